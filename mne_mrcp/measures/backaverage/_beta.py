"""Event-related desynchronization: less beta power in the last second before a jerk.

Power comes from separate segments that end before the onset, so that, unlike a
wavelet's, it holds nothing of the jerk.
"""

import mne
import numpy as np

from mne_mrcp._utils import Array
from mne_mrcp.measures._erd import BANDS
from mne_mrcp.measures.backaverage._finding import Doubt, Finding, Traces, decide
from mne_mrcp.measures.backaverage._scan import POWER, max_test
from mne_mrcp.measures.backaverage._sources import SENSORIMOTOR, Montage

_SEGMENT = 0.48  # s: six fit into the default window
_TAPERED = 0.4  # of a segment, by a Tukey window
# Hz, with prior weights. Meppelink et al. (2016) found it highest, at a mean of 38 Hz.
_BANDS = {BANDS["beta"]: 4, (13.0, 20.0): 1, (20.0, 30.0): 1, (30.0, 45.0): 2}
_N_NEIGHBOURS = 4  # of the local average reference
_CLIP = 3.0  # robust SDs, beyond which a trial's change counts no more
_RULED_OUT = 30.0  # %
_SHOWN_STEP = 0.1  # s


def find_desynchronization(
    epochs: mne.BaseEpochs, montage: Montage, *, tmax: float, alpha: float
) -> Finding:
    """Scan sensorimotor channels, two references, the bands and two windows."""
    from scipy.stats import t as student

    info, times = epochs.info, epochs.times
    top = min(info["lowpass"], 0.45 * info["sfreq"])
    bands = [band for band in _BANDS if info["highpass"] < band[0] and band[1] <= top]
    size, end = int(_SEGMENT * info["sfreq"]), int(np.sum(times < tmax - 1e-9))
    if not bands:
        return Finding(doubts=(str(Doubt.BANDWIDTH),))
    data = epochs.get_data(montage.ch_names)[..., :end]
    references = _references(montage)
    starts = np.arange(end % size, end, size)
    # (trials, references, channels, bands, segments)
    levels = np.stack(
        [
            _log_power(mixing @ data, starts, size, bands, info["sfreq"])
            for mixing in references.values()
        ],
        axis=1,
    )
    rest = levels[..., : starts.size // 2].mean(axis=-1, keepdims=True)
    lengths = (2, 1)  # segments
    changes = (
        np.stack([levels[..., -n:].mean(axis=-1) for n in lengths], axis=-1) - rest
    )
    # Clipped about zero, as flipped signs must leave the limit alone.
    limit = _CLIP * 1.4826 * np.median(np.abs(changes), axis=0)
    changes = changes.clip(-limit, limit)

    is_far = montage.distances("Cz") > SENSORIMOTOR
    sought = np.flatnonzero(~is_far | is_far.all())
    scores, prior = changes[:, :, sought], np.log([[_BANDS[band]] for band in bands])
    test = max_test(scores, alpha, two_sided=False, log_prior=prior)
    means = scores.mean(axis=0)
    errors = scores.std(axis=0, ddof=1) / len(scores) ** 0.5 + 1e-12
    best = np.unravel_index(np.argmin(means / errors / test.critical), means.shape)
    reference, channel, band, window = best
    reach = test.critical[best] * errors[best]

    # In the first band and the last second, at each channel in its clearer reference.
    noise = student(len(scores) - 1)
    bounds = (means - noise.ppf(1 - alpha) * errors)[..., 0, 0].mean(axis=0)
    detectable = ((test.critical + noise.ppf(POWER)) * errors)[..., 0, 0].min(axis=0)
    is_seen = test.p_negative <= alpha
    verdict, doubts = decide(
        is_seen,
        float(_percent(min(bounds.min(), means[best] - reach))) > -_RULED_OUT,
        {
            Doubt.BANDWIDTH: not is_seen and bands[0] != BANDS["beta"],
            Doubt.MONTAGE: not (is_seen or montage.covers_motor_cortex),
        },
    )
    derivation, mixing = [*references.items()][reference]
    steps = np.arange(end - size, -1, -max(1, round(_SHOWN_STEP * info["sfreq"])))[::-1]
    signal = mixing[sought[channel]] @ data
    course = _log_power(signal, steps, size, [bands[band]], info["sfreq"])[:, 0]
    scalp = _percent(changes[:, reference, :, band, window].mean(axis=0))
    return Finding(
        verdict=verdict,
        channel=montage.ch_names[sought[channel]],
        percent=float(_percent(means[best])),
        ci=(float(_percent(means[best] - reach)), float(_percent(means[best] + reach))),
        p_value=test.p_negative,
        detectable=float(-_percent(-np.median(detectable))),
        ruled_out=_RULED_OUT,
        n_trials=len(scores),
        derivation=derivation,
        band=bands[band],
        window=(float(times[starts[-lengths[window]]]), float(times[end - 1])),
        topography=dict(zip(montage.ch_names, scalp.tolist(), strict=True)),
        doubts=doubts,
        _traces=Traces(
            times[steps + size // 2], course - rest[:, reference, sought[channel], band]
        ),
    )


def _references(montage: Montage) -> dict[str, Array]:
    """Give the mixing of each reference that the montage allows."""
    identity = np.eye(len(montage.ch_names))
    if not montage.is_reference_free:
        return {"as recorded": identity}
    places = montage.lead @ montage.electrodes
    nearest = np.argsort(-places @ places.T, axis=1)[:, 1 : 1 + _N_NEIGHBOURS]
    local = identity - identity[nearest].mean(axis=1)
    return {"as recorded": identity, "local average reference": local}


def _log_power(
    data: Array,
    starts: Array,
    size: int,
    bands: list[tuple[float, float]],
    sfreq: float,
) -> Array:
    """Give each band's log power in each segment; (trials, ..., bands, segments).

    The spectrum is whitened, so that the lowest frequencies do not outweigh the rest.
    """
    from scipy.signal import periodogram

    segments = data[..., starts[:, None] + np.arange(size)]
    freqs, power = periodogram(segments, sfreq, ("tukey", _TAPERED), detrend="linear")
    power /= np.median(power.mean(axis=-2, keepdims=True), axis=0) + 1e-300
    levels = [power[..., (freqs >= a) & (freqs <= b)].mean(axis=-1) for a, b in bands]
    return np.log(np.stack(levels, axis=-2) + 1e-300)


def _percent(log_ratio: Array | float) -> Array:
    return np.asarray(100 * np.expm1(log_ratio))
