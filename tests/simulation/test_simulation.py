import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import welch

from mne_mrcp.simulation import (
    SimulatedMRCP,
    simulate_copy,
    simulate_epochs,
    simulate_evoked,
    simulate_paper_set,
    simulate_raw,
)
from mne_mrcp.stats import cosine_similarity


@pytest.mark.parametrize("simulate", [simulate_evoked, simulate_epochs, simulate_raw])
def test_seeds(simulate):
    a, b, c = (simulate(random_state=s, sfreq=100)[0].get_data() for s in (1, 1, 2))
    assert (a == b).all() and a.ravel()[0] != c.ravel()[0]


def test_a_ramp_worked_by_hand():
    mrcp = SimulatedMRCP(bp1_onset=-2, bp2_onset=-1, pn_time=0, early=2e-6, late=6e-6)
    assert_allclose(mrcp.waveform([-3, -1.5, -1, 0]) * 1e6, [0, -1, -2, -10])
    assert (mrcp.bp1_slope, mrcp.bp2_slope) == pytest.approx((-2e-6, -8e-6))


@pytest.mark.parametrize(
    "shape", ["ramp", "root", "power", "quadratic", "rounded", "exponential", "cosine"]
)
def test_each_shape_peaks_at_pn(shape):
    mrcp, times = SimulatedMRCP(shape=shape), np.arange(-300, 300) / 100
    assert times[mrcp.waveform(times).argmin()] == pytest.approx(mrcp.pn_time)


def test_noise_has_its_stated_size_and_colour():
    evoked, truth = simulate_evoked(snr=3, h_freq=None, sfreq=2000)
    noise = evoked.data[0] - truth.waveform(evoked.times)
    assert noise.std() == pytest.approx(truth.late / 2, rel=0.03)
    data = simulate_epochs(SimulatedMRCP(early=0, late=0), h_freq=None)[0].get_data()
    assert data.std() == pytest.approx(6e-6, rel=0.08)
    freqs, power = welch(data[:, 0], 250, nperseg=1000)
    band = (freqs >= 1) & (freqs <= 20)
    slope = np.polyfit(np.log(freqs[band]), np.log(power.mean(0)[band]), 1)[0]
    assert slope == pytest.approx(-1, abs=0.1)


def test_jitter():
    epochs, _ = simulate_epochs(n_trials=300, noise_rms=0, jitter=0.1)
    peaks = epochs.times[epochs.get_data()[:, 0].argmin(axis=1)]
    assert peaks.std() == pytest.approx(0.1, rel=0.15)


def test_a_recording_matches_its_truth():
    raw, truth = simulate_raw(
        n_movements=20,
        emergency=0.5,
        noise_rms=0,
        alpha_rms=0,
        drift=0,
        blinks_per_min=0,
    )
    assert raw.annotations.onset == pytest.approx(truth.onsets)
    at = raw.time_as_index(truth.onsets, use_rounding=True)
    emg = np.diff(raw.get_data("TA")[0])
    assert all(emg[i + 10 : i + 60].std() > 2 * emg[i - 100 : i].std() for i in at)
    early, planned = raw.get_data("Cz")[0, at - 150], np.array(truth.kinds) == "planned"
    assert (early[planned] < -2e-6).all() and (early[~planned] > -1e-7).all()
    assert_allclose(raw.get_data("C3"), truth.topography["C3"] * raw.get_data("Cz"))
    raw, truth = simulate_raw(n_movements=5)
    assert (raw.get_data("EOG")[0, raw.time_as_index(truth.blinks)] > 150e-6).all()


def test_the_papers_41_variations():
    _, truths = simulate_paper_set()
    assert len(truths) == 41 and len(set(truths)) == 37  # five hold the basic MRCP
    assert {t.bp1_onset for t in truths} == {-1.5, -1.6, -1.7, -1.8, -1.9, -2.0}
    assert max(t.late for t in truths) == 15e-6
    evokeds, drawn = simulate_paper_set(60)
    assert len(evokeds) == 60 and set(drawn) <= set(truths)


def test_a_copy_resembles_its_original():
    evoked, _ = simulate_evoked(snr=None)
    evoked.data += 3e-6
    fit = evoked.fit_mrcp()
    copy, truth = simulate_copy(fit, snr=None)
    assert_allclose(copy.times, evoked.times)
    assert copy.data[0, -1] == pytest.approx(3e-6, rel=0.01)
    assert truth.pn_time == fit.pn_time
    assert cosine_similarity(copy.data[0, :760], evoked.data[0, :760]) > 0.9


def test_bad_input():
    with pytest.raises(ValueError, match="bp2_onset must be above"):
        SimulatedMRCP(bp1_onset=-0.1)
    with pytest.raises(ValueError, match=r"late \(in V\)"):
        SimulatedMRCP(late=10)
    with pytest.raises(ValueError, match="10-10"):
        simulate_raw(ch_names=["1", "2"])
