"""Find bursts of EMG by a double threshold on its Teager-Kaiser energy.

The method is in ``doc/methods/onsets.rst``. ``benchmarks/labelling_emg.py`` measures
what the constants give.
"""

from collections import Counter

import numpy as np

from mne_mrcp._utils import Array, option, runs_of, warn, zero_phase
from mne_mrcp.preprocessing.onsets._bursts import (
    SHORT,
    TREMOR,
    WEAK,
    group,
    mask_of,
    peaks_of,
    rounding,
    runs_reaching,
    typical_peak,
)

MIN_RELATIVE_PEAK = 0.15  # of the typical burst: less is a twitch, or another muscle
_ONSET_FRACTION = 0.1  # of a burst's own peak: filters smear less than this backwards
_MIN_SPIKE_FRACTION = (
    0.05  # of its highest spike: less is only the skirt of a heartbeat
)
_GAP_PENALTY = 3  # active samples that one inactive sample cancels, at a burst's start
_MIN_BRIEF_BURST = 0.025  # s: an electrode's pop is briefer, even once smoothed
_MIN_BRIEF_PEAK = 0.5  # of the typical burst, which a brief one must reach
_MAX_RR_INTERVAL = 1.5  # s, in which a heart beats at least once
_ECG_MARGIN = 2.0  # times the usual heartbeat or tremor burst, which vary by less
_TREMOR_BAND = 3.0, 12.0  # Hz
_MIN_TREMOR_BURSTS = 6  # evenly spaced bursts that make a tremor
_TREMOR_SHARE = 0.03  # of the recording, which chance trains do not fill
_TREMOR_LIMIT = 0.75  # of the usual burst: a stronger tremor cannot be told from it
_CHUNK = 2**19  # samples that are filtered at a time, to bound memory


def clean_emg(emg: Array, sfreq: float) -> Array:
    """Remove drift, hum and the slow waves of the heartbeat."""
    return remove_line_noise(_band_pass(emg, sfreq), sfreq)


def high_pass_of(sfreq: float) -> float:
    """Give the cut-off in Hz under which movement artefacts outweigh EMG."""
    return min(30.0, sfreq / 5)


def _band_pass(emg: Array, sfreq: float) -> Array:
    band = high_pass_of(sfreq), 450.0 if sfreq > 1000 else None
    out, overlap = np.empty(emg.size), round(sfreq)
    for start in range(0, emg.size, _CHUNK):
        lead = min(start, overlap)
        piece = zero_phase(emg[start - lead : start + _CHUNK + overlap], sfreq, *band)
        out[start : start + _CHUNK] = piece[lead : lead + _CHUNK]
    return out


def _tkeo_envelope(emg: Array, sfreq: float) -> Array:
    """Give the root of the Teager-Kaiser energy, smoothed over about 20 ms."""
    from scipy.ndimage import uniform_filter1d

    lag = max(1, round(sfreq / 500))  # so that the rate does not change the measure
    padded = np.pad(emg, lag, mode="reflect")
    energy = np.abs(emg**2 - padded[: -2 * lag] * padded[2 * lag :])
    return np.sqrt(np.abs(uniform_filter1d(energy, 2 * round(0.008 * sfreq) + 1)))


def _thresholds(
    envelopes: list[Array], threshold: float, floor: float
) -> tuple[float, float, float]:
    """Give the levels at which a burst starts and counts, and its usual peak."""
    pooled = np.concatenate(envelopes)
    # A stretch with no signal at all must not pass for the muscle at rest.
    pooled = pooled[pooled >= 1e-3 * np.median(pooled)]
    # The upper end of rest, which stray motor units and the heartbeat raise.
    pooled = pooled[pooled <= 3.5 * np.quantile(pooled, 0.3)]
    rest = max(float(np.quantile(pooled, 0.8)), floor)
    high = threshold * rest
    peaks = np.concatenate([peaks_of(e, runs_of(e > high)) for e in envelopes])
    typical = typical_peak(peaks)
    usual = typical or float(peaks.max(initial=0))
    return rest * np.sqrt(threshold), max(high, MIN_RELATIVE_PEAK * typical), usual


