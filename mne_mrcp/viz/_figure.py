"""What all figures share."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from mne_mrcp._utils import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

#: Okabe and Ito's colours, which colour-blind readers can tell apart.
LANDMARK_COLORS = {"BP1": "#0072B2", "BP2": "#009E73", "PN": "#D55E00"}
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "0.2")
FROM_ONSET = "Time from movement onset (s)"
PDF_CREATOR = "mne-mrcp"
_IMAGE_DPI = 300  # of a topography's colours, which MNE draws as an image
_NO_WINDOW = ("agg", "cairo", "pdf", "pgf", "ps", "svg", "template")  # backends


def figure_and_axes(
    axes: "Axes | None", size: tuple[float, float], show: bool | None = False
) -> tuple["Figure", "Axes"]:
    """Return the caller's axes with their figure, or make both."""
    from matplotlib.axes import Axes

    if axes is None:
        fig = new_figure(size, show)
        return fig, fig.add_subplot()
    if not isinstance(axes, Axes):
        raise TypeError(f"axes must be a matplotlib Axes, not {type(axes).__name__}.")
    figure: Any = axes.figure
    return figure.figure, axes


def new_figure(size: tuple[float, float], show: bool | None) -> "Figure":
    """Make a figure. With ``show=None`` pyplot, which may want a display, stays out."""
    import matplotlib.pyplot as plt
    from matplotlib.figure import Figure

    make: Any = Figure if show is None else plt.figure
    fig: Figure = make(figsize=size, layout="constrained")
    return fig


def literal(text: str) -> str:
    """Keep matplotlib from reading a user's text as mathematics."""
    return text.replace("$", r"\$")


def finish(fig: "Figure", show: bool | None) -> "Figure":
    """Show a figure if asked to and if it can be, and return it."""
    import matplotlib.pyplot as plt

    if show and plt.get_backend().lower() not in _NO_WINDOW:
        plt.show()
    return fig


def color_of(index: int) -> str:
    """Return the colour of a condition or a group."""
    return COLORS[index % len(COLORS)]


def style_axes(ax: "Axes", title: str = "", **properties: Any) -> None:
    """Drop the top and right spines, and set a title on the left and any properties."""
    ax.spines[["top", "right"]].set_visible(False)
    ax.set(**properties)
    if title:
        ax.set_title(title, loc="left", fontsize="medium")


def draw_legend(ax: "Axes", **options: Any) -> None:
    """Draw a small legend with no frame."""
    ax.legend(frameon=False, fontsize="small", title_fontsize="small", **options)


def draw_zero(ax: "Axes") -> None:
    """Draw a faint vertical line at 0."""
    ax.axvline(0, color="0.75", linewidth=0.8, zorder=0)


def draw_wave(
    ax: "Axes", times: Array, mean: Array, error: Array | None = None, **style: Any
) -> "Line2D":
    """Draw a line with a band of ± ``error``, and return the line."""
    (line,) = ax.plot(times, mean, **style)
    if error is not None and np.isfinite(error).any():
        band: Any = {"color": line.get_color(), "alpha": 0.18, "linewidth": 0}
        ax.fill_between(times, mean - error, mean + error, **band)
    return line


def mean_and_error(rows: Array) -> tuple[Array, Array | None]:
    """Return the mean of the rows, and its standard error if there are several."""
    error = rows.std(axis=0, ddof=1) / len(rows) ** 0.5 if len(rows) > 1 else None
    return rows.mean(axis=0), error


def orient(ax: "Axes", negative_up: bool) -> None:
    """Put negative up if asked to. Axes that already have it so keep it."""
    if negative_up:
        ax.yaxis.set_inverted(True)


@contextmanager
def tolerating_glyphs() -> Iterator[None]:
    """Draw a name in a script that the font lacks, as the text beside it has it."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout")
        yield


def as_png(fig: "Figure", n_colors: int = 256) -> bytes:
    """Return a figure as a PNG file, and close it."""
    import matplotlib.pyplot as plt
    from PIL import Image

    buffer = io.BytesIO()
    with tolerating_glyphs():
        fig.savefig(buffer, format="png", dpi=100)
    if fig.canvas.manager is not None:
        plt.close(fig)
    # A palette takes a third of the space, which counts in a report of 200 figures.
    small = io.BytesIO()
    with Image.open(buffer) as picture:
        reduced = picture.convert("RGB").quantize(n_colors, Image.Quantize.MAXCOVERAGE)
    reduced.save(small, "png")
    return small.getvalue()


def as_pdf(fig: "Figure", stamp: str, *, true_type: bool = False) -> bytes:
    """Return a figure as a PDF file, whose subject is ``stamp``.

    Journals ask for TrueType fonts, but embedding them takes longer than a fit.
    """
    from matplotlib import rc_context

    buffer = io.BytesIO()
    metadata = {"Creator": PDF_CREATOR, "Subject": stamp, "CreationDate": None}
    with rc_context({"pdf.fonttype": 42 if true_type else 3}), tolerating_glyphs():
        fig.savefig(buffer, format="pdf", dpi=_IMAGE_DPI, metadata=metadata)
    return buffer.getvalue()


def check_backend(what: str) -> None:
    """Refuse a backend of matplotlib that has no window."""
    import matplotlib.pyplot as plt

    backend = plt.get_backend().lower()
    if backend in _NO_WINDOW or "inline" in backend:
        raise OSError(
            f"{what} needs a window, but matplotlib's backend is {backend!r}. Use a "
            "computer with a display and Tk or Qt (pip install PySide6). In a "
            "notebook, run %matplotlib qt first."
        )
