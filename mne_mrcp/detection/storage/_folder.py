"""The folder of a live session: the names of its files, and their columns."""

import io
from pathlib import Path
from typing import TYPE_CHECKING

from mne_mrcp.detection.storage._writer import Table

if TYPE_CHECKING:
    import pandas as pd

KIND, VERSION = "session", 1
HEADER, DETECTOR, RECORDING = "session.json", "detector.npz", "eeg_raw.fif"
REPORT, TRIALS = "report.html", "trials.tsv"
_COLUMNS = {
    "events": ("lsl_time", "event", "score", "detail", "time", "label"),
    "scores": ("lsl_time", "time", "score", "threshold", "armed", "state"),
    "controls": ("sample", "action", "value", "delay"),
}
FILES = (HEADER, DETECTOR, RECORDING, REPORT, TRIALS, *(f"{n}.tsv" for n in _COLUMNS))


def table_in(folder: Path, name: str) -> Table:
    """Describe one of the folder's tables."""
    return Table(folder / f"{name}.tsv", _COLUMNS[name])


def read_rows(table: Table) -> "pd.DataFrame":
    """Read a table, without a last row that a kill or a full disk has cut short."""
    import pandas as pd

    content = table.path.read_bytes()
    try:
        return pd.read_csv(
            io.BytesIO(content[: content.rfind(b"\n") + 1]),
            sep="\t",
            usecols=table.columns,
            dtype={"label": str, "time": float, "lsl_time": float, "value": float},
            keep_default_na=False,
            na_values=["n/a"],
        )
    except ValueError as error:
        raise ValueError(f"{table.path} is damaged ({error}). Copy it again.") from None
