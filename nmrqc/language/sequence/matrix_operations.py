"""Gates that a file gives by their mathematics: `unitary` by a matrix, and `evolve` by a sum of Pauli words."""

import os
from pathlib import Path

import numpy as np

from nmrqc.language.sequence import matrices
from nmrqc.language.sequence.pauli_sums import read_angles
from nmrqc.language.sequence.signatures import Argument, Call, Definition, Steps
from nmrqc.language.units import Quantity
from nmrqc.program.evolution import evolution
from nmrqc.program.gates import Gate
from nmrqc.support import limits
from nmrqc.support.errors import NmrqcError
from nmrqc.support.linalg import Array, nearest_isometry

# How far an entry may move as a matrix is made unitary.
_UNREPORTED = 1e-6  # single precision or six decimals; the infidelity is about 1e-12
_DEFAULT_TOLERANCE = 1e-3  # three decimals
_WIDEST_TOLERANCE = 0.1  # one decimal; further off, the nearest unitary is a guess


def _require_distinct_targets(call: Call) -> None:
    call.require_targets(len(call.spins) > 0, "at least one target")
    if len(set(call.spins)) < len(call.spins):
        raise NmrqcError(f"{call.name} is given the same spin twice", "its targets must all differ")


def _matrix(call: Call) -> Array:
    written = call.values.text("matrix")
    looks_inline = any(mark in written for mark in "[{;")
    if looks_inline and not os.path.isfile(Path(call.source.file).parent / written):
        return matrices.from_text(written, call.scope.variables)
    return matrices.from_file(call.source.beside(written))


def _made_unitary(matrix: Array, call: Call) -> Array:
    """Return the polar factor W V' of M = W S V', which is the nearest unitary (Fan and Hoffman, 1955)."""
    tolerance = call.values.number("tolerance")
    if not 0 < tolerance <= _WIDEST_TOLERANCE:
        raise NmrqcError(f"the tolerance must be above 0 and at most {_WIDEST_TOLERANCE}", "give more digits instead")
    if np.abs(matrix).max() > limits.MAGNITUDE:
        raise NmrqcError("the matrix is not unitary: it has an entry far above 1", "check its entries")
    nearest = nearest_isometry(matrix)
    moved = np.abs(nearest - matrix).max()
    if moved > tolerance:
        hint = "check its signs and its overall factor; for a Hamiltonian, use evolve"
        if moved < _WIDEST_TOLERANCE:
            hint = f"give more digits, or accept the nearest unitary with tolerance = {_WIDEST_TOLERANCE}"
        message = f"an entry is {moved:.2g} from the nearest unitary's, and the tolerance is {tolerance:g}"
        raise NmrqcError(f"the matrix is not unitary: {message}", hint)
    if moved > _UNREPORTED:
        call.warn(f"the matrix is replaced by the nearest unitary, which moves an entry by {moved:.1g}")
    return nearest


def _unitary(call: Call) -> Steps:
    _require_distinct_targets(call)
    matrix = _matrix(call)
    size = 2 ** len(call.spins)
    if len(matrix) != size:
        message = f"the matrix has {len(matrix)} rows, and its targets need {size}"
        raise NmrqcError(message, "a gate on 1, 2, 3, ... spins has 2, 4, 8, ... rows; an isotope is all of its spins")
    return [Gate("unitary", _made_unitary(matrix, call), call.spins, where=call.where)]


def _evolve(call: Call) -> Steps:
    if not call.spins:
        hint = "write evolve(\"XX + YY\", 45 deg) a, b; for free evolution, did you mean 'delay'?"
        raise NmrqcError(f"{call.name} takes a sum of Pauli words and its targets", hint)
    _require_distinct_targets(call)
    call.molecule.subsystem(call.spins).require_qubits(call.name, "a group takes standard gates, such as rzz")
    angles = read_angles(call.values.text("sum"), call.values.quantity("t"), len(call.spins), call.scope)
    couplings_hz = call.molecule.zz[np.ix_(call.spins, call.spins)]
    return [step.on(call.spins, call.where) for step in evolution(angles, couplings_hz)]


DEFINITIONS = {
    "unitary": Definition(
        (Argument("matrix", "text"), Argument("tolerance", "number", _DEFAULT_TOLERANCE)),
        "spins",
        "a gate by its matrix, from a file or written in quotes; the first target is the most significant",
        _unitary,
    ),
    "evolve": Definition(
        (Argument("sum", "text"), Argument("t", "quantity", Quantity(1.0))),
        "spins",
        "the gate exp(-i t H) for a sum H of Pauli words and an angle t; exp(-2 pi i t H) for H in Hz and a time t",
        _evolve,
    ),
}
