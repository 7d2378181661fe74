"""`nmrqc code teleport`: a gate's level in the Clifford hierarchy, and how to make it by one-bit teleportation."""

import cmath
import math
from typing import Any

import click
from click import option

from nmrqc.cli import options as shared
from nmrqc.cli.output import fixed, print_json, print_table
from nmrqc.codes import teleport as teleporting
from nmrqc.codes.teleport import Teleportation, spelt
from nmrqc.language.expressions import flag_values
from nmrqc.support.errors import NmrqcError


def _angles(written: str) -> list[float]:
    return [value.to("angle") for value in flag_values(written, "--phases")]


def _degrees(radians: float) -> str:
    degrees = round(math.degrees(radians), 4) + 0.0
    return f"{180 if degrees == -180 else degrees:g} deg"


def _document(found: Teleportation, highest: int) -> dict[str, Any]:
    fixes = [{"qubit": qubit, "fix": spelt([fix])[0]} for qubit, fix in found.preparation.fixes.items()]
    return {
        "types": found.types,
        "resource": found.resource,
        "corrections": [
            {"gates": spelt(w.gates), "phase_rad": w.phase, "level": teleporting.level(w.matrix, highest)}
            | {"matrix": w.matrix}
            for w in found.corrections
        ],
        "preparation": {
            "start": found.preparation.start,
            "measure": fixes,
            "branches": list(map(vars, found.preparation_branches())),
        },
        "branches": list(map(vars, found.branches())),
        "circuit": spelt(found.circuit()),
    }


def _describe(document: dict[str, Any]) -> None:
    n, preparation = len(document["types"]), document["preparation"]
    print("resource state:")
    amplitudes = [(f"|{k:0{n}b}>", value) for k, value in enumerate(document["resource"]) if abs(value) > 1e-9]
    print_table(("state", "size", "phase"), ((k, fixed(abs(v)), _degrees(cmath.phase(v))) for k, v in amplitudes))
    steps = (f"; measure W{step['qubit']}, and on -1 apply {step['fix']}" for step in preparation["measure"])
    print(f"preparation: start from |{preparation['start']}>{''.join(steps)}")
    print("corrections, for each data qubit that reads 1:")
    rows = (
        (f"W{k}", kind, w["level"] or "none", _degrees(w["phase_rad"]), "; ".join(w["gates"]))
        for k, (kind, w) in enumerate(zip(document["types"], document["corrections"]))
    )
    print_table(("name", "type", "level", "phase", "gates in time order"), rows)
    for what, branches in (("preparation", preparation["branches"]), ("teleportation", document["branches"])):
        worst = min(branch["fidelity"] for branch in branches)
        print(f"{what} branches: {len(branches)}, with a least fidelity of {fixed(worst, 9)}")
    print(f"with coherent correction, from qubit k to qubit k + {n}: {'; '.join(document['circuit'])}")


@click.command()
@click.argument("gate", required=False)
@option("--phases", metavar="ANGLES", help='A diagonal gate in place of GATE, such as "0, 0, 0, 90 deg".')
@option(
    "--highest", type=click.IntRange(1, teleporting.HIGHEST), default=4, help="The last level to search; 4 by default."
)
@shared.as_json
def teleport(gate: str | None, phases: str | None, highest: int, as_json: bool) -> None:
    """Find a gate's Clifford level, and make it by one-bit teleportation.

    GATE is t, cs, toffoli, ccz, or any standard gate with no angles.

    Example: nmrqc code teleport toffoli
    """
    if (gate is None) == (phases is None):
        raise NmrqcError("give either a gate or --phases", 'such as toffoli, or --phases "0, pi/4"')
    matrix = teleporting.matrix_of(gate or "") if phases is None else teleporting.diagonal(_angles(phases))
    level, document, obstacle = teleporting.level(matrix, highest), {}, None
    try:
        found = teleporting.teleport(matrix)
    except NmrqcError as error:
        obstacle = error.message
    else:
        document = _document(found, highest)
    if as_json:
        summary = {"level": level, "highest": highest, "obstacle": obstacle}
        return print_json("teleportation", summary | document, {"gate": gate, "phases": phases})
    print(
        f"level {level} of the Clifford hierarchy"
        if level
        else f"in no level of the Clifford hierarchy up to {highest}"
    )
    if obstacle:
        print(obstacle)
    else:
        _describe(document)
