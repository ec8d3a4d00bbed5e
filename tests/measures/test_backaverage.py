"""The three findings of a back-average, and the inputs that would mislead them."""

import warnings

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.text import Text
from scipy.signal import butter, lfilter, sosfilt
from scipy.stats import ttest_1samp

from mne_mrcp.datasets import load_dorsiflexion
from mne_mrcp.labeling import assess_premovement
from mne_mrcp.measures import back_average
from mne_mrcp.measures.backaverage._scan import MatchedFilters, max_test, polynomials
from mne_mrcp.preprocessing._internal import standard_positions
from mne_mrcp.simulation import simulate_jerks

NAMES = ["Fp1", "Fp2", "F3", "Fz", "F4", "T7", "C3", "Cz", "C4", "T8", "P3", "Pz", "P4"]
PLACES = np.array([standard_positions()[name.upper()] for name in NAMES])
SFREQ = 250
RAMP = ([-1.4, -0.4, 0, 0.4], [0, -4e-6, -12e-6, 0])


def scalp(name, width=0.055):
    distances = np.linalg.norm(PLACES - PLACES[NAMES.index(name)], axis=1)
    return np.exp(-0.5 * (distances / width) ** 2)


def spike_at(latency, size=15e-6):
    return latency + np.array([-0.012, 0, 0.012]), [0, size, 0]


def patient(*waves, interval=5.3, n=20, seed=0):
    """Give jerks of 60 ms in quiet EEG. Each wave is (map, (times, values))."""
    rng = np.random.default_rng(seed)
    onsets = np.round(4 + (interval + rng.uniform(0, 0.4, n)).cumsum(), 1)
    times = np.arange(round((onsets[-1] + 2) * SFREQ)) / SFREQ
    eeg = lfilter([1e-6], [1, -0.9], rng.standard_normal((len(NAMES), times.size)))
    lags = np.round(times - onsets[:, None] + 0.5 / SFREQ, 6)
    for gains, wave in waves:
        eeg += np.outer(gains, np.interp(lags, *wave).sum(axis=0))
    size = 4e-6 + 200e-6 * ((lags >= 0) & (lags < 0.06)).any(axis=0)
    info = mne.create_info([*NAMES, "FCR"], SFREQ, ["eeg"] * len(NAMES) + ["emg"])
    raw = mne.io.RawArray(np.vstack([eeg, size * rng.standard_normal(size.size)]), info)
    return raw.set_annotations(mne.Annotations(onsets, 0, "jerk"))


def verdicts(result):
    return result.verdict, result.erd.verdict, result.spike.verdict


def page(result):
    return " ".join(text.get_text() for text in result.plot(show=False).findobj(Text))


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("functional", [True, True, False]),
        ("cortical", [False, False, True]),
        ("subcortical", [False, False, False]),
    ],
)
def test_each_kind_of_patient_has_its_own_signs(kind, expected):
    raw, truth = simulate_jerks(kind, n_jerks=40)
    result = back_average(raw, emg="FCR")
    assert [verdict == "present" for verdict in verdicts(result)] == expected
    assert np.quantile(np.abs(result.jerks.onset - truth.onsets), 0.9) < 0.004
    assert np.quantile(np.abs(result.durations / truth.durations - 1), 0.8) < 0.15
    muscles = result.muscles.dropna().set_index("muscle")
    assert [*muscles.index] == sorted(truth.latencies, key=truth.latencies.get)
    tolerance = 0.012 if kind == "functional" else 0.003  # whose latencies scatter
    assert muscles.latency.to_dict() == pytest.approx(truth.latencies, abs=tolerance)
    if kind == "functional":
        assert (result.potential.channel, result.erd.channel) == ("Cz", "C3")
        assert result.potential.ci[0] < -11e-6 < result.potential.ci[1] < 0
        assert result.potential.latency_ci[0] < -1.5 < result.potential.latency_ci[1]
    if kind == "cortical":
        assert repr(result).startswith("Cortical spike: present")
        assert result.spike.channel == "C3"
        assert result.spike.latency == pytest.approx(-0.02, abs=0.002)
        assert result.spike.ci[0] < 15e-6 < result.spike.ci[1]
        is_first = np.diff(truth.onsets, prepend=0) > 1
        assert result.jerks.kept.tolist() == is_first.tolist()
        assert f"{np.sum(~is_first)} too soon after another jerk" in page(result)


def test_what_follows_the_jerk_is_no_finding():
    response = scalp("C3"), ([0, 0.01, 0.05, 0.4], [0, 60e-6, -40e-6, 0])
    quiet, found = (back_average(patient(*waves, n=40)) for waves in ([], [response]))
    assert verdicts(quiet) == verdicts(found) == ("absent",) * 3
    assert found.erd.percent == pytest.approx(quiet.erd.percent, abs=1)


