"""Play a schedule's scans through an engine, doing once whatever they have in common."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, reduce
from itertools import groupby

import numpy as np

from nmrqc.schedule.events import Acquire, Delay, Event, Gradient, Pulse, Rf
from nmrqc.schedule.schedule import Point, Scan, Schedule
from nmrqc.simulator.engines.engine import Engine, Model, State
from nmrqc.simulator.engines.weak import WeakEngine
from nmrqc.simulator.sample.members import Members
from nmrqc.simulator.sample.t2star import NoSpread, Pathways, Shifts
from nmrqc.spins.molecule import Molecule
from nmrqc.spins.transitions import distorted_lines
from nmrqc.support import limits
from nmrqc.support.linalg import Array


def common_start(sequences: Sequence[Sequence[Event]]) -> int:
    """Count the events with which all the sequences begin."""
    columns = enumerate(zip(*sequences))
    return next((k for k, column in columns if column.count(column[0]) < len(column)), min(map(len, sequences)))


def check_memory(molecule: Molecule, engine: str, members: int = 1, coherent: int | None = None) -> None:
    """Refuse a simulation that will not fit. Under weak coupling only the spins that gain coherences count twice."""
    n, copies = len(molecule), 40 * len(molecule) if engine == "qutip" else 12 if coherent is None else 3
    limits.fits_in_memory(
        members * copies * 16 * 2 ** (n + (n if coherent is None else coherent)), f"simulating {n} spins"
    )


def _coherent_spins(schedule: Schedule) -> int:
    spins: set[int] = set()
    for event in (event for scan in schedule.all_scans() for event in scan.events):
        if isinstance(event, Rf):
            return len(schedule.molecule)
        if isinstance(event, Pulse) and (event.angle_deg != 180 or schedule.molecule.rf):
            spins.update(event.spins)
    return len(spins)


@lru_cache(maxsize=2)
def _engine(model: Model, name: str) -> Engine:
    if name == "qutip":
        from nmrqc.simulator.engines.lindblad import QutipEngine

        return QutipEngine(model)
    if name == "full":
        from nmrqc.simulator.engines.full import FullEngine

        return FullEngine(model)
    return WeakEngine(model)


forget_engines = _engine.cache_clear


Heads = tuple[tuple[tuple[Event, ...], float], ...]


@dataclass(frozen=True)
class _Sum:
    """Scans with one acquisition and one set of owed rotations. By linearity, their common tail is played once."""

    heads: Heads
    tail: tuple[Event, ...]
    owed_z_deg: tuple[float, ...]
    acquire: Acquire


def _sums(point: Point) -> list[_Sum]:
    groups: dict[tuple[tuple[float, ...], Acquire], list[Scan]] = {}
    for scan in point.scans:
        groups.setdefault((scan.owed_z_deg, scan.acquire or Acquire()), []).append(scan)
    found = []
    for key, scans in groups.items():
        ending, events = common_start([scan.events[::-1] for scan in scans]), scans[0].events
        heads = tuple((scan.events[: len(scan.events) - ending], scan.weight) for scan in scans)
        found.append(_Sum(heads, events[len(events) - ending :], *key))
    return found


class Runner:
    """Gives the states and FIDs of one schedule's points, summed over some members of the sample."""

    def __init__(self, schedule: Schedule, engine: str, coupling: str, members: Members) -> None:
        self.molecule, self.members = schedule.molecule, members
        self.model = Model(self.molecule, self.molecule.full_coupling(coupling), schedule.start == "pure")
        self.kind = engine if engine == "qutip" else "full" if self.model.full and self.molecule.like_pairs else "weak"
        check_memory(
            self.molecule, engine, len(members.weights), _coherent_spins(schedule) if self.kind == "weak" else None
        )
        self.engine = _engine(self.model, self.kind)
        self.spread = NoSpread(self.engine, members)
        if members.fields is not None:
            self.spread = Shifts(self.engine, members)
        elif any(spin.spread for spin in self.molecule.spins):
            self.spread = Pathways(self.engine, members)
        self._saved: list[tuple[Heads, tuple[Event, ...], State]] = []

    def _start(self, weight: float) -> State:
        return self.spread.start().scaled(weight * self.members.weights)

    def _play(self, state: State, events: Sequence[Event]) -> State:
        for crushers, group in groupby(events, lambda event: isinstance(event, Gradient)):
            played = [event for event in group if isinstance(event, Pulse | Delay | Rf)]
            if crushers:
                larmor = np.array([self.molecule.larmor_hz(spin.isotope) for spin in self.molecule.spins])
                state = state.holding(
                    state.data * (np.abs(self.engine.orders(state.data, larmor)) < 1e-9 * larmor.max())
                )
            else:
                state = self.spread.play(state, played)
        return state

    def _state(self, item: _Sum, later: Sequence[_Sum]) -> State:
        """Play one sum, resuming from a saved state, and saving one if a later sum begins in the same way."""
        usable = [s for s in self._saved if s[0] == item.heads and s[1] == item.tail[: len(s[1])]]
        if usable:
            _, played, state = max(usable, key=lambda saved: len(saved[1]))
        else:
            played, state = (
                (),
                reduce(self.spread.add, (self._play(self._start(w), events) for events, w in item.heads)),
            )
        self._saved = [s for s in self._saved if any(s[0] == o.heads and s[1] == o.tail[: len(s[1])] for o in later)]
        shared = max((common_start([item.tail, o.tail]) for o in later if o.heads == item.heads), default=-1)
        if shared > len(played) or shared == 0 and not usable and len(item.heads) > 1:
            played, state = item.tail[:shared], self._play(state, item.tail[len(played) : shared])
            self._saved.append((item.heads, played, state))
            while len(self._saved) > 1 and sum(saved[2].data.nbytes for saved in self._saved) > 2**27:
                del self._saved[0]
        state = self._play(state, item.tail[len(played) :])
        return self.engine.turn(state, np.radians(item.owed_z_deg)) if any(item.owed_z_deg) else state

    def _states(self, points: Sequence[Point]) -> Iterator[Iterator[tuple[State, Acquire]]]:
        sums = [_sums(point) for point in points]
        for items, following in zip(sums, [*sums[1:], []]):
            yield ((self._state(item, items[k + 1 :] + following), item.acquire) for k, item in enumerate(items))

    def deviations(self, points: Sequence[Point]) -> Iterator[Array]:
        """Yield each point's weighted sum of deviation density matrices, in the model's unit."""
        check_memory(self.molecule, "auto", coherent=len(self.molecule))
        for states in self._states(points):
            totals = (self.spread.average(state) for state, _ in states)
            yield reduce(np.add, (self.engine.matrices(total[None])[0] for total in totals))

    def _receive(self, state: State, acquire: Acquire) -> Array:
        isotope, points, width = acquire.settled(self.molecule)
        engine = (
            _engine(replace(self.model, molecule=self.molecule.decoupled(acquire.decouple)), self.kind)
            if acquire.decouple
            else self.engine
        )
        gain = self.model.gain(isotope) * np.exp(1j * np.radians(acquire.phase_deg))
        signal = self.spread.signal(state, engine, isotope, points, 1 / width)
        if lines := distorted_lines(engine.molecule, isotope, self.model.full):
            signal = np.append(signal, engine.integrals(self.spread.average(state), lines))
        return gain * signal

    def signals(self, points: Sequence[Point]) -> Iterator[Array]:
        """Yield the FID of each point. The true integrals of any `distorted_lines` follow its last point."""
        for states in self._states(points):
            yield reduce(np.add, (self._receive(state, acquire) for state, acquire in states))
