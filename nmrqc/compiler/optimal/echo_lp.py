"""The shortest echo sequence for a set of coupling angles, as a linear program over sign patterns.

The idea is that of Bassler, Heinrich and Kliesch (arXiv:2307.11160). Here each epoch has its own durations, and a
coupling has one equation for each window between the gates of its two spins. So its angle is tracked through other
spins' gates, and has to be right only when a pulse needs it (Bowdrey, Jones, Knill and Laflamme, quant-ph/0506006).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from nmrqc.compiler.optimal.ordering import Intervals, Ordered
from nmrqc.support.linalg import Array

ALL_PATTERNS_UP_TO = 8


def signs_of(patterns: Sequence[int], n: int) -> Array:
    """Return the signs of each pattern as a row."""
    raw = b"".join(pattern.to_bytes(n // 8 + 1, "little") for pattern in patterns)
    return (
        1.0 - 2 * np.unpackbits(np.frombuffer(raw, np.uint8).reshape(-1, n // 8 + 1), axis=1, bitorder="little")[:, :n]
    )


def pattern_of(signs: Array) -> int:
    """Return the pattern of some signs, the way up that leaves spin 0 alone."""
    return int.from_bytes(np.packbits(signs != signs[0], bitorder="little").tobytes(), "little")


@dataclass
class EchoProgram:
    """`rows[e, k]` is the equation for pair k during epoch e, and `targets` the seconds of coupling that each wants."""

    n: int
    pairs: Array
    rows: Array
    targets: Array
    pools: list[list[int]]

    def __post_init__(self) -> None:
        self.scale = float(np.abs(self.targets).max())
        if self.n <= ALL_PATTERNS_UP_TO:
            self.pools = [list(range(0, 1 << self.n, 2)) for _ in self.pools]
        self._build()

    def _build(self) -> None:
        from scipy.sparse import csc_array

        self.signs = [signs_of(pool, self.n) for pool in self.pools]
        values = np.concatenate([(s[:, self.pairs[:, 0]] * s[:, self.pairs[:, 1]]).ravel() for s in self.signs])
        rows = np.concatenate([np.tile(row, len(pool)) for row, pool in zip(self.rows, self.pools)])
        starts = np.arange(0, len(values) + 1, len(self.pairs))
        self.matrix = csc_array((values, rows, starts), shape=(len(self.targets), len(starts) - 1))

    def _solve(self, costs: Array) -> Any:
        from scipy.optimize import linprog

        return linprog(
            costs, A_eq=self.matrix, b_eq=self.targets / self.scale, method="highs-ds", options={"presolve": False}
        )

    def generate_columns(self, random: np.random.Generator) -> None:
        """Add patterns that would shorten the sequence, found by climbing on the dual prices, until none is found."""
        for _ in range(25 if self.n > ALL_PATTERNS_UP_TO else 0):
            if (result := self._solve(np.ones(self.matrix.shape[1]))).status:
                return
            before = sum(map(len, self.pools))
            for rows, pool, known in zip(self.rows, self.pools, self.signs):
                prices = np.zeros((self.n, self.n))
                prices[tuple(self.pairs.T)] = result.eqlin.marginals[rows]
                prices += prices.T
                signs = np.vstack([known[-16:], random.choice([-1.0, 1.0], (32, self.n))])
                for _ in range(self.n):
                    gains = -signs * (signs @ prices)
                    (climbing,) = np.nonzero(gains.max(axis=1) > 1e-9)
                    signs[climbing, gains[climbing].argmax(axis=1)] *= -1
                values = (signs * (signs @ prices)).sum(axis=1) / 2
                better = [pattern_of(signs[k]) for k in np.argsort(-values)[:12] if values[k] > 1 + 1e-6]
                pool += sorted(set(better) - set(pool))
            if sum(map(len, self.pools)) == before:
                return
            self._build()

    def solve(self, costs: Array | None = None) -> list[Intervals] | None:
        """Return each epoch's intervals, exact to rounding, or None if the solver fails."""
        if (result := self._solve(np.ones(self.matrix.shape[1]) if costs is None else costs)).status:
            return None
        (used,) = np.nonzero(result.x > 1e-9)
        columns, seconds = self.matrix[:, used].toarray(), result.x[used] * self.scale
        if np.abs(self.targets - columns @ seconds).max() > 1e-13:
            seconds += np.linalg.lstsq(columns, self.targets - columns @ seconds)[0]
        if np.abs(self.targets - columns @ seconds).max() > 1e-11 or seconds.min() <= 0:
            return None
        found: list[Intervals] = [{} for _ in self.pools]
        owners = [(epoch, pattern) for epoch, pool in enumerate(self.pools) for pattern in pool]
        for column, time in zip(used.tolist(), seconds.tolist()):
            found[owners[column][0]][owners[column][1]] = time
        return found

    def slopes(self, ordered: Ordered, free: Sequence[int], start: int, random: np.random.Generator) -> Array:
        """Spread each pattern's pulses over its likely duration, so that a linear cost stands in for their number.

        A pattern in use is charged the pulses that dropping it would save; any other, those that inserting it would add.
        """
        tour = signs_of([start, *(pattern for epoch in ordered for pattern, _ in epoch)], self.n)
        counted = np.ones_like(tour)  # the spins whose change of sign, after each stop, takes a pulse
        firsts = np.cumsum([0, *map(len, ordered)])
        for first, gates in zip(firsts, free):
            counted[first] *= signs_of([gates], self.n)[0] > 0
        counted[-1] = 0
        following = np.roll(tour, -1, axis=0)

        def flips(signs: Array, other: Array, mask: Array) -> Array:
            return (mask.sum(axis=-1) - np.abs(signs @ (other * mask).T)) / 2

        legs = (counted.sum(axis=1) - np.abs((tour * following * counted).sum(axis=1))) / 2
        typical = float(np.mean([seconds for epoch in ordered for _, seconds in epoch]))
        found = []
        for epoch, pool, signs, first in zip(ordered, self.pools, self.signs, firsts):
            gaps = np.arange(first, first + len(epoch) + 1)
            into, out = np.ones((2, len(gaps), self.n))
            into[0], out[-1] = counted[gaps[0]], counted[gaps[-1]]
            added = (flips(signs, tour[gaps], into) + flips(signs, following[gaps], out) - legs[gaps]).min(axis=1)
            slope = (np.maximum(added, 0) + 0.3) / (0.6 * typical)
            for stop, (pattern, seconds) in enumerate(epoch, first + 1):
                skipped = flips(tour[stop - 1], following[stop], counted[stop - 1] * counted[stop])
                upright = pattern ^ (1 << self.n) - 1 if pattern & 1 else pattern
                slope[pool.index(upright)] = (max(legs[stop - 1] + legs[stop] - skipped, 0) + 0.3) / (
                    seconds + 0.1 * typical
                )
            found.append(slope * random.lognormal(0, 0.35, len(slope)))
        return np.concatenate(found)
