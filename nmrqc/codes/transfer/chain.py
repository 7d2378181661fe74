"""One excitation on a spin chain (Akshaya 2020, chapter 4). Times are in units of 1/coupling.

H = -sum j (XX + YY) - sum jz ZZ + sum field Z conserves excitations. For a single one it is tridiagonal,

    H[k, k] = 2 (jz[k - 1] + jz[k] - field[k]),    H[k, k + 1] = -2 j[k],

if the state with none has energy 0. With energies E_m and modes v_m, the amplitude from end to end is

    f(t) = sum_m v_m[first] v_m[last] exp(-i E_m t).
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from nmrqc.support import limits
from nmrqc.support.errors import NmrqcError
from nmrqc.support.linalg import Array

Values = float | Sequence[float] | Array

UNTIL = 4000.0  # Akshaya seeks the best time up to this
_LARGEST_COUPLING = 1e6  # this and the next keep a phase E t within the digits of a float
_LONGEST_TIME = 1e9
# |f|^2 holds no frequency above the band's width, so a grid this fine comes within 2% of its greatest possible value.
_POINTS_PER_RADIAN = 2.5
_CONTENDER = 0.9  # a peak below this share of the grid's highest is not refined
_MOST_GRID_TERMS = 10**8  # times multiplied by modes; this keeps a search to seconds
_BATCH_TERMS = 10**6  # peaks multiplied by modes that are held in memory at once
_NEWTON_STEPS = 6  # each doubles the digits, from a start within one step of the grid
_FLAT = 1e-200  # dividing by a smaller curvature could overflow
_TIE = 1e-11  # peaks whose heights agree to this share are equal


def _one_for_each(values: Values, count: int, what: str, place: str) -> Array:
    try:
        spread = np.broadcast_to(np.asarray(values, float), count).copy()
    except (TypeError, ValueError):
        raise NmrqcError(f"the {what} does not fit", f"give one number, or one for each of {count} {place}") from None
    if not (np.abs(spread) <= _LARGEST_COUPLING).all():
        raise NmrqcError(f"the {what} must be a number from -1e6 to 1e6", "use units in which the coupling is near 1")
    return spread


def checked_time(time: float) -> float:
    if not 0 <= time <= _LONGEST_TIME:
        raise NmrqcError(f"a time must be from 0 to 1e9, not {time:g}", "its unit is 1/coupling")
    return float(time)


def _phases(times: Array, energies: Array) -> Array:
    """Return exp(-i E t), with a row for each time."""
    phases: Array = np.exp(-1j * np.outer(times, energies))
    return phases


def _grid_peaks(energies: Array, weights: Array, step: float, count: int) -> Array:
    """Return the times, of 0, step, 2 step, ..., at which |f|^2 has one of its higher peaks."""
    # Writing each time as a coarse one plus a fine one makes the grid a matrix product, with few exponentials.
    side = math.isqrt(count) + 1
    fine = _phases(np.arange(side) * step, energies)
    coarse = _phases(np.arange(side) * (step * side), energies)
    heights = np.abs((coarse * weights) @ fine.T).ravel()[:count] ** 2
    padded = np.r_[-1, heights, -1]  # either end may be a peak
    is_peak = (heights > padded[:-2]) & (heights >= padded[2:])
    return step * np.flatnonzero(is_peak & (heights >= _CONTENDER * heights.max()))


def _refined(times: Array, energies: Array, weights: Array, step: float, until: float) -> Array:
    """Move each time to its peak by Newton's method. |f|^2 / 2 has slope Re(f* f') and curvature |f'|^2 + Re(f* f'')."""
    derivative_weights = weights[:, None] * (-1j * energies[:, None]) ** np.arange(3)
    for _ in range(_NEWTON_STEPS):
        f, first, second = (_phases(times, energies) @ derivative_weights).T
        slope = (f.conj() * first).real
        curvature = np.abs(first) ** 2 + (f.conj() * second).real
        move = np.divide(-slope, curvature, out=np.zeros(len(times)), where=curvature < -_FLAT)
        times = (times + move.clip(-step, step)).clip(0, until)
    return times


