"""A whole echo block under weak coupling, with T1 and T2, as one factor for each spin.

An echo block is a run of delays with only perfect inversions between them. In the frame that follows the inversions,
each delay has a sign s_k = +-1 for each spin, and no spin's coherence order m_k ever changes. So a product operator
evolves spin by spin. A spin with a coherence multiplies it by

    exp(sum over delays of (2 pi i v_k s_k m_k - R2_k) t)

A passive spin, with m_k = 0, shifts the frequency of the others' coherence by +-w, while T1 exchanges its two states:

    w = pi s_k sum_j J_kj s_j m_j

That mixes its I and its Z by the 2x2 matrix of `spins.lineshapes.exchange`. The product of these over the delays is
tabulated for each pattern of the partners' orders. Last, T1 turns some of the identity into each spin's Z.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from nmrqc.simulator.engines.product_operators import COHERENT, ORDER, outer_sum, scaled
from nmrqc.simulator.model import Model
from nmrqc.simulator.relaxation import t1_t2
from nmrqc.spins.lineshapes import exchange
from nmrqc.support.linalg import Array
from nmrqc.support.parallel import in_threads

_TABLE_ORDERS = np.array([-1, 0, 1])  # of each partner, along its axis of a table
_TABLE_PLACE = np.array([1, 1, 2, 0])  # where I, Z, |0><1| and |1><0| find their order among those
_REVERSED = np.array([[1], [-1], [-1], [1]])  # what reversing every order does to a 2x2 factor's four entries
# Work is done in pieces that stay in a core's cache.
_CHUNK = 2**15  # entries of a table that are looked up at a time
_INNER_PARTNERS = 7  # a run of a table has every pattern of so many partners
_RUNS_IN_PIECE = 4
# Sequences repeat their blocks, so what is small is kept.
_KEPT_BLOCKS = 512
_KEPT_TABLES = 4096
_MOST_PARTNERS_KEPT = 5  # such a table takes 8 kB


class Interval(NamedTuple):
    """One delay of a block. A spin's sign is -1 while it is inverted."""

    signs: tuple[int, ...]
    seconds: float
    relax: bool


class _Block(NamedTuple):
    """For each spin: the factor on its own axis, the <Z> that T1 adds, and its partners that have a coherence."""

    own_factors: list[Array]
    gained: Array
    partners: list[tuple[int, ...]]


def _shifts(rates: Array) -> Array:
    """Return sum_j rate_j m_j for every pattern of orders m, with the first partner's changing slowest."""
    return outer_sum(list(rates[:, None] * _TABLE_ORDERS)).ravel()


