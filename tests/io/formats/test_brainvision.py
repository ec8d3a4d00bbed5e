import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from writers import write_brainvision, write_segments

from mne_mrcp.io import read_recording
from mne_mrcp.io._internal import vetted

NAMES = ["C3", "Cz", "C4"]
UV = np.random.default_rng(0).normal(0, 10, (3, 5000))
TRIALS = UV.reshape(3, 10, 500).transpose(1, 0, 2)


def by_mne(path, **options):
    return mne.io.read_raw(path, verbose="error", **options)


@pytest.mark.parametrize("form", ["binary", "big-endian", "rows", "columns"])
def test_brainvision_segments_and_averages(form, tmp_path):
    marks = [("Response", f"R  {1 + i % 2}", 500 * i + 400) for i in range(10)]
    marks += [("Stimulus", "S  7", 100), ("Response", "R  1", 520)]
    marks += [("Bad Interval", "Userdefined", 3900, 200)]
    path = write_segments(
        tmp_path / "x.vhdr", TRIALS, NAMES, 250, 400, marks, form=form
    )
    epochs = read_recording(path, condition="R  1")
    assert epochs.tmin == -1.6 and list(epochs.event_id) == ["Response/R  1"]
    assert_allclose(epochs.get_data() * 1e6, TRIALS[[0, 2, 4, 6]], atol=0.051)
    assert len(read_recording(path, condition="R  1/S  7")) == 1

    write_segments(path, TRIALS[:1], NAMES, 250, 400, nave=30, form=form)
    evoked = read_recording(path)
    assert (evoked.tmin, evoked.nave) == (-1.6, 30)
    assert_allclose(evoked.data * 1e6, TRIALS[0], atol=0.051)


def test_segments_that_mne_read_are_refused(tmp_path):
    path = write_segments(tmp_path / "x.vhdr", TRIALS, NAMES, 250, 400)
    with pytest.raises(ValueError, match="segmented.*read_recording"):
        vetted(by_mne(path))
    write_segments(path, TRIALS[:1], NAMES, 250, 400, nave=30)
    with pytest.raises(ValueError, match="an average"):
        vetted(by_mne(path))
    marks = path.with_suffix(".vmrk")
    marks.write_text(marks.read_text().replace("Time 0", "Comment"))
    with pytest.raises(ValueError, match="no marker 'Time 0'"):
        read_recording(path)


@pytest.mark.parametrize(
    "placed, kinds", [("0,0,0", "eeg eeg eeg emg"), ("1,0,0", "eeg eeg misc emg")]
)
def test_brainvision_channels_with_no_position(placed, kinds, tmp_path):
    tail = f"[Coordinates]\nCh1={placed}\nCh2=0,0,0\nCh3=0,0,0\nCh4=0,0,0\n"
    names = ["Cz", "C3", "X1", "EMG"]
    path = write_brainvision(
        tmp_path / "x.vhdr", UV[[0, 1, 2, 2]], names, 250, tail=tail
    )
    assert read_recording(path).get_channel_types() == kinds.split()
