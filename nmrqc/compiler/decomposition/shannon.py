"""Any unitary as smaller gates: the quantum Shannon decomposition (Shende, Bullock and Markov, quant-ph/0406176).

In blocks by the state of the first qubit, the cosine-sine decomposition is

    U = (A0 + A1) [[C, -S], [S, C]] (B0 + B1),

where + is the direct sum. The middle factor turns the first qubit about y, by an angle that the others select.
"""

from collections.abc import Sequence

import numpy as np

from nmrqc.program.gates import Gate, gate
from nmrqc.support.linalg import Array, dagger

# Angles and matrix elements below this are rounding.
_ROUNDING = 1e-12


def multiplexed_rz(angles: Array, target: int, controls: Sequence[int]) -> list[Gate]:
    """Turn the target about z by angles[k] where the controls are in state k."""
    if not controls:
        return [gate("rz", target, angles=[angles[0]])]
    if len(controls) == 1:
        return [
            gate("rz", target, angles=[angles.mean()]),
            gate("rzz", controls[0], target, angles=[(angles[0] - angles[1]) / 2]),
        ]
    upper, lower = angles.reshape(2, -1)
    mean = multiplexed_rz((upper + lower) / 2, target, controls[1:])
    if np.abs(upper - lower).max() < _ROUNDING:
        return mean
    flip = gate("cx", controls[0], target)
    return [*mean, flip, *multiplexed_rz((upper - lower) / 2, target, controls[1:]), flip]


def _multiplexor(first: Array, second: Array, qubits: tuple[int, ...]) -> list[Gate]:
    """Apply one unitary or the other to the later qubits, by the state of the first.

    With first second' = V D^2 V' and W = D V' second, the direct sum first + second is (V + V) (D + D') (W + W).
    """
    from scipy.linalg import schur

    values, vectors = schur(first @ dagger(second), output="complex")
    halves = np.angle(np.diag(values)) / 2
    before = np.exp(1j * halves)[:, None] * dagger(vectors) @ second
    middle = multiplexed_rz(-2 * halves, qubits[0], qubits[1:])
    return [Gate("unitary", before, qubits[1:]), *middle, Gate("unitary", vectors, qubits[1:])]


def decompose(unitary: Array, qubits: tuple[int, ...]) -> list[Gate]:
    """Split a gate on n qubits into gates on n - 1, and multiplexed rotations."""
    from scipy.linalg import cossin

    half = len(unitary) // 2
    if np.abs(unitary[:half, half:]).max() < _ROUNDING:
        return _multiplexor(unitary[:half, :half], unitary[half:, half:], qubits)
    after, angles, before = cossin(unitary, half, half, separate=True)
    middle = [gate("sx", qubits[0]), *multiplexed_rz(2 * angles, qubits[0], qubits[1:]), gate("sxdg", qubits[0])]
    return [*_multiplexor(before[0], before[1], qubits), *middle, *_multiplexor(after[0], after[1], qubits)]
