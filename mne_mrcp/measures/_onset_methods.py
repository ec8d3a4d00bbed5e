"""The onset of a negative wave, on arrays."""

from dataclasses import dataclass

import numpy as np

from mne_mrcp._utils import Array, OptionError, check_number, check_option, option

METHODS = ("regression", "relative", "absolute")
_MIN_SAMPLES = 6  # up to the peak: twice the parameters of the two lines
_MIN_FLAT = 0.05  # of the time up to the peak, without which there is no flat line
_N_ENDS = 12  # that are tried for a line that ends before the peak
_PLATEAU_GAIN = 0.8  # of the squared error, below which such a line is taken
_LINE_SHARE = 0.7  # of the descent, which that line must cover


class NoOnsetError(Exception):
    """Says why a wave has no onset."""


@dataclass(frozen=True)
class OnsetRule:
    """A method with its criterion."""

    method: str
    fraction: float
    threshold: float | None

    def __post_init__(self) -> None:
        check_option("method", self.method, METHODS)
        check_number("fraction", self.fraction, above=0, below=1)
        if (self.method == "absolute") != (self.threshold is not None):
            raise OptionError(
                f"{option('threshold')}, such as -1e-6 V, goes with the "
                f"{option('method')} 'absolute', which needs it. 'relative' has "
                f"{option('fraction')}."
            )
        if self.threshold is not None:
            check_number("threshold's size", abs(self.threshold), above=0)

    def onset(self, times: Array, wave: Array) -> float:
        """Give the onset of the descent to the most negative sample."""
        times, wave = _to_peak(times, wave)
        if self.method == "regression":
            onset, _ = _descent(times, wave)
            if onset <= times[0] + _MIN_FLAT * np.ptp(times):
                raise NoOnsetError("it is falling from the start of the window")
            return onset
        level = -abs(self.threshold) if self.threshold else self.fraction * wave[-1]
        if not wave[-1] <= level < 0:
            raise NoOnsetError("it never reaches the criterion, below zero")
        # Of several crossings, take the one that best parts the samples above the
        # level from those below it. The first would be at the mercy of early noise.
        last = int(np.cumsum(np.r_[0, wave[:-1] - level]).argmax()) - 1
        if last < 0:
            raise NoOnsetError("it is past the criterion from the start of the window")
        share = (wave[last] - level) / (wave[last] - wave[last + 1])
        return float(times[last] + share * (times[last + 1] - times[last]))


def _to_peak(times: Array, wave: Array) -> tuple[Array, Array]:
    count = int(wave.argmin()) + 1
    if count < _MIN_SAMPLES or np.ptp(wave[:count]) <= 1e-9 * np.abs(wave).max():
        raise NoOnsetError("it does not fall after the start of the window")
    return times[:count], wave[:count]


def _descent(times: Array, wave: Array) -> tuple[float, Array]:
    """Fit the two lines up to the peak or, if the wave levels off sooner, to there.

    On a plateau the peak falls anywhere, and a line to it would start far too early.
    """
    onset, model = _flat_then_line(times, wave)
    least = _PLATEAU_GAIN * np.sum((wave - model) ** 2)
    first = max(int(np.searchsorted(times, onset)) + 2, _MIN_SAMPLES)
    for end in np.unique(
        np.linspace(first, wave.size, _N_ENDS, endpoint=False, dtype=int)
    ):
        if end >= wave.size:
            break
        own, head = _flat_then_line(times[:end], wave[:end])
        fit = np.r_[head, np.full(wave.size - end, wave[end:].mean())]
        error = np.sum((wave - fit) ** 2)
        # The line must cover the descent, and not leave it to the step after its end.
        if error < least and head[0] - head[-1] > _LINE_SHARE * (head[0] - fit[-1]) > 0:
            onset, model, least = own, fit, error
    return onset, model


def _flat_then_line(times: Array, wave: Array) -> tuple[float, Array]:
    """Fit a level and then a falling line by least squares. Give the break and the fit.

    The best break is at a sample, or where the level and the line meet if they are
    fitted apart on the two sides of a gap between samples.
    """
    t, y, n = times - times[-1], wave - wave.mean(), times.size
    # Sums over the samples after each gap, of which there are two or more.
    m, st, stt, sy, sty = (
        np.cumsum(x[::-1])[::-1][1:-1] for x in (np.ones(n), t, t * t, y, t * y)
    )
    slope = (sty - st * sy / m) / (stt - st * st / m)
    with np.errstate(divide="ignore", invalid="ignore"):
        meet = (-sy / (n - m) - (sy - slope * st) / m) / slope
    breaks = np.array([t[:-2], np.clip(np.nan_to_num(meet), t[:-2], t[1:-1]), t[1:-1]])
    product, total = sty - breaks * sy, st - breaks * m
    spread = stt - 2 * breaks * st + breaks**2 * m - total**2 / n
    best = np.argmin(product / np.sqrt(spread))
    ramp = np.maximum(t - breaks.flat[best], 0)
    model = wave.mean() + (ramp - ramp.mean()) * product.flat[best] / spread.flat[best]
    return float(breaks.flat[best] + times[-1]), model
