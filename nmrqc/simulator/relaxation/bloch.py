"""Relaxation during RF, as one channel on each spin.

Each spin's Bloch equations are solved exactly over a stretch of the pulse. With the rotations of the two halves undone,
what is left is the channel that, put in the middle, does all that relaxation did. That is exact without couplings, so the
stretch need only be short beside them, however fast the offsets and the RF are.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise

import numpy as np

from nmrqc.simulator.relaxation.stepping import tolerance
from nmrqc.spins.molecule import Molecule
from nmrqc.support.linalg import PAULIS, Array, exponentials, z_signs

_BASIS = np.array([PAULIS[letter].ravel() for letter in "IXYZ"]).T / math.sqrt(2)


def _rates(molecule: Molecule) -> tuple[float, float]:
    """Return the sizes of the relaxation, and of what joins the spins, in 1/s."""
    rate = math.hypot(*(max(spin.r1, spin.r2) for spin in molecule.spins))
    return rate, np.pi * np.abs(molecule.zz).sum(axis=1).max() + rate


def longest_stretch(molecule: Molecule, total_s: float, fastest: float) -> float:
    """Each second, stretches of h err by about rate * coupling * h / 100; less if the spins hardly turn within one."""
    rate, coupling = _rates(molecule)
    allowed = 100 * tolerance(molecule) / (coupling * min(rate * total_s, 1.0))
    return max(allowed, math.sqrt(allowed / (fastest + coupling)))


def stretches(molecule: Molecule, steps: int, step_s: float, longest: float) -> tuple[int, list[int]]:
    """Choose how many pieces to cut each step into. Also return the piece at which each half of a stretch ends."""
    off_centre = steps % 2 * math.prod(_rates(molecule)) * min(longest, steps * step_s) * step_s
    whole = steps > 1 and longest >= 2 * step_s and off_centre <= tolerance(molecule)
    cuts = 1 if whole else 2 * math.ceil(step_s / longest)
    pieces, half = steps * cuts, max(int(longest * cuts / step_s / 2), 1)
    edges = [*range(0, pieces - 1, 2 * half), pieces]
    return cuts, [end for start, stop in pairwise(edges) for end in ((start + stop) // 2, stop)]


def _damping(molecule: Molecule, equilibrium: Array) -> Array:
    r1, r2 = np.array([(spin.r1, spin.r2) for spin in molecule.spins]).T
    found = np.zeros((1, len(molecule), 4, 4))
    found[0, :, [1, 2, 3, 3], [1, 2, 3, 0]] = -r2, -r2, -r1, r1 * equilibrium
    return found


def at_rest(molecule: Molecule, equilibrium: Array, seconds: float) -> Array:
    """Return the channels of relaxation alone."""
    return exponentials(seconds * _damping(molecule, equilibrium))


def motions(
    molecule: Molecule, equilibrium: Array, offsets_hz: Array, fields_hz: Iterator[Array], seconds: float
) -> Iterator[Array]:
    """For each step's complex fields, by member and spin, yield the maps of (1, x, y, z) without and with relaxation."""
    damping = np.multiply.outer([0.0, 1.0], _damping(molecule, equilibrium))
    for field in fields_hz:
        turning = np.zeros((*field.shape, 4, 4))
        turning[..., 3, 2], turning[..., 1, 3], turning[..., 2, 1] = field.real, field.imag, -offsets_hz
        yield exponentials(seconds * (2 * np.pi * (turning - turning.swapaxes(-1, -2)) + damping))


def channel(early: Array, late: Array) -> Array:
    """From the motions of the two halves of a stretch, return what relaxation does in its middle."""
    return late[0].swapaxes(-1, -2) @ late[1] @ early[1] @ early[0].swapaxes(-1, -2)


@lru_cache(maxsize=2)
def _interleaved(n: int) -> Array:
    """The order of a matrix's elements that puts each spin's row bit beside its column bit."""
    return (
        np.arange(4**n, dtype=np.int32)
        .reshape((2,) * 2 * n)
        .transpose(np.arange(2 * n).reshape(2, n).T.ravel())
        .ravel()
    )


def relax(data: Array, trace: Array, channels: Array) -> Array:
    """Apply each spin's channel to a batch of deviations. Only the identity that goes with them gains polarisation."""
    n, size, unital = channels.shape[1], data.shape[-1], channels.copy()
    unital[..., 1:, 0] = 0
    maps, flat = _BASIS @ unital @ _BASIS.conj().T, data.reshape(len(data), -1)[:, _interleaved(n)]
    for k in range(0, n, 2):  # each product takes two spins from the front, and leaves them at the back
        both = maps[:, k] if k + 1 == n else np.einsum("mab,mcd->macbd", maps[:, k], maps[:, k + 1]).reshape(-1, 16, 16)
        flat = flat.reshape(len(data), both.shape[-1], -1).swapaxes(1, 2) @ both.swapaxes(1, 2)
    data = np.empty(data.shape, complex)
    data.reshape(len(data), -1)[:, _interleaved(n)] = flat.reshape(len(data), -1)
    x, y, z = np.moveaxis(trace[:, None, None] * channels[..., 1:, 0] / size, -1, 0)
    states, signs = np.arange(size), z_signs(n)
    data[:, states, states] += z @ signs
    data[:, states, states ^ (size >> np.arange(1, n + 1))[:, None]] += x[..., None] - 1j * y[..., None] * signs
    return data
