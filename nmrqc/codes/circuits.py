"""Codes as gates. The data start and end on the first k qubits, and the others start in |0>.

An ensemble cannot measure a syndrome. Decoding leaves it on the other qubits, where it labels the data's lines, and
correction is a gate controlled by them.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nmrqc.codes.noise import Noise, compressed
from nmrqc.codes.recovery.recoveries import recover
from nmrqc.codes.search.biconvex import Search, biconvex, random_start
from nmrqc.codes.stabilizer.code import StabilizerCode
from nmrqc.codes.stabilizer.paulis import HAS_X, HAS_Z, Pauli, as_tableau, letters
from nmrqc.program.gates import Gate, inverse, unitary
from nmrqc.support.errors import NmrqcError
from nmrqc.support.linalg import Array, X, Z, nearest_isometry

_NEGLIGIBLE = 1e-6  # a Kraus operator of smaller norm acts with a probability under 1e-12, and is not worth a spin
_WIDEST_GATE = 6  # qubits in a general unitary that can be synthesised
_SEARCH_ITERATIONS = 150


class DecodedError(NamedTuple):
    """An error, and what it leaves after decoding: bits on the ancillas, and a Pauli word on the data."""

    error: Pauli
    ancillas: str
    data: str


def decoded_errors(code: StabilizerCode) -> list[DecodedError]:
    """Decode the standard correction of each syndrome."""
    decode = as_tableau(code.encoder, code.n).inverse()
    table = []
    for _, error in sorted(code.corrections().items()):
        left = letters(decode(error))
        ancillas = "".join("1" if letter in HAS_X else "0" for letter in left[code.k :])
        table.append(DecodedError(error, ancillas, left[: code.k]))
    return table


def _algebraic_normal_form(truth_table: list[bool], variables: int) -> list[list[int]]:
    """Write a Boolean function as an exclusive or of products. Return the variables of each product."""
    terms = np.array(truth_table).reshape((2,) * variables)
    for axis in range(variables):
        terms = np.logical_xor.accumulate(terms, axis=axis)
    return [np.flatnonzero(term).tolist() for term in np.argwhere(terms)]


def correction(code: StabilizerCode) -> list[Gate]:
    """Undo on the data what each syndrome says was done to it.

    Whether to apply X, or Z, is a Boolean function of the ancillas. Each term of its algebraic normal form is one
    controlled gate. The phases that this puts on the ancillas are never seen.
    """
    table = sorted(decoded_errors(code), key=lambda row: row.ancillas)
    steps = []
    for qubit in range(code.k):
        for mended, matrix in ((HAS_X, X), (HAS_Z, Z)):
            needed = [row.data[qubit] in mended for row in table]
            for ancillas in _algebraic_normal_form(needed, code.n - code.k):
                steps.append(Gate("correct", matrix, (qubit,), tuple(code.k + ancilla for ancilla in ancillas)))
    return steps


def _as_gate(name: str, isometry: Array) -> list[Gate]:
    """Complete to a unitary gate an isometry whose inputs are on the first qubits, with |0> on the rest."""
    size, inputs = isometry.shape
    given = np.arange(inputs) * (size // inputs)
    free = np.setdiff1d(np.arange(size), given)
    matrix = np.zeros((size, size), complex)
    matrix[:, given] = isometry
    matrix[:, free] = np.linalg.svd(isometry)[0][:, inputs:]  # a basis of the complement
    return [Gate(name, matrix, tuple(range(size.bit_length() - 1)))]


def recovery_gates(operators: Array, available: int) -> list[Gate]:
    """Dilate a recovery to a unitary, |psi> -> sum_j R_j |psi> |j>, with the index j on the qubits after the data."""
    operators = compressed(operators)
    operators = operators[np.linalg.norm(operators, axis=(1, 2)) > _NEGLIGIBLE]
    count, data, size = operators.shape
    needed = max(math.ceil(math.log2(count * data)), size.bit_length() - 1)
    shortage = f"this recovery has {count} operators, so it needs {needed} spins, and has {available}"
    if needed > _WIDEST_GATE:
        raise NmrqcError(shortage, f"gates are synthesised on up to {_WIDEST_GATE}; use the standard recovery")
    if needed > available:
        raise NmrqcError(shortage, "add spins in |0> to the targets")
    one_per_index = np.pad(operators, ((0, 2**needed // data - count), (0, 0), (0, 0)))
    return _as_gate("recover", nearest_isometry(one_per_index.transpose(1, 0, 2).reshape(-1, size)))


@dataclass(frozen=True, eq=False)
class Circuits:
    """A code's encoder, and for a searched code the recovery that was found with it."""

    n: int
    k: int
    encoder: list[Gate]
    code: StabilizerCode | Array
    recovery: Array | None = None

    @classmethod
    def of(cls, code: StabilizerCode | Search) -> "Circuits":
        if isinstance(code, StabilizerCode):
            return cls(code.n, code.k, code.encoder, code)
        n, k = (size.bit_length() - 1 for size in code.isometry.shape)
        return cls(n, k, _as_gate("encode", code.isometry), code.isometry, code.recovery)

    def _operators(self, method: str, noise: Noise | None) -> Array:
        if noise is not None:
            return recover(self.code, noise, method).operators
        if method == "standard" and self.recovery is not None:
            return self.recovery
        raise NmrqcError(
            f"the {method} recovery is made for a channel", 'add one, as in channel = "amplitude_damping(0.1)"'
        )

    def correct(self, available: int, method: str = "standard", noise: Noise | None = None) -> list[Gate]:
        """Return the gates that follow decoding."""
        if method == "standard" and noise is None and isinstance(self.code, StabilizerCode):
            return correction(self.code)
        return recovery_gates(self._operators(method, noise) @ unitary(self.encoder, self.n), available)

    def recover(self, available: int, method: str = "standard", noise: Noise | None = None) -> list[Gate]:
        """Return decoding and correction in one, which is shorter for a synthesised recovery."""
        if method == "standard" and noise is None and isinstance(self.code, StabilizerCode):
            return [*inverse(self.encoder), *correction(self.code)]
        return recovery_gates(self._operators(method, noise), available)


def searched(noise: Noise, n: int, k: int = 1, seed: int = 0, starts: int = 3) -> Search:
    """Return the best of a few searches for a code whose recovery needs no further spin."""
    searches = [
        biconvex([noise], n, k, iterations=_SEARCH_ITERATIONS, start=random_start(n, k, each), unitary=True)
        for each in range(seed, seed + starts)
    ]
    return max(searches, key=lambda search: search.fidelities[0])
