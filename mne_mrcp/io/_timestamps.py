"""Dejitter the time stamps of samples, and find where samples were lost."""

from dataclasses import dataclass

import numpy as np

from mne_mrcp._utils import Array

GAP = "BAD_gap"
#: Lost samples are interpolated up to this long, in s: a tenth of a cycle of the 5 Hz
#: at which an MRCP is low-passed. Longer losses are breaks.
_MAX_INTERPOLATED = 0.02
#: At most this many times as many samples as were recorded, once gaps are filled.
MAX_STRETCH = 20
_MIN_DELAY_WINDOW = 2.0  # s in which some stamp is taken to have come without delay
_DRIFT_WINDOW = 20.0  # s over which a clock's rate is taken to be constant


@dataclass(frozen=True)
class Clock:
    """When each sample was taken."""

    times: Array
    step: float
    #: The index of each sample that follows lost ones.
    resumed: Array

    def sample_numbers(self, step: float) -> Array:
        """Give each sample's place on an even grid, which counts the lost ones too."""
        steps = np.ones(self.times.size - 1)
        elapsed = np.diff(self.times)[self.resumed - 1]
        steps[self.resumed - 1] = np.maximum(np.round(elapsed / step), 1)
        return np.r_[0, np.cumsum(steps)]

    def gaps(self) -> Array:
        """Give the first and last time, in rows, of each loss too long to fill."""
        ends = np.c_[self.times[self.resumed - 1], self.times[self.resumed]]
        return ends[ends[:, 1] - ends[:, 0] - self.step > _MAX_INTERPOLATED + 1e-9]


def typical_step(stamps: Array) -> float:
    """Give the time between samples, despite rounding, packets and a few gaps."""
    steps = np.diff(stamps)
    step = float(np.median(steps))
    if step > 0 and np.mean(np.abs(steps - step) < 0.01 * step) > 0.9:
        return step
    lag = int(np.clip(stamps.size // 10, 1, 1000))
    return float(np.median(stamps[lag:] - stamps[:-lag]) / lag)


def fit_clock(stamps: Array) -> Clock:
    """Smooth rising time stamps, and find where samples were lost."""
    step = typical_step(stamps)
    resumed = _losses(stamps, step)
    pieces = np.split(np.asarray(stamps, float), resumed)
    ramps = [np.arange(piece.size) - (piece.size - 1) / 2 for piece in pieces]
    pairs = list(zip(ramps, pieces, strict=True))
    if spread := sum(float(ramp @ ramp) for ramp in ramps):
        step = sum(float(ramp @ (piece - piece[0])) for ramp, piece in pairs) / spread
    fitted = []
    for ramp, piece in pairs:
        line = piece[0] + ramp * step
        count = max(int(piece.size * step / _DRIFT_WINDOW), 1)
        middles = [part.mean() for part in np.array_split(ramp, count)]
        offsets = [np.median(part) for part in np.array_split(piece - line, count)]
        fitted.append(line + np.interp(ramp, middles, offsets))
    return Clock(np.maximum.accumulate(np.concatenate(fitted)), step, resumed)


def _losses(stamps: Array, step: float) -> Array:
    """Tell a loss, which delays all later stamps, from jitter, which passes."""
    from scipy.ndimage import minimum_filter1d

    excess = np.diff(stamps) - step
    late = np.flatnonzero(excess > 0.5 * step)
    early = -excess[excess < -0.5 * step]
    if late.size == 0 or (
        not early.size and np.mean(np.abs(excess) > 0.01 * step) < 0.02
    ):
        return np.asarray(late + 1)  # exact stamps
    half = int(np.clip(_MIN_DELAY_WINDOW / step / 2, 1, stamps.size))
    delay = stamps - stamps[0] - step * np.arange(stamps.size)
    before, after = (
        minimum_filter1d(delay, 2 * half + 1, origin=origin, mode="nearest")
        for origin in (half, -half)
    )
    shift = after[1:] - before[:-1]
    shift -= np.median(shift[late]) if late.size > stamps.size / half else 0
    # In packets, and in rounded stamps, long steps are the rule.
    usual = np.quantile(excess, 0.995) if stamps.size > 1000 else 0.0
    # Jitter makes steps too short as well as too long.
    usual = max(usual, np.quantile(early, 0.9) if early.size else 0.0)
    floor = max(0.6 * step, 1.5 * usual)
    lost = (shift[late] > floor) & (excess[late] > np.maximum(floor, shift[late] / 2))
    found: list[int] = []
    for index in late[lost] + 1:
        # Soon after a loss, the window before a late stamp still reaches across it.
        recent = (
            delay[found[-1] : index]
            if found and index - found[-1] <= 2 * half
            else None
        )
        if recent is None or after[index] - recent.min() > floor:
            found.append(index)
    return np.array(found, int)


def on_grid(times: Array, values: Array, grid: Array, *, hold: bool = False) -> Array:
    """Interpolate linearly or, for codes, hold each value until the next."""
    if not hold:
        return np.asarray(np.interp(grid, times, values))
    slack = (grid[1] - grid[0]) / 2
    return values[np.maximum(np.searchsorted(times, grid + slack) - 1, 0)]
