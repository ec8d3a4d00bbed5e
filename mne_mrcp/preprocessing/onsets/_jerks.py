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
_MIN_PAUSE, _MIN_PAUSE_SHARE = 0.015, 0.12
_TAIL_POWER, _TAIL_PAUSE_SHARE = 0.3, 0.5  # a far weaker side needs a longer one
_LONG_BURST = 0.6  # s, beyond which the pause need not grow
_ECG_RESIDUAL = 0.75  # the quantile of what is left of beats that counts as rest
_TONIC = 0.25, 6.0  # s: activity with no pause in the first, for half the second
_EDGE_FLOOR = 0.02  # of a burst's RMS: filters smear less than this beyond it
_FAINT_EDGE = 3.0  # times the resting power: the first sign of a gradual onset
_EDGE_REACH = 0.05  # s beyond a brief burst, in which its edge is sought
_EDGE_EVIDENCE = 5.0  # the log-likelihood ratio that moves an edge outwards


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
    least = MIN_RELATIVE_PEAK * typical_peak(peaks)
    is_strong = peaks >= least
    seen = np.where(
        in_beat & (threshold * rest > least**2), 0, power
    )  # not under a beat
    bursts = _edges(
        _join(runs[is_strong], seen, sfreq, _MIN_PAUSE_SHARE),
        forward,
        backward,
        rest,
        sfreq,
    )
    bursts = _join(bursts, seen, sfreq, _TAIL_PAUSE_SHARE)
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
    from scipy.ndimage import maximum_filter1d, median_filter, minimum_filter1d

    size = round(2 * _SMOOTHING * sfreq)
    blocks = block_means(power, size)
    pause, span = (round(seconds * sfreq / size) | 1 for seconds in _TONIC)
    floor = median_filter(minimum_filter1d(blocks, pause), span)
    floor = maximum_filter1d(floor, 2 * pause + 1)  # back out to a contraction's ends
    live = floor > 1e-6 * np.median(floor)  # a dropout is not the muscle at rest
    if not live.any():
        return np.zeros(power.size)
    floor = np.maximum(floor, np.quantile(floor[live], 0.3))
    ratios = blocks[live] / floor[live]
    level = ratios[ratios <= 20 * np.quantile(ratios, 0.2)].mean()
    return np.asarray(
        level * np.pad(floor.repeat(size), (0, power.size % size), "edge")
    )


def _join(runs: Array, power: Array, sfreq: float, tail_share: float) -> Array:
    """Join the runs that only a dip of one burst parts. Zero power is unknown."""
    joined: list[list[int]] = []
    for start, stop in runs.tolist():
        while joined:
            first, last = joined[-1]
            short, long = sorted([power[first:last], power[start:stop]], key=len)
            is_tail = short.size == 0 or short.mean() < _TAIL_POWER * long.mean()
            share = tail_share if is_tail else _MIN_PAUSE_SHARE
            least = np.clip(share * long.size / sfreq, _MIN_PAUSE, share * _LONG_BURST)
            if np.sum(power[last:start] > 0) >= least * sfreq:
                break
            start = joined.pop()[0]
        joined.append([start, stop])
    return np.array(joined, int).reshape(-1, 2)


def _edges(
    runs: Array, forward: Array, backward: Array, rest: Array, sfreq: float
) -> Array:
    """Move each run's ends to the likeliest changes of variance."""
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
            first + _change_point(rising),
            last - _change_point(falling),
        )
    return bursts


def _change_point(power: Array) -> int:
    """Give the sample at which Gaussian noise of unit variance likeliest grows.

    A gradual onset grows in steps, so fainter ones are sought before the first found.
    """
    at, ratio, least = power.size, max(power.mean(), _FAINT_EDGE), -np.inf
    while at and ratio >= _FAINT_EDGE:
        gains = np.cumsum(power[:at][::-1] * (1 - 1 / ratio) - np.log(ratio)) / 2
        if gains.max() > least:
            at -= int(gains.argmax()) + 1
        ratio, least = ratio / 2, _EDGE_EVIDENCE
    return at
