"""The Bereitschaftspotential: a slow negativity of a central source."""

from collections.abc import Mapping
from dataclasses import dataclass

import mne
import numpy as np

from mne_mrcp._utils import Array, Eyes, bin_means, samples_per
from mne_mrcp.labeling import PremovementResult
from mne_mrcp.labeling._internal import (
    MAX_HIGH_PASS,
    MIN_FOR_ABSENT,
    onsets_of,
    sized_shapes,
    tested_shapes,
    unsmeared,
)
from mne_mrcp.measures.backaverage._finding import Doubt, Finding, Traces, decide
from mne_mrcp.measures.backaverage._scan import (
    MAP_ERROR,
    POWER,
    MatchedFilters,
    max_test,
    polynomials,
    posterior,
)
from mne_mrcp.measures.backaverage._sources import (
    CENTRAL,
    SENSORIMOTOR,
    Montage,
    poles,
)
from mne_mrcp.measures.backaverage._topography import is_artefact

_BIN = 0.1  # s
# The ocular regression leaves a few per cent. That matters from this size in V, if the
# average is this many standard errors.
_MIN_OCULAR, _LOCKED_Z = 20e-6, 5.0
_REMOTE, _MAX_REMOTE_SHARE = 75.0, 0.5  # degrees from Fpz, and a blink's size there
_MAX_OCULAR_MATCH = 0.85  # correlation with the typical shape, from which none is left
# The sources' sites and SDs in degrees, each with its prior weight. The potential is
# broad, and largest at or near the vertex (Terada et al., 1995).
_SITES = {"C3": 1, "Cz": 6, "C4": 1, "FCz": 3, "CPz": 1, "C1": 2, "C2": 2}
_SITES |= dict.fromkeys(["FC3", "FC4", "CP3", "CP4", "Fz"], 1)
_WIDTHS = {20.0: 1, 28.0: 2, 36.0: 3, 48.0: 2}
_TYPICAL_WIDTH = 2  # its index
_TYPICAL_SHAPE = (-1.5, -0.45, 0.0), (0.0, 0.4, 1.0)  # s before the end, and level
_MIN_AMPLITUDE = 5e-6  # V at the scalp: a Laplacian makes about 2.5 µV of this
_REVERSED_ALPHA = 0.01  # the level at which a positivity is named
# The level of an epoch varies at least this much, beside its components near 1 Hz,
# unless a high-pass has removed it.
_MIN_LEVEL_VARIANCE = 0.25
_N_SAMPLED = 4000  # from the posterior


@dataclass(frozen=True)
class _Estimate:
    """What the scan or the named channels give, before any doubt."""

    channel: str
    derivation: str
    amplitude: float
    ci: tuple[float, float]
    onsets: Array  # a sample of the posterior
    p_value: float
    is_reversed: bool
    is_excluded: bool
    ruled_out: float
    detectable: float
    signal: Array  # (n_trials, n_times)


def surviving_share(highpass: float) -> float:
    """Give the share of a typical potential that a first-order high-pass leaves."""
    t = _BIN * np.arange(-20, 1)
    return float(_high_passed(np.interp(t, *_TYPICAL_SHAPE), _BIN, highpass).max())


def _high_passed(shapes: Array, step: float, highpass: float) -> Array:
    from scipy.signal import lfilter

    decay = np.exp(-2 * np.pi * highpass * step)
    return np.asarray(lfilter(np.sqrt(decay) * np.array([1, -1]), [1, -decay], shapes))


