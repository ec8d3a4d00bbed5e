"""Each flag catches its fault, and leaves the sound case next to it alone."""

from dataclasses import replace

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mne_mrcp._utils import Derivation, Step, update_derivation
from mne_mrcp._utils._filter import zero_phase
from mne_mrcp.datasets import load_dorsiflexion
from mne_mrcp.labeling._options import FitOptions, resolve_windows
from mne_mrcp.labeling.quality._flags import FLAGS, advice_for
from mne_mrcp.labeling.quality._shape_flags import (
    _high_pass,
    bayes_factors_against_bp1,
    shape_flags,
)
from mne_mrcp.preprocessing import apply_laplacian, make_mrcp_epochs
from mne_mrcp.simulation import SimulatedMRCP, simulate_epochs, simulate_raw

pytestmark = pytest.mark.filterwarnings("ignore:The fit.* is flagged")
MRCP, NOTHING = SimulatedMRCP(), SimulatedMRCP(early=0, late=0)
T = np.arange(-150, 151) / 50
WINDOWS = resolve_windows(FitOptions(), T)
INFO = mne.create_info(["Cz"], 50, "eeg")
NEW = {"no_premovement", "no_bp1", "overlap", "repeated_trials", "outlier_trials"}
NEW |= {"drift", "baseline_overlap"}


def rows(mrcp=MRCP, seed=0, **options):
    options = {"sfreq": 50, "noise_rms": 4e-6} | options
    return simulate_epochs(mrcp, random_state=seed, **options)[0].get_data()


def epochs_of(data, **options):
    return mne.EpochsArray(data, INFO, tmin=-3, **options)


def flags(data):
    return epochs_of(data).fit_mrcp().flags


def rates(wanted, make, count=10):
    """Give the share of cases with such a flag, from Epochs and from the Evoked."""
    sets = [epochs_of(make(seed)) for seed in range(count)]
    found = [[{*i.fit_mrcp().flags} & wanted for i in (e, e.average())] for e in sets]
    return np.array(found, bool).mean(axis=0)


def bump(start, length=1.0, size=15e-6):
    return -size * np.sin(np.pi * np.clip((T - start) / length, 0, 1))


@pytest.mark.parametrize("shape", ["ramp", "gaussian"])
def test_sound_mrcps_are_seldom_flagged(shape):
    mrcp = replace(MRCP, shape=shape)
    assert rates(NEW, lambda seed: rows(mrcp, seed), 20).max() <= 0.1


@pytest.mark.parametrize(
    "flag, mrcp, added",
    [
        ("no_premovement", NOTHING, bump(0)),
        ("no_premovement", NOTHING, zero_phase(-25e-6 * (T >= 0), 50, None, 5)),
        ("no_bp1", replace(MRCP, early=0, bp2_onset=-0.55), 0),
        ("no_bp1", replace(MRCP, bp1_onset=-0.7, bp2_onset=-0.3), 0),
        ("bp1_at_bound", replace(MRCP, bp1_onset=-2.9, early=9e-6), 0),
        ("drift", MRCP, 1e-6 * T),
        ("drift", MRCP, -1e-6 * T),
    ],
)
def test_faults_of_the_wave(flag, mrcp, added):
    assert rates({flag}, lambda seed: rows(mrcp, seed) + added).min() >= 0.8


@pytest.mark.parametrize("method", ["bsr", "mars", "bayes"])
def test_every_method_gets_the_flags_and_the_cause_leads(method):
    with pytest.warns(RuntimeWarning, match=r"flagged. \[no_premovement\]"):
        fit = epochs_of(rows(NOTHING) + bump(0)).fit_mrcp(method=method)
    assert fit.advice["no_bp1"].endswith("It may follow from no_premovement.")


def test_the_advice_leads_with_the_cause():
    advice = advice_for(["no_mrcp", "wrong_unit", "overlap", "bp1_at_bound"])
    assert list(advice) == ["overlap", "no_mrcp", "bp1_at_bound", "wrong_unit"]
    assert advice["no_mrcp"] == f"{FLAGS['no_mrcp']} It may follow from overlap."
    assert advice["wrong_unit"] == FLAGS["wrong_unit"]


