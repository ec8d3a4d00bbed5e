"""Response-locked grand averages of Steinemann, O'Connell and Kelly (MIT licence)."""

import mne
import numpy as np

from mne_mrcp.datasets._fetch import fetch
from mne_mrcp.io._internal import PathLike

_URL = (
    "https://raw.githubusercontent.com/Nat-Stein/"
    "Contrast_Discrimination_Speed_Accuracy_EEG_EMG/"
    "42442feb710fe557f715eb651fa57a1bb2e7408f/Data/Data%20for%20Figures/meanRL_LRP.mat"
)
_SHA256 = "14107b9098a4d4726066d2f13cd1bc8dcb5c17956bbfb78c1948cf42bca9ee4e"
_SFREQ, _TMIN = 500.0, -1.0
_NOMINAL_SCALE = 1e-3  # so that plots, in mV/m², show the stored numbers


def load_lrp_averages(*, path: PathLike | None = None) -> dict[str, mne.Evoked]:
    """Load four real response-locked LRPs, from [Steinemann2018]_.

    Participants judged a visual contrast at two levels, under two instructions (speed
    or accuracy). These are grand averages, with no individual data.

    Parameters
    ----------
    path : path-like | None
        The data folder, which holds ``lrp/``. None takes the variable
        ``MNE_MRCP_DATA``, or else the user's cache. A missing file is downloaded.

    Returns
    -------
    lrps : dict of str to mne.Evoked
        From ``"instruction 1/contrast 1"`` to ``"instruction 2/contrast 2"``, numbered
        as stored. Each has the channel ``"LRP"``, contralateral minus ipsilateral, from
        -1 to 0.6 s around the click. It is current source density of undocumented
        scale: plots show the stored numbers, and their unit means nothing.

    Examples
    --------
    >>> lrps = load_lrp_averages()  # doctest: +SKIP
    """
    from scipy.io import loadmat

    file = fetch("lrp/meanRL_LRP.mat", [_URL], _SHA256, path=path)
    stored = loadmat(file)["meanRL_LRP"]
    lrps = {}
    for instruction, contrast in np.ndindex(2, 2):
        contra, ipsi = stored[instruction, contrast] * _NOMINAL_SCALE
        name = f"instruction {instruction + 1}/contrast {contrast + 1}"
        lrps[name] = mne.EvokedArray(
            [contra - ipsi],
            mne.create_info(["LRP"], _SFREQ, "csd"),
            tmin=_TMIN,
            comment=name,
            verbose="error",
        )
    return lrps
