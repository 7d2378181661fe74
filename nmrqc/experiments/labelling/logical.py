"""Logical labelling: one scan, in which a third spin marks where two qubits are pure (Leung 2000, section 6.5.2).

Of three like spins, the four states of even parity have populations 3, -1, -1, -1 above the mean, in units of p / 8.
That is an effective pure state with excess = p / 2.
"""

from nmrqc.experiments.labelling.cnots import cnot_cost
from nmrqc.experiments.labelling.recipes import Recipe, polarisations
from nmrqc.program.gates import gate
from nmrqc.spins.molecule import Molecule
from nmrqc.support.errors import NmrqcError

_SPINS = 3


def default_spins(molecule: Molecule, qubits: tuple[int, ...]) -> tuple[int, ...]:
    """Return the first three like qubits or, if there are none, all the qubits."""
    for isotope in molecule.isotopes:
        alike = tuple(k for k in molecule.channel(isotope) if k in qubits)
        if len(alike) >= _SPINS:
            return alike[:_SPINS]
    return qubits


def logical(molecule: Molecule, spins: tuple[int, ...]) -> Recipe:
    """Write the parity of three like spins into the first, which is the label."""
    if len(spins) != _SPINS or len({molecule.spins[k].isotope for k in spins}) != 1:
        raise NmrqcError("logical labelling takes three spins of one isotope", "name the label, then the two qubits")
    label, first, second = spins
    cost = cnot_cost(molecule, spins)
    to_first, to_second, between = cost[0, 1], cost[0, 2], cost[1, 2]
    if 2 * between < max(to_first, to_second):
        near, far = (first, second) if to_first < to_second else (second, first)
        gates = (gate("cx", far, near), gate("cx", near, label))  # a chain does as well: it keeps |00> in place
    else:
        gates = (gate("cx", first, label), gate("cx", second, label))
    return Recipe("logical", ((1.0, gates),), (first, second), polarisations(molecule, spins)[0] / 2, label)
