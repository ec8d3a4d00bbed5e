import mne
import numpy as np
import pytest

from mne_mrcp._utils._time import (
    make_annotations,
    times_to_events,
)
from mne_mrcp.io._internal import good_spans
from mne_mrcp.preprocessing.onsets._events import event_times


def blank(seconds=30):
    return mne.io.RawArray(np.zeros((1, 100 * seconds)), mne.create_info(1, 100, "eeg"))


@pytest.mark.parametrize("meas_date", [None, 1.7e9])
def test_times_after_a_crop_and_a_save(meas_date, tmp_path):
    raw = blank().set_meas_date(meas_date)
    raw.set_annotations(mne.Annotations([20], 0, "go")).crop(10)
    assert event_times(raw, "go") == pytest.approx([10])
    events = times_to_events(raw, np.array([10.0]))
    assert events.tolist() == [[2000, 0, 1]]
    assert event_times(raw, events) == pytest.approx([10])
    raw.set_annotations(make_annotations(raw, [10.0], 0, "again"))
    raw.save(tmp_path / "x_raw.fif")
    again = mne.io.read_raw(tmp_path / "x_raw.fif")
    assert mne.events_from_annotations(again)[0][0, 0] == 2000


def test_spans_stop_at_joins_and_bad_marks():
    raw = mne.concatenate_raws([blank(10), blank(20)])
    raw.annotations.append([15, 16, 25], [2, 3, 1], ["BAD_a", "bad b", "blink"])
    assert good_spans(raw) == [(0, 1000), (1000, 1500), (1900, 3000)]


def test_tags_and_trigger_codes():
    raw = blank()
    raw.set_annotations(mne.Annotations([3, 1, 2], 0, ["go/left", "go/right", "gone"]))
    assert event_times(raw, "go").tolist() == [1, 3]
    assert event_times(raw, ["gone", "left"]).tolist() == [2, 3]
    with pytest.raises(ValueError, match="has: 'go/left', 'go/right', 'gone'"):
        event_times(raw, "stop")
    stim = np.zeros((1, 1000))
    stim[0, [200, 700]] = 5, 6
    raw = mne.io.RawArray(stim, mne.create_info(["STI"], 100, "stim"), first_samp=50)
    assert event_times(raw, "6").tolist() == [7]


def test_events_that_cannot_be_meant():
    with pytest.raises(ValueError, match="outside the recording"):
        event_times(blank(), np.array([[1_700_000_000, 0, 1]]))
    with pytest.raises(TypeError, match="events array"):
        event_times(blank(), [1.5, 2.5])
    with pytest.warns(RuntimeWarning, match="same sample.*1.000 s"):
        times_to_events(blank(), np.array([1.0, 1.002]))
