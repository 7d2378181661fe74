"""Weak coupling in closed form. No ODE is solved, and a delay costs O(n 4^n) with T1 included.

A state is a tensor with one axis per spin, over the operators I/2, Z/2, |0><1| and |1><0|. An axis has only the first
two until a pulse gives that spin a coherence. A whole echo block, 180 degree pulses included, is one factor per spin.
"""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache, reduce

import numpy as np

from nmrqc.schedule.events import Delay, Pulse, Rf
from nmrqc.simulator.engines.engine import Engine, Model, State, rotations
from nmrqc.simulator.engines.rf import RfPlayer
from nmrqc.spins.lineshapes import exchange, own_factor, partner_factors
from nmrqc.support.linalg import Array
from nmrqc.support.parallel import in_threads

_TO_MATRIX = np.array([[0.5, 0.5, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1], [0.5, -0.5, 0, 0]])
_FROM_MATRIX = np.linalg.inv(_TO_MATRIX)
_ORDER = np.array([0.0, 0.0, 1.0, -1.0])
# Factors are tabulated for the orders -1, 0 and +1 of each other spin. This is where each of an axis's entries looks.
_LOOK = np.array([1, 1, 2, 0])
_CHUNK = 2**15  # elements that stay in a core's cache
Interval = tuple[tuple[int, ...], float, bool]  # each spin's sign, the duration, and whether spins relax


def _along(matrix: Array, data: Array, spin: int) -> Array:
    """Multiply one spin's axis by a matrix, or by one matrix for each member of the batch."""
    before, size, after = data.shape[: spin + 1], data.shape[spin + 1], data.shape[spin + 2 :]
    matrix, inner = matrix[..., :size], math.prod(after)
    if inner <= 8 and data.size > 256 * len(data):  # many tiny products are slow, so make them one
        result = data.reshape(len(data), -1, size * inner) @ np.kron(matrix, np.eye(inner)).swapaxes(1, 2)
    else:
        result = matrix[:, None] @ data.reshape(len(data), -1, size, inner)
    return result.reshape(*before, matrix.shape[1], *after)


