import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mne_mrcp.labeling._waveform import unwrap

ONSETS = np.array([10, 14.5, 21, 24, 33.2])
INTERVALS = [np.nan, 4.5, 6.5, 3, 9.2]


@pytest.fixture
def epochs():
    info = mne.create_info(["Cz", "C"], 200, "eeg")
    info.set_meas_date(1e9)
    data = np.random.default_rng(0).normal(0, 1e-5, (2, 8000))
    raw = mne.io.RawArray(data, info, first_samp=400).filter(None, 10)
    events = np.column_stack([ONSETS * 200, 0 * ONSETS, ONSETS**0]).round().astype(int)
    return mne.Epochs(raw, events, tmin=-3, tmax=1, baseline=None, preload=True)


def test_times_come_from_events_at_their_own_rate(epochs, tmp_path):
    epochs.copy().resample(50).save(tmp_path / "x-epo.fif")
    lazy = mne.read_epochs(tmp_path / "x-epo.fif", preload=False)
    for inst in (epochs, epochs.copy().decimate(4), lazy):
        wave = unwrap(inst, "Cz")
        assert_allclose(wave.onsets, ONSETS)
        assert_allclose(wave.intervals, INTERVALS)
    assert_allclose(unwrap(epochs[::-1], "Cz").intervals, INTERVALS[::-1])
    assert len(epochs.annotations) == 0


@pytest.mark.parametrize("samples", [range(5), range(0, 4000, 800), [0, 1, 3, 6, 7]])
def test_made_up_events_give_no_times(epochs, samples):
    events = np.array([[sample, 0, 1] for sample in samples])
    wave = unwrap(mne.EpochsArray(epochs.get_data(), epochs.info, events, -3), "Cz")
    assert wave.onsets is None and wave.intervals is None


def test_our_metadata_wins_and_a_users_does_not(epochs):
    ours = {"onset": [5, 9, 20, 5, 8], "run": [1, 1, 1, 2, 2]}
    epochs.metadata = pd.DataFrame(ours | {"interval": [np.nan, 4, 2, np.nan, 3]})
    wave = unwrap(epochs, "Cz")
    assert_allclose(wave.intervals, [np.nan, 4, 2, np.nan, 3])
    assert len(set(wave.onsets)) == 5
    for theirs in ([500, 750, 500, 750, 500], [0.5] * 5, ["short", "long", *"abc"]):
        epochs.metadata = pd.DataFrame(ours | {"interval": theirs})
        assert_allclose(unwrap(epochs, "Cz").intervals, INTERVALS)
