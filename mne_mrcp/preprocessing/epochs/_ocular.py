"""Ocular correction by regression on virtual EOG channels that hold no MRCP.

Trials are (n_trials, n_channels, n_times). The method is in ``doc/methods/trials.rst``,
and ``benchmarks/labelling_eyes.py`` measures the constants' effect.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import mne
import numpy as np

from mne_mrcp._utils import (
    Array,
    Data,
    Eyes,
    bin_means,
    canonical_name,
    channel_types,
    channels_of_type,
    eyes_of,
    is_numbered_cap,
    non_scalp_channels,
    samples_per,
    set_eyes,
)
from mne_mrcp.preprocessing.channels._positions import (
    MIN_FOR_SPHERE,
    directions,
    own_positions,
    standard_positions,
)

_BIN = 0.1  # s
_EYES = ("AFP9", "AFP10")  # the 10-05 sites nearest to the eyes
# Degrees from the nearer eye: Fp1 to Fp2, AF7 and F7 lie within the first, and the
# central and posterior electrodes beyond the second.
_PERIOCULAR, _REMOTE = 36.0, 68.0
# The F row lies this far forward, in radii. It has too much MRCP to regress on, and is
# only tested.
_FRONTAL = 0.5
_FALLOFF = 48.0  # degrees: leaves 0.2 of Fp1's blink at Cz, as in the real recordings
# An MRCP's topography is taken for a sum of Gaussians of these widths, centred within
# this distance of Cz (degrees), and of a small part that is each electrode's own.
_MRCP_WIDTHS, _MRCP_REACH, _NUGGET = (25.0, 40.0, 60.0), 50.0, 0.03
_LAGS = (1, 5)  # bins: changes over these show blinks and saccades, and slow gaze
_ARTEFACT_Z, _MIN_ARTEFACT = 5.0, 5e-6  # robust SDs, and V, of a change that is ocular
_FAULTY_RATIO = 2.0  # times the median virtual channel's noise
_MIN_EVENTS = 4  # such changes, for a component
_MAX_COMPONENTS = 4  # blinks, vertical and horizontal gaze, and lids that differ
_LOCKED_Z = 5.0  # standard errors, from which the average's ocular activity is locked
_MAX_OCULAR_FRACTION = (
    0.4  # of the wave's range, from which the eyes cannot be ruled out
)
_MRCP_LEAKAGE = 0.15  # of the MRCP, by which the kriging may miss it
_TEST_WINDOW = (-3.0, 1.0)  # s


@dataclass(frozen=True)
class OcularModel:
    """The correction of some channels, ``x - patterns @ filters @ x``."""

    eyes: Eyes
    patterns: Array  # (n_channels, n_components)
    filters: Array  # (n_components, n_channels)
    virtual: Array  # (n_virtual, n_channels), each with a gain of about 1 for the eyes
    spread: Array  # (2, n_channels): modelled vertical and horizontal topographies
    leak: float = 0.0  # of an electrode's MRCP, which a virtual channel may hold
    can_regress: bool = False

    def weights(self, target: Array) -> Array:
        """Give the weights of uncorrected channels that equal corrected ``target``."""
        return np.asarray(target - target @ self.patterns @ self.filters)

    def apply(self, data: Array) -> None:
        """Correct trials in place."""
        for trial in data if self.filters.size else ():
            trial -= self.patterns @ _combine(self.filters, trial)

    def status(self, data: Array, times: Array, target: Array) -> Eyes:
        """Test uncorrected trials for locked activity that the correction leaves."""
        from scipy.signal import detrend

        span = np.flatnonzero((times >= _TEST_WINDOW[0]) & (times <= _TEST_WINDOW[1]))
        width = samples_per(_BIN, times)
        if not self.virtual.size or span.size < 8 * width:
            return self.eyes
        weights = self.weights(np.vstack([target, target.clip(0), self.virtual]))
        rows = _combine(weights, bin_means(data, span, width))
        rows = detrend(rows)  # electrodes drift, and the eyes' most of all
        wave, center, *ocular = rows.mean(axis=0)
        if len(data) >= _MIN_EVENTS:
            error = rows[:, 2:].std(axis=0, ddof=1) / len(data) ** 0.5
        else:
            error = detrend(np.array(ocular)[:, : wave.size // 3]).std(axis=1)[:, None]
        is_locked = (np.abs(ocular) > _LOCKED_Z * error).any(axis=1)
        size = np.ptp(ocular, axis=1).max(where=is_locked, initial=0)
        size -= self.leak * np.ptp(center)
        gain = np.abs(self.spread @ target).max()
        return (
            Eyes.LOCKED
            if gain * size > _MAX_OCULAR_FRACTION * np.ptp(wave)
            else self.eyes
        )


def remove_eyes(
    info: mne.Info, data: Array, times: Array, target: Mapping[str, float] | None
) -> Eyes:
    """Correct trials in place, test the ``target`` signal, and note it in ``info``."""
    model = fit_ocular(info, data, times)
    eyes = model.status(data, times, as_weights(info, target)) if target else model.eyes
    model.apply(data)
    # What the F row alone does not show may still matter to another target.
    if model.can_regress or eyes is Eyes.LOCKED:
        set_eyes(info, eyes)
    return eyes


def check_eyes(inst: Data, target: Mapping[str, float]) -> Eyes:
    """Test the ``target`` signal of an Evoked or Epochs, and correct nothing."""
    data = inst.data[None] if hasattr(inst, "nave") else inst.get_data(copy=False)
    model = fit_ocular(inst.info, data, inst.times, regress=False)
    return model.status(data, inst.times, as_weights(inst.info, target))


def without_eyes(inst: Data) -> Any:
    """Give loaded Epochs corrected, as a copy if need be, and an Evoked as it is."""
    if hasattr(inst, "nave"):
        return inst
    model = fit_ocular(inst.info, inst.get_data(copy=False), inst.times)
    if model.filters.size:
        inst = inst.copy()
        model.apply(inst.get_data(copy=False))
        set_eyes(inst.info, model.eyes)
    return inst


def as_weights(info: mne.Info, target: Mapping[str, float]) -> Array:
    """Give a weight for every channel, from those of some."""
    return np.array([target.get(name, 0.0) for name in info["ch_names"]])


def ocular_channels(info: mne.Info) -> list[str]:
    """Give the good EEG and EOG channels, from which the eyes are estimated."""
    names = [info["ch_names"][i] for i in channels_of_type(info, ["eeg", "eog"])]
    odd = non_scalp_channels(info)
    return [name for name in names if name not in odd]


def fit_ocular(
    info: mne.Info, data: Array, times: Array, *, regress: bool = True
) -> OcularModel:
    """Learn the correction of trials that have the channels of ``info``.

    Data that has been through it is only tested. So is a single trial or average.
    """
    names, earlier = info["ch_names"], eyes_of(info)
    nothing = np.empty((0, len(names)))
    model = OcularModel(earlier or Eyes.UNCHECKED, nothing.T, nothing, nothing, nothing)
    usable = np.isin(names, ocular_channels(info))
    if earlier is Eyes.IGNORED or usable.sum() < 2 or times.size < 2:
        return model
    slow = bin_means(data, np.arange(times.size), samples_per(_BIN, times))
    if slow.shape[-1] < 3:
        return model
    usable &= np.isfinite(slow).all(axis=(0, 2))
    slow[:, ~usable] = 0
    is_eog = np.equal(channel_types(info), "eog")
    is_live = np.ptp(slow, axis=-1).any(axis=0)
    places = electrode_directions(info, np.array(names)[usable & ~is_eog].tolist())
    units = np.array([places.get(name, np.full(3, np.nan)) for name in names])
    angles = angles_between(
        np.array([site_directions()[name] for name in _EYES]), units
    )
    nearest, eog = angles.min(axis=0), np.eye(len(names))[usable & is_eog & is_live]
    is_frontal, is_periocular = units[:, 1] > _FRONTAL, nearest < _PERIOCULAR
    virtual = np.vstack([eog, _virtual_eog(units, is_periocular, is_live)])
    can_regress = len(virtual) > 0
    if not can_regress:
        virtual = _virtual_eog(units, is_frontal, is_live)
    if not virtual.size or not (usable & ~is_eog).any():
        return model
    # An electrode with no known place is taken to lie at the vertex.
    left, right = np.exp(-(np.nan_to_num(angles, nan=100) - 24) / _FALLOFF)
    spread = np.array([left + right, left - right]) * ~is_eog / 1.45
    if earlier and not can_regress:  # better channels may have been dropped since
        return model
    scale = 1.0 if can_regress else 1 / np.abs(virtual @ spread[0]).max()
    eyes, leak = earlier or Eyes.QUIET, scale * _MRCP_LEAKAGE
    model = replace(
        model,
        eyes=eyes,
        virtual=scale * virtual,
        spread=spread,
        leak=leak,
        can_regress=can_regress,
    )
    if earlier or not (regress and can_regress) or len(data) < 2:
        return model
    patterns, filters = _regress(slow, virtual, ~is_frontal & (nearest > _REMOTE))
    eyes = Eyes.CORRECTED if filters.size else Eyes.QUIET
    return replace(model, eyes=eyes, patterns=patterns, filters=filters)


def _combine(weights: Array, data: Array) -> Array:
    """Multiply, without the channels that have no weight, and may be NaN."""
    used = weights.any(axis=0)
    return np.asarray(weights[:, used] @ data[..., used, :])


def electrode_directions(info: mne.Info, names: Sequence[str]) -> dict[str, Array]:
    """Give each electrode's direction from the head's centre, where it is known."""
    own = {name: at for name, at in own_positions(info).items() if name in names}
    named = {
        n: site_directions()[canonical_name(n)]
        for n in names
        if canonical_name(n) in site_directions()
    }
    named = {} if is_numbered_cap(info["ch_names"]) else named
    return directions(own) if len(own) >= max(MIN_FOR_SPHERE, len(named) + 1) else named


@lru_cache(maxsize=1)
def site_directions() -> dict[str, Array]:
    """Give the same of the 10-05 sites, by their canonical names."""
    return directions(standard_positions())


def angles_between(first: Array, second: Array) -> Array:
    """Give the angles in degrees between two sets of directions."""
    return np.asarray(np.degrees(np.arccos(np.clip(first @ second.T, -1, 1))))


def _virtual_eog(units: Array, is_eye: Array, is_live: Array) -> Array:
    """Give each eye electrode less the MRCP that the others predict there.

    The prediction is by ordinary kriging, so the result is free of the reference.
    """
    placed = np.isfinite(units[:, 0])
    eye, others = np.flatnonzero(is_eye & is_live), np.flatnonzero(placed & ~is_eye)
    virtual = np.eye(len(units))[eye]
    if not (eye.size and others.size):
        return virtual[:0]
    sites = np.array(list(site_directions().values()))
    centres = sites[angles_between(sites, site_directions()["CZ"]) < _MRCP_REACH]
    distance = np.nan_to_num(angles_between(units, centres))
    gaussians = np.hstack([np.exp(-0.5 * (distance / sd) ** 2) for sd in _MRCP_WIDTHS])
    kernel = gaussians @ gaussians.T / gaussians.shape[1] + _NUGGET * np.eye(len(units))
    system = np.pad(kernel[np.ix_(others, others)], (0, 1), constant_values=1)
    system[-1, -1] = 0
    wanted = np.pad(kernel[np.ix_(others, eye)], ((0, 1), (0, 0)), constant_values=1)
    virtual[:, others] = -np.linalg.solve(system, wanted)[:-1].T
    return virtual


def _regress(slow: Array, virtual: Array, is_central: Array) -> tuple[Array, Array]:
    """Give the patterns and filters of the components that have ocular events.

    The events come from the trials' residuals, which hold no MRCP. The average's
    curvature is enough by itself, for blinks that are alike in all.
    """
    from scipy.signal import detrend

    average = slow.mean(axis=0)
    residuals, n_channels = detrend(slow - average).swapaxes(1, 2), len(average)
    views = [
        (residuals[:, lag:] - residuals[:, :-lag]).reshape(-1, n_channels)
        for lag in _LAGS
        if lag < slow.shape[-1]
    ]
    changes = np.vstack([np.diff(average, 2).T / 2, *views])
    view_of = np.repeat([0, *range(len(views))], [slow.shape[-1] - 2, *map(len, views)])
    central = changes[:, is_central]
    rivals = np.ptp(central, axis=1) if central.size else 0.0
    # A faulty channel must not outweigh the sound ones.
    noise = np.median(np.abs(views[0] @ virtual.T), axis=0) + 1e-300
    most = _FAULTY_RATIO * max(np.quantile(noise, 0.5, method="lower"), _MIN_ARTEFACT)
    left = virtual * np.minimum(most / noise, 1)[:, None] ** 2
    filters, events = [], np.zeros(len(changes), bool)
    for _ in range(min(_MAX_COMPONENTS, len(virtual))):
        signals = changes @ left.T
        scales = np.array(
            [1.4826 * np.median(np.abs(view @ left.T), axis=0) for view in views]
        )
        limits = np.maximum(_ARTEFACT_Z * scales[view_of], _MIN_ARTEFACT)
        # An artefact that is larger away from the eyes is not theirs.
        active = (np.abs(signals) > limits).any(axis=1)
        active &= np.abs(signals).max(axis=1) > rivals
        if active.sum() < _MIN_EVENTS and not active[: slow.shape[-1] - 2].any():
            break
        unit = signals[active] / np.linalg.norm(signals[active], axis=1, keepdims=True)
        direction = np.linalg.eigh(unit.T @ unit)[1][:, -1]
        filters.append(direction @ left)
        left, events = left - np.outer(direction, filters[-1]), events | active
    if not filters:
        return np.empty((n_channels, 0)), np.empty((0, n_channels))
    sources = changes[events] @ np.transpose(filters)
    # No one event may outweigh many.
    sizes = np.linalg.norm(sources, axis=1, keepdims=True)
    weights = 1 / np.maximum(sizes, np.quantile(sizes, 0.9))
    patterns = np.linalg.lstsq(weights * sources, weights * changes[events])[0].T
    return patterns, np.array(filters)
