"""Template positions for electrodes that have only a name."""

from typing import Any

import mne


def standard_montage() -> Any:
    """Give MNE's 10-05 montage, whose name changed in MNE 1.13."""
    renamed = "colin27_1005" in mne.channels.get_builtin_montages()
    name = "colin27_1005" if renamed else "standard_1005"
    return mne.channels.make_standard_montage(name)
