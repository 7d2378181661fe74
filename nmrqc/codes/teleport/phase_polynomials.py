"""Gates as polynomials in the bits.

A gate that commutes with Z or with X on each qubit is diagonal once the latter qubits are turned by H. The phase of its
entry for the bits x is then

    phi(x) = constant + sum over sets S of qubits of theta_S prod_{k in S} x_k,

and each term is a controlled phase gate. The level, the corrections and the preparation are all read from the terms.
"""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nmrqc.codes.teleport.matrices import TOLERANCE, qubit_count, same
from nmrqc.program.gates import Gate, gate
from nmrqc.support.linalg import I2, Array, H, X, Z, apply, dagger, kron, wrap

NO_TYPE = "?"
_PHASE_GATES = {"z": math.pi, "s": math.pi / 2, "sdg": -math.pi / 2, "t": math.pi / 4, "tdg": -math.pi / 4}

Terms = dict[tuple[int, ...], float]  # theta_S in radians, for each S where it is not 0


class Polynomial(NamedTuple):
    constant: float
    terms: Terms


def polynomial(entries: Array) -> Polynomial:
    """Return the phase of a diagonal, lowest degree first. theta_S is its finite difference in each bit of S, at 0."""
    n = qubit_count(entries)
    angles = np.angle(entries).reshape((2,) * n)
    for axis in range(n):
        angles = np.diff(angles, axis=axis, prepend=0)
    terms = {}
    for bits, angle in np.ndenumerate(angles):
        qubits = tuple(k for k in range(n) if bits[k])
        terms[qubits] = wrap(float(angle))
    constant = terms.pop(())
    by_degree = sorted(terms, key=lambda qubits: (len(qubits), qubits))
    return Polynomial(constant, {qubits: terms[qubits] for qubits in by_degree if abs(terms[qubits]) > TOLERANCE})


def _commutes(matrix: Array, pauli: Array, qubit: int) -> bool:
    return same(apply(pauli, [qubit], matrix), dagger(apply(pauli, [qubit], dagger(matrix))))


def types_of(matrix: Array) -> str:
    """Give each qubit the teleportation whose CNOT commutes with the gate: X, Z, or NO_TYPE if neither does."""
    types = ""
    for qubit in range(qubit_count(matrix)):
        if _commutes(matrix, Z, qubit):
            types += "X"
        elif _commutes(matrix, X, qubit):
            types += "Z"
        else:
            types += NO_TYPE
    return types


def turned_diagonal(matrix: Array, types: str) -> Array:
    """Return the gate's diagonal, with H on both sides of the qubits of type Z."""
    turn = kron(H if kind == "Z" else I2 for kind in types)
    return np.diag(turn @ matrix @ turn)


def _phase_name(angle: float) -> str:
    for name, known in _PHASE_GATES.items():
        if abs(wrap(angle - known)) < TOLERANCE:
            return name
    return f"p({math.degrees(angle):.10g} deg)"


def phase_gate(angle: float, qubits: tuple[int, ...]) -> Gate:
    """Return the gate that multiplies by exp(i angle) where all these qubits are 1."""
    controls = qubits[:-1]
    return Gate("c" * len(controls) + _phase_name(angle), np.diag([1, cmath.exp(1j * angle)]), qubits[-1:], controls)


def gates_of(terms: Terms, types: str) -> list[Gate]:
    """Make a gate of each term, and undo the H on the qubits of type Z."""
    steps = []
    for qubits, angle in terms.items():
        turned = tuple(k for k in qubits if types[k] == "Z")
        if len(turned) == 1 and _phase_name(angle) == "z":  # H Z H = X
            controls = tuple(k for k in qubits if k not in turned)
            steps.append(Gate("c" * len(controls) + "x", X, turned, controls))
        else:
            turns = [gate("h", k) for k in turned]
            steps += [*turns, phase_gate(angle, qubits), *turns]
    return steps


def spelt(gates: Sequence[Gate]) -> list[str]:
    """Write each gate as its name and qubits, controls first."""
    return [f"{step.name} {','.join(map(str, step.qubits))}" for step in gates]
