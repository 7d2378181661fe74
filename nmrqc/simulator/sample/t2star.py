"""T2*: the average over a static, Lorentzian spread of offsets.

In a molecule whose isotope sees the field x, spin k's offset is higher by x r_k rad/s, where r_k = 1/T2* - 1/T2 and x
has the density 1 / (pi (1 + x^2)). Like spins share their field, and isotopes are independent. A coherence that has
gathered the dephasing d = integral of sum_k r_k order_k dt has the phase exp(i x d), whose average is exp(-|d|).

While the spread commutes with the rest of H, `Pathways` follows each value of d, which is exact. It does not commute
with RF, nor with the flip-flop terms of spins whose r differ. Then `Shifts` plays members with real shifts of offset.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from nmrqc.schedule.events import Acquire, Delay, Pulse, Rf
from nmrqc.schedule.schedule import Scan, Schedule
from nmrqc.simulator.engines.engine import Engine, State
from nmrqc.simulator.sample.members import Members
from nmrqc.spins.molecule import Molecule
from nmrqc.support.linalg import Array
from nmrqc.support.sums import oscillations

Played = Pulse | Delay | Rf
_EMPTY = 1e-15  # an element of a state below this is rounding
_SAME_RATE = 1e-9  # in 1/s
_SAME_DEPHASING_DIGITS = 11
_PATHWAY_ELEMENTS = 2**22  # what the pathways of all members may hold together
_FEWEST_PATHWAYS, _MOST_PATHWAYS = 64, 2048


class NeedsShifts(Exception):
    """Pathways cannot give this average: there are too many, or the FID does not keep them apart."""


def spread_rates(molecule: Molecule) -> Array:
    """Return r for each isotope (rows) and spin, and zero for the spins of other isotopes."""
    return np.array([[spin.spread * (spin.isotope == name) for spin in molecule.spins] for name in molecule.isotopes])


def uneven_isotopes(molecule: Molecule, full: bool) -> set[str]:
    """Return the isotopes whose spread does not commute with their flip-flop terms."""
    pairs = [(molecule.spins[a], molecule.spins[b]) for a, b in molecule.like_pairs if full]
    return {a.isotope for a, b in pairs if abs(a.spread - b.spread) > _SAME_RATE}


def _zero_quantum_rates(molecule: Molecule) -> Array:
    """Return for each isotope the fastest dephasing of a coherence whose orders add up to zero."""
    found = []
    for isotope in molecule.isotopes:
        rates = np.sort([molecule.spins[k].spread for k in molecule.channel(isotope)])
        found.append(np.maximum(rates[::-1] - rates, 0).sum())
    return np.array(found)


def _lasting(scan: Scan) -> list[Delay | Rf]:
    return [event for event in scan.events if isinstance(event, Delay | Rf) and event.relax]


def pathway_error(schedule: Schedule, full: bool) -> float:
    """Bound the error of `Pathways`: the dephasing gathered during events with which the spread does not commute."""
    molecule, worst = schedule.molecule, 0.0
    whole = dict(zip(molecule.isotopes, spread_rates(molecule).sum(axis=1)))
    uneven = uneven_isotopes(molecule, full)
    always = sum(rate for name, rate in zip(molecule.isotopes, _zero_quantum_rates(molecule)) if name in uneven)
    for scan in schedule.all_scans():
        error = always * sum(event.duration_s for event in _lasting(scan))
        for event in _lasting(scan):
            if isinstance(event, Rf):
                error += event.duration_s * sum(whole[wave.isotope] for wave in event.channels)
        worst = max(worst, error)
    return float(worst)


def dephasing_before_acquisition(schedule: Schedule) -> Array:
    """Return the most |d| that any coherence can gather, for each isotope."""
    seconds = max(sum(event.duration_s for event in _lasting(scan)) for scan in schedule.all_scans())
    return seconds * spread_rates(schedule.molecule).sum(axis=1)


def dephasing_in_acquisition(schedule: Schedule, full: bool) -> Array:
    """Return how much more |d| the members of `Shifts` must serve during an FID."""
    molecule, before = schedule.molecule, dephasing_before_acquisition(schedule)
    most = np.zeros(len(before))
    for acquire in {scan.acquire or Acquire() for scan in schedule.all_scans()}:
        isotope, points, width = acquire.settled(molecule)
        observed = np.array(molecule.isotopes) == isotope
        if uneven_isotopes(molecule.decoupled(acquire.decouple), full):
            fastest = _zero_quantum_rates(molecule) + observed * spread_rates(molecule).max(axis=1)
            most = np.maximum(most, fastest * points / width)
        else:
            most = np.maximum(most, observed * before)
    return most


class NoSpread:
    """Plays events on the members of a sample with no static spread. The other two classes add one."""

    def __init__(self, engine: Engine, members: Members) -> None:
        self.engine, self.members = engine, members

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


class _Spread(NoSpread):
    """What the two ways to average share: echo blocks, and the elements that a receiver sees."""

    def __init__(self, engine: Engine, members: Members) -> None:
        super().__init__(engine, members)
        self.rates = spread_rates(engine.molecule)
        self.uneven = uneven_isotopes(engine.molecule, engine.model.full)

    def dephase(self, state: State, seconds: float | Array) -> State:
        """Let the spread act alone, for one time or for a signed time on each spin."""
        raise NotImplementedError

    def together(self, state: State, event: Delay | Rf) -> State:
        """Play an event with which the spread does not commute."""
        raise NotImplementedError

    def _in_echo(self, state: State, event: Played) -> bool:
        """Under weak coupling perfect inversions only reverse orders, so a whole echo block dephases at once."""
        if self.engine.model.full or isinstance(event, Rf):
            return False
        return isinstance(event, Delay) or event.angle_deg == 180 and state.rf_scale is None

    def _echo_block(self, state: State, block: Sequence[Played]) -> State:
        signs, seconds = np.ones(self.engine.n), np.zeros(self.engine.n)
        for event in block:
            if isinstance(event, Pulse):
                signs[list(event.spins)] *= -1
            elif event.relax:
                seconds += signs * event.duration_s
        return self.engine.evolve(self.dephase(state, seconds) if seconds.any() else state, block)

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
                continue
            for event in block:
                state = self._one(state, event)
        return state

    def observable(self, data: Array, isotope: str) -> Array:
        """Say which elements have order 1 in this isotope, and 0 in the others."""
        molecule, found = self.engine.molecule, np.ones(data.shape[1:], bool)
        for name in molecule.isotopes:
            members = np.array([float(spin.isotope == name) for spin in molecule.spins])
            found &= self.engine.orders(data, members) == (name == isotope)
        return found

    def by_rate(self, isotope: str) -> list[tuple[float, tuple[int, ...]]]:
        """Group an isotope's spins by their r."""
        molecule = self.engine.molecule
        rates = {k: molecule.spins[k].spread for k in molecule.channel(isotope)}
        return [(rate, tuple(k for k in rates if rates[k] == rate)) for rate in sorted(set(rates.values()))]


