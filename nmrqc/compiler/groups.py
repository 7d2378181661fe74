"""Gates on a molecule that has groups of equivalent spins, or spins above 1/2.

A gate on a group is the product of that gate over its members. For a two-qubit gate whose copies commute, each is

    V exp(-i (p Z_a + q Z_b + angle Z_a Z_b) / 2) V',    with V made of one-qubit gates.

Over n_a members of a and n_b of b, the ZZ terms add up to one between the total Zs, which is what the coupling plays.
Each member of a is turned n_b times by p, and each member of b is turned n_a times by q.

Everything else that the compiler knows holds only for qubits, so it is given only the single spins 1/2.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from nmrqc.compiler.decomposition.lowering import commuting_form, lower
from nmrqc.compiler.network import Network, network
from nmrqc.compiler.steps import ZZ, Local, Step, reduced
from nmrqc.program.gates import ALIASES, GATES, Gate
from nmrqc.spins.molecule import Molecule
from nmrqc.support.errors import NmrqcError
from nmrqc.support.linalg import dagger

_PAIR_ROTATIONS = ("rzz", "rxx", "ryy")
_WHAT_GROUPS_TAKE = (
    "a group takes one-qubit gates, gates with one control and one target, and rzz, rxx and ryy; "
    "for anything else, declare its spins one by one"
)


def qubits_of(molecule: Molecule) -> tuple[int, ...]:
    """Return the single spins 1/2."""
    return tuple(k for k, spin in enumerate(molecule.spins) if spin.is_qubit)


def on_qubits(spins: Iterable[int], molecule: Molecule) -> bool:
    return all(molecule.spins[k].is_qubit for k in spins)


def among_qubits(molecule: Molecule) -> Network:
    """Return the couplings that a qubit may be routed along. The other spins keep their places, and have none."""
    if molecule.all_qubits:
        return network(molecule)
    kept = tuple(row for row in molecule.couplings if on_qubits(map(molecule.index, row[:2]), molecule))
    return network(replace(molecule, couplings=kept))


def _check_route(gate: Gate, molecule: Molecule) -> None:
    for other in gate.qubits[1:]:
        pair = (gate.qubits[0], other)
        if network(molecule).joined(*pair) and not among_qubits(molecule).joined(*pair):
            a, b = (molecule.names[k] for k in pair)
            message = f"{a} and {b} are joined only through a group or a spin above 1/2, which cannot carry a qubit"
            raise NmrqcError(message, "a gate between them needs a chain of couplings among single spins", gate.where)


def _check_gate(gate: Gate, molecule: Molecule) -> None:
    spins = [molecule.spins[k] for k in gate.qubits]
    for spin in spins:
        if spin.levels > 2:
            message = f"{gate.name} is a qubit gate, and {spin.name} is a {spin.isotope}, with {spin.levels} levels"
            raise NmrqcError(message, "a spin above 1/2 takes literal pulses, decouple and recouple", gate.where)
    group = next((spin for spin in spins if spin.count > 1), None)
    if group is None:
        _check_route(gate, molecule)
        return
    is_standard = gate.name in GATES or gate.name in ALIASES
    copies_commute = len(gate.targets) == 1 or gate.name in _PAIR_ROTATIONS
    if not is_standard or not copies_commute or len(spins) > 2:
        message = f"{gate.name} cannot act on {group.name}, which is a group of {group.count}"
        raise NmrqcError(message, _WHAT_GROUPS_TAKE, gate.where)
    if len(spins) == 2 and not molecule.zz[gate.qubits]:
        message = (
            f"{gate.name} on the group {group.name} needs a direct coupling of {spins[0].name} and {spins[1].name}"
        )
        hint = "a group cannot be routed: check for a missing J line, and that --ignore-below does not drop it"
        raise NmrqcError(message, hint, gate.where)


def check_gates(gates: Iterable[Gate], molecule: Molecule) -> None:
    """Refuse the gates that have no meaning on this molecule's groups and larger spins, or cannot be played there."""
    if not molecule.all_qubits:
        for gate in gates:
            _check_gate(gate, molecule)


def _repeated(steps: Iterable[Step], pair: Sequence[int], molecule: Molecule) -> Iterator[Step]:
    """Repeat each z rotation of a pair once for every member of the other spin."""
    a, b = pair
    partners = {a: molecule.spins[b].count, b: molecule.spins[a].count}
    for step in steps:
        if isinstance(step, Local):
            yield step._replace(matrix=np.linalg.matrix_power(step.matrix, partners[step.qubit]))
        else:
            yield step


def reduced_on(term: ZZ, molecule: Molecule) -> list[Step]:
    """Bring the angle within 90 degrees of zero. A further 180 degrees is Z on both spins of every pair of members."""
    return list(_repeated(reduced(term), term.pair, molecule))


def lower_on_group(gate: Gate, molecule: Molecule) -> list[Step]:
    """Return the steps of a gate that `check_gates` has passed. A `Local` on a group acts on each member."""
    if len(gate.qubits) == 1:
        return list(lower([gate]))
    bases, diagonal = commuting_form(gate)
    undone = [basis._replace(matrix=dagger(basis.matrix)) for basis in bases]
    steps = [*undone, *_repeated(diagonal, gate.qubits, molecule), *bases]
    return [step._replace(where=gate.where) for step in steps]
