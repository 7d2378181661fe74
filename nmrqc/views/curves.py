"""Plain families of curves."""

from collections.abc import Mapping, Sequence
from typing import Any

from nmrqc.support.linalg import Array
from nmrqc.views.style import INK, legend_entry, new_figure, tidy

Curve = tuple[Sequence[float] | Array, Sequence[float] | Array]


def draw(axes: Any, curves: Mapping[str, Curve], x: str, y: str, title: str) -> None:
    """A curve whose label starts with "bare" is the yardstick, and is dashed."""
    for label, (across, up) in curves.items():
        style = {"color": INK, "linestyle": "--"} if label.startswith("bare") else {"marker": ".", "markersize": 4}
        axes.plot(across, up, linewidth=1.1, label=legend_entry(label), **style)
    tidy(axes, x, y, title)
    axes.legend(frameon=False, fontsize="small")


def figure(curves: Mapping[str, Curve], x: str, y: str, title: str) -> Any:
    whole = new_figure(7, 4.6)
    draw(whole.subplots(), curves, x, y, title)
    return whole


def comparison(result: Any) -> Any:
    """Draw each code's fidelity beside the bare spin's, and the difference."""
    whole, times = new_figure(11, 4.4), result.times[1:]
    title = f"{result.molecule.name}, with the cost of the gates"
    for axes, (zero, label) in zip(
        whole.subplots(1, 2), ((0, "entanglement fidelity"), (1, "gain over the bare spin"))
    ):
        curves = {"bare spin": result.bare_curve} | {code.name: code.curve for code in result.candidates}
        shifted = {name: (times, (curve - zero * result.bare_curve)[1:]) for name, curve in curves.items()}
        draw(axes, shifted, "storage time (s)", label, "" if zero else title)
        axes.set_xscale("log")
        axes.axvline(result.storage_s, color=INK, linewidth=0.5, alpha=0.4)
    return whole
