"""Our versions of Leung's figures 8.6 and 8.8 to 8.12."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from nmrqc.experiments.two_bit import Ellipse, TwoBit, intensity
from nmrqc.views.style import BLUE, GREY, RED, colours, duration, new_figure, tidy


def _ellipses(axes: Any, ellipses: Sequence[Ellipse], title: str) -> None:
    theta = np.linspace(0, np.pi, 90)
    for ellipse, colour in zip(ellipses, colours(len(ellipses))):
        # The fit gives each output's length; its direction is that of an ellipse with the fitted axes.
        length = np.sqrt(np.abs(intensity(theta, *ellipse.fit)))
        direction = np.arctan2(np.sin(theta) / ellipse.ellipticity, np.cos(theta))
        axes.plot(length * np.sin(direction), length * np.cos(direction), color=colour, linewidth=0.9)
        axes.plot(
            *ellipse.accepted.T,
            "o" if ellipse.coded else "x",
            color=colour,
            markersize=3.5,
            label=duration(ellipse.storage_s),
        )
    axes.set(aspect="equal", xlim=(-0.15, 1.1), ylim=(-1.1, 1.1))
    tidy(axes, "x", "z", title)


def _both(axes: Any, result: TwoBit, ideal: TwoBit | None, value: Any, label: str, title: str) -> None:
    for name, colour in (("coded", BLUE), ("control", RED)):
        ellipses = getattr(result, name)
        bars = [2 * e.ellipticity_error for e in ellipses] if label == "ellipticity" else None
        axes.errorbar(
            [e.storage_s for e in ellipses],
            list(map(value, ellipses)),
            bars,
            fmt="o-",
            color=colour,
            markersize=4,
            label=name,
        )
        if ideal:
            ellipses = getattr(ideal, name)
            axes.plot(
                [e.storage_s for e in ellipses], list(map(value, ellipses)), ":", color=colour, label=f"{name}, ideal"
            )
    tidy(axes, "storage time (s)", label, title)


def figure(result: TwoBit, ideal: TwoBit | None = None) -> Any:
    """Draw one run. `ideal` is the prediction to set beside it, unless it is the ideal run itself."""
    whole = new_figure(13.5, 8.2)
    upper, lower = (row.subplots(1, 4) for row in whole.subfigures(2, 1, height_ratios=(4.6, 3.6)))
    if ideal:
        _ellipses(upper[0], ideal.coded, "ideal, coded (8.6a)")
        _ellipses(upper[1], ideal.control, "ideal, control (8.6b)")
        _ellipses(upper[2], result.coded, "coded (8.8a, 8.11a)")
        _ellipses(upper[3], result.control, "control (8.8b, 8.11b)")
    else:
        _ellipses(upper[0], result.coded, "accepted, coded (8.6a, 8.8a)")
        _ellipses(upper[1], result.control, "control (8.6b, 8.8b)")
        for ellipse, colour in zip(result.coded, colours(len(result.coded))):
            upper[2].plot(*ellipse.rejected.T, ".-", color=colour, linewidth=0.7)
        upper[2].set(aspect="equal", xlim=(-0.6, 0.6), ylim=(-1.1, 1.1))
        tidy(upper[2], "x", "z", "rejected, coded")
        if result.coded[0].process:
            _both(upper[3], result, None, lambda e: e.z_error, "Z error", "by process tomography")
        else:
            upper[3].set_axis_off()
    upper[1].legend(frameon=False, fontsize="small", loc="center left", handletextpad=0)
    _both(lower[0], result, ideal, lambda e: e.ellipticity, "ellipticity", "8.9a")
    lower[0].legend(frameon=False, fontsize="small")
    _both(lower[1], result, ideal, lambda e: 1 - e.inferred_error, "inferred fidelity", "8.9b")
    for run, style in ((result, "o-"), (ideal, ":")):
        if run:
            errors = [e.inferred_error for e in run.control]
            lower[2].plot(errors, [e.inferred_error for e in run.coded], style, color=BLUE, markersize=4)
            lower[2].plot([0, max(errors)], [0, max(errors)], "--", color=GREY, linewidth=0.7)
    tidy(lower[2], "error probability, control", "error probability, coded", "8.10")
    _both(lower[3], result, ideal, lambda e: 1 - e.fidelity, "1 - overlap fidelity", "8.12")
    whole.suptitle(f"The two-bit code on {result.molecule.name}, with the numbers of Leung's figures", parse_math=False)
    return whole
