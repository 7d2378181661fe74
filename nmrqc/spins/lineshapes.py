"""Closed forms for weak coupling with T1 and T2, shared by the simulator and by the fits to its FIDs."""

import numpy as np

from nmrqc.spins.molecule import Molecule
from nmrqc.support.linalg import Array

_LEAST_ROOT = 1e-150  # rad/s: keeps sin(w t) / w finite at critical damping


def exchange(shift: Array, r1: float, seconds: Array | float) -> tuple[Array, Array, Array]:
    """Solve a' = -shift b, b' = shift a - r1 b, and return (aa, ba, bb); ab is -ba.

    While some spins hold a coherence, a passive spin shifts its frequency by +-shift, and T1 exchanges the two.
    Here a multiplies the passive spin's identity, and -ib its Z. With h = r1 / 2 and w^2 = shift^2 - h^2,

        even = exp(-h t) cos(w t),    odd = exp(-h t) sin(w t) / w,
        aa = even + h odd,    ba = shift odd,    bb = even - h odd.
    """
    if not r1:
        cosine = np.cos(shift * seconds)
        return cosine, np.sin(shift * seconds), cosine
    half = r1 / 2
    square = shift * shift - half * half
    root = np.sqrt(np.abs(square)) + _LEAST_ROOT
    decay = np.exp(-half * seconds)
    tangent = np.tan(root * (seconds / 2))  # numpy's tan is several times quicker than its sin and cos
    share = 2 * decay / (1 + tangent * tangent)
    even, odd = share - decay, share * tangent / root
    if np.any(square < 0):  # overdamped: cosh and sinh, written so that neither overflows
        slow = np.broadcast_to(square < 0, even.shape)
        rate = np.broadcast_to(root, even.shape)[slow]
        time = np.broadcast_to(seconds, even.shape)[slow]
        lasting = np.exp((rate - half) * time)
        gap = -np.expm1(-2 * rate * time) / 2
        even[slow] = lasting * (1 - gap)
        odd[slow] = lasting * gap / rate
    return even + half * odd, shift * odd, even - half * odd


def partner_factors(molecule: Molecule, spin: int, partner: int, times: Array) -> Array:
    """Return what a partner multiplies a spin's signal by, if it starts as the identity or as Z."""
    aa, ba, _ = exchange(np.array([np.pi * molecule.zz[spin, partner]]), molecule.spins[partner].r1, times)
    return np.array([aa, -1j * ba])


def own_factor(molecule: Molecule, spin: int, times: Array) -> Array:
    """Return the signal of a spin with no partners, exp((2 pi i v - 1/T2) t)."""
    signal: Array = np.exp((2j * np.pi * molecule.offsets[spin] - molecule.spins[spin].r2) * times)
    return signal
