"""Order intervals for the fewest 180 degree pulses.

A sign pattern is an integer whose bit k is set while spin k is inverted. Inverting every spin changes no coupling, so
each pattern may be played either way up. A spin that has a gate at some instant changes its sign there for nothing.
"""

from collections.abc import Sequence
from typing import Any

Intervals = dict[int, float]  # the seconds spent in each pattern
Ordered = list[list[tuple[int, float]]]


def order(
    epochs: Sequence[Intervals], free: Sequence[int], n: int, start: int, end: int | None, width: int = 6
) -> tuple[int, Ordered]:
    """Return the pulses and the intervals of each epoch, by a beam search.

    free[e] has the spins with a gate just before epoch e, and its last entry those with one after the last epoch.
    """
    everything = (1 << n) - 1
    beam: list[tuple[int, int, Any]] = [(0, start, None)]
    mask = everything
    for intervals, gates in zip(epochs, free):
        patterns, mask = list(intervals), mask & ~gates
        states = [(cost, last, 0, trail) for cost, last, trail in beam]
        for _ in patterns:
            best: dict[tuple[int, int], tuple[int, Any]] = {}
            for cost, last, used, trail in states:
                for k, pattern in enumerate(patterns):
                    if not used >> k & 1:
                        for way in (pattern, pattern ^ everything):
                            total = cost + ((way ^ last) & mask).bit_count()
                            if total < best.get(key := (way, used | 1 << k), (1 << 60,))[0]:
                                best[key] = total, trail
            kept = sorted(best.items(), key=lambda item: item[1][0])[: width * (1 + (mask != everything))]
            states = [(total, way, used, (trail, way)) for (way, used), (total, trail) in kept]
            mask = everything
        beam = [(cost, last, trail) for cost, last, _, trail in states]
    if end is not None:
        beam = [(cost + ((last ^ end) & mask & ~free[-1]).bit_count(), last, trail) for cost, last, trail in beam]
    cost, _, trail = min(beam, key=lambda state: state[0])
    ordered: Ordered = []
    for intervals in reversed(epochs):
        ways = []
        for _ in intervals:
            trail, way = trail
            ways.append((way, intervals[way if way in intervals else way ^ everything]))
        ordered.append(ways[::-1])
    return cost, ordered[::-1]
