"""From prepared trials to the one channel that is labelled."""

from typing import Any

import mne

from mne_mrcp._utils import channels_of_type, find_channel
from mne_mrcp.preprocessing._cap import arrange, eeg_names
from mne_mrcp.preprocessing._denoise import denoise_epochs, denoised_channel
from mne_mrcp.preprocessing._laplacian import apply_laplacian
from mne_mrcp.preprocessing._options import TrialRecipe
from mne_mrcp.preprocessing._record import TrialRecord


def labelled_channel(
    inst: Any, record: TrialRecord, recipe: TrialRecipe
) -> tuple[Any, list[str]]:
    """Give the channel to label, and the centre with the neighbours that are in use."""
    center, *ring = record.runs[0].judges
    used = [center, *(name for name in ring if name not in inst.info["bads"])]
    if recipe.denoise:
        neighbors = ring or (recipe.neighbors and "auto")
        return denoise_epochs(inst, center, neighbors=neighbors), used
    if recipe.denoise is None and isinstance(inst, mne.BaseEpochs):
        return denoised_channel(inst, center, ring or None)[0], used
    if ring:
        return apply_laplacian(inst, center, neighbors=ring), used
    return inst.copy().pick([center]), used


def default_center(inst: Any, recipe: TrialRecipe) -> tuple[str, bool]:
    """Give the channel to label, and whether it is one of several EEG channels.

    Unless it is named, it is the only data channel or else Cz.
    """
    named = None if recipe.center == "auto" else recipe.center
    info = arrange(inst, recipe).info
    names, eeg = info["ch_names"], eeg_names(info)
    data = [names[i] for i in channels_of_type(info, with_bads=True)] or names
    center = named or (data[0] if len(data) == 1 else "Cz")
    index = find_channel(center, names, prefer_exact=named is not None)
    return center, len(eeg) > 1 and (index is None or names[index] in eeg)
