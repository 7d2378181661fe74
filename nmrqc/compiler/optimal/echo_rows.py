"""Echoes made of Hadamard rows. They always exist, and are the solutions that the linear program tries to better."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from nmrqc.compiler.hadamard.refocusing import sign_matrix
from nmrqc.compiler.optimal.patterns import Intervals, pattern_of
from nmrqc.compiler.optimal.timeline import SAME_TIME_S, Epoch, Timeline
from nmrqc.support.linalg import Array


def _pieces(epoch: Epoch, changes: Array) -> list[tuple[float, float]]:
    """Cut an epoch wherever a term starts or ends, and at those of the `changes` that fall within it."""
    cuts = {epoch.start, epoch.end}
    cuts.update(time for time in changes.tolist() if epoch.start < time < epoch.end)
    for run in epoch.running:
        cuts.update((run.start, run.end))
    return [(start, end) for start, end in pairwise(sorted(cuts)) if end - start >= SAME_TIME_S]


class HadamardEchoes:
    """Refocuses the epochs of one timeline, and remembers the sign matrices that it has used."""

    def __init__(self, line: Timeline) -> None:
        self.line = line
        self._known: dict[tuple[object, ...], Array] = {}

    def _rows(self, spins: tuple[int, ...], pairs: tuple[tuple[int, int], ...], zero_mean: bool) -> Array:
        """Return a sign matrix for these spins alone, which keeps the pairs coupled."""
        key = (spins, pairs, zero_mean)
        if key not in self._known:
            coupled = self.line.network.molecule.zz[np.ix_(spins, spins)] != 0
            inside = [(spins.index(a), spins.index(b)) for a, b in pairs]
            self._known[key] = sign_matrix(coupled, inside, zero_mean)
        return self._known[key]

    def intervals(self, chunk: Sequence[Epoch], idle: tuple[int, ...]) -> list[Intervals]:
        """Return the intervals of each epoch.

        The `idle` spins have slow rows, which span the whole chunk. The others run through fast rows between any two
        changes of those. The fast rows then sum to zero, which decouples them from the idle spins.
        """
        n, terms = self.line.network.n, self.line.terms
        active = tuple(spin for spin in range(n) if spin not in idle)
        slow = self._rows(idle, (), zero_mean=False) if idle else np.ones((0, 1))
        changes = np.linspace(chunk[0].start, chunk[-1].end, slow.shape[1] + 1)
        found = []
        for epoch in chunk:
            intervals: Intervals = {}
            for start, end in _pieces(epoch, changes):
                middle = (start + end) / 2
                running = sorted(run.term for run in epoch.running if run.start < middle < run.end)
                fast = self._rows(active, tuple(terms[k].pair for k in running), zero_mean=len(idle) > 0)
                signs = np.empty((n, fast.shape[1]))
                signs[list(active)] = fast
                signs[list(idle)] = slow[:, np.searchsorted(changes, middle) - 1, None]
                backwards = [terms[k].b for k in running if self.line.senses[k] < 0]
                signs[backwards] *= -1
                for pattern in map(pattern_of, signs.T):
                    intervals[pattern] = intervals.get(pattern, 0.0) + (end - start) / fast.shape[1]
            found.append(intervals)
        return found
