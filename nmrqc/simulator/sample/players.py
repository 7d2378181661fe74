"""Play events on a batch of the sample's members, without T2* or with it.

Where the spread of `t2star.py` commutes with an event, it is applied on its own, and the engine then plays the event
as if there were none. `pathways.py` and `shifts.py` are the two ways to apply it.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from nmrqc.schedule.events import Delay, Pulse, Rf
from nmrqc.simulator.engines.engine import Engine, State, inverts
from nmrqc.simulator.sample.members import Members
from nmrqc.simulator.sample.t2star import spread_rates, uneven_isotopes
from nmrqc.support.linalg import Array

Played = Pulse | Delay | Rf
EMPTY = 1e-15  # an element of a state below this is rounding


class Player:
    """Plays events on the members of a sample with no static spread."""

    def __init__(self, engine: Engine, members: Members) -> None:
        self.engine = engine
        self.members = members

    def start(self) -> State:
        return State(self.engine.start(), np.ones(1), self.members.scales)

    def play(self, state: State, events: Sequence[Played]) -> State:
        return self.engine.evolve(state, events)

    def add(self, a: State, b: State) -> State:
        first, second = self.engine.alike(a.data, b.data)
        return replace(a, data=first + second, trace=a.trace + b.trace)

    def average(self, state: State) -> Array:
        return state.total()

    def signal(self, state: State, engine: Engine, isotope: str, points: int, dwell: float) -> Array:
        """Return the FID. Its engine differs from the sequence's if an isotope is decoupled."""
        return engine.signal(state.total(), engine.molecule.channel(isotope), points, dwell)


class SpreadPlayer(Player, ABC):
    """What the two ways to average share: echo blocks, and the elements that a receiver sees."""

    def __init__(self, engine: Engine, members: Members) -> None:
        super().__init__(engine, members)
        self.rates = spread_rates(engine.molecule)
        self.uneven = uneven_isotopes(engine.molecule, engine.model.full)

    @abstractmethod
    def dephase(self, state: State, seconds: float | Array) -> State:
        """Let the spread act alone, for one time or for a signed time on each spin."""

    @abstractmethod
    def together(self, state: State, event: Delay | Rf) -> State:
        """Play an event with which the spread does not commute."""

    def _in_echo(self, state: State, event: Played) -> bool:
        """Under weak coupling perfect inversions only reverse orders, so a whole echo block dephases at once."""
        if self.engine.model.full or isinstance(event, Rf):
            return False
        return isinstance(event, Delay) or inverts(event, state)

    def _echo_block(self, state: State, block: Sequence[Played]) -> State:
        signs, seconds = np.ones(self.engine.n), np.zeros(self.engine.n)
        for event in block:
            if isinstance(event, Pulse):
                signs[list(event.spins)] *= -1
            elif event.relax:
                seconds += signs * event.duration_s
        if seconds.any():
            state = self.dephase(state, seconds)
        return self.engine.evolve(state, block)

    def _one(self, state: State, event: Played) -> State:
        if isinstance(event, Pulse) or not event.relax:
            return self.engine.evolve(state, [event])
        if isinstance(event, Rf) or self.uneven:
            return self.together(state, event)
        return self.engine.evolve(self.dephase(state, event.duration_s), [event])

    def play(self, state: State, events: Sequence[Played]) -> State:
        first = state
        for is_echo, group in groupby(events, lambda event: self._in_echo(first, event)):
            block = list(group)
            if is_echo or all(isinstance(event, Pulse) for event in block):
                state = self._echo_block(state, block)
            else:
                for event in block:
                    state = self._one(state, event)
        return state

    def observable(self, data: Array, isotope: str) -> Array:
        """Say which elements have order 1 in this isotope, and 0 in the others."""
        molecule = self.engine.molecule
        found = np.ones(data.shape[1:], bool)
        for name in molecule.isotopes:
            its_spins = np.array([spin.isotope == name for spin in molecule.spins], float)
            wanted = 1 if name == isotope else 0
            found &= self.engine.orders(data, its_spins) == wanted
        return found

    def by_rate(self, isotope: str) -> list[tuple[float, tuple[int, ...]]]:
        """Group an isotope's spins by their r."""
        molecule = self.engine.molecule
        groups: dict[float, list[int]] = {}
        for k in molecule.channel(isotope):
            groups.setdefault(molecule.spins[k].spread, []).append(k)
        return [(rate, tuple(groups[rate])) for rate in sorted(groups)]
