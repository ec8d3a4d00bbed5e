"""Calibration from cues, from few movements, and of several kinds of movement."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone

from mne_mrcp import ContinuousDetector, MRCPDetector, read_detector
from mne_mrcp.datasets import load_dorsiflexion
from mne_mrcp.detection import cross_validate_detector
from mne_mrcp.simulation import simulate_raw

CUED = ContinuousDetector(reaction_time=(0.2, 1.5))
pytestmark = pytest.mark.filterwarnings("ignore:.*too short to verify")


def with_cues(raw, shape=(1, 1), seed=0):
    raw, onsets = raw.copy(), raw.annotations.onset.copy()
    delays = 0.2 + 1.3 * np.random.default_rng(seed).beta(*shape, onsets.size)
    raw.annotations.append(onsets - delays, 0, "cue")
    return raw, delays


def score_of(detector, raw):
    return detector.detect(raw).score(raw, "movement")


def noise_with_cues(simulate):
    noise = simulate(3, 0, rest=330)
    return noise.set_annotations(mne.Annotations(np.arange(10, 340, 8.0), 0, "cue"))


@pytest.mark.parametrize("shape", [(1, 1), (1.5, 4), (4, 1.5)])
def test_movements_are_found_after_their_cues(training, simulate, shape):
    raw, delays = with_cues(training, shape)
    detector = clone(CUED).fit(raw, "cue")
    errors = detector.reaction_times_ - delays
    assert errors.std() < 0.1
    assert abs(errors.mean()) < 0.15
    assert score_of(detector, simulate(5, 20)).tpr >= 0.85


def test_cross_validation_from_cues_never_sees_the_true_onsets(training):
    raw, _ = with_cues(training)
    by_cue = cross_validate_detector(CUED, raw, "cue", cv=2)
    by_onset = cross_validate_detector(CUED, raw, "cue", test_events="movement", cv=2)
    assert (by_cue.window, by_onset.window) == ((-0.3, 2.0), (-0.5, 0.5))
    a, b = (
        np.sort(np.r_[s.onsets[s.hits] + s.latencies, s.false_times]).round(6)
        for s in (by_cue, by_onset)
    )
    assert_array_equal(a, b)
    assert by_onset.tpr > 0.8


def test_cues_in_noise_stay_at_chance_and_within_the_budget(simulate):
    detector = clone(CUED).set_params(fp_per_min=3)
    raw = noise_with_cues(simulate)
    with pytest.warns(RuntimeWarning, match="no better than chance"):
        score = cross_validate_detector(detector, raw, "cue", cv=3)
    assert score.tpr_ci[0] <= score.chance_tpr < 0.2
    assert score.fp_per_min < 4


def test_a_response_to_the_cue_is_warned_of(simulate):
    raw = noise_with_cues(simulate)
    since = (raw.times - 10) % 8
    wave = -15e-6 * np.exp(-0.5 * ((since - 0.4) / 0.12) ** 2) * (raw.times > 10)
    raw[:9] = raw.get_data("eeg") + np.outer([3, 6, 3, 6, 9, 6, 2, 4, 2], wave) / 9
    with pytest.warns(RuntimeWarning, match="learned the response to the cue"):
        clone(CUED).fit(raw, "cue")


@pytest.mark.parametrize("value", [(200, 1500), (1.5, 0.2), 0.5])
def test_bad_reaction_times(new, value):
    with pytest.raises((ValueError, TypeError), match="reaction_time"):
        ContinuousDetector(reaction_time=value).fit(new, "movement")


def test_five_movements_and_an_earlier_detector(simulate):
    noisy = {"noise_rms": 10e-6}
    earlier = ContinuousDetector().fit(simulate(20, 60, **noisy), "movement")
    test, hits = simulate(21, 40, **noisy), []
    for seed in range(3):
        few, rest = simulate(seed, 5, **noisy), simulate(seed + 5, 0, rest=160, **noisy)
        few.reorder_channels(few.ch_names[::-1])
        fits = (
            ContinuousDetector().fit(few, "movement", rest=rest, start_from=start)
            for start in (None, earlier)
        )
        hits.append([score_of(fit, test).tpr for fit in fits])
    alone, helped = np.mean(hits, axis=0)
    assert helped > alone > 0.4


def test_an_earlier_detector_of_another_cap_version_or_limb(
    samples, detector, simulate
):
    few, test = simulate(1, 7), simulate(2, 15)
    old = read_detector(samples / "detector_v1_default.npz")
    for picks in (None, old.ch_names_):
        fit = ContinuousDetector(picks=picks).fit(few, "movement", start_from=old)
        assert score_of(fit, test).tpr > 0.6
    few, test = (simulate(seed, n, center="C3") for seed, n in ((0, 6), (1, 15)))
    fit = ContinuousDetector().fit(few, "movement", start_from=detector)
    assert score_of(fit, test).tpr > 0.6
    with pytest.raises(ValueError, match="that band"):
        ContinuousDetector(h_freq=3).fit(few, "movement", start_from=detector)
    with pytest.raises(ValueError, match="both detectors"):
        ContinuousDetector(MRCPDetector()).fit(few, "movement", start_from=detector)


def test_quick_and_cued_calibration_of_the_real_recording(data_dir):
    raw = load_dorsiflexion(path=data_dir)
    onsets = raw.annotations.onset
    edges = np.r_[0, (onsets[1:] + onsets[:-1]) / 2]
    first, test = raw.copy().crop(0, edges[28]), raw.copy().crop(edges[28])
    events, hits = mne.events_from_annotations(first)[0], []
    for k in range(0, 25, 5):
        short = ContinuousDetector().fit(
            raw.copy().crop(*edges[[k, k + 5]]), "movement"
        )
        rested = ContinuousDetector().fit(first, events[k : k + 5], ignore=events)
        cued = clone(CUED).fit(with_cues(first, seed=k)[0], "cue")
        hits.append([score_of(fit, test).tpr for fit in (short, rested, cued)])
    assert (np.mean(hits, axis=0) >= [0.55, 0.8, 0.75]).all()


def two_kinds(seed, n):
    options = {"n_movements": n, "sfreq": 100, "noise_rms": 4e-6, "alpha_rms": 0}
    raws = []
    for index, (kind, center) in enumerate({"hand": "C3", "foot": "Cz"}.items()):
        raws.append(
            simulate_raw(center=center, random_state=2 * seed + index, **options)[0]
        )
        raws[-1].annotations.rename({"movement": kind})
    return mne.concatenate_raws(raws)


@pytest.mark.parametrize("estimator", [None, MRCPDetector()])
def test_each_detection_gets_its_label(estimator, tmp_path):
    kinds, raw = ["hand", "foot"], two_kinds(1, 10)
    detector = ContinuousDetector(estimator, classify=True).fit(two_kinds(0, 15), kinds)
    detector.save(tmp_path / "a.npz")
    found = read_detector(tmp_path / "a.npz").detect(raw)
    score = found.score(raw, kinds)
    assert score.label_accuracy >= 0.9
    assert score.tpr >= 0.7

    table, notes = score.confusion, raw.annotations
    assert table.index.tolist() == [*detector.classes_, "no movement"]
    for true in kinds:
        near = (
            np.abs(found.times[:, None] - notes.onset[notes.description == true]) < 0.5
        )
        labels = found.labels[near.any(axis=1)].tolist()
        assert table.loc[true].tolist() == [
            *map(labels.count, ["foot", "hand"]),
            10 - len(labels),
        ]
    assert table.loc["no movement"].sum() == score.n_false
    assert_array_equal(found.to_data_frame().label, found.labels)
    codes = found.to_events(event_id={"hand": 1, "foot": 2})[:, 2]
    assert_array_equal(codes == 1, found.labels == "hand")
    assert set(found.to_annotations().description) == {
        "detection/hand",
        "detection/foot",
    }
    stream = detector.stream()
    assert stream.push(raw.get_data("eeg", stop=5000)).size == len(stream.labels) > 1
    assert stream.labels == found.labels[: len(stream.labels)].tolist()


def test_labels_in_cross_validation_and_of_one_kind(detector, new):
    labelling = ContinuousDetector(classify=True)
    score = cross_validate_detector(labelling, two_kinds(0, 16), ["hand", "foot"], cv=4)
    assert score.label_accuracy > 0.85
    with pytest.raises(ValueError, match="two kinds.*8 of 'movement'"):
        labelling.fit(new, "movement")
    assert detector.detect(new).labels is None
    with pytest.raises(ValueError, match="classify=True"):
        _ = score_of(detector, new).confusion


def test_a_paper_with_another_classifier(training, new):
    fld = MRCPDetector("lsda", classifier="fld")
    detector = ContinuousDetector.from_paper("lsda", estimator=fld, fp_per_min=2)
    assert (detector.estimator, detector.h_freq) == (fld, 3)
    assert score_of(detector.fit(training, "movement"), new).tpr > 0.7
