"""Spins under RF. A pulse's phase is a turn about total Z, which H keeps, so only its amplitude needs a matrix."""

import math
from collections.abc import Sequence
from functools import reduce
from itertools import product

import numpy as np
from numpy.polynomial import chebyshev

from nmrqc.spins.hamiltonian import hamiltonian, lowering
from nmrqc.spins.molecule import Molecule
from nmrqc.support.linalg import Array, z_signs

_LEAST_LIMIT_HZ = 1e-9  # stands for a silent channel's limit, so that it can be divided by
_LOG_LAST_TERM = -26  # a series stops once its terms are below exp(-26) = 5e-12
_MOST_TERMS = 400


class Driven:
    """H plus RF along x on some channels. Amplitudes are in Hz, with the channel as the last axis.

    `states` narrows it to a sorted set of basis states that it keeps to itself.
    """

    def __init__(self, molecule: Molecule, full: bool, isotopes: Sequence[str], states: Array | None = None) -> None:
        self.states: Array = np.arange(2 ** len(molecule)) if states is None else states
        self.drift = hamiltonian(molecule, full, self.states)
        drives, levels, counts = [], [], []
        for name in isotopes:
            spins = tuple(k for k, spin in enumerate(molecule.spins) if spin.isotope == name)
            lower = lowering(molecule, spins, self.states, self.states)
            drives.append(np.pi * (lower + lower.T))
            levels.append(z_signs(len(molecule))[list(spins)].sum(axis=0)[self.states] / 2)
            counts.append(len(spins))
        self.drives = np.array(drives)  # pi sum X for each channel: rad/s per Hz of amplitude
        self.levels = np.array(levels)  # sum Z / 2 for each channel, in each state
        self.counts = np.array(counts)

    def eigen(self, amplitudes: Array, shifts_hz: Array | None = None) -> tuple[Array, Array]:
        """Diagonalise H for each row of amplitudes, and of further offsets of the spins."""
        matrices = self.drift + np.tensordot(amplitudes, self.drives, 1)
        if shifts_hz is not None:
            diagonal = np.arange(len(self.states))
            matrices[:, diagonal, diagonal] -= np.pi * shifts_hz @ z_signs(shifts_hz.shape[1])[:, self.states]
        return np.linalg.eigh(matrices)

    def steps(self, amplitudes: Array, seconds: float, shifts_hz: Array | None = None) -> Array:
        """Return exp(-i H t) for each row of amplitudes."""
        values, vectors = self.eigen(amplitudes, shifts_hz)
        propagators: Array = (vectors * np.exp(-1j * seconds * values)[..., None, :]) @ vectors.swapaxes(-1, -2)
        return propagators

    def turn(self, phases: Array) -> Array:
        """Return the diagonal of the z rotation that takes RF along x to these phases, in radians."""
        diagonal: Array = np.exp(-1j * phases @ self.levels)
        return diagonal


def _terms_needed(reach: float) -> int:
    """Return the first order m, from 2, at which a Chebyshev coefficient's bound reach^m / m! is negligible."""
    log_reach = math.log(reach) if reach > 0 else -math.inf
    return next(m for m in range(2, _MOST_TERMS) if m * log_reach - math.lgamma(m + 1) < _LOG_LAST_TERM)


class Series:
    """A step's propagator as a Chebyshev series in its amplitudes, up to some limits, and exact there to about 1e-11."""

    def __init__(self, driven: Driven, limits: Array, seconds: float) -> None:
        self.limits = np.maximum(limits, _LEAST_LIMIT_HZ)
        reach = np.pi * self.limits * driven.counts * seconds / 4
        self.orders = [_terms_needed(each) for each in reach]
        nodes = [chebyshev.chebpts1(order) for order in self.orders]
        samples = driven.steps((np.array(list(product(*nodes))) + 1) / 2 * self.limits, seconds)
        inverse = reduce(np.kron, [np.linalg.inv(chebyshev.chebvander(x, len(x) - 1)) for x in nodes])
        self.size = len(driven.drift)
        self.terms = inverse @ samples.reshape(len(samples), -1).view(float)

    def __call__(self, amplitudes: Array, slope: int | None = None) -> Array:
        """Return the propagator of each row of amplitudes, or its derivative along one channel."""
        weights = np.ones((len(amplitudes), 1))
        for k, order in enumerate(self.orders):
            basis = chebyshev.chebvander(2 * amplitudes[:, k] / self.limits[k] - 1, order - 1)
            if k == slope:
                basis = basis[:, :-1] @ chebyshev.chebder(np.eye(order)) * (2 / self.limits[k])
            weights = (weights[:, :, None] * basis[:, None]).reshape(len(basis), -1)
        flattened: Array = weights @ self.terms
        return flattened.view(complex).reshape(-1, self.size, self.size)
