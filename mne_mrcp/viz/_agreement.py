"""The Bland-Altman plot."""

from typing import TYPE_CHECKING, Any

from mne_mrcp.viz._figure import figure_and_axes, finish, literal

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from mne_mrcp.stats import BlandAltman


def p_text(p_value: float) -> str:
    """Give a p-value as papers print it."""
    if p_value != p_value:
        return "no test"
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.3f}"


def plot_bland_altman(
    result: "BlandAltman", *, unit: str = "", axes: Any = None, show: bool = True
) -> "Figure":
    """Plot an agreement; see ``BlandAltman.plot``."""
    fig, ax = figure_and_axes(axes, (5.0, 3.8))
    ax.axhline(0, color="0.75", linewidth=0.8, zorder=0)
    ax.axhspan(*result.bias_ci, color="#0072B2", alpha=0.13, linewidth=0, zorder=0)
    ax.axhline(result.bias, color="#0072B2", label="Bias")
    for limit in result.limits:
        ax.axhline(limit, color="#D55E00", linestyle="--", linewidth=1)
    ax.plot(result.means, result.differences, "o", color="0.2", markersize=4)
    summary = (
        f"Bias {result.bias:.3g} ({p_text(result.p_value)}), "
        f"CR {result.repeatability:.3g}, n = {result.n}"
    )
    ax.set_title(summary.replace("-", "−"), loc="left", fontsize="small")
    suffix = f" ({literal(unit)})" if unit else ""
    ax.set_xlabel(f"Mean of the two{suffix}")
    ax.set_ylabel(f"Second − first{suffix}")
    ax.locator_params(axis="x", nbins=5)
    ax.margins(0.08, 0.1)
    ax.spines[["top", "right"]].set_visible(False)
    return finish(fig, show)
