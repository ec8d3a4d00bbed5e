"""Find movements in a signal that leaves a resting level and comes back to it.

Force, joint angle and EMG envelopes do. The search is on the slope, which drift,
offsets and the length of a hold do not change.
"""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mne_mrcp._utils import Array, runs_of
from mne_mrcp.preprocessing.onsets._bursts import (
    HELD,
    RETURN,
    SHORT,
    WEAK,
    mask_of,
    peaks_of,
    resting_sd,
    rounding,
    runs_reaching,
    typical_peak,
)
from mne_mrcp.preprocessing.onsets._kinematics import (
    LONGEST_FIT,
    Rise,
    fit_starts,
    infer_direction,
    return_sign,
    whitener,
)

SMOOTHING = 0.12  # s, the SD of a Gaussian that leaves 8 % of a tremor of 3 Hz
_HEAVY_SMOOTHING = 0.17  # s, which leaves 0.6 %
_DRIFT_WINDOW = 15.0  # s: a slope that lasts half of this is drift
_MIN_RELATIVE_SIZE = 0.08  # of the typical movement
_TREMOR_MARGIN = (
    0.7  # of the SD of faster activity, which a change of level must exceed
)
_RETURN_TOLERANCE = (
    0.3  # of its height: a movement ends at least so near to where it began
)
_RELEASE_FRACTION = 0.6  # of its height: a movement that has fallen so far is over
_LONGEST_HOLD = 30.0  # s, after which the level counts as a new rest
_SETTLING_TIME = 0.3  # s for which a new resting level must last
_FIRST_HOLD = 6.0  # s within which a hold at the start of the data is seen to end
_FITTED_FRACTION = 0.9  # of a rise is fitted: the rest may overshoot or turn back
_ENVELOPE_START = 0.1  # of its height: smoothing smears the foot of an envelope


class _Excursion(NamedTuple):
    """One movement, in samples of the smoothed signal."""

    before: int  # where the last change of level ended
    start: int
    top: int  # the end of its first rise
    stop: int
    sign: int


def find_excursions(
    parts: Sequence[Array],
    sfreq: float,
    sign: int,
    threshold: float,
    min_duration: float,
    smallest: float,
    kind: str,
) -> tuple[list[Array], Counter[str], bool]:
    """Give each part's movements, the counts passed over, and if the sign is clear.

    A ``sign`` of 0 tells the direction from the data. No movement is smaller than
    ``smallest``. The ``kind`` "auto" may be a velocity, whose returns are passed over.
    """
    counts: Counter[str] = Counter()
    smooth = _smoothed(parts, sfreq)
    ramps, size, counts[WEAK] = _ramps(parts, smooth, sfreq, threshold, smallest)
    is_certain, back = True, 0
    if not sign and not _both_ways(smooth, ramps, sfreq):
        sign, is_certain = infer_direction(list(map(_steps, smooth, ramps)))
    elif not sign and kind == "auto":
        lobes = [_lobes(*each, sfreq) for each in zip(smooth, ramps, strict=True)]
        back, is_certain = return_sign(lobes)
    found: list[Array] = []
    rises, places = [], []
    for part, level, rows in zip(parts, smooth, ramps, strict=True):
        rows = rows if sign else _from_rest(level, rows, sfreq)
        moves, further = _moves(level, rows, sign, sfreq)
        counts[HELD] += further
        if sign:
            moves = _without_first_hold(sign * level, moves, size, sfreq)
        spans: list[tuple[int, int]] = []
        for move in moves:
            signal = move.sign * part
            first, last, width = _extent(signal, move, sfreq)
            if width < min_duration * sfreq:
                counts[SHORT] += 1
                continue
            if move.sign == back:
                counts[RETURN] += 1
                spans[-1:] = [(start, last) for start, _ in spans[-1:]]
                continue
            if move.top and kind != "envelope":
                offset, rise = _rise(signal, move, sfreq)
                rises.append(rise)
                places.append((len(found), len(spans), offset))
            spans.append((first if move.top else 0, last))
        found.append(np.array(spans, float).reshape(-1, 2))
    if rises:
        steady = [~mask_of(r[:, :2], p.size) for r, p in zip(ramps, parts, strict=True)]
        starts = fit_starts(rises, whitener(parts, steady, sfreq, size), sfreq)
        for (index, row, offset), start in zip(places, starts, strict=True):
            found[index][row, 0] = offset + start
    return found, counts, is_certain


