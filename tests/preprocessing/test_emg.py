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
