"""Order intervals for the fewest 180 degree pulses.

Going from one sign pattern to the next takes a pulse on each spin that differs. A spin that has a gate at that instant
changes its sign for nothing, as the pulse merges with the gate. This is a travelling salesman's problem in each epoch,
and a beam search solves it nearly.
"""

from collections.abc import Sequence
from typing import TypeAlias

from nmrqc.compiler.optimal.patterns import Intervals, Ordered

# The search makes a great many of these, so they are plain tuples.
_Trail: TypeAlias = "tuple[_Trail, int] | None"  # (the trail before, the last pattern)
_State = tuple[int, int, int, _Trail]  # (pulses, the last pattern, a bit for each interval of the epoch played, trail)


def _extend(states: list[_State], patterns: list[int], counted: int, every_spin: int, width: int) -> list[_State]:
    """Add one more interval in every way, and return the cheapest states. Only `counted` spins cost a pulse."""
    best: dict[tuple[int, int], tuple[int, _Trail]] = {}
    for pulses, last, played, trail in states:
        for k, pattern in enumerate(patterns):
            if played & (1 << k):
                continue
            for way_up in (pattern, pattern ^ every_spin):
                total = pulses + ((way_up ^ last) & counted).bit_count()
                key = (way_up, played | (1 << k))
                if key not in best or total < best[key][0]:
                    best[key] = total, trail
    cheapest = sorted(best.items(), key=lambda item: item[1][0])[:width]
    return [(total, last, played, (trail, last)) for (last, played), (total, trail) in cheapest]


def _retrace(trail: _Trail, epochs: Sequence[Intervals], every_spin: int) -> Ordered:
    """Cut a trail into its epochs, and give each pattern its seconds."""
    latest_first = []
    while trail is not None:
        trail, pattern = trail
        latest_first.append(pattern)
    ordered: Ordered = []
    for intervals in epochs:
        ordered.append([])
        for _ in intervals:
            pattern = latest_first.pop()
            seconds = intervals[pattern] if pattern in intervals else intervals[pattern ^ every_spin]
            ordered[-1].append((pattern, seconds))
    return ordered


def order(
    epochs: Sequence[Intervals], free: Sequence[int], n: int, start: int, end: int | None, width: int
) -> tuple[int, Ordered]:
    """Return the number of pulses and the intervals of each epoch, from the pattern `start` to `end`, if that is fixed.

    free[e] has the spins with a gate just before epoch e, and its last entry those with one after the last epoch.
    """
    every_spin = (1 << n) - 1
    counted = every_spin
    states: list[_State] = [(0, start, 0, None)]
    for intervals, gates in zip(epochs, free):
        patterns = list(intervals)
        counted &= ~gates
        states = [(pulses, last, 0, trail) for pulses, last, _, trail in states]
        for _ in patterns:
            kept = width if counted == every_spin else 2 * width  # free spins make many states tie
            states = _extend(states, patterns, counted, every_spin, kept)
            counted = every_spin
    counted &= ~free[-1]

    def total(state: _State) -> int:
        pulses, last, _, _ = state
        return pulses if end is None else pulses + ((last ^ end) & counted).bit_count()

    best = min(states, key=total)
    return total(best), _retrace(best[-1], epochs, every_spin)
