"""What every labelling method returns: weighted scans, and the pure state that they add up to."""

from collections.abc import Sequence
from dataclasses import dataclass

from nmrqc.program.program import Operation
from nmrqc.spins.molecule import Molecule

WeightedScan = tuple[float, tuple[Operation, ...]]
Scans = tuple[WeightedScan, ...]


@dataclass(frozen=True)
class Recipe:
    """Weighted scans whose sum is `excess` |state><state| on the qubits, plus what gives no signal.

    With a `label` spin, that holds where the label is in `label_state`. `excess` is an absolute population.
    """

    name: str
    scans: Scans
    qubits: tuple[int, ...]
    excess: float
    label: int | None = None
    label_state: int = 0
    state: int = 0


def polarisations(molecule: Molecule, spins: Sequence[int]) -> list[float]:
    """Return the thermal <Z> of each spin."""
    return [molecule.polarisation(molecule.spins[k].isotope) for k in spins]
