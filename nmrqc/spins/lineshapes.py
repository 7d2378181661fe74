"""Closed forms for weak coupling with T1 and T2, shared by the simulator and by the fits to its FIDs."""

import numpy as np

from nmrqc.spins.molecule import Molecule
from nmrqc.support.linalg import Array


def exchange(shift: Array, r1: float, seconds: Array | float) -> tuple[Array, Array, Array]:
    """Solve a' = -shift b, b' = shift a - r1 b, and return (aa, ba, bb); ab is -ba.

    While some spins hold a coherence, a passive spin shifts its frequency by +-shift, and T1 exchanges the two.
    Here a multiplies the passive spin's identity, and -ib its Z.
    """
    if not r1:
        cosine = np.cos(shift * seconds)
        return cosine, np.sin(shift * seconds), cosine
    half = r1 / 2
    square = shift * shift - half * half
    root = np.sqrt(np.abs(square)) + 1e-150
    decay = np.exp(-half * seconds)
    tangent = np.tan(root * (seconds / 2))  # numpy's tan is several times quicker than its sin and cos
    share = 2 * decay / (1 + tangent * tangent)
    even, odd = share - decay, share * tangent / root
    if np.any(slow := square < 0):
        slow = np.broadcast_to(slow, even.shape)
        rate, time = np.broadcast_to(root, even.shape)[slow], np.broadcast_to(seconds, even.shape)[slow]
        lasting, gap = np.exp((rate - half) * time), -np.expm1(-2 * rate * time) / 2
        even[slow], odd[slow] = lasting * (1 - gap), lasting * gap / rate
    return even + half * odd, shift * odd, even - half * odd


def partner_factors(molecule: Molecule, spin: int, partner: int, times: Array) -> Array:
    """Return what a partner multiplies a spin's signal by, if it starts as the identity or as Z."""
    aa, ba, _ = exchange(np.array([np.pi * molecule.zz[spin, partner]]), molecule.spins[partner].r1, times)
    return np.array([aa, -1j * ba])


def own_factor(molecule: Molecule, spin: int, times: Array) -> Array:
    return np.exp((2j * np.pi * molecule.offsets[spin] - molecule.spins[spin].r2) * times)
