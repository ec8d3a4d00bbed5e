import logging
import runpy
from pathlib import Path

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import butter, sosfiltfilt

from mne_mrcp.datasets import load_dorsiflexion
from mne_mrcp.preprocessing import find_emg_onsets, find_sensor_onsets
from mne_mrcp.simulation import simulate_raw

CASES = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks/_sensor_cases.py"))
USUAL = {"sfreq": 250, "rise": 0.5, "hold": 1, "rest": 4, "spread": 3, "noise": 0.01}
USUAL |= {"tremor": 0.03, "drift": 0.005, "profile": "minimum jerk", "n": 12}


def sensor(kind, seed=0, **fixed):
    return CASES["simulate_sensor"](kind, seed, **USUAL | fixed)[:3]


def details(raw, **options):
    return find_sensor_onsets(raw, raw.ch_names, return_details=True, **options)[1]


def as_raw(signal, sfreq=100):
    return mne.io.RawArray([signal], mne.create_info(["X"], sfreq))


def check(found, onsets, median):
    assert found == pytest.approx(onsets, abs=0.2)
    assert np.median(np.abs(found - onsets)) <= median


@pytest.mark.parametrize("profile", CASES["PROFILES"])
@pytest.mark.parametrize("rise, sfreq, sign", [(0.1, 2000, 1), (1, 100, -1)])
def test_force_of_any_profile(profile, rise, sfreq, sign):
    raw, onsets, ends = sensor(
        "force", profile=profile, rise=rise, sfreq=sfreq, sign=sign
    )
    found = details(raw, kind="force")
    check(found.onsets, onsets, 0.05)
    assert found.durations == pytest.approx(ends - onsets, abs=0.1 + 0.7 * rise)


def test_a_strong_slow_tremor():
    raw, onsets, _ = sensor("force", tremor=0.15, tremor_freq=3, rise=0.8)
    check(details(raw).onsets, onsets, 0.1)


def test_holds_that_outlast_the_rests():
    raw, onsets, _ = sensor("force", hold=6, rest=3, sign=-1)
    check(details(raw).onsets, onsets, 0.05)


@pytest.mark.parametrize("shift", [0, 0.3, 1])
def test_an_undershoot_or_a_new_resting_level_hides_no_movement(shift):
    times = np.arange(8000) / 100
    force = np.interp(times % 8, [3, 3.3, 4, 4.3, 4.5, 5.3], [0, 1, 1, 0, -0.2, 0])
    force += np.interp(times, [24.5, 25], [0, shift])
    force += np.random.default_rng(0).normal(0, 0.01, times.size)
    check(details(as_raw(force)).onsets, np.arange(3, 80, 8), 0.02)


def test_a_rise_in_two_stages_is_one_movement():
    times = np.arange(4000) / 100
    force = np.interp(times % 8, [3, 3.2, 4.2, 4.4, 5, 5.3], [0, 0.4, 0.4, 1, 1, 0])
    found = details(as_raw(force))
    check(found.onsets, np.arange(3, 40, 8), 0.02)
    assert found.passed_over == {"within a hold": 5}


def test_a_joint_that_turns_both_ways():
    raw, onsets, _ = sensor("angle", style="both ways")
    check(details(raw, kind="angle").onsets, onsets, 0.05)


@pytest.mark.parametrize(("hold", "sign"), [(1, 1), (4, -1), (7, 1)])
def test_a_gyroscopes_return_is_no_movement(hold, sign):
    raw, onsets, ends = sensor("gyroscope", hold=hold, sign=sign)
    found = details(raw)
    check(found.onsets, onsets, 0.05)
    assert found.durations == pytest.approx(ends - onsets, abs=0.3)
    assert found.passed_over == {"return movement": 12}


def test_flexions_and_extensions_by_turns_are_all_movements():
    times, rng = np.arange(6000) / 100, np.random.default_rng(0)
    sizes = rng.uniform(1, 2, 12) * (-1) ** np.arange(12)
    angle = np.interp(times % 5, [2, 2.3, 3, 3.3], [0, 1, 1, 0]) * sizes.repeat(500)
    raw = as_raw(angle + rng.normal(0, 0.01, times.size))
    check(details(raw, kind="angle").onsets, np.arange(2, 60, 5), 0.02)
    with pytest.warns(RuntimeWarning, match="those of the returns"):
        assert details(raw).onsets.size == 12


@pytest.mark.parametrize("style", ["reach", "reach and tilt", "one way", "ringing"])
@pytest.mark.parametrize("rise, hold", [(0.2, 0), (0.9, 3)])
def test_acceleration(style, rise, hold):
    raw, onsets, _ = sensor("acceleration", style=style, rise=rise, hold=hold, rest=6)
    found = details(raw)
    check(found.onsets, onsets, 0.03)
    if hold and "reach" in style:
        assert found.passed_over["return movement"] == onsets.size


@pytest.mark.parametrize("style", ["digital", "bouncing", "analog"])
@pytest.mark.parametrize("sign", [1, -1])
def test_buttons_to_the_sample(style, sign):
    raw, onsets, ends = sensor("button", style=style, sign=sign, sfreq=1000)
    found = details(raw)
    assert found.kind == "button"
    assert found.onsets == pytest.approx(np.ceil(onsets * 1000) / 1000, abs=1e-9)
    assert found.durations == pytest.approx(ends - onsets, abs=0.02)