class Chain:
    """H = -sum j (XX + YY) - sum jz ZZ + sum field Z. Give each as one number, or one for each bond or site.

    `jz` is `j` by default, and the default `j` makes this the ideal Heisenberg chain. The `length` sites count from 0.
    """

    def __init__(self, length: int, j: Values = 0.5, jz: Values | None = None, field: Values = 0.0) -> None:
        self.length = limits.whole(length, "the length", 2, limits.SPINS)
        self.j = _one_for_each(j, length - 1, "XX + YY coupling", "bonds")
        self.jz = _one_for_each(j if jz is None else jz, length - 1, "ZZ coupling", "bonds")
        self.field = _one_for_each(field, length, "field", "sites")

    def part(self, start: int, stop: int) -> "Chain":
        """Return the sites from start up to but not including stop, with the bonds to the others switched off."""
        return Chain(stop - start, self.j[start : stop - 1], self.jz[start : stop - 1], self.field[start:stop])

    def scaled(self, factors: Array) -> "Chain":
        """Return the chain with both couplings of each bond multiplied by its factor."""
        return Chain(self.length, self.j * factors, self.jz * factors, self.field)

    @cached_property
    def _modes(self) -> tuple[Array, Array]:
        """The energies of one excitation, and its modes as columns."""
        from scipy.linalg import eigh_tridiagonal

        on_site = 2 * (np.r_[self.jz, 0] + np.r_[0, self.jz] - self.field)
        energies, vectors = eigh_tridiagonal(on_site, -2 * self.j)
        return energies, vectors

    def amplitudes(self, time: float, source: int = 0) -> Array:
        """Return the amplitude at every site of an excitation that started at the source."""
        energies, vectors = self._modes
        start = vectors[limits.whole(source, "the source", 0, self.length - 1)]
        amplitudes: Array = vectors @ (np.exp(-1j * energies * checked_time(time)) * start)
        return amplitudes

    def amplitude(self, time: float) -> complex:
        """Return f, the amplitude to go from the first site to the last."""
        return complex(self.amplitudes(time)[-1])

    def best_time(self, until: float = UNTIL) -> float:
        """Return the time up to `until` at which |f| is greatest; the earliest, if several tie."""
        energies, vectors = self._modes
        energies = energies - energies.mean()  # only the phase of f changes
        weights = vectors[0] * vectors[-1]
        count = math.ceil(_POINTS_PER_RADIAN * np.ptp(energies) * checked_time(until)) + 2
        most = min(limits.POINTS, _MOST_GRID_TERMS // self.length)
        limits.at_most(count, most, "times to search", "search a shorter span, or give the time")
        step = until / (count - 1)
        rough = _grid_peaks(energies, weights, step, count)
        batches = np.array_split(rough, len(rough) * self.length // _BATCH_TERMS + 1)
        peaks = [_refined(batch, energies, weights, step, until) for batch in batches]
        heights = np.concatenate([np.abs(_phases(batch, energies) @ weights) ** 2 for batch in peaks])
        earliest_best = np.argmax(heights >= heights.max() * (1 - _TIE))
        return float(np.concatenate(peaks)[earliest_best])

    def sensitivities(self, time: float) -> Array:
        """Return the c in f = f0 + sum c D, to first order, when each bond is multiplied by 1 + D.

        c_k = -i int_0^t <last| exp(-iH(t - u)) h_k exp(-iHu) |first> du, where h_k is the bond's part of H. Between
        the modes m and n, the integral over u gives t exp(-i (E_m + E_n) t / 2) sinc((E_m - E_n) t / 2).
        """
        energies, vectors = self._modes
        half_phases = np.exp(-0.5j * energies * checked_time(time))
        sincs = np.sinc(np.subtract.outer(energies, energies) * time / (2 * np.pi))  # numpy's is sin(pi x) / (pi x)
        between_modes = -1j * time * sincs * np.outer(half_phases * vectors[-1], half_phases * vectors[0])
        by_entry = vectors @ between_modes @ vectors.T  # df / dH[a, b]
        by_site = np.diag(by_entry)
        by_hop = np.diag(by_entry, 1) + np.diag(by_entry, -1)
        slopes: Array = 2 * self.jz * (by_site[:-1] + by_site[1:]) - 2 * self.j * by_hop
        return slopes
