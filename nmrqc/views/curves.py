"""Plain families of curves."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from nmrqc.support.linalg import Array
from nmrqc.views.style import INK, legend_entry, new_figure, tidy

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Curve = tuple[Sequence[float] | Array, Sequence[float] | Array]


def draw(axes: Axes, curves: Mapping[str, Curve], x: str, y: str, title: str) -> None:
    """Draw curves by label. One whose label starts with "bare" is the yardstick, and is dashed."""
    for label, (across, up) in curves.items():
        if label.startswith("bare"):
            axes.plot(across, up, linewidth=1.1, label=label, color=INK, linestyle="--")
        else:
            axes.plot(across, up, linewidth=1.1, label=legend_entry(label), marker=".", markersize=4)
    tidy(axes, x, y, title)
    axes.legend(frameon=False, fontsize="small")


def figure(curves: Mapping[str, Curve], x: str, y: str, title: str) -> Figure:
    whole = new_figure(7, 4.6)
    draw(whole.subplots(), curves, x, y, title)
    return whole
