import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mne_mrcp.datasets import load_dorsiflexion
from mne_mrcp.preprocessing import find_emg_onsets
from mne_mrcp.simulation import simulate_raw


def bursts(spans, sfreq=500, seconds=30):
    times = np.arange(seconds * sfreq) / sfreq
    size = 5e-6 + sum(1e-4 * ((times >= a) & (times < b)) for a, b in spans)
    data = size * np.random.default_rng(0).standard_normal((1, times.size))
    return mne.io.RawArray(data, mne.create_info(["TA"], sfreq, "emg"))


def seconds(raw, **options):
    return (find_emg_onsets(raw, **options)[:, 0] - raw.first_samp) / raw.info["sfreq"]


@pytest.mark.parametrize("sfreq, line_freq", [(250, 50), (500, 60), (2048, 50.13)])
@pytest.mark.parametrize("heartbeat, hum", [(80e-6, 15e-6), (400e-6, 200e-6)])
def test_known_onsets_under_heartbeat_and_hum(sfreq, line_freq, heartbeat, hum):
    raw, truth = simulate_raw(
        n_movements=12,
        ch_names=["Cz"],
        sfreq=sfreq,
        heartbeat=heartbeat,
        hum=hum,
        line_freq=line_freq,
    )
    before = raw.get_data()
    found = seconds(raw)
    assert found == pytest.approx(truth.onsets, abs=0.15)
    assert np.median(np.abs(found - truth.onsets)) <= 0.02
    assert (raw.get_data() == before).all()


@pytest.mark.parametrize(
    "heartbeat, hum", [(0, 0), (400e-6, 0), (0, 500e-6), (0, 5e-3)]
)
def test_no_bursts_give_no_events(heartbeat, hum):
    raw, _ = simulate_raw(n_movements=0, rest=60, heartbeat=heartbeat, hum=hum)
    with pytest.warns(RuntimeWarning, match="no EMG bursts"):
        assert find_emg_onsets(raw).shape == (0, 3)


@pytest.mark.parametrize("method", ["tkeo", "li"])
@pytest.mark.parametrize("level", [0, 0.02])
def test_a_flat_channel_gives_no_events(method, level):
    raw = bursts([]).apply_function(lambda x: 0 * x + level, "TA")
    with pytest.warns(RuntimeWarning, match="no EMG bursts"):
        assert seconds(raw, method=method).size == 0


@pytest.mark.parametrize("method", ["tkeo", "li"])
def test_activity_at_both_ends(method):
    raw = bursts([(0, 0.5), (10, 10.5), (10.7, 11), (29.7, 30)])
    assert seconds(raw, method=method) == pytest.approx([10, 29.7], abs=0.02)


def test_after_a_crop():
    raw = bursts([(20, 20.5)], sfreq=100).crop(10)
    assert find_emg_onsets(raw)[:, 0] == pytest.approx([2000], abs=2)


def test_gaps_neither_spread_nor_make_onsets():
    raw = bursts([(5, 5.5), (12, 12.5), (20, 21)])
    raw.annotations.append(19, 1.3, "BAD_cable")
    raw[0, 4000] = np.nan
    with pytest.warns(RuntimeWarning, match="'TA' is NaN or infinite at 8.000 s"):
        assert seconds(raw) == pytest.approx([5, 12], abs=0.02)


@settings(max_examples=10)
@given(st.floats(-6, 6), st.sampled_from([-1, 1]), st.floats(-100, 100))
def test_scale_sign_and_offset_do_not_matter(power, sign, offset):
    raw = bursts([(5, 5.4), (12, 12.8)])
    other = raw.copy().apply_function(
        lambda x: sign * 10**power * (x + offset / 1e4), "TA"
    )
    assert (seconds(other) == seconds(raw)).all()


def test_bad_input():
    with pytest.raises(ValueError, match="before you filter"):
        find_emg_onsets(
            bursts([]).set_channel_types({"TA": "eeg"}).filter(None, 5), "TA"
        )
    with pytest.raises(ValueError, match="Name it with picks"):
        find_emg_onsets(bursts([]).set_channel_types({"TA": "eeg"}))
    with pytest.raises(ValueError, match="below 1"):
        find_emg_onsets(bursts([]), method="li", threshold=3)


def test_all_56_real_movements(data_dir):
    raw = load_dorsiflexion(path=data_dir)
    # The reference onsets come later in the burst than its first activity.
    assert seconds(raw) == pytest.approx(raw.annotations.onset - 0.25, abs=0.3)
    assert seconds(raw, method="li").size > 100  # the heartbeat


