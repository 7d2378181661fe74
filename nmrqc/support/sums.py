"""Sums of many damped oscillations on a regular grid, as matrix products or by a non-uniform FFT."""

import math

import numpy as np

from nmrqc.support.linalg import Array


def _powers(rates: Array, step: float, count: int) -> Array:
    """Return exp(rate k step) for k below count, with few calls of exp."""
    low = math.isqrt(count - 1) + 1
    fine, coarse = (np.exp(np.outer(np.arange(low) * spacing, rates)) for spacing in (step, step * low))
    return (coarse[:, None] * fine).reshape(-1, len(rates))[:count]


def _gridded(amplitudes: Array, turns: Array, points: int) -> Array:
    """Spread undamped lines onto a grid as Gaussians, transform, and divide the Gaussian out; good to 1e-11."""
    reach, size, middle = 12, 1 << (2 * points - 1).bit_length(), points // 2
    sharpness = np.pi * (1 - points / size / 2) / reach
    nearest, offset = np.divmod(turns / (2 * np.pi) % 1 * size, 1)
    centred, grid = amplitudes * np.exp(1j * turns * middle), np.zeros(size, complex)
    for step in range(1 - reach, reach + 1):
        cells, shares = (nearest.astype(int) + step) % size, centred * np.exp(-sharpness * (step - offset) ** 2)
        grid += np.bincount(cells, shares.real, size) + 1j * np.bincount(cells, shares.imag, size)
    k = np.arange(points) - middle
    return np.fft.ifft(grid)[k] * size * np.sqrt(sharpness / np.pi) * np.exp((np.pi * k / size) ** 2 / sharpness)


def oscillations(amplitudes: Array, rates: Array, points: int, dwell: float) -> Array:
    """Return sum amplitude exp(rate t) at t = 0, dwell, ..., by writing each t as a coarse plus a fine time."""
    kept = np.abs(amplitudes) > 1e-16 * np.abs(amplitudes).max(initial=0)
    amplitudes, rates = amplitudes[kept], rates[kept]
    if len(rates) > 2000 and points > 256 and not rates.real.any():
        return _gridded(amplitudes, rates.imag * dwell, points)
    side = math.isqrt(points - 1) + 1
    total = np.zeros((side, side), complex)
    for start in range(0, len(rates), 2048):
        part = slice(start, start + 2048)
        total += (_powers(rates[part], dwell * side, side) * amplitudes[part]) @ _powers(rates[part], dwell, side).T
    return total.ravel()[:points]
