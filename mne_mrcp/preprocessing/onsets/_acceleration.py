"""Find movements in the axes of an accelerometer."""

from collections import Counter
from collections.abc import Sequence
from math import comb

import numpy as np

from mne_mrcp._utils import Array
from mne_mrcp.preprocessing.onsets._bursts import (
    RETURN,
    SHORT,
    WEAK,
    group,
    mask_of,
    resting_sd,
    rounding,
    runs_reaching,
    typical_peak,
)
from mne_mrcp.preprocessing.onsets._excursions import SMOOTHING, slope_of
from mne_mrcp.preprocessing.onsets._kinematics import (
    LONGEST_FIT,
    Rise,
    fit_starts,
    infer_direction,
    whitener,
)

_VIBRATION_SCALE = 0.03  # s, the SD of the Gaussian that parts vibration from movement
_MIN_RELATIVE_SIZE = (
    0.04  # of the typical movement: acceleration goes with the square of speed
)
_MAX_LOBE_GAP = 0.15  # s between the lobes of one movement, at most
_FIRST_LOBE = 0.15  # of a movement's peak
_MIN_TILT = 0.1  # of a burst's peak-to-peak: a lasting change as large is a turn
_RETURN_ALPHA = 0.01  # that movements in random directions are taken for returns
_LONGEST_HOLD = 10.0  # s between a movement and its return


def find_accelerations(
    parts: Sequence[Array],
    sfreq: float,
    sign: int,
    threshold: float,
    min_duration: float,
    smallest: float,
) -> tuple[list[Array], Counter[str], bool]:
    """Give each part's movements, the counts passed over, and if the sign is clear.

    A part has the shape (axes, times). ``sign`` is that of a movement's first lobe on
    its main axis, or 0 to tell movements from returns by the data.
    """
    counts: Counter[str] = Counter()
    active = [
        group(
            runs_reaching(activity, min(3, threshold), threshold), _MAX_LOBE_GAP * sfreq
        )
        for activity in _activity(parts, sfreq)
    ]
    sizes = [
        np.array([np.linalg.norm(np.ptp(part[:, a:b], axis=1)) for a, b in runs])
        for part, runs in zip(parts, active, strict=True)
    ]
    size = typical_peak(np.concatenate(sizes)) or np.concatenate(sizes).max(initial=0)
    rows, rises, headings, tilts = [], [], [], []
    for index, (part, runs) in enumerate(zip(parts, active, strict=True)):
        before = 0
        for (start, stop), ptp in zip(runs.tolist(), sizes[index], strict=True):
            offset = max(start - round(sfreq), before)
            rest = part[:, offset : max(start, offset + round(0.1 * sfreq))]
            away = part[:, offset:stop] - np.median(rest, axis=1, keepdims=True)
            distance = np.linalg.norm(away[:, start - offset :], axis=0)
            if ptp < max(_MIN_RELATIVE_SIZE * size, smallest * len(part) ** 0.5):
                counts[WEAK] += 1
            elif (
                np.ptp(np.flatnonzero(distance >= distance.max() / 4)) + 1
                < min_duration * sfreq
            ):
                counts[SHORT] += 1
            else:
                noise = float(np.linalg.norm(rest.std(axis=1)))
                heading, rise = _first_lobe(away, start - offset, noise, sfreq)
                end = offset + _end(away, noise, sfreq)
                rows.append((index, offset, max(end, offset + rise.signal.size)))
                rises.append(rise)
                headings.append(heading)
                tilt = away[:, -max(1, round(0.1 * sfreq)) :].mean(axis=1)
                if (turn := np.linalg.norm(tilt)) > max(_MIN_TILT * ptp, 2 * noise):
                    tilts.append(tilt / turn)
                before = stop
    if not rows:
        return [np.empty((0, 2)) for _ in parts], counts, True
    steady = [~mask_of(r, p.shape[1]) for r, p in zip(active, parts, strict=True)]
    axes = [axis for part in parts for axis in part]
    taps = whitener(axes, [mask for mask in steady for _ in parts[0]], sfreq, size)
    table = np.array(rows, float)
    table[:, 1] += fit_starts(rises, taps, sfreq)
    # A limb that always stays turned shows its direction best by gravity.
    ways = tilts if len(tilts) == len(rows) and not sign else headings
    returns, is_certain = _returns(table, np.array(ways), sfreq, sign)
    counts[RETURN] = int(returns.sum())
    for row in np.flatnonzero(returns)[::-1]:
        if row and table[row - 1, 0] == table[row, 0]:
            table[row - 1, 2] = table[row, 2]
    table = table[~returns]
    return [table[table[:, 0] == i, 1:] for i in range(len(parts))], counts, is_certain


