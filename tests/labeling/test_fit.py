import importlib.util
import subprocess
import sys
import warnings
from dataclasses import replace

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mne_mrcp import fit_mrcp
from mne_mrcp.datasets import load_dorsiflexion_average
from mne_mrcp.labeling.model._features import FEATURES
from mne_mrcp.simulation import SimulatedMRCP, simulate_epochs, simulate_evoked

NO_RUPTURES = importlib.util.find_spec("ruptures") is None
CPM = pytest.param("cpm", marks=pytest.mark.skipif(NO_RUPTURES, reason="no ruptures"))
METHODS = ["bsr", CPM, "mars", "bayes"]
TRUTH = SimulatedMRCP(bp1_onset=-1.8, bp2_onset=-0.52, pn_time=0.04)
TIMES = np.arange(-750, 751) / 250
CLEAN = TRUTH.waveform(TIMES)


def evoked_of(data, names=("Cz",), kind="eeg", **options):
    info = mne.create_info(list(names), 250, kind)
    return mne.EvokedArray(np.array(data, ndmin=2), info, -3, **options)


def values(fit):
    return np.array([getattr(fit, name) for name in FEATURES])


def flagged(flag, inst, **options):
    with pytest.warns(RuntimeWarning, match=flag) as caught:
        fit = fit_mrcp(inst, **options)
    assert flag in fit.flags and caught[0].filename == __file__
    return fit


@pytest.mark.parametrize("options", [{"method": "bsr"}, {"solver": "exact"}])
def test_the_published_values(data_dir, options):
    fit = load_dorsiflexion_average(path=data_dir).fit_mrcp(**options)
    assert values(fit)[:3].round(3).tolist() == [-2.204, -0.580, 0.092]
    published = [3.0343, -1.4920, -10.4032, -2.6502, -13.8593]
    assert (values(fit)[3:] * 1e6).round(4).tolist() == published
    assert fit.flags == ()


@pytest.mark.parametrize("method", METHODS)
def test_a_clean_ramp_is_recovered(method):
    fit = evoked_of(CLEAN).fit_mrcp(method=method)
    close = {"bsr": 1e-9, "mars": 1e-9, "cpm": 0.0041, "bayes": 0.05}[method]
    assert values(fit)[:3] == pytest.approx(values(TRUTH)[:3], abs=close)
    assert values(fit)[3:] == pytest.approx(
        values(TRUTH)[3:], rel=close, abs=close * 5e-6
    )
    assert fit.flags == () and fit.rmse < 2e-7


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=5)
@given(st.integers(0, 1000), st.floats(0.01, 100), st.floats(-1e-3, 1e-3))
def test_scale_and_offset_move_only_the_amplitudes(method, seed, scale, offset):
    data = simulate_evoked(random_state=seed)[0].data
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        a, b = (
            evoked_of(d).fit_mrcp(method=method) for d in (data, data * scale + offset)
        )
    expected = values(a) * np.repeat([1, scale], [3, 5]) + np.repeat(
        [0, offset, 0], [3, 3, 2]
    )
    assert values(b) == pytest.approx(expected, rel=1e-5, abs=1e-12, nan_ok=True)
    assert {*a.flags} == {*b.flags} - {"no_baseline"}


@pytest.mark.parametrize("sfreq", [20, 100, 512, 5000])
@pytest.mark.parametrize("method", ["bsr", "bayes"])
def test_sampling_rates(sfreq, method):
    evoked, truth = simulate_evoked(snr=None, sfreq=sfreq, h_freq=None)
    fit = evoked.fit_mrcp(method=method)
    assert values(fit)[:3] == pytest.approx(values(truth)[:3], abs=0.06)


def test_the_default_applies_the_low_pass_that_it_needs():
    wide = simulate_epochs(noise="white", noise_rms=25e-6, h_freq=None)[0].filter(
        None, 30
    )
    fit, told = wide.fit_mrcp(), wide.fit_mrcp(h_freq=5)
    assert fit == told and fit.flags == () and fit.method == "bayes"
    assert flagged("needs_low_pass", wide, method="bsr").settings["h_freq"] is None
    # Smooth data gets no second pass, even if its file does not tell of the first.
    smooth = simulate_evoked()[0]
    for inst in (smooth, evoked_of(smooth.data)):
        assert (inst.fit_mrcp().data == smooth.data[0]).all()


