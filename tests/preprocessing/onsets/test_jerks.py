"""Single bursts of EMG, against known onsets and durations."""

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mne_mrcp.preprocessing._internal import detect_jerks
from mne_mrcp.simulation import simulate_raw


def emg(onsets, duration, sfreq=1000, background=lambda times: 4e-6):
    rng, times = np.random.default_rng(0), np.arange(0, onsets[-1] + 2, 1 / sfreq)
    lags = times - np.array(onsets)[:, None]
    size = background(times) + 250e-6 * ((lags >= 0) & (lags < duration)).any(axis=0)
    signal = size * rng.standard_normal(times.size) + 20e-6 * np.sin(
        100 * np.pi * times
    )
    return mne.io.RawArray(signal[None], mne.create_info(["FCR"], sfreq, "emg"))


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.floats(0.02, 0.4), st.floats(0.04, 0.3), st.sampled_from([500, 1000, 2000]))
def test_each_burst_of_a_cluster_has_its_own_edges(duration, pause, sfreq):
    period = duration + max(pause, 0.3 * duration)
    onsets = (np.array([[2], [6.1], [9.7]]) + period * np.arange(3)).ravel()
    found = detect_jerks(emg(onsets, duration, sfreq), "FCR")
    assert np.quantile(np.abs(found.onsets - onsets), 0.8) < 0.005
    assert np.median(found.durations) == pytest.approx(duration, rel=0.15)


def test_min_gap_joins_a_cluster():
    found = detect_jerks(emg([2, 2.2, 2.4, 6], 0.04), "FCR", min_gap=0.5)
    assert found.durations == pytest.approx([0.44, 0.04], abs=0.005)


@pytest.mark.parametrize(("sfreq", "size"), [(256, 3e-4), (256, 2e-3), (1000, 6e-4)])
def test_heartbeats_are_no_jerks(sfreq, size):
    raw, truth = simulate_raw(n_movements=8, sfreq=sfreq, heartbeat=size)
    found = detect_jerks(raw, "TA")
    assert found.onsets == pytest.approx(truth.onsets, abs=0.08)
    assert found.passed_over["heartbeats"] == pytest.approx(
        raw.times[-1] / 0.9, rel=0.1
    )


def test_jerks_as_regular_as_a_heart_are_jerks():
    onsets = 1 + 0.9 * np.arange(30)
    assert detect_jerks(emg(onsets, 0.08), "FCR").onsets == pytest.approx(
        onsets, abs=0.004
    )


def test_a_held_contraction_and_a_pop_are_no_jerks():
    onsets = np.arange(3, 30, 2.0)
    raw = emg(
        onsets, 0.04, background=lambda t: np.where((t > 10) & (t < 20), 4e-5, 4e-6)
    )
    raw.apply_function(lambda x: x + 2e-3 * (np.arange(x.size) == 4000), "FCR")
    assert detect_jerks(raw, "FCR").onsets == pytest.approx(onsets, abs=0.005)