@pytest.mark.parametrize(
    ("site", "latency", "sign"), [("Cz", -0.04, -1), ("C4", -0.02, 1)]
)
def test_a_spike_is_placed_in_any_reference(site, latency, sign):
    raw = patient((scalp(site, 0.035), spike_at(latency, sign * 15e-6)))
    result = back_average(
        raw, reference="Pz" if sign > 0 else "average", never_bad="Pz"
    )
    assert (result.verdict, result.spike.verdict) == ("absent", "present")
    assert result.spike.channel == site
    assert result.spike.latency == pytest.approx(latency, abs=0.003)
    assert result.spike.amplitude == pytest.approx(sign * 15e-6, rel=0.3)
    row = result.to_data_frame().iloc[0]
    assert (row.spike_verdict, row.spike_channel) == ("present", site)
    assert row.spike_amplitude == pytest.approx(1e6 * result.spike.amplitude)


def test_a_spike_after_the_first_muscle_is_not_cortical():
    raw = patient((scalp("C3"), spike_at(-0.02)))
    neck = np.roll(raw.get_data("FCR"), -8)  # 32 ms earlier
    raw.add_channels([mne.io.RawArray(neck, mne.create_info(["Neck"], SFREQ, "eeg"))])
    result = back_average(raw, emg="FCR")
    assert result.muscles.muscle.tolist() == ["Neck", "FCR"]  # though typed EEG
    assert (result.spike.verdict, result.spike.doubts) == (
        "inconclusive",
        ("not_before",),
    )


def test_late_markers_let_no_response_pass_for_a_potential():
    raw = patient((scalp("Cz"), ([0, 0.2, 0.6], [0, -30e-6, 0])))
    raw.annotations.onset += 0.24
    result = back_average(raw, "jerk")
    assert result.verdict == "absent"
    assert result.muscles.latency[0] == pytest.approx(-0.24, abs=0.003)
    assert back_average(raw.pick("eeg"), "jerk", tmax=-0.29).spike.doubts == (
        "markers",
    )


def test_a_sensor_alone_shows_no_spike():
    raw = patient((scalp("C3"), spike_at(-0.02)))
    lags = raw.times - raw.annotations.onset[:, None]
    press = ((lags >= 0) & (lags < 0.3)).any(axis=0, keepdims=True)
    button = mne.io.RawArray(1.0 * press, mne.create_info(["Key"], SFREQ, "misc"))
    spike = back_average(raw.pick("eeg").add_channels([button]), sensor="Key").spike
    assert (spike.verdict, spike.doubts) == ("inconclusive", ("not_before", "markers"))


def test_an_inverted_potential_is_explained():
    raw = patient((-scalp("Cz"), RAMP))
    with pytest.warns(RuntimeWarning, match="at Cz is positive.*invert"):
        result = back_average(raw)
    assert {*result.to_data_frame().verdict, result.verdict} == {"inconclusive"}
    assert back_average(raw, invert=True).verdict == "present"


def test_a_bipolar_channel_is_never_absent():
    raw = patient((scalp("Cz"), RAMP))
    pairs = ["Fz", "F3", "F4"], ["Cz", "C3", "C4"]
    bipolar = mne.set_bipolar_reference(raw.copy(), *pairs)
    bipolar.pick(["Fz-Cz", "F3-C3", "F4-C4", "FCR"])
    with pytest.warns(RuntimeWarning, match="Fz-Cz is positive.*bipolar"):
        result = back_average(bipolar, picks="Fz-Cz")
    assert "absent" not in (result.verdict, result.spike.verdict)
    flat = mne.set_bipolar_reference(raw, "C3", "C4").pick(["C3-C4", "FCR"])
    assert "bipolar" in back_average(flat).potential.doubts  # where it cancels


def test_a_cap_off_the_motor_cortex_rules_out_nothing():
    result = back_average(patient().drop_channels(["C3", "F3", "P3"]))
    assert verdicts(result) == ("inconclusive",) * 3
    assert result.spike.doubts == ("montage",)


@pytest.mark.parametrize(("size", "is_stated"), [(0, True), (0, False), (2, True)])
def test_a_high_pass_is_allowed_for(size, is_stated):
    raw = patient((size * scalp("Cz"), RAMP))
    sos = butter(1, 0.53, "highpass", fs=SFREQ, output="sos")
    raw.apply_function(lambda x: sosfilt(sos, x), "eeg")
    with raw.info._unlock():
        raw.info["highpass"] = 0.53 * is_stated
    with pytest.warns(RuntimeWarning, match="high-pass"):
        result = back_average(raw)
    assert result.verdict == ("present" if size else "inconclusive")
    if size:
        assert "high-pass 0.53 Hz" in page(result)


