"""The fidelities that recoveries reach, and their fall as the noise grows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING

import numpy as np

from nmrqc.codes import StabilizerCode, entanglement_fidelity, noise, recover
from nmrqc.support.errors import NmrqcError
from nmrqc.views import curves
from nmrqc.views.text import Document, Table, fixed, stacked

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STRENGTHS = 11  # points on a curve; each costs one recovery


@dataclass(frozen=True)
class Row:
    """How one code does with one method of recovery."""

    code: str
    method: str
    entanglement_fidelity: float
    worst_case_fidelity: float | None
    gap: float | None
    upper_bound: float | None


def summary(rows: Sequence[Row], bare_fidelity: float) -> str:
    cells = []
    for row in rows:
        fidelities = fixed(row.entanglement_fidelity, 7), fixed(row.worst_case_fidelity, 7)
        gap = "" if row.gap is None else f"{row.gap:.1e}"
        cells.append((row.code, row.method, *fidelities, gap, fixed(row.upper_bound, 7)))
    table = Table(("code", "method", "entanglement", "worst case", "gap", "upper bound"), cells)
    return stacked([table, f"a bare qubit has an entanglement fidelity of {bare_fidelity:.7f}"])


def document(rows: Sequence[Row], bare_fidelity: float) -> Document:
    """List every row under "results", and repeat the first at the top."""
    return asdict(rows[0]) | {"bare_fidelity": bare_fidelity, "results": list(map(asdict, rows))}


def figure(cases: Sequence[tuple[StabilizerCode, str]], channel: str, block: int) -> Figure:
    """Draw F^(1/k) for each code and method, from no noise up to `channel`, which reads "name(strength, ...)".

    F is the entanglement fidelity of all k logical qubits, so its k-th root can be set beside one bare qubit's.
    """
    name, bracket, arguments = channel.partition("(")
    if not bracket:
        raise NmrqcError("a measured channel has no strength to vary", "leave out --plot")
    strongest = float(arguments.split(",")[0].rstrip(") "))
    strengths = np.linspace(0, strongest, _STRENGTHS)
    channels = [noise.parse(channel, strength) for strength in strengths]
    found: dict[str, curves.Curve] = {"bare qubit": (strengths, list(map(entanglement_fidelity, channels)))}
    for code, method in cases:
        fidelities = [recover(code, each, method, block=block).entanglement_fidelity for each in channels]
        found[f"{code.name}, {method}"] = strengths, [fidelity ** (1 / code.k) for fidelity in fidelities]
    return curves.figure(found, "noise strength", "entanglement fidelity per qubit", name)
