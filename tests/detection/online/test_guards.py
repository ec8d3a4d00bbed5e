"""When in doubt, a detector sends nothing."""

import copy

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from mne_mrcp import ContinuousDetector, read_detector
from mne_mrcp.datasets import load_dorsiflexion
from mne_mrcp.detection.online import _channel_order


def rewired(raw, change, start=0, stop=None):
    raw = raw.copy().load_data()
    during = slice(*(t and round(t * raw.info["sfreq"]) for t in (start, stop)))
    raw[:9, during] = change(raw[:9, during][0])
    return raw


@pytest.fixture(scope="module")
def session(simulate):
    return simulate(2, 30)


def test_twice_the_gain_sends_nothing_until_it_recovers(detector, session):
    raw = rewired(session, lambda x: 2 * x, 0, 100)
    with pytest.warns(RuntimeWarning, match="far noisier"):
        found = detector.detect(raw)
        eager = detector.detect(raw, hold_if_unreliable=False)
    sound = detector.detect(session).times
    assert found.health.start[0] <= 5
    assert found.times.min() > 100 > eager.times[5]
    assert np.allclose(found.times[found.times > 135], sound[sound > 135], atol=0.15)


def test_another_unit_sends_nothing_but_a_first_transient_is_forgotten(eager, new):
    data, stream = new.get_data("eeg")[:, :1000], eager.stream()
    with pytest.warns(RuntimeWarning, match="Check the units"):
        assert stream.push(1e-3 * data[:, :300]).size == 0
    assert stream.push(data[:, 300:]).size > 0


ORDERS = {
    "reversed": np.arange(9)[::-1],
    "shifted": np.roll(np.arange(9), 1),
    "swapped": [0, 1, 2, 4, 3, 5, 6, 7, 8],
    "shuffled": np.random.default_rng(1).permutation(9),
}


@pytest.mark.filterwarnings("ignore:Channel|Artefacts|The signal is (far|failing)")
@pytest.mark.parametrize("order", ORDERS)
def test_a_wrong_order_is_held_until_it_is_put_right(detector, session, order):
    raw = rewired(session, lambda x: x[ORDERS[order]], 0, 80)
    with pytest.warns(RuntimeWarning, match="wrong order.*leads"):
        found = detector.detect(raw)
    assert found.times.min() > 80
    assert (found.times > 150).sum() > 10
    with pytest.raises(ValueError, match="changed places"):
        copy.deepcopy(detector).recalibrate(raw.crop(0, 79))


@given(st.integers(0, 1000))
def test_the_gain_of_a_swap_is_that_of_brute_force(seed):
    target, now = np.random.default_rng(seed).normal(size=(2, 5, 5))
    target, now = (x + x.T - 2 * np.diag(x.diagonal()) for x in (target, now))
    misfits = []
    for pair in np.transpose(np.triu_indices(5)):
        order = np.arange(5)
        order[pair] = pair[::-1]
        misfits.append(((target - now[order][:, order]) ** 2).sum())
    best = misfits[0] - min(misfits)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_channel_order, "_MAX_SWAPS", 1)
        assert not _channel_order._swaps_gain(target, now, best + 1e-6)
        assert best < 1e-6 or _channel_order._swaps_gain(target, now, best - 1e-6)


@pytest.mark.parametrize("size", [13, 10**6])
def test_inverted_polarity_is_held_until_it_is_put_right(detector, session, size):
    raw, stream = rewired(session, np.negative, 0, 160), detector.stream()
    with pytest.warns(RuntimeWarning, match="polarity were inverted"):
        found, data = detector.detect(raw), raw.get_data("eeg")
        times = [
            stream.push(data[:, i : i + size]) for i in range(0, raw.n_times, size)
        ]
    assert_array_equal(np.concatenate(times), found.times)
    (row,) = found.health.itertuples()
    assert 30 < row.start < 90 < row.stop < 200
    assert not ((found.times > row.start) & (found.times < row.stop)).any()
    assert (found.times > row.stop).sum() > 6


def test_the_rebound_of_high_passed_eeg_is_no_inversion(training, session):
    found = ContinuousDetector(l_freq=0.4).fit(training, "movement").detect(session)
    assert found.trace.score.min() < -found.threshold - 1
    assert found.health.empty


@settings(max_examples=8)
@given(
    size=st.integers(3, 900),
    delay=st.integers(1, 220),
    length=st.sampled_from([1, 40, 1500]),
    blank=st.sampled_from([0, 0.3]),
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_an_artefact_is_bridged_alike_in_any_chunks(
    detector, _new, size, delay, length, blank
):
    raw = _new.copy().crop(0, 40)
    start = round(100 * detector.detect(raw).times[0]) + delay
    raw[:9, start : start + length] = raw[:9, start : start + length][0] + 1e-3
    found, data = detector.detect(raw, blank=blank), raw.get_data("eeg")
    stream = detector.stream(blank=blank)
    times = [stream.push(data[:, i : i + size]) for i in range(0, raw.n_times, size)]
    assert_array_equal(np.concatenate(times), found.times)
    assert stream.score == pytest.approx(found.trace.score.iloc[-1], nan_ok=True)
    assert found.times[-1] > 25


def test_a_slow_tail_is_bridged_until_it_has_gone(detector, new):
    sound = detector.detect(new).times
    since = new.times - sound[0] - 0.02
    new[:9] = new.get_data("eeg") + 2e-3 * np.exp(-since.clip(0) / 0.6) * (since > 0)
    found = detector.detect(new)
    bridged = found.trace.time[found.trace.state == "blanked"]
    assert 2.5 < np.ptp(bridged) < 4.5
    assert np.allclose(found.times, sound, atol=0.2)


def test_a_detector_at_chance_is_named_and_does_not_run(simulate, tmp_path):
    noise = simulate(0, 0, rest=300)
    noise.set_annotations(mne.Annotations(np.arange(10, 300, 10.0), 0, "movement"))
    for threshold in ("budget", 3.0):
        with pytest.warns(RuntimeWarning, match="no better than chance.*Likely causes"):
            detector = ContinuousDetector(threshold=threshold).fit(noise, "movement")
    detector.save(tmp_path / "a.npz")
    detector = read_detector(tmp_path / "a.npz")
    with pytest.raises(ValueError, match="chance.*allow_chance"):
        detector.stream()
    assert detector.stream(allow_chance=True).armed


def test_recalibration_on_inverted_movements_is_at_chance(detector, session):
    with pytest.warns(RuntimeWarning, match="no better than chance"):
        other = copy.deepcopy(detector).recalibrate(
            rewired(session, np.negative), "movement"
        )
    assert "no better than chance" in repr(other)


@pytest.mark.filterwarnings("ignore:Channel|Artefacts|The signal is (far|failing)")
def test_the_real_recording(data_dir):
    raw = load_dorsiflexion(path=data_dir)
    middle = raw.annotations.onset[27:29].mean()
    detector = ContinuousDetector().fit(raw.copy().crop(0, middle), "movement")
    raw.crop(middle)
    assert detector.detect(raw).health.empty
    for change, words in ((np.flipud, "wrong order"), (np.negative, "inverted")):
        with pytest.warns(RuntimeWarning, match=words):
            assert len(detector.detect(rewired(raw, change))) <= 4
