"""Free evolution under full coupling with relaxation, one coherence order at a time.

Neither H nor relaxation changes any isotope's coherence order, so each order is a closed linear system. Where it is small
enough it is diagonalised, which serves any length of time at once. Otherwise it is stepped through time.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from nmrqc.simulator.relaxation.stepping import Rule, Stepping
from nmrqc.spins.hamiltonian import Sector
from nmrqc.support import limits
from nmrqc.support.linalg import Array, z_signs
from nmrqc.support.progress import track
from nmrqc.support.sums import oscillations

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
    """The elements between some pairs of sectors, as one vector: each pair's block in turn, by rows.

    `regained` lowers the decay rate, for each spin, of the elements in which that spin has order -1.
    """

    def __init__(
        self,
        stepping: Stepping,
        pairs: list[tuple[Sector, Sector]],
        diagonalised: set["Coherence"],
        regained: Array | None = None,
    ) -> None:
        self._regained = np.zeros(len(stepping.molecule)) if regained is None else regained
        self.stepping, self.molecule, self.pairs, self._diagonalised = stepping, stepping.molecule, pairs, diagonalised
        self.rows = np.concatenate([np.repeat(a.states, len(b.states)) for a, b in pairs])
        self.columns = np.concatenate([np.tile(b.states, len(a.states)) for a, b in pairs])
        ends = np.cumsum([len(a.states) * len(b.states) for a, b in pairs]).tolist()
        self.blocks = [slice(start, end) for start, end in zip([0, *ends], ends)]
        self.size = len(self.rows)
        self.modes: tuple[Array, Array, Array] | None = None
        # Rough seconds of work. They are not measured, so that a result does not depend on the machine.
        self._stepped, self._price = 0.0, 1e-7 * self.size**2 * (1 + self.size / 3000)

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
            diagonal[self.rows & ~self.columns & bit != 0] += self._regained[k]
            if spin.r1:
                flipped = order[np.searchsorted(codes, codes[passive] ^ (bit << n | bit), sorter=order)]
                entries.append((np.full(len(flipped), spin.r1 / 2), everything[passive], flipped))
        values, rows, columns = map(np.concatenate, zip((diagonal, everything, everything), *entries))
        return csr_array((values, (rows, columns)), shape=(self.size,) * 2)

    def generator(self) -> Array:
        """Return the whole generator, of H and relaxation, as a dense matrix."""
        coherent = self.from_eigenbasis(self.to_eigenbasis(np.eye(self.size)) * 1j * self.frequencies)
        return coherent + self.relaxation.toarray()

    def turning(self, shifts_hz: Array) -> Array:
        """Return what each row of shifts adds to the generator's diagonal."""
        z = z_signs(len(self.molecule))
        return 1j * np.pi * shifts_hz @ (z[:, self.rows] - z[:, self.columns])

    def _find_modes(self) -> tuple[Array, Array, Array] | None:
        """Write the generator in the eigenbasis of H as right . diag(rates) . left, or raise the price of doing so."""
        rates = self.to_eigenbasis(np.ascontiguousarray(self.to_eigenbasis(self.relaxation.toarray()).T))
        gaps = np.abs(self.frequencies[:, None] - self.frequencies)
        for link in (LINK, LINK / 100, 0.0):
            groups = _groups(np.abs(rates) > link * gaps + 1e-13)
            price = 2e-9 * sum(len(group) ** 3 for group in groups)
            if price > self._stepped:
                self._price = price
                return None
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
                        self._price = math.inf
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

    def _rule(self, seconds: float, repeats: int = 1) -> Rule:
        """An error decays with the state, so it builds up for no longer than the slowest decay time."""
        populations = self.pairs[0][0] is self.pairs[0][1]
        slowest = min(min(spin.r1, spin.r2) if populations else spin.r2 for spin in self.molecule.spins)
        return self.stepping.rule(seconds, 1 / max(1 / seconds / repeats, slowest))

    def _diagonalise(self, nodes: Callable[[], float]) -> bool:
        """Say whether to use the modes: yes once stepping would have cost, in all, as much as finding them."""
        cheap = self.size <= LARGEST_DIAGONALISED and 120 * self.size**2 < limits.memory() / 4
        room = 32 * sum(block.size**2 for block in self._diagonalised | {self}) < KEPT_BYTES
        if cheap and room and not self.modes:
            self._stepped += 1.0 if self.size < 100 else nodes() * (3e-5 + 1e-5 * len(self.pairs) + 5e-8 * self.size)
            if self._stepped > self._price and (modes := self._find_modes()):
                self.modes = modes
                self._diagonalised.add(self)
        return bool(self.modes)

    def _relax(self, vectors: Array, seconds: float) -> Array:
        """Sum the Taylor series about the middle of the rates."""
        middle, columns = self.stepping.rate / 2, np.ascontiguousarray(vectors.T)
        term, total, order, left = columns.view(float), columns.view(float).copy(), 0, 1.0
        while left > self.stepping.tolerance / 3:
            order += 1
            term = (self.relaxation @ term + middle * term) * (seconds / order)
            total += term
            left *= middle * seconds / (order + 1)
        return math.exp(-middle * seconds) * total.view(complex).T

    def _step(self, vectors: Array, rule: Rule) -> Array:
        for moving, relaxing in rule:
            unitary = self.stepping.propagators(moving)
            vectors = self._between(
                vectors, [unitary[a] for a, _ in self.pairs], [unitary[b].conj() for _, b in self.pairs]
            )
            vectors = self._relax(vectors, relaxing) if relaxing else vectors
        return vectors

    def evolve(self, vectors: Array, seconds: float) -> Array:
        """Evolve each row."""
        if self._diagonalise(lambda: self._rule(seconds).nodes) and self.modes:
            right, rates, left = self.modes
            return self.from_eigenbasis((self.to_eigenbasis(vectors) @ left.T * np.exp(rates * seconds)) @ right.T)
        limits.at_most(self._rule(seconds).nodes, 10**7, "steps in one delay", "shorten it, or use --coupling weak")
        return self._step(vectors, self._rule(seconds))

    def signal(self, vector: Array, receiver: Array, points: int, dwell: float) -> Array:
        """The generator is symmetric, so the receiver can take the short steps, once, while the state takes long ones."""
        short = max(min(math.isqrt(points), 2**22 // self.size), 1)
        long = math.ceil(points / short)
        if self._diagonalise(lambda: long * self._rule(short * dwell, long).nodes + short) and self.modes:
            right, rates, left = self.modes
            start, seen = self.to_eigenbasis(np.array([vector, receiver]))
            return oscillations((seen @ right) * (left @ start), rates, points, dwell)
        receivers, state = np.tile(receiver, (short, 1)), vector[None]
        for k in range(1, short):
            receivers[k] = self._step(receivers[k - 1 : k], self._rule(dwell, short))
        found = [receivers @ vector]
        for _ in track(range(1, long), "stepping through the FID", long - 1):
            state = self._step(state, self._rule(short * dwell, long))
            found.append(receivers @ state[0])
        return np.concatenate(found)[:points]
