"""Wrap arrays for ``mne_mrcp.measures``, and put them on one grid of times."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import mne
import numpy as np

from mne_mrcp._utils import Array
from mne_mrcp.study.settings._models import StudySettings


@contextmanager
def quiet() -> Iterator[None]:
    """Silence what a fit's flags and a measure's note say already."""
    with warnings.catch_warnings(), mne.use_log_level("error"):
        warnings.simplefilter("ignore", RuntimeWarning)
        yield


def windows_of(settings: StudySettings) -> list[Any]:
    """Give the option ``windows`` of ``measure_mrcp``."""
    return ["mrcp", settings.measures.windows]


def as_epochs(times: Array, trials: Mapping[str, Array]) -> mne.BaseEpochs:
    """Make Epochs of named signals, each (n_trials, n_times)."""
    info = mne.create_info(list(trials), (times.size - 1) / np.ptp(times), "eeg")
    data = np.stack(list(trials.values()), axis=1)
    epochs = mne.EpochsArray(data, info, verbose="error")
    return epochs.shift_time(times[0], relative=False)


def as_evoked(times: Array, waves: Mapping[str, Array]) -> mne.Evoked:
    """Make an Evoked of named signals."""
    info = mne.create_info(list(waves), (times.size - 1) / np.ptp(times), "eeg")
    evoked = mne.EvokedArray(np.array([*waves.values()], float), info, verbose="error")
    return evoked.shift_time(times[0], relative=False)


def shared_times(grids: Sequence[Array]) -> Array:
    """Give the coarsest of some grids of times, within the span of all."""
    steps = [np.ptp(times) / (times.size - 1) for times in grids]
    times = grids[int(np.argmax(np.round(steps, 12)))]
    start, stop = max(own[0] for own in grids), min(own[-1] for own in grids)
    return np.asarray(times[(times > start - max(steps)) & (times < stop + max(steps))])