def _smoothed(parts: Sequence[Array], sfreq: float) -> list[Array]:
    """Smooth no more than the tremor makes necessary."""
    from scipy.ndimage import gaussian_filter1d

    light, heavy = (
        [gaussian_filter1d(part, scale * sfreq) for part in parts]
        for scale in (SMOOTHING, _HEAVY_SMOOTHING)
    )
    noise, less = (
        resting_sd(np.abs(np.concatenate([slope_of(level, sfreq) for level in levels])))
        for levels in (light, heavy)
    )
    # White noise falls with the 1.5th power of the scale, and only tremor faster.
    return (
        heavy if noise > 1.2 * (_HEAVY_SMOOTHING / SMOOTHING) ** 1.5 * less else light
    )


def slope_of(smooth: Array, sfreq: float) -> Array:
    """Give the change per sample, less that of the drift."""
    from scipy.ndimage import median_filter

    slope, step = np.gradient(smooth), max(1, round(sfreq / 10))
    size = min(round(_DRIFT_WINDOW * sfreq / step), slope[::step].size) | 1
    drift = median_filter(slope[::step], size, mode="reflect")
    samples = np.arange(slope.size)
    return np.asarray(slope - np.interp(samples, samples[::step], drift))


def _ramps(
    parts: Sequence[Array],
    smooth: Sequence[Array],
    sfreq: float,
    threshold: float,
    smallest: float,
) -> tuple[list[Array], float, int]:
    """Give each part's (start, stop, sign) changes of level, and their typical size.

    The last value is the number of movements that were too weak.
    """
    slopes = [slope_of(level, sfreq) for level in smooth]
    pooled = np.abs(np.concatenate(slopes))
    noise = max(resting_sd(pooled), rounding(smooth), 1e-4 * pooled.max())
    found, sizes = [], []
    for part, level, slope in zip(parts, smooth, slopes, strict=True):
        rows = []
        for sign in (1, -1):
            runs = runs_reaching(sign * slope, 2 * noise, threshold * noise)
            peaks = peaks_of(sign * slope, runs)
            for (start, stop), peak in zip(runs, peaks, strict=True):
                steep = start + np.flatnonzero(sign * slope[start:stop] > 0.05 * peak)
                span = slice(steep[0], steep[-1] + 1)
                # A bout of tremor leaks through the smoothing, but far below its size.
                tremor = _TREMOR_MARGIN * np.std(part[span] - level[span])
                if np.ptp(level[span]) > max(tremor, smallest):
                    rows.append((span.start, span.stop, sign))
        found.append(np.array(sorted(rows), int).reshape(-1, 3))
        sizes.append(np.abs(level[found[-1][:, 1] - 1] - level[found[-1][:, 0]]))
    every = np.concatenate(sizes)
    # An artefact goes up and down, so it makes two of the largest ramps.
    size = typical_peak(np.sort(every)[::2]) or float(every.max(initial=0))
    kept = [
        rows[s >= _MIN_RELATIVE_SIZE * size]
        for rows, s in zip(found, sizes, strict=True)
    ]
    return kept, size, int((every < _MIN_RELATIVE_SIZE * size).sum() + 1) // 2


def _steps(level: Array, ramps: Array) -> Array:
    """Give the time and size of each change of level, those in one direction summed."""
    if len(ramps) == 0:
        return np.empty((0, 2))
    turns = np.flatnonzero(np.diff(ramps[:, 2], prepend=0))
    sizes = level[ramps[:, 1] - 1] - level[ramps[:, 0]]
    main = [a + np.abs(sizes[a:b]).argmax() for a, b in pairwise([*turns, len(ramps)])]
    return np.column_stack(
        [ramps[main, :2].mean(axis=1), np.add.reduceat(sizes, turns)]
    )


