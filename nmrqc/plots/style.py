"""What all figures share."""

import io
from collections.abc import Mapping
from math import degrees
from pathlib import Path
from typing import Any

from nmrqc.errors import Location, NmrqcError
from nmrqc.files import PathLike

INK, BLUE, RED, GREY = "#1b1b1b", "#1f5fa8", "#c2452d", "#8a8a8a"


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


def render(figure: Any, path: PathLike, dpi: int = 160) -> bytes:
    """Return the bytes of a figure, in the form that the path's ending asks for."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format=picture_kind(path), dpi=dpi)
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
