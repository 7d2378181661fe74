"""Apply exp(L t) to columns of vectors, for a sparse L.

L falls into blocks that it does not connect: coherence orders at the least, and much smaller ones under weak coupling.
Only the blocks that a state occupies are evolved, each about its own mean frequency. They are either exponentiated as
dense matrices, whose work hardly grows with t, or the Taylor series is summed on the vectors: whichever costs less.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse
from scipy.linalg import expm
from scipy.sparse.csgraph import connected_components

from nmrqc.simulator.general.space import Sparse
from nmrqc.support import limits
from nmrqc.support.errors import NmrqcError
from nmrqc.support.linalg import Array, exponentials

_TAYLOR_RADIANS, _TERMS_PER_RADIAN = 8.0, 5  # of each stretch of the series, where rounding is still under 1e-12
_CONVERGED = 1e-15
_ROUNDING = 1e-14  # of the largest element of a state
_BATCHED_UP_TO = 24  # larger blocks are quicker one at a time
_FEW_ELEMENTS = 2**16  # of all blocks as dense matrices: so few are not worth choosing among
# Rough seconds of work, not measured, so that a result does not depend on the machine.
_CALL_S, _NONZERO_S, _PRODUCT_S, _ELEMENT_S, _MOST_S = 2e-5, 3e-9, 2e-10, 1e-9, 2e4


def row_norm(matrix: Sparse) -> float:
    return float(abs(matrix).sum(axis=1).max(initial=0.0))


def taylor(generator: Callable[[Array], Array], norm: float, vectors: Array) -> Array:
    """Return exp(A) vectors, given the action of A and a bound on its norm."""
    stretches = max(math.ceil(norm / _TAYLOR_RADIANS), 1)
    for _ in range(stretches):
        term, vectors, size = vectors, vectors.copy(), np.abs(vectors).max(initial=0.0)
        for order in range(1, 100):
            term = generator(term) * (1 / (order * stretches))
            vectors += term
            if order % 4 == 0 and np.abs(term).max(initial=0.0) <= _CONVERGED * size:
                break
    return vectors


class _Blocks:
    """Some blocks of L. `rows` lists their rows, block by block from the smallest up."""

    def __init__(self, generator: Sparse, labels: Array, chosen: Array) -> None:
        sizes = np.bincount(labels)
        (rows,) = np.nonzero(chosen[labels])
        self.rows = rows[np.lexsort((labels[rows], sizes[labels[rows]]))]
        self.sizes, self.counts = np.unique(sizes[chosen], return_counts=True)
        self.means = (np.bincount(labels, generator.diagonal().imag) / sizes)[labels[self.rows]]
        self.matrix = Sparse(generator[self.rows][:, self.rows] - sparse.diags_array(1j * self.means))
        self.norm = row_norm(self.matrix)
        ends = np.cumsum(self.sizes * self.counts).tolist()
        self.spans = [slice(start, end) for start, end in zip([0, *ends], ends)]
        self._propagators: dict[tuple[float, int], list[Array]] = {}

    @cached_property
    def stacks(self) -> list[Array]:
        """The blocks as dense matrices, in one stack for each size."""
        found = []
        for span, size, count in zip(self.spans, self.sizes, self.counts):
            part, stack = self.matrix[span][:, span].tocoo(), np.zeros((count * size, size), complex)
            stack[part.row, part.col % size] = part.data
            found.append(stack.reshape(count, size, size))
        return found

    def each(self) -> Iterator[tuple[Array, Array]]:
        """Yield each block's rows, and its part of L."""
        for span, stack in zip(self.spans, self.stacks):
            for rows, means, block in zip(
                self.rows[span].reshape(len(stack), -1), self.means[span][:: stack.shape[-1]], stack
            ):
                yield rows, block + 1j * means * np.eye(len(rows))

    def _dense_cost(self, seconds: float, parts: int, columns: int) -> float:
        """The work of exponentiating a part of the time, and applying that `parts` times."""
        elements, cubes = float(self.counts @ self.sizes**2.0), float(self.counts @ self.sizes**3.0)
        if 200 * elements > limits.memory():
            return math.inf
        applying = parts * (_CALL_S * len(self.sizes) + _ELEMENT_S * elements * (1 + columns / 4))
        if (seconds, parts) in self._propagators:
            return applying
        products = 8 + math.log2(1 + self.norm * seconds / parts)
        return applying + products * (_CALL_S * len(self.sizes) + _PRODUCT_S * cubes + 20 * _ELEMENT_S * elements)

    def _by_matrices(self, vectors: Array, seconds: float, parts: int) -> Array:
        if (seconds, parts) not in self._propagators:
            if len(self._propagators) * int(self.counts @ self.sizes**2) > 2**23:
                self._propagators.clear()
            scaled = (stack * (seconds / parts) for stack in self.stacks)
            self._propagators[seconds, parts] = [
                exponentials(stack) if stack.shape[-1] <= _BATCHED_UP_TO else expm(stack) for stack in scaled
            ]
        found = np.empty_like(vectors)
        for span, stack in zip(self.spans, self._propagators[seconds, parts]):
            moved = vectors[span].reshape(*stack.shape[:2], -1)
            for _ in range(parts):
                moved = stack @ moved
            found[span] = moved.reshape(-1, vectors.shape[1])
        return found

    def learn_from(self, transposed: "_Blocks", seconds: float, power: int) -> None:
        """If the transpose has been exponentiated for some time, get a multiple of that time from its powers."""
        known = transposed._propagators.get((seconds, 1))
        if known and (power * seconds, 1) not in self._propagators:
            powers = [np.linalg.matrix_power(stack.swapaxes(-1, -2), power) for stack in known]
            self._propagators[power * seconds, 1] = powers

    def evolve(self, vectors: Array, seconds: float, repeats: int = 1) -> Array:
        """Evolve the chosen rows. `repeats` says how often the same time will be asked for."""
        columns = vectors.shape[1]
        terms = 12 + _TERMS_PER_RADIAN * self.norm * seconds
        by_series = repeats * terms * (_CALL_S + _NONZERO_S * (self.matrix.nnz + 2 * len(self.rows)) * columns)
        choices = (1,) if repeats > 1 else (1, 8, 64, 512)
        by_matrices, parts = min((self._dense_cost(seconds, parts, columns), parts) for parts in choices)
        if min(by_series, by_matrices) > _MOST_S:
            message = f"evolving {len(self.rows):,} coupled elements for {seconds * repeats:g} s would take hours"
            raise NmrqcError(message, "use --coupling weak, fewer spins or a shorter time")
        if by_matrices < 3 * by_series:  # the matrices are kept, and times tend to recur
            vectors = self._by_matrices(vectors, seconds, parts)
        else:
            vectors = taylor(lambda term: self.matrix @ term * seconds, self.norm * seconds, vectors)
        turned: Array = np.exp(1j * self.means * seconds)[:, None] * vectors
        return turned


