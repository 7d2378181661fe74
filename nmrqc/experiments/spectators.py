"""Labelling and tomography act on single spins 1/2. Groups and larger spins look on, and only split their lines."""

from collections.abc import Iterable

from nmrqc.compiler.groups import qubits_of
from nmrqc.spins.molecule import Molecule


def chosen_qubits(molecule: Molecule, named: Iterable[int], work: str) -> tuple[int, ...]:
    """Return the spins named or, with none, every single spin 1/2. A group or a larger spin is refused."""
    qubits = qubits_of(molecule)
    if not qubits:
        molecule.require_qubits(work, f"{molecule.name} has none; declare a group's spins one by one, or use simulate")
    spins = tuple(named) or qubits
    hint = f"leave it as a spectator, and choose among {', '.join(molecule.names[k] for k in qubits)}"
    for k in spins:
        if k not in qubits:
            molecule.subsystem([k]).require_qubits(work, hint)
    return spins