def _both_ways(smooth: Sequence[Array], ramps: Sequence[Array], sfreq: float) -> bool:
    """Tell whether movements go to either side of rest, as flexion and extension do.

    Then each comes back to where it began, and one the other way leaves from there.
    """
    misses, shifts, signs = [], [], []
    for level, rows in zip(smooth, ramps, strict=True):
        moves = _moves(level, _from_rest(level, rows, sfreq), 0, sfreq)[0]
        misses += [_return_error(level, move) for move in moves]
        signs += [move.sign for move in moves]
        shifts += [
            abs(level[b.start] - level[a.stop - 1]) / np.ptp(level[b.start : b.stop])
            for a, b in pairwise(moves)
            if a.sign != b.sign
        ]
    if not shifts or min(signs.count(1), signs.count(-1)) < 2:
        return False
    return bool(max(np.quantile(misses, 0.85), np.median(shifts)) < _RETURN_TOLERANCE)


def _lobes(level: Array, ramps: Array, sfreq: float) -> Array:
    """Give the middle and the signed area of each excursion to either side of rest."""
    rows = []
    for move in _moves(level, _from_rest(level, ramps, sfreq), 0, sfreq)[0]:
        course = level[move.start : move.stop]
        area = abs(course.sum() - course.size * (course[0] + course[-1]) / 2)
        rows.append(((move.start + move.stop) / 2, move.sign * area))
    return np.reshape(rows, (-1, 2))


def _return_error(level: Array, move: _Excursion) -> float:
    """Give how far from its start a movement ends, as a share of its height."""
    course = level[move.start : move.stop]
    return float(abs(course[-1] - course[0]) / np.ptp(course))


def _from_rest(level: Array, ramps: Array, sfreq: float) -> Array:
    """Drop the first ramp if the others then pair better, since it was a return."""
    if len(ramps) < 3:
        return ramps
    whole, later = (
        np.mean(
            [_return_error(level, move) for move in _moves(level, rows, 0, sfreq)[0]]
        )
        for rows in (ramps, ramps[1:])
    )
    return ramps[1:] if later < whole / 2 else ramps


def _moves(
    level: Array, ramps: Array, sign: int, sfreq: float
) -> tuple[list[_Excursion], int]:
    """Pair each rise with its return, and count the further rises of a hold."""
    moves: list[_Excursion] = []
    rows, index, further = ramps.tolist(), 0, 0
    while index < len(rows):
        start, top, way = rows[index]
        if way == -sign:
            if index == 0:  # a return whose rise came before the data
                moves.append(_Excursion(0, 0, 0, top, sign))
            elif moves and start - moves[-1].stop < sfreq:  # a release in stages
                moves[-1] = moves[-1]._replace(stop=top)
            index += 1
            continue
        if moves and _is_rebound(level, moves[-1], rows[index], sfreq):
            index += 1
            continue
        stop, after = _release(level, rows, index, sfreq)
        if _is_shift(level, rows[index : after + 1], stop, sfreq):
            index += 1
            continue
        moves.append(
            _Excursion(rows[index - 1][1] if index else 0, start, top, stop, way)
        )
        further += sum(row[2] == way for row in rows[index + 1 : after])
        index = after
    return moves, further


def _release(
    level: Array, rows: list[list[int]], index: int, sfreq: float
) -> tuple[int, int]:
    """Give the sample at which a ramp's movement ends, and the next ramp's index."""
    start, before, sign = rows[index]
    base = level[start]
    height = peak = sign * (level[before - 1] - base)
    for after in range(index + 1, len(rows) + 1):
        start, stop, way = rows[after] if after < len(rows) else (level.size, 0, 0)
        # A slow release makes no ramp.
        fallen = sign * (level[before:start] - base) < (1 - _RELEASE_FRACTION) * peak
        if way != -sign and fallen.size and fallen[-1]:
            return before + int(fallen.argmax()), after
        if start - before > _LONGEST_HOLD * sfreq or not way:
            return start, after
        height += sign * (level[stop - 1] - level[start])
        peak, before = max(peak, height), stop
        if height < (1 - _RELEASE_FRACTION) * peak:
            break
    return before, after + 1


