"""Which trials are kept with no option, and the paper's pipeline."""

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal

from mne_mrcp import read_mrcp_fit
from mne_mrcp.commands import main
from mne_mrcp.preprocessing import apply_laplacian, prepare_trials
from mne_mrcp.preprocessing.epochs._rejection import outliers
from mne_mrcp.simulation import SimulatedMRCP, simulate_raw

RAW, TRUTH = simulate_raw(n_movements=20, sfreq=100, noise_rms=4e-6)
WAVE = 1e6 * SimulatedMRCP().waveform(np.arange(-30, 30) / 10)


@given(st.integers(0, 999), st.floats(-9, 3), st.sets(st.integers(0, 29), max_size=8))
def test_noisy_trials_are_found_whatever_the_unit_and_offsets(seed, power, noisy):
    rng = np.random.default_rng(seed)
    noise = 3 * rng.standard_normal((30, 60))
    noise[list(noisy)] *= 4
    rows = noise + WAVE * rng.uniform(0.3, 2, (30, 1)) + rng.normal(0, 500, (30, 1))
    assert set(np.flatnonzero(outliers(rows * 10**power))) == noisy


def test_a_rare_condition_with_another_wave_is_no_outlier():
    codes = np.arange(30) < 4
    rows = np.where(codes[:, None], -3 * WAVE, WAVE)
    rows += np.random.default_rng(0).standard_normal(rows.shape)
    assert not outliers(rows, codes).any() and (outliers(rows) == codes).all()


def test_a_drifting_reference_costs_no_trial():
    sos = signal.butter(2, [0.1, 2], "band", fs=100, output="sos")
    drift = signal.sosfilt(sos, np.random.default_rng(0).normal(size=RAW.n_times))
    raw = RAW.copy().apply_function(lambda x: x + 40e-6 * drift / drift.std(), "eeg")
    clean, found = (apply_laplacian(prepare_trials(x, emg="TA")[0]) for x in (RAW, raw))
    assert len(found) == 20
    assert_allclose(found.average().data, clean.average().data, atol=3e-7)
    with pytest.raises(ValueError, match="Too few.*over the amplitude limit.*reject"):
        prepare_trials(raw, emg="TA", reject=125e-6)


def test_a_pop_of_the_reference_counts_only_if_the_channels_are_kept():
    raw, at = RAW.copy(), round(TRUTH.onsets[3] * 100)
    raw[:9, at : at + 50] = raw[:9, at : at + 50][0] + 1e-3
    assert len(prepare_trials(raw, "movement", picks="laplacian")[0]) == 20
    assert prepare_trials(raw, "movement")[0].drop_log[3] == ("OUTLIER",)


def test_too_few_trials_is_an_error_that_names_the_cause():
    raw = RAW.copy()
    raw.annotations.append(TRUTH.onsets[3:], 0.5, "BAD_cough")
    with pytest.raises(ValueError, match="Kept 3 of 20.*17 BAD_cough") as caught:
        prepare_trials(raw, "movement")
    assert "reject" not in str(caught.value)


@pytest.mark.parametrize("person", ["S001", "S002"])
def test_uncleaned_people_keep_their_trials(data_dir, person):
    files = sorted((data_dir / "eegmmidb").glob(f"{person}*.edf"))[1:]
    raws = [mne.io.read_raw_edf(file) for file in files]
    record = prepare_trials(raws, ["T1", "T2"], picks="laplacian")[1]
    assert record.n_found == 45 and record.n_kept >= 38 and record.eyes == "corrected"


def test_the_preset_is_the_papers_steps(tmp_path):
    ring = ["FC3", "FCz", "FC4", "C3", "C4", "CP3", "CPz", "CP4"]
    names = ["Fz", "Pz", "F3", "F4", "P3", "P4", "Cz", *ring]
    raw, _ = simulate_raw(n_movements=8, sfreq=100, ch_names=names, blinks_per_min=20)
    raw.save(tmp_path / "x_raw.fif", fmt="double")
    words = ["--events", "movement", "--preset", "rashid2019", "--out", str(tmp_path)]
    assert main(["label", str(tmp_path / "x_raw.fif"), *words]) == 0
    fit = read_mrcp_fit(tmp_path / "fit.json")
    epochs, _ = prepare_trials(
        raw, "movement", neighbors=ring, ica=True, reject=125e-6, correct_eyes=False
    )
    expected = apply_laplacian(epochs, neighbors=ring).average().data[0]
    assert fit.method == "bsr"
    assert_allclose(fit.data, expected, atol=1e-10)
