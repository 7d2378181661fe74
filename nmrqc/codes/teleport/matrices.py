"""The gate to be teleported, as a checked matrix: from its name, its phases or its entries."""

from collections.abc import Sequence

import numpy as np

from nmrqc.program.gates import ALIASES, GATES, gate
from nmrqc.support import limits
from nmrqc.support.errors import NmrqcError, choose
from nmrqc.support.linalg import Array, dagger

MOST_QUBITS = 6  # the teleportation is simulated on twice as many
TOLERANCE = 1e-8  # on a matrix entry, or on an angle in radians: far above rounding, far below any angle in use
_LARGEST_ENTRY = 2  # no unitary has one above 1; testing this first keeps the product U'U from overflowing


def same(a: Array, b: Array) -> bool:
    return bool(abs(a - b).max() < TOLERANCE)


def qubit_count(array: Array) -> int:
    return len(array).bit_length() - 1


def _check_size(array: Array, what: str) -> None:
    if len(array) < 2 or len(array) != 2 ** qubit_count(array):
        raise NmrqcError(f"a gate has 2, 4, 8, ... {what}, and this has {len(array)}", "give one for each basis state")
    limits.at_most(qubit_count(array), MOST_QUBITS, "qubits in the gate", "split it into smaller gates")


def diagonal(phases: Sequence[float] | Array) -> Array:
    """Return the diagonal gate with these phases in radians, from |0...0> to |1...1>."""
    refusal = NmrqcError("the phases must be a list of finite real numbers", "T is [0, pi / 4]")
    try:
        angles = np.asarray(phases).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise refusal from None
    if angles.ndim != 1 or not np.isfinite(angles).all():
        raise refusal
    _check_size(angles, "phases")
    return np.diag(np.exp(1j * angles))


def _named(given: str) -> Array:
    aliases = ALIASES | {"toffoli": "ccx", "controlled-s": "cs"}
    name = aliases.get(given.lower(), given.lower())
    if name == "cs":
        return gate("s", 1).controlled(0).full_matrix()
    if name in GATES and GATES[name].angles:
        raise NmrqcError(f"{name} needs angles", "give a diagonal gate by its phases, or any matrix from Python")
    without_angles = [known for known in GATES if not GATES[known].angles]
    choose("gate", name, dict.fromkeys(["t", "cs", "toffoli", "ccz", *without_angles]))
    return gate(name, *range(GATES[name].width)).full_matrix()


def _checked(given: Array) -> Array:
    refusal = NmrqcError("a gate is a name or a square matrix", "diagonal(phases) makes one from phases")
    try:
        matrix = np.array(given, complex)
    except (TypeError, ValueError):
        raise refusal from None
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise refusal
    _check_size(matrix, "rows")
    if not (abs(matrix) < _LARGEST_ENTRY).all() or not same(dagger(matrix) @ matrix, np.eye(len(matrix))):
        raise NmrqcError("this matrix is not unitary", "give its entries to full precision")
    return matrix


def matrix_of(given: str | Array) -> Array:
    """Return the matrix of a standard gate with no angles, or of cs or toffoli; or check a matrix."""
    return _named(given) if isinstance(given, str) else _checked(given)
