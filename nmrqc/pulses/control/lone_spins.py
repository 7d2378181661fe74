"""How each spin would turn under the RF if it had no couplings.

These motions are fast but cheap, and the couplings are slow: so both models of a molecule start from here. A spin's
propagator u = [[a, -b*], [b, a*]] is held as its Cayley-Klein parameters (a, b). Its rotation matrix R is defined by
u' sigma_i u = sum_j R_ij sigma_j: row i is where the operator sigma_i points, seen from the start of the pulse.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from nmrqc.pulses.control.waveform import Case
from nmrqc.support.linalg import Array

Spinor = tuple[Array, Array]


def product(later: Spinor, earlier: Spinor) -> Spinor:
    (a, b), (c, d) = later, earlier
    return a * c - b.conj() * d, b * c + a.conj() * d


def rotation_matrices(spinor: Spinor) -> Array:
    """Return R, with its two indices first."""
    a, b = spinor
    aa, bb, ab, cross = a * a, b * b, 2 * a * b, 2 * a.conj() * b
    x, y = aa - bb, aa + bb
    height = 2 * (a.real**2 + a.imag**2) - 1
    return np.array([[x.real, x.imag, cross.real], [-y.imag, y.real, cross.imag], [-ab.real, -ab.imag, height]])


def _running_products(steps: Spinor) -> Spinor:
    """Return the product of the first k steps along the last axis, from k = 0 to all of them, in 2 sqrt(k) passes."""
    *batch, count = steps[0].shape
    side = math.isqrt(count) + 1
    a, b = np.ones((side * side, *batch), steps[0].dtype), np.zeros((side * side, *batch), steps[0].dtype)
    a[1 : count + 1], b[1 : count + 1] = (np.moveaxis(part, -1, 0) for part in steps)
    a, b = a.reshape(side, side, *batch), b.reshape(side, side, *batch)
    for k in range(1, side):
        a[:, k], b[:, k] = product((a[:, k], b[:, k]), (a[:, k - 1], b[:, k - 1]))
    for k in range(1, side):
        a[k], b[k] = product((a[k], b[k]), (a[k - 1, -1], b[k - 1, -1]))
    a, b = (np.ascontiguousarray(np.moveaxis(part.reshape(-1, *batch)[: count + 1], 0, -1)) for part in (a, b))
    return a, b


class LoneSpins:
    """The motion of uncoupled spins. Arrays end in the axes (case, spin, time)."""

    def __init__(self, fields_hz: Array, offsets_hz: Array, cases: Sequence[Case], step_s: float) -> None:
        scales = np.array([case.rf_scale for case in cases])[:, None, None]
        shifts = np.array([case.shift_hz for case in cases])[:, None, None]
        parts = np.broadcast_arrays(scales * fields_hz.real, scales * fields_hz.imag, -offsets_hz[:, None] - shifts)
        turn = (np.pi * step_s * np.array(parts)).astype(np.float32)  # a step is exp(-i turn . sigma)
        self._angle = np.sqrt((turn * turn).sum(axis=0)) + np.float32(1e-12)
        self._axis = turn / self._angle
        x, y, z = self._axis * np.sin(self._angle / 2)
        self._half: Spinor = (np.cos(self._angle / 2) - 1j * z, y - 1j * x)
        self.edges = _running_products(product(self._half, self._half))  # at the start of each step, and at the end

    @cached_property
    def mean_rotations(self) -> Array:
        """R averaged over each step: its value in the middle, with what lies across the step's axis shrunk by a sinc."""
        a, b = self.edges
        middle = rotation_matrices(product(self._half, (a[..., :-1], b[..., :-1])))
        shrink = np.sin(self._angle) / self._angle
        along = (1 - shrink) * (self._axis[:, None] * middle).sum(axis=0)
        mean: Array = shrink * middle + self._axis[:, None] * along
        return mean
