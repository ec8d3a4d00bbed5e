"""From the trials of all channels to the one that is labelled: ``denoise_epochs``."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from mne_mrcp._utils import (
    Array,
    Data,
    Eyes,
    Step,
    Verbose,
    channel_types,
    channels_of_type,
    check_finite,
    check_type,
    find_channel,
    is_auto,
    load_trials,
    log_level,
    logger,
    provenance_of,
    set_eyes,
    update_derivation,
    warn,
    without_non_scalp,
)
from mne_mrcp.preprocessing._options import TrialRecipe
from mne_mrcp.preprocessing._record import TrialRecord
from mne_mrcp.preprocessing.channels._laplacian import (
    NoRingError,
    apply_laplacian,
    find_center,
    weights_from_info,
)
from mne_mrcp.preprocessing.channels._montage import arrange, eeg_names
from mne_mrcp.preprocessing.channels._positions import own_positions
from mne_mrcp.preprocessing.epochs._cutting import epochs_like
from mne_mrcp.preprocessing.epochs._ocular import as_weights, fit_ocular
from mne_mrcp.preprocessing.spatial._filter import (
    FilteredTrials,
    Prewhitener,
    fit_spatial_filter,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MIN_TRIALS = 9  # with fewer, a sign-flip permutation test cannot reach p = 0.01
_DEFAULT_BASELINE = (
    0.5  # s at the start, in which a trial with no baseline has the target's level
)


@dataclass(frozen=True, eq=False)
class Denoising:
    """What :func:`denoise_epochs` learned.

    Attributes
    ----------
    ch_names : tuple of str
        The channels that were used.
    weights : array, shape (n_channels,)
        The mean of the trials' weights. They also cancel noise, so they do not show
        where the MRCP is.
    pattern : array, shape (n_channels,)
        Where it is: the size of the output's wave at each channel, per unit of output.
    n_patterns : int
        The number of spatial patterns that were kept. With 0, nothing was learned, and
        the output is the Laplacian.
    noise_ratio : float
        The slow noise of a typical trial, as a share of the Laplacian's.
    """

    ch_names: tuple[str, ...]
    weights: Array = field(repr=False)
    pattern: Array = field(repr=False)
    n_patterns: int
    noise_ratio: float
    _positions: Array = field(repr=False)
    _gain_sd: tuple[float, float] = field(repr=False)

    def plot(self, *, show: bool = True) -> "Figure":
        """Draw the pattern and the weights: as maps, or as bars if none has a place.

        Parameters
        ----------
        show : bool
            Whether to show the figure, where there is a display.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        from mne_mrcp.viz._internal import plot_denoising

        return plot_denoising(self, self._positions, show=show)


def denoise_epochs(
    epochs: mne.BaseEpochs,
    center: str = "Cz",
    *,
    neighbors: str | Sequence[str] | None = "auto",
    return_details: bool = False,
    verbose: Verbose = None,
) -> Any:
    """Apply a minimum-variance spatial filter with the Laplacian's gain for the MRCP.

    Use it in place of :func:`apply_laplacian`. Each trial's filter is cross-fitted on
    the other trials, so that noise cannot become an MRCP. If the average shows no
    pattern, or no weights are quieter, the result is the Laplacian itself. The gain
    is largest with many channels. The eyes are regressed out first. See
    :ref:`methods-denoise`.

    Parameters
    ----------
    epochs : mne.Epochs
        Trials of one kind of movement, with all channels. They are not changed.
    center : str
        The electrode.
    neighbors : {"auto", "small", "large"} | list of str | None
        The Laplacian that sets the scale, as in :func:`apply_laplacian`. Where
        ``"auto"`` finds no ring, the mean of all other channels takes its place. None
        keeps the scale of the electrode itself.
    return_details : bool
        Also return what was learned.
    verbose : bool | str | int | None
        The log level, as in MNE.

    Returns
    -------
    out : mne.Epochs
        The one channel ``center``. The trials differ in size also by what is uncertain
        in the scale, so that the intervals of a fit include that. They are for
        averages, not for decoding.
    details : Denoising
        With ``return_details``: the weights, and a pattern to plot.

    Examples
    --------
    >>> from mne_mrcp.preprocessing import prepare_trials
    >>> from mne_mrcp.simulation import simulate_raw
    >>> epochs, _ = prepare_trials(simulate_raw()[0], "movement")
    >>> fit = denoise_epochs(epochs, center="Cz").fit_mrcp()
    """
    check_type("epochs", epochs, mne.BaseEpochs, "Epochs, whose trials show the noise")
    epochs = load_trials(epochs)
    if len(epochs) < _MIN_TRIALS:
        warn(
            f"{len(epochs)} trials are too few to learn weights from, so the result is "
            f"the Laplacian. It takes {_MIN_TRIALS}, and 30 or more to gain much."
        )
    with log_level(verbose):
        out, details = denoised_channel(epochs, center, neighbors)
    return (out, details) if return_details else out


def _target(
    info: mne.Info, center: str, neighbors: Any
) -> tuple[dict[str, float], Step | None]:
    """Give the weights that set the scale, the centre first, and their kind."""
    if neighbors is None:
        return {find_center(center, info["ch_names"], own_positions(info)): 1.0}, None
    try:
        ring = weights_from_info(info, center, neighbors)
    except NoRingError as error:
        if not is_auto(neighbors):
            raise
        others = [name for name in _usable(info, error.center) if name != error.center]
        ring = {error.center: 1.0} | {name: -1 / len(others) for name in others}
        return ring, Step.COMMON_AVERAGE if others else None
    return ring, Step.LAPLACIAN