def _activity(parts: Sequence[Array], sfreq: float) -> list[Array]:
    """Give the largest activity of any axis at any time scale, in SDs of its rest.

    A slow movement shows under the tremor, and a jolt above it.
    """
    from scipy.ndimage import gaussian_filter1d as blur

    activity = [np.zeros(part.shape[1]) for part in parts]
    floor = max(rounding(parts), np.finfo(float).tiny)
    for axis in zip(*parts, strict=True):
        for scale in (SMOOTHING, _VIBRATION_SCALE, None):
            if scale:
                sizes = [np.abs(slope_of(blur(x, scale * sfreq), sfreq)) for x in axis]
                noise = resting_sd(np.concatenate(sizes))
                edge = round(3 * scale * sfreq)
                for size in sizes:  # a mirrored tremor has a slow part
                    size[:edge] = size[size.size - edge :] = 0
            else:
                fast = [(x - blur(x, _VIBRATION_SCALE * sfreq)) ** 2 for x in axis]
                sizes = [
                    2 * np.sqrt(blur(power, _VIBRATION_SCALE * sfreq)) for power in fast
                ]
                noise = float(np.median(np.concatenate(sizes))) / 1.5
            noise = max(noise, floor, 1e-3 * max(size.max() for size in sizes))
            for total, size in zip(activity, sizes, strict=True):
                np.maximum(total, size / noise, out=total)
    return activity


def _first_lobe(
    away: Array, start: int, noise: float, sfreq: float
) -> tuple[Array, Rise]:
    """Give the direction in which a movement sets off, and its rise along that."""
    from scipy.ndimage import gaussian_filter1d

    # The least smoothing at which the movement stands clear of noise and tremor.
    for scale in (0.004, 0.015, 0.04, 0.08):
        smooth = gaussian_filter1d(away, scale * sfreq, axis=1)
        distance = np.linalg.norm(smooth, axis=0)
        rest = float(np.sqrt(np.mean(distance[: start + 1] ** 2)))
        if distance[start:].max() > 10 * rest:
            break
    else:
        if distance[start:].max() / (rest or 1) < np.abs(away).max() / (noise or 1):
            smooth, rest = away, noise
            distance = np.linalg.norm(away, axis=0)
    peak = distance[start:].max()
    level = min(max(_FIRST_LOBE * peak, 4 * rest), 0.6 * peak)
    first = start + int(np.argmax(distance[start:] >= level))
    along = smooth[:, first] @ smooth[:, first:]
    fallen = along < 0.6 * np.maximum.accumulate(along)
    lobe = along[: fallen.argmax()] if fallen.any() else along
    top = first + int(np.argmax(lobe >= 0.95 * lobe.max()))
    heading = smooth[:, top] / (distance[top] or 1)
    top = min(top + 1, start + round(LONGEST_FIT * sfreq))
    latest = min(first, top, away.shape[1] - 1)
    earliest = max(min(start, latest) - round(0.15 * sfreq), 0)
    return heading, Rise(heading @ away[:, : top + 1], earliest, latest)


def _end(away: Array, noise: float, sfreq: float) -> int:
    """Give the sample from which the axes stay at their last level."""
    last = np.median(away[:, -max(1, round(0.05 * sfreq)) :], axis=1, keepdims=True)
    distance = np.linalg.norm(away - last, axis=0)
    level = min(max(0.05 * distance.max(), 4 * noise), 0.5 * distance.max())
    return int(np.flatnonzero(distance >= level)[-1]) + 1


def _returns(
    table: Array, headings: Array, sfreq: float, sign: int
) -> tuple[Array, bool]:
    """Mark the bursts that only bring the limb back, and say whether that is clear.

    A return sets off the other way. But so may a movement, so bursts are taken for
    returns only if nearly all that go one way come just after one that goes the other.
    """
    main = np.linalg.svd(headings, full_matrices=False)[2][0]
    ways = np.where(headings @ main * main[np.abs(main).argmax()] >= 0, 1, -1)
    if sign:
        return ways != sign, True
    gaps = (table[1:, 1] - table[:-1, 2]) / sfreq
    joined = table[1:, 0] == table[:-1, 0]
    opposite = np.sum(headings[1:] * headings[:-1], axis=1) < -0.5
    follows = np.r_[False, joined & opposite & (gaps < _LONGEST_HOLD)]
    unknown, count = np.r_[True, ~joined], len(table)
    steps = np.column_stack([table[:, 1], ways])
    way, is_certain = infer_direction(np.split(steps, np.flatnonzero(~joined) + 1))
    for back, clear in ((ways != way, is_certain), (ways == way, False)):
        judged, n_back = back & ~unknown, int(back.sum())
        apart = comb(count - n_back, n_back) / comb(count, n_back)  # by chance
        holds, rests = gaps[judged[1:]], gaps[joined & ~back[1:]]
        brief = rests.size and holds.max(initial=0) < 0.8 * rests.min()
        regular = apart < _RETURN_ALPHA or n_back == count / 2 or brief
        if judged.any() and regular and follows[judged].mean() >= 0.9:
            return back & (follows | unknown), clear
    # Movements that go either way, or that only shake the sensor, still come in pairs.
    second = np.arange(count) % 2 == 1
    if count >= 12 and joined.all():
        holds, rests = gaps[:-1:2], gaps[1::2]
        briefer = np.mean(holds < np.minimum(0.8 * rests, _LONGEST_HOLD))
        if max(follows[second].mean(), briefer) >= 0.95:
            return second, True
    # Some returns may run into their movements. The others come sooner than any rest.
    rest = gaps[joined & ~opposite].min(initial=np.inf)
    soon = follows & np.r_[False, gaps < 0.8 * rest]
    if 0.5 ** soon.sum() < _RETURN_ALPHA and not (soon[1:] & soon[:-1]).any():
        return soon, True
    return np.zeros(count, bool), True