def tkeo_bursts(
    parts: list[Array],
    sfreq: float,
    threshold: float,
    min_duration: float,
    min_gap: float,
) -> tuple[list[Array], Counter[str]]:
    """Give each part's (start, stop) bursts, and count those that were passed over."""
    from scipy.ndimage import median_filter

    reach = round(min_duration * sfreq)
    bands = [_band_pass(part, sfreq) for part in parts]
    # Subtraction leaves a few per cent of strong hum, most of all at the ends.
    floor = max(0.03 * float(np.median(np.abs(np.concatenate(bands)))), rounding(parts))
    amplitudes = [
        _tkeo_envelope(remove_line_noise(bands.pop(0), sfreq), sfreq) for _ in parts
    ]
    # A median drops short peaks whatever their height, and leaves edges in place.
    envelopes = [median_filter(a, 2 * reach + 1, mode="constant") for a in amplitudes]
    low, high, usual = _thresholds(envelopes, threshold, floor)
    width = 2 * round(_MIN_BRIEF_BURST * sfreq) + 1
    quick = [median_filter(a, width, mode="constant") for a in amplitudes]
    counts: Counter[str] = Counter()
    counts[TREMOR], tremor = _tremor(quick, sfreq, threshold, floor, usual)
    low, high = max(low, tremor), max(high, tremor)
    bursts = []
    for amplitude, envelope in zip(amplitudes, envelopes, strict=True):
        found = []
        for start, stop in runs_of(envelope > low):
            level = max(low, _ONSET_FRACTION * envelope[start:stop].max())
            for first, last in start + runs_of(envelope[start:stop] > level):
                peak = envelope[first:last].max()
                if peak <= max(high, _MIN_SPIKE_FRACTION * amplitude[first:last].max()):
                    counts[WEAK] += bool(threshold**0.5 * low < peak <= high)
                    continue
                # A heartbeat just before a burst draws the median's edge towards it.
                # The onset is where activity sets in without a pause.
                active = amplitude[first : min(first + 2 * reach, last)] > level
                late = np.argmin(
                    np.r_[0, np.where(active, 1, -_GAP_PENALTY).cumsum()[:-1]]
                )
                weak = peak < 3 * level  # these dip by chance
                found.append((first if weak else first + late, last))
        bursts.append(np.array(found, dtype=int).reshape(-1, 2))
    del envelopes
    least = max(high, _MIN_BRIEF_PEAK * usual, _ECG_MARGIN * tremor)
    for index, brief in enumerate(
        _brief_bursts(amplitudes, quick, bursts, sfreq, low, least)
    ):
        bursts[index], alone = _attach(bursts[index], brief, min_gap * sfreq)
        counts[SHORT] += alone
    return bursts, counts


def _tremor(
    envelopes: list[Array], sfreq: float, threshold: float, floor: float, usual: float
) -> tuple[int, float]:
    """Count the bursts of a rest tremor, and give the level that they reach.

    They come in even trains, and are weaker than the movements.
    """
    rest = max(float(np.quantile(np.concatenate(envelopes), 0.2)), floor)
    found: list[float] = []
    seconds = 0.0
    for envelope in envelopes:
        runs = runs_of(envelope > threshold * rest)
        periods = np.diff(runs[:, 0]) / sfreq
        fits = (periods > 1 / _TREMOR_BAND[1]) & (periods < 1 / _TREMOR_BAND[0])
        even = fits[1:] & fits[:-1] & (np.abs(np.diff(periods)) < 0.25 * periods[1:])
        for start, stop in runs_of(even):
            if stop - start >= _MIN_TREMOR_BURSTS - 2:
                found.extend(peaks_of(envelope, runs[start : stop + 1]))
                seconds += periods[start : stop + 1].sum()
    share = seconds * sfreq / sum(envelope.size for envelope in envelopes)
    if share < _TREMOR_SHARE:
        return 0, 0.0
    level = float(np.quantile(found, 0.9))
    if level < _TREMOR_LIMIT * usual:
        return len(found), level
    if share > 0.25:  # less may be bouts of tapping
        warn(
            f"The EMG has even bursts at {len(found) / seconds:.1f} Hz for {share:.0%} "
            "of the time, and no movements that are much stronger. If this is tremor, "
            f"the onsets are not reliable: use another muscle, or a {option('sensor')}."
        )
    return 0, 0.0


