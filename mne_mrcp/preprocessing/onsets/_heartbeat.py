"""Find the ECG artefact in an EMG channel, and subtract it as a template.

A heartbeat is told from a jerk by three things together: its waveform repeats, it is
slower than an interference pattern, and it recurs throughout the recording.
"""

import numpy as np

from mne_mrcp._utils import Array, zero_phase

_QRS_BAND = 5.0, 35.0  # Hz
_HALF_WIDTH = 0.1  # s of the template on each side of the R wave
_MIN_RR_INTERVAL, _MAX_RR_INTERVAL = 0.3, 2.0  # s: 200 to 30 beats a minute
_MIN_CORRELATION = 0.8  # with the template, of a beat that no burst overlaps
_GAIN_RANGE = 0.5, 2.0  # times the template, as breathing changes a beat's size
_MAX_CENTROID = 45.0  # Hz: the mean frequency of a QRS complex is half of this
_MIN_BEATS, _MAX_SEEDS = 10, 300


def remove_heartbeat(emg: Array, sfreq: float) -> tuple[Array, Array, int]:
    """Give drift-free EMG less its beats, the beats alone, and their number."""
    from scipy.ndimage import uniform_filter1d
    from scipy.signal import find_peaks, oaconvolve
    from scipy.signal.windows import tukey

    lags = np.arange(-round(_HALF_WIDTH * sfreq), round(_HALF_WIDTH * sfreq) + 1)
    heart, template = np.zeros(emg.size), _template(emg, sfreq, lags)
    if template is None:
        return emg, heart, 0
    template *= tukey(lags.size)
    energy = template @ template
    gains = oaconvolve(emg, template[::-1], "same") / energy
    peaks = find_peaks(gains, _GAIN_RANGE)[0]
    peaks = peaks[(peaks + lags[0] >= 0) & (peaks + lags[-1] < emg.size)]
    local = lags.size * uniform_filter1d(emg**2, lags.size)[peaks]
    correlations = np.zeros(emg.size)
    correlations[peaks] = gains[peaks] * np.sqrt(energy / local)
    clear = find_peaks(
        correlations, _MIN_CORRELATION, distance=_MIN_RR_INTERVAL * sfreq
    )[0]
    if clear.size < max(_MIN_BEATS, emg.size / sfreq / _MAX_RR_INTERVAL):
        return emg, heart, 0
    # The derivatives let a beat fall between samples, and vary in width.
    slope = np.gradient(template)
    basis = np.column_stack([template, slope, np.gradient(slope)])
    windows = clear[:, None] + lags
    heart[windows] = emg[windows] @ np.linalg.pinv(basis).T @ basis.T
    # A beat under a burst is the best match where the rhythm lacks one.
    spacing = 0.7 * np.median(np.diff(clear))
    hidden = np.setdiff1d(find_peaks(correlations, distance=spacing)[0], clear)
    for window in hidden[:, None] + lags:
        powers = uniform_filter1d(
            np.array([emg[window] - template, emg[window]]) ** 2, lags.size // 10 + 1
        )
        heart[window] = np.where(powers[0] < powers[1], template, 0)
    return emg - heart, heart, clear.size + hidden.size


def _template(emg: Array, sfreq: float, lags: Array) -> Array | None:
    """Give the waveform that recurs most often, if it is as slow as a QRS complex."""
    from scipy.signal import find_peaks

    size = np.abs(zero_phase(emg, sfreq, *_QRS_BAND))
    peaks = find_peaks(size, distance=_MIN_RR_INTERVAL * sfreq)[0]
    peaks = peaks[(peaks + lags[0] >= 0) & (peaks + lags[-1] < emg.size)]
    if peaks.size < _MIN_BEATS:
        return None
    rows = emg[peaks[:: -(-peaks.size // _MAX_SEEDS), None] + lags]
    units = rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-300)
    alike = units @ units.T > _MIN_CORRELATION
    counts = alike.sum(axis=1)
    if counts.max() < _MIN_BEATS / 2:
        return None
    # Of those that recur, the largest: a T wave comes as often as its QRS complex.
    sizes = np.where(counts >= counts.max() / 2, alike @ np.ptp(rows, axis=1), 0)
    template = rows[alike[sizes.argmax()]].mean(axis=0)
    power = np.abs(np.fft.rfft(template)) ** 2
    centroid = np.average(np.fft.rfftfreq(lags.size, 1 / sfreq), weights=power)
    return np.asarray(template) if centroid < _MAX_CENTROID else None
