"""Lay steps out in time, with each spin in one coupling at a time, and cut that time wherever a pulse must fall."""

import heapq
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from nmrqc.compiler.network import Network
from nmrqc.compiler.steps import ZZ, Local, Step, keeps_z

_EPSILON = 1e-12


@dataclass
class Stretch:
    """A spin's time between two gates. The ZZ terms within it commute."""

    gate: Local | None
    terms: list[int] = field(default_factory=list)


@dataclass
class Epoch:
    """The gates at one instant, and the time from then to the next gates."""

    gates: list[Local]
    start: float
    end: float
    # The terms that run here: (index, from, to).
    running: list[tuple[int, float, float]] = field(default_factory=list)


@dataclass
class Timeline:
    terms: list[ZZ]
    spans: list[tuple[float, float]]
    stretches: dict[int, list[Stretch]]

    @property
    def duration(self) -> float:
        return max((end for _, end in self.spans), default=0.0)

    def epochs(self, late: bool) -> tuple[list[Epoch], list[Local]]:
        """Return the epochs and the closing gates. Gates share instants where they can, as late or as early as allowed."""
        opening: list[Local] = []
        closing: list[Local] = []
        windows, firsts = [], []
        for stretches in self.stretches.values():
            for before, stretch in zip(stretches, stretches[1:]):
                assert stretch.gate
                if not stretch.terms:
                    (closing if before.terms or keeps_z(stretch.gate.matrix) else opening).append(stretch.gate)
                elif not before.terms:
                    firsts.append((min(self.spans[k][0] for k in stretch.terms), stretch.gate))
                else:
                    ready, needed = (
                        max(self.spans[k][1] for k in before.terms),
                        min(self.spans[k][0] for k in stretch.terms),
                    )
                    windows.append((ready, needed, stretch.gate) if late else (-needed, -ready, stretch.gate))
        instants: list[tuple[float, list[Local]]] = []
        for ready, needed, gate in sorted(windows, key=lambda window: window[1]):
            if not instants or instants[-1][0] < ready - _EPSILON:
                instants.append((needed, []))
            instants[-1][1].append(gate)
        instants = [(0.0, opening), *(instants if late else [(-time, gates) for time, gates in reversed(instants)])]
        starts = [time for time, _ in instants]
        # A spin's first gate waits as long as it can: until then the spin is usually along z, where T2 cannot touch it.
        for needed, gate in firsts:
            instants[bisect_left(starts, needed + _EPSILON) - 1][1].append(gate)
        epochs = [Epoch(gates, time, end) for (time, gates), end in zip(instants, [*starts[1:], self.duration])]
        for index, (start, end) in enumerate(self.spans):
            for k in range(max(bisect_left(starts, start + _EPSILON) - 1, 0), bisect_left(starts, end - _EPSILON)):
                epochs[k].running.append((index, max(start, epochs[k].start), min(end, epochs[k].end)))
        return epochs, closing


def timeline(steps: Sequence[Step], network: Network) -> Timeline:
    """Schedule a normal form. Of the terms that are ready, those with the longest way still to go start first."""
    terms: list[ZZ] = []
    stretches: dict[int, list[Stretch]] = defaultdict(lambda: [Stretch(None)])
    depth = []
    for step in steps:
        if isinstance(step, Local):
            stretches[step.qubit].append(Stretch(step))
        else:
            depth.append({spin: len(stretches[spin]) - 1 for spin in (step.a, step.b)})
            for spin in (step.a, step.b):
                stretches[spin][-1].terms.append(len(terms))
            terms.append(step)
    lengths = [abs(term.angle) * network.pace[term.a][term.b] for term in terms]

    def neighbours(k: int, shift: int) -> list[int]:
        places = ((stretches[spin], at + shift) for spin, at in depth[k].items())
        return [other for row, at in places if 0 <= at < len(row) for other in row[at].terms]

    tails = [0.0] * len(terms)
    for k in reversed(range(len(terms))):
        tails[k] = lengths[k] + max((tails[other] for other in neighbours(k, 1)), default=0.0)
    blockers = [len(neighbours(k, -1)) for k in range(len(terms))]
    ready, spans = [k for k, count in enumerate(blockers) if not count], [(0.0, 0.0)] * len(terms)
    running: list[tuple[float, int]] = []
    taken: set[int] = set()
    now = 0.0
    while ready or running:
        for k in sorted(ready, key=lambda k: -tails[k]):
            if taken.isdisjoint(depth[k]):
                ready.remove(k)
                taken.update(depth[k])
                spans[k] = now, now + lengths[k]
                heapq.heappush(running, (spans[k][1], k))
        now = running[0][0]
        while running and running[0][0] <= now + _EPSILON / 10:
            _, k = heapq.heappop(running)
            taken.difference_update(depth[k])
            for other in neighbours(k, 1):
                blockers[other] -= 1
                ready += [other] * (not blockers[other])
    return Timeline(terms, spans, dict(stretches))
