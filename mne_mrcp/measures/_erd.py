"""Event-related desynchronization: the change of band power before the movement."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import mne
import numpy as np

from mne_mrcp._utils import (
    Array,
    OptionError,
    Step,
    check_interval,
    check_type,
    match_channel,
    option,
    provenance_of,
)
from mne_mrcp.measures._scores import Score
from mne_mrcp.measures._signals import Site, channels_data, loaded, require_span
from mne_mrcp.measures._windows import Window

BANDS = {"mu": (8.0, 12.0), "beta": (13.0, 30.0)}  # Hz
_HALF_BANDWIDTH = 1.5  # times the window's length: two tapers, and ±1.5 Hz in 1 s
_MIN_CYCLES = 4  # of a band's lowest frequency in the window


@dataclass(frozen=True)
class Desynchronization:
    """The unfiltered trials, and where their power is compared."""

    epochs: mne.BaseEpochs
    rows: Array  # of the measured trials in these epochs
    bands: dict[str, tuple[float, float]]
    spans: tuple[slice, slice]  # the window and the reference

    @classmethod
    def of(
        cls,
        inst: mne.BaseEpochs | mne.Evoked,
        unfiltered: Any,
        bands: Any,
        window: Any,
        reference: Any,
    ) -> "Desynchronization":
        """Check the options, and find ``inst``'s trials in ``unfiltered``."""
        check_type("unfiltered", unfiltered, mne.BaseEpochs, "Epochs")
        if not isinstance(inst, mne.BaseEpochs):
            raise TypeError("Desynchronization needs single trials, so give Epochs.")
        epochs = loaded(unfiltered, "unfiltered", correct_eyes=False)
        row_of = {sample: row for row, sample in enumerate(epochs.events[:, 0])}
        rows = np.array([row_of.get(sample, -1) for sample in inst.events[:, 0]])
        if (rows < 0).any():
            raise OptionError(
                f"{option('unfiltered')} lacks {np.sum(rows < 0)} of the {rows.size} "
                "trials. Cut it from the same events, with reject=None."
            )
        active, rest = (
            require_span(epochs.times, check_interval(name, period), name)
            for name, period in (("erd_window", window), ("erd_reference", reference))
        )
        bands = BANDS if bands is None else bands
        check_type("bands", bands, Mapping, "a dict such as {'mu': (8, 12)}")
        info, size = epochs.info, min(span.stop - span.start for span in (active, rest))
        bands = {k: check_interval(f"The band {k!r}", v) for k, v in bands.items()}
        for name, (low, high) in bands.items():
            if high > min(info["lowpass"], info["sfreq"] / 2) or low < info["highpass"]:
                raise OptionError(
                    f"The band {name!r} is {low:g} to {high:g} Hz, but "
                    f"{option('unfiltered')} holds {info['highpass']:g} to "
                    f"{info['lowpass']:g} Hz. Cut it with h_freq=None."
                )
            if min(low / _MIN_CYCLES, high - low) * size / info["sfreq"] < 1:
                raise OptionError(
                    f"{size / info['sfreq']:.2f} s is too short to resolve the band "
                    f"{name!r}. Lengthen {option('erd_window')} and "
                    f"{option('erd_reference')}."
                )
        return cls(epochs, rows, bands, (active, rest))

    def scores(self, info: mne.Info, *sites: Site) -> Iterator[Score]:
        """Give each band's change at one site, or the first's less the second's."""
        powers = np.concatenate([self._powers(info, site) for site in sites], axis=1)
        signs = np.array([1, -1][: len(sites)])
        start, stop = self.epochs.times[self.spans[0]][[0, -1]]
        window: Window = float(start), float(stop)

        def change(means: Array, rest: Array | None = None) -> Array:
            rest = means[:, 1::2] if rest is None else rest
            with np.errstate(invalid="ignore", divide="ignore"):
                return np.asarray(100 * (means[:, ::2] / rest - 1) @ signs)

        for name, parts in zip(self.bands, np.moveaxis(powers, -1, 0), strict=True):
            singles = change(parts, parts[:, 1::2].mean(axis=0))
            yield Score(f"{name}_erd", "%", window, parts, change, singles)

    def _powers(self, info: mne.Info, site: Site) -> Array:
        """Give the mean power of a site's channels; (trials, 2 spans, bands)."""
        names, sfreq = self.epochs.ch_names, self.epochs.info["sfreq"]
        for name in site.ch_names:
            own = provenance_of(self.epochs.info)[names[match_channel(name, names)]]
            if (Step.LAPLACIAN in own) != (Step.LAPLACIAN in provenance_of(info)[name]):
                raise OptionError(
                    f"{name!r} is a Laplacian in only one of the trials and "
                    f"{option('unfiltered')}. Apply it to both."
                )
        data, bands = channels_data(self.epochs, site), tuple(self.bands.values())
        powers = []
        for span in self.spans:
            # Only the window's own samples count, so the movement cannot leak in.
            kernel, shares = _multitaper(span.stop - span.start, sfreq, bands)
            spectra = data[self.rows, :, span].reshape(-1, len(kernel)) @ kernel
            power = (spectra**2 @ shares).reshape(self.rows.size, -1, len(bands))
            powers.append(power.mean(axis=1))
        return np.stack(powers, axis=1)


@lru_cache(maxsize=4)
def _multitaper(
    size: int, sfreq: float, bands: tuple[tuple[float, float], ...]
) -> tuple[Array, Array]:
    """Give a matrix that detrends, tapers and transforms, and its columns' weights.

    Only the bands' frequencies are computed, which is many times faster than MNE's
    whole spectrum. Each counts by the share of its bin that lies in the band.
    """
    from scipy.signal import detrend

    tapers, ratios = mne.time_frequency.dpss_windows(
        size, _HALF_BANDWIDTH, 2, sym=False
    )
    freqs, half = np.fft.rfftfreq(size, 1 / sfreq), sfreq / size / 2
    shares = np.transpose(
        [np.clip(freqs + half, *band) - np.clip(freqs - half, *band) for band in bands]
    )
    used = shares.any(axis=1)
    angles = 2 * np.pi * np.outer(np.arange(size) / sfreq, freqs[used])
    waves = np.hstack([np.cos(angles), np.sin(angles)])
    kernel = np.hstack(
        [waves * taper[:, None] for taper in tapers * ratios[:, None] ** 0.5]
    )
    return detrend(kernel, axis=0), np.tile(shares[used], (2 * len(tapers), 1))
