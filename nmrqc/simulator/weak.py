"""Weak coupling in closed form. No ODE is solved, and a delay costs O(n 4^n) with T1 included.

A state is a tensor with one axis per spin, over the operators I/2, Z/2, |0><1| and |1><0|. An axis has only the first
two until a pulse gives that spin a coherence.
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache, reduce

import numpy as np

from nmrqc.linalg import Array
from nmrqc.schedule.events import Delay, Pulse, Rf
from nmrqc.simulator.engine import Engine, Model, State, rotations
from nmrqc.simulator.stepping import Relaxation, RfPlayer
from nmrqc.spins.lineshapes import exchange, own_factor, partner_factors

_TO_MATRIX = np.array([[0.5, 0.5, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1], [0.5, -0.5, 0, 0]])
_FROM_MATRIX = np.linalg.inv(_TO_MATRIX)
_ORDER = np.array([0.0, 0.0, 1.0, -1.0])


def _along(matrix: Array, data: Array, spin: int) -> Array:
    """Multiply one spin's axis by a matrix, or by one matrix for each member of the batch."""
    before, size, after = data.shape[: spin + 1], data.shape[spin + 1], data.shape[spin + 2 :]
    matrix = matrix[..., :size]
    result = matrix[:, None] @ data.reshape(len(data), -1, size, int(np.prod(after)))
    return result.reshape(*before, matrix.shape[1], *after)


def _outer_sum(terms: Sequence[Array]) -> Array:
    return reduce(np.add.outer, terms, np.zeros(()))


def _pad(data: Array, shape: Sequence[int]) -> Array:
    return data if data.shape == tuple(shape) else np.pad(data, [(0, new - old) for old, new in zip(data.shape, shape)])


def _superoperator(matrices: Array) -> Array:
    both = np.einsum("mac,mbd->mabcd", matrices, matrices.conj()).reshape(-1, 4, 4)
    return _FROM_MATRIX @ both @ _TO_MATRIX


class WeakEngine(Engine):
    name = "closed form"

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._responses = lru_cache(maxsize=4)(self._responses_of)

    @cached_property
    def _rf(self) -> RfPlayer:
        return RfPlayer(self.molecule, False, Relaxation(self.model))

    def _polarisations(self) -> list[tuple[tuple[int, ...], float]]:
        return [(tuple(int(i == k) for i in range(self.n)), p) for k, p in enumerate(self.model.equilibrium)]

    def start(self) -> Array:
        data = np.full((2,) * self.n, self.model.pure, complex)
        data[(0,) * self.n] = 0
        for index, polarisation in () if self.model.pure else self._polarisations():
            data[index] = polarisation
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

    def alike(self, a: Array, b: Array) -> tuple[Array, Array]:
        shape = np.maximum(a.shape[1:], b.shape[1:]).tolist()
        return _pad(a, (len(a), *shape)), _pad(b, (len(b), *shape))

    def orders(self, data: Array, weights: Array) -> Array:
        return _outer_sum([weight * _ORDER[:size] for weight, size in zip(weights, data.shape[1:])])

    def pulse(self, state: State, event: Pulse) -> State:
        data = state.data
        for spin in event.spins:
            matrix = _superoperator(rotations(event, spin, state))
            if data.shape[1 + spin] == 2 and np.abs(matrix[:, 2:, :2]).max() < 1e-14:
                matrix = matrix[:, :2]
            data = _along(matrix, data, spin)
        return state.holding(data)

    def delay(self, state: State, event: Delay) -> State:
        molecule, seconds, sizes = self.molecule, event.duration_s, state.data.shape[1:]
        orders = [_ORDER[:size] for size in sizes]
        rates = [
            2j * np.pi * spin.offset_hz * order - event.relax * spin.r2 * np.abs(order)
            for spin, order in zip(molecule.spins, orders)
        ]
        data = state.data * reduce(np.multiply.outer, [np.exp(rate * seconds) for rate in rates])
        for k, spin in enumerate(molecule.spins):
            shifts = [np.pi * j * order if j else np.zeros(1) for j, order in zip(molecule.zz[k], orders)]
            aa, ba, bb = exchange(_outer_sum(shifts), spin.r1 * event.relax, seconds)
            identity, z = (data[(slice(None),) * (k + 1) + (slice(part, part + 1),)] for part in (0, 1))
            identity[:], z[:] = aa * identity - 1j * ba * z, bb * z - 1j * ba * identity
        for spin, (index, polarisation) in zip(molecule.spins, self._polarisations()):
            data[(slice(None), *index)] -= state.trace * polarisation * np.expm1(-spin.r1 * event.relax * seconds)
        return state.holding(data)

    def rf(self, state: State, event: Rf) -> State:
        after = self._rf.play(state.holding(self.matrices(state.data)), event)
        return state.holding(self.from_matrices(after.data))

    def _responses_of(self, spin: int, points: int, dwell: float) -> tuple[list[int], Array, Array]:
        """Return a spin's partners, and the signals of every pattern of I and Z on each half of them."""
        times = dwell * np.arange(points)
        partners = np.nonzero(self.molecule.zz[spin])[0].tolist()
        halves = [-2j * own_factor(self.molecule, spin, times)[None], np.ones((1, points))]
        for count, partner in enumerate(partners):
            half = int(count >= len(partners) // 2)
            factors = partner_factors(self.molecule, spin, partner, times)
            halves[half] = (halves[half][:, None] * factors).reshape(-1, points)
        return partners, halves[0], halves[1]

    def signal(self, data: Array, spins: tuple[int, ...], points: int, dwell: float) -> Array:
        total = np.zeros(points, complex)
        for spin in spins:
            if data.shape[spin] == 4:
                partners, first, second = self._responses(spin, points, dwell)
                terms = data[tuple(2 if k == spin else slice(2) if k in partners else 0 for k in range(self.n))]
                total += np.einsum("at,at->t", first, np.reshape(terms, (len(first), len(second))) @ second)
        return total
