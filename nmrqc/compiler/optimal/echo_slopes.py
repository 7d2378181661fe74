"""A linear stand-in for the number of pulses, so that the linear program can trade time against them.

Using a pattern costs some pulses, however briefly it is used, and a linear program cannot say that. So the pulses are
spread over the time for which the pattern is likely to be used:

    slope = (pulses + floor) / seconds.

A pattern in the present solution is charged the pulses that dropping it would save, over about its present duration.
Any other is charged the pulses that inserting it would add, over a part of the mean duration.
"""

from collections.abc import Sequence

import numpy as np

from nmrqc.compiler.optimal.echo_lp import EchoProgram
from nmrqc.compiler.optimal.patterns import Ordered, signs_of, upright
from nmrqc.support.linalg import Array

# These steer the search, and cannot make its result wrong.
_FLOOR = 0.3  # in pulses: no pattern is quite free, so that fewer are used
_NEW_SHARE = 0.6  # of the mean duration: how long a new pattern is expected to last
_PADDING_SHARE = 0.1  # of the mean duration: keeps the slope of a very short interval finite
_JITTER = 0.35  # the standard deviation of a slope's logarithm, so that each try finds another solution


def _flips(signs: Array, other: Array, counted: Array) -> Array:
    """Count the pulses between each row of `signs` and each of `other`, played whichever way up takes fewer.

    Of m counted spins, (m - |s . s'|) / 2 differ.
    """
    pulses: Array = (counted.sum(axis=-1) - np.abs(signs @ (other * counted).T)) / 2
    return pulses


class _Tour:
    """The patterns as they are played. Leg k leads from stop k to the next, and stop 0 is the pattern at the start.

    `counted[k]` is 1 for each spin whose change of sign on leg k takes a pulse, and `pulses[k]` is their number.
    """

    def __init__(self, ordered: Ordered, free: Sequence[int], start: int, n: int) -> None:
        self.stops = signs_of([start, *(pattern for epoch in ordered for pattern, _ in epoch)], n)
        self.following = np.roll(self.stops, -1, axis=0)
        self.leg_into_epoch = np.cumsum([0, *map(len, ordered)])
        self.counted = np.ones_like(self.stops)
        for leg, gates in zip(self.leg_into_epoch, free):
            self.counted[leg, signs_of([gates], n)[0] < 0] = 0
        self.counted[-1] = 0  # the last leg leads nowhere
        overlaps = (self.stops * self.following * self.counted).sum(axis=1)
        self.pulses = (self.counted.sum(axis=1) - np.abs(overlaps)) / 2

    def added_by(self, signs: Array, epoch: int) -> Array:
        """Return the pulses that each row of signs would add, at its best place within an epoch."""
        legs = np.arange(self.leg_into_epoch[epoch], self.leg_into_epoch[epoch + 1] + 1)
        arriving, leaving = np.ones((2, len(legs), signs.shape[1]))
        arriving[0] = self.counted[legs[0]]
        leaving[-1] = self.counted[legs[-1]]
        detours = _flips(signs, self.stops[legs], arriving) + _flips(signs, self.following[legs], leaving)
        added: Array = np.maximum((detours - self.pulses[legs]).min(axis=1), 0)
        return added

    def saved_without(self, stop: int) -> float:
        """Return the pulses that skipping a stop would save."""
        direct = _flips(self.stops[stop - 1], self.following[stop], self.counted[stop - 1] * self.counted[stop])
        return max(float(self.pulses[stop - 1] + self.pulses[stop] - direct), 0.0)


def slopes(
    program: EchoProgram, ordered: Ordered, free: Sequence[int], start: int, random: np.random.Generator
) -> Array:
    """Return the pulses per second of each of a program's patterns, near the solution `ordered`."""
    tour = _Tour(ordered, free, start, program.n)
    mean_s = float(np.mean([seconds for epoch in ordered for _, seconds in epoch]))
    found = []
    for e, (pool, signs) in enumerate(zip(program.pools, program.signs)):
        slope = (tour.added_by(signs, e) + _FLOOR) / (_NEW_SHARE * mean_s)
        for stop, (pattern, seconds) in enumerate(ordered[e], tour.leg_into_epoch[e] + 1):
            column = pool.index(upright(pattern, program.n))
            slope[column] = (tour.saved_without(stop) + _FLOOR) / (seconds + _PADDING_SHARE * mean_s)
        found.append(slope * random.lognormal(0, _JITTER, len(slope)))
    return np.concatenate(found)
