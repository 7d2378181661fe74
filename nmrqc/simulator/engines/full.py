"""Full coupling. H keeps each isotope's total Z, so it is diagonalised in blocks."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from nmrqc.schedule.events import Delay, Rf
from nmrqc.simulator.engines import batched
from nmrqc.simulator.engines.coherences import Coherence
from nmrqc.simulator.engines.engine import Engine, Model, State
from nmrqc.simulator.engines.rf import RfPlayer
from nmrqc.simulator.relaxation.stepping import Stepping
from nmrqc.spins.hamiltonian import Sector, sectors
from nmrqc.support.linalg import Array, dagger
from nmrqc.support.sums import oscillations

# Up to this many elements in a coherence order, dense exponentials for all members beat an engine for each.
LARGEST_BATCHED = 260


class FullEngine(Engine):
    name = "eigenbasis"

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.sectors = sectors(self.molecule, model.full)
        self._rf = RfPlayer(self.molecule, True, model.equilibrium)
        self._stepping = Stepping(self.molecule, self.sectors)
        self._pairs: dict[tuple[int, ...], list[tuple[Sector, Sector]]] = {}
        for low, a in self.sectors.items():
            for high, b in self.sectors.items():
                if high >= low:  # the opposite orders are the adjoints of these
                    self._pairs.setdefault(tuple(k - i for i, k in zip(low, high)), []).append((a, b))
        self._coherences: dict[tuple[int, ...], Coherence] = {}
        self._diagonalised: set[Coherence] = set()

    def _coherence(self, order: tuple[int, ...]) -> Coherence:
        if order not in self._coherences:
            self._coherences[order] = Coherence(self._stepping, self._pairs[order], self._diagonalised)
        return self._coherences[order]

    def _one_by_one(self, state: State) -> Iterator[tuple["FullEngine", State]]:
        """Yield each member, with an engine for the molecule as that member's shifts make it."""
        assert state.shifts_hz is not None
        for row, offsets in enumerate(self.molecule.offsets + state.shifts_hz):
            spins = tuple(replace(spin, offset_hz=float(hz)) for spin, hz in zip(self.molecule.spins, offsets))
            engine = FullEngine(replace(self.model, molecule=replace(self.molecule, spins=spins)))
            yield engine, State(state.data[row : row + 1], state.trace[row : row + 1])

    def delay(self, state: State, event: Delay) -> State:
        shifted = event.relax and state.shifts_hz is not None
        if shifted and self._coherence((0,) * len(self.molecule.isotopes)).size > LARGEST_BATCHED:
            members = [engine.delay(member, event).data for engine, member in self._one_by_one(state)]
            return state.holding(np.concatenate(members))
        if shifted or event.relax and self.molecule.relaxes and event.duration_s:
            return state.holding(self._relaxing(state, event.duration_s))
        data = state.data.copy()
        for sector, unitary in self._stepping.propagators(event.duration_s).items():
            data[:, sector.states] = unitary @ data[:, sector.states]
            data[:, :, sector.states] = data[:, :, sector.states] @ dagger(unitary)
        return state.holding(data)

    def _relaxing(self, state: State, seconds: float) -> Array:
        """The equilibrium deviation is still, so only the departure from it evolves."""
        data, diagonal = state.data.copy(), np.arange(2**self.n)
        equilibrium = np.outer(state.trace, self.thermal())
        data[:, diagonal, diagonal] -= equilibrium
        floor, hermitian = 1e-15 * np.abs(data).max(), np.abs(data - dagger(data)).max() < 1e-14
        for order in self._pairs:
            block = self._coherence(order)
            both = any(order) and not hermitian
            vectors = np.vstack(
                [data[:, block.rows, block.columns], *[data[:, block.columns, block.rows].conj()] * both]
            )
            if np.abs(vectors).max() > floor:
                if state.shifts_hz is None:
                    vectors = block.evolve(vectors, seconds)
                else:
                    turning = np.tile(block.turning(state.shifts_hz), (len(vectors) // len(data), 1))
                    vectors = batched.evolve(block.generator(), turning, vectors, seconds)
                data[:, block.columns, block.rows] = vectors[-len(data) :].conj()
                data[:, block.rows, block.columns] = vectors[: len(data)]
        data[:, diagonal, diagonal] += equilibrium
        return data

    def rf(self, state: State, event: Rf) -> State:
        return self._rf.play(state, event)

    def _observed(self, spins: tuple[int, ...]) -> tuple[Coherence, Array]:
        """Return the coherence order that these spins' receiver sees, and its weight on each element."""
        observed = self.molecule.spins[spins[0]].isotope
        block = self._coherence(tuple(int(name == observed) for name in self.molecule.isotopes))
        return block, -2j * np.isin(block.rows ^ block.columns, [1 << (self.n - 1 - k) for k in spins])

    def signal(self, data: Array, spins: tuple[int, ...], points: int, dwell: float) -> Array:
        block, receiver = self._observed(spins)
        vector = data[block.rows, block.columns]
        if self.molecule.relaxes and vector.any():
            return block.signal(vector, receiver, points, dwell)
        return oscillations(
            block.to_eigenbasis(np.array([vector, receiver])).prod(axis=0), 1j * block.frequencies, points, dwell
        )

    def shifted_signal(self, state: State, spins: tuple[int, ...], points: int, dwell: float) -> Array:
        assert state.shifts_hz is not None
        block, receiver = self._observed(spins)
        if block.size > LARGEST_BATCHED:
            signals = (engine.signal(one.data[0], spins, points, dwell) for engine, one in self._one_by_one(state))
            return sum(signals, np.zeros(points, complex))
        vectors = state.data[:, block.rows, block.columns]
        return batched.signal(block.generator(), block.turning(state.shifts_hz), vectors, receiver, points, dwell)

    @cached_property
    def _dephasing(self) -> dict[str, Coherence]:
        """Each isotope's observable order, with T2* in place of T2. At order -1 the spread has the opposite sign."""
        found = {}
        for isotope in self.molecule.isotopes:
            channel = self.molecule.channel(isotope)
            spreads = np.array([spin.spread * (k in channel) for k, spin in enumerate(self.molecule.spins)])
            spins = tuple(
                replace(spin, t2_s=spin.t2star_s) if spread else spin
                for spin, spread in zip(self.molecule.spins, spreads)
            )
            stepping = Stepping(replace(self.molecule, spins=spins), self.sectors)
            found[isotope] = Coherence(stepping, self._observed(channel)[0].pairs, self._diagonalised, 2 * spreads)
        return found

    def dephasing_signal(self, data: Array, spins: tuple[int, ...], points: int, dwell: float) -> Array:
        block, (_, receiver) = self._dephasing[self.molecule.spins[spins[0]].isotope], self._observed(spins)
        return block.signal(data[block.rows, block.columns], receiver, points, dwell)
