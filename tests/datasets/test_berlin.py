import functools
import hashlib
import threading
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pooch
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from mne_mrcp.datasets import _berlin, _matfile, load_bci2_iv, read_selfpaced2s

RNG = np.random.default_rng(0)
TRIALS = {"train": RNG.normal(size=(6, 28, 50)), "test": RNG.normal(size=(4, 28, 50))}
LABELS = {"train": [0, 1, 1, 0, 1, 0], "test": [1, 0, 0, 1]}


class QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *args):
        pass


@pytest.fixture
def served(tmp_path, monkeypatch):
    """A folder of made-up files, which a loopback server offers to the loader."""
    folder = tmp_path / "served"
    folder.mkdir()
    variables = {f"x_{subset}": data.T for subset, data in TRIALS.items()}
    savemat(
        folder / "sp1s_aa.mat",
        variables | {"y_train": LABELS["train"], "y_test": [0, 0, 0, 0]},
    )
    rows = np.c_[LABELS["train"], TRIALS["train"].reshape(6, -1)]
    np.savetxt(folder / "sp1s_aa_train.txt", rows)
    np.savetxt(folder / "sp1s_aa_test.txt", TRIALS["test"].reshape(4, -1))
    np.savetxt(folder / "labels_data_set_iv.txt", LABELS["test"])
    handler = functools.partial(QuietHandler, directory=folder)
    with HTTPServer(("127.0.0.1", 0), handler) as server:
        url = f"http://127.0.0.1:{server.server_port}/"
        files = {
            key: (url, name, hashlib.sha256((folder / name).read_bytes()).hexdigest())
            for key, (_, name, _) in _berlin._FILES.items()
        }
        monkeypatch.setattr(_berlin, "_FILES", files)
        monkeypatch.setattr(pooch, "os_cache", lambda _: tmp_path / "cache")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        yield folder
        server.shutdown()
        thread.join()


@pytest.mark.parametrize("official", [True, False])
@pytest.mark.parametrize("subset", ["train", "test"])
def test_downloads_the_official_file_or_else_the_text(
    served, tmp_path, subset, official
):
    if not official:
        (served / "sp1s_aa.mat").write_bytes(b"not the file")
    for _ in range(2):
        epochs = load_bci2_iv(subset, path=tmp_path)
        assert_allclose(epochs.get_data(), TRIALS[subset] * 1e-6)
        assert_array_equal(epochs.events[:, 2], LABELS[subset])
        assert (tmp_path / "bci2_iv" / "sp1s_aa.mat").exists() == official
        for file in served.iterdir():
            file.unlink()


def test_missing_files_are_explained(served, tmp_path):
    (served / "labels_data_set_iv.txt").write_bytes(b"")
    with pytest.raises(OSError, match="labels=False"):
        load_bci2_iv("test", path=tmp_path)
    assert load_bci2_iv("test", labels=False, path=tmp_path).event_id == {
        "unlabeled": 2
    }
    for file in served.iterdir():
        file.write_bytes(b"")
    with pytest.raises(OSError, match="sp1s_aa.mat.*sp1s_aa_train.txt"):
        load_bci2_iv(path=tmp_path / "empty")


def test_real_training_trials(data_dir):
    epochs = load_bci2_iv(path=data_dir)
    assert epochs.get_data().shape == (316, 28, 50)
    assert_allclose(epochs.times[[0, -1]], [-0.62, -0.13])
    # The hemisphere opposite the hand turns negative.
    for hand, sign in [("left", -1), ("right", 1)]:
        c4, c3 = epochs[hand].get_data(["C4", "C3"]).mean(axis=0)
        assert 1e-6 < sign * ((c4 - c3)[-10:].mean() - (c4 - c3)[:10].mean()) < 1e-5


def selfpaced(n_times=151):
    return {
        "y": np.random.default_rng(0).normal(size=(n_times, 27, 5)),
        "x": -1.62 + np.arange(n_times) / 100,
        "z": np.array([1, -1, 0, -1, 0]),
        "fs": 100,
    }


@pytest.mark.parametrize("compressed", [False, True])
def test_selfpaced2s(tmp_path, compressed):
    mat = selfpaced() | {"notes": {"a": "b"}, "clab": ["F3"], "fs": np.uint8(100)}
    savemat(tmp_path / "a.mat", mat, do_compression=compressed)
    train, test = (read_selfpaced2s(tmp_path / "a.mat", s) for s in ("train", "test"))
    assert_allclose(train["right"].get_data()[0], mat["y"][:, :, 0].T * 1e-6)
    assert_allclose(test.get_data()[1], mat["y"][:, :, 4].T * 1e-6)
    assert_allclose(train.times, mat["x"])
    assert (len(train["left"]), train.ch_names[-1]) == (2, "O1")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"fs": "fast"}, "numbers for 'fs'"),
        ({"y": np.zeros((151, 28, 5))}, "27 channels"),
        ({"y": np.full((151, 27, 5), np.nan)}, "finite"),
        ({"x": -1620 + 10 * np.arange(151)}, "seconds"),
        ({"z": np.arange(5)}, "only -1"),
        ({"z": np.zeros(5)}, "no train trials"),
    ],
)
def test_wrong_selfpaced2s_files(tmp_path, change, message):
    savemat(tmp_path / "a.mat", selfpaced() | change)
    with pytest.raises(ValueError, match=message):
        read_selfpaced2s(tmp_path / "a.mat")


def test_selfpaced2s_size_limit(tmp_path, monkeypatch):
    savemat(tmp_path / "a.mat", {"y": np.zeros(10**6)}, do_compression=True)
    monkeypatch.setattr(_matfile, "MAX_BYTES", 10**6)
    with pytest.raises(ValueError, match="inflates past the limit of 1 MB"):
        read_selfpaced2s(tmp_path / "a.mat")


@pytest.mark.parametrize("compressed", [False, True])
def test_damaged_selfpaced2s_gives_a_result_or_a_clear_error(tmp_path, compressed):
    file, rng = tmp_path / "a.mat", np.random.default_rng(0)
    savemat(file, selfpaced(2), do_compression=compressed)
    whole = file.read_bytes()
    places = [*range(120, 200), *range(len(whole) - 230, len(whole))]
    refused = 0
    for place in places:
        damaged = bytearray(whole)
        damaged[place] = rng.integers(256)
        file.write_bytes(damaged if place % 10 else whole[:place])
        try:
            assert read_selfpaced2s(file).get_data().shape[1:] == (27, 2)
        except ValueError as error:
            assert "a.mat" in str(error)
            refused += 1
    assert refused > 30
