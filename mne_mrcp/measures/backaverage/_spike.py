"""The cortical spike: a brief wave of a focal source, some 20 ms before the jerk."""

from itertools import product

import mne
import numpy as np

from mne_mrcp._utils import Array, bin_means
from mne_mrcp.measures.backaverage._finding import Doubt, Finding, Traces, decide
from mne_mrcp.measures.backaverage._scan import (
    MAP_ERROR,
    POWER,
    MatchedFilters,
    max_test,
    polynomials,
    posterior,
)
from mne_mrcp.measures.backaverage._sources import CENTRAL, Montage
from mne_mrcp.measures.backaverage._topography import is_artefact

#: In s. It ends early, as EMG that leaks into the EEG may start before it is detected.
SPIKE_WINDOW = (-0.12, -0.003)
_SHOWN_UNTIL = 0.05  # s
_RATE = 500.0  # Hz, towards which faster recordings are binned
_DRIFT = 3  # the degree of the polynomial that takes up slow potentials and blinks
_MIN_SFREQ = 100.0  # Hz, for a test at all
_FULL_BAND = 10.0, 60.0  # Hz: narrower filters remove much of a spike
_SITES = [*CENTRAL, "C1", "C2", "C5", "C6", "Fz", "F3", "F4", "Pz", "P3", "P4"]
_SITES += [row + side for row, side in product(("FC", "CP"), "z1234")]
_WIDTHS = (12.0, 18.0, 26.0, 38.0)  # degrees
_TYPICAL_WIDTH = 2  # its index
# The first peak's latency and SD in s, and the size of an opposite second phase. It
# leads a jerk of the arm by about 20 ms (PMID 1464676), and one of the leg by more.
_LATENCIES = np.arange(-0.06, -0.007, 0.002)
_SDS, _SECOND_PHASES = (0.005, 0.003, 0.008, 0.012), (0.0, 0.6, 1.2)
_PHASE_LAG = 2.5  # SDs from the first peak to the second
_RULED_OUT = 5e-6  # V
_MIN_AMPLITUDE = 1e-6  # V: in very clean EEG, the bend of a slow wave is significant
_FIRST_PEAK = 0.6  # of the largest phase, which the first must reach to count
_RETURN = 0.6  # of its peak, under which a spike falls before the window ends
_SMOOTHING = 0.0015  # s: the SD of the kernel under which the peak is sought
_MIN_LEAD = 0.005  # s by which the cortex precedes the first muscle, even in the face
# A zero-phase low-pass rings for this many cycles, at up to this share of a deflection.
_RINGING_CYCLES, _RINGING = 2.0, 0.25
_N_BOOTSTRAP = 200


