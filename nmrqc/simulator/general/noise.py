"""Slow noise: an Ornstein-Uhlenbeck offset, of rms s (in rad/s) and correlation time tau, on a spin.

Weighting the state by Hermite polynomials of the offset gives a ladder of states rho_n, of which rho_0 is the average:

    d rho_n / dt = (L - n / tau) rho_n + i s order (sqrt(n) rho_(n-1) + sqrt(n + 1) rho_(n+1))

(Kubo's stochastic Liouville equation). Nothing is drawn at random, and it holds during RF and under strong coupling. The
ladder is cut off, with its top rungs absorbing, at the least height that gives the free decay and the echoes of the
sequence's length as their closed forms do. With times in units of tau, an echo at a that runs on for b is

    exp(-(s tau)^2 [f(a) + f(b) - (1 - exp(-a)) (1 - exp(-b))]),   f(x) = x - 1 + exp(-x).
"""

import math
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.linalg import expm

from nmrqc.simulator.general.sizes import NOISE_ERROR
from nmrqc.simulator.general.space import Sparse
from nmrqc.spins.molecule import Molecule
from nmrqc.support.errors import NmrqcError
from nmrqc.support.linalg import Array

_MOST_RUNGS, _GROWTH = 700, 1.3
_ABSORBING_FROM, _ABSORBING_SHARE = 12, 0.4  # a ladder of so many rungs has this share of them absorb
_TIMES_PER_DOUBLING = 4


def _ladder(rungs: int) -> tuple[Array, Array]:
    """Return the matrix of the offset in units of its rms, and each rung's absorption for a unit of s |order|."""
    heights = np.arange(rungs)
    steps = np.diag(np.sqrt(heights[1:]), 1)
    depth = np.maximum(heights / rungs - 1 + _ABSORBING_SHARE, 0) / _ABSORBING_SHARE
    absorption = 3 * math.sqrt(rungs) * depth**2 if rungs >= _ABSORBING_FROM else np.zeros(rungs)
    return steps + steps.T, absorption


def _f(x: float) -> float:
    return x + math.expm1(-x) if x > 1e-4 else x * x * (0.5 - x / 6)


def _error(rungs: int, strength: float, before: float, total: float) -> float:
    """Return a ladder's worst error, for the strength s tau, on a free decay and on two echoes."""
    offset, absorption = _ladder(rungs)
    generator = 1j * strength * offset - np.diag(np.arange(rungs) + strength * absorption)
    flips = [0.0, before / 2, before]
    half = expm(generator * before / 2)
    states = np.column_stack([np.eye(rungs)[0], half[:, 0], half @ half[:, 0]]).conj()  # a flip reverses the order
    step = min(total, 1 / strength, *([before] if before else [])) / (2 * _TIMES_PER_DOUBLING)
    propagator, elapsed, worst = expm(generator * step), 0.0, 0.0
    while elapsed < total:
        for _ in range(_TIMES_PER_DOUBLING):
            states, elapsed = propagator @ states, elapsed + step
            for flip, found in zip(flips, states[0]):
                exponent = _f(flip) + _f(elapsed) - math.expm1(-flip) * math.expm1(-elapsed)
                if flip + elapsed <= total + step:
                    worst = max(worst, abs(found - math.exp(-(strength**2) * max(exponent, 0.0))))
        propagator, step = propagator @ propagator, 2 * step
    return worst


@lru_cache(maxsize=256)
def _rungs(strength: float, before: float, total: float) -> int | None:
    rungs = 2
    while strength and total and _error(rungs, strength, before, total) > NOISE_ERROR:
        rungs = math.ceil(_GROWTH * rungs)
        if rungs > _MOST_RUNGS:
            return None
    return rungs


def heights(molecule: Molecule, before_s: float, acquiring_s: float) -> tuple[int, ...]:
    """Return the rungs that each of a molecule's noises needs, for a sequence and an FID of these lengths."""
    found = []
    for noise in molecule.surroundings.noises:
        highest_order = molecule.spins[molecule.index(noise.spin)].highest_z
        strength = 2 * math.pi * noise.rms_hz * noise.correlation_s * highest_order
        rungs = _rungs(strength, before_s / noise.correlation_s, (before_s + acquiring_s) / noise.correlation_s)
        if rungs is None:
            message = f"the noise on {noise.spin} is too strong and too slow to follow for {before_s:g} s"
            raise NmrqcError(message, "an offset that hardly changes in that time is a static spread: give a T2*")
        found.append(rungs)
    return tuple(found)


def generator(molecule: Molecule, rungs: tuple[int, ...], orders: Array) -> Sparse:
    """Return the noise's part of L. The first noise's rung is the slowest index, and the spins' operator the fastest."""
    size = math.prod(rungs) * orders.shape[1]
    total = Sparse((size, size), dtype=complex)
    for k, noise in enumerate(molecule.surroundings.noises):
        offset, absorption = _ladder(rungs[k])
        rates = 2 * np.pi * noise.rms_hz * orders[molecule.index(noise.spin)]
        earlier, later = (sparse.eye_array(math.prod(part)) for part in (rungs[:k], rungs[k + 1 :]))
        for on_ladder, on_spins in (
            (1j * offset, rates),
            (-np.diag(absorption), np.abs(rates)),
            (-np.diag(np.arange(rungs[k])) / noise.correlation_s, np.ones(len(rates))),
        ):
            on_ladders = sparse.kron(sparse.kron(earlier, Sparse(on_ladder)), later, format="csr")
            total += sparse.kron(on_ladders, sparse.diags_array(on_spins), format="csr")
    total.eliminate_zeros()
    return total
