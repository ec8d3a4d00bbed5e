"""Channels that fail, and a signal that leaves the calibration's range."""

import copy

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.ndimage import gaussian_filter1d

from mne_mrcp import ContinuousDetector, read_detector
from mne_mrcp.datasets import load_dorsiflexion
from mne_mrcp.simulation import simulate_raw


def spoil(raw, rows, fault, start=20, stop=None):
    raw, sfreq = raw.copy(), raw.info["sfreq"]
    during = slice(round(start * sfreq), stop and round(stop * sfreq))
    data = raw[rows, during][0]
    noise = np.random.default_rng(0).normal(size=data.shape)
    sweat = gaussian_filter1d(noise, 0.8 * sfreq)
    raw[rows, during] = {
        "dead": 1e-6 * noise,
        "flat": 0 * noise,
        "NaN": np.nan * noise,
        "noisy": data + 15e-6 * noise,
        "sweat": data + 40e-6 * sweat / sweat.std(),
        "gain": data[:, :1] + 0.3 * (data - data[:, :1]),
    }[fault]
    return raw


@pytest.fixture(scope="module")
def session(simulate):
    return simulate(2, 20)


@pytest.mark.filterwarnings("ignore:Channel 'C3' is (flat|NaN)")
@pytest.mark.parametrize(
    ("fault", "word"),
    [
        ("dead", "dead"),
        ("flat", "dead"),
        ("NaN", "dead"),
        ("noisy", "noisy"),
        ("sweat", "drifting"),
    ],
)
def test_a_channel_is_named_left_out_and_taken_back(detector, session, fault, word):
    raw = spoil(session, [3], fault, 20, 100)
    with pytest.warns(RuntimeWarning, match=f"'C3' is {word}.*goes on without"):
        found = detector.detect(raw)
    (row,) = found.health.itertuples()
    assert (row.channel, row.problem, found.bad_channels) == ("C3", word, ["C3"])
    assert 20 < row.start < 50
    assert 100 < row.stop < 130
    trace, sound = found.trace, detector.detect(session)
    during = trace[trace.time.between(row.start + 0.1, row.stop - 0.1)]
    assert (during.state == "degraded").mean() > 0.8
    score = found.score(raw, "movement")
    assert score.hits[score.onsets > 50].mean() > 0.8
    assert score.n_false <= 2
    assert_allclose(*(x.times[x.times > 145] for x in (found, sound)), atol=0.05)
    assert f"C3: {word}" in [
        text.get_text() for text in found.plot(show=False).axes[0].texts
    ]


def test_a_stream_shows_its_bad_channels(detector, session):
    data, stream = (
        spoil(session, [0, 8], "dead", 0, 30).get_data("eeg"),
        detector.stream(),
    )
    with pytest.warns(RuntimeWarning, match="'F3' is dead|'P4' is dead"):
        stream.push(data[:, :2900])
    assert (stream.bad_channels, stream.state) == (["F3", "P4"], "degraded")
    assert stream.reason == "'F3' is dead, 'P4' is dead"
    assert (stream.health["F3"], stream.health["Cz"]) == ("dead", "good")
    stream.push(data[:, 2900:6000])
    assert stream.bad_channels == []


def test_a_channel_that_is_left_out_has_no_effect(detector, session):
    with pytest.warns(RuntimeWarning):
        a, b = (
            detector.detect(spoil(session, [3], x, 0)).trace for x in ("dead", "gain")
        )
    assert_allclose(a.score[-1000:], b.score[-1000:], atol=1e-4)


@pytest.mark.filterwarnings("ignore:Channel|Artefacts|The detector has been")
@pytest.mark.parametrize(
    ("fault", "words"),
    [("gain", "weaker"), ("noisy", "noisier"), ("sweat", "drifting")],
)
def test_a_signal_out_of_range_is_unreliable(detector, session, fault, words):
    data, stream = spoil(session, slice(0, 9), fault).get_data("eeg"), detector.stream()
    with pytest.warns(
        RuntimeWarning, match=f"{words}.*budget of false alarms no longer"
    ):
        stream.push(data[:, :5000])
    for second in range(50, 150):
        stream.push(data[:, 100 * second :][:, :100])
        assert stream.state == "unreliable"
    assert words in stream.reason


def test_another_classifier_names_the_channel_and_is_unreliable(training, session):
    detector = ContinuousDetector.from_paper("matched_filter").fit(training, "movement")
    stream = detector.stream()
    with pytest.warns(RuntimeWarning, match="'C3' is dead.*needs it"):
        stream.push(spoil(session, [3], "dead").get_data("eeg"))
    assert (stream.state, stream.bad_channels) == ("unreliable", ["C3"])


def test_a_version_1_detector_survives_a_dead_channel(samples):
    detector = read_detector(samples / "detector_v1_default.npz")
    options = {"sfreq": 100, "noise_rms": 3e-6, "ch_names": detector.ch_names_}
    raw, _ = simulate_raw(n_movements=15, random_state=4, **options)
    assert detector.detect(raw).health.empty
    raw[4] = 2e-7 * np.random.default_rng(0).normal(size=raw.n_times)
    with pytest.warns(RuntimeWarning, match="'Pz' is dead"):
        assert detector.detect(raw).score(raw, "movement").tpr > 0.7


def test_recalibration_does_not_get_used_to_a_dead_channel(detector, session):
    with pytest.raises(ValueError, match="'C3'.*next to no signal"):
        copy.deepcopy(detector).recalibrate(spoil(session, [3], "dead", 0))


@pytest.mark.parametrize("blinks", [0, 30])
def test_sound_data_names_nothing(detector, simulate, blinks):
    assert detector.detect(simulate(7, 100, blinks_per_min=blinks)).health.empty


def test_any_dead_channel_of_the_real_recording(data_dir):
    raw = load_dorsiflexion(path=data_dir)
    middle = raw.annotations.onset[27:29].mean()
    detector = ContinuousDetector().fit(raw.copy().crop(0, middle), "movement")
    raw, scores = raw.crop(middle), []
    assert detector.detect(raw).score(raw, "movement").n_hits == 24
    for row, name in enumerate(detector.ch_names_):
        with pytest.warns(RuntimeWarning, match=f"'{name}' is dead"):
            found = detector.detect(spoil(raw, [row], "dead", 0))
        assert found.bad_channels == [name]
        scores.append(found.score(raw, "movement"))
    assert np.mean([score.tpr for score in scores]) >= 0.7
    assert max(score.fp_per_min for score in scores) <= 1.5
