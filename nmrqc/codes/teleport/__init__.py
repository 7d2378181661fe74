"""The Clifford hierarchy, and gates by one-bit teleportation (Leung 2000, chapter 5).

A gate that commutes with Z or with X on each qubit is diagonal once the latter qubits are turned by H. Its phase is
then a polynomial in the bits, and the level, the corrections and the preparation are all read from such polynomials.
"""

import cmath
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, count, product

import numpy as np

from nmrqc.program.gates import ALIASES, GATES, Gate, gate, run, unitary
from nmrqc.support import limits
from nmrqc.support.errors import NmrqcError, choose
from nmrqc.support.linalg import I2, Array, H, X, Z, apply, dagger, kron, overlap, pauli, word_on, wrap

__all__ = ["Teleportation", "diagonal", "level", "teleport"]

QUBITS = 6
HIGHEST = 8
_STEPS = 20_000
_TOLERANCE = 1e-8
_PHASE_GATES = {"z": math.pi, "s": math.pi / 2, "sdg": -math.pi / 2, "t": math.pi / 4, "tdg": -math.pi / 4}

Terms = dict[tuple[int, ...], float]


def _width(size: int, what: str) -> int:
    if size < 2 or size & (size - 1):
        raise NmrqcError(f"a gate has 2, 4, 8, ... {what}, and this has {size}", "give one for each basis state")
    limits.at_most(size.bit_length() - 1, QUBITS, "qubits in the gate", "split it into smaller gates")
    return size.bit_length() - 1


def diagonal(phases: Sequence[float] | Array) -> Array:
    """Return the diagonal gate with these phases in radians, from |0...0> to |1...1>."""
    try:
        angles = np.asarray(phases).astype(float, casting="same_kind")
        if angles.ndim != 1 or not np.isfinite(angles).all():
            raise ValueError
    except (TypeError, ValueError):
        raise NmrqcError("the phases must be a list of finite real numbers", "T is [0, pi / 4]") from None
    _width(len(angles), "phases")
    return np.diag(np.exp(1j * angles))


def matrix_of(given: str | Array) -> Array:
    """Return the matrix of a standard gate with no angles, or of cs or toffoli; or check a matrix."""
    if isinstance(given, str):
        name = given.lower()
        name = (ALIASES | {"toffoli": "ccx", "controlled-s": "cs"}).get(name, name)
        if name == "cs":
            return gate("s", 1).controlled(0).full_matrix()
        if name in GATES and GATES[name].angles:
            raise NmrqcError(f"{name} needs angles", "give a diagonal gate by its phases, or any matrix from Python")
        choose("gate", name, dict.fromkeys(["t", "cs", "toffoli", "ccz", *(k for k in GATES if not GATES[k].angles)]))
        return gate(name, *range(GATES[name].width)).full_matrix()
    try:
        matrix = np.array(given, complex)
        if matrix.ndim != 2 or len(matrix) != len(matrix.T):
            raise ValueError
    except (TypeError, ValueError):
        raise NmrqcError("a gate is a name or a square matrix", "diagonal(phases) makes one from phases") from None
    _width(len(matrix), "rows")
    if not (abs(matrix) < 2).all() or not _same(dagger(matrix) @ matrix, np.eye(len(matrix))):
        raise NmrqcError("this matrix is not unitary", "give its entries to full precision")
    return matrix


def _same(a: Array, b: Array) -> bool:
    return bool(abs(a - b).max() < _TOLERANCE)


def _polynomial(entries: Array) -> tuple[float, Terms]:
    """Write the phase of a diagonal as a constant, and an angle for each product of bits that has one."""
    n = len(entries).bit_length() - 1
    angles = np.angle(entries).reshape((2,) * n)
    for axis in range(n):
        angles = np.diff(angles, axis=axis, prepend=0)
    terms = {tuple(k for k in range(n) if bits[k]): wrap(float(angle)) for bits, angle in np.ndenumerate(angles)}
    constant = terms.pop(())
    return constant, {
        key: terms[key] for key in sorted(terms, key=lambda k: (len(k), k)) if abs(terms[key]) > _TOLERANCE
    }


