"""Closed forms for weak coupling with T1 and T2, shared by the simulator and by the fits to its FIDs."""

import numpy as np

from nmrqc.spins.molecule import Molecule, Spin
from nmrqc.spins.multiplets import z_shares, z_values
from nmrqc.spins.relaxation_rates import auto_rates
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


def population_rates(spin: Spin) -> Array:
    """Return the matrix W of p' = W p, for the populations of one nucleus from m = +I down.

    Its modes are the polynomials in m. That of degree L decays at L(L + 1) / 2 times the part of 1/T1 that is due to
    random fields, and at that times (4I(I + 1) - L(L + 1) - 1) / (4I(I + 1) - 3) for the part due to the quadrupole
    (Abragam, The Principles of Nuclear Magnetism, chapter VIII). The parts are those of docs/simulator.md.
    """
    degrees = np.arange(spin.levels)
    orders = degrees * (degrees + 1.0)
    rates = spin.r1 * orders / 2
    if spin.levels > 2:
        quadrupolar = max(min(spin.r1, 2 * spin.r2 - spin.r1), 0.0)
        rates -= quadrupolar * orders / 2 * (orders - 2) / (spin.levels**2 - 4)
    modes = np.linalg.qr(np.vander(np.linspace(1, -1, spin.levels), increasing=True))[0]
    matrix: Array = -(modes * rates) @ modes.T
    return matrix


def flip_rate(spin: Spin) -> float:
    """Return the mean rate at which a spin or a group leaves its state: 1 / (2 T1) for each spin 1/2."""
    return -spin.count * float(np.trace(population_rates(spin))) / spin.levels


def _nucleus_factors(molecule: Molecule, spin: int, partner: int, times: Array) -> Array:
    """Return what one of a partner's nuclei multiplies a spin's signal by, for each Z that it may start in."""
    nucleus = molecule.spins[partner]
    if nucleus.levels == 2:
        identity, z = partner_factors(molecule, spin, partner, times)
        return np.array([identity + z, identity - z])
    shifts = np.pi * molecule.zz[spin, partner] * z_values(nucleus.levels)
    exponents, modes = np.linalg.eig(population_rates(nucleus) - 1j * np.diag(shifts))
    factors: Array = (modes * np.linalg.solve(modes, np.ones(nucleus.levels))) @ np.exp(np.outer(exponents, times))
    return factors


def factors_by_total_z(molecule: Molecule, spin: int, partner: int, times: Array) -> Array:
    """Return what a partner multiplies a spin's signal by, for each total Z that it may start in, from the highest.

    The members relax independently, so their factors multiply. All states with one total Z count alike.
    """
    group = molecule.spins[partner]
    one = _nucleus_factors(molecule, spin, partner, times)
    if group.count == 1:
        return one
    total = np.ones((1, len(times)), complex)
    for _ in range(group.count):
        grown = np.zeros((len(total) + group.levels - 1, len(times)), complex)
        for level, factor in enumerate(one):
            grown[level : level + len(total)] += total * factor / group.levels
        total = grown
    factors: Array = total / z_shares(group)[1][:, None]
    return factors


def redfield_rates(molecule: Molecule) -> tuple[Array, Array]:
    """Return what Redfield relaxation adds to each spin's 1/T1, and to the mean decay rate of its lines."""
    if not molecule.surroundings.has_redfield:
        return np.zeros(len(molecule)), np.zeros(len(molecule))
    r1, r2 = np.array(auto_rates(molecule)) - np.array([(spin.r1, spin.r2) for spin in molecule.spins]).T
    flips = r1 * [spin.count for spin in molecule.spins] / 2
    return r1, r2 + (molecule.zz != 0) @ flips


def noise_factor(molecule: Molecule, spin: int, times: Array) -> Array:
    """Return the free decay under slow noise, exp(-(2 pi rms tau)^2 (t / tau - 1 + exp(-t / tau))) (Kubo, 1954)."""
    exponent = np.zeros(len(times))
    for noise in molecule.surroundings.noises:
        if noise.spin == molecule.names[spin]:
            lapses = times / noise.correlation_s
            exponent -= (2 * np.pi * noise.rms_hz * noise.correlation_s) ** 2 * (lapses + np.expm1(-lapses))
    return np.exp(exponent)
