import numpy as np
import pytest
import writers
from numpy.testing import assert_allclose

from mne_mrcp.io import read_recording
from mne_mrcp.io._internal import good_spans

NAMES = ["C3", "Cz", "C4"]
UV = np.random.default_rng(0).normal(0, 10, (3, 5000))
TRIALS = UV.reshape(3, 10, 500).transpose(1, 0, 2)


@pytest.mark.parametrize("kinds", [("cue", "left", "right"), (7.0, 1.0, 2.0)])
def test_eeglab_trials_are_named_after_their_event_at_zero(kinds, tmp_path):
    events = [
        [(-1, kinds[0]), (0, kinds[1 + i % 2]), (0.3, kinds[2 - i % 2])]
        for i in range(10)
    ]
    path = writers.write_eeglab_epochs(
        tmp_path / "x.set", TRIALS, NAMES, 250, -1.6, events
    )
    names = [str(kind).removesuffix(".0") for kind in kinds]
    assert list(read_recording(path).event_id) == names[1:]
    epochs = read_recording(path, condition=names[1])
    assert_allclose(epochs.get_data() * 1e6, TRIALS[::2], atol=1e-4)
    assert epochs.tmin == -1.6
    with pytest.warns(RuntimeWarning, match="lies -1.00 to -1.00 s"):
        assert read_recording(path, condition=names[0]).tmin == pytest.approx(-0.6)


def test_an_eeglab_average(tmp_path):
    path = tmp_path / "x.set"
    writers.write_eeglab_epochs(path, TRIALS[:1], NAMES, 250, -1.6, [[(0, "go")]])
    evoked = read_recording(path)
    assert evoked.tmin == -1.6
    assert_allclose(evoked.data * 1e6, TRIALS[0], atol=1e-4)


def test_eeglab_in_matlab_7_3(tmp_path):
    from eeglabio.raw import export_set

    path, notes = (
        tmp_path / "x.set",
        [["go", "boundary"], np.array([2.0, 8.0]), np.zeros(2)],
    )
    export_set(str(path), UV * 1e-6, 250, NAMES, annotations=notes, fmt="v7.3")
    raw = read_recording(path)
    assert_allclose(raw.get_data() * 1e6, UV, atol=1e-4)
    assert good_spans(raw) == [(0, 2000), (2000, 5000)]


@pytest.mark.parametrize("field", ["rejmanual", "rejthresh", "icarejkurt"])
def test_epochs_marked_for_rejection_are_dropped(field, tmp_path):
    trials = np.random.default_rng(0).normal(0, 10, (4, 2, 300))
    events = [[(0.0, name)] for name in ("left", "odd", "left", "left")]
    reject = {field: [0, 1, 0, 1], "gcompreject": [1, 0, 0, 0], "rejjp": []}
    path = writers.write_eeglab_epochs(
        tmp_path / "x.set", trials, ["Cz", "C3"], 100, -2, events, reject=reject
    )
    epochs = read_recording(path)
    assert_allclose(epochs.get_data() * 1e6, trials[[0, 2]], atol=1e-4)
    assert list(epochs.event_id) == ["left"] and epochs.drop_log[1] == ("BAD_marked",)