def test_a_late_or_small_mrcp_still_precedes_the_movement():
    sudden = SimulatedMRCP(bp1_onset=-0.4, bp2_onset=-0.25, early=0)
    for mrcp in (sudden, SimulatedMRCP(early=1e-6, late=2.5e-6), NOTHING):
        found = rates({"no_premovement"}, lambda seed, m=mrcp: rows(m, seed))
        assert found.max() <= 0.1


def test_a_small_mrcp_in_much_noise_is_not_said_to_start_late():
    late, found = SimulatedMRCP(pn_time=0.2), []
    for seed in range(40):
        trials = rows(late, seed, n_trials=8, noise_rms=1.5e-5)[:, 0]
        options = {"is_significant": True, "highpass": 0, "is_bayesian": False}
        found += shape_flags(T, trials.mean(0), trials, WINDOWS, None, **options)
    assert len(found) <= 11


def test_a_filters_leak_is_no_premovement_potential_even_if_it_is_clear():
    leak = SimulatedMRCP(early=0, late=6e-7)
    assert "no_premovement" in flags(rows(leak, noise_rms=1e-7) + bump(0.1))


def test_a_high_pass_does_not_hide_the_early_part():
    wave = replace(MRCP, early=1.2e-6).waveform(T)
    lifted = zero_phase(np.pad(wave, 1500), 50, 0.1, None)[1500:-1500]
    before = MRCP.pn_time >= T
    assert np.abs(lifted - wave)[before].max() > 1.5e-6
    modelled = wave[before] @ _high_pass(T[before], 0.1)
    assert modelled == pytest.approx(lifted[before], abs=1.5e-7)
    trials = (rows(NOTHING, noise_rms=2e-6)[:, 0] + lifted) / -wave.min()
    known, unknown = (
        bayes_factors_against_bp1(T, trials.mean(0), trials, WINDOWS, 0.05, highpass)[0]
        for highpass in (0.1, 0)
    )
    assert known < unknown / 3


def test_slow_noise_is_no_drift():
    found = rates({"drift"}, lambda seed: rows(seed=seed, n_trials=8, noise_rms=1e-5))
    assert found.max() <= 0.1


def test_neither_a_held_contraction_nor_a_tiny_slope_is_drift():
    held = -6e-6 * np.clip(T / 0.3, 0, 1)
    assert rates({"drift"}, lambda s: rows(seed=s, noise_rms=1e-6) + held).max() <= 0.1
    assert "drift" not in flags(rows(noise_rms=1e-8) + 1e-7 * T)


@pytest.mark.parametrize("warning", [0, -2, -2.9])
def test_a_cnv_is_not_inverted(warning):
    cnv = -1e-5 * np.interp(T - warning, [0.3, 0.9, 2.1, 2.5], [0, 1, 1, 0])
    cnv = zero_phase(np.pad(cnv, 1500), 50, 0.05, 5)[1500:-1500]
    assert not rates({"inverted_polarity"}, lambda s: rows(NOTHING, s) + cnv, 6).any()


def test_an_inverted_mrcp_with_a_larger_rebound_is_inverted():
    assert "inverted_polarity" in flags(-rows() + bump(0.3, 0.8, 22e-6))


def test_repeated_trials():
    noise = rows(NOTHING)
    twice = np.r_[noise[:25], noise[:25] + 3e-6]
    assert next(iter(epochs_of(twice).fit_mrcp().advice)) == "repeated_trials"
    assert "repeated_trials" not in flags(np.r_[noise, noise[:1]])
    assert "repeated_trials" not in flags(rows(noise_rms=0, jitter=0.05))


