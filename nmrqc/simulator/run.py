"""Play a schedule's scans through an engine, doing once whatever they have in common."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import reduce
from itertools import groupby

import numpy as np

from nmrqc import limits
from nmrqc.errors import choose
from nmrqc.linalg import Array
from nmrqc.schedule.events import Acquire, Delay, Event, Gradient, Pulse, Rf
from nmrqc.schedule.schedule import Point, Scan, Schedule
from nmrqc.simulator.engine import Engine, Model, State
from nmrqc.simulator.full import FullEngine
from nmrqc.simulator.weak import WeakEngine


def common_start(sequences: Sequence[Sequence[Event]]) -> int:
    """Count the events with which all the sequences begin."""
    columns = enumerate(zip(*sequences))
    return next((k for k, column in columns if column.count(column[0]) < len(column)), min(map(len, sequences)))


def make_engine(schedule: Schedule, engine: str, coupling: str) -> Engine:
    molecule = schedule.molecule
    model = Model(molecule, molecule.full_coupling(coupling), schedule.start == "pure")
    copies = 40 * len(molecule) if choose("engine", engine, ("auto", "qutip")) == "qutip" else 4
    limits.fits_in_memory(copies * 16 * 4 ** len(molecule), f"simulating {len(molecule)} spins")
    if engine == "qutip":
        from nmrqc.simulator.reference import QutipEngine

        return QutipEngine(model)
    return FullEngine(model) if model.full and molecule.like_pairs else WeakEngine(model)


class Runner:
    """Gives the states and FIDs of one schedule's points."""

    def __init__(self, schedule: Schedule, engine: str = "auto", coupling: str = "auto") -> None:
        self.molecule = schedule.molecule
        self.engine = make_engine(schedule, engine, coupling)
        self.model = self.engine.model

    def _play(self, state: State, events: Sequence[Event]) -> State:
        for crushers, group in groupby(events, lambda event: isinstance(event, Gradient)):
            if crushers:
                larmor = np.array([self.molecule.larmor_hz(spin.isotope) for spin in self.molecule.spins])
                state = state.holding(
                    state.data * (np.abs(self.engine.orders(state.data, larmor)) < 1e-9 * larmor.max())
                )
            else:
                state = self.engine.evolve(state, [e for e in group if isinstance(e, Pulse | Delay | Rf)])
        return state

    def _sum(self, scans: Sequence[Scan]) -> State:
        """Add up scans that owe the same z rotations. By linearity, their common ending is played on the sum."""
        start = State(self.engine.start(), np.ones(1))
        ending = common_start([scan.events[::-1] for scan in scans]) if len(scans) > 1 else 0
        total: Array | None = None
        for scan in scans:
            data = scan.weight * self._play(start, scan.events[: len(scan.events) - ending]).data
            total = data if total is None else self.engine.add(total, data)
        assert total is not None
        events, weight = scans[0].events, sum(scan.weight for scan in scans)
        state = self._play(replace(start, data=total, trace=weight * start.trace), events[len(events) - ending :])
        if any(owed := scans[0].owed_z_deg):
            state = state.holding(state.data * np.exp(-1j * self.engine.orders(state.data, np.radians(owed))))
        return state

    def _groups(self, point: Point) -> Iterator[tuple[Acquire, State]]:
        groups: dict[tuple[object, ...], list[Scan]] = {}
        for scan in point.scans:
            groups.setdefault((scan.owed_z_deg, scan.acquire), []).append(scan)
        for scans in groups.values():
            yield scans[0].acquire or Acquire(), self._sum(scans)

    def deviation(self, point: Point) -> Array:
        """Return the weighted sum of the scans' deviation density matrices, just before acquisition."""
        return self.model.unit * reduce(
            np.add, (self.engine.matrices(state.data)[0] for _, state in self._groups(point))
        )

    def signal(self, point: Point) -> Array:
        total = np.zeros(1, complex)
        for acquire, state in self._groups(point):
            isotope, points, width = acquire.settled(self.molecule)
            gain = self.model.gain(isotope) * np.exp(1j * np.radians(acquire.phase_deg))
            total = total + gain * self.engine.signal(state.data[0], self.molecule.channel(isotope), points, 1 / width)
        return total
