"""Tell from a signal what kind of sensor it comes from."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mne_mrcp._utils import Array, runs_of, zero_phase
from mne_mrcp.preprocessing.onsets._bursts import (
    block_means,
    group,
    resting_sd,
    rounding,
    runs_reaching,
)
from mne_mrcp.preprocessing.onsets._button import two_levels

_BLOCK = 0.1  # s
RAW_EMG = 0.3  # the least ratio of fast to slow activity; a real EMG had 0.6
_MIN_BIPHASIC_RATIO = (
    0.17  # of a burst's peak-to-peak, on its lesser side: a force undershoots less
)
_MIN_PRESS = 0.05  # s that a button is held at least, and no heartbeat or motor unit
_MIN_JUMP = 0.85  # of its range, which a button covers in that time, and no limb
_EXCERPT = 600.0  # s of a recording are enough to tell its kind


def _excerpt(parts: Sequence[Array], sfreq: float) -> list[Array]:
    """Give the parts, or of a long recording the stretch with the most variance."""
    size = round(_EXCERPT * sfreq)
    if sum(part.size for part in parts) <= size:
        return list(parts)
    pieces = [p for part in parts for p in np.array_split(part, -(-part.size // size))]
    return [max(pieces, key=lambda piece: piece.size * piece.var())]


def is_button(parts: Sequence[Array], sfreq: float) -> bool:
    """Tell whether a signal jumps between two levels, and stays at each."""
    levels, noise = two_levels(_excerpt(parts, sfreq), sfreq, 6.0)
    level = np.concatenate(levels)
    high = level > 0.5
    if high.all() or not high.any():
        return False
    if noise == 0:  # digital
        return True
    # Of the rarer level, as the other is level in any signal with rests.
    rare = level if high.mean() < 0.5 else 1 - level
    runs, reach = (
        group(runs_of(rare > 0.5), _MIN_PRESS * sfreq),
        round(_MIN_PRESS * sfreq) + 1,
    )
    jumps = [
        np.median(rare[start : start + reach]) - np.median(rare[start - reach : start])
        for start in runs[runs[:, 0] >= reach, 0]
    ]
    flat = np.mean(np.abs(rare[rare > 0.5] - 1) < np.clip(2.5 * noise, 0.1, 0.25))
    beyond = np.mean(np.abs(level - 0.5) > 1)
    return bool(
        jumps and np.median(jumps) > _MIN_JUMP and flat > 0.8 and beyond < 0.002
    )


class FastActivity(NamedTuple):
    """A signal's activity above 30 Hz, where that is strongest."""

    # to the slow peak-to-peak amplitude there: near 0 in an envelope or a force
    ratio: float
    contrast: float  # to its usual size


def fast_activity(parts: Sequence[Array], sfreq: float) -> FastActivity:
    """Measure what tells raw EMG from slower signals."""
    size, fast, slow = max(1, round(_BLOCK * sfreq)), [], []
    for part in _excerpt(parts, sfreq):
        high = zero_phase(part, sfreq, min(30.0, sfreq / 5), None)
        fast.append(np.sqrt(block_means(high**2, size)))
        means = np.pad(block_means(part, size), 5, mode="edge")
        slow.append(np.ptp(sliding_window_view(means, 11), axis=1))
    sizes, slow_ptp = np.concatenate(fast), np.concatenate(slow)
    strong = sizes >= np.quantile(sizes, 0.98)
    floor = max(rounding(parts), np.finfo(float).tiny)
    return FastActivity(
        float(np.median((sizes[strong] + floor) / (slow_ptp[strong] + floor))),
        float(np.median(sizes[strong]) / (np.median(sizes) + floor)),
    )


def classify_sensor(parts: Sequence[Array], sfreq: float) -> str:
    """Name the kind of one channel. An angle is read just as a force is."""
    if is_button(parts, sfreq):
        return "button"
    size = max(1, int(sfreq // 100))
    signal = np.concatenate(
        [block_means(part, size) for part in _excerpt(parts, sfreq)]
    )
    if _is_biphasic(signal, sfreq / size):
        return "acceleration"
    return "envelope" if _is_envelope(signal, sfreq / size) else "force"


def _is_biphasic(signal: Array, sfreq: float) -> bool:
    """Tell whether bursts are biphasic, as an acceleration must to stop a limb."""
    from scipy.ndimage import gaussian_filter1d

    for scale in (0.01, 0.03, 0.1):  # s: of a jolt, a quick movement and a slow one
        smooth = gaussian_filter1d(signal, scale * sfreq)
        slope = np.abs(np.gradient(smooth))
        noise, top = resting_sd(slope), np.quantile(slope, 0.998)
        runs = runs_reaching(
            slope, max(3 * noise, 0.03 * top), max(5 * noise, 0.3 * top)
        )
        margin, ratios = max(2, round(0.2 * sfreq)), []
        for start, stop in group(runs, 0.5 * sfreq):
            if start >= margin and stop + margin <= signal.size:
                ends = np.r_[
                    smooth[start - margin : start], smooth[stop : stop + margin]
                ]
                burst = smooth[start:stop]
                beyond = burst.max() - ends.max(), ends.min() - burst.min()
                ratios.append(min(beyond) / (np.ptp(burst) or 1))
        if ratios and top > 6 * noise and np.median(ratios) > _MIN_BIPHASIC_RATIO:
            return True
    return False


def _is_envelope(signal: Array, sfreq: float) -> bool:
    """Tell whether a signal is positive, and fluctuates in proportion to its level."""
    from scipy.ndimage import median_filter

    low, rest, top = np.quantile(signal, [0.05, 0.25, 0.995])
    if not (low > 0.4 * rest > 0 and top > 3 * rest):
        return False
    rough = np.abs(signal - median_filter(signal, round(0.3 * sfreq) | 1))
    calm, busy = rough[signal <= rest].mean(), rough[signal >= (rest + top) / 2].mean()
    return bool(busy > 3 * calm > 0.03 * rest)
