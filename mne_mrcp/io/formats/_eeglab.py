"""EEGLAB's .set files, which hold a recording, epochs or an average."""

import re
from pathlib import Path

import mne
import numpy as np

from mne_mrcp._utils import Array, require
from mne_mrcp.io.formats._markers import REJECTED, drop_marked, label_trials
from mne_mrcp.io.formats._mne import Contents, read_with_mne, silenced

_LONGEST_AVERAGE = 60.0  # s; a longer file of one trial is a recording
# The fields of EEG.reject that mark whole epochs. ERPLAB sets rejmanual.
_REJECTION = re.compile("(ica)?rej(manual|thresh|const|jp|kurt|freq|global)")


def read_eeglab(path: Path) -> Contents:
    """Read a .set file of any kind."""
    if _is_hdf5(path):
        require("pymatreader", extra="formats", purpose="Reading a MATLAB 7.3 file")
    return read_with_mne(path, lambda: _read(path))


def _read(path: Path) -> Contents:
    try:
        raw = mne.io.read_raw_eeglab(path)
    except (TypeError, ValueError):
        if _read_number(path, "trials") <= 1:
            raise
        return _read_epochs(path)
    if raw.times[-1] < _LONGEST_AVERAGE:
        tmin = _read_number(path, "xmin")  # which is negative in an average
        if -raw.times[-1] < tmin < -1.5 / raw.info["sfreq"]:
            return Contents(
                [mne.EvokedArray(raw.get_data(), raw.info, tmin, path.stem)]
            )
    return Contents(raw)


def _read_epochs(path: Path) -> Contents:
    epochs = mne.read_epochs_eeglab(path)
    sfreq, length = epochs.info["sfreq"], epochs.times.size
    with silenced():
        annotations = mne.read_annotations(path)
    samples = annotations.onset * sfreq
    zeros = np.arange(len(epochs)) * length - epochs.tmin * sfreq
    rejected = _rejected(path, len(epochs))
    if not samples.size or any(np.abs(samples - zero).min() > 1.5 for zero in zeros):
        # Its latencies do not count through the trials.
        return Contents(drop_marked(epochs, rejected))
    # MNE joins the names of all events in a trial, and so mixes up the conditions.
    names = [name.removesuffix(".0") for name in annotations.description]
    epochs.events[:, :2] = np.c_[np.round(zeros), np.zeros(zeros.size)]
    marks = [(zero, REJECTED) for zero in zeros[rejected]]
    return label_trials(epochs, [*zip(samples, names, strict=True), *marks])


def _rejected(path: Path, n_trials: int) -> Array:
    """Mark the epochs that were flagged for rejection, but left in the file."""
    fields, rejected = _read_field(path, "reject"), np.zeros(n_trials, bool)
    for name, marks in fields.items() if isinstance(fields, dict) else ():
        if _REJECTION.fullmatch(name) and np.size(marks) == n_trials:
            rejected |= np.ravel(marks) > 0
    return rejected


def _is_hdf5(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(10) == b"MATLAB 7.3"


def _read_number(path: Path, name: str) -> float:
    value = np.asarray(_read_field(path, name)).ravel()
    return float(value[0]) if value.size else 0.0


def _read_field(path: Path, name: str) -> object:
    """Give a field of EEGLAB's structure, or 0 if it has none."""
    if _is_hdf5(path):
        from pymatreader import read_mat

        content = read_mat(path, variable_names=["EEG", name])
    else:
        from scipy.io import loadmat

        content = loadmat(path, variable_names=["EEG", name], simplify_cells=True)
    return content.get("EEG", content).get(name, 0)
