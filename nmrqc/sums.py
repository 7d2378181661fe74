"""Sums of many damped oscillations on a regular grid, as matrix products."""

import math

import numpy as np

from nmrqc.linalg import Array


def _powers(rates: Array, step: float, count: int) -> Array:
    """Return exp(rate k step) for k below count, with few calls of exp."""
    low = math.isqrt(count - 1) + 1
    fine, coarse = (np.exp(np.outer(np.arange(low) * spacing, rates)) for spacing in (step, step * low))
    return (coarse[:, None] * fine).reshape(-1, len(rates))[:count]


def oscillations(amplitudes: Array, rates: Array, points: int, dwell: float) -> Array:
    """Return sum amplitude exp(rate t) at t = 0, dwell, ..., by writing each t as a coarse plus a fine time."""
    kept = np.abs(amplitudes) > 1e-16 * np.abs(amplitudes).max(initial=0)
    amplitudes, rates = amplitudes[kept], rates[kept]
    side = math.isqrt(points - 1) + 1
    total = np.zeros((side, side), complex)
    for start in range(0, len(rates), 2048):
        part = slice(start, start + 2048)
        total += (_powers(rates[part], dwell * side, side) * amplitudes[part]) @ _powers(rates[part], dwell, side).T
    return total.ravel()[:points]
