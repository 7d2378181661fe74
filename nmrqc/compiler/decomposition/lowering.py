"""Decompose any gate into one-qubit gates and ZZ rotations.

A gate with one target is a rotation about some axis. Turned to z and given a control c, it needs one ZZ term:

    controlled [exp(i phase) Rz(angle)] = Rz_c(phase) Rz_t(angle / 2) exp(+i angle Z_c Z_t / 4),

up to a global phase. A gate with more targets is replaced by its parts, or decomposed by kak.py or shannon.py.
"""

import cmath
import math
from collections.abc import Iterable, Iterator

import numpy as np

from nmrqc.compiler.decomposition import kak, shannon
from nmrqc.compiler.steps import ZZ, Local, Step, reduced
from nmrqc.program.gates import Gate
from nmrqc.support import limits
from nmrqc.support.linalg import I2, Array, X, dagger, rz, wrap

# Angles and axis components below this are rounding, and must not decide which way a gate is turned.
_ROUNDING = 1e-12
# A bare matrix on n qubits takes about 4^n ZZ terms, which at this size is already far more than spins live through.
_MOST_MATRIX_QUBITS = 6


def _diagonalise(matrix: Array) -> tuple[Array, float, float]:
    """Write a one-qubit unitary as V exp(i phase) Rz(angle) V', with V the least rotation that will do.

    Without its phase, it is cos(angle / 2) - i sin(angle / 2) (n . sigma). Its first column gives
    across = sin(angle / 2) (n_x + i n_y) and up = sin(angle / 2) n_z.
    """
    (a, b), (c, d) = matrix.tolist()
    phase = cmath.phase(a * d - b * c) / 2
    a *= cmath.exp(-1j * phase)
    c *= cmath.exp(-1j * phase)
    across = 1j * c
    up = -a.imag
    angle = 2 * math.atan2(math.hypot(abs(across), up), a.real)
    if up < -_ROUNDING:  # the opposite axis is nearer to z
        across, up, angle = -across, -up, -angle
    if abs(angle) > math.pi + _ROUNDING:  # a full turn is -1
        phase += math.pi
        angle = wrap(angle)
    if abs(across) < _ROUNDING:
        return I2, phase, angle
    half_tilt = math.atan2(abs(across), up) / 2
    cosine, sine = math.cos(half_tilt), math.sin(half_tilt)
    azimuth = across / abs(across)
    return np.array([[cosine, -sine * azimuth.conjugate()], [sine * azimuth, cosine]]), phase, angle


def _controlled_turn(control: int, target: int, phase: float, angle: float) -> list[Step]:
    """Controlled exp(i phase) Rz(angle)."""
    return [Local(control, rz(phase)), Local(target, rz(angle / 2)), *reduced(ZZ(control, target, -angle / 2))]


def cnot(control: int, target: int) -> list[Step]:
    return _controlled((control,), target, X)


def swap(a: int, b: int) -> list[Step]:
    return [*cnot(a, b), *cnot(b, a), *cnot(a, b)]


def _controlled(controls: tuple[int, ...], target: int, matrix: Array) -> list[Step]:
    """Control a root of the gate by each parity of the controls, in Gray-code order.

    For m bits, x_1 x_2 ... x_m = 2^(1 - m) sum_S (-1)^(|S| + 1) parity(S), over the subsets S that are not empty
    (Barenco et al., Phys. Rev. A 52, 3457, 1995). The highest control of each subset holds its parity, and one CNOT
    leads from each subset to the next.
    """
    basis, phase, angle = _diagonalise(matrix)
    root = 1 / 2 ** (len(controls) - 1)
    steps: list[Step] = []
    for k in range(1, 2 ** len(controls)):
        subset = k ^ (k >> 1)
        highest = k.bit_length() - 1
        changed = (k & -k).bit_length() - 1  # the control that has just joined or left
        if highest > 0:
            source = changed if changed < highest else highest - 1
            steps += cnot(controls[source], controls[highest])
        share = root if subset.bit_count() % 2 else -root
        steps += _controlled_turn(controls[highest], target, phase * share, angle * share)
    if basis is I2:
        return steps
    return [Local(target, dagger(basis)), *steps, Local(target, basis)]


def commuting_form(gate: Gate) -> tuple[list[Local], list[Step]]:
    """Write a gate with one control and one target, or an rzz, rxx or ryy, as V D V'. Return V, and the diagonal D."""
    if gate.controls:
        basis, phase, angle = _diagonalise(gate.matrix)
        bases = [] if basis is I2 else [Local(gate.targets[0], basis)]
        return bases, _controlled_turn(gate.controls[0], gate.targets[0], phase, angle)
    if gate.name == "rzz":
        return [], _lower(gate)
    first, second, rzz, *_ = gate.parts
    return [Local(part.targets[0], dagger(part.matrix)) for part in (first, second)], _lower(rzz)


def _lower_phase(gate: Gate) -> list[Step]:
    """A gate with no target is a phase, which only a control makes visible."""
    if not gate.controls:
        return []
    return _lower(Gate("p", np.diag([1, gate.matrix[0, 0]]), gate.controls[-1:], gate.controls[:-1]))


def _lower(gate: Gate) -> list[Step]:
    if not gate.targets:
        return _lower_phase(gate)
    if len(gate.targets) == 1:
        target = gate.targets[0]
        return _controlled(gate.controls, target, gate.matrix) if gate.controls else [Local(target, gate.matrix)]
    if gate.name == "rzz" and not gate.controls:
        return reduced(ZZ(gate.targets[0], gate.targets[1], cmath.phase(gate.matrix[1, 1] / gate.matrix[0, 0])))
    if gate.parts:
        return list(lower(gate.parts))
    if len(gate.qubits) == 2:
        return kak.synthesise(gate.matrix, *gate.targets)
    limits.at_most(len(gate.qubits), _MOST_MATRIX_QUBITS, "qubits in a gate that is given only as a matrix")
    return list(lower(shannon.decompose(gate.full_matrix(), gate.qubits)))


def lower(gates: Iterable[Gate]) -> Iterator[Step]:
    """Yield steps whose product is that of the gates, up to a global phase."""
    for gate in gates:
        for step in _lower(gate):
            yield step._replace(where=gate.where)
