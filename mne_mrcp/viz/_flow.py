"""A flow diagram of participants, as the CONSORT statement draws it."""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

from mne_mrcp.viz._figure import finish, literal, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: A heading, and the lines under it.
Box = Sequence[str]

_WIDTH, _GAP, _LINE, _PAD = 3.0, 0.3, 0.18, 0.08  # inches
_CHARACTERS = 40  # in a line


def plot_flow(
    top: Box, arms: Sequence[Sequence[Box]], *, show: bool | None
) -> "Figure":
    """Draw one box above a column of boxes for each arm."""
    from matplotlib.patches import Rectangle

    def lines_of(box: Box) -> list[tuple[str, bool]]:
        wrapped = [textwrap.wrap(line, _CHARACTERS, max_lines=2) for line in box]
        return [(line, i == 0) for i, parts in enumerate(wrapped) for line in parts]

    def height_of(box: Box) -> float:
        return len(lines_of(box)) * _LINE + 2 * _PAD

    heights = [max(map(height_of, stage)) for stage in zip(*arms, strict=True)]
    width = len(arms) * (_WIDTH + _GAP)
    depth = height_of(top) + sum(heights) + (len(heights) + 2) * _GAP
    fig = new_figure((width, depth), show)
    fig.set_layout_engine("none")
    ax = fig.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(depth, 0))
    ax.set_axis_off()

    def draw(box: Box, x: float, y: float, height: float) -> None:
        ax.add_patch(Rectangle((x - _WIDTH / 2, y), _WIDTH, height, fill=False, lw=0.8))
        for row, (line, is_heading) in enumerate(lines_of(box)):
            ax.text(
                x - _WIDTH / 2 + _PAD,
                y + _PAD + (row + 0.55) * _LINE,
                literal(line),
                size=8.5,
                va="center",
                weight="bold" if is_heading else "normal",
            )

    draw(top, width / 2, _GAP / 2, height_of(top))
    bottom = _GAP / 2 + height_of(top)
    fork = bottom + 2 * _GAP / 3
    arrow = {"arrowstyle": "-|>", "color": "k", "lw": 0.8, "shrinkA": 0, "shrinkB": 0}
    for place, arm in enumerate(arms):
        x, start, y = (place + 0.5) * (_WIDTH + _GAP), fork, fork + _GAP
        ax.plot([width / 2, width / 2, x], [bottom, fork, fork], color="k", lw=0.8)
        for box, height in zip(arm, heights, strict=True):
            ax.annotate("", (x, y), (x, start), arrowprops=arrow)
            draw(box, x, y, height)
            start, y = y + height, y + height + _GAP
    return finish(fig, show)
