"""HTML reports and paragraphs, from the Jinja2 templates in ``templates/``."""

from mne_mrcp._report._pages import (
    add_figure,
    add_fit,
    add_html,
    add_table,
    new_report,
    save_pdf,
    save_report,
)
from mne_mrcp._report._rendering import macros, paragraph, render, sentences

__all__ = [
    "add_figure",
    "add_fit",
    "add_html",
    "add_table",
    "macros",
    "new_report",
    "paragraph",
    "render",
    "save_pdf",
    "save_report",
    "sentences",
]
