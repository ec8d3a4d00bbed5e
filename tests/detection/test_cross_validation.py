import mne
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.neighbors import KNeighborsClassifier

from mne_mrcp import ContinuousDetector
from mne_mrcp.datasets import load_dorsiflexion
from mne_mrcp.detection import cross_validate_detector


def detection_times(score):
    return np.sort(np.r_[score.onsets[score.hits] + score.latencies, score.false_times])


def test_the_real_recording(data_dir):
    raw = load_dorsiflexion(path=data_dir)
    score = cross_validate_detector(ContinuousDetector(), raw, "movement", cv=5)
    assert score.n_movements == 56
    assert score.tpr >= 0.9
    assert score.fp_per_min <= 1.3
    assert score.median_latency <= 0.1


def test_a_block_and_its_gap_never_reach_the_training(training, monkeypatch):
    seen, fit = [], ContinuousDetector._fit

    def spy(self, runs, *others):
        seen.append(runs[0].spans.tolist())
        return fit(self, runs, *others)

    monkeypatch.setattr(ContinuousDetector, "_fit", spy)
    detector, raw = ContinuousDetector(fp_per_min=2), training.copy().crop(0, 299.99)
    score = cross_validate_detector(detector, raw, "movement", cv=3, gap=4)
    assert seen == [[[10400, 30000]], [[0, 9600], [20400, 30000]], [[0, 19600]]]
    assert score.duration == 300
    assert not hasattr(detector, "threshold_")


def test_by_run_equals_fitting_and_detecting_by_hand(simulate):
    runs, expected, start = [simulate(seed, 15) for seed in range(3)], [], 0
    detector = ContinuousDetector(fp_per_min=2)
    score = cross_validate_detector(detector, runs, "movement", cv="runs")
    for held in runs:
        detector.fit([raw for raw in runs if raw is not held], "movement")
        expected += [*(detector.detect(held).times + start)]
        start += held.n_times / 100
    assert_array_equal(detection_times(score).round(6), np.round(expected, 6))
    assert score.curve().tpr.max() >= score.tpr > 0.8


def test_shifted_windows_cut_from_noise_score_chance(simulate):
    """One neighbour would find every movement, if a shifted copy were in training."""
    noise = simulate(0, 0, rest=400)
    noise.set_annotations(mne.Annotations(np.arange(10, 410, 7.0), 0, "movement"))
    detector = ContinuousDetector.from_paper("lsda", fp_per_min=4, step=0.1)
    with pytest.warns(RuntimeWarning, match="no better than chance"):
        score = cross_validate_detector(detector, noise, "movement", cv=3)
    assert score.tpr_ci[0] <= score.chance_tpr < 0.15
    assert 1 < score.fp_per_min < 5.5


@pytest.mark.filterwarnings("ignore:.*(never fire|than chance)")
def test_the_threshold_is_not_set_on_memorised_windows(simulate):
    noise, fresh = simulate(0, 0, rest=300), simulate(1, 0, rest=300)
    noise.set_annotations(mne.Annotations(np.arange(10, 310, 6.0), 0, "movement"))
    memory = KNeighborsClassifier(30, weights="distance")
    detector = ContinuousDetector(memory, fp_per_min=2, step=0.2, h_freq=2)
    assert detector.fit(noise, "movement").detect(fresh).score(fresh).fp_per_min < 4


def test_rest_is_scored_as_passive(simulate):
    raw, rest = simulate(0, 20), simulate(1, 0, rest=280)
    detector = ContinuousDetector(threshold=2.0)
    score = cross_validate_detector(detector, raw, "movement", cv=3, rest=rest)
    assert score.duration == pytest.approx(raw.n_times / 100 + 300)
    at_rest = (score.false_times > raw.n_times / 100).sum()
    assert score.passive_fp_per_min == pytest.approx(at_rest / 5)
    assert at_rest > 0


def test_training_on_one_kind_and_scoring_another(simulate):
    raw = simulate(0, 60, emergency=0.4)
    score = cross_validate_detector(
        ContinuousDetector(), raw, "planned", test_events="emergency", cv=3
    )
    assert score.n_movements == 24
    assert score.tpr > 0.5
    assert score.fp_per_min < 1.5  # the 36 planned movements are no false alarms


def test_each_warning_comes_once(simulate):
    with pytest.warns(RuntimeWarning, match="In cross-validation.*too short") as caught:
        cross_validate_detector(ContinuousDetector(), simulate(0, 15), "movement", cv=3)
    assert len(caught) == 1


def test_warnings_about_different_channels_are_no_repeats(simulate):
    raw, rng = simulate(0, 45), np.random.default_rng(0)
    for name, start in (("C3", 3000), ("C4", 33_000)):
        raw[raw.ch_names.index(name), start : start + 2000] = rng.normal(0, 1e-7, 2000)
    with pytest.warns(RuntimeWarning) as caught:
        cross_validate_detector(ContinuousDetector(threshold=3), raw, "movement", cv=3)
    for name in ("C3", "C4"):
        assert sum(f"'{name}' is dead" in str(item.message) for item in caught) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [({"cv": 1}, "at least 2"), ({"cv": "runs"}, "2 Raws"), ({"gap": -1}, "gap")],
)
def test_bad_options(new, options, message):
    with pytest.raises(ValueError, match=message):
        cross_validate_detector(ContinuousDetector(), new, "movement", **options)
