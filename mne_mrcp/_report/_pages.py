"""Assemble and save an ``mne.Report``, which needs no display and no network."""

from typing import TYPE_CHECKING

import mne

from mne_mrcp._report._rendering import render
from mne_mrcp.io._internal import PathLike, atomic_write

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from mne_mrcp.labeling import MRCPFit


def new_report(title: str) -> "mne.Report":
    """Start a report."""
    return mne.Report(title=title, image_format="png", verbose="error")


def add_html(
    report: "mne.Report",
    html: str,
    title: str,
    *,
    section: str | None = None,
    tag: str = "table",
) -> None:
    """Add a rendered template, unless it is blank. MNE does not escape ``html``."""
    if html.strip():
        with mne.use_log_level("error"):
            report.add_html(str(html), title, section=section, tags=(tag,))


def add_figure(
    report: "mne.Report", fig: "Figure", title: str, *, section: str | None = None
) -> None:
    """Add a figure, and close it."""
    import matplotlib.pyplot as plt

    with mne.use_log_level("error"):
        report.add_figure(fig, title, section=section, tags=("figure",))
    plt.close(fig)


def add_fit(report: "mne.Report", fit: "MRCPFit", title: str) -> None:
    """Add a section with a fit's figure, features and flags."""
    add_figure(report, fit.plot(show=False), "Labelled average", section=title)
    add_html(report, fit._repr_html_(), "Features", section=title)


def add_table(
    report: "mne.Report", table: "pd.DataFrame", title: str, note: str = ""
) -> None:
    """Add a DataFrame, and a note under it."""
    add_html(report, render("data_frame.html", table=table, note=note), title)


def save_report(report: "mne.Report", fname: PathLike, *, overwrite: bool) -> None:
    """Save a report atomically, without opening a browser."""
    with atomic_write(fname, overwrite=overwrite) as partial:
        report.save(partial, open_browser=False, verbose="error")


def save_pdf(fig: "Figure", fname: PathLike, *, overwrite: bool) -> None:
    """Save a figure atomically, with text that can be searched, and close it."""
    import matplotlib.pyplot as plt

    try:
        with (
            atomic_write(fname, overwrite=overwrite) as partial,
            plt.rc_context({"pdf.fonttype": 42, "savefig.bbox": "standard"}),
        ):
            fig.savefig(partial, format="pdf", metadata={"CreationDate": None})
    finally:
        plt.close(fig)