def _is_rebound(level: Array, last: _Excursion, ramp: list[int], sfreq: float) -> bool:
    """Tell whether a ramp only undoes the undershoot of the last movement's return."""
    start, top, way = ramp
    if way != last.sign or start - last.stop > _SETTLING_TIME * sfreq:
        return False
    size = abs(level[top - 1] - level[start])
    return bool(size < _RETURN_TOLERANCE * np.ptp(level[last.start : last.stop]))


def _is_shift(level: Array, rows: list[list[int]], stop: int, sfreq: float) -> bool:
    """Tell whether the first ramp only moved the resting level, as a new posture does.

    Then a later rise sets out from that level, and the signal comes back to it.
    """
    start, top, sign = rows[0]
    later = [
        a
        for a, _, way in rows[1:]
        if way == sign and top + _SETTLING_TIME * sfreq < a < stop
    ]
    if not later or (rows[-1][0] >= stop and rows[-1][2] != sign):
        return False  # there is no such rise, or the release goes on
    shift = sign * (level[top - 1] - level[start])
    course = sign * (level[later[0] : stop] - level[later[0]])
    # The return may undershoot for a moment.
    end = np.max(
        sign
        * (level[stop - 1 : stop + round(2 * _SETTLING_TIME * sfreq)] - level[later[0]])
    )
    return bool(course.max() > shift / 2 and end > -shift / 2)


def _without_first_hold(
    level: Array, moves: list[_Excursion], size: float, sfreq: float
) -> list[_Excursion]:
    """Merge the wobbles of a hold that is under way when the data starts."""
    head = level[: round(_FIRST_HOLD * sfreq)]
    down = int(np.argmax(head < head.min() + size / 4))
    held = [
        m
        for m in moves
        if m.start < down
        and level[m.start] > head.min() + size / 2
        and np.ptp(level[m.start : m.top + 1]) < size / 2
    ]
    if not held:
        return moves
    merged = held[-1]._replace(before=0, start=0, top=0)
    return [merged, *moves[moves.index(held[-1]) + 1 :]]


def _extent(signal: Array, move: _Excursion, sfreq: float) -> tuple[int, int, int]:
    """Give where a movement leaves rest and is back, and its width."""
    if not move.top:
        return 0, move.stop, signal.size
    rest = signal[max(move.start - round(0.2 * sfreq), 0) : move.start + 1]
    height = signal[move.start : move.stop] - np.median(rest)
    rise = height[: move.top - move.start]
    half = int(np.argmax(rise >= rise.max() / 2))
    foot = max(_ENVELOPE_START * np.quantile(rise, 0.9), 2 * rest.std())
    low = np.flatnonzero(rise[:half] <= foot)
    first = low[-1] + 1 if low.size else 0
    tail = height - max(height[-1], 0) if move.stop < signal.size else height
    runs = runs_of(tail > 0.05 * tail.max())
    runs = runs[peaks_of(tail, runs) > 0.25 * tail.max()]
    last = runs[-1, 1] if len(runs) else height.size
    width = int((height > 0.25 * height.max()).sum())
    return move.start + first, move.start + max(last, first + 1), width


def _rise(signal: Array, move: _Excursion, sfreq: float) -> tuple[int, Rise]:
    """Cut out a movement's first rise with the rest before it, and give its offset."""
    from scipy.ndimage import gaussian_filter1d

    rise = gaussian_filter1d(signal[move.start : move.top], 0.02 * sfreq)
    rise -= rise[: rise.argmax() + 1].min()
    half, top = (
        move.start + int(np.argmax(rise >= x * rise.max()))
        for x in (0.5, _FITTED_FRACTION)
    )
    top = min(top + 2, move.start + round(LONGEST_FIT * sfreq), signal.size - 1)
    quiet = max(move.before - round(2 * SMOOTHING * sfreq), 0)
    earliest = max(move.start - max(top - move.start, round(0.2 * sfreq)) // 2, quiet)
    offset = max(earliest - round(sfreq), quiet)
    latest = min(half, top)
    return offset, Rise(signal[offset : top + 1], earliest - offset, latest - offset)