def test_epochs_equal_their_average_and_are_left_alone():
    epochs, _ = simulate_epochs(h_freq=None)
    before = epochs.get_data()
    a, b = (fit_mrcp(x, method="bsr", h_freq=5) for x in (epochs, epochs.average()))
    assert values(a) == pytest.approx(values(b)) and a.n_trials == 50
    assert values(a) == pytest.approx(
        values(simulate_epochs()[0].fit_mrcp(method="bsr"))
    )
    assert (epochs.get_data() == before).all()


def test_lazy_epochs_keep_their_trials():
    info = mne.create_info(["Cz"], 250, "eeg")
    raw = mne.io.RawArray(np.tile(CLEAN, (1, 3)), info)
    events = np.array([[10, 0, 1], [750, 0, 1], [2251, 0, 1]])
    epochs = mne.Epochs(raw, events, tmin=-3, tmax=3, baseline=None)
    assert epochs.fit_mrcp().n_trials == 2 and len(epochs.events) == 3


def test_picks():
    evoked = evoked_of([CLEAN * 3, CLEAN, CLEAN * 5], ["C3", "EEG CZ-REF", "C4"])
    assert (evoked.fit_mrcp().data == CLEAN).all()
    assert evoked.fit_mrcp(["c3", "C4"]).data == pytest.approx(4 * CLEAN)
    assert evoked_of([0 * CLEAN, CLEAN], "ab", ["emg", "eeg"]).fit_mrcp().ch_names == (
        "b",
    )
    for names in (["Cz", "CZ"], ["Cz-Pz", "Fz-Cz"]):
        with pytest.raises(ValueError, match=f"'{names[0]}', '{names[1]}'.*picks"):
            evoked_of([CLEAN, CLEAN], names).fit_mrcp()
    evoked.info["bads"] = ["EEG CZ-REF"]
    with pytest.raises(ValueError, match="marked bad"):
        evoked.fit_mrcp()


def test_csd_keeps_its_unit():
    table = evoked_of(CLEAN * 1e3, kind="csd").fit_mrcp().to_data_frame()
    assert table.unit[5] == "mV/m^2"
    assert table.value[5] == pytest.approx(CLEAN.min() * 1e6, rel=0.02)


@pytest.mark.parametrize("method", METHODS)
def test_the_three_verdicts(method):
    for data in (-TIMES * 1e-6, 0 * TIMES):
        assert np.isnan(
            values(flagged("no_peak", evoked_of(data), method=method))
        ).all()
    upside_down, _ = simulate_epochs(SimulatedMRCP(early=-3e-6, late=-9e-6))
    noise, _ = simulate_epochs(SimulatedMRCP(early=0, late=0))
    for epochs, flag in ((upside_down, "inverted_polarity"), (noise, "no_mrcp")):
        for inst in (epochs, epochs.average()):
            flags = flagged(flag, inst, method=method).flags
            assert not {"no_mrcp", "inverted_polarity"} <= set(flags)


def test_a_large_rebound_is_not_an_inverted_mrcp():
    rebound = 22e-6 * np.exp(-0.5 * ((TIMES - 0.7) / 0.2) ** 2)
    assert evoked_of(CLEAN + rebound).fit_mrcp().flags == ()


def test_flags_for_how_the_data_was_prepared():
    flagged("baseline_overlap", evoked_of(CLEAN, baseline=(None, 0)))
    assert evoked_of(CLEAN, baseline=(None, -2)).fit_mrcp().flags == ()
    flagged("no_baseline", evoked_of(CLEAN + 60e-6))
    flagged("high_pass", evoked_of(CLEAN).filter(0.3, None, method="iir"))
    assert (
        "microvolts"
        in flagged("wrong_unit", evoked_of(CLEAN * 1e6)).advice["wrong_unit"]
    )
    assert "twice" in flagged("wrong_unit", evoked_of(CLEAN / 1e6)).advice["wrong_unit"]
    noisy, _ = simulate_evoked(h_freq=None)
    flagged("needs_low_pass", noisy, h_freq=None)
    assert "needs_low_pass" not in noisy.fit_mrcp(h_freq=5).flags


