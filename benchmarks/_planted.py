"""MRCPs from two patches of a spherical head, planted in real many-channel EEG."""

from dataclasses import replace
from functools import cache

import mne
import numpy as np
from _common import data_dir
from _wide_cases import draw_truth

from mne_mrcp._utils import zero_phase
from mne_mrcp.preprocessing.channels._laplacian import laplacian_weights
from mne_mrcp.preprocessing.channels._positions import standard_montage

SFREQ = 160.0
TIMES = np.arange(-480, 481) / SFREQ
PEOPLE = ("S001", "S002")
_NINE = ["F3", "Fz", "F4", "C3", "Cz", "C4", "P3", "Pz", "P4"]
_NINETEEN = [*_NINE, "Fp1", "Fp2", "F7", "F8", "T7", "T8", "P7", "P8", "O1", "O2"]
_MORE = "AF3 AF4 FC1 FC2 FC5 FC6 CP1 CP2 CP5 CP6 PO3 PO4 Oz"
#: The patches' distance from the head's centre, in radii. The deep ones are about as
#: wide on the scalp as the real MRCP. The shallow ones suit a Laplacian best.
DEPTHS = {"deep": (0.3, 0.4, 0.5), "shallow": (0.6, 0.7)}
_NOISE = 4.5e-6  # V: the Laplacian's SD, at which it does as in labelling_wide.py
CAPS = {9: _NINE, 19: _NINETEEN, 32: [*_NINETEEN, *_MORE.split()], 64: None}


@cache
def runs_of(person):
    """Give a person's Info, and runs as they were recorded."""
    raws = []
    for path in sorted((data_dir() / "eegmmidb").glob(f"{person}*.edf")):
        raw = mne.io.read_raw_edf(path, preload=True, verbose="error")
        mne.datasets.eegbci.standardize(raw)
        raws.append(raw.crop(0, raw.times[-1] - 1))  # each ends with zeros
    info = mne.create_info(raws[0].ch_names, SFREQ, "eeg")
    return info.set_montage(standard_montage()), [raw.get_data() for raw in raws]


@cache
def scale_of(person):
    """Give the factor that makes all people's Laplacians equally noisy."""
    info, runs = runs_of(person)
    slow = [zero_phase(laplacian_of(info) @ run, SFREQ, 0.05, 5.0) for run in runs]
    return _NOISE / np.std(np.hstack(slow))


@cache
def filtered(person):
    """Give the runs from 0.05 to 5 Hz, on that scale."""
    runs = runs_of(person)[1]
    return [scale_of(person) * zero_phase(run, SFREQ, 0.05, 5.0) for run in runs]


def laplacian_of(info, center="Cz"):
    weights = laplacian_weights(info["ch_names"], center)
    return np.array([weights.get(name, 0) for name in info["ch_names"]])


@cache
def patches(depth):
    """Give the scalp maps of radial patches near the vertex; (x, y, channels)."""
    info = runs_of(PEOPLE[0])[0]
    sphere = mne.make_sphere_model("auto", "auto", info, verbose="error")
    x, y = np.meshgrid(*[np.linspace(-0.6, 0.6, 13)] * 2, indexing="ij")
    up = np.column_stack([x.ravel(), y.ravel(), np.sqrt(1 - x**2 - y**2).ravel()])
    ones = np.ones(len(up))
    at = sphere["r0"] + depth * sphere.radius * up
    dipoles = mne.Dipole(np.arange(len(up)), at, ones, up, ones)
    forward = mne.make_forward_dipole(dipoles, sphere, info, verbose="error")[0]
    return forward["sol"]["data"].T.reshape(13, 13, -1).astype(float)


def draw_maps(rng, info, depths):
    """Give an early map, wide and to the front, and a late one, narrow and behind."""
    x, y = np.meshgrid(*[np.linspace(-0.6, 0.6, 13)] * 2, indexing="ij")
    maps, depth = [], rng.choice(DEPTHS[depths])
    for front, width in ((0.2, 0.15), (-0.05, 0.08)):
        dx, dy = rng.normal(0, 0.06, 2)
        share = np.exp(-0.5 * ((x - dx) ** 2 + (y - front - dy) ** 2) / width**2)
        scalp = np.tensordot(share, patches(depth), 2)
        scalp = scalp - scalp[info["ch_names"].index("T10")]  # near an ear
        maps.append(scalp / (scalp @ laplacian_of(info)))
    return maps


def background(rng, person, n_trials):
    """Cut stretches that do not overlap, each with a random sign."""
    slots = []
    for run in filtered(person):
        spare = run.shape[1] % TIMES.size
        starts = np.arange(
            rng.integers(spare + 1), run.shape[1] - TIMES.size, TIMES.size
        )
        slots += [run[:, start : start + TIMES.size] for start in starts]
    chosen = rng.permutation(len(slots))[:n_trials]
    return np.array([slots[i] * rng.choice([-1, 1]) for i in chosen])


def planted(
    rng,
    person,
    shape,
    *,
    depths="deep",
    n_trials=50,
    size=1.0,
    variation=0.15,
    jitter=0.0,
    **changes,
):
    """Give Epochs, and the truth of their Laplacian. ``size`` scales the MRCP."""
    info, truth = runs_of(person)[0], draw_truth(rng, shape)
    sizes = {"early": size * truth.early, "late": size * truth.late}
    truth = replace(truth, **sizes | changes)
    times = TIMES - jitter * rng.standard_normal((n_trials, 1))
    parts = [
        replace(truth, **{other: 0.0}).waveform(times) for other in ("late", "early")
    ]
    parts = zero_phase(np.array(parts), SFREQ, None, 5.0)
    parts *= 1 + variation * rng.standard_normal((n_trials, 1))
    data = np.einsum("pc,pet->ect", draw_maps(rng, info, depths), parts)
    data += background(rng, person, n_trials)
    return mne.EpochsArray(data, info, tmin=-3, baseline=(None, -2.5)), truth


def plant(rng, person, onsets, truth, scale=1.0):
    """Give a person's unfiltered runs, with an MRCP and a marker at some onsets."""
    info, runs = runs_of(person)
    maps, raws = draw_maps(rng, info, "deep"), []
    parts = [replace(truth, **{other: 0.0}) for other in ("late", "early")]
    for run, own in zip(runs, onsets, strict=True):
        own = np.round(np.asarray(own) * SFREQ) / SFREQ
        lags = np.arange(run.shape[1]) / SFREQ - own[:, None]
        sizes = 1 + 0.15 * rng.standard_normal(own.size)
        waves = [sizes @ part.waveform(lags) for part in parts]
        raw = mne.io.RawArray(scale * run + np.transpose(maps) @ waves, info)
        raws.append(raw.set_annotations(mne.Annotations(own, 0, "move")))
    return raws


def spaced(rng, person, gaps, count):
    """Give up to ``count`` onsets in all, for each of a person's runs."""
    found = []
    for run in runs_of(person)[1]:
        onsets = 3.1 + rng.uniform(*gaps, 100).cumsum() - gaps[0]
        found.append(onsets[onsets < run.shape[1] / SFREQ - 3.1][:count])
        count -= found[-1].size
    return found
