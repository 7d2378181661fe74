"""The Clifford hierarchy (Leung 2000, chapter 5).

Level 1 holds the Paulis. U is in level k if U P U' is in level k - 1 for every Pauli P.
"""

import math
from collections.abc import Iterable
from itertools import product

import numpy as np

from nmrqc.codes.teleport.matrices import TOLERANCE, matrix_of, same
from nmrqc.codes.teleport.phase_polynomials import NO_TYPE, polynomial, turned_diagonal, types_of
from nmrqc.support import limits
from nmrqc.support.errors import NmrqcError
from nmrqc.support.linalg import Array, dagger, pauli, word_on, wrap

HIGHEST = 8  # the last level that may be searched
_MOST_STEPS = 20_000  # matrices tested; this keeps a search to seconds
_ROWS_PER_STEP = 16  # a larger matrix counts as several steps
_LAST_GROUP = 2  # levels 1 and 2 are closed under products, and the higher ones are not


def _diagonal_within(entries: Array, k: int) -> bool:
    """A product of d bits is in level k if its angle is a multiple of 2 pi / 2^(k - d + 1), and so is a sum of such."""
    for qubits, angle in polynomial(entries).terms.items():
        unit = math.tau / 2 ** max(k - len(qubits) + 1, 0)
        if abs(wrap(angle, unit)) >= TOLERANCE:
            return False
    return True


class _Search:
    """Tests gates on n qubits against the definition, and refuses to go on for too long."""

    def __init__(self, n: int) -> None:
        self.n = n
        self.generators = [pauli(word_on(n, letter, [qubit])) for letter in "XZ" for qubit in range(n)]
        self.steps = 0

    def _paulis_to_try(self, k: int) -> Iterable[Array]:
        if k - 1 <= _LAST_GROUP:
            return self.generators
        return (pauli("".join(word)) for word in product("IXYZ", repeat=self.n))

    def within(self, u: Array, k: int) -> bool:
        """Say whether the gate is in level k."""
        limits.at_most(self.steps, _MOST_STEPS, "steps in the search", "search fewer levels")
        self.steps += max(1, len(u) // _ROWS_PER_STEP)
        # A Pauli factor does not change the level, so the bits that the gate flips in |0...0> are put back first.
        flipped = np.argmax(abs(u[:, 0]))
        unflipped = u[np.arange(len(u)) ^ flipped]
        entries = np.diag(unflipped)
        if same(unflipped, np.diag(entries)):
            return _diagonal_within(entries, k)
        if k == 1:
            return False
        return all(self.within(u @ p @ dagger(u), k - 1) for p in self._paulis_to_try(k))


def level(given: str | Array, highest: int = 4) -> int | None:
    """Return the lowest level of the Clifford hierarchy that holds a gate, or None if none up to `highest` does.

    The gate is `given` by its name or its matrix.
    """
    matrix = matrix_of(given)
    if not isinstance(highest, (int, np.integer)) or not 1 <= highest <= HIGHEST:
        raise NmrqcError(f"cannot search up to level {highest}", f"give a whole number from 1 to {HIGHEST}")
    types = types_of(matrix)
    if NO_TYPE not in types:  # conjugating by H keeps the level, and a diagonal needs no search
        matrix = np.diag(turned_diagonal(matrix, types))
    search = _Search(len(types))
    for k in range(1, highest + 1):
        if search.within(matrix, k):
            return k
    return None
