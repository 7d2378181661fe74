"""A real sample: molecules that see different RF amplitudes, and different static offsets.

RF amplitudes are a quadrature, one member of the batch for each node. The static spread that makes T2* is Lorentzian,
and is averaged exactly: a state is split into branches by the dephasing that each part has gathered, an echo brings a
branch back to none, and a branch with dephasing d contributes exp(-|d|).
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from nmrqc.linalg import Array
from nmrqc.schedule.events import Pulse, Rf
from nmrqc.schedule.schedule import Schedule
from nmrqc.simulator.engine import Engine, State
from nmrqc.spins.molecule import Molecule


def _nutation(schedule: Schedule, isotope: str) -> float:
    """Return the most that any scan turns a channel's spins by, in all."""
    spins, most = set(schedule.molecule.channel(isotope)), 0.0
    for scan in schedule.all_scans():
        degrees = sum(abs(e.angle_deg) * len(spins.intersection(e.spins)) for e in scan.events if isinstance(e, Pulse))
        for event in scan.events:
            for wave in event.channels if isinstance(event, Rf) else ():
                assert isinstance(event, Rf)
                degrees += (
                    360 * event.step_s * sum(map(abs, wave.amplitude_hz)) * len(spins) * (wave.isotope == isotope)
                )
        most = max(most, degrees)
    return float(np.radians(most))


@dataclass(frozen=True)
class Members:
    """Each member's factor on each spin's RF (None if uniform), the members' weights, and the error of the quadrature."""

    scales: Array | None
    weights: Array
    error: float = 0.0

    def some(self, chosen: Array) -> "Members":
        return Members(None if self.scales is None else self.scales[chosen], self.weights[chosen])


def rf_members(schedule: Schedule) -> Members:
    molecule = schedule.molecule
    rules = {name: spread.nodes(_nutation(schedule, name)) for name, spread in molecule.rf.items()}
    if not rules:
        return Members(None, np.ones(1))
    members = list(product(*(zip(nodes, weights) for nodes, weights, _ in rules.values())))
    factors = [{name: node for name, (node, _) in zip(rules, member)} for member in members]
    scales = np.array([[by_channel.get(spin.isotope, 1.0) for spin in molecule.spins] for by_channel in factors])
    weights = np.array([np.prod([weight for _, weight in member]) for member in members])
    return Members(scales, weights, sum(error for _, _, error in rules.values()))


def spread_rates(molecule: Molecule) -> Array:
    """Return 1/T2* - 1/T2 for each isotope (rows) and spin. Like spins share their field; isotopes are independent."""
    return np.array([[spin.spread * (spin.isotope == name) for spin in molecule.spins] for name in molecule.isotopes])


def _per_member(values: Array, data: Array) -> Array:
    return values.reshape(-1, *(1,) * (data.ndim - 1))


def take(state: State, rows: Array) -> State:
    return State(*(None if part is None else part[rows] for part in vars(state).values()))  # type: ignore[arg-type]


def join(states: list[State]) -> State:
    columns = zip(*(vars(state).values() for state in states))
    return State(*(None if parts[0] is None else np.concatenate(parts) for parts in columns))  # type: ignore[arg-type]


def scaled(state: State, factors: Array) -> State:
    return replace(state, data=state.data * _per_member(factors, state.data), trace=state.trace * factors)


def merge(state: State) -> State:
    """Add up the branches that have the same RF factors and dephasing."""
    assert state.dephasing is not None
    keys = np.round(state.dephasing, 11) + 0.0
    keys = keys if state.rf_scale is None else np.column_stack([keys, state.rf_scale])
    order = np.lexsort(keys.T)
    starts = np.nonzero(np.append(True, np.diff(keys[order], axis=0).any(axis=1)))[0]
    data, trace = (np.add.reduceat(part[order], starts) for part in (state.data, state.trace))
    return replace(take(state, order[starts]), data=data, trace=trace)


class Spread:
    """Keeps the branches of a state. Past `most` of them they are put on a grid, and `error` estimates the harm."""

    def __init__(self, engine: Engine, members: int) -> None:
        self.engine, self.rates = engine, spread_rates(engine.molecule)
        self.most = members * int(np.clip(2**22 // (members * 4**engine.n), 64, 2048))
        self.error = 0.0

    def gather(self, state: State, seconds: float) -> State:
        """Let the static offsets act."""
        assert state.dephasing is not None
        orders = np.stack([self.engine.orders(state.data, rates) for rates in self.rates], axis=-1)
        distinct, labels = np.unique(
            np.round(orders, 11).reshape(-1, len(self.rates)) + 0.0, axis=0, return_inverse=True
        )
        labels, present = labels.reshape(orders.shape[:-1]), np.abs(state.data) > 1e-15
        parts = []
        for label, order in enumerate(distinct):
            trace = state.trace * (not order.any())
            rows = np.nonzero(present[:, labels == label].any(axis=1) | (trace != 0))[0]
            part = take(replace(state, trace=trace, dephasing=state.dephasing + order * seconds), rows)
            parts.append(part.holding(part.data * (labels == label)))
        found = join(parts)
        return self._thin(merge(found)) if len(found.data) else state

    def _thin(self, state: State) -> State:
        assert state.dephasing is not None
        spacing = np.abs(state.dephasing).max() / self.most
        while len(state.data) > self.most:
            spacing *= 2
            for column in range(len(self.rates)):
                assert state.dephasing is not None
                below, share = np.divmod(state.dephasing[:, column] / spacing, 1)
                halves = []
                for step, weight in ((below, 1 - share), (below + 1, share)):
                    dephasing = state.dephasing.copy()
                    dephasing[:, column] = step * spacing
                    halves.append(take(scaled(replace(state, dephasing=dephasing), weight), weight > 1e-12))
                state = merge(join(halves))
            self.error += spacing / 2
        return state

    def average(self, state: State, skip: int | None = None) -> State:
        """Average over the offsets of every isotope but one, and over the RF."""
        assert state.dephasing is not None
        kept = np.arange(len(self.rates)) == skip
        # Dephasing that is not negative only grows during the FID, so it is a plain factor too.
        done = np.where(kept & (state.dephasing < 0), 0.0, state.dephasing)
        rest = replace(state, dephasing=state.dephasing - done, rf_scale=None)
        return merge(scaled(rest, np.exp(-np.abs(done).sum(axis=1))))

    def signal(self, state: State, engine: Engine, isotope: str, points: int, dwell: float) -> Array:
        channel, spins = engine.molecule.isotopes.index(isotope), engine.molecule.channel(isotope)
        state, total = self.average(state, channel), np.zeros(points, complex)
        assert state.dephasing is not None
        for rate in np.unique(self.rates[channel, spins]):
            alike = tuple(k for k in spins if self.rates[channel, k] == rate)
            for data, dephasing in zip(state.data, state.dephasing[:, channel]):
                envelope = np.exp(-np.abs(dephasing + rate * dwell * np.arange(points)))
                total += envelope * engine.signal(data, alike, points, dwell)
        return total
