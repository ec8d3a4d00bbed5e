"""Labels that a person set by eye, and the table that keeps them."""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mne_mrcp._utils import Array, check_number, check_option, warn
from mne_mrcp.io._internal import (
    TIME_UNITS,
    PathLike,
    Table,
    as_path,
    check_format,
    check_readable,
    choose_unit,
    read_table,
    write_table,
)
from mne_mrcp.labeling.model._features import FEATURES, display_unit

if TYPE_CHECKING:
    import pandas as pd

    from mne_mrcp.labeling._result import MRCPFit

LANDMARKS = ("bp1_onset", "bp2_onset", "pn_time")
DECISIONS = ("undecided", "accepted", "rejected")
MAX_BYTES = 100_000
_FORMAT, _VERSION = "mne-mrcp manual labels", 1


@dataclass(frozen=True, kw_only=True)
class ManualLabels:
    """The landmarks and the decision of a review; see :meth:`mne_mrcp.MRCPFit.review`.

    Attributes
    ----------
    bp1_onset, bp2_onset, pn_time : float
        The landmarks, in s. One that the fit lacked and nobody placed is NaN.
    decision : {"undecided", "accepted", "rejected"}
        The reviewer's verdict on the waveform with these landmarks.
    waveform : str
        A checksum of the waveform that was reviewed, or empty if it is not known.
    blind : bool
        Whether the reviewer was kept from knowing whose waveform it was.
    """

    bp1_onset: float
    bp2_onset: float
    pn_time: float
    decision: str = "undecided"
    waveform: str = ""
    blind: bool = False

    def __post_init__(self) -> None:
        check_option("decision", self.decision, DECISIONS)
        earlier = None
        for name in LANDMARKS:
            time = getattr(self, name)
            if time == time:
                earlier = check_number(name, time, above=earlier)

    def compare(self, fit: "MRCPFit") -> "pd.DataFrame":
        """Set the manual features beside a fit's automatic ones.

        As in [Rashid2019]_, manual amplitudes are the signal at the landmarks, and
        manual slopes join those points.

        Parameters
        ----------
        fit : MRCPFit
            The fit that was reviewed.

        Returns
        -------
        table : pandas.DataFrame
            A row for each feature: ``feature``, ``automatic``, ``manual``,
            ``difference`` (manual minus automatic) and ``unit``. Amplitudes are in
            microvolts.
        """
        import pandas as pd

        if is_stale(self, fit):
            warn("These labels were set on another waveform. Review the fit again.")
        rows = []
        for name, manual in zip(FEATURES, manual_features(self, fit), strict=True):
            unit, factor = display_unit(name, fit.unit)
            ours, theirs = getattr(fit, name) * factor, manual * factor
            rows.append((name, ours, theirs, theirs - ours, unit))
        columns = ["feature", "automatic", "manual", "difference", "unit"]
        return pd.DataFrame(rows, columns=columns)


def landmarks(labels: "ManualLabels | MRCPFit") -> Array:
    """Give the three times."""
    return np.array([getattr(labels, name) for name in LANDMARKS], dtype=float)


def waveform_id(fit: "MRCPFit") -> str:
    """Name a waveform in a way that rounding error and spreadsheets leave alone."""
    shape = np.round(1000 * fit.data / (np.ptp(fit.data) or 1.0)).astype("<i8")
    return "w" + hashlib.sha256(shape.tobytes()).hexdigest()[:12]


def is_stale(labels: ManualLabels, fit: "MRCPFit") -> bool:
    """Tell whether the waveform has changed since the review."""
    return labels.waveform not in ("", waveform_id(fit))


def is_moved(labels: ManualLabels, fit: "MRCPFit") -> bool:
    """Tell whether any landmark is a millisecond or more from the fit's."""
    return not np.allclose(landmarks(labels), landmarks(fit), 0, 1e-3, equal_nan=True)


def manual_features(labels: ManualLabels, fit: "MRCPFit") -> Array:
    """Give the eight features at the manual landmarks, in SI units."""
    times = landmarks(labels)
    if (times < fit.times[0] - 1e-6).any() or (times > fit.times[-1] + 1e-6).any():
        raise ValueError(
            f"The manual landmarks {times.round(3).tolist()} s lie outside the "
            f"waveform, {fit.times[0]:g} to {fit.times[-1]:g} s. Correct them."
        )
    heights = np.interp(times, fit.times, fit.data)
    return np.concatenate([times, heights, np.diff(heights) / np.diff(times)])


def labels_path(fname: PathLike) -> Path:
    """Give the table of manual labels: ``fname``, or the one beside a fit's file."""
    path = as_path(fname)
    if path.suffix.lower() == ".json":
        return path.with_name(f"{path.stem}_manual.tsv")
    return path


def write_manual_labels(fname: PathLike, labels: ManualLabels) -> None:
    """Write the one row of a review."""
    import pandas as pd

    row = {f"{name}_s": float(getattr(labels, name)) for name in LANDMARKS}
    rest = {"decision": labels.decision, "waveform": labels.waveform}
    rest |= {"blind": "yes"} if labels.blind else {}
    write_table(
        fname, pd.DataFrame([row | rest | {"version": _VERSION}]), overwrite=True
    )


def read_manual_labels(fname: PathLike) -> ManualLabels:
    """Read the manual labels of one fit.

    Parameters
    ----------
    fname : path-like
        The table that the review window wrote, or the fit's JSON file beside it. A
        table from elsewhere needs one row, with a ``decision``, and ``bp1_onset``,
        ``bp2_onset`` and ``pn_time`` in s, unless their headings say ms.

    Returns
    -------
    labels : ManualLabels
        The landmarks and the decision.
    """
    path = check_readable(labels_path(fname), max_bytes=MAX_BYTES)
    table = read_table(path, LANDMARKS)
    if (column := table.find("version")) is not None and table.rows:
        number = float(table.numbers(column)[0])
        version = int(number) if number.is_integer() else number
        check_format({"format": _FORMAT, "version": version}, _FORMAT, _VERSION, path)
    if len(table.rows) != 1:
        raise ValueError(f"{path} must have one row of labels, not {len(table.rows)}.")
    times = {name: _seconds(table, name) for name in LANDMARKS}
    decision = table.text(table.column("decision"))[0].lower()
    column = table.find("waveform")
    waveform = "" if column is None else table.text(column)[0].lower()
    column = table.find("blind")
    blind = column is not None and table.text(column)[0].lower() == "yes"
    try:
        return ManualLabels(
            **times, decision=decision or "undecided", waveform=waveform, blind=blind
        )
    except ValueError as error:
        raise ValueError(f"{path}, line {table.lines[0]}: {error}") from None


def _seconds(table: Table, name: str) -> float:
    column = table.column(name)
    unit = choose_unit(table, column, "time_unit", None, list(TIME_UNITS)) or "s"
    time = float(table.numbers(column, allow_missing=True)[0]) * TIME_UNITS[unit]
    if abs(time) > 60:
        raise ValueError(
            f"{table.path}: {name} is {time:g} s from the movement. If it is in ms, "
            f"call the column '{name} (ms)'."
        )
    return time
