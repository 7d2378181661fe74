"""A gate made by one-bit teleportation. `highest` is the last level of the Clifford hierarchy that was searched."""

import cmath
import math
from dataclasses import asdict

from nmrqc.codes.teleport import Teleportation, level
from nmrqc.codes.teleport.phase_polynomials import spelt
from nmrqc.views.text import Document, Table, fixed, stacked

_ROUNDING = 1e-9  # a smaller amplitude is zero


def level_line(found: int | None, highest: int) -> str:
    if found:
        return f"level {found} of the Clifford hierarchy"
    return f"in no level of the Clifford hierarchy up to {highest}"


def _degrees(radians: float) -> str:
    """Write a phase with no negative zero, and half a turn as +180."""
    degrees = round(math.degrees(radians), 4) + 0.0
    return f"{180 if degrees == -180 else degrees:g} deg"


def _fixes(found: Teleportation) -> dict[int, str]:
    return {qubit: spelt([fix])[0] for qubit, fix in found.preparation.fixes.items()}


def _resource_table(found: Teleportation) -> Table:
    rows = []
    for state, amplitude in enumerate(found.resource):
        if abs(amplitude) > _ROUNDING:
            rows.append((f"|{state:0{len(found.types)}b}>", fixed(abs(amplitude)), _degrees(cmath.phase(amplitude))))
    return Table(("state", "size", "phase"), rows)


def _correction_table(found: Teleportation, highest: int) -> Table:
    rows = []
    for k, (kind, correction) in enumerate(zip(found.types, found.corrections)):
        gates = "; ".join(spelt(correction.gates))
        rows.append((f"W{k}", kind, level(correction.matrix, highest) or "none", _degrees(correction.phase), gates))
    return Table(("name", "type", "level", "phase", "gates in time order"), rows)


def summary(found: Teleportation, highest: int) -> str:
    steps = "".join(f"; measure W{qubit}, and on -1 apply {fix}" for qubit, fix in _fixes(found).items())
    parts: list[str | Table] = [
        "resource state:",
        _resource_table(found),
        f"preparation: start from |{found.preparation.start}>{steps}",
        "corrections, for each data qubit that reads 1:",
        _correction_table(found, highest),
    ]
    for stage, branches in (("preparation", found.preparation_branches()), ("teleportation", found.branches())):
        worst = min(branch.fidelity for branch in branches)
        parts.append(f"{stage} branches: {len(branches)}, with a least fidelity of {fixed(worst, 9)}")
    circuit = "; ".join(spelt(found.circuit()))
    parts.append(f"with coherent correction, from qubit k to qubit k + {len(found.types)}: {circuit}")
    return stacked(parts)


def document(found: Teleportation, highest: int) -> Document:
    corrections = [
        {"gates": spelt(w.gates), "phase_rad": w.phase, "level": level(w.matrix, highest), "matrix": w.matrix}
        for w in found.corrections
    ]
    preparation = {
        "start": found.preparation.start,
        "measure": [{"qubit": qubit, "fix": fix} for qubit, fix in _fixes(found).items()],
        "branches": list(map(asdict, found.preparation_branches())),
    }
    return {
        "types": found.types,
        "resource": found.resource,
        "corrections": corrections,
        "preparation": preparation,
        "branches": list(map(asdict, found.branches())),
        "circuit": spelt(found.circuit()),
    }
