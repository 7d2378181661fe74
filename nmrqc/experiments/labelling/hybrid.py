"""Hybrid labelling: two scans and one label spin, for any number of qubits (Leung 2000, equation 6.47).

    rho -> U2 (rho + U1 rho U1') U2' / 2

U1 is a CNOT from the label to each qubit, and U2 flips the label for one state of the qubits. For n spins in all,
excess = (2 p_label +- sum p_qubit) / 2^n. As printed, U2 picks out |1...1> and the sign is minus, so that three like
spins give no signal. By default it picks out |0...0>, and the sign is plus.
"""

from nmrqc.experiments.labelling.recipes import Recipe, polarisations
from nmrqc.program.gates import Gate, gate
from nmrqc.spins.molecule import Molecule
from nmrqc.support.errors import NmrqcError
from nmrqc.support.linalg import X

_NO_SIGNAL = 1e-9  # an excess below this share of the label's polarisation is rounding


def hybrid(molecule: Molecule, spins: tuple[int, ...], scheme: str) -> Recipe:
    """Label the spins after the first, which is the label. The scheme `printed` keeps to the source."""
    if len(spins) < 2:
        raise NmrqcError("hybrid labelling needs a label spin and at least one more", "name the label first")
    label, qubits = spins[0], spins[1:]
    own, *others = polarisations(molecule, spins)
    fan_out = [gate("cx", label, k) for k in qubits]
    pick = [Gate("mcx", X, (label,), qubits)]
    if scheme == "printed":
        excess = (2 * own - sum(others)) / 2 ** len(spins)
        label_state = 1
        state = 2 ** len(qubits) - 1
    else:
        flips = [gate("x", k) for k in qubits]
        pick = [*flips, *pick, *flips, gate("x", label)]
        excess = (2 * own + sum(others)) / 2 ** len(spins)
        label_state = 0
        state = 0
    if abs(excess) < _NO_SIGNAL * own:
        raise NmrqcError("as printed, hybrid labelling gives no signal on these spins", "leave the scheme out")
    scans = ((0.5, tuple(pick)), (0.5, (*fan_out, *pick)))
    return Recipe("hybrid", scans, qubits, excess, label, label_state, state)
