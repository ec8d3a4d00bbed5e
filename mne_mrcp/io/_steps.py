"""Find where many EEG channels step at once, as at a pause that no marker shows."""

from collections.abc import Sequence
from itertools import pairwise

import mne
import numpy as np

from mne_mrcp._utils import Array

# benchmarks/trials_steps.py measures these limits on real, uncleaned EEG.
_RISE = 0.008  # s within which the level changes; a saccade takes 20 ms or more
_LEVEL = 0.25  # s on either side, whose medians are the levels
_MIN_JUMP = 6.0  # robust SDs of a channel's changes within the rise time
_MIN_VOLTS = 20e-6
_SHARE = 1 / 3  # of the channels
_MIN_CHANNELS, _MAX_CHANNELS = 3, 24
_LONGEST_POP = 2.0  # s
_PIECE = 60.0  # s, whose own noise sets the limit


def find_steps(raw: mne.io.BaseRaw, picks: Sequence[int]) -> list[int]:
    """Give the data index of the first sample after each step of the given channels."""
    if len(picks) < 2:
        return []
    chosen = list(picks)[:: -(-len(picks) // _MAX_CHANNELS)]
    needed = min(max(_MIN_CHANNELS, _SHARE * len(chosen)), len(chosen))
    sfreq = raw.info["sfreq"]
    rise, level = max(round(_RISE * sfreq), 1), max(round(_LEVEL * sfreq), 2)
    margin, size = rise + level, round(_PIECE * sfreq)
    found: list[int] = []
    for start in range(0, raw.n_times - 2 * margin, size):
        data = raw.get_data(chosen, start, start + size + 2 * margin, verbose="error")
        data = np.where(np.isfinite(data), data, np.nan)
        steps = _steps_in(data, rise, level, needed)
        if len(chosen) >= _MIN_CHANNELS:  # without the reference's noise
            changes = np.diff(data, prepend=data[:, :1])
            common = np.nancumsum(np.median(changes, axis=0))
            steps += _steps_in(data - common, rise, level, needed)
        for at in sorted(steps):
            if not found or start + at - found[-1] > margin:
                found.append(start + at)
    pops = [
        pair for pair in pairwise(found) if _is_reference_pop(raw, chosen, *pair, rise)
    ]
    return [at for at in found if not any(at in pair for pair in pops)]


def _is_reference_pop(
    raw: mne.io.BaseRaw, picks: list[int], start: int, stop: int, rise: int
) -> bool:
    """Tell whether all channels step alike, and soon step back: an artefact."""
    if stop - start > _LONGEST_POP * raw.info["sfreq"]:
        return False
    data = raw.get_data(picks, start - rise, stop + rise, verbose="error")
    up, down = data[:, 2 * rise - 1] - data[:, 0], data[:, -1] - data[:, -2 * rise]
    size = np.median(up)
    return bool(np.median(np.abs(np.r_[up, -down] - size)) < 0.1 * abs(size))


def _limit(sizes: Array) -> Array:
    """Give the least jump of each channel, from the sizes of its ordinary changes."""
    sds = 1.4826 * np.median(sizes, axis=1)
    return np.asarray(np.maximum(_MIN_JUMP * sds, _MIN_VOLTS))


def _steps_in(data: Array, rise: int, level: int, needed: float) -> list[int]:
    """Find the jumps that are abrupt, and after which the level stays changed."""
    jumps = data[:, rise:] - data[:, :-rise]
    sizes = np.nan_to_num(np.abs(jumps))
    is_large = sizes > _limit(sizes[:, ::7])[:, None]
    found = []
    for at in np.flatnonzero(is_large[:, level:-level].sum(axis=0) >= needed) + level:
        before = np.median(data[:, at - level : at + 1], axis=1)
        shift = np.median(data[:, at + rise : at + rise + level], axis=1) - before
        # The jump is the whole change of level: neither a spike nor part of a slope.
        is_whole = np.abs(shift - jumps[:, at]) < 0.4 * sizes[:, at]
        # In a burst of noise, or at its start, large jumps are ordinary.
        sides = sizes[:, at - level : at], sizes[:, at : at + level]
        stands_out = sizes[:, at] > np.maximum(*map(_limit, sides))
        if (stepped := is_large[:, at] & stands_out & is_whole).sum() >= needed:
            changes = np.abs(np.diff(data[stepped, at : at + rise + 1])).sum(axis=0)
            found.append(int(at + 1 + changes.argmax()))
    return found