@pytest.mark.parametrize(
    "interval, lag, expected",
    [
        ((7, 11), None, set()),
        ((2, 4), None, {"overlap"}),
        ((7, 11), 0.3, {"repeated_trials"}),
    ],
)
def test_the_times_of_trials_with_and_without_events(interval, lag, expected):
    raw, truth = simulate_raw(interval=interval, n_movements=20, sfreq=100)
    if lag:
        raw.annotations.append(truth.onsets + lag, 0, "movement")
    epochs = make_mrcp_epochs(raw, "movement", picks="Cz", overlap=None)
    bare = mne.EpochsArray(epochs.get_data(), epochs.info, tmin=-3)
    for inst in (epochs, bare, epochs[::-1]):
        assert {*inst.fit_mrcp().flags} & {"overlap", "repeated_trials"} == expected
    update_derivation(epochs.info, {"Cz": Derivation().then(Step.DECONVOLUTION)})
    assert "overlap" not in epochs.fit_mrcp().flags


@pytest.mark.parametrize("offsets", [0, 1e-3])
def test_an_outlier_must_move_the_average(offsets):
    data = rows() + offsets * np.random.default_rng(0).standard_normal((50, 1, 1))
    for size, expected in ((500e-6, True), (60e-6, False)):
        spoilt = data + bump(-0.3, size=size) * (np.arange(50) == 7)[:, None, None]
        assert ("outlier_trials" in flags(spoilt)) == expected
    assert "outlier_trials" not in flags(rows(NOTHING, n_trials=6))


@pytest.mark.parametrize(
    "window, from_epochs, from_evoked",
    [
        ((None, None), True, True),
        ((None, 0), True, True),
        ((-0.6, -0.2), True, False),
        ((None, -2.5), False, False),
    ],
)
def test_a_baseline_that_is_not_recorded(window, from_epochs, from_evoked):
    data = epochs_of(rows(), baseline=window).get_data() if from_evoked else rows()
    if not from_evoked:  # as EEGLAB and slices have it, without the last sample
        inside = ((window[0] or -3) - 1e-9 <= T) & (window[1] - 1e-9 > T)
        data -= data[..., inside].mean(axis=-1, keepdims=True)
    assert ("baseline_overlap" in flags(data)) == from_epochs
    assert ("baseline_overlap" in flags(data.mean(0, keepdims=True))) == from_evoked


def test_the_real_recording_gets_no_flag(data_dir):
    epochs = make_mrcp_epochs(load_dorsiflexion(path=data_dir), "movement")
    for inst in (epochs, apply_laplacian(epochs)):
        assert inst.fit_mrcp().flags == inst.average().fit_mrcp().flags == ()


@settings(max_examples=60)
@given(
    st.sampled_from([10, 20, 64, 250]),
    st.sampled_from([1, 2, 3, 4, 9]),
    st.sampled_from([(-3, 3), (-1.4, 0), (-2, 0.3), (-12, 12)]),
    st.sampled_from([0, 1e-9, 5e-6]),
    st.sampled_from([0, 1, -1]),
    st.sampled_from(
        [
            {},
            {"pn_window": (0, 0)},
            {"bp1_bounds": (-1.0, -1.0)},
            {"bp1_bounds": (-1.3, -0.25), "bp2_bounds": (-1, -0.05)},
            {"tmin": -0.5, "pn_window": (-0.2, 0), "bp1_bounds": (-0.4, -0.3)},
        ]
    ),
)
def test_odd_input_never_breaks_a_flag(sfreq, count, span, noise, sign, options):
    mrcp = SimulatedMRCP(early=sign * 3e-6, late=sign * 9e-6)
    shape = {"sfreq": sfreq, "n_trials": count, "tmin": span[0], "tmax": span[1]}
    epochs, _ = simulate_epochs(mrcp, noise_rms=noise, h_freq=None, **shape)
    fit = epochs.fit_mrcp(**options)
    assert 0 < fit.p_value <= 1 and set(fit.advice) == set(fit.flags)
    assert not {"overlap", "repeated_trials"} & set(fit.flags)


def test_after_a_high_pass_a_slope_is_locked_to_the_movement_and_no_drift():
    info = epochs_of(rows()).filter(0.05, None, method="iir").info
    assert (
        "drift"
        not in mne.EpochsArray(rows() + 1e-6 * T, info, tmin=-3).fit_mrcp().flags
    )
