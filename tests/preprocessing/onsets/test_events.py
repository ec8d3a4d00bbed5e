import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_mrcp.preprocessing import find_sensor_onsets
from mne_mrcp.preprocessing.onsets._events import event_times

TIMES, ONSETS = np.arange(6000) / 100, np.arange(5, 55, 5.0)
PULSES = sum(1.0 * ((at <= TIMES) & (at + 0.1 > TIMES)) for at in ONSETS)
NOISE = np.random.default_rng(0).standard_normal(TIMES.size)


def lines(kind="stim", **signals):
    return mne.io.RawArray([*signals.values()], mne.create_info([*signals], 100, kind))


def test_separate_lines_are_never_pooled():
    raw = lines(DIN1=PULSES, DIN2=np.roll(PULSES, 200))
    assert_allclose(event_times(raw, "DIN2"), ONSETS + 2)
    with pytest.raises(
        ValueError, match="different events on the lines 'DIN1', 'DIN2'"
    ):
        event_times(raw, "1")
    assert_allclose(event_times(lines(A=8 * PULSES, B=8 * PULSES), 8), ONSETS)


@pytest.mark.parametrize("volts, code", [(4.98, "4"), (5.01, "5"), (3.3, "3")])
def test_the_code_of_an_analog_line_does_not_flicker(volts, code):
    raw = lines(STI=volts * PULSES + 0.02 * NOISE)
    for events in (code, "STI"):
        assert_allclose(event_times(raw, events), ONSETS)
    with pytest.raises(ValueError, match=f"trigger codes '{code}'"):
        event_times(raw, str(int(code) + 1))


def test_a_bouncing_marker_is_one_movement():
    raw = lines(STI=0 * PULSES)
    raw.set_annotations(mne.Annotations(np.r_[ONSETS, ONSETS[:3] + 0.03], 0, "press"))
    with pytest.warns(RuntimeWarning, match="Merged 3 of 13"):
        assert_allclose(event_times(raw, "press"), ONSETS)


@pytest.mark.parametrize("rest", [0, 350])
def test_an_angle_that_wraps(rest):
    turn = np.interp(TIMES % 5, [0, 0.4, 1.2, 1.6], [0, 30, 30, 0]) * (
        abs(TIMES - 30) < 25
    )
    raw = lines("misc", Angle=(rest + turn + 0.1 * NOISE) % 360)
    assert_allclose(find_sensor_onsets(raw, "Angle")[:, 0] / 100, ONSETS, atol=0.03)
