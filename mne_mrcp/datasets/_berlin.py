"""The Berlin group's self-paced key presses of the left and right hand."""

from pathlib import Path

import mne
import numpy as np

from mne_mrcp._utils import Array, check_option, check_type, listing
from mne_mrcp.datasets._fetch import fetch, find_local
from mne_mrcp.datasets._matfile import read_real_arrays
from mne_mrcp.io._internal import PathLike
from mne_mrcp.preprocessing._internal import standard_montage

_CHANNELS = (  # noqa: SIM905
    "F3 F1 Fz F2 F4 FC5 FC3 FC1 FCz FC2 FC4 FC6 C5 C3 C1 Cz C2 C4 C6 "
    "CP5 CP3 CP1 CPz CP2 CP4 CP6 O1 O2"
).split()
_EVENT_ID = {"left": 0, "right": 1, "unlabeled": 2}

_MIRROR = (
    "https://raw.githubusercontent.com/NiccoloSacchi/predict-finger-movement/"
    "7fcf628a8dcac5604235a1807575e1c98d09caa9/data_bci/"
)
#: The folder on the web, the name and the SHA-256 of each file.
_FILES = {
    "official": (
        "https://www.bbci.de/competition/download/competition_ii/berlin/",
        "sp1s_aa.mat",
        "4ecb9f7bce25a67d71ade1bca68a103ba93f4173fc6e8426bc14aa1dade69f5c",
    ),
    "train": (
        _MIRROR,
        "sp1s_aa_train.txt",
        "0586f3b1fba231b587a7841f4a917bfaf27f5bfbb08aa6a4f55c6a7d78044603",
    ),
    "test": (
        _MIRROR,
        "sp1s_aa_test.txt",
        "633b45c9407e989ce42b9d74739490729dd2de3ee61db3f96c8e1f65309a1114",
    ),
    "labels": (
        "https://www.bbci.de/competition/ii/results/",
        "labels_data_set_iv.txt",
        "9ae9c41f237c9445ad749fc5539c2861c21a14195ecf308c8ccfdeb92f296c65",
    ),
}

_VARIABLES = ("y", "x", "z", "fs")


def _find(key: str, path: PathLike | None) -> Path | None:
    _, name, sha256 = _FILES[key]
    return find_local(f"bci2_iv/{name}", sha256, path=path)


def _fetch(key: str, path: PathLike | None) -> Path:
    folder, name, sha256 = _FILES[key]
    return fetch(f"bci2_iv/{name}", [folder + name], sha256, path=path)


def _trials_file(subset: str, path: PathLike | None) -> Path:
    """Prefer a file that is here to a download, and the official one to its copy."""
    if file := _find("official", path) or _find(subset, path):
        return file
    try:
        return _fetch("official", path)
    except OSError as first:
        try:
            return _fetch(subset, path)
        except OSError as second:
            raise OSError(f"{first} The text copy failed too. {second}") from None


def _make_epochs(
    microvolts: Array, codes: Array, sfreq: float, tmin: float
) -> mne.BaseEpochs:
    n_trials, n_channels, n_times = microvolts.shape
    info = mne.create_info(_CHANNELS[:n_channels], sfreq, "eeg")
    info.set_montage(standard_montage())
    events = np.zeros((n_trials, 3), dtype=np.int64)
    # The files keep no clock, so the trials are laid end to end.
    events[:, 0], events[:, 2] = (1 + np.arange(n_trials)) * n_times, codes
    event_id = {name: code for name, code in _EVENT_ID.items() if code in codes}
    return mne.EpochsArray(
        microvolts * 1e-6, info, events, tmin, event_id, verbose="error"
    )


