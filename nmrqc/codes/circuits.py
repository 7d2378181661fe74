"""Codes as gates. The data start and end on the first k qubits, and the others start in |0>.

An ensemble cannot measure a syndrome. Decoding leaves it on the other qubits, where it labels the data's lines, and
correction is a gate controlled by them.
"""

import math
from dataclasses import dataclass

import numpy as np

from nmrqc.codes.noise import Noise, compressed
from nmrqc.codes.recovery.recoveries import recover
from nmrqc.codes.search.biconvex import Search, biconvex, random_start
from nmrqc.codes.stabilizer.code import Pauli, StabilizerCode, as_tableau
from nmrqc.program.gates import Gate, inverse, unitary
from nmrqc.support.errors import NmrqcError
from nmrqc.support.linalg import Array, X, Z, nearest_isometry


def decoded_errors(code: StabilizerCode) -> list[tuple[Pauli, str, str]]:
    """For each syndrome: its standard correction, and what that error leaves after decoding on the ancillas and the data."""
    undo, found = as_tableau(code.encoder, code.n).inverse(), []
    for _, error in sorted(code.corrections().items()):
        left = undo(error)
        found.append((error, "".join("0110"[p] for p in left[code.k :]), "".join("IXYZ"[p] for p in left[: code.k])))
    return found


def correction(code: StabilizerCode) -> list[Gate]:
    """Undo on the data what each syndrome says was done to it.

    Whether to apply X, or Z, is a Boolean function of the ancillas. Each term of its algebraic normal form is one
    controlled gate. The phases that this puts on the ancillas are never seen.
    """
    table, checks, steps = sorted(decoded_errors(code), key=lambda row: row[1]), code.n - code.k, []
    for qubit in range(code.k):
        for letters, matrix in (("XY", X), ("ZY", Z)):
            terms = np.array([data[qubit] in letters for _, _, data in table]).reshape((2,) * checks)
            for axis in range(checks):
                terms = np.logical_xor.accumulate(terms, axis=axis)
            steps += [
                Gate("correct", matrix, (qubit,), tuple((code.k + np.nonzero(term)[0]).tolist()))
                for term in np.argwhere(terms)
            ]
    return steps


def _completed(columns: Array, places: Array) -> Array:
    """Return a unitary with these columns in these places."""
    whole = np.zeros((len(columns),) * 2, complex)
    whole[:, places] = columns
    whole[:, np.setdiff1d(np.arange(len(columns)), places)] = np.linalg.svd(columns)[0][:, len(places) :]
    return whole


def _as_gate(name: str, isometry: Array) -> list[Gate]:
    """Make a gate of an isometry whose inputs are on the first qubits, with |0> on the rest."""
    places = np.arange(isometry.shape[1]) * (len(isometry) // isometry.shape[1])
    return [Gate(name, _completed(isometry, places), tuple(range(len(isometry).bit_length() - 1)))]


def recovery_gates(operators: Array, available: int) -> list[Gate]:
    """Dilate a recovery to a unitary, which writes the index of each operator on the qubits after the data."""
    operators = compressed(operators)
    operators = operators[np.linalg.norm(operators, axis=(1, 2)) > 1e-6]
    count, data, size = operators.shape
    needed = max(math.ceil(math.log2(count * data)), size.bit_length() - 1)
    if needed > min(available, 6):
        hint = (
            "add spins in |0> to the targets"
            if needed <= 6
            else "gates are synthesised on up to 6; use the standard recovery"
        )
        raise NmrqcError(f"this recovery has {count} operators, so it needs {needed} spins, and has {available}", hint)
    stacked = np.pad(operators, ((0, 2**needed // data - count), (0, 0), (0, 0))).transpose(1, 0, 2).reshape(-1, size)
    return _as_gate("recover", nearest_isometry(stacked))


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
        if noise is None and (method != "standard" or self.recovery is None):
            raise NmrqcError(
                f"the {method} recovery is made for a channel", 'add one, as in channel = "amplitude_damping(0.1)"'
            )
        return self.recovery if noise is None else recover(self.code, noise, method).operators  # type: ignore[return-value]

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
    found = (
        biconvex([noise], n, k, iterations=150, start=random_start(n, k, seed + s), unitary=True) for s in range(starts)
    )
    return max(found, key=lambda search: search.fidelities[0])
