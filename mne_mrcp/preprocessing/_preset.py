"""The preprocessing of Rashid et al. (2019), section II-D."""

from contextlib import suppress
from typing import Any

import mne

from mne_mrcp._utils import Data, OptionError, find_channel, is_auto
from mne_mrcp.preprocessing._options import TrialRecipe
from mne_mrcp.preprocessing.channels._ica import blink_channels
from mne_mrcp.preprocessing.channels._montage import arrange

_REJECT = 125e-6  # V, from peak to peak
_RING = ("FC3", "FCz", "FC4", "C3", "C4", "CP3", "CPz", "CP4")


def with_preset(recipe: TrialRecipe, inst: Data) -> TrialRecipe:
    """Put the paper's choices in place of our defaults, as far as the data allows."""
    if recipe.preset is None:
        return recipe
    info, changes = arrange(inst, recipe).info, dict[str, Any]()
    at_cz = (recipe.center or "").lower() in ("auto", "cz")
    has_ring = all(find_channel(name, info["ch_names"]) is not None for name in _RING)
    if at_cz and has_ring and is_auto(recipe.neighbors):
        changes["neighbors"] = _RING
    if is_auto(recipe.reject) and not isinstance(inst, mne.Evoked):
        changes["reject"] = _REJECT
    if is_auto(recipe.overlap):
        changes["overlap"] = None
    if isinstance(inst, mne.io.BaseRaw):
        with suppress(OptionError):  # the authors' own sample has no channel for it
            blink_channels(info, recipe.eog)
            changes["ica"] = True
    denoise = bool(recipe.denoise)
    return recipe.replace(preset=None, correct_eyes=False, denoise=denoise, **changes)
