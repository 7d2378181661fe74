"""Lay steps out in time, with each spin in one coupling at a time, and cut that time wherever a pulse must fall.

A term lasts |angle| / (pi |J|), and a gate takes no time. Terms are known by their index in `Timeline.terms`.
"""

import heapq
import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from nmrqc.compiler.network import Network
from nmrqc.compiler.steps import ZZ, Local, Step, keeps_z

# Times closer than this, in seconds, differ only by rounding.
SAME_TIME_S = 1e-12


@dataclass
class Stretch:
    """A spin's time from one gate to the next. The ZZ terms within it commute. The first stretch has no gate."""

    gate: Local | None
    terms: list[int] = field(default_factory=list)


class Running(NamedTuple):
    """The part of a term that falls within one epoch."""

    term: int
    start: float
    end: float


@dataclass
class Epoch:
    """The gates at one instant, and the time from then to the next gates."""

    gates: list[Local]
    start: float
    end: float
    running: list[Running] = field(default_factory=list)

    @property
    def terms(self) -> list[int]:
        return [run.term for run in self.running]


class _Window(NamedTuple):
    """The times between which a gate must fall."""

    earliest: float
    latest: float
    gate: Local


class _Instant(NamedTuple):
    time: float
    gates: list[Local]


def _late_instants(windows: Sequence[_Window]) -> list[_Instant]:
    """Play the gates at the fewest instants: wait until one is due, and play with it all that are ready."""
    instants: list[_Instant] = []
    for window in sorted(windows, key=lambda window: window.latest):
        if not instants or instants[-1].time < window.earliest - SAME_TIME_S:
            instants.append(_Instant(window.latest, []))
        instants[-1].gates.append(window.gate)
    return instants


def _early_instants(windows: Sequence[_Window]) -> list[_Instant]:
    """Do the same with time running backwards."""
    mirrored = [_Window(-latest, -earliest, gate) for earliest, latest, gate in windows]
    return [_Instant(-time, gates) for time, gates in reversed(_late_instants(mirrored))]


class _SortedGates(NamedTuple):
    opening: list[Local]  # on spins that have no term
    first: list[_Window]  # before a spin's first term
    between: list[_Window]
    closing: list[Local]


@dataclass
class Timeline:
    """The ZZ terms of a circuit, the (start, end) of each in seconds, and the stretches of each spin."""

    network: Network
    terms: list[ZZ]
    spans: list[tuple[float, float]]
    stretches: dict[int, list[Stretch]]

    @property
    def duration(self) -> float:
        return max((end for _, end in self.spans), default=0.0)

    @cached_property
    def senses(self) -> list[float]:
        """For each term, 1 if its coupling turns that way by itself, and -1 if one spin must be inverted."""
        zz = self.network.molecule.zz
        return [math.copysign(1, term.angle * zz[term.a, term.b]) for term in self.terms]

    def _sort_gates(self) -> _SortedGates:
        gates = _SortedGates([], [], [], [])
        for stretches in self.stretches.values():
            for before, after in pairwise(stretches):
                assert after.gate
                if after.terms:
                    latest = min(self.spans[k][0] for k in after.terms)
                    if before.terms:
                        earliest = max(self.spans[k][1] for k in before.terms)
                        gates.between.append(_Window(earliest, latest, after.gate))
                    else:
                        gates.first.append(_Window(0.0, latest, after.gate))
                elif before.terms or keeps_z(after.gate.matrix):
                    gates.closing.append(after.gate)
                else:
                    gates.opening.append(after.gate)
        return gates

    def epochs(self, late: bool) -> tuple[list[Epoch], list[Local]]:
        """Return the epochs and the closing gates. Gates share instants where they can, as late or as early as allowed."""
        gates = self._sort_gates()
        instants = [_Instant(0.0, gates.opening)]
        instants += _late_instants(gates.between) if late else _early_instants(gates.between)
        starts = [instant.time for instant in instants]
        ends = [*starts[1:], self.duration]
        epochs = [Epoch(instant.gates, instant.time, end) for instant, end in zip(instants, ends)]

        def epoch_at(time: float) -> int:
            return max(bisect_left(starts, time + SAME_TIME_S) - 1, 0)

        # A spin's first gate waits as long as it can: until then the spin is usually along z, where T2 cannot touch it.
        for window in gates.first:
            epochs[epoch_at(window.latest)].gates.append(window.gate)
        for term, (start, end) in enumerate(self.spans):
            for epoch in epochs[epoch_at(start) : bisect_left(starts, end - SAME_TIME_S)]:
                epoch.running.append(Running(term, max(start, epoch.start), min(end, epoch.end)))
        return epochs, gates.closing


def _successors(home: list[tuple[int, int]], stretches: dict[int, list[Stretch]]) -> list[int]:
    """List the terms that must wait for one at these (spin, stretch): those in the next stretch of either spin."""
    found: list[int] = []
    for spin, index in home:
        if index + 1 < len(stretches[spin]):
            found += stretches[spin][index + 1].terms
    return found


def _spans(terms: list[ZZ], lengths: list[float], successors: list[list[int]]) -> list[tuple[float, float]]:
    """Start each term once its spins are free. Of those that are ready, the ones with the longest way to go start first."""
    to_go = [0.0] * len(terms)
    waiting_for = [0] * len(terms)
    for k in reversed(range(len(terms))):
        to_go[k] = lengths[k] + max((to_go[later] for later in successors[k]), default=0.0)
        for later in successors[k]:
            waiting_for[later] += 1
    ready = [k for k, count in enumerate(waiting_for) if count == 0]
    spans = [(0.0, 0.0)] * len(terms)
    running: list[tuple[float, int]] = []  # a heap of (end, term)
    busy: set[int] = set()
    now = 0.0
    while ready or running:
        for k in sorted(ready, key=lambda k: -to_go[k]):
            if busy.isdisjoint(terms[k].pair):
                ready.remove(k)
                busy.update(terms[k].pair)
                spans[k] = now, now + lengths[k]
                heapq.heappush(running, (now + lengths[k], k))
        now = running[0][0]
        while running and running[0][0] <= now + SAME_TIME_S / 10:  # well within what the epochs take for one instant
            _, k = heapq.heappop(running)
            busy.difference_update(terms[k].pair)
            for later in successors[k]:
                waiting_for[later] -= 1
                if waiting_for[later] == 0:
                    ready.append(later)
    return spans


def timeline(steps: Sequence[Step], network: Network) -> Timeline:
    """Schedule a normal form whose terms all lie on couplings."""
    terms: list[ZZ] = []
    stretches: dict[int, list[Stretch]] = defaultdict(lambda: [Stretch(None)])
    homes: list[list[tuple[int, int]]] = []  # for each term: (spin, the index of its stretch) for both spins
    for step in steps:
        if isinstance(step, Local):
            stretches[step.qubit].append(Stretch(step))
            continue
        homes.append([(spin, len(stretches[spin]) - 1) for spin in step.pair])
        for spin in step.pair:
            stretches[spin][-1].terms.append(len(terms))
        terms.append(step)
    lengths = [abs(term.angle) * network.pace[term.a][term.b] for term in terms]
    successors = [_successors(home, stretches) for home in homes]
    return Timeline(network, terms, _spans(terms, lengths, successors), dict(stretches))