def test_a_glitch_is_no_press_but_a_box_may_send_single_samples():
    line = np.zeros(3000)
    line[[500, 1500, 2500]] = 1
    assert details(as_raw(line), kind="button").onsets.tolist() == [5, 15, 25]
    line[500:530] = line[1500:1540] = 1
    found = details(as_raw(line), kind="button")
    assert found.onsets.tolist() == [5, 15]
    assert found.passed_over == {"too short": 1}


def test_the_envelope_of_real_emg(data_dir):
    raw = load_dorsiflexion(path=data_dir).pick("TA")
    expected = find_emg_onsets(raw)[:, 0] / 250
    high = butter(2, 20, "high", fs=250, output="sos")
    rectified = np.abs(sosfiltfilt(high, raw.get_data()[0]))
    found = details(
        as_raw(sosfiltfilt(butter(4, 6, fs=250, output="sos"), rectified), 250)
    )
    assert found.kind == "envelope"
    assert found.onsets.size == 56
    assert np.median(np.abs(found.onsets - expected)) < 0.03


@pytest.mark.parametrize("kind", ["force", "acceleration", "envelope"])
def test_the_kind_is_told_and_logged(kind, caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("mne"), "propagate", True)
    raw = sensor(kind, style="reach" if kind == "acceleration" else "causal")[0]
    raw.pick([int(np.diff(raw.get_data()[:, ::10]).std(axis=1).argmax())])
    assert details(raw, verbose=True).kind == kind
    assert f"of the kind {kind!r}" in caplog.text


@pytest.mark.parametrize("kind", ["force", "acceleration", "button", "envelope"])
@pytest.mark.parametrize("flat", [False, True])
def test_noise_alone_gives_no_events(kind, flat):
    raw = sensor(kind, n=0, style="analog")[0]
    if flat:
        raw.apply_function(lambda x: 0 * x + 3, "all")
    with pytest.warns(RuntimeWarning, match="no movements"):
        assert find_sensor_onsets(raw, raw.ch_names, kind=kind).shape == (0, 3)


def test_a_flickering_last_bit_is_no_movement():
    raw = sensor("force", n=0, quantum=0.01, noise=0.002, tremor=0, drift=0.001)[0]
    with pytest.warns(RuntimeWarning, match="no movements"):
        assert details(raw, kind="force").onsets.size == 0


def test_crops_bad_spans_and_nan():
    raw, onsets, _ = sensor("force")
    raw.annotations.append(onsets[4] - 1, 2, "BAD_cable")
    raw[0, round(250 * (onsets[8] - 1.5))] = np.nan
    raw.crop(onsets[0] + 1)
    before = raw.get_data()
    with pytest.warns(RuntimeWarning, match="'X' is NaN"):
        events, found = find_sensor_onsets(raw, "X", event_id=7, return_details=True)
    check(events[:, 0] / 250, np.delete(onsets, [0, 4]), 0.05)
    assert set(events[:, 2]) == {7}
    assert found.passed_over == {"under way when the data starts": 2}
    np.testing.assert_array_equal(raw.get_data(), before)


def test_an_unclear_direction_is_named_and_can_be_set():
    raw = as_raw(np.interp(np.arange(4000) / 100 % 10, [2, 2.5, 7, 7.5], [0, 1, 1, 0]))
    raw.crop(0, 35)
    with pytest.warns(RuntimeWarning, match="set direction"):
        details(raw, kind="force")
    assert details(raw, direction="up").onsets == pytest.approx(
        [2, 12, 22, 32], abs=0.02
    )
    assert details(raw, direction="down").onsets == pytest.approx([7, 17, 27], abs=0.02)


def test_options_pass_movements_over():
    raw, onsets, _ = sensor("force")
    with pytest.warns(RuntimeWarning, match="lower min_duration"):
        assert details(raw, min_duration=5).passed_over == {"too short": 12}
    with pytest.warns(RuntimeWarning, match="lower min_gap"):
        assert details(raw, min_gap=20).onsets == pytest.approx(onsets[:1], abs=0.1)
    with pytest.warns(RuntimeWarning, match="lower threshold"):
        assert details(raw, threshold=1e4).onsets.size == 0


@settings(max_examples=8)
@given(
    st.sampled_from(["force", "acceleration", "button"]),
    st.floats(-6, 6),
    st.sampled_from([-1, 1]),
    st.floats(-100, 100),
)
def test_scale_sign_and_offset_do_not_matter(kind, power, sign, offset):
    raw = sensor(kind, n=4, style="reach")[0]
    other = raw.copy().apply_function(
        lambda x: sign * 10**power * (x + offset * x.std()), "all"
    )
    expected = details(raw, kind=kind).onsets
    assert expected.size == 4
    assert details(other, kind=kind).onsets == pytest.approx(expected, abs=0.005)


def test_raw_emg_is_named_as_such():
    raw = simulate_raw(n_movements=5, ch_names=["Cz"], heartbeat=0)[0]
    with pytest.warns(RuntimeWarning, match="like raw EMG"):
        find_sensor_onsets(raw, "TA")


def test_bad_input():
    raw = sensor("acceleration", n=2)[0]
    for options, text in (
        ({"picks": ["X", "Y"], "kind": "force"}, "has one channel"),
        ({"picks": None}, "Name the sensor's channel"),
        ({"picks": "X", "kind": "torque"}, "kind must be one of"),
        ({"picks": "X", "direction": "left"}, "direction must be one of"),
        ({"picks": "X", "threshold": 0.1}, "threshold must be above"),
    ):
        with pytest.raises(ValueError, match=text):
            find_sensor_onsets(raw, **options)
