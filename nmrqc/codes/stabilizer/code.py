"""Stabilizer codes. Paulis are words such as XZZXI, whose first letter is the most significant qubit."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import combinations, product
from typing import TypeAlias

import numpy as np
import stim

from nmrqc.program.gates import Gate, gate, run
from nmrqc.support import limits
from nmrqc.support.errors import NmrqcError
from nmrqc.support.linalg import Array, dagger

Pauli: TypeAlias = stim.PauliString


def word(pauli: Pauli) -> str:
    return str(pauli).replace("_", "I").lstrip("+")


def _parsed(words: Iterable[str], what: str) -> list[Pauli]:
    found = []
    for text in words:
        if not re.fullmatch(r"[+-]?[IXYZ_]+", text.upper()):
            raise NmrqcError(f"'{text[:40]}' is not a Pauli word", f"write each {what} in the letters I, X, Y and Z")
        limits.at_most(len(text), 200, "qubits in a code")
        found.append(Pauli(text.upper()))
    return found


def as_gates(circuit: stim.Circuit) -> list[Gate]:
    names = {"H": ("h", 1), "S": ("s", 1), "CX": ("cx", 2)}
    steps = ((*names[item.name], [target.value for target in item.targets_copy()]) for item in circuit.flattened())  # type: ignore[union-attr]
    return [gate(name, *qubits[k : k + width]) for name, width, qubits in steps for k in range(0, len(qubits), width)]


def as_tableau(gates: Iterable[Gate], n: int) -> stim.Tableau:
    tableau = stim.Tableau(n)
    for step in gates:
        tableau.append(stim.Tableau.from_unitary_matrix(step.full_matrix(), endian="big"), list(step.qubits))
    return tableau


@dataclass(frozen=True)
class StandardForm:
    """Gottesman's form, on the code's own qubits. Row i has X or Y on order[i] for i below `rank`, and Z on it after."""

    rows: tuple[Pauli, ...]
    order: tuple[int, ...]
    rank: int
    logical_x: tuple[Pauli, ...]
    logical_z: tuple[Pauli, ...]


def _standard_form(generators: Sequence[Pauli], n: int) -> StandardForm:
    rows, order, rank = [row.copy() for row in generators], list[int](), 0
    for letters in ((1, 2), (3, 2)):  # X or Y first, and then Z
        rank = len(order) if letters[0] == 3 else 0
        for qubit in reversed(range(n)):  # from the right, which leaves the data on the left
            pivot = next((k for k in range(len(order), len(rows)) if rows[k][qubit] in letters), None)
            if pivot is not None and qubit not in order:
                rows.insert(len(order), rows.pop(pivot))
                for k in range(rank, len(rows)):
                    if k != len(order) and rows[k][qubit] in letters:
                        rows[k] *= rows[len(order)]
                order.append(qubit)
    if len(order) < len(rows):
        raise NmrqcError("the generators are not independent", "leave out one that is a product of others")
    for k, m in product(range(rank), range(rank, len(rows))):
        if rows[k][order[m]] in (3, 2):
            rows[k] *= rows[m]
    data, xs, zs = [qubit for qubit in range(n) if qubit not in order], [], []
    for qubit in data:
        x, z = Pauli(n), Pauli(n)
        x[qubit], z[qubit] = "X", "Z"
        for k, (row, pivot) in enumerate(zip(rows, order)):
            if row[qubit] in (3, 2):
                x[pivot] = "Z" if k < rank else "X"
            if k < rank and row[qubit] in (1, 2):
                z[pivot] = "Z"
        xs.append(x)
        zs.append(z)
    return StandardForm(tuple(rows), (*order, *data), rank, tuple(xs), tuple(zs))


class StabilizerCode:
    """An [n, k] code. Logical operators that are not given are those of the standard form."""

    def __init__(
        self,
        generators: Sequence[str],
        logical_x: Sequence[str] = (),
        logical_z: Sequence[str] = (),
        name: str = "code",
    ) -> None:
        self.name, self.generators = name, _parsed(generators, "generator")
        xs, zs = _parsed(logical_x, "logical operator"), _parsed(logical_z, "logical operator")
        if len({len(row) for row in (*self.generators, *xs, *zs)}) != 1 or not self.generators:
            raise NmrqcError("a code needs generators, and all its words must have one length", "pad them with I")
        self.n, self.k = len(self.generators[0]), len(self.generators[0]) - len(self.generators)
        for a, b in (*combinations(self.generators, 2), *product(self.generators, xs + zs)):
            if not a.commutes(b):
                raise NmrqcError(
                    f"{word(a)} and {word(b)} anticommute", "generators must commute with each other and the logicals"
                )
        self.standard_form = _standard_form(self.generators, self.n)
        if self.k < 1:
            raise NmrqcError("these generators leave no qubit to encode", f"use fewer than {self.n}")
        self.logical_x, self.logical_z = (
            (xs, zs) if xs or zs else (list(self.standard_form.logical_x), list(self.standard_form.logical_z))
        )
        logicals = [*self.logical_x, *self.logical_z]
        if not len(self.logical_x) == len(self.logical_z) == self.k:
            raise NmrqcError(f"the code needs {self.k} logical X and {self.k} logical Z", "give them all, or none")
        for (i, a), (j, b) in combinations(enumerate(logicals), 2):
            if a.commutes(b) == (j == i + self.k):
                message = f"the logicals {word(a)} and {word(b)} {'commute' if a.commutes(b) else 'anticommute'}"
                raise NmrqcError(message, "each X must anticommute with its own Z, and with nothing else")

    def __repr__(self) -> str:
        return f"StabilizerCode({[word(row) for row in self.generators]}, name={self.name!r})"

    @property
    def is_css(self) -> bool:
        return all(len(set(row) - {0}) == 1 and 2 not in set(row) for row in self.generators)

    def syndrome(self, error: str | Pauli) -> str:
        """Return a 1 for each generator that anticommutes with the error."""
        (found,) = _parsed([error], "error") if isinstance(error, str) else [error]
        if len(found) != self.n:
            raise NmrqcError(f"an error on this code has {self.n} letters", "pad it with I")
        return "".join("01"[not found.commutes(row)] for row in self.generators)

    def errors(self, weight: int, letters: str = "XZY") -> Iterator[tuple[tuple[int, ...], list[int]]]:
        """Yield each set of qubits, and what every choice of letters on it anticommutes with: logicals in the low bits."""
        limits.at_most(
            math.comb(self.n, weight) * len(letters) ** weight,
            3 * 10**7,
            "errors to go through",
            "the code is too large",
        )
        checks = [*self.generators, *self.logical_x, *self.logical_z]
        marks = [
            [int("".join("01"[row[qubit] not in (0, "IXYZ".index(letter))] for row in checks), 2) for letter in letters]
            for qubit in range(self.n)
        ]
        for qubits in combinations(range(self.n), weight):
            yield qubits, reduce(lambda found, qubit: [a ^ b for a in found for b in marks[qubit]], qubits, [0])

    @cached_property
    def distance(self) -> int:
        """The least weight of an error that has no syndrome, and yet acts on the data."""
        return next(
            w for w in range(1, self.n + 1) if any(0 < m < 4**self.k for _, marks in self.errors(w) for m in marks)
        )

    def lightest_errors(self, letters: str = "XZY", most: int | None = None) -> dict[int, Pauli]:
        """Return a lightest error for each syndrome that these letters can give."""
        limits.at_most(self.n - self.k, 16, "generators for a table of syndromes")
        found: dict[int, Pauli] = {}
        for weight in range(self.n + 1 if most is None else most + 1):
            before = len(found)
            for qubits, marks in self.errors(weight, letters):
                for chosen, mark in zip(product(letters, repeat=weight), marks):
                    if (syndrome := mark >> 2 * self.k) not in found:
                        found[syndrome] = Pauli("".join(dict(zip(qubits, chosen)).get(q, "I") for q in range(self.n)))
            if len(found) in (before, 2 ** (self.n - self.k)):
                break
        return found

    def corrections(self) -> dict[int, Pauli]:
        """Return the standard correction of each syndrome. A CSS code mends X and Z separately."""
        if not self.is_css:
            return self.lightest_errors()
        flips, phases = self.lightest_errors("X").items(), self.lightest_errors("Z").items()
        return {a | b: Pauli(word(x * z).lstrip("-i")) for (a, x), (b, z) in product(flips, phases)}

    @cached_property
    def encoder(self) -> list[Gate]:
        """Gates that take the data on the first k qubits, with |0> on the rest, to the code (Gottesman 1997, chapter 4)."""
        form, steps = self.standard_form, []
        data = form.order[self.n - self.k :]
        for row, pivot in list(zip(form.rows, form.order))[form.rank :]:
            steps += [gate("cx", qubit, pivot) for qubit in data if row[qubit]] + [gate("x", pivot)] * (row.sign == -1)
        for row, pivot in zip(form.rows[: form.rank], form.order):
            steps += [gate("h", pivot), *[gate("s", pivot)] * (row[pivot] == 2), *[gate("z", pivot)] * (row.sign == -1)]
            waiting = form.order[form.order.index(pivot) : form.rank]  # still |0>, so a Z there does nothing
            steps += [gate("c" + "ixyz"[row[q]], pivot, q) for q in row.pauli_indices() if q not in waiting]
        steps[:0] = [gate("swap", k, qubit) for k, qubit in enumerate(data) if k != qubit][::-1]
        # The circuit so far realises the standard form's logicals. A Clifford gate on the data makes them the code's own.
        undo = as_tableau(steps, self.n).inverse()
        xs, zs = ([undo(row)[: self.k] * undo(row).sign for row in rows] for rows in (self.logical_x, self.logical_z))
        return [*as_gates(stim.Tableau.from_conjugated_generators(xs=xs, zs=zs).to_circuit()), *steps]

    @cached_property
    def isometry(self) -> Array:
        """The codewords, as columns."""
        limits.fits_in_memory(64 * 2 ** (self.n + self.k), f"the words of a {self.n}-qubit code", "use a smaller code")
        words = run(self.encoder, np.kron(np.eye(2**self.k, dtype=complex), np.eye(2 ** (self.n - self.k), 1)))
        first = words[np.argmax(np.abs(words[:, 0]) > 1e-9), 0]
        return words * abs(first) / first


def act(pauli: Pauli, states: Array) -> Array:
    """Apply a Pauli, without its sign, to each column."""
    return run((gate("ixyz"[pauli[qubit]], qubit) for qubit in pauli.pauli_indices()), states)


def pauli_recovery(code: StabilizerCode, corrections: Iterable[Pauli]) -> Array:
    """Return the operators that undo each of some errors, and decode."""
    return np.array([dagger(act(error, code.isometry)) for error in corrections])


Code = StabilizerCode | Array


def isometry_of(code: Code) -> Array:
    """Return the codewords of a stabilizer code, or check those of any other."""
    if isinstance(code, StabilizerCode):
        return code.isometry
    words = np.asarray(code, complex)
    if words.ndim != 2 or not np.allclose(words.conj().T @ words, np.eye(words.shape[1]), atol=1e-8):
        raise NmrqcError("codewords must be orthonormal columns", "orthonormalise them first")
    return words
