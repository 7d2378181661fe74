"""A real sample: molecules that see different RF amplitudes, and different static offsets.

RF amplitudes are a quadrature, one member of the batch for each node. The static spread that makes T2* is Lorentzian,
and is averaged exactly: a state is split into branches by the dephasing that each part has gathered, an echo brings a
branch back to none, and a branch with dephasing d contributes exp(-|d|).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby, product

import numpy as np

from nmrqc.linalg import Array
from nmrqc.schedule.events import Delay, Pulse, Rf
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


def _distinct(keys: Array) -> tuple[Array, Array]:
    """Return one row number for each distinct row, and which of those each row is like."""
    keys = np.round(keys, 11) + 0.0
    order, labels = np.lexsort(keys.T), np.empty(len(keys), int)
    new = np.append(True, np.diff(keys[order], axis=0).any(axis=1))
    labels[order] = np.cumsum(new) - 1
    return order[new], labels


def merge(state: State) -> State:
    """Add up the branches that have the same RF factors and dephasing."""
    assert state.dephasing is not None
    rows, labels = _distinct(
        state.dephasing if state.rf_scale is None else np.hstack([state.dephasing, state.rf_scale])
    )
    order = np.argsort(labels, kind="stable")
    starts = np.searchsorted(labels[order], np.arange(len(rows)))
    data, trace = (np.add.reduceat(part[order], starts) for part in (state.data, state.trace))
    return replace(take(state, rows), data=data, trace=trace)


def _on_grid(dephasing: Array, most: int) -> tuple[float, Array, list[tuple[Array, Array]]]:
    """Share each row among the corners of its cell, on the finest grid of at most so many nodes.

    Return the spacing, the nodes, and for each corner every row's node and share. Spacings are powers of two, so that
    what lies on one grid also lies on the next.
    """
    spacing = 2.0 ** np.floor(np.log2(np.abs(dephasing).max() / most))
    while True:
        low, high = np.floor(dephasing.min(axis=0) / spacing), np.ceil(dephasing.max(axis=0) / spacing)
        if np.prod(high - low + 1) <= max(most, 3 ** len(low)):
            break
        spacing *= 2
    shape, (below, share) = (high - low + 1).astype(int), np.divmod(dephasing / spacing - low, 1)
    corners = [
        (
            np.ravel_multi_index((below + corner).astype(int).T, shape, mode="clip"),
            np.where(corner, share, 1 - share).prod(axis=1),
        )
        for corner in product(*(range(min(size, 2)) for size in shape))
    ]
    return spacing, (np.indices(shape).reshape(len(shape), -1).T + low) * spacing, corners


class Spread:
    """Keeps the branches of a state. Past `most` for each member they are put on a grid, and `error` estimates the harm."""

    def __init__(self, engine: Engine, members: int) -> None:
        self.engine, self.rates = engine, spread_rates(engine.molecule)
        self.most = int(np.clip(2**22 // (members * 4**engine.n), 64, 2048))
        self.error = self.blur = 0.0  # the second is the deviation that grids have added to this scan's dephasing

    def gather(self, state: State, seconds: float | Array) -> State:
        """Let the static offsets act, for one time or for a signed time on each spin."""
        assert state.dephasing is not None
        orders = np.stack([self.engine.orders(state.data, rates * seconds).ravel() for rates in self.rates], axis=-1)
        kinds, kind_of = _distinct(orders)
        flat = state.data.reshape(len(state.data), -1)
        rows, elements = np.nonzero(
            (np.abs(flat) > 1e-15) | (np.arange(flat.shape[1]) == 0)
        )  # the trace goes with the first
        paths, path_of = np.unique(rows * len(kinds) + kind_of[elements], return_inverse=True)
        parents, dephasing = (
            paths // len(kinds),
            state.dephasing[paths // len(kinds)] + orders[kinds[paths % len(kinds)]],
        )
        members, member_of = _distinct(np.zeros((len(flat), 1)) if state.rf_scale is None else state.rf_scale)
        chosen, places = _distinct(np.column_stack([dephasing, member_of[parents]]))
        if len(chosen) <= self.most * len(members):
            nodes, origins, corners = dephasing[chosen], parents[chosen], [(places, np.ones(len(paths)))]
        else:
            spacing, nodes, corners = _on_grid(dephasing, self.most)
            corners = [(node + len(nodes) * member_of[parents], share) for node, share in corners]
            nodes, origins = np.tile(nodes, (len(members), 1)), np.repeat(members, len(nodes))
            self.blur = float(np.hypot(self.blur, spacing / 2))
            self.error = max(self.error, self.blur)
        data, trace = np.zeros(len(nodes) * flat.shape[1], complex), np.zeros(len(nodes))
        values, first = flat[rows, elements], path_of[elements == 0]
        for node, share in corners:
            np.add.at(data, node[path_of] * flat.shape[1] + elements, share[path_of] * values)
            np.add.at(trace, node[first], share[first] * state.trace)
        scales = None if state.rf_scale is None else state.rf_scale[origins]
        found = State(data.reshape(len(nodes), *state.data.shape[1:]), trace, scales, nodes)
        alive = (np.abs(data).reshape(len(nodes), -1).max(axis=1) > 1e-15) | (trace != 0)
        return take(found, alive) if alive.any() else state

    def play(self, state: State, events: Sequence[Pulse | Delay | Rf]) -> State:
        """Under weak coupling perfect inversions only reverse orders, so a whole echo block splits the state once."""
        full = self.engine.model.full

        def echoing(event: Pulse | Delay | Rf) -> bool:
            if isinstance(event, Pulse):
                return not full and event.angle_deg == 180 and state.rf_scale is None
            return not full and isinstance(event, Delay)

        for echo, group in groupby(events, echoing):
            block, signs, seconds = list(group), np.ones(self.engine.n), np.zeros(self.engine.n)
            for event in block:
                if isinstance(event, Pulse):
                    signs[list(event.spins)] *= -1
                elif event.relax:
                    seconds += signs * event.duration_s
            if echo or all(isinstance(event, Pulse) for event in block):
                state = self.engine.evolve(self.gather(state, seconds) if seconds.any() else state, block)
                continue
            for event in block:
                half = 0.0 if isinstance(event, Pulse) or not event.relax else event.duration_s / 2
                state = self.engine.evolve(self.gather(state, half) if half else state, [event])
                state = self.gather(state, half) if half else state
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
