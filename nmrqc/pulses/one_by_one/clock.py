"""Where a physical scan stands against the ideal one, in time and in phase."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from nmrqc.pulses.style import Style
from nmrqc.schedule.events import Delay, Event
from nmrqc.spins.molecule import Molecule
from nmrqc.support.errors import Location
from nmrqc.support.linalg import Array

_ROUNDING = 1e-9  # in microseconds or in ticks: a smaller difference is no real one


@lru_cache(maxsize=8)
def _flip_flop_shifts_hz(molecule: Molecule) -> Array:
    """Return how far flip-flop terms move each spin: a like pair d apart turns as if sqrt(d^2 + J^2) apart."""
    shifts = np.zeros(len(molecule))
    for a, b in molecule.like_pairs:
        gap = molecule.offsets[a] - molecule.offsets[b]
        push = (np.sign(gap) * math.hypot(gap, molecule.zz[a, b]) - gap) / 2
        shifts[a] += push
        shifts[b] -= push
    return shifts


@dataclass(frozen=True, eq=False)
class Clock:
    """The ideal state is Rz(lag) on the physical one. Time t that only the physical one spends adds 2 pi v t to the lag.

    Ideal delays are not played at once. They add to `pending_s`, from which pulses take the time that they last. The
    next pause lasts at least `least_s`, and makes up `carried_s`, which rounding left over: so the clock does not drift.
    `relax` and `planned` are those of the latest delay.
    """

    molecule: Molecule
    style: Style
    lag: Array
    pending_s: float = 0.0
    least_s: float = 0.0
    carried_s: float = 0.0
    relax: bool = True
    planned: bool = False
    where: Location | None = None

    def precession(self, seconds: float) -> Array:
        """Return what so much physical time adds to each spin's lag."""
        return 2 * np.pi * self.molecule.offsets * seconds


Played = tuple[list[Event], Clock]  # some physical events, and the clock after them


def pause(clock: Clock, taken_s: float = 0.0, gap_s: float = 0.0) -> Played:
    """Play the pending delay, less what the next pulse takes of it, but for no less than the gap that it needs."""
    profile = clock.style.spectrometer
    wanted_s = clock.pending_s - taken_s + clock.carried_s
    least = profile.ticks(clock.least_s + gap_s)
    ticks = max(profile.ticks(wanted_s), least)
    if 0 < (ticks - least) * profile.grid_us < profile.shortest_us - _ROUNDING:  # an exporter writes this part alone
        ticks = least + math.ceil(profile.shortest_us / profile.grid_us - _ROUNDING)
    seconds = profile.seconds(ticks)
    carried_s = wanted_s - seconds if wanted_s > profile.seconds(least) else 0.0
    lag = clock.lag + clock.precession(seconds)
    if clock.planned and clock.style.shaped:  # gates are planned for weak coupling
        lag += 2 * np.pi * _flip_flop_shifts_hz(clock.molecule) * seconds
    events: list[Event] = [Delay(seconds, clock.relax, where=clock.where)] if ticks else []
    return events, replace(clock, lag=lag, pending_s=0.0, least_s=0.0, carried_s=carried_s)


def defer(delay: Delay, clock: Clock) -> Played:
    """Add an ideal delay to the pending one. That is played first, if only one of the two is noiseless."""
    events: list[Event] = []
    if clock.pending_s > 0 and delay.relax != clock.relax:
        events, clock = pause(clock)
    lag, pending_s = clock.lag - clock.precession(delay.duration_s), clock.pending_s + delay.duration_s
    return events, replace(clock, lag=lag, pending_s=pending_s, relax=delay.relax, planned=delay.planned)
