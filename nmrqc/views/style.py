"""What all figures share."""

import io
import re
import warnings
from collections.abc import Mapping
from math import degrees
from pathlib import Path
from typing import Any

from nmrqc.support.errors import Location, NmrqcError
from nmrqc.support.files import PathLike, writable
from nmrqc.support.outputs import stamps

INK, BLUE, RED, GREY = "#1b1b1b", "#1f5fa8", "#c2452d", "#8a8a8a"
_CONTROLS = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def new_figure(width: float, height: float) -> Any:
    """Make a figure that needs no screen and leaves pyplot alone."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def tidy(axes: Any, x: str, y: str, title: str = "") -> None:
    axes.set(xlabel=x, ylabel=y)
    axes.set_title(title, parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)


def colours(count: int) -> list[Any]:
    from matplotlib import colormaps

    return [BLUE] if count == 1 else [colormaps["viridis"](0.88 * k / (count - 1)) for k in range(count)]


def picture_kind(path: PathLike) -> str:
    if (kind := Path(path).suffix.lower()[1:]) not in ("png", "svg", "pdf"):
        raise NmrqcError("a picture is written as .png, .svg or .pdf", "change the file's ending", Location(str(path)))
    return kind


def _keep_as_text(figure: Any) -> None:
    """Have every label drawn as it is written, whatever a user's names have put in it."""
    from matplotlib.text import Text

    for label in figure.findobj(Text):
        if not label.get_text().startswith(r"$\mathdefault{"):  # matplotlib's own powers of ten
            label.set_text(_CONTROLS.sub("\ufffd", writable(label.get_text())))
            if "$" in label.get_text():
                label.set_parse_math(False)


def legend_entry(label: str) -> str:
    """Keep a label in the legend, from which matplotlib drops any that starts with an underscore."""
    return f" {label}" if label.startswith("_") else label


def render(figure: Any, path: PathLike, dpi: int = 160) -> bytes:
    """Return the bytes of a figure, in the form that the path's ending asks for."""
    buffer, kind = io.BytesIO(), picture_kind(path)
    _keep_as_text(figure)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # it is drawn as a box
        figure.savefig(buffer, format=kind, dpi=dpi, metadata=None if kind == "png" else {"Creator": stamps.BLANK})
    return buffer.getvalue()


def thumbnail(figure: Any) -> bytes:
    """Return a PNG of the size that a notebook shows."""
    return render(figure, "figure.png", 100)


def duration(seconds: float) -> str:
    scale, unit = next(((s, u) for s, u in ((1, "s"), (1e-3, "ms")) if seconds >= s or not seconds), (1e-6, "us"))
    return f"{seconds / scale:.4g} {unit}"


def quantity(value: float, unit: str) -> str:
    if unit == "rad":
        return f"{degrees(value):.6g} deg"
    return duration(value) if unit == "s" and value >= 0 else f"{value:.6g} {unit}".strip()


def point_label(values: Mapping[str, float], units: Mapping[str, str]) -> str:
    return ", ".join(f"{name} = {quantity(value, units.get(name, ''))}" for name, value in values.items())


def nucleus(isotope: str) -> str:
    """Raise the mass number."""
    return isotope.translate(str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹"))