def find_slow_potential(
    epochs: mne.BaseEpochs,
    uncorrected: Array,
    montage: Montage,
    results: Mapping[str, PremovementResult],
    *,
    by_channel: bool,
    tmax: float,
    alpha: float,
    min_amplitude: float | None,
) -> Finding:
    """Scan the sources or, ``by_channel``, take the best of the ``results``.

    ``uncorrected`` has the montage's channels before the ocular regression.
    """
    data, times, info = epochs.get_data(montage.ch_names), epochs.times, epochs.info
    before = times < tmax - 1e-9
    span = unsmeared(times[before], data[..., before].mean(axis=1), info["lowpass"])
    width = samples_per(_BIN, times)
    if span.size < 8 * width:
        return Finding(doubts=(str(Doubt.BANDWIDTH),))
    scan = _Scan(data, uncorrected, times, span, montage, info["highpass"])
    if by_channel:
        found = _from_channels(epochs, results, alpha)
    else:
        found = scan.estimate(alpha, min_amplitude or _MIN_AMPLITUDE)
    is_seen = found.p_value <= alpha and not found.is_reversed
    tested = list(results) if by_channel else montage.ch_names
    is_central = np.array(montage.ch_names)[montage.distances("Cz") < SENSORIMOTOR]
    is_covered = (
        {*tested} & {*is_central} if by_channel else montage.covers_motor_cortex
    )
    is_artefact = scan.is_artefact()
    is_ocular = any(own.eyes == Eyes.LOCKED for own in results.values())
    verdict, doubts = decide(
        is_seen,
        found.is_excluded,
        {
            Doubt.NOT_CORTICAL: is_artefact and not is_ocular,
            Doubt.EYES: is_ocular,
            Doubt.REVERSED: found.is_reversed and not (is_artefact or is_ocular),
            Doubt.BIPOLAR: any(map(poles, tested)),
            Doubt.HIGH_PASS: info["highpass"] > MAX_HIGH_PASS
            or _lacks_level(scan.bins),
            Doubt.PRECURSOR: is_seen and _is_precursor(found, times, info["highpass"]),
            Doubt.SHORT_WINDOW: not is_seen and np.ptp(times[span]) < MIN_FOR_ABSENT,
            Doubt.MONTAGE: not (is_seen or is_covered),
        },
    )
    has_onset = verdict == "present" or Doubt.REVERSED in doubts
    onsets = found.onsets if has_onset else [np.nan]
    early, onset, late = np.quantile(onsets, [alpha / 2, 0.5, 1 - alpha / 2]).tolist()
    whole = np.arange(span[-1] + 1 + (times.size - span[-1] - 1) // width * width)
    shown = bin_means(times, whole, width), bin_means(found.signal, whole, width)
    return Finding(
        verdict=verdict,
        channel=found.channel,
        amplitude=found.amplitude,
        ci=found.ci,
        latency=onset,
        latency_ci=(early - _BIN / 2, late + _BIN / 2),
        p_value=found.p_value,
        detectable=found.detectable / surviving_share(info["highpass"]),
        ruled_out=found.ruled_out,
        n_trials=len(data),
        derivation=found.derivation,
        window=(float(times[0]), float(times[span[-1]])),
        topography=scan.topography(),
        doubts=doubts,
        _traces=_less_drift(Traces(*shown), scan.t[-1], found.amplitude * scan.shape),
    )


class _Scan:
    """The posterior over central sources and slow shapes."""

    def __init__(
        self,
        data: Array,
        uncorrected: Array,
        times: Array,
        span: Array,
        montage: Montage,
        highpass: float,
    ) -> None:
        width = samples_per(_BIN, times)
        self.data, self.montage, self.highpass = data, montage, highpass
        self.t, self.bins = bin_means(times, span, width), bin_means(data, span, width)
        self.step = round(self.t[1] - self.t[0], 9)
        self.typical = np.interp(self.t - self.t[-1] - self.step / 2, *_TYPICAL_SHAPE)
        self.uncorrected = bin_means(uncorrected, span, width)
        blinks = _locked_blinks(self.uncorrected, self.bins, montage, self.typical)
        self.nuisance = np.column_stack([polynomials(self.t.size, 1), *blinks])
        self.maps = montage.sources([*_SITES], [*_WIDTHS])
        prior = np.log(np.outer([*_WIDTHS.values()], [*_SITES.values()])).reshape(-1, 1)
        self.map_prior = prior if montage.is_placed else np.zeros((len(self.maps), 1))
        self.filters = MatchedFilters(
            self.bins, self.nuisance, reference_free=montage.is_reference_free
        )
        shapes, shape_prior = sized_shapes(self.t.size, self.step)
        self.onsets, shapes = onsets_of(shapes, self.t), self._recorded(shapes)
        self.sizes, self.errors = self.filters.amplitudes(self.maps, shapes)
        self.odds = posterior(self.sizes, self.errors, self.map_prior + shape_prior)
        self.sign = np.sign(np.sum(self.odds * np.sign(self.sizes))) or -1.0
        self.odds *= np.sign(self.sizes) == self.sign
        self.odds /= self.odds.sum()
        self.scalp = self.odds.sum(axis=1) @ self.maps
        self.shape = self.odds.sum(axis=0) @ shapes
        self.shape /= self.shape.max()

    def _recorded(self, shapes: Array) -> Array:
        """Give shapes as the high-pass leaves them, with a peak of 1."""
        shapes = _high_passed(shapes, self.step, self.highpass)
        return np.asarray(shapes / shapes.max(axis=1, keepdims=True))

    def is_artefact(self) -> bool:
        """Tell whether a slow wave has an artefact's map."""
        # The ocular regression would bend a head movement's map towards a central one.
        sources = self.montage, self.maps, self.scalp
        return is_artefact(self.uncorrected, self.nuisance, *sources, self.shape)

    def topography(self) -> dict[str, float]:
        """Give the likeliest shape's amplitude in each channel, as recorded."""
        filters = MatchedFilters(self.bins, self.nuisance, reference_free=False)
        values = filters.topography(self.shape)[0]
        return dict(zip(self.montage.ch_names, values.tolist(), strict=True))

    def estimate(self, alpha: float, min_amplitude: float) -> _Estimate:
        """Test all sources, and size the wave at the channel where it is largest."""
        from scipy.stats import t as student

        shapes = self._recorded(
            np.vstack([self.typical, tested_shapes(self.t.size, self.step)])
        )
        scores = self.filters.scores(self.maps, shapes)
        test = max_test(scores, alpha, two_sided=False, log_prior=self.map_prior)
        p_value = test.p_negative
        if self.sign > 0 and p_value <= alpha:  # a positivity's flank matched a turn
            p_value = 1.0
        is_reversed = self.sign > 0 and test.p_positive <= _REVERSED_ALPHA

        sizes, errors = self.filters.amplitudes(self.maps, shapes[:1])
        central = np.arange(len(self.maps)).reshape(len(_WIDTHS), -1)[:, : len(CENTRAL)]
        noise = student(len(self.bins) - 1)
        bounds = np.abs(sizes) + noise.ppf(1 - alpha) * errors
        detectable = (test.critical[:, :1] + noise.ppf(POWER)) * errors

        index = self.filters.largest(self.scalp, self.shape)
        rng = np.random.default_rng(0)
        drawn = rng.choice(self.odds.size, _N_SAMPLED, p=self.odds.ravel())
        source, shape = np.unravel_index(drawn, self.odds.shape)
        values = self.sizes[source, shape] * rng.normal(1, MAP_ERROR, _N_SAMPLED)
        values += self.errors[source, shape] * noise.rvs(_N_SAMPLED, rng)
        values *= self.maps[source, index]
        # Allow for the map's departure from the model, which a strong wave shows.
        found, departure = (
            self.filters.topography(self.shape)[0],
            self.montage.departure(),
        )
        rigid, weights = (
            self.filters.spatial_filter(self.scalp, self.shape, share * departure)
            for share in (0, 1)
        )
        values += (weights - rigid) @ found
        low, amplitude, high = np.quantile(
            values, [alpha / 2, 0.5, 1 - alpha / 2]
        ).tolist()
        if p_value > alpha and not is_reversed:  # the best of many fits to noise
            low, high = min(low, 0.0), max(high, 0.0)
        return _Estimate(
            channel=self.montage.ch_names[index],
            derivation="minimum-variance spatial filter",
            amplitude=amplitude,
            ci=(low, high),
            onsets=self.onsets[shape],
            p_value=p_value,
            is_reversed=is_reversed,
            is_excluded=max(bounds[central].max(), -low, high) < min_amplitude,
            ruled_out=min_amplitude,
            detectable=float(detectable[central[_TYPICAL_WIDTH]].max()),
            signal=weights @ self.data,
        )


def _locked_blinks(
    uncorrected: Array, corrected: Array, montage: Montage, typical: Array
) -> list[Array]:
    """Give the time courses of large blinks in the average, which no shape may fit."""
    from scipy.signal import detrend

    removed = detrend((uncorrected - corrected).mean(axis=0))
    typical, is_remote = detrend(typical), montage.distances("Fpz") > _REMOTE
    found = []
    for course in np.linalg.svd(removed)[2][:2] if is_remote.any() else ():
        sizes = uncorrected @ course * np.ptp(course)
        scalp = np.abs(sizes.mean(axis=0))
        error = sizes[:, scalp.argmax()].std() / len(sizes) ** 0.5
        is_locked = scalp.max() > max(_MIN_OCULAR, _LOCKED_Z * error)
        is_frontal = scalp[is_remote].max() < _MAX_REMOTE_SHARE * scalp.max()
        match = abs(course @ typical) / np.linalg.norm(typical)
        if removed.any() and is_locked and is_frontal and match < _MAX_OCULAR_MATCH:
            found.append(course)
    return found


def _from_channels(
    epochs: mne.BaseEpochs, results: Mapping[str, PremovementResult], alpha: float
) -> _Estimate:
    """Give the channel with the clearest wave, of either sign, by Bonferroni's rule."""
    from scipy.special import ndtri

    def clarity(name: str) -> tuple[bool, float]:
        own = results[name]
        return own.p_value <= own.alpha, abs(own.amplitude) / np.ptp(own.ci)

    name = max(results, key=clarity)
    best = results[name]
    error = max(np.ptp(own.ci) for own in results.values()) / -ndtri(best.alpha / 2) / 2
    return _Estimate(
        channel=name,
        derivation=best.derivation or "as recorded",
        amplitude=best.amplitude,
        ci=best.ci,
        onsets=best._onsets,
        p_value=min(1.0, best.p_value * alpha / best.alpha),
        is_reversed=best.ci[0] > 0,
        is_excluded=all(
            own.verdict == "absent" and own.ci[1] < own.min_amplitude
            for own in results.values()
        ),
        ruled_out=best.min_amplitude,
        detectable=float((ndtri(POWER) - ndtri(best.alpha)) * error),
        signal=np.array([*best._weights.values()]) @ epochs.get_data([*best._weights]),
    )


def _lacks_level(bins: Array) -> bool:
    """Tell a high-pass that the file does not state, by the noise that it leaves."""
    from scipy.fft import dct

    parts = dct(bins - bins.mean(axis=0), norm="ortho")
    power = np.median(parts**2, axis=0)
    ratios = power[:, 0] / (power[:, 3:8].mean(axis=1) + 1e-300)
    # The median of a few channels and trials is too uncertain.
    return bool(bins[..., 0].size >= 100 and np.median(ratios) < _MIN_LEVEL_VARIANCE)


def _is_precursor(found: _Estimate, times: Array, highpass: float) -> bool:
    """Tell whether a zero-phase high-pass would make the wave of what follows the jerk.

    It subtracts from each sample about twice its cut-off times the area nearby.
    """
    mean = found.signal.mean(axis=0)
    response = mean[times >= 0] - mean[(times >= -_BIN) & (times < 0)].mean()
    precursor = -2 * highpass * response.sum() * (times[1] - times[0])
    return bool(precursor / found.amplitude > 1)


def _less_drift(traces: Traces, end: float, model: Array) -> Traces:
    """Subtract each trial's offset and drift, as the fit of ``model`` leaves them."""
    times, rows = traces
    fitted = times <= end + 1e-9
    line = np.vander(times, 2)
    slopes = (rows[:, fitted] - model) @ np.linalg.pinv(line[fitted]).T
    return Traces(times, rows - slopes @ line.T)
