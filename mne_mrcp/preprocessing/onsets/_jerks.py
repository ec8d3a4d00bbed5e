"""Find single bursts of EMG, however brief or close, with their edges to a sample.

The method is in ``doc/methods/backaverage.rst``. ``benchmarks/measures_polygraphy.py``
measures what the constants give.
"""

from collections import Counter

import numpy as np

from mne_mrcp._utils import Array, zero_phase
from mne_mrcp.preprocessing.onsets._bursts import (
    HEARTBEAT,
    SHORT,
    WEAK,
    block_means,
    mask_of,
    peaks_of,
    rounding,
    runs_reaching,
    typical_peak,
)
from mne_mrcp.preprocessing.onsets._heartbeat import remove_heartbeat
from mne_mrcp.preprocessing.onsets._tkeo import (
    MIN_RELATIVE_PEAK,
    high_pass_of,
    remove_line_noise,
)

MIN_JERK_DURATION = 0.01  # s: the briefest bursts of cortical myoclonus
_DRIFT = 3.0  # Hz, under which nothing is EMG or a QRS complex
_SMOOTHING = 0.01  # s
# A pause ends a burst if it lasts this long in s, and this share of the longer side.
_MIN_PAUSE, _MIN_PAUSE_SHARE = 0.015, 0.2
_LONG_PAUSE = 0.25  # s: this one ends any burst
_ECG_RESIDUAL = 0.75  # the quantile of what is left of beats that counts as rest
_TONIC = 0.25, 6.0  # s: activity with no pause in the first, for half the second
_EDGE_FLOOR = 0.02  # of a burst's RMS: filters smear less than this beyond it
_FAINT_EDGE = 6.0  # times the resting power: the first sign of a gradual onset
_EDGE_REACH = 0.05  # s beyond a brief burst, in which its edge is sought
_MIN_EDGE_SAMPLES = 4  # from which the variance after an edge is estimated


def jerk_bursts(
    parts: list[Array], sfreq: float, threshold: float, min_duration: float
) -> tuple[list[Array], Counter[str]]:
    """Give each part's (start, stop) bursts, and count those that were passed over."""
    emg = np.concatenate(
        [remove_line_noise(zero_phase(p, sfreq, _DRIFT, None), sfreq) for p in parts]
    )
    emg, heart, n_beats = remove_heartbeat(emg, sfreq)
    # A causal filter leaves an onset in place, and its reverse an offset.
    forward, backward = _power(emg, sfreq), _power(emg[::-1], sfreq)[::-1]
    power = np.minimum(_smooth(forward, sfreq), _smooth(backward, sfreq))
    rest = _resting_power(power, sfreq) + rounding(parts) ** 2 + np.finfo(float).tiny
    beats = _smooth(_power(heart, sfreq), sfreq)
    if (in_beat := beats > rest).any():  # the subtraction leaves a share of each
        rest += beats * np.quantile(power[in_beat] / beats[in_beat], _ECG_RESIDUAL)

    runs = runs_reaching(power / rest, threshold, threshold**2)
    peaks = np.sqrt(peaks_of(power, runs))
    # Before the join, as stray motor units would bridge any pause.
    is_strong = peaks >= MIN_RELATIVE_PEAK * typical_peak(peaks)
    bursts = _edges(_join(runs[is_strong], sfreq), forward, backward, rest, sfreq)
    bursts = _join(bursts, sfreq)
    is_apart = ~mask_of(bursts, power.size)[runs[:, 0]]
    is_long = np.diff(bursts)[:, 0] >= max(2, min_duration * sfreq)
    counts = {
        WEAK: np.sum(~is_strong & is_apart),
        SHORT: np.sum(~is_long),
        HEARTBEAT: n_beats,
    }

    bursts, found, start = bursts[is_long], [], 0
    for part in parts:
        own = bursts[(bursts[:, 0] >= start) & (bursts[:, 0] < start + part.size)]
        found.append(np.minimum(own - start, part.size))
        start += part.size
    return found, Counter(counts)


def _power(emg: Array, sfreq: float) -> Array:
    from scipy.signal import butter, sosfilt

    sos = butter(2, high_pass_of(sfreq), "highpass", fs=sfreq, output="sos")
    return np.asarray(sosfilt(sos, emg) ** 2)


def _smooth(power: Array, sfreq: float) -> Array:
    from scipy.ndimage import uniform_filter1d

    return np.abs(uniform_filter1d(power, max(3, round(_SMOOTHING * sfreq) | 1)))


def _resting_power(power: Array, sfreq: float) -> Array:
    """Give the power between bursts at each sample. A held contraction raises it."""
    from scipy.ndimage import median_filter, minimum_filter1d

    size = round(2 * _SMOOTHING * sfreq)
    blocks = block_means(power, size)
    pause, span = (round(seconds * sfreq / size) | 1 for seconds in _TONIC)
    floor = median_filter(minimum_filter1d(blocks, pause), span)
    live = floor > 1e-6 * np.median(floor)  # a dropout is not the muscle at rest
    if not live.any():
        return np.zeros(power.size)
    floor = np.maximum(floor, np.quantile(floor[live], 0.3))
    ratios = blocks[live] / floor[live]
    level = ratios[ratios <= 20 * np.quantile(ratios, 0.2)].mean()
    return np.asarray(
        level * np.pad(floor.repeat(size), (0, power.size % size), "edge")
    )


def _join(runs: Array, sfreq: float) -> Array:
    """Join the runs that only a dip of one burst parts."""
    joined: list[list[int]] = []
    for start, stop in runs.tolist():
        while joined:
            longer = max(stop - start, joined[-1][1] - joined[-1][0]) / sfreq
            pause = (start - joined[-1][1]) / sfreq
            if pause >= np.clip(_MIN_PAUSE_SHARE * longer, _MIN_PAUSE, _LONG_PAUSE):
                break
            start = joined.pop()[0]
        joined.append([start, stop])
    return np.array(joined, int).reshape(-1, 2)


def _edges(
    runs: Array, forward: Array, backward: Array, rest: Array, sfreq: float
) -> Array:
    """Move each run's ends to the likeliest changes of variance."""
    width = max(_MIN_EDGE_SAMPLES, round(_SMOOTHING * sfreq))
    limits = np.r_[0, (runs[:-1, 1] + runs[1:, 0]) // 2, forward.size]
    bursts = runs.copy()
    for burst, (start, stop), first, last in zip(
        bursts, runs, limits, limits[1:], strict=False
    ):
        reach = max(round(_EDGE_REACH * sfreq), (stop - start) // 8)
        first, last = max(first, start - reach), min(last, stop + reach)
        noise = np.maximum(
            rest[first:last], _EDGE_FLOOR**2 * forward[start:stop].mean()
        )
        rising = (forward[first:last] / noise)[: stop - first]
        falling = (backward[first:last] / noise)[start - first :][::-1]
        burst[:] = (
            first + _change_point(rising, width),
            last - _change_point(falling, width),
        )
    return bursts


def _change_point(power: Array, width: int) -> int:
    """Give the sample at which Gaussian noise of unit variance likeliest grows.

    The new variance is first taken to be faint, and then as the next samples show it.
    """
    ratio, at = _FAINT_EDGE, 0
    for _ in range(3):
        even = ratio * np.log(ratio) / (ratio - 1)  # as likely under either
        at = int(np.argmin(np.r_[0, np.cumsum(power[:-1] - even)]))
        ratio = max(_FAINT_EDGE, power[at : at + width].mean())
    return at