class Flow:
    """The evolution that one generator gives."""

    def __init__(self, generator: Sparse) -> None:
        self.generator = generator
        self.count, self.labels = connected_components(abs(generator) > 0, directed=False)
        self._is_small = (np.bincount(self.labels) ** 2.0).sum() <= _FEW_ELEMENTS
        self._blocks = lru_cache(maxsize=6)(self._blocks_of)

    def _blocks_of(self, chosen: bytes) -> _Blocks:
        return _Blocks(self.generator, self.labels, np.frombuffer(chosen, bool))

    def occupied(self, vectors: Array) -> _Blocks:
        """Return the blocks in which some column holds more than rounding."""
        sizes = np.abs(vectors)
        held = (sizes > _ROUNDING * sizes.max(axis=0)).any(axis=1)
        return self._blocks((np.bincount(self.labels, held, self.count) > 0).tobytes())

    def evolve(self, vectors: Array, seconds: float) -> Array:
        if not vectors.any():
            return vectors
        blocks = self._blocks(np.ones(self.count, bool).tobytes()) if self._is_small else self.occupied(vectors)
        found = np.zeros_like(vectors)
        found[blocks.rows] = blocks.evolve(vectors[blocks.rows], seconds)
        return found

    @cached_property
    def _transposed(self) -> "Flow":
        return Flow(Sparse(self.generator.T))

    def signals(self, receiver: Array, vectors: Array, points: int, dwell: float) -> Array:
        """Return receiver . exp(L t) vectors at each point (rows). The receiver takes short steps, and the states long ones."""
        forwards, backwards = self.occupied(receiver[:, None]), self._transposed.occupied(receiver[:, None])
        short = math.isqrt(points - 1) + 1
        long = math.ceil(points / short)

        def walk(blocks: _Blocks, start: Array, seconds: float, count: int) -> Iterator[Array]:
            yield start
            for _ in range(count - 1):
                start = blocks.evolve(start, seconds, repeats=count)
                yield start

        receivers = np.hstack(list(walk(backwards, receiver[backwards.rows, None], dwell, short))).T
        forwards.learn_from(backwards, dwell, short)
        states = walk(forwards, vectors[forwards.rows], short * dwell, long)
        return np.vstack([receivers @ state for state in states])[:points]

    def lines(self, receiver: Array, vector: Array) -> tuple[Array, Array]:
        """For a generator -i H, return each line's frequency in Hz, and its share of receiver . vector."""
        blocks, parts = self.occupied(receiver[:, None]), []
        for span, (values, modes) in zip(blocks.spans, self._modes(blocks)):
            rows = blocks.rows[span].reshape(values.shape)
            shares = (receiver[rows][:, None] @ modes)[:, 0] * (vector[rows][:, None] @ modes.conj())[:, 0]
            parts.append(((values.ravel() + blocks.means[span]) / (2 * np.pi), shares.ravel()))
        frequencies, amplitudes = map(np.concatenate, zip(*parts))
        return frequencies, amplitudes

    @staticmethod
    @lru_cache(maxsize=2)
    def _modes(blocks: _Blocks) -> list[tuple[Array, Array]]:
        return [np.linalg.eigh(stack.imag) for stack in blocks.stacks]
