"""Free evolution under full coupling with relaxation, one coherence order at a time.

Neither H nor relaxation changes any isotope's coherence order, so each order is a closed linear system. Where it is small
enough it is diagonalised, which serves any length of time at once. Otherwise it is stepped through time.
"""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from nmrqc import limits
from nmrqc.linalg import Array
from nmrqc.progress import track
from nmrqc.simulator.stepping import splitting
from nmrqc.spins.hamiltonian import Sector
from nmrqc.spins.molecule import Molecule
from nmrqc.sums import oscillations

LARGEST_DIAGONALISED = 6500
KEPT_BYTES = 1.5 * 2**30  # for the modes of all of one molecule's orders
# Two transitions are solved together if relaxation joins them by more than this share of their separation. What is left
# is corrected to first order in the modes and second order in their rates, so the error is near the square of this.
LINK = 1e-4


def _groups(linked: Array) -> list[Array]:
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    labels = connected_components(csr_array(linked), directed=False)[1]
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])


class Coherence:
    """The elements between some pairs of sectors, as one vector: each pair's block in turn, by rows."""

    def __init__(self, molecule: Molecule, pairs: list[tuple[Sector, Sector]], diagonalised: set["Coherence"]) -> None:
        self.molecule, self.pairs, self._diagonalised = molecule, pairs, diagonalised
        self.rows = np.concatenate([np.repeat(a.states, len(b.states)) for a, b in pairs])
        self.columns = np.concatenate([np.tile(b.states, len(a.states)) for a, b in pairs])
        ends = np.cumsum([len(a.states) * len(b.states) for a, b in pairs]).tolist()
        self.blocks = [slice(start, end) for start, end in zip([0, *ends], ends)]
        self.size = len(self.rows)
        self._unitaries = lru_cache(maxsize=12)(self._unitaries_for)
        self._stepped = 0.0

    def _between(self, vectors: Array, left: list[Array], right: list[Array]) -> Array:
        """Multiply each block of each row by a matrix on either side."""
        parts = zip(self.blocks, left, right)
        return np.hstack(
            [
                (a @ vectors[:, part].reshape(len(vectors), len(a), -1) @ b).reshape(len(vectors), -1)
                for part, a, b in parts
            ]
        )

    def to_eigenbasis(self, vectors: Array) -> Array:
        return self._between(vectors, [a.vectors.T for a, _ in self.pairs], [b.vectors for _, b in self.pairs])

    def from_eigenbasis(self, vectors: Array) -> Array:
        return self._between(vectors, [a.vectors for a, _ in self.pairs], [b.vectors.T for _, b in self.pairs])

    @cached_property
    def frequencies(self) -> Array:
        return np.concatenate([(b.energies - a.energies[:, None]).ravel() for a, b in self.pairs])

    @cached_property
    def relaxation(self) -> Any:
        """The generator of T1 and T2, as a real, symmetric, sparse matrix."""
        from scipy.sparse import csr_array

        n, everything = len(self.molecule), np.arange(self.size)
        codes = self.rows << n | self.columns
        order, diagonal, entries = np.argsort(codes), np.zeros(self.size), []
        for k, spin in enumerate(self.molecule.spins):
            bit = 1 << (n - 1 - k)
            passive = (self.rows ^ self.columns) & bit == 0
            diagonal -= np.where(passive, spin.r1 / 2, spin.r2)
            if spin.r1:
                flipped = order[np.searchsorted(codes, codes[passive] ^ (bit << n | bit), sorter=order)]
                entries.append((np.full(len(flipped), spin.r1 / 2), everything[passive], flipped))
        values, rows, columns = map(np.concatenate, zip((diagonal, everything, everything), *entries))
        return csr_array((values, (rows, columns)), shape=(self.size,) * 2)

    @cached_property
    def modes(self) -> tuple[Array, Array, Array] | None:
        """The generator in the eigenbasis of H as right . diag(rates) . left, or None where that is unsafe."""
        rates = self.to_eigenbasis(np.ascontiguousarray(self.to_eigenbasis(self.relaxation.toarray()).T))
        gaps = np.abs(self.frequencies[:, None] - self.frequencies)
        for link in (LINK, LINK / 100, 0.0):
            groups = _groups(np.abs(rates) > link * gaps + 1e-13)
            order, ends = np.concatenate(groups), np.cumsum(list(map(len, groups))).tolist()
            spans = [slice(start, end) for start, end in zip([0, *ends], ends)]
            rest = rates[np.ix_(order, order)].astype(complex)
            values = 1j * self.frequencies[order] + np.diag(rest)
            bases: list[tuple[slice, Array, Array]] = []
            np.fill_diagonal(rest, 0)
            for span in spans:
                if span.stop - span.start > 1:
                    centre = values[span].mean()
                    found, vectors = np.linalg.eig(rest[span, span] + np.diag(values[span] - centre))
                    values[span], rest[span, span], inverse = found + centre, 0, np.linalg.inv(vectors)
                    if np.abs(inverse).max() > 1e6:
                        return None
                    rest[span], bases = inverse @ rest[span], [*bases, (span, vectors, inverse)]
                    rest[:, span] = rest[:, span] @ vectors
            mixing = rest / (values - values[:, None] + 1e-9)
            if np.abs(mixing).max() < 5 * LINK:
                break
        values += np.einsum("ij,ji->i", rest, mixing)
        right, left = mixing, -mixing
        right[np.diag_indices(self.size)] = left[np.diag_indices(self.size)] = 1
        for span, vectors, inverse in bases:
            right[span], left[:, span] = vectors @ right[span], left[:, span] @ inverse
        back = np.argsort(order)
        return right[back], values, left[:, back]

    def _splitting(self, seconds: float, total_s: float) -> tuple[int, Array, Array]:
        molecule = self.molecule
        spread = max((abs(molecule.offsets[a] - molecule.offsets[b]) for a, b in molecule.like_pairs), default=0.0)
        frequency = 2 * np.pi * (1.5 * spread + np.abs(molecule.zz).sum(axis=1).max())
        return splitting(seconds, total_s, frequency, sum(max(spin.r1, spin.r2) for spin in molecule.spins))

    def _diagonalise(self, nodes: float) -> bool:
        """Say whether to use the modes: yes once stepping would have cost, in all, as much as finding them."""
        self._stepped += nodes * (4e-5 * len(self.pairs) + 6e-8 * self.size)
        cheap = self.size <= LARGEST_DIAGONALISED and 120 * self.size**2 < limits.memory() / 4
        room = 32 * sum(block.size**2 for block in self._diagonalised | {self}) < KEPT_BYTES
        if cheap and room and self._stepped > 1e-7 * self.size**2 * (1 + self.size / 3000):
            self._diagonalised.add(self)
        return self in self._diagonalised and self.modes is not None

    def _unitaries_for(self, seconds: float) -> tuple[list[Array], list[Array]]:
        def propagator(sector: Sector, sign: int) -> Array:
            return (sector.vectors * np.exp(sign * 1j * seconds * sector.energies)) @ sector.vectors.T

        return [propagator(a, -1) for a, _ in self.pairs], [propagator(b, 1) for _, b in self.pairs]

    def _relax(self, vectors: Array, seconds: float) -> Array:
        total, term = vectors.copy(), np.ascontiguousarray(vectors.T).view(float)
        size = 2 * seconds * sum(max(spin.r1, spin.r2) for spin in self.molecule.spins)
        for order in range(1, 60):
            term = self.relaxation @ term * (seconds / order)
            total += term.view(complex).T
            if (size ** (order + 1)) < 1e-9 * min(size, 1) * np.prod(np.arange(2.0, order + 2)):
                break
        return total

    def _step(self, vectors: Array, parts: int, gaps: Array, weights: Array) -> Array:
        for part in range(parts):
            for k, weight in enumerate(weights):
                seconds = round(gaps[k] + gaps[-1] * (part > 0 and k == 0), 18)
                vectors = self._relax(self._between(vectors, *self._unitaries(seconds)), weight)
        return self._between(vectors, *self._unitaries(round(gaps[-1], 18)))

    def evolve(self, vectors: Array, seconds: float) -> Array:
        """Evolve each row."""
        parts, gaps, weights = self._splitting(seconds, seconds)
        if self._diagonalise(parts * len(weights)) and self.modes:
            right, rates, left = self.modes
            return self.from_eigenbasis((self.to_eigenbasis(vectors) @ left.T * np.exp(rates * seconds)) @ right.T)
        limits.at_most(parts, 10**7, "steps in one delay", "shorten it, or use --coupling weak")
        return self._step(vectors, parts, gaps, weights)

    def signal(self, vector: Array, receiver: Array, points: int, dwell: float) -> Array:
        parts, gaps, weights = self._splitting(dwell, dwell * points)
        if self._diagonalise(points * parts * len(weights)) and self.modes:
            right, rates, left = self.modes
            start, seen = self.to_eigenbasis(np.array([vector, receiver]))
            return oscillations((seen @ right) * (left @ start), rates, points, dwell)
        found, state = np.zeros(points, complex), vector[None]
        for k in track(range(points), "stepping through the FID", points):
            found[k], state = receiver @ state[0], self._step(state, parts, gaps, weights)
        return found
