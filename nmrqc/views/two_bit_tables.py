"""The ellipses of Leung's two-bit code, as text and as JSON."""

import math
from collections.abc import Sequence
from dataclasses import fields

from nmrqc.experiments.two_bit import Ellipse, TwoBit
from nmrqc.views.text import Document, Table, fixed, stacked


def _storage_ms(ellipse: Ellipse) -> str:
    return fixed(1e3 * ellipse.storage_s, 1)


def _fit_table(ellipses: Sequence[Ellipse]) -> Table:
    rows = []
    for ellipse in ellipses:
        numbers = (*ellipse.fit, ellipse.ellipticity, ellipse.ellipticity_error, ellipse.fidelity, ellipse.z_error)
        rows.append((_storage_ms(ellipse), *map(fixed, numbers)))
    return Table(("td (ms)", "A", "B", "C", "D", "ellipticity", "+-", "overlap fidelity", "Z error"), rows)


def _state_table(ellipses: Sequence[Ellipse]) -> Table:
    rows = []
    for ellipse in ellipses:
        for theta, accepted, rejected in zip(ellipse.theta, ellipse.accepted, ellipse.rejected):
            rows.append((_storage_ms(ellipse), fixed(math.degrees(theta), 1), *map(fixed, (*accepted, *rejected))))
    return Table(("td (ms)", "theta (deg)", "accepted x", "accepted z", "rejected x", "rejected z"), rows)


def summary(result: TwoBit, states: bool) -> str:
    """Tabulate the fitted ellipses, and with `states` every output too."""
    parts: list[str | Table] = []
    for name, ellipses in (("coded", result.coded), ("control", result.control)):
        parts += [f"{name}, on {result.molecule.name}", _fit_table(ellipses)]
        fit = result.quadratic(coded=name == "coded")
        if fit is not None:
            parts.append(f"ellipticity = {fit[0]:.2f} {fit[1]:+.2f} t {fit[2]:+.2f} t^2, t in seconds")
        if states:
            parts.append(_state_table(ellipses))
        parts.append("")
    return stacked(parts)


def _ellipse_document(ellipse: Ellipse) -> Document:
    found = {field.name: getattr(ellipse, field.name) for field in fields(ellipse) if field.name != "process"}
    return found | {"z_error": ellipse.z_error, "ptm": ellipse.process.ptm if ellipse.process else None}


def document(result: TwoBit) -> Document:
    return {
        "coded": list(map(_ellipse_document, result.coded)),
        "control": list(map(_ellipse_document, result.control)),
        "quadratic": result.quadratic(),
    }
