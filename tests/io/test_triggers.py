import mne
import numpy as np
import pytest

from mne_mrcp.preprocessing.onsets._events import named_times


@pytest.mark.parametrize(
    "rest, stored, other, names",
    [
        (-1, 1, 8, ["1"]),  # -1 stands for no event
        (-1, 8, 1, ["8"]),
        (-1, -9, -2, ["8", "-9", "65527"]),  # all lines idle high
        (-256, -248, -255, ["8", "65288"]),
        (0, -56, 56, ["200", "-56"]),  # a signed byte
        (0, -32760, 8, ["32776", "-32760"]),
        (0, 8, -8, ["8"]),  # a press, and its release
        (0, -5, 3, ["5", "-5"]),  # an inverted line
    ],
)
def test_a_signed_trigger_word(rest, stored, other, names):
    line = np.full(5000, rest)
    for place in (500, 2000, 3500):
        line[place : place + 10], line[place + 700 : place + 710] = stored, other
    raw = mne.io.RawArray([line], mne.create_info(["STI"], 250, "stim"))
    for name in names:
        assert named_times(raw, name).tolist() == [2, 8, 14]
