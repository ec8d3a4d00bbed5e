"""What all figures share."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: Okabe and Ito's colours, which colour-blind readers can tell apart.
LANDMARK_COLORS = {"BP1": "#0072B2", "BP2": "#009E73", "PN": "#D55E00"}


def figure_and_axes(axes: Any, size: tuple[float, float]) -> tuple["Figure", Any]:
    """Give the caller's axes with their figure, or make both."""
    import matplotlib.pyplot as plt
    from matplotlib.axes import Axes

    if axes is None:
        return plt.subplots(figsize=size, layout="constrained")
    if not isinstance(axes, Axes):
        raise TypeError(f"axes must be a matplotlib Axes, not {type(axes).__name__}.")
    figure: Any = axes.figure
    return figure.figure, axes


def literal(text: str) -> str:
    """Keep matplotlib from reading a user's text as mathematics."""
    return text.replace("$", r"\$")


def finish(fig: "Figure", show: bool) -> "Figure":
    """Show a figure if asked to and if it can be, and return it."""
    import matplotlib.pyplot as plt

    backend = plt.get_backend().lower()
    if show and backend not in ("agg", "cairo", "pdf", "pgf", "ps", "svg", "template"):
        plt.show()
    return fig