def _brief_bursts(
    amplitudes: list[Array],
    envelopes: list[Array],
    bursts: list[Array],
    sfreq: float,
    low: float,
    least: float,
) -> list[Array]:
    """Find the strong activity that the long median dropped.

    Heartbeats and tremor recur throughout rest, so it must stand well above whatever
    a stretch of rest usually holds.
    """
    margin, beat = round(2 * _MIN_BRIEF_BURST * sfreq), round(_MAX_RR_INTERVAL * sfreq)
    recurring = []
    for envelope, known in zip(envelopes, bursts, strict=True):
        rest = envelope[~mask_of(known, envelope.size, margin)]
        recurring.append(rest[: rest.size // beat * beat].reshape(-1, beat).max(axis=1))
    peaks = np.concatenate(recurring)
    if peaks.size:
        least = max(least, _ECG_MARGIN * float(np.median(peaks)))
    found = []
    for amplitude, envelope, known in zip(amplitudes, envelopes, bursts, strict=True):
        rows, taken = [], mask_of(known, envelope.size)
        for start, stop in runs_reaching(
            envelope, max(low, _ONSET_FRACTION * least), least
        ):
            peak = envelope[start:stop].max()
            strong = start + np.flatnonzero(
                envelope[start:stop] > _ONSET_FRACTION * peak
            )
            pop = peak < 0.25 * amplitude[start:stop].max()
            if not (pop or taken[start:stop].any()):
                rows.append((strong[0], strong[-1] + 1))
        found.append(np.array(rows, int).reshape(-1, 2))
    return found


def _attach(bursts: Array, brief: Array, gap: float) -> tuple[Array, int]:
    """Start each burst at the brief ones that lead into it; count those left alone."""
    bursts, alone = bursts.copy(), []
    for start, stop in brief[::-1]:
        after = np.searchsorted(bursts[:, 0], start)
        if after < len(bursts) and bursts[after, 0] - stop < gap:
            bursts[after, 0] = start
        elif after == 0 or start - bursts[after - 1, 1] >= gap:
            alone.append((start, stop))
    return bursts, len(group(np.array(alone[::-1]), gap))


_MAX_LINE_FREQ = 500.0  # Hz, above which no line is sought
_BATCH = 2**19  # values of the spectrogram that are computed at a time


def remove_line_noise(emg: Array, sfreq: float) -> Array:
    """Subtract each steady spectral line, as fitted to the quiet samples nearby.

    A notch filter would ring before each burst, and so move its onset earlier.
    """
    from scipy.ndimage import uniform_filter1d

    def smooth(values: Array, seconds: float) -> Array:
        size = 2 * round(seconds * sfreq / 2) + 1
        once = uniform_filter1d(values, size)
        return np.asarray(uniform_filter1d(once, size, output=once))

    lines = _spectral_lines(emg, sfreq)
    if lines.size == 0:
        return emg
    cleaned = emg
    for _ in range(2):  # the second pass sees what is quiet under the hum
        weights = np.abs(smooth(cleaned**2, 0.05))
        weights = 1 / (
            1 + weights / (np.quantile(weights, 0.3) + 1e-9 * weights.mean())
        )
        total = smooth(weights, 0.4)
        cleaned = emg.copy()
        for freq in lines:
            for function in (np.cos, np.sin):
                wave = function(freq * (2 * np.pi * np.arange(emg.size) / sfreq))
                wave *= smooth(weights * cleaned * wave, 0.4)
                cleaned -= 2 * wave / total
    return cleaned


def _spectral_lines(emg: Array, sfreq: float) -> Array:
    """Give the frequencies of the strongest steady lines, aliased ones included."""
    from scipy.ndimage import median_filter
    from scipy.signal import find_peaks

    size = round(min(2 * sfreq, max(emg.size / 8, sfreq / 2), emg.size))
    freqs, power = _median_spectrum(emg, sfreq, size)
    peaks, _ = find_peaks(power, distance=32)
    floor = median_filter(power, 161, mode="nearest")
    # Lines nearer to the Nyquist frequency cannot be told from their own alias.
    usable = (freqs[peaks] > 15) & (freqs[peaks] < min(_MAX_LINE_FREQ, sfreq / 2 - 1.5))
    peaks = peaks[usable & (power[peaks] > 6 * floor[peaks])]
    return np.asarray(freqs[peaks[np.argsort(-power[peaks])[:10]]])


def _median_spectrum(emg: Array, sfreq: float, size: int) -> tuple[Array, Array]:
    """Give Welch's spectrum by the median, in any unit and a fraction of the memory."""
    from scipy.signal import periodogram

    segments = np.lib.stride_tricks.sliding_window_view(emg, size)[:: size - size // 2]
    freqs = np.fft.rfftfreq(8 * size, 1 / sfreq)
    freqs = freqs[freqs < _MAX_LINE_FREQ + 50]
    power = np.empty((freqs.size, len(segments)), np.float32)
    scale, step = np.abs(emg).max() or 1.0, max(1, _BATCH // (4 * size))
    for start in range(0, len(segments), step):
        batch = segments[start : start + step] / scale
        spectra = periodogram(batch, sfreq, "hann", 8 * size)[1]
        power[:, start : start + step] = spectra[:, : freqs.size].T
    return freqs, np.median(power, axis=1, overwrite_input=True)