def _outer_sum(terms: Sequence[Array]) -> Array:
    """Add one term along each axis, in halves, so that the large array is written once."""
    if len(terms) < 2:
        return terms[0] if terms else np.zeros(())
    return np.add.outer(_outer_sum(terms[: len(terms) // 2]), _outer_sum(terms[len(terms) // 2 :]))


def _scaled(data: Array, factors: Sequence[Array], out: Array | None = None) -> Array:
    """Multiply by one factor along each spin's axis."""
    middle = len(factors) // 2
    first, second = (
        reduce(np.multiply.outer, part, np.ones(1)).ravel() for part in (factors[:middle], factors[middle:])
    )
    flat = data.reshape(len(data), len(first), len(second))
    result = np.multiply(flat, second, out=None if out is None else out.reshape(flat.shape))
    result *= first[:, None]
    return result.reshape(data.shape)


def _pad(data: Array, shape: Sequence[int]) -> Array:
    return data if data.shape == tuple(shape) else np.pad(data, [(0, new - old) for old, new in zip(data.shape, shape)])


def _superoperator(matrices: Array) -> Array:
    both = (matrices[:, :, None, :, None] * matrices.conj()[:, None, :, None]).reshape(-1, 4, 4)
    return _FROM_MATRIX @ both @ _TO_MATRIX


def _places(sizes: Sequence[int], tabulated: Sequence[bool]) -> Array:
    """Return, for each entry of some axes, its place in a table over those of them that are tabulated."""
    found = np.zeros(1, int)
    for size, used in zip(sizes, tabulated):
        found = (found[:, None] * 3 + _LOOK if used else np.repeat(found, size)).ravel()
    return found


def _mix(data: Array, spin: int, table: Array, tabulated: Sequence[bool]) -> None:
    """Apply a passive spin's 2x2 factor in place, looking it up a cache-sized piece at a time."""
    sizes = data.shape[1:]
    rows, columns = _places(sizes[:spin], tabulated[:spin]), _places(sizes[spin + 1 :], tabulated[spin + 1 :])
    view = data.reshape(len(data), len(rows), sizes[spin], len(columns))
    rows = rows * 3 ** sum(tabulated[spin + 1 :])
    wide, tall = min(len(columns), _CHUNK // 4), max(_CHUNK // 4 // len(columns), 1)

    def piece(corner: tuple[int, int]) -> None:
        down, across = slice(corner[0], corner[0] + tall), slice(corner[1], corner[1] + wide)
        aa, ab, ba, bb = table.take(rows[down, None] + columns[across], axis=1)
        identity, z = view[:, down, 0, across], view[:, down, 1, across]
        a, b = identity.copy(), z * 1j
        identity[...], z[...] = aa * a + ab * b, (ba * a + bb * b) * -1j

    in_threads(piece, [(row, column) for row in range(0, len(rows), tall) for column in range(0, len(columns), wide)])


class WeakEngine(Engine):
    name = "closed form"

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._responses = lru_cache(maxsize=8)(self._responses_of)
        self._small_block = lru_cache(maxsize=512)(self._block)
        self._small_table = lru_cache(maxsize=4096)(self._table)
        self._r1, self._r2 = np.array([(spin.r1, spin.r2) for spin in self.molecule.spins]).T
        self._equilibrium = model.equilibrium

    @cached_property
    def _rf(self) -> RfPlayer:
        return RfPlayer(self.molecule, False, self.model.equilibrium)

    def _own_z(self, spin: int) -> tuple[int, ...]:
        return tuple(int(k == spin) for k in range(self.n))

    def start(self) -> Array:
        data = np.full((2,) * self.n, self.model.pure, complex)
        data[(0,) * self.n] = 0
        for spin in range(0 if self.model.pure else self.n):
            data[self._own_z(spin)] = self._equilibrium[spin]
        return data[None]

    def matrices(self, data: Array) -> Array:
        for spin in range(self.n):
            data = _along(_TO_MATRIX[None], data, spin)
        bits = data.reshape(-1, *(2,) * 2 * self.n)
        rows_first = (0, *range(1, 2 * self.n, 2), *range(2, 2 * self.n + 1, 2))
        return bits.transpose(rows_first).reshape(-1, 2**self.n, 2**self.n)

    def from_matrices(self, matrices: Array) -> Array:
        interleaved = (0, *(axis for k in range(self.n) for axis in (1 + k, 1 + self.n + k)))
        data = matrices.reshape(-1, *(2,) * 2 * self.n).transpose(interleaved).reshape(-1, *(4,) * self.n)
        for spin in range(self.n):
            data = _along(_FROM_MATRIX[None], data, spin)
        return data

    def coherences(self, data: Array, spin: int) -> Array:
        if data.shape[spin] == 2:
            return np.zeros(2 ** (self.n - 1), complex)
        terms = data[tuple(2 if k == spin else slice(2) for k in range(self.n))][None]
        for axis in range(self.n - 1):
            terms = _along(_TO_MATRIX[None, ::3, :2], terms, axis)
        return terms.ravel()

    def alike(self, a: Array, b: Array) -> tuple[Array, Array]:
        shape = np.maximum(a.shape[1:], b.shape[1:]).tolist()
        return _pad(a, (len(a), *shape)), _pad(b, (len(b), *shape))

    def orders(self, data: Array, weights: Array) -> Array:
        return _outer_sum([weight * _ORDER[:size] for weight, size in zip(weights, data.shape[1:])])

    def turn(self, state: State, angles: Array) -> State:
        factors = [np.exp(-1j * angle * _ORDER[:size]) for angle, size in zip(angles, state.data.shape[1:])]
        return state.holding(_scaled(state.data, factors))

    def evolve(self, state: State, events: Sequence[Pulse | Delay | Rf]) -> State:
        """Pulses wait, merged for each spin, while delays gather in the frame of those that only invert their spins."""
        data, given = state.data, state.data
        waiting: dict[int, Array] = {}
        signs, tilted, intervals = [1] * self.n, set[int](), list[Interval]()

        def flush(spins: Sequence[int]) -> None:
            nonlocal data
            if intervals:
                data = self._echoes(data, state.trace, tuple(intervals), in_place=data is not given)
                intervals.clear()
            for spin in sorted(spins, key=lambda spin: -data.shape[1 + spin]):  # those that enlarge the state go last
                matrix = _superoperator(waiting.pop(spin))
                keeps = data.shape[1 + spin] == 2 and np.abs(matrix[:, 2:, :2]).max() < 1e-14
                data, signs[spin] = _along(matrix[:, :2] if keeps else matrix, data, spin), 1
            tilted.clear()

        for event in events:
            if isinstance(event, Pulse):
                for spin in event.spins:
                    matrix = rotations(event, spin, state)
                    waiting[spin], signs[spin] = matrix @ waiting[spin] if spin in waiting else matrix, -signs[spin]
                if event.angle_deg != 180 or state.rf_scale is not None:
                    tilted.update(event.spins)
            elif isinstance(event, Delay):
                if tilted:
                    flush(list(tilted))
                intervals.append((tuple(signs), event.duration_s, event.relax))
            else:
                flush(list(waiting))
                data = self.from_matrices(self._rf.play(state.holding(self.matrices(data)), event).data)
        flush(list(waiting))
        return state.holding(data)

    def _table(self, spin: int, partners: Sequence[int], intervals: Sequence[Interval]) -> Array:
        """Return a passive spin's 2x2 factor over a block, for each pattern of orders of its partners.

        Reversing every order only changes the sign of the off-diagonal entries, so half the patterns are computed.
        """
        signs, couplings = np.array([signs for signs, _, _ in intervals]), np.pi * self.molecule.zz[spin, partners]
        rates = signs[:, partners] * signs[:, spin, None] * couplings
        seconds, half = np.array([interval[1] for interval in intervals]), (3 ** len(partners) + 1) // 2
        r1 = [self._r1[spin] * relax for _, _, relax in intervals]
        if not any(r1):
            rates, seconds, r1 = (seconds @ rates)[None], np.ones(1), [0.0]
        shifts = (
            [_outer_sum(list(row[:, None] * [-1, 0, 1])).ravel()[:half] for row in rates] if half < _CHUNK else None
        )
        split, table = max(len(partners) - 7, 0), np.empty((4, 2 * half - 1))
        parts = (
            []
            if shifts
            else [[_outer_sum(list(p[:, None] * [-1, 0, 1])).ravel() for p in np.split(row, [split])] for row in rates]
        )
        step = half if shifts else 4 * 3**7

        def piece(start: int) -> None:
            a, b = np.eye(2)[:, :, None]
            for k, (rate, time) in enumerate(zip(r1, seconds)):
                shift = (
                    shifts[k]
                    if shifts
                    else (parts[k][0][start // 3**7 :][:4, None] + parts[k][1]).ravel()[: half - start]
                )
                aa, ba, bb = exchange(shift, rate, time)
                a, b = aa * a - ba * b, ba * a + bb * b
            table[:2, start : start + a.shape[1]], table[2:, start : start + a.shape[1]] = a, b

        in_threads(piece, range(0, half, step))
        table[:, half:] = table[:, : half - 1][:, ::-1] * [[1], [-1], [-1], [1]]
        return table

    def _block(
        self, sizes: tuple[int, ...], intervals: tuple[Interval, ...]
    ) -> tuple[list[Array], Array, list[list[bool]]]:
        """Return each spin's own factor, the polarisation that T1 adds to it, and the partners that it must look up."""
        phases, relaxing, gained = np.zeros(self.n), 0.0, np.zeros(self.n)
        for signs, seconds, relax in intervals:
            phases += 2 * np.pi * (self.molecule.offsets * seconds % 1) * signs
            relaxing += seconds * relax
            gained += (gained - self._equilibrium * signs) * np.expm1(-self._r1 * seconds * relax)
        own = [
            np.exp(1j * phase * _ORDER[:size] - r2 * relaxing * _ORDER[:size] ** 2)
            for phase, r2, size in zip(phases, self._r2, sizes)
        ]
        return own, gained, ((self.molecule.zz != 0) & (np.array(sizes) == 4)).tolist()

    def _echoes(self, data: Array, trace: Array, intervals: tuple[Interval, ...], in_place: bool) -> Array:
        own, gained, tabulated = self._small_block(data.shape[1:], intervals)
        data = _scaled(data, own, data if in_place and data.flags.c_contiguous else None)
        for spin, looks in enumerate(tabulated):
            partners = tuple(k for k in range(self.n) if looks[k])
            if partners or self._r1[spin]:
                make = self._small_table if len(partners) < 6 else self._table
                _mix(data, spin, make(spin, partners, intervals), looks)
        for spin in np.nonzero(gained)[0].tolist():
            data.reshape(len(data), -1)[:, math.prod(data.shape[2 + spin :])] += trace * gained[spin]
        return data

    def delay(self, state: State, event: Delay) -> State:
        return self.evolve(state, [event])

    def rf(self, state: State, event: Rf) -> State:
        return self.evolve(state, [event])

    def _responses_of(self, spin: int, start: int, stop: int, dwell: float) -> tuple[Array, Array]:
        """Return the signals of every pattern of I and Z, on the first half of a spin's partners and on the second."""
        times, partners = dwell * np.arange(start, stop), np.nonzero(self.molecule.zz[spin])[0].tolist()
        halves = [-2j * own_factor(self.molecule, spin, times)[None], np.ones((1, len(times)))]
        for count, partner in enumerate(partners):
            half = int(count >= len(partners) // 2)
            halves[half] = (halves[half][:, None] * partner_factors(self.molecule, spin, partner, times)).reshape(
                -1, len(times)
            )
        return halves[0], halves[1]

    def signal(self, data: Array, spins: tuple[int, ...], points: int, dwell: float) -> Array:
        total = np.zeros(points, complex)
        for spin in spins:
            if data.shape[spin] == 2:
                continue
            coupled = self.molecule.zz[spin] != 0
            terms = np.array(data[tuple(2 if k == spin else slice(2) if coupled[k] else 0 for k in range(self.n))])
            stride = max(2**16 >> terms.ndim // 2, 64)
            for start in range(0, points if terms.any() else 0, stride):
                first, second = self._responses(spin, start, min(start + stride, points), dwell)
                total[start : start + stride] += np.einsum("at,at->t", first, terms.reshape(len(first), -1) @ second)
        return total
