"""The Cartan decomposition of a two-qubit gate, which is its shortest form under a ZZ coupling.

With free one-qubit gates, exp(-i (a XX + b YY + c ZZ) / 2) needs a total ZZ angle of |a| + |b| + |c|, each taken within
90 degrees of zero, and nothing shorter exists (Khaneja, Brockett and Glaser, Phys. Rev. A 63, 032308, 2001).
"""

import math
from itertools import permutations

import numpy as np

from nmrqc.compiler.steps import NEGLIGIBLE, ZZ, Local, Step, keeps_z
from nmrqc.support.linalg import I2, Array, H, X, Y, Z, dagger, rotation

SWAP = np.eye(4)[[0, 2, 1, 3]]
_MAGIC = np.array([[1, 0, 0, 1j], [0, 1j, 1, 0], [0, 1j, -1, 0], [1, 0, 0, -1j]]) / math.sqrt(2)
# XX, YY and ZZ are diagonal in the magic basis, with these signs.
_SIGNS = np.array([np.diag(dagger(_MAGIC) @ np.kron(p, p) @ _MAGIC).real for p in (X, Y, Z)])
TO_Z = (H, rotation(math.pi / 2, 0.0), I2)


def _factors(product: Array) -> tuple[Array, Array]:
    blocks = product.reshape(2, 2, 2, 2).transpose(0, 2, 1, 3).reshape(4, 4)
    row, column = np.unravel_index(np.argmax(np.abs(blocks)), (4, 4))
    first, second = blocks[:, column], blocks[row]
    return tuple(part.reshape(2, 2) * math.sqrt(2) / np.linalg.norm(part) for part in (first, second))  # type: ignore[return-value]


def _cartan(unitary: Array) -> tuple[Array, Array, Array]:
    """Return (after, angles, before), with the outer two in the magic basis."""
    inner = dagger(_MAGIC) @ unitary @ _MAGIC / complex(np.linalg.det(unitary)) ** 0.25
    square = inner.T @ inner
    tries: list[tuple[float, int, Array, Array]] = []
    for mix in (0.5377, 1.8339, -2.2588, 0.3188, -0.8622):  # any generic mixture of the two commuting parts will do
        _, basis = np.linalg.eigh(square.real + mix * square.imag)
        diagonal = basis.T @ square @ basis
        tries.append((np.abs(diagonal - np.diag(np.diag(diagonal))).max(), len(tries), basis, np.diag(diagonal)))
        if tries[-1][0] < 1e-12:
            break
    _, _, basis, values = min(tries)
    basis[:, 0] *= np.sign(np.linalg.det(basis))
    phases = np.angle(values) / 2
    phases[0] -= phases.sum()
    angles = -_SIGNS @ phases / 2
    angles -= np.pi * np.round(angles / np.pi)
    return inner @ basis * np.exp(0.5j * angles @ _SIGNS), angles, basis.T


def total_angle(angles: Array) -> float:
    return float(np.abs(angles)[np.abs(angles) > NEGLIGIBLE].sum())


def costs(unitary: Array) -> tuple[float, float]:
    """Return the least total ZZ angle of a gate, and that of the gate followed by a swap."""
    _, angles, _ = _cartan(unitary)
    return total_angle(angles), total_angle(np.pi / 2 - np.abs(angles))


def synthesise(unitary: Array, a: int, b: int) -> list[Step]:
    """Decompose a gate on qubits a and b, in the order of terms that needs the fewest pulses at its ends."""
    outer, angles, inner = _cartan(unitary)
    after, before = (_factors(_MAGIC @ part @ dagger(_MAGIC)) for part in (outer, inner))

    def pulses(order: tuple[int, ...]) -> int:
        ends = [TO_Z[order[0]] @ m for m in before] + [m @ dagger(TO_Z[order[-1]]) for m in after] if order else []
        return sum(not keeps_z(end) for end in ends)

    steps: list[Step] = [Local(a, before[0]), Local(b, before[1])]
    for axis in min(permutations(k for k in range(3) if abs(angles[k]) > NEGLIGIBLE), key=pulses):
        steps += [Local(a, TO_Z[axis]), Local(b, TO_Z[axis]), ZZ(a, b, float(angles[axis]))]
        steps += [Local(a, dagger(TO_Z[axis])), Local(b, dagger(TO_Z[axis]))]
    return [*steps, Local(a, after[0]), Local(b, after[1])]
