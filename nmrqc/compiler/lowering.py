"""Decompose any gate into one-qubit gates and ZZ rotations."""

import cmath
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from nmrqc.errors import Location
from nmrqc.linalg import I2, Array, X, dagger, rz, wrap
from nmrqc.program.gates import Gate


class Local(NamedTuple):
    qubit: int
    matrix: Array
    where: Location | None = None


class ZZ(NamedTuple):
    """exp(-i angle ZZ / 2)."""

    a: int
    b: int
    angle: float
    where: Location | None = None


Step = Local | ZZ


def reduced(term: ZZ) -> list[Step]:
    """Bring the angle within 90 degrees of zero: a further 180 degrees is just Z on both qubits."""
    angle = wrap(term.angle, math.pi)
    turns = [Local(q, rz(term.angle - angle), term.where) for q in (term.a, term.b) if abs(term.angle - angle) > 1]
    return [*turns, term._replace(angle=angle)] if abs(angle) > 1e-11 else [*turns]


def _diagonalise(matrix: Array) -> tuple[Array, float, float]:
    """Write a one-qubit unitary as V exp(i phase) Rz(angle) V', with V the least rotation that will do."""
    (a, b), (c, d) = matrix.tolist()
    phase = cmath.phase(a * d - b * c) / 2
    a, c = a * cmath.exp(-1j * phase), c * cmath.exp(-1j * phase)
    across, up = 1j * c, -a.imag
    angle = 2 * math.atan2(math.hypot(abs(across), up), a.real)
    if up < -1e-12:
        across, up, angle = -across, -up, -angle
    if angle > math.pi + 1e-12 or angle < -math.pi - 1e-12:
        phase, angle = phase + math.pi, wrap(angle)
    if abs(across) < 1e-12:
        return I2, phase, angle
    tilt, turn = math.atan2(abs(across), up) / 2, across / abs(across)
    basis = np.array([[math.cos(tilt), -math.sin(tilt) * turn.conjugate()], [math.sin(tilt) * turn, math.cos(tilt)]])
    return basis, phase, angle


def _controlled_turn(control: int, target: int, phase: float, angle: float) -> list[Step]:
    """Controlled exp(i phase) Rz(angle)."""
    return [Local(control, rz(phase)), Local(target, rz(angle / 2)), *reduced(ZZ(control, target, -angle / 2))]


def cnot(control: int, target: int) -> list[Step]:
    return _controlled((control,), target, X)


def swap(a: int, b: int) -> list[Step]:
    return [*cnot(a, b), *cnot(b, a), *cnot(a, b)]


def _controlled(controls: tuple[int, ...], target: int, matrix: Array) -> list[Step]:
    """Control a root of the gate by each parity of the controls, in Gray-code order (Barenco et al. 1995)."""
    basis, phase, angle = _diagonalise(matrix)
    steps: list[Step] = []
    for k in range(1, 2 ** len(controls)):
        subset, top = k ^ k >> 1, k.bit_length() - 1
        changed = (k & -k).bit_length() - 1
        if top:
            steps += cnot(controls[changed if changed < top else top - 1], controls[top])
        share = (1 if subset.bit_count() % 2 else -1) / 2 ** (len(controls) - 1)
        steps += _controlled_turn(controls[top], target, phase * share, angle * share)
    return steps if basis is I2 else [Local(target, dagger(basis)), *steps, Local(target, basis)]


def _lower(gate: Gate) -> list[Step]:
    if len(gate.targets) == 1:
        target = gate.targets[0]
        return _controlled(gate.controls, target, gate.matrix) if gate.controls else [Local(target, gate.matrix)]
    if gate.name == "rzz" and not gate.controls:
        return reduced(ZZ(gate.targets[0], gate.targets[1], cmath.phase(gate.matrix[1, 1] / gate.matrix[0, 0])))
    return list(lower(gate.parts))


def lower(gates: Iterable[Gate]) -> Iterator[Step]:
    """Yield steps whose product is that of the gates, up to a global phase."""
    for gate in gates:
        for step in _lower(gate):
            yield step._replace(where=gate.where)