def types_of(matrix: Array) -> str:
    """Give each qubit the teleportation whose CNOT commutes with the gate: X, Z, or ? if neither does."""

    def commutes(operator: Array, qubit: int) -> bool:
        return _same(apply(operator, [qubit], matrix), dagger(apply(operator, [qubit], dagger(matrix))))

    qubits = range(len(matrix).bit_length() - 1)
    return "".join("X" if commutes(Z, k) else "Z" if commutes(X, k) else "?" for k in qubits)


def _entries(matrix: Array, types: str) -> Array:
    """Return the gate's diagonal, with H on both sides of the qubits of type Z."""
    turn = kron(H if kind == "Z" else I2 for kind in types)
    return np.diag(turn @ matrix @ turn)


def _diagonal_within(entries: Array, k: int) -> bool:
    """A product of d bits is in level k if its angle is a multiple of 2 pi / 2^(k - d + 1), and so is a sum of such."""
    terms = _polynomial(entries)[1]
    return all(
        abs(wrap(angle, math.tau / 2 ** max(k - len(bits) + 1, 0))) < _TOLERANCE for bits, angle in terms.items()
    )


def level(given: str | Array, highest: int = 4) -> int | None:
    """Return the lowest level of the Clifford hierarchy that holds a gate, or None if none up to `highest` does."""
    matrix = matrix_of(given)
    if not isinstance(highest, (int, np.integer)) or not 1 <= highest <= HIGHEST:
        raise NmrqcError(f"cannot search up to level {highest}", f"give a whole number from 1 to {HIGHEST}")
    if "?" not in (types := types_of(matrix)):
        matrix = np.diag(_entries(matrix, types))
    n, rows, tried = len(types), np.arange(len(matrix)), count()
    generators = [pauli(word_on(n, letter, [qubit])) for letter in "XZ" for qubit in range(n)]

    def within(u: Array, k: int) -> bool:
        limits.at_most(next(tried) * max(1, len(u) // 16), _STEPS, "steps in the search", "search fewer levels")
        # A Pauli factor does not change the level, so flipped bits are put back first.
        unflipped = u[rows ^ np.argmax(abs(u[:, 0]))]
        if _same(unflipped, np.diag(entries := np.diag(unflipped))):
            return _diagonal_within(entries, k)
        # Levels 1 and 2 are groups, so generators will do up to level 3. Above it every Pauli must be tried.
        paulis = generators if k <= 3 else (pauli("".join(word)) for word in product("IXYZ", repeat=n))
        return k > 1 and all(within(u @ p @ dagger(u), k - 1) for p in paulis)

    return next((k for k in range(1, highest + 1) if within(matrix, k)), None)


def _phase_gate(angle: float, bits: tuple[int, ...]) -> Gate:
    named = (name for name, known in _PHASE_GATES.items() if abs(wrap(angle - known)) < _TOLERANCE)
    name = "c" * (len(bits) - 1) + next(named, f"p({math.degrees(angle):.10g} deg)")
    return Gate(name, np.diag([1, cmath.exp(1j * angle)]), bits[-1:], bits[:-1])


def _gates(terms: Terms, types: str) -> list[Gate]:
    """Make a gate of each term, and undo the H on the qubits of type Z."""
    steps = []
    for bits, angle in terms.items():
        turned = tuple(k for k in bits if types[k] == "Z")
        if len(turned) == 1 and abs(wrap(angle - math.pi)) < _TOLERANCE:
            steps.append(Gate("c" * (len(bits) - 1) + "x", X, turned, tuple(k for k in bits if k not in turned)))
        else:
            turns = [gate("h", k) for k in turned]
            steps += [*turns, _phase_gate(angle, bits), *turns]
    return steps


def spelt(gates: Sequence[Gate]) -> list[str]:
    """Write each gate as its name and qubits, controls first."""
    return [f"{step.name} {','.join(map(str, step.qubits))}" for step in gates]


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


def _product(letters: str) -> Array:
    return kron((H if letter == "+" else I2)[:, :1] for letter in letters).ravel()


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

    def _entangle(self) -> list[Gate]:
        n, steps = len(self.types), []
        for k, kind in enumerate(self.types):
            steps += [gate("cx", n + k, k)] if kind == "X" else [gate("cx", k, n + k), gate("h", k)]
        return steps

    def branches(self) -> list[Branch]:
        """Run the circuit on every input at once, and give each outcome's process fidelity with the gate."""
        n, size, found = len(self.types), len(self.matrix), []
        blocks = run(self._entangle(), np.kron(np.eye(size), self.resource[:, None])).reshape(size, size, size)
        for outcome, block in zip(_outcomes(n), blocks):
            steps = [step for bit, w in zip(outcome, self.corrections) if bit == "1" for step in w.gates]
            probability = float(np.linalg.norm(block) ** 2 / size)
            found.append(Branch(outcome, probability, overlap(self.matrix, run(steps, block)) / probability))
        return found

    def preparation_branches(self) -> list[Branch]:
        """Run the preparation, and give each outcome's fidelity with the resource state. A 1 stands for -1."""
        found = []
        for outcome in _outcomes(len(self.preparation.fixes)):
            state = _product(self.preparation.start)
            for bit, (qubit, fix) in zip(outcome, self.preparation.fixes.items()):
                w = self.corrections[qubit]
                image = cmath.exp(1j * w.phase) * run(w.gates, state)
                state = run([fix], state - image) / 2 if bit == "1" else (state + image) / 2
            probability = float(np.linalg.norm(state) ** 2)
            found.append(Branch(outcome, probability, float(abs(np.vdot(self.resource, state)) ** 2 / probability)))
        return found

    def circuit(self) -> list[Gate]:
        """Return the whole as gates, with each correction controlled by its data qubit, which is left in |+>.

        The input is on the first n qubits. The next n start in |0> and end with the result, up to a global phase.
        """
        n = len(self.types)
        ancillas = range(n, 2 * n)
        resource = [gate("h", k) for k, kind in enumerate(self.types) if kind == "X"]
        resource += _gates(_polynomial(_entries(self.matrix, self.types))[1], self.types)
        steps = [*(step.on(ancillas) for step in resource), *self._entangle()]
        for k, w in enumerate(self.corrections):
            moved = (step.on(ancillas) for step in w.gates)
            steps += [Gate(f"c{step.name}", step.matrix, step.targets, (k, *step.controls)) for step in moved]
            if abs(w.phase) > _TOLERANCE:
                steps.append(_phase_gate(w.phase, (k,)))
        return steps


def _preparation(terms: Terms, types: str) -> Preparation:
    """Measure the fewest qubits that meet every term. With those in the other basis, the gate does nothing."""
    order = sorted(range(len(types)), key=lambda k: types[k] != "Z")
    subsets = (set(chosen) for size in range(len(types) + 1) for chosen in combinations(order, size))
    measured = next(chosen for chosen in subsets if all(chosen.intersection(bits) for bits in terms))
    start = "".join("+" if (kind == "X") != (k in measured) else "0" for k, kind in enumerate(types))
    return Preparation(start, {k: gate("z" if types[k] == "X" else "x", k) for k in sorted(measured)})


def teleport(given: str | Array) -> Teleportation:
    """Derive the teleportation of a gate, given by its name or its matrix. Its corrections are one level below it."""
    matrix = matrix_of(given)
    if "?" in (types := types_of(matrix)):
        raise NmrqcError(
            f"the gate commutes with neither Z nor X on qubit {types.index('?')}, so neither teleportation fits",
            "take out Clifford gates before and after it, to leave a diagonal gate",
        )
    n, entries, corrections = len(types), _entries(matrix, types), []
    for k, kind in enumerate(types):
        phase, terms = _polynomial(entries / apply(X, [k], entries))
        flip = gate(kind.lower(), k)
        w = matrix @ unitary([flip], n) @ dagger(matrix)
        corrections.append(Correction(w, [flip, *_gates(terms, types)], phase))
    resource = matrix @ _product(types.replace("X", "+").replace("Z", "0"))
    return Teleportation(matrix, types, resource, corrections, _preparation(_polynomial(entries)[1], types))