def load_bci2_iv(
    subset: str = "train", *, labels: bool = True, path: PathLike | None = None
) -> mne.BaseEpochs:
    """Load data set IV of BCI Competition II: left or right key presses.

    One healthy participant made self-paced key presses. Fraunhofer FIRST and the
    Neurophysics group of FU Berlin recorded it; cite [Blankertz2002]_. It states no
    licence, so do not pass the files on.

    Parameters
    ----------
    subset : {"train", "test"}
        The competition's 316 training trials, or its 100 test trials.
    labels : bool
        With False every trial is ``"unlabeled"``, and the separate file of the test
        labels is not needed.
    path : path-like | None
        The data folder, which holds ``bci2_iv/``. None takes the variable
        ``MNE_MRCP_DATA``, or else the user's cache. A missing file is downloaded.

    Returns
    -------
    epochs : mne.Epochs
        28 EEG channels at 100 Hz, from -0.62 to -0.13 s before the key press, with
        template positions. The events are ``"left"`` (0) and ``"right"`` (1).
    """
    from scipy.io import loadmat

    check_option("subset", subset, ["train", "test"])
    check_type("labels", labels, bool, "True or False")
    file = _trials_file(subset, path)
    if file.suffix == ".mat":
        mat = loadmat(file, variable_names=[f"x_{subset}", "y_train"])
        data, codes = mat[f"x_{subset}"].T, mat["y_train"].ravel()
    else:
        rows = np.loadtxt(file)
        data, codes = rows[:, -28 * 50 :].reshape(-1, 28, 50), rows[:, 0]
    if not labels:
        codes = np.full(len(data), _EVENT_ID["unlabeled"])
    elif subset == "test":
        try:
            codes = np.loadtxt(_fetch("labels", path))
        except OSError as error:
            raise OSError(f"{error} With labels=False it is not needed.") from None
    return _make_epochs(data, codes, 100.0, -0.62)


def read_selfpaced2s(fname: PathLike, subset: str = "train") -> mne.BaseEpochs:
    """Read the "selfpaced2s" file of the 2001 NIPS competition, if you hold it.

    This is the data of [Pires2007]_. We could not obtain it, so this reader has been
    tested on a synthetic file only: check that it gives the paper's 219 left and 194
    right trials.

    Parameters
    ----------
    fname : path-like
        A MATLAB file (version 5 to 7) of at most 200 MB, with ``y`` (times x 27
        channels x trials, in µV), ``x`` (times in s), ``z`` (-1 for left, +1 for
        right and 0 for a test trial) and ``fs`` (Hz).
    subset : {"train", "test"}
        The labelled trials, or those that have no label.

    Returns
    -------
    epochs : mne.Epochs
        The channels of :func:`load_bci2_iv` less O2. The events are ``"left"`` (0)
        and ``"right"`` (1), or ``"unlabeled"`` (2).
    """
    check_option("subset", subset, ["train", "test"])
    mat = read_real_arrays(fname, _VARIABLES)
    invalid = [
        name
        for name in _VARIABLES
        if name not in mat or not np.isfinite(mat[name]).all()
    ]
    if invalid:
        raise ValueError(
            f"{fname} has no array of finite numbers for {listing(invalid)}. Check "
            "that it is selfpaced2s."
        )
    data, times, sides, rate = (mat[name] for name in _VARIABLES)
    times, sides = times.ravel(), sides.ravel()
    if data.shape != (times.size, 27, sides.size) or times.size < 2:
        raise ValueError(
            f"In {fname}, y has shape {data.shape}, but x and z call for ({times.size} "
            f"times, 27 channels, {sides.size} trials). Check that it is selfpaced2s."
        )
    sfreq = float(rate.flat[0]) if rate.size == 1 else 0.0
    bounded = 1 <= sfreq <= 1e5 and np.abs(times).max() < 1e4
    if not (bounded and np.allclose(np.diff(times) * sfreq, 1, atol=0.01)):
        raise ValueError(
            f"In {fname}, x must be times in seconds that step by 1 / fs. Check both."
        )
    if not np.isin(sides, [-1, 0, 1]).all():
        raise ValueError(f"In {fname}, z must hold only -1, +1 and 0 (test). Check it.")
    keep = sides == 0 if subset == "test" else sides != 0
    if not keep.any():
        raise ValueError(f"{fname} has no {subset} trials. Choose the other subset.")
    codes = np.select([sides < 0, sides > 0], [0, 1], _EVENT_ID["unlabeled"])
    return _make_epochs(data.T[keep], codes[keep], sfreq, times[0])