def from_sizes(size, sfreq=1000):
    data = 1e-6 * np.random.default_rng(0).normal(0, size)
    return mne.io.RawArray([data], mne.create_info(["TA"], sfreq, "emg"))


def test_durations_and_what_was_passed_over():
    raw = bursts([(0, 0.5), (5, 5.4), (12, 12.3), (12.65, 13), (20, 21)])
    events, details = find_emg_onsets(raw, return_details=True)
    assert details.onsets == pytest.approx(events[:, 0] / 500)
    assert details.durations == pytest.approx([0.4, 1, 1], abs=0.04)
    assert details.passed_over == {
        "too soon after another": 1,
        "under way when the data starts": 1,
    }


def test_a_brisk_burst_before_a_longer_one_is_the_onset():
    raw = bursts([(5, 5.07), (5.3, 5.7), (12, 12.4), (20, 20.4)])
    assert seconds(raw) == pytest.approx([5, 12, 20], abs=0.02)


def test_short_bursts_are_counted_and_an_electrode_pop_is_not():
    raw = bursts([(3, 3.06), (5, 5.4), (9, 9.09), (12, 12.4), (20, 20.4)])
    raw[0, 500 * 25] = 5e-3
    with pytest.warns(RuntimeWarning, match="2 strong EMG burst.* min_duration"):
        assert seconds(raw) == pytest.approx([5, 12, 20], abs=0.02)
    assert seconds(raw, min_duration=0.04) == pytest.approx([3, 5, 9, 12, 20], abs=0.02)


@pytest.mark.parametrize("sfreq", [128, 250, 1000])
@pytest.mark.parametrize("heartbeat, hum", [(0, 0), (200e-6, 50e-6), (400e-6, 0)])
def test_sound_emg_is_not_named_as_anything_else(sfreq, heartbeat, hum):
    raw, _ = simulate_raw(
        n_movements=15, ch_names=["Cz"], sfreq=sfreq, heartbeat=heartbeat, hum=hum
    )
    assert seconds(raw).size == 15  # and a warning would fail the test


def test_rest_tremor():
    times, onsets = np.arange(60_000) / 1000, np.arange(5, 58, 6)
    moving = 200 * ((times % 6 >= 5) & (times % 6 < 5.5))[: times.size] * (times < 58)
    bouts = (times * 4 % 1 < 0.55) & (np.sin(times / 3.3) > 0.3)
    events, details = find_emg_onsets(
        from_sizes(4 + 60 * bouts + moving), return_details=True
    )
    assert events[:, 0] / 1000 == pytest.approx(onsets, abs=0.05)
    assert details.passed_over["tremor"] > 50
    with pytest.warns(RuntimeWarning, match="even bursts at 5.0 Hz"):
        find_emg_onsets(from_sizes(4 + 80 * (times * 5 % 1 < 0.4) + moving / 3))


def test_an_envelope_or_a_button_is_named_as_such():
    raw = bursts([(5, 5.4), (12, 12.8)])
    envelope = raw.copy().apply_function(
        lambda x: np.convolve(np.abs(x), np.hanning(101), "same"), "TA"
    )
    with pytest.raises(ValueError, match=r"no fast activity.* use sensor"):
        find_emg_onsets(envelope)
    raw.apply_function(lambda x: x + 5 * (raw.times % 5 > 4.7), "TA")
    with pytest.raises(ValueError, match=r"a button.* use sensor"):
        find_emg_onsets(raw)


def test_a_pair_of_electrodes_is_their_difference():
    muscle, common = bursts([(5, 5.4)]).get_data()[0], bursts([(9, 10)]).get_data()[0]
    info = mne.create_info(["EXG1", "EXG2"], 500, "emg")
    raw = mne.io.RawArray([common + muscle, common], info)
    assert seconds(raw, picks=["EXG1", "EXG2"]) == pytest.approx([5], abs=0.02)
    with pytest.raises(ValueError, match="not 2 channels"):
        find_emg_onsets(raw)  # they may be two muscles


def test_a_low_pass_of_the_eeg_alone_does_not_matter():
    raw, truth = simulate_raw(n_movements=4, ch_names=["Cz"])
    assert seconds(raw.filter(None, 5)) == pytest.approx(truth.onsets, abs=0.05)
