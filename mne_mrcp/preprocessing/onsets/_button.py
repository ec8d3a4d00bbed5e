"""Find the pulses of a line with two levels: a button, or a sync line."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from mne_mrcp._utils import Array
from mne_mrcp.preprocessing.onsets._bursts import (
    MAD_TO_SD,
    SHORT,
    block_means,
    group,
    peaks_of,
    rounding,
    runs_reaching,
)
from mne_mrcp.preprocessing.onsets._kinematics import infer_direction

_DEBOUNCE = 0.03  # s: contacts settle sooner than this
_MIN_PRESS = 0.02  # s: no finger is as quick
_EDGE_FRACTION = 0.25  # of the step: more than the ringing of an anti-alias filter
_MAX_CODES = 16  # a line with no more values than this may be digital


def find_presses(
    parts: Sequence[Array],
    sfreq: float,
    sign: int,
    threshold: float,
    min_duration: float | None,
) -> tuple[list[Array], Counter[str], bool]:
    """Give each part's presses, the counts passed over, and if the sign is clear.

    A ``sign`` of 0 tells the resting level from the data.
    """
    levels, noise = two_levels(parts, sfreq, threshold)
    is_certain = True
    if not sign:
        steps = []
        for level in levels:
            edges = group(runs_reaching(level, 0.4, 0.6), _DEBOUNCE * sfreq).ravel()
            rows = np.column_stack([edges, np.resize([1, -1], edges.size)])
            steps.append(rows[(edges > 0) & (edges < level.size)])
        sign, is_certain = infer_direction(steps)
    found = []
    for level in levels:
        pressed = level if sign > 0 else 1 - level
        runs = runs_reaching(pressed, min(max(_EDGE_FRACTION, 4 * noise), 0.5), 0.6)
        found.append(group(runs, _DEBOUNCE * sfreq))
    lengths = [np.diff(runs)[:, 0] / sfreq for runs in found]
    every = np.concatenate(lengths)
    if min_duration is None:  # some boxes send one brief pulse for each press
        usual = np.quantile(every, 0.75) if every.size else 0
        min_duration = min(_MIN_PRESS, usual / 4)
    kept = [runs[n >= min_duration] for runs, n in zip(found, lengths, strict=True)]
    return kept, Counter({SHORT: int((every < min_duration).sum())}), is_certain


def two_levels(
    parts: Sequence[Array], sfreq: float, threshold: float
) -> tuple[list[Array], float]:
    """Scale a line so that its low level is 0 and its high one 1; give its noise too.

    A line with one level, or whose step is under ``threshold`` SDs, is 0 throughout.
    """
    line, ends = np.concatenate(parts), np.cumsum([part.size for part in parts])[:-1]
    usual = float(np.quantile(line, 0.5, method="lower"))
    if is_digital(line):
        up = (line > usual).sum() >= (line < usual).sum()
        return np.split(((line != usual) == up).astype(float), ends), 0.0
    size, noise = _step(line, sfreq, threshold)
    if size:
        line -= _drift(line, sfreq, size)
        line -= np.quantile(line, 0.5, method="lower")
        other = max(line[line > size / 2], line[line < -size / 2], key=len)
        if other.size:
            step = float(np.median(other))
            return np.split(line / abs(step) + (step < 0), ends), noise / abs(step)
    return np.split(np.zeros(line.size), ends), 0.0


def is_digital(values: Array) -> bool:
    """Tell codes, which are held, from quantised noise, which flickers."""
    changes = np.flatnonzero(np.diff(values))
    if changes.size == 0 or changes.size > values.size / 10:
        return False
    codes = np.unique(values[changes + 1])
    held = np.diff(changes, append=values.size) > 2
    lasting = np.isin(codes, values[changes + 1][held])
    return bool(codes.size <= 2 or (codes.size <= _MAX_CODES and lasting.all()))


def _step(line: Array, sfreq: float, threshold: float) -> tuple[float, float]:
    """Give the rough size of a line's steps, or 0, and the SD of its noise."""
    from scipy.ndimage import median_filter

    lag = max(2, round(_DEBOUNCE * sfreq))
    noise = MAD_TO_SD * float(np.median(np.abs(line[lag:] - line[:-lag]))) / np.sqrt(2)
    noise = max(noise, rounding([line]))
    # Spikes must not set the size, unless the pulses are all as brief.
    for width in (2 * round(_MIN_PRESS * sfreq / 2) + 1, 1):
        steady = median_filter(line, width)
        jumps = np.abs(steady[lag:] - steady[:-lag])
        level = threshold * noise
        runs = runs_reaching(jumps, level / 2, level * np.sqrt(2 / min(width, 2)))
        peaks = peaks_of(jumps, runs)
        if peaks.size:
            # The largest edges, but for an artefact's two.
            largest = np.sort(peaks)[-3 if peaks.size > 4 else -1]
            edges = [jumps[a:b] for a, b in runs[peaks > largest / 3]]
            sizes = [np.median(edge[edge > edge.max() / 2]) for edge in edges]
            return float(np.median(sizes)), noise
    return 0.0, noise


def _drift(line: Array, sfreq: float, step: float) -> Array:
    """Give the slow change of a line, by following whichever level it is at."""
    size = max(1, round(sfreq / 4))
    medians = np.median(line[: line.size // size * size].reshape(-1, size), axis=1)
    level, drift = medians[0], np.zeros(medians.size)
    for index, median in enumerate(medians):
        change = (median - level + step / 2) % step - step / 2
        if abs(change) < _EDGE_FRACTION * step:
            level += change / 2
        drift[index] = level
    samples = np.arange(line.size)
    return np.asarray(np.interp(samples, block_means(samples, size), drift))