def find_spike(
    epochs: mne.BaseEpochs,
    montage: Montage,
    *,
    first_muscle: float,
    shift: float,
    late: float,
    alpha: float,
) -> Finding:
    """Scan sources, latencies and shapes.

    ``first_muscle`` is when EMG starts, in s from the onsets, or NaN if no muscle is
    locked to them. ``shift`` moves the window, for markers that come late. The
    latency counts from ``late`` s before the onsets.
    """
    from scipy.stats import t as student

    info = epochs.info
    if info["sfreq"] < _MIN_SFREQ:
        return Finding(doubts=(str(Doubt.BANDWIDTH),))
    start, stop = shift + np.array(SPIKE_WINDOW)
    width = max(1, int(info["sfreq"] // _RATE))
    span = np.flatnonzero(
        (epochs.times >= start) & (epochs.times <= shift + _SHOWN_UNTIL)
    )
    times = bin_means(epochs.times, span, width)
    data = bin_means(epochs.get_data(montage.ch_names), span, width)
    is_read = times + (width - 1) / info["sfreq"] / 2 <= stop
    t, bins = times[is_read], data[..., is_read]
    maps, shapes = montage.sources(_SITES, _WIDTHS), _shapes(t - shift)

    free, drift = montage.is_reference_free, polynomials(t.size, _DRIFT)
    filters = MatchedFilters(bins, drift, reference_free=free)
    test = max_test(filters.scores(maps, shapes), alpha, two_sided=True)
    sizes, errors = filters.amplitudes(maps, shapes)
    odds = posterior(sizes, errors, 0.0)
    likeliest = int(odds.sum(axis=0).argmax())
    shape, scalp = shapes[likeliest], odds[:, likeliest] @ maps
    index = filters.largest(scalp, shape)
    signal = filters.spatial_filter(scalp, shape, montage.departure()) @ data
    signal = _less_baseline(signal, times, is_read, shape)

    weights, rows = filters.weights, signal[:, is_read]
    latency, peak = _first_peak(weights @ rows, t, shape)
    amplitude = float(np.average(rows[:, peak], weights=weights))
    is_seen = test.p_either <= alpha and abs(amplitude) >= _MIN_AMPLITUDE
    noise = student(len(rows) - 1)
    error = np.std(weights * (rows[:, peak] - amplitude), ddof=1) / len(rows) ** 0.5
    reach = noise.ppf(1 - alpha / 2) * np.hypot(error, MAP_ERROR * amplitude)
    low, high = amplitude - reach, amplitude + reach
    if not is_seen:  # the best of many fits to noise
        low, high = min(low, 0.0), max(high, 0.0)
    counts = np.random.default_rng(0).multinomial(
        len(rows), np.full(len(rows), 1 / len(rows)), _N_BOOTSTRAP
    )
    again = [_first_peak(mean, t, shape)[0] for mean in (counts * weights) @ rows]
    first, last = (late + np.quantile(again, [alpha / 2, 1 - alpha / 2])).tolist()
    half_sample = 0.5 / info["sfreq"]  # to which the onsets are known

    # What the typical source would give, and the first shape at each latency.
    central = np.arange(len(maps))
    if montage.is_placed:
        central = central.reshape(len(_WIDTHS), -1)[_TYPICAL_WIDTH, : len(CENTRAL)]
    typical = np.ix_(central, np.flatnonzero(np.abs(_LATENCIES + 0.03) < 0.0155))
    bounds = (np.abs(sizes) + noise.ppf(1 - alpha) * errors)[typical]
    detectable = ((test.critical + noise.ppf(POWER)) * errors)[typical]

    mean = np.average(signal, 0, weights)
    returns = np.min(mean[is_read][peak:] / amplitude) < _RETURN
    is_early = returns and not latency > first_muscle - _MIN_LEAD
    highpass, lowpass = info["highpass"], info["lowpass"]
    verdict, doubts = decide(
        is_seen,
        max(bounds.max(), -low, high) < _RULED_OUT,
        {
            Doubt.NOT_CORTICAL: is_artefact(bins, drift, montage, maps, scalp, shape),
            Doubt.NOT_BEFORE: is_seen and not is_early,
            Doubt.PRECURSOR: is_seen
            and _is_ringing(mean, times - latency, ~is_read, amplitude, lowpass),
            Doubt.BANDWIDTH: highpass > _FULL_BAND[0] or lowpass < _FULL_BAND[1],
            Doubt.BIPOLAR: montage.is_bipolar,
            Doubt.MARKERS: not np.isfinite(first_muscle),
            Doubt.MONTAGE: not (is_seen or montage.covers_motor_cortex),
        },
    )
    values = MatchedFilters(bins, drift, reference_free=False).topography(shape)[0]
    values *= shape[peak]
    return Finding(
        verdict=verdict,
        channel=montage.ch_names[index],
        amplitude=amplitude,
        ci=(low, high),
        latency=latency + late if is_seen else np.nan,
        latency_ci=(first - half_sample, last + half_sample)
        if is_seen
        else (np.nan,) * 2,
        p_value=test.p_either,
        detectable=float(detectable.mean(axis=1).max()),
        ruled_out=_RULED_OUT,
        n_trials=len(rows),
        derivation="minimum-variance spatial filter",
        window=(float(t[0]), float(t[-1])),
        topography=dict(zip(montage.ch_names, values.tolist(), strict=True)),
        doubts=doubts,
        _traces=Traces(times, signal),
    )


def _shapes(t: Array) -> Array:
    """Give mono- and biphasic waves, the latencies running fastest."""
    sd, second, latency = np.array([*product(_SDS, _SECOND_PHASES, _LATENCIES)]).T[
        ..., None
    ]
    lags = (t - latency) / np.maximum(sd, (t[1] - t[0]) / 2)
    return np.asarray(
        np.exp(-(lags**2) / 2) - second * np.exp(-((lags - _PHASE_LAG) ** 2) / 2)
    )


def _less_baseline(signal: Array, times: Array, is_read: Array, shape: Array) -> Array:
    """Subtract from each trial the line that fits it beside the spike's shape."""
    line = np.vander(times, 2)
    fit = np.linalg.pinv(np.column_stack([line[is_read], shape]))[:2]
    return np.asarray(signal - signal[:, is_read] @ fit.T @ line.T)


def _first_peak(mean: Array, t: Array, shape: Array) -> tuple[float, int]:
    """Give the time and the bin of the first large peak within ``shape``."""
    from scipy.ndimage import gaussian_filter1d

    step = t[1] - t[0]
    size = np.abs(gaussian_filter1d(mean, _SMOOTHING / step, mode="nearest"))
    inside = np.flatnonzero(np.abs(shape) > 0.2 * np.abs(shape).max())
    peak = int(inside[np.argmax(size[inside] >= _FIRST_PEAK * size[inside].max())])
    while peak + 1 < size.size and size[peak + 1] > size[peak]:
        peak += 1
    if not 0 < peak < size.size - 1:
        return float(t[peak]), peak
    before, at, after = size[peak - 1 : peak + 2]
    offset = (after - before) / (2 * (2 * at - before - after) + 1e-300)
    return float(t[peak] + step * np.clip(offset, -1, 1)), peak


def _is_ringing(
    mean: Array, lags: Array, is_late: Array, amplitude: float, lowpass: float
) -> bool:
    """Tell whether a zero-phase low-pass could make the peak of a later deflection."""
    later = np.abs(mean[is_late & (lags < _RINGING_CYCLES / lowpass)])
    return bool(abs(amplitude) < _RINGING * later.max(initial=0))
