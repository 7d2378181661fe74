"""Decompose any gate into one-qubit gates and ZZ rotations."""

import cmath
import math
from collections.abc import Iterable, Iterator

import numpy as np

from nmrqc.compiler.decomposition import kak, shannon
from nmrqc.compiler.steps import ZZ, Local, Step, reduced
from nmrqc.program.gates import Gate
from nmrqc.support import limits
from nmrqc.support.linalg import I2, Array, X, dagger, rz, wrap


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
    if not gate.targets:  # a phase, which only a control makes visible
        return (
            _lower(Gate("p", np.diag([1, gate.matrix[0, 0]]), gate.controls[-1:], gate.controls[:-1]))
            if gate.controls
            else []
        )
    if len(gate.targets) == 1:
        target = gate.targets[0]
        return _controlled(gate.controls, target, gate.matrix) if gate.controls else [Local(target, gate.matrix)]
    if gate.name == "rzz" and not gate.controls:
        return reduced(ZZ(gate.targets[0], gate.targets[1], cmath.phase(gate.matrix[1, 1] / gate.matrix[0, 0])))
    if gate.parts:
        return list(lower(gate.parts))
    if len(gate.qubits) == 2:
        return kak.synthesise(gate.matrix, *gate.targets)
    limits.at_most(len(gate.qubits), 6, "qubits in a gate that is given only as a matrix")
    return list(lower(shannon.decompose(gate.full_matrix(), gate.qubits)))


def lower(gates: Iterable[Gate]) -> Iterator[Step]:
    """Yield steps whose product is that of the gates, up to a global phase."""
    for gate in gates:
        for step in _lower(gate):
            yield step._replace(where=gate.where)
