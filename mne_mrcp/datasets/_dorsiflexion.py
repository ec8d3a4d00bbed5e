"""Usman Rashid's recording of self-paced dorsiflexions (MIT licence)."""

from typing import Any

import mne
import numpy as np

from mne_mrcp._utils import check_option
from mne_mrcp.datasets._fetch import fetch
from mne_mrcp.io._internal import PathLike

_URL = (
    "https://raw.githubusercontent.com/GallVp/visualEEG/"
    "6f256777fd5bdd2e42ba509b209201d4f3d7c6db/Sample%20Data/"
)
_SHA256 = {
    "dorsiflexions.mat": (
        "d528d5187d360253e5185b48619eed6dc28e48dfb24a7cd1ccc4fd0753eaa823"
    ),
    "dorsiflexions_MRCP.mat": (
        "a982d4fd54f72e15b0338449e3e3b596b9b0207fd00a54923f882116e01c1dce"
    ),
}
# Stored onsets with no EMG burst, and model-labelled onsets of the bursts that have
# no stored one (s).
_SPURIOUS = (286.396, 326.008)
_MISSED = (205.240, 267.380, 283.688, 324.364, 339.176, 370.608, 378.624, 476.664)


def _load(name: str, path: PathLike | None) -> dict[str, Any]:
    from scipy.io import loadmat

    file = fetch(f"dorsiflexion/{name}", [_URL + name], _SHA256[name], path=path)
    return dict(loadmat(file, simplify_cells=True))


def load_dorsiflexion(
    *,
    onsets: str = "corrected",
    polarity: str = "corrected",
    path: PathLike | None = None,
) -> mne.io.BaseRaw:
    """Load a healthy participant's 56 self-paced dorsiflexions of the right foot.

    Usman Rashid recorded it, and published it with visualEEG under the MIT licence.
    It lasts 550 s at 250 Hz, and is not filtered: the EEG has offsets of 16 to 25 mV.

    Parameters
    ----------
    onsets : {"corrected", "stored"}
        The file stores 50 onsets. Two have no EMG burst, and eight bursts have no
        onset. ``"corrected"`` keeps the authors' other 48, and adds 8 model-labelled
        ones from the EMG envelope. All lie 0.15 to 0.2 s after the first muscle
        activity, so they are no ground truth for EMG timing.
    polarity : {"corrected", "stored"}
        As stored, the MRCP is positive. ``"corrected"`` inverts the EEG's polarity.
    path : path-like | None
        The data folder, which holds ``dorsiflexion/``. None takes the variable
        ``MNE_MRCP_DATA``, or else the user's cache. A missing file is downloaded.

    Returns
    -------
    raw : mne.io.Raw
        Nine EEG channels around Cz and the EMG channel ``"TA"`` (tibialis anterior),
        with an annotation ``"movement"`` at each onset.
    """
    check_option("onsets", onsets, ["corrected", "stored"])
    check_option("polarity", polarity, ["corrected", "stored"])
    mat = _load("dorsiflexions.mat", path)
    names, sfreq = list(mat["eegChannels"]), float(mat["fs"])
    info = mne.create_info([*names, "TA"], sfreq, ["eeg"] * len(names) + ["emg"])
    sign = -1 if polarity == "corrected" else 1
    data = np.vstack([sign * mat["eegData"].T, mat["emgData"]]) * 1e-6
    raw = mne.io.RawArray(data, info, verbose="error")
    times = (mat["emgOnsets"] - 1) / sfreq
    if onsets == "corrected":
        times = np.sort([*times[~np.isin(times.round(3), _SPURIOUS)], *_MISSED])
    return raw.set_annotations(mne.Annotations(times, 0, "movement"))


def load_dorsiflexion_average(*, path: PathLike | None = None) -> mne.Evoked:
    """Load the authors' own average of the dorsiflexion recording.

    It is 16/9 of Cz minus the mean of the other eight channels, negative downwards,
    after a zero-phase order-2 Butterworth filter of 0.05 to 5 Hz.

    Parameters
    ----------
    path : path-like | None
        The data folder, as in :func:`load_dorsiflexion`.

    Returns
    -------
    evoked : mne.Evoked
        The channel ``"Cz"``, from -2.996 to 3 s.
    """
    mat = _load("dorsiflexions_MRCP.mat", path)
    sfreq = float(mat["fs"])
    return mne.EvokedArray(
        mat["averagedMRCP"][None] * 1e-6,
        mne.create_info(["Cz"], sfreq, "eeg"),
        tmin=1 / sfreq - mat["movementOnsetAt"],
        comment="dorsiflexion",
        nave=50,
        verbose="error",
    )
