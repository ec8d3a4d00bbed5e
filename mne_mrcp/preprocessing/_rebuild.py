"""Make new Epochs of the same trials, without a copy of the old data."""

from typing import Any

import mne
import numpy as np

from mne_mrcp._utils import Array, rate_of_events


def epochs_like(epochs: Any, data: Array, info: Any, tmin: float | None = None) -> Any:
    """Give Epochs of other data, with these events, log, metadata and baseline."""
    tmin = epochs.tmin if tmin is None else tmin
    out = mne.EpochsArray(
        data,
        info,
        epochs.events,
        tmin,
        epochs.event_id,
        on_missing="ignore",
        metadata=None if epochs.metadata is None else epochs.metadata.copy(),
        selection=epochs.selection,
        drop_log=epochs.drop_log,
        raw_sfreq=rate_of_events(epochs),
        verbose="error",
    )
    if abs(out.tmin - tmin) > 1e-9:  # MNE's arrays have a sample at time 0
        out.shift_time(tmin, relative=False)
    out.baseline = epochs.baseline
    return out


def resampled(epochs: mne.BaseEpochs, rate: float) -> mne.BaseEpochs:
    """Interpolate low-passed epochs linearly, which rings at neither end."""
    grid = np.arange(round(epochs.tmin * rate), round(epochs.tmax * rate) + 1) / rate
    data = np.apply_along_axis(
        lambda row: np.interp(grid, epochs.times, row), -1, epochs.get_data(copy=False)
    )
    info = mne.Info({**epochs.info, "sfreq": float(rate)})
    return epochs_like(epochs, data, info, grid[0])
