"""Play RF on state vectors, without ever forming a matrix of the whole molecule.

The spins are parted into groups, as a rule one for each isotope, so that H = A(t) + B. A holds the offsets, the RF and
the couplings within each group, and is exponentiated exactly, group by group. B holds the couplings between groups, and
acts at the points of Simpson's rule (the scheme SBAB2 of Laskar and Robutel, Celest. Mech. 80, 39, 2001):

    exp(-i H h) = exp(-i B h/6) exp(-i A h/2) exp(-i 2 B h/3) exp(-i A h/2) exp(-i B h/6)

If A makes B oscillate at up to w, and B splits a line by up to b, that is as if those couplings were off by at most a
share (w h)^4 / 2880, and the RF by (b h)^2 / 72. Steps are cut to keep these under 4e-4 and 1e-5.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from nmrqc.spins.driven import Driven, Series
from nmrqc.spins.molecule import Molecule
from nmrqc.support.linalg import Array, z_signs

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_LARGEST_GROUP = 7  # spins; a larger isotope is divided, as its matrices would cost more than the rest
_MOST_TURN, _MOST_COUPLING_TURN = 1.0, 0.025  # w h and b h, in radians
_STEPS_FOR_A_SERIES = 32  # from here on a Chebyshev series in the amplitude is quicker than diagonalising each step
_CHUNK_ELEMENTS = 2**18  # of a group's step propagators that are made at once

Groups = Sequence[tuple[int, ...]]


def by_isotope(molecule: Molecule) -> Groups:
    """Return each isotope's spins, in as few groups as their number allows."""
    groups = []
    for spins in map(molecule.channel, molecule.isotopes):
        parts = np.array_split(spins, math.ceil(len(spins) / _LARGEST_GROUP))
        groups += [tuple(part.tolist()) for part in parts]
    return groups


def _flip_flops(zz: Array, pairs: Sequence[tuple[int, int]]) -> "csr_array":
    """Return the sum over some pairs of (pi J / 2)(XX + YY), which exchanges |01> and |10>."""
    from scipy.sparse import csr_array  # slow to load, and most runs play no shape

    n = len(zz)
    states = np.arange(2**n)
    total = csr_array((2**n, 2**n))
    for a, b in pairs:
        mask = 1 << (n - 1 - a) | 1 << (n - 1 - b)
        rows = states[np.bitwise_count(states & mask) == 1]
        total += csr_array((np.full(len(rows), np.pi * zz[a, b]), (rows, rows ^ mask)), shape=total.shape)
    return total


def _propagators(driven: Driven, fields: Array, seconds: float) -> Iterator[Array]:
    """Yield a group's exp(-i A t) for each row of complex fields, in Hz."""
    amplitudes = np.abs(fields)
    peaks = amplitudes.max(axis=0)
    series = None
    if len(peaks) == 1 and len(fields) >= _STEPS_FOR_A_SERIES and peaks[0] * driven.counts[0] * seconds < 1:
        series = Series(driven, peaks, seconds)
    chunk = max(_CHUNK_ELEMENTS // driven.drift.size, 1)
    for start in range(0, len(fields), chunk):
        rows = slice(start, start + chunk)
        along_x = series(amplitudes[rows]) if series else driven.steps(amplitudes[rows], seconds)
        turns = driven.turn(np.angle(fields[rows]))
        yield from along_x * turns[:, :, None] * turns[:, None, :].conj()


class Splitting:
    """A molecule in groups. With only one group it is exact. Fields have a row for each step, a column for each isotope."""

    def __init__(self, molecule: Molecule, full: bool, groups: Groups) -> None:
        self.molecule = molecule
        self.groups = groups
        parts = [molecule.subsystem(group) for group in groups]
        self._driven = [Driven(part, full, part.isotopes) for part in parts]
        self._columns = [[molecule.isotopes.index(name) for name in part.isotopes] for part in parts]
        self._reach_hz = np.array([max(map(part.reach_hz, part.isotopes)) for part in parts])

        # Inside, the spins are in the order of their groups.
        order = [spin for group in groups for spin in group]
        n = len(order)
        self._basis = np.arange(2**n).reshape((2,) * n).transpose(order).ravel()
        group_of = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
        between = np.where(group_of[:, None] == group_of, 0.0, molecule.zz[np.ix_(order, order)])
        self._splitting_hz = float(np.abs(between).sum(axis=1).max())
        self._zz = np.pi / 4 * np.einsum("is,is->s", z_signs(n), between @ z_signs(n))
        isotopes = [molecule.spins[k].isotope for k in order]
        like = [(a, b) for a, b in combinations(range(n), 2) if between[a, b] and isotopes[a] == isotopes[b]]
        self._exchange = _flip_flops(between, like) if full and like else None

    def cuts(self, fields: Array, step_s: float) -> int:
        """Return the number of parts into which each step must be cut. A coupling joins two groups at most."""
        if not self._splitting_hz:
            return 1
        peaks_hz = [np.abs(fields[:, columns]).max() for columns in self._columns]
        fastest_hz = np.sort(np.hypot(peaks_hz, self._reach_hz))[-2:].sum()
        rate = 2 * np.pi * max(fastest_hz / _MOST_TURN, self._splitting_hz / _MOST_COUPLING_TURN)
        return max(math.ceil(rate * step_s), 1)

    def _within(self, propagators: Sequence[Array], states: Array) -> Array:
        shape, before = states.shape, 1
        for propagator in propagators:
            states = propagator @ states.reshape(before, len(propagator), -1)
            before *= len(propagator)
        return states.reshape(shape)

    def _exchanged(self, seconds: float, states: Array) -> Array:
        """Apply the flip-flop terms between groups, whose angle is so small that second order is enough."""
        if self._exchange is None:
            return states
        once = self._exchange @ np.ascontiguousarray(states).view(float)
        twice = self._exchange @ once
        exchanged: Array = states - 1j * seconds * once.view(complex) - seconds**2 / 2 * twice.view(complex)
        return exchanged

    def play(self, fields: Array, step_s: float, states: Array) -> Array:
        """Apply piecewise constant fields to the columns of a matrix."""
        cuts = self.cuts(fields, step_s)
        part_s = step_s / cuts
        moving_s = part_s / 2 if self._splitting_hz else step_s
        steps = zip(*(_propagators(d, fields[:, columns], moving_s) for d, columns in zip(self._driven, self._columns)))
        states = states[self._basis].astype(complex)
        if self._splitting_hz:
            sixth, third, two_thirds = (np.exp(-1j * self._zz * part_s * k / 6)[:, None] for k in (1, 2, 4))
            states = self._exchanged(part_s / 6, sixth * states)
            for propagators in steps:
                for _ in range(cuts):  # the last sixth of one part and the first of the next are taken together
                    states = self._exchanged(2 * part_s / 3, self._within(propagators, states))
                    states *= two_thirds
                    states = self._exchanged(part_s / 3, self._within(propagators, states))
                    states *= third
            states = self._exchanged(-part_s / 6, sixth.conj() * states)
        else:
            for propagators in steps:
                states = self._within(propagators, states)
        played = np.empty_like(states)
        played[self._basis] = states
        return played
