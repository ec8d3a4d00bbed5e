"""Monitor signal quality: detect channels that fail, and those that recover.

Each block of about a second gives differences on three time scales: 0.04, 0.2 and 0.8
s. A level is their RMS, either of the channel itself or of its residual from a ridge
regression on the other channels. Neighbours share most of their EEG, so a fault of one
electrode shows in its residual long before it shows in its amplitude.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

import numpy as np
from scipy import linalg

from mne_mrcp._utils import Array
from mne_mrcp.detection.online._channel_order import is_misordered, mirror_orders
from mne_mrcp.detection.online._frontend import block_means

_FAST, _MIDDLE, _SLOW = range(3)
#: The means that make a block of about a second, and how many make a fifth of it.
BLOCK, _FIFTH = 25, 5
# Slow faults are assessed by this quantile of the levels, which blinks do not reach.
_LOW_QUANTILE = 1 / 3
_SCALES = (slice(0, 24), slice(24, 28), slice(28, 29))  # among a block's changes
_RIDGE = 0.01  # of each channel's variance; keeps a re-referenced cap invertible
_OUTLIER_POWER = 2.0  # blocks with over this times the median power are down-weighted

# Durations are in blocks of about 1 s, and levels are ratios to the baseline. They were
# set between the clean and the faulty recordings of benchmarks/detection_session.py.
_N_SHORT, _N_LONG = 8, 24  # a gross fault shows in all but one of _N_SHORT
_DEAD_RATIO, _ALIVE_RATIO = 0.42, 0.55  # amplitude
_LOW_BLOCK_RATIO = 0.7  # amplitude: the second lowest of _N_SHORT clean blocks
_GROSS_RESIDUAL = 8.0
_MIN_NOISY, _MAX_NOISY = 1.6, 4.0  # residual, by how much the score depends on it
_MAX_ADDED_VARIANCE = 0.6  # of the score, that one channel may cause
_SCALE_FACTORS = (1.0, 1.2, 2.6)  # a block has fewer slow changes, so they vary more
_HYSTERESIS = 0.8  # of a limit, under which a level counts as recovered
_FEW_BLOCKS = 10.0  # a calibration of this many blocks doubles each limit
# The limits of the median channel, on each time scale.
_MIN_AMPLITUDE, _MAX_AMPLITUDE = 0.5, np.array([2.5, 3.0, 4.0])  # amplitude
_MAX_RESIDUAL = np.array([2.0, 1.7, 2.8])  # residual
# A rise of the gain shows sooner: in both levels, in each of a few blocks.
_N_SUDDEN, _MAX_SUDDEN = 4, 1.5
_MIN_CHANNELS = 3  # with two, either could be the one at fault


def _change_matrix() -> Array:
    fifths = np.kron(np.eye(_FIFTH), np.full((_FIFTH, 1), 1 / _FIFTH))
    return np.c_[np.diff(np.eye(BLOCK)), np.diff(fifths), fifths[:, -1] - fifths[:, 0]]


_TO_CHANGES = _change_matrix()
_TO_POWER = linalg.block_diag(
    *(np.full((n := s.stop - s.start, 1), 1 / n) for s in _SCALES)
)


def hop_of(sfreq: float) -> int:
    """Return the number of samples that make one mean of a block."""
    return max(1, round(sfreq / BLOCK))


def block_changes(means: Array) -> Array:
    """Turn whole blocks of (channels, means) into (blocks, channels, changes).

    A channel with a NaN in a block is as good as dead, and has no change there.
    """
    blocks = means.reshape(len(means), -1, BLOCK).transpose(1, 0, 2)
    with np.errstate(invalid="ignore", over="ignore"):
        changes = (blocks - blocks[..., :1]) @ _TO_CHANGES
        changes[~np.isfinite((changes**2).sum(axis=2))] = 0
    return np.asarray(changes)


def levels_of(changes: Array) -> Array:
    """Return the RMS on each time scale; (blocks, channels, scales)."""
    return np.asarray(np.sqrt(changes**2 @ _TO_POWER))


@dataclass(frozen=True)
class BaselineLevels:
    """The median levels during the calibration, each (channels, scales)."""

    amplitude: Array  # medians
    residual: Array | None = None  # medians; None if the amplitude is only a bound
    low_ratio: Array | None = None  # (2, channels, scales): QUANTILE over the median
    covariances: Array | None = None  # (scales, channels, channels)
    n_blocks: int = 0

    def fits(self, n_channels: int) -> bool:
        """Return whether the arrays are those of so many channels."""
        shape = (n_channels, len(_SCALES))
        parts: list[tuple[Array, tuple[int, ...]]] = [(self.amplitude, shape)]
        if self.residual is not None:
            parts.append((self.residual, shape))
        if self.low_ratio is not None:
            parts.append((self.low_ratio, (2, *shape)))
        return all(x.shape == size and (x > 0).all() for x, size in parts)

    def regression(self, left_out: Sequence[int] = ()) -> tuple[Array, Array]:
        """Return the residual operator without some channels, and its medians."""
        assert self.covariances is not None
        assert self.residual is not None
        whole, part = (_to_residuals(self.covariances, x) for x in ((), left_out))
        before, after = (
            ((matrix @ self.covariances) * matrix).sum(axis=2).T.clip(1e-300)
            for matrix in (whole, part)
        )
        return part, self.residual * np.sqrt(after / before)


def _to_residuals(covariances: Array, left_out: Sequence[int]) -> Array:
    """Return I minus the ridge regression of each channel on the good others."""
    pooled = np.sum([c / np.trace(c) for c in covariances[:_SLOW]], axis=0)
    bad = np.array(left_out, int)
    good = np.setdiff1d(np.arange(len(pooled)), bad)
    inner = pooled[np.ix_(good, good)]
    precision = linalg.inv(inner + _RIDGE * np.diag(inner.diagonal()))
    matrix = np.eye(len(pooled))
    matrix[np.ix_(good, good)] = precision / precision.diagonal()[:, None]
    matrix[np.ix_(bad, good)] = -pooled[np.ix_(bad, good)] @ precision
    return matrix


def _covariance(changes: Array) -> Array:
    """Return the covariance of (blocks, channels, changes), with Huber weights."""
    power = (changes**2).mean(axis=(1, 2))
    limit = _OUTLIER_POWER * np.median(power) or 1.0
    weights = np.sqrt(limit / np.maximum(power, limit))
    rows = (changes * weights[:, None, None]).transpose(1, 0, 2)
    rows = rows.reshape(len(rows), -1)
    return np.asarray(rows @ rows.T / rows.shape[1])


def _is_order_due(n_blocks: int | Array) -> bool | Array:
    """Tell after which blocks the order is checked: soon, then seldom."""
    early = (
        (n_blocks == _N_SUDDEN) | (n_blocks == _N_SHORT) | (n_blocks == 2 * _N_SHORT)
    )
    return early | (n_blocks % _N_LONG == 0)


def fit_baseline_levels(changes: Array) -> BaselineLevels | None:
    """Estimate the levels from (blocks, channels, changes). None if too few."""
    amplitudes = levels_of(changes)
    whole = (amplitudes[..., _FAST] > 0).all(axis=1)
    changes, amplitudes = changes[whole], amplitudes[whole]
    if len(changes) < 2 * _FIFTH or not np.median(amplitudes, axis=0).all():
        return None
    covariances = [_covariance(changes[..., columns]) for columns in _SCALES]
    residuals = levels_of(_to_residuals(np.array(covariances), ()) @ changes)
    low, median = np.quantile([amplitudes, residuals], [_LOW_QUANTILE, 0.5], axis=1)
    if not low.all():
        return None
    return BaselineLevels(
        median[0], median[1], low / median, np.array(covariances), len(changes)
    )


class SignalProblem(StrEnum):
    """How the signal as a whole has left its range. Each value ends "The signal is"."""

    WEAK = "far weaker than in the calibration"
    NOISY = "far noisier than in the calibration"
    DRIFTING = "drifting far more than in the calibration"
    TOO_MANY_BAD = "failing on more channels than can be left out"
    MISORDERED = "correlated as if the channels were in the wrong order"
    INVERTED = "peaking with the wrong sign, as if its polarity were inverted"


class SignalQuality(NamedTuple):
    """The bad channels, and any problem of the whole signal."""

    bad: tuple[tuple[int, str], ...] = ()  # each "dead", "noisy" or "drifting"
    problem: SignalProblem | None = None

    @property
    def channels(self) -> list[int]:
        """The bad channels."""
        return [channel for channel, _ in self.bad]


class _Summary(NamedTuple):
    """The recent levels, as ratios to the baseline; (..., channels, scales)."""

    amplitude: Array  # sorted along a first axis of the _N_SHORT latest blocks
    residual: Array  # the same
    low_amplitude: Array  # the QUANTILE of the _N_LONG latest
    low_residual: Array
    median_amplitude: Array  # of the _N_LONG latest
    median_residual: Array


class QualityMonitor:
    """Assess the channels at the end of each block, from the latest blocks alone."""

    def __init__(
        self,
        baseline: BaselineLevels,
        ch_names: Sequence[str],
        sfreq: float,
        importance: Array,
    ):
        """Take ``importance``: each channel's share of the variance of the score."""
        self.quality = SignalQuality()
        self._baseline, self._hop = baseline, hop_of(sfreq)
        self._tolerance = 1 + _FEW_BLOCKS / max(baseline.n_blocks, _FEW_BLOCKS)
        limit = np.sqrt(
            1 + _MAX_ADDED_VARIANCE / np.maximum(importance, 1 / importance.size)
        )
        limit = self._tolerance * limit.clip(_MIN_NOISY, _MAX_NOISY)
        self._limits = limit[:, None] * _SCALE_FACTORS
        bounds = np.broadcast_arrays(
            _MAX_AMPLITUDE, np.minimum(self._limits, _MAX_RESIDUAL)
        )
        # No level under these can change the assessment.
        self._high = (
            np.inf if baseline.low_ratio is None else bounds * baseline.low_ratio
        )
        self._mirrors, self._n_blocks = mirror_orders(ch_names), 0
        self._misordered = False
        self._changes = block_changes(np.empty((importance.size, 0)))
        self.skip()
        self._leave_out({})

    def skip(self) -> None:
        """Drop the unfinished block, as the next sample does not follow the last."""
        self._spare = self._means = np.empty((len(self._limits), 0))

    def push(self, data: Array) -> int:
        """Take samples up to any change of the quality, and return their number."""
        held = self._means.shape[1] * self._hop + self._spare.shape[1]
        means, self._spare = block_means(self._spare, data, self._hop)
        means = np.concatenate([self._means, means], axis=1)
        n_blocks = means.shape[1] // BLOCK
        self._means = means[:, n_blocks * BLOCK :]
        if n_blocks == 0:
            return data.shape[1]
        changes = block_changes(means[:, : n_blocks * BLOCK])
        ratios = np.concatenate([self._ratios, self._ratios_of(changes)])
        changes = np.concatenate([self._changes, changes])
        before, n_old, n_seen = self.quality, len(self._changes), self._n_blocks
        for block in self._blocks_to_assess(ratios):
            self._keep(ratios[: _N_LONG + block], changes[: n_old + block])
            self._n_blocks = n_seen + block
            self._assess()
            if self.quality != before:
                self.skip()
                return block * BLOCK * self._hop - held
        self._keep(ratios, changes)
        self._n_blocks = n_seen + n_blocks
        return data.shape[1]

    def _keep(self, ratios: Array, changes: Array) -> None:
        self._ratios, self._changes = ratios[-_N_LONG:], changes[-_N_LONG:]

    def _ratios_of(self, changes: Array) -> Array:
        """Return (blocks, amplitude and residual, channels, scales)."""
        ratios = np.ones((len(changes), 2, *self._limits.shape))
        ratios[:, 0] = levels_of(changes) / self._baseline.amplitude
        if self._regression is not None:
            matrix, baseline = self._regression
            ratios[:, 1] = levels_of(matrix @ changes) / baseline
        return ratios

    def _leave_out(self, bad: dict[int, str]) -> None:
        """Predict each channel from the good ones, in the past blocks too."""
        self._bad = bad
        self._good = ~np.isin(np.arange(len(self._limits)), list(bad))
        self._regression = None
        if self._baseline.residual is not None:
            self._regression = self._baseline.regression(list(bad))
        ratios = self._ratios_of(self._changes)
        unseen = np.ones((_N_LONG - len(ratios), *ratios.shape[1:]))
        self._ratios = np.concatenate([unseen, ratios])

    def _blocks_to_assess(self, ratios: Array) -> list[int]:
        """List from 1 the new blocks that may change the quality, to save time."""
        blocks = np.arange(1, len(ratios) - _N_LONG + 1)
        if self.quality != SignalQuality():
            return list(blocks.tolist())

        def often(marks: Array, least: int, of: int) -> Array:
            marks = marks.reshape(len(marks), -1)
            marks = marks[:, marks.sum(axis=0) >= least]  # seldom any
            if marks.size == 0:
                return np.zeros(blocks.size, bool)
            counts = marks.cumsum(axis=0)
            recent = counts[_N_LONG:] - counts[_N_LONG - of : -of]
            return np.asarray(recent.max(axis=1) >= least)

        amplitude, residual = ratios[:, 0], ratios[:, 1]
        weak = amplitude[..., _FAST] < _MIN_AMPLITUDE
        suspect = often(weak, _N_SHORT - 1, _N_SHORT)
        suspect |= _is_order_due(self._n_blocks + blocks)
        both = np.minimum(amplitude, residual)[..., _FAST]
        suspect |= often(
            np.sort(both)[:, both.shape[1] // 2] > _MAX_SUDDEN, _N_SUDDEN, _N_SUDDEN
        )
        suspect |= often(weak, _N_LONG // 2, _N_LONG)
        suspect |= often(residual > _GROSS_RESIDUAL, _N_SHORT - 1, _N_SHORT)
        suspect |= often(
            ratios > self._high, _N_LONG - int(_LOW_QUANTILE * _N_LONG), _N_LONG
        )
        return list(blocks[suspect].tolist())

    def _summary(self) -> _Summary:
        short, long = np.sort(self._ratios[-_N_SHORT:], 0), np.sort(self._ratios, 0)
        low = long[int(_LOW_QUANTILE * _N_LONG)]
        shares = self._baseline.low_ratio
        low = np.ones_like(low) if shares is None else low / shares
        return _Summary(*short.swapaxes(0, 1), *low, *long[_N_LONG // 2])

    def _assess(self) -> None:
        now, n_channels = self._summary(), len(self._limits)
        if self._bad and (back := self._recovered(now)):
            self._leave_out({c: why for c, why in self._bad.items() if c not in back})
            now = self._summary()
        most = (n_channels - 1) // 2 if n_channels >= _MIN_CHANNELS else 0
        # One at a time, as a fault raises the residuals of its neighbours too.
        while (worst := self._worst(now)) and len(self._bad) < most:
            self._leave_out(self._bad | dict([worst]))
            now = self._summary()
        problem = self._signal_problem(now)
        if worst and not problem:
            problem = SignalProblem.TOO_MANY_BAD
        is_suspect = self.quality != SignalQuality() and self._n_blocks % _N_SHORT == 0
        if is_suspect or _is_order_due(self._n_blocks):
            self._misordered = self._is_misordered()
        if self._misordered:
            problem = SignalProblem.MISORDERED
        self.quality = SignalQuality(tuple(sorted(self._bad.items())), problem)

    def _is_misordered(self) -> bool:
        if self._baseline.covariances is None:
            return False
        return is_misordered(
            self._baseline.covariances[_FAST],
            _covariance(self._changes[..., _SCALES[_FAST]]),
            self._mirrors,
            leniency=0.5 if self._misordered else 1.0,
        )

    def _worst(self, now: _Summary) -> tuple[int, str] | None:
        """Return the channel that is furthest over a limit, relative to the others."""
        good = self._good
        size = np.maximum(now.amplitude[-2, :, _FAST], now.amplitude[-2, :, _MIDDLE])
        size = np.where(good, size, np.inf)
        if size.min() < _DEAD_RATIO:
            # The upper quartile of their lows: blinks would inflate a weak signal.
            least = now.amplitude[1, good, :_SLOW].max(axis=1)
            others = np.sort(least)[-1 - (least.size - 1) // 4] / _LOW_BLOCK_RATIO
            if size.min() < _DEAD_RATIO * min(1, others):
                return int(size.argmin()), "dead"
        tests = [
            (now.residual[1], _GROSS_RESIDUAL * self._tolerance),
            (now.low_residual, self._limits),
        ]
        # While all are out of range, some are over their limits by chance.
        for levels, limits in tests[:1] if self.quality.problem else tests:
            levels = levels * good[:, None]
            over = levels / limits
            if over.max() <= 1:
                continue
            # The lower quartile, as one fault can raise most residuals of a small cap.
            others = np.sort(levels[good], axis=0)[(good.sum() - 1) // 4]
            over /= np.maximum(others, 1)
            if over.max() > 1:
                scale = int(over.max(axis=0).argmax())
                channel = int(levels[:, scale].argmax())  # the cause, not a neighbour
                is_slow = levels[channel].argmax() == _SLOW
                return channel, "drifting" if is_slow else "noisy"
        return None

    def _recovered(self, now: _Summary) -> list[int]:
        rows = list(self._bad)
        alive = now.amplitude[1, rows, :_SLOW].max(axis=1) > _ALIVE_RATIO
        latest = self._ratios[-3:, 0, rows, _FAST]  # a whole window
        alive &= latest.min(axis=0) > _DEAD_RATIO
        limits = self._limits[rows]
        quiet = now.median_residual[rows] < _HYSTERESIS * limits
        quiet &= now.residual[_N_SHORT // 2, rows] < limits
        return [
            row for row, ok in zip(rows, alive & quiet.all(axis=1), strict=True) if ok
        ]

    def _signal_problem(self, now: _Summary) -> SignalProblem | None:
        """Return how the median channel has left its range."""
        size = np.minimum(now.amplitude[-2], now.median_amplitude)
        levels = [size, now.low_amplitude, now.low_residual]
        levels_by_channel = np.sort(np.array(levels)[:, self._good], axis=1)
        size, amplitude, residual = levels_by_channel[:, self._good.sum() // 2]
        # Once out, it must come well back, so that the state does not flicker.
        hysteresis = _HYSTERESIS if self.quality.problem else 1.0
        if size[:_SLOW].max() < _MIN_AMPLITUDE / hysteresis:
            return SignalProblem.WEAK
        over = (
            np.maximum(amplitude / _MAX_AMPLITUDE, residual / _MAX_RESIDUAL)
            / self._tolerance
            / hysteresis
        )
        both = np.sort(self._ratios[-_N_SUDDEN:, :, self._good, _FAST].min(axis=1))
        # All of these blocks must be out to start it, and all but one in to end it.
        medians = np.sort(both[:, both.shape[1] // 2])
        sudden = medians[-2 if self.quality.problem else 0] / _MAX_SUDDEN
        over[_FAST] = max(over[_FAST], sudden / self._tolerance / hysteresis)
        if over.max() <= 1:
            return None
        if self.quality.problem not in (None, SignalProblem.MISORDERED):
            return self.quality.problem
        return SignalProblem.DRIFTING if over.argmax() == _SLOW else SignalProblem.NOISY


def newly_misordered(
    before: BaselineLevels, now: BaselineLevels, ch_names: Sequence[str]
) -> bool:
    """Tell whether the channels have changed places between two calibrations."""
    if before.covariances is None or now.covariances is None:
        return False
    fast = before.covariances[_FAST], now.covariances[_FAST]
    return is_misordered(*fast, mirror_orders(ch_names))


def newly_dead(before: BaselineLevels, now: BaselineLevels) -> list[int]:
    """Return the channels that have gone dead between two calibrations."""
    size = (now.amplitude / before.amplitude)[:, :_SLOW].max(axis=1)
    return list(np.flatnonzero(size < _DEAD_RATIO * min(1, np.median(size))).tolist())
