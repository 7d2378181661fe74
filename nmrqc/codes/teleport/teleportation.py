"""Gates by one-bit teleportation (Leung 2000, chapter 5). Each data qubit moves to an ancilla in one of two ways:

    type X:  ancilla in |+>, CNOT from ancilla to data, measure the data, and on 1 apply D = X
    type Z:  ancilla in |0>, CNOT from data to ancilla, H on the data, measure it, and on 1 apply D = Z

A gate U that commutes with those CNOTs can act on the ancillas beforehand, making the resource state. The corrections
become W = U D U', one level below U in the Clifford hierarchy. Each W also leaves the resource state unchanged, so
measuring them prepares it.
"""

import cmath
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from nmrqc.codes.teleport.matrices import TOLERANCE, matrix_of
from nmrqc.codes.teleport.phase_polynomials import (
    NO_TYPE,
    Terms,
    gates_of,
    phase_gate,
    polynomial,
    turned_diagonal,
    types_of,
)
from nmrqc.program.gates import Gate, gate, run, unitary
from nmrqc.support.errors import NmrqcError
from nmrqc.support.linalg import I2, Array, H, X, apply, dagger, kron, overlap

# By the type of a qubit: its ancilla's state before U, the state in the other basis, and the Pauli that anticommutes with D.
_ANCILLA = {"X": "+", "Z": "0"}
_OTHER_BASIS = {"X": "0", "Z": "+"}
_FIX = {"X": "z", "Z": "x"}


@dataclass(frozen=True, eq=False)
class Correction:
    """W = U D U' as a matrix, and as exp(i phase) times some gates in time order."""

    matrix: Array
    gates: list[Gate]
    phase: float


@dataclass(frozen=True)
class Preparation:
    """Start from a product of |0> and |+>. For each qubit in `fixes`, measure its W, and apply its gate on -1."""

    start: str
    fixes: dict[int, Gate]


@dataclass(frozen=True)
class Branch:
    """One string of measured bits, its probability, and the fidelity of what is left after correction."""

    outcome: str
    probability: float
    fidelity: float


def _product_state(letters: str) -> Array:
    """Return a state such as |0+0>."""
    columns = {"0": I2[:, :1], "+": H[:, :1]}
    return kron(columns[letter] for letter in letters).ravel()


def _outcomes(n: int) -> Iterator[str]:
    return map("".join, product("01", repeat=n))


@dataclass(frozen=True, eq=False)
class Teleportation:
    """A gate on n qubits, made by teleporting the data into a resource state. Qubit k has types[k] and corrections[k]."""

    matrix: Array
    types: str
    resource: Array
    corrections: list[Correction]
    preparation: Preparation

    def _entangling_gates(self) -> list[Gate]:
        steps = []
        for data, kind in enumerate(self.types):
            ancilla = len(self.types) + data
            if kind == "X":
                steps.append(gate("cx", ancilla, data))
            else:
                steps += [gate("cx", data, ancilla), gate("h", data)]
        return steps

    def branches(self) -> list[Branch]:
        """Run the circuit on every input at once, and give each outcome's process fidelity with the gate."""
        size = len(self.matrix)
        every_input = np.kron(np.eye(size), self.resource[:, None])
        # For each outcome of the data qubits, the operator from the input to the ancillas.
        operators = run(self._entangling_gates(), every_input).reshape(size, size, size)
        branches = []
        for outcome, operator in zip(_outcomes(len(self.types)), operators):
            probability = float(np.linalg.norm(operator) ** 2 / size)
            for bit, correction in zip(outcome, self.corrections):
                if bit == "1":
                    operator = run(correction.gates, operator)
            branches.append(Branch(outcome, probability, overlap(self.matrix, operator) / probability))
        return branches

    def preparation_branches(self) -> list[Branch]:
        """Run the preparation, and give each outcome's fidelity with the resource state. A 1 stands for -1.

        Measuring W projects by (1 + W) / 2 or (1 - W) / 2.
        """
        branches = []
        for outcome in _outcomes(len(self.preparation.fixes)):
            state = _product_state(self.preparation.start)
            for bit, (qubit, fix) in zip(outcome, self.preparation.fixes.items()):
                w = self.corrections[qubit]
                image = cmath.exp(1j * w.phase) * run(w.gates, state)
                state = run([fix], state - image) / 2 if bit == "1" else (state + image) / 2
            probability = float(np.linalg.norm(state) ** 2)
            fidelity = float(abs(np.vdot(self.resource, state)) ** 2 / probability)
            branches.append(Branch(outcome, probability, fidelity))
        return branches

    def circuit(self) -> list[Gate]:
        """Return the whole as gates, with each correction controlled by its data qubit, which is left in |+>.

        The input is on the first n qubits. The next n start in |0> and end with the result, up to a global phase.
        """
        n = len(self.types)
        ancillas = range(n, 2 * n)
        resource = [gate("h", k) for k, kind in enumerate(self.types) if kind == "X"]
        resource += gates_of(polynomial(turned_diagonal(self.matrix, self.types)).terms, self.types)
        steps = [step.on(ancillas) for step in resource] + self._entangling_gates()
        for data, correction in enumerate(self.corrections):
            for step in correction.gates:
                moved = step.on(ancillas)
                steps.append(Gate(f"c{moved.name}", moved.matrix, moved.targets, (data, *moved.controls)))
            if abs(correction.phase) > TOLERANCE:  # under a control, W's phase is no longer global
                steps.append(phase_gate(correction.phase, (data,)))
        return steps


def _fewest_in_every_term(terms: Terms, types: str) -> set[int]:
    """Return a smallest set of qubits that has one in each term, preferring those of type Z."""
    order = sorted(range(len(types)), key=lambda k: types[k] != "Z")
    for size in range(len(types)):
        for chosen in map(set, combinations(order, size)):
            if all(chosen.intersection(qubits) for qubits in terms):
                return chosen
    return set(order)


def _preparation(terms: Terms, types: str) -> Preparation:
    """Measure the fewest qubits that meet every term. With those in the other basis, the gate does nothing."""
    measured = _fewest_in_every_term(terms, types)
    start = "".join(_OTHER_BASIS[kind] if k in measured else _ANCILLA[kind] for k, kind in enumerate(types))
    return Preparation(start, {k: gate(_FIX[types[k]], k) for k in sorted(measured)})


def _correction(matrix: Array, entries: Array, types: str, qubit: int) -> Correction:
    """Where U is the diagonal u(x), W = U D U' is a flip of the qubit's bit and then the diagonal u(x) / u(flipped x)."""
    phase, terms = polynomial(entries / apply(X, [qubit], entries))
    flip = gate(types[qubit].lower(), qubit)
    w = matrix @ unitary([flip], len(types)) @ dagger(matrix)
    return Correction(w, [flip, *gates_of(terms, types)], phase)


def teleport(given: str | Array) -> Teleportation:
    """Derive the teleportation of a gate, `given` by its name or its matrix. Its corrections are one level below it."""
    matrix = matrix_of(given)
    types = types_of(matrix)
    if NO_TYPE in types:
        raise NmrqcError(
            f"the gate commutes with neither Z nor X on qubit {types.index(NO_TYPE)}, so neither teleportation fits",
            "take out Clifford gates before and after it, to leave a diagonal gate",
        )
    entries = turned_diagonal(matrix, types)
    corrections = [_correction(matrix, entries, types, qubit) for qubit in range(len(types))]
    resource = matrix @ _product_state("".join(_ANCILLA[kind] for kind in types))
    return Teleportation(matrix, types, resource, corrections, _preparation(polynomial(entries).terms, types))
