"""What a gate on groups means: its product over their members. Only the gate's matrix is read.

The copies of a two-qubit gate commute if it is diagonal in a product basis, with the entries d_xy. A state in which
n_x members of the first group are in |x>, and m_y of the second in |y>, is then multiplied by prod d_xy^(n_x m_y).
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from nmrqc.program.gates import Gate
from nmrqc.support.linalg import I2, Array, X, Y, Z, dagger

_PAULIS = np.array([I2, X, Y, Z])


class Space(Protocol):
    """Some basis states. `z` has each spin's total Z in each of them."""

    z: Array

    def rotate(self, matrix: Array, spin: int, states: Array) -> Array:
        """Apply a one-qubit gate to every member of a spin."""


def _basis(coefficients: Array) -> Array:
    """Return the eigenvectors of the one axis that a qubit has in a gate, from the rows for its X, Y and Z."""
    _, axes = np.linalg.eigh((coefficients @ dagger(coefficients)).real)
    vectors: Array = np.linalg.eigh(np.tensordot(axes[:, -1], _PAULIS[1:], 1))[1]
    return vectors


def on_members(gate: Gate, counts: Sequence[int], space: Space, states: Array) -> Array:
    """Apply a gate on one or two spins, of `counts` members, to a state or to each column of a matrix."""
    if len(gate.qubits) == 1:
        return space.rotate(gate.matrix, gate.qubits[0], states)
    matrix = gate.full_matrix()
    coefficients = np.einsum("pca,qdb,abcd->pq", _PAULIS, _PAULIS, matrix.reshape(2, 2, 2, 2))
    bases = [_basis(coefficients[1:]), _basis(coefficients.T[1:])]
    both = np.kron(*bases)
    angles = np.angle(np.diag(dagger(both) @ matrix @ both)).reshape(2, 2)
    members = []
    for spin, count, basis in zip(gate.qubits, counts, bases):
        members.append(np.array([count + space.z[spin], count - space.z[spin]]) / 2)
        states = space.rotate(dagger(basis), spin, states)
    states = (np.exp(1j * np.einsum("xs,xy,ys->s", members[0], angles, members[1])) * states.T).T
    for spin, basis in zip(gate.qubits, bases):
        states = space.rotate(basis, spin, states)
    return states
