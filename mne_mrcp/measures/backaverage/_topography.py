"""Tell the topography of an artefact from that of a cortical source."""

import numpy as np

from mne_mrcp._utils import Array
from mne_mrcp.measures.backaverage._scan import MatchedFilters
from mne_mrcp.measures.backaverage._sources import Montage

# The SD of what other sources and the reference add to a map, as shares of its peak.
_OTHER_SOURCES, _REFERENCE_ERROR = 0.5, 0.3
# The Bayes factors by which an artefact must beat noise, and a source the artefact.
_OVER_NOISE, _OVER_ARTEFACT = 300.0, 2.0
_QUIET_VERTEX = 0.85  # of the median channel's noise: less is near the reference


def is_artefact(
    trials: Array,
    nuisance: Array,
    montage: Montage,
    sources: Array,
    scalp: Array,
    shape: Array,
) -> bool:
    """Tell whether a shape is there, with an artefact's map rather than a source's.

    ``scalp`` is the source that fits best, and ``sources`` are all that were sought.
    """
    if len(montage.ch_names) < 4 or not montage.is_placed:
        return False
    distant = montage.is_reference_free and _has_distant_reference(trials, montage)
    free = montage.is_reference_free and not distant
    found, error = MatchedFilters(trials, nuisance, reference_free=free).topography(
        shape
    )
    values, vectors = np.linalg.eigh(error)
    kept = values > 1e-10 * values[-1]
    whiten = (vectors[:, kept] / np.sqrt(values[kept])).T

    def log_evidence(kinds: list[Array]) -> float:
        """Give the log Bayes factor over noise, for maps of these covariances."""
        best = []
        for covariance in kinds:
            ratios, axes = np.linalg.eigh(whiten @ covariance @ whiten.T)
            ratios = (
                ratios.clip(0) / (ratios[-1] + 1e-300) * np.logspace(0, 8, 33)[:, None]
            )
            gains = (axes.T @ whiten @ found) ** 2 * ratios / (1 + ratios)
            best.append(np.sum(gains - np.log1p(ratios), axis=1).max() / 2)
        return float(np.logaddexp.reduce(best) - np.log(len(best)))

    others = sources.T @ sources
    others /= others.diagonal().max()
    common = montage.lead.sum(axis=1)
    departure = montage.departure()
    scalp = scalp / np.abs(scalp).max()
    single = np.outer(scalp, scalp) + departure
    single += _REFERENCE_ERROR**2 * np.outer(common, common)
    cortex = log_evidence([single, single + _OTHER_SOURCES**2 * others])
    kinds = montage.artefacts()
    if distant:  # the reference alone moves, or everything but the source does
        kinds += [np.outer(common, common), np.outer(1 - scalp, 1 - scalp)]
    artefact = log_evidence([own / own.diagonal().max() + departure for own in kinds])
    return artefact > max(np.log(_OVER_NOISE), cortex - np.log(_OVER_ARTEFACT))


def _has_distant_reference(trials: Array, montage: Montage) -> bool:
    """Tell that the reference is neither the average nor near the vertex."""
    steps = np.diff(trials)
    noise, distances = np.median(steps.std(axis=2), axis=0), montage.distances("Cz")
    is_average = steps.mean(axis=1).std() < 0.01 * steps.std()
    is_loud = noise[distances.argmin()] > _QUIET_VERTEX * np.median(noise)
    return bool(is_loud and montage.covers_motor_cortex and not is_average)