def _baseline_mask(epochs: mne.BaseEpochs) -> Array:
    """Mark the baseline, or else the start of the epoch."""
    start, stop = epochs.baseline or (epochs.tmin, epochs.tmin + _DEFAULT_BASELINE)
    if stop < epochs.tmin:  # it was cropped away
        start, stop = epochs.tmin, epochs.tmin + _DEFAULT_BASELINE
    return np.asarray((epochs.times >= start - 1e-9) & (epochs.times <= stop + 1e-9))


def _usable(info: mne.Info, center: str) -> list[str]:
    kind = channel_types(info)[info["ch_names"].index(center)]
    picks = without_non_scalp(info, channels_of_type(info, [kind]))
    return [info["ch_names"][pick] for pick in picks]


def denoise_array(
    epochs: mne.BaseEpochs, target: dict[str, float]
) -> tuple[Array, Eyes, Denoising]:
    """Give the ``target`` signal's trials, less the eyes and the noise that cancels."""
    data, info, times = epochs.get_data(copy=False), epochs.info, epochs.times
    ocular = fit_ocular(info, data, times)
    eyes = ocular.status(data, times, as_weights(info, target))
    usable, sound = (
        _usable(info, next(iter(target))),
        np.isfinite(data).all(axis=(0, 2)),
    )
    picks = [
        index
        for index, name in enumerate(epochs.ch_names)
        if name in target or (name in usable and sound[index])
    ]
    names = [epochs.ch_names[pick] for pick in picks]
    if ocular.filters.size:
        data = data.copy()
        ocular.apply(data)
    data = data if len(picks) == data.shape[1] else data[:, picks]
    check_finite(data, names, times)
    weights = as_weights(info, target)[picks]
    trials, rest = weights @ data, _baseline_mask(epochs)
    found = FilteredTrials(trials, weights, 0, 1.0, (0.0, 0.0))
    if len(epochs) >= _MIN_TRIALS and len(names) > 1:
        found = fit_spatial_filter(data, times, weights, rest) or found
    if found.n_patterns:
        trials = found.trials + trials[:, rest].mean(axis=1, keepdims=True)
    view = Prewhitener(times)
    wave = view(trials.mean(axis=0))
    pattern = view(data.mean(axis=0)) @ wave / (wave @ wave or 1.0)
    positions = np.array([info["chs"][pick]["loc"][:3] for pick in picks])
    return (
        trials,
        eyes,
        Denoising(
            tuple(names),
            found.weights,
            pattern,
            found.n_patterns,
            found.noise_ratio,
            positions,
            found.gain_sd,
        ),
    )


def denoised_channel(
    epochs: mne.BaseEpochs, center: str, neighbors: Any
) -> tuple[Any, Denoising]:
    """Do the work of ``denoise_epochs`` on loaded Epochs, with no warning."""
    target, scale = _target(epochs.info, center, neighbors)
    trials, eyes, details = denoise_array(epochs, target)
    middle = next(iter(target))
    info = mne.pick_info(epochs.info, [epochs.ch_names.index(middle)], verbose="error")
    info["projs"].clear()
    info.rename_channels({middle: center})
    derivation = provenance_of(epochs.info)[middle]
    if details.n_patterns:
        derivation = derivation.then(Step.SPATIAL_FILTER, len(details.ch_names))
        if scale is not Step.LAPLACIAN:
            derivation = derivation.then(
                Step.COMMON_AVERAGE_SCALE if scale else Step.MONOPOLAR_SCALE
            )
        derivation = replace(derivation, gain_sd=details._gain_sd)
    elif scale:
        derivation = derivation.then(scale, len(target) - 1)
    update_derivation(info, {center: derivation})
    logger.info(
        "%s: %s, with %.2f of the noise", center, derivation, details.noise_ratio
    )
    if eyes is not Eyes.UNCHECKED:
        set_eyes(info, eyes)
    return epochs_like(epochs, trials[:, None], info), details


def labelled_channel(
    inst: Data, record: TrialRecord, recipe: TrialRecipe
) -> tuple[Any, list[str]]:
    """Give the channel to label, and the centre with the neighbours that are in use."""
    center, *ring = record.runs[0].judges
    used = [center, *(name for name in ring if name not in inst.info["bads"])]
    if recipe.denoise:
        neighbors = ring or (recipe.neighbors and "auto")
        return denoise_epochs(inst, center, neighbors=neighbors), used
    if recipe.denoise is None and isinstance(inst, mne.BaseEpochs):
        return denoised_channel(inst, center, ring or None)[0], used
    if ring:
        return apply_laplacian(inst, center, neighbors=ring), used
    return inst.copy().pick([center]), used


def default_center(inst: Data, recipe: TrialRecipe) -> tuple[str, bool]:
    """Give the channel to label, and whether it is one of several EEG channels.

    Unless it is named, it is the only data channel or else Cz.
    """
    named = None if recipe.center == "auto" else recipe.center
    info = arrange(inst, recipe).info
    names, eeg = info["ch_names"], eeg_names(info)
    data = [names[i] for i in channels_of_type(info, with_bads=True)] or names
    center = named or (data[0] if len(data) == 1 else "Cz")
    index = find_channel(center, names, prefer_exact=named is not None)
    return center, len(eeg) > 1 and (index is None or names[index] in eeg)