@pytest.mark.parametrize("method", ["bsr", "bayes"])
def test_flags_for_bounds(method):
    evoked = evoked_of(CLEAN)
    epochs, _ = simulate_epochs(replace(TRUTH, early=9e-6), noise_rms=1e-6)
    fit = flagged("bp1_at_bound", epochs, bp1_bounds=(-2.5, -2), method=method)
    assert fit.bp1_onset == pytest.approx(-2, abs=0.1)
    fit = flagged("bp2_at_bound", epochs, bp2_bounds=(-0.4, None), method=method)
    assert fit.bp2_onset == pytest.approx(-0.4, abs=0.1)
    fit = flagged("fit_failed", evoked, bp2_bounds=(0.3, 0.5), method=method)
    assert np.isnan(fit.bp2_onset) and fit.pn_time == pytest.approx(0.04)


def test_a_dip_on_a_slope_is_doubted():
    dip = -2e-6 * np.exp(-0.5 * (TIMES / 0.05) ** 2)
    flagged("pn_at_bound", evoked_of(dip - 5e-6 * TIMES))


@pytest.mark.parametrize("method", METHODS)
def test_short_epochs(method):
    fit = flagged("short_epoch", evoked_of(CLEAN).crop(-2.4, 0.5), method=method)
    assert values(fit)[:3] == pytest.approx(values(TRUTH)[:3], abs=0.05)
    assert (fit.settings["tmin"], fit.settings["pn_window"]) == (-2.4, (-1, 0.5))
    assert evoked_of(CLEAN).crop(-2.988, 0.988).fit_mrcp(method=method).flags == ()


@pytest.mark.parametrize(
    "crop, options, message",
    [
        ((-0.2, 0.5), {}, "-0.2 to 0.5 s.*Cut epochs from -3 s"),
        ((-3, -0.5), {}, "peak comes near 0 s"),
        ((-2, 3), {"tmin": -3}, "tmin is -3.0, but the data runs from -2"),
        ((-2, 3), {"bp1_bounds": (-2.5, -1)}, "bp1_bounds is"),
        ((-3, 0.5), {"pn_window": (-1, 1)}, "pn_window is"),
        ((-3, 3), {"bp1_bounds": (-1, -2)}, "early to late"),
        ((-3, 3), {"bp1_bounds": (1.5, 2)}, "in that order"),
        ((-3, 3), {"bp1_bounds": (-2500, -1000)}, "bp1_bounds is"),
        ((-3, 3), {"method": "BSR"}, "one of 'bayes'"),
        ((-3, 3), {"method": "mars", "bp1_bounds": (-2, -1)}, "unbounded"),
        ((-3, 3), {"method": "bayes", "solver": "pso"}, "'bsr' only"),
        ((-3, 3), {"h_freq": 200}, "below 125"),
        ((-3, 3), {"n_boot": 100}, "needs Epochs"),
        ((-3, 3), {"confidence": 95}, "below 1"),
    ],
)
def test_impossible_requests(crop, options, message):
    with pytest.raises(ValueError, match=message):
        evoked_of(CLEAN).crop(*crop).fit_mrcp(**options)


def test_wrong_data():
    epochs, _ = simulate_epochs(n_trials=3)
    with pytest.raises(ValueError, match=r"standard_error.*epochs.average\(\)"):
        epochs.standard_error().fit_mrcp()
    with pytest.raises(ValueError, match="'Cz' is NaN or infinite at -1.000 s"):
        evoked_of(np.where(TIMES == -1, np.nan, CLEAN)).fit_mrcp()
    with pytest.raises(TypeError, match="fit_mrcp_batch"):
        fit_mrcp([epochs])
    with pytest.raises(ValueError, match="no trials"):
        epochs.drop([0, 1, 2]).fit_mrcp()


def test_importing_and_the_swarm_leave_no_trace(tmp_path):
    script = """
import logging, os, sys, numpy as np
from mne import Evoked, Epochs
logging.basicConfig(level=logging.ERROR)
state = lambda: (logging.root.handlers[:], logging.root.level, os.listdir(),
                 np.random.get_state()[1].tolist(), os.environ.get("LOG_CFG"))
before, loaded = state(), set(sys.modules)
import mne_mrcp
heavy = {"sklearn", "pandas", "pyswarms", "ruptures", "pywt", "matplotlib.pyplot"}
assert not heavy & (set(sys.modules) - loaded)
evoked, _ = mne_mrcp.simulation.simulate_evoked()
assert evoked.fit_mrcp(solver="pso") == evoked.fit_mrcp(solver="pso")
assert state() == before
"""
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode()