def _tabulate(rates: Array, r1: Sequence[float], seconds: Sequence[float]) -> Array:
    """Return the four entries of a passive spin's 2x2 factor, as rows, for each pattern of its partners' orders.

    For each delay, `rates` has a row of pi s_k J_kj s_j in rad/s. Reversing every order reverses the table, and only
    changes the sign of the off-diagonal entries, so half of it is computed.
    """
    partners = rates.shape[1]
    half = (3**partners + 1) // 2
    table = np.empty((4, 3**partners))
    split = max(partners - _INNER_PARTNERS, 0)
    run = 3**_INNER_PARTNERS
    outer = [_shifts(row[:split]) for row in rates]
    inner = [_shifts(row[split:]) for row in rates]

    def fill(start: int) -> None:
        stop = min(start + _RUNS_IN_PIECE * run, half)
        runs = slice(start // run, start // run + _RUNS_IN_PIECE)
        top, bottom = np.eye(2)[:, :, None]  # the two rows of the product so far
        for delay in range(len(rates)):
            shifts = (outer[delay][runs, None] + inner[delay]).ravel()[: stop - start]
            aa, ba, bb = exchange(shifts, r1[delay], seconds[delay])
            top, bottom = aa * top - ba * bottom, ba * top + bb * bottom
        table[:2, start:stop] = top
        table[2:, start:stop] = bottom

    in_threads(fill, range(0, half, _RUNS_IN_PIECE * run))
    table[:, half:] = table[:, : half - 1][:, ::-1] * _REVERSED
    return table


def _places(sizes: Sequence[int], spins: range, partners: Sequence[int]) -> Array:
    """Return, for each entry of some spins' axes, its place in a table over the partners among those spins."""
    places = np.zeros(1, int)
    for spin in spins:
        if spin in partners:
            shifted = places[:, None] * len(_TABLE_ORDERS)  # each partner is one more digit of the place
            places = (shifted + _TABLE_PLACE).ravel()
        else:
            places = np.repeat(places, sizes[spin])
    return places


def _mix(data: Array, spin: int, table: Array, partners: Sequence[int]) -> None:
    """Apply a passive spin's 2x2 factor in place, to the coefficients a of its I and -ib of its Z."""
    sizes = data.shape[1:]
    later_partners = [partner for partner in partners if partner > spin]
    rows = _places(sizes, range(spin), partners) * 3 ** len(later_partners)
    columns = _places(sizes, range(spin + 1, len(sizes)), partners)
    view = data.reshape(len(data), len(rows), sizes[spin], len(columns))
    patterns = _CHUNK // len(table)
    wide = min(len(columns), patterns)
    tall = max(patterns // len(columns), 1)

    def mix_piece(corner: tuple[int, int]) -> None:
        down = slice(corner[0], corner[0] + tall)
        across = slice(corner[1], corner[1] + wide)
        aa, ab, ba, bb = table.take(rows[down, None] + columns[across], axis=1)
        identity, z = view[:, down, 0, across], view[:, down, 1, across]
        a, b = identity.copy(), z * 1j
        identity[...] = aa * a + ab * b
        z[...] = (ba * a + bb * b) * -1j

    corners = [(row, column) for row in range(0, len(rows), tall) for column in range(0, len(columns), wide)]
    in_threads(mix_piece, corners)


class EchoBlocks:
    """Applies echo blocks to one molecule's states."""

    def __init__(self, model: Model) -> None:
        self._molecule = model.molecule
        self._equilibrium = model.equilibrium
        self._r1, self._r2 = t1_t2.rates(model.molecule)
        self._kept_block = lru_cache(maxsize=_KEPT_BLOCKS)(self._block)
        self._kept_table = lru_cache(maxsize=_KEPT_TABLES)(self._table)

    def _table(self, spin: int, partners: tuple[int, ...], intervals: tuple[Interval, ...]) -> Array:
        signs = np.array([interval.signs for interval in intervals])
        rates = signs[:, partners] * signs[:, spin, None] * (np.pi * self._molecule.zz[spin, partners])
        seconds = [interval.seconds for interval in intervals]
        r1 = [self._r1[spin] if interval.relax else 0.0 for interval in intervals]
        if any(r1):
            return _tabulate(rates, r1, seconds)
        angles = np.array(seconds) @ rates  # without T1 the delays commute, so one second at these rates does it all
        return _tabulate(angles[None], [0.0], [1.0])

    def _block(self, sizes: tuple[int, ...], intervals: tuple[Interval, ...]) -> _Block:
        phases, gained = np.zeros(len(sizes)), np.zeros(len(sizes))
        relaxing_s = 0.0
        for signs, seconds, relax in intervals:
            phases += 2 * np.pi * (self._molecule.offsets * seconds % 1) * signs
            if relax:
                relaxing_s += seconds
                gained = t1_t2.recovered(gained, self._equilibrium * signs, self._r1, seconds)
        own_factors = [
            np.exp(1j * phase * ORDER[:size] - r2 * relaxing_s * ORDER[:size] ** 2)
            for phase, r2, size in zip(phases, self._r2, sizes)
        ]
        felt = (self._molecule.zz != 0) & (np.array(sizes) == COHERENT)
        return _Block(own_factors, gained, [tuple(row.nonzero()[0].tolist()) for row in felt])

    def apply(self, data: Array, trace: Array, intervals: tuple[Interval, ...], in_place: bool) -> Array:
        """Evolve a batch through the delays of a block. The inversions themselves are left to the caller."""
        block = self._kept_block(data.shape[1:], intervals)
        data = scaled(data, block.own_factors, in_place)
        for spin, partners in enumerate(block.partners):
            if partners or self._r1[spin]:
                table = self._kept_table if len(partners) <= _MOST_PARTNERS_KEPT else self._table
                _mix(data, spin, table(spin, partners, intervals), partners)
        for spin in np.nonzero(block.gained)[0].tolist():
            own_z = math.prod(data.shape[2 + spin :])  # the place of Z on this spin, with I on all the others
            data.reshape(len(data), -1)[:, own_z] += trace * block.gained[spin]
        return data
