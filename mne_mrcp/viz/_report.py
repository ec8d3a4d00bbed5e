"""The names of ``mne_mrcp._report`` that the commands import from ``viz``."""

from mne_mrcp._report import (
    add_figure,
    add_fit,
    add_table,
    new_report,
    save_pdf,
    save_report,
)

__all__ = [
    "add_figure",
    "add_fit",
    "add_table",
    "new_report",
    "save_pdf",
    "save_report",
]