def _distinct(keys: Array) -> tuple[Array, Array]:
    """Return one row number for each distinct row, and which of those each row is like."""
    keys = np.round(keys, _SAME_DEPHASING_DIGITS) + 0.0
    order, labels = np.lexsort(keys.T), np.empty(len(keys), int)
    new = np.append(True, np.diff(keys[order], axis=0).any(axis=1))
    labels[order] = np.cumsum(new) - 1
    return order[new], labels


def _merged(state: State) -> State:
    """Add up the pathways that have the same RF factors and dephasing."""
    assert state.dephasing is not None
    keys = state.dephasing if state.rf_scale is None else np.hstack([state.dephasing, state.rf_scale])
    rows, labels = _distinct(keys)
    order = np.argsort(labels, kind="stable")
    starts = np.searchsorted(labels[order], np.arange(len(rows)))
    data, trace = (np.add.reduceat(part[order], starts) for part in (state.data, state.trace))
    return replace(state.rows(rows), data=data, trace=trace)


class Pathways(_Spread):
    """Splits a state by the dephasing that each part has gathered. An echo brings a part back to none."""

    def start(self) -> State:
        return replace(super().start(), dephasing=np.zeros((len(self.members.weights), len(self.rates))))

    def add(self, a: State, b: State) -> State:
        assert a.dephasing is not None and b.dephasing is not None
        data, trace = np.concatenate(self.engine.alike(a.data, b.data)), np.append(a.trace, b.trace)
        scales = None if a.rf_scale is None or b.rf_scale is None else np.vstack([a.rf_scale, b.rf_scale])
        return _merged(State(data, trace, scales, np.vstack([a.dephasing, b.dephasing])))

    def dephase(self, state: State, seconds: float | Array) -> State:
        assert state.dephasing is not None
        gains = np.stack([self.engine.orders(state.data, rates * seconds).ravel() for rates in self.rates], axis=-1)
        kinds, kind_of = _distinct(gains)
        flat = state.data.reshape(len(state.data), -1)
        occupied = np.abs(flat) > _EMPTY
        occupied[:, 0] = True  # the trace goes with the first element
        rows, elements = np.nonzero(occupied)
        paths, path_of = np.unique(rows * len(kinds) + kind_of[elements], return_inverse=True)
        parents, kind = np.divmod(paths, len(kinds))
        dephasing = state.dephasing[parents] + gains[kinds[kind]]
        keys = dephasing if state.rf_scale is None else np.hstack([dephasing, state.rf_scale[parents]])
        chosen, places = _distinct(keys)
        members = len(self.members.weights)
        room = np.clip(_PATHWAY_ELEMENTS // (members * 4**self.engine.n), _FEWEST_PATHWAYS, _MOST_PATHWAYS)
        if len(chosen) > room * members:
            raise NeedsShifts
        data, trace = np.zeros(len(chosen) * flat.shape[1], complex), np.zeros(len(chosen))
        np.add.at(data, places[path_of] * flat.shape[1] + elements, flat[rows, elements])
        np.add.at(trace, places[path_of[elements == 0]], state.trace)
        scales = None if state.rf_scale is None else state.rf_scale[parents[chosen]]
        found = State(data.reshape(len(chosen), *state.data.shape[1:]), trace, scales, dephasing[chosen])
        alive = (np.abs(data).reshape(len(chosen), -1).max(axis=1) > _EMPTY) | (trace != 0)
        return found.rows(alive) if alive.any() else state

    def together(self, state: State, event: Delay | Rf) -> State:
        """Dephase half before and half after, which `pathway_error` allows only where it hardly matters."""
        half = event.duration_s / 2
        return self.dephase(self.engine.evolve(self.dephase(state, half), [event]), half)

    def average(self, state: State) -> Array:
        assert state.dephasing is not None
        return state.scaled(np.exp(-np.abs(state.dephasing).sum(axis=1))).total()

    def _echoes(self, state: State, isotope: str) -> tuple[Array, Array]:
        """Average all that the FID cannot refocus. Return the observable states left, and their dephasing."""
        assert state.dephasing is not None
        observed = np.array(self.engine.molecule.isotopes) == isotope
        left = np.where(observed & (state.dephasing < 0), state.dephasing, 0.0)
        decay = np.exp(-np.abs(state.dephasing - left).sum(axis=1))
        state = _merged(replace(state, dephasing=left, rf_scale=None).scaled(decay))
        assert state.dephasing is not None
        seen = np.abs(state.data[:, self.observable(state.data, isotope)]).max(axis=1, initial=0) > _EMPTY
        return state.data[seen], state.dephasing[seen][:, observed].ravel()

    def signal(self, state: State, engine: Engine, isotope: str, points: int, dwell: float) -> Array:
        (states, dephasings), total = self._echoes(state, isotope), np.zeros(points, complex)
        if uneven := uneven_isotopes(engine.molecule, engine.model.full):
            # If d can only grow, exp(-|d|) is exp(-d): one more decay rate on each element.
            spins = engine.molecule.channel(isotope)
            rates = np.sort([engine.molecule.spins[k].spread for k in spins])
            slowest = min(rates[: m + 1].sum() - rates[len(rates) - m :].sum() for m in range((len(rates) + 1) // 2))
            if uneven != {isotope} or slowest < 0 or dephasings.any():
                raise NeedsShifts
            return sum((engine.dephasing_signal(data, spins, points, dwell) for data in states), total)
        for rate, spins in self.by_rate(isotope):
            for data, dephasing in zip(states, dephasings):
                envelope = np.exp(-np.abs(dephasing + rate * dwell * np.arange(points)))
                total += envelope * engine.signal(data, spins, points, dwell)
        return total


class Shifts(_Spread):
    """Plays each member with the offsets that its fields give it."""

    def __init__(self, engine: Engine, members: Members) -> None:
        super().__init__(engine, members)
        assert members.fields is not None and members.dephasing is not None
        self.fields, self.most_before = members.fields, members.dephasing
        self.shifts_hz = self.fields @ self.rates / (2 * np.pi)

    def dephase(self, state: State, seconds: float | Array) -> State:
        data = state.data
        for fields, rates in zip(self.fields.T, self.rates):
            gains, gain_of = np.unique(self.engine.orders(data, rates * seconds), return_inverse=True)
            if gains.any():
                data = data * np.exp(1j * np.outer(fields, gains))[:, gain_of.ravel()].reshape(data.shape)
        return state.holding(data)

    def together(self, state: State, event: Delay | Rf) -> State:
        return state.holding(self.engine.evolve(replace(state, shifts_hz=self.shifts_hz), [event]).data)

    def _few_terms(self, data: Array, isotope: str) -> list[tuple[Array, Array]]:
        """Write the members' observable parts as sums of few states. Return each, with its share in every member."""
        observable = self.observable(data, isotope)
        shares, sizes, vectors = np.linalg.svd(data[:, observable], full_matrices=False)
        terms = []
        for k in np.flatnonzero(sizes > _EMPTY):
            term = np.zeros(data.shape[1:], complex)
            term[observable] = sizes[k] * vectors[k]
            terms.append((term, shares[:, k]))
        return terms

    def signal(self, state: State, engine: Engine, isotope: str, points: int, dwell: float) -> Array:
        """Once the FID has added as much dephasing as any echo can undo, every pathway just decays at r."""
        if uneven_isotopes(engine.molecule, engine.model.full):
            shifted = replace(state, shifts_hz=self.shifts_hz)
            return engine.shifted_signal(shifted, engine.molecule.channel(isotope), points, dwell)
        channel, total = engine.molecule.isotopes.index(isotope), np.zeros(points, complex)
        fields, last_echo = self.fields[:, channel], self.most_before[channel]
        for term, shares in self._few_terms(state.data, isotope):
            for rate, spins in self.by_rate(isotope):
                added = rate * dwell * np.arange(points)
                envelope = shares @ np.exp(1j * fields * last_echo) * np.exp(np.minimum(last_echo - added, 0))
                if early := int(np.count_nonzero(added < last_echo)):
                    envelope[:early] = oscillations(shares, 1j * fields * rate, early, dwell)
                total += envelope * engine.signal(term, spins, points, dwell)
        return total