def test_a_zero_phase_filter_makes_no_finding_of_a_response():
    slow = patient((scalp("Cz"), ([0, 0.1, 0.5], [0, 100e-6, 0]))).filter(0.5, None)
    with pytest.warns(RuntimeWarning, match="high-pass|zero-phase"):
        result = back_average(slow)
    assert result.potential.p_value < 0.05
    assert result.verdict == "inconclusive"
    fast = patient((scalp("C3"), spike_at(0.014, 300e-6))).filter(None, 40)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        assert back_average(fast).spike.verdict == "inconclusive"


@pytest.mark.parametrize(
    "gains",
    [
        np.random.default_rng(0).standard_normal(len(NAMES)),
        PLACES[:, 0] / 0.04,
        -PLACES[:, 1] / 0.04,
        scalp("Cz") - 1,
        np.ones(len(NAMES)),
    ],
    ids=["electrodes", "roll", "pitch", "rim", "reference"],
)
def test_a_head_movement_is_named(gains):
    with pytest.warns(RuntimeWarning, match="no cortical source|nod of the head"):
        result = back_average(patient((gains, RAMP)))
    assert {*result.to_data_frame().verdict, result.verdict} == {"inconclusive"}


def test_blinks_hide_no_potential_and_no_electrode():
    eyes = np.exp(-np.linalg.norm(PLACES - [0, 0.13, 0], axis=1) / 0.06)
    knots = np.arange(-2.6, 2.6, 0.01)  # a blink a second, one just before the jerk
    blinks = eyes, (knots, 800e-6 * np.exp(-((((knots + 0.7) % 1 - 0.5) / 0.1) ** 2)))
    result = back_average(patient(blinks, (scalp("Cz"), RAMP)))
    assert result.verdict == "present"
    assert [*result.potential.topography] == NAMES


def test_named_channels_get_the_test_of_assess_premovement():
    raw = patient((scalp("Cz", 0.03), RAMP))
    result = back_average(raw, "jerk", picks=["C3", "Cz"], neighbors=None)
    alone = assess_premovement(raw, "jerk", neighbors=None, tmax=-0.05, alpha=0.025)
    row = result.to_data_frame().set_index("channel").loc["Cz"]
    assert result.verdict == row.verdict == alone.verdict == "present"
    assert result.potential.ci == pytest.approx(alone.ci)
    assert (
        result.potential.p_value == row.p_corrected == pytest.approx(2 * alone.p_value)
    )


def test_fast_jerks_still_get_their_spike_and_page():
    raw = patient((scalp("C3"), spike_at(-0.02)), interval=0.6)
    raw.annotations.append(raw.annotations.onset[5], 0.05, "BAD movement")
    with pytest.warns(RuntimeWarning, match="could not be tested"):
        result = back_average(raw, "jerk")
    assert verdicts(result) == ("inconclusive", "inconclusive", "present")
    assert result.jerks.spike_reason[5] == "BAD movement"
    assert "Too few jerks" in page(result)


def test_the_maximum_holds_its_level_and_matches_one_t_test():
    rng = np.random.default_rng(0)
    tests = [max_test(x, 0.05, two_sided=True) for x in rng.normal(size=(200, 20, 30))]
    assert 0.01 < np.mean([test.p_either <= 0.05 for test in tests]) < 0.1
    one = rng.normal(-0.3, size=(40, 1))
    test = max_test(one, 0.05, two_sided=False)
    expected = ttest_1samp(one[:, 0], 0, alternative="less").pvalue
    assert test.p_negative == pytest.approx(expected, abs=0.02)
    assert test.critical == pytest.approx(1.685, abs=0.12)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.floats(-30, 30))
def test_an_amplitude_ignores_drift_and_the_reference(seed, size):
    rng = np.random.default_rng(seed)
    noise, shape = rng.normal(size=(12, 6, 20)), np.linspace(0, 1, 20) ** 3
    gains, drift = rng.uniform(size=6), polynomials(20, 1)
    added = size * np.outer(gains, shape) + 9 * rng.normal(size=(12, 1, 20))
    added = added + 50 * rng.normal(size=(12, 6, 2)) @ drift.T
    before, after = (
        MatchedFilters(x, drift, reference_free=True).amplitudes(
            gains[None], shape[None]
        )
        for x in (noise, noise + added)
    )
    assert after[0] - before[0] == pytest.approx(size, abs=0.02 * before[1].item())


def test_the_real_recording(data_dir):
    result = back_average(load_dorsiflexion(), emg="TA")
    assert (result.verdict, result.potential.channel) == ("present", "Cz")
    assert result.durations.size == 56
    assert result.spike.verdict != "present"
