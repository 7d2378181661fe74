"""Full coupling. H keeps each isotope's total Z, so it is diagonalised in blocks."""

import numpy as np

from nmrqc.linalg import Array, dagger
from nmrqc.schedule.events import Delay, Rf
from nmrqc.simulator.coherences import Coherence
from nmrqc.simulator.engine import Engine, Model, State
from nmrqc.simulator.rf import RfPlayer
from nmrqc.simulator.stepping import Stepping
from nmrqc.spins.hamiltonian import Sector, sectors
from nmrqc.sums import oscillations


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

    def delay(self, state: State, event: Delay) -> State:
        if event.relax and self.molecule.relaxes and event.duration_s:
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
                vectors = block.evolve(vectors, seconds)
                data[:, block.columns, block.rows] = vectors[-len(data) :].conj()
                data[:, block.rows, block.columns] = vectors[: len(data)]
        data[:, diagonal, diagonal] += equilibrium
        return data

    def rf(self, state: State, event: Rf) -> State:
        return self._rf.play(state, event)

    def signal(self, data: Array, spins: tuple[int, ...], points: int, dwell: float) -> Array:
        block = self._coherence(
            tuple(int(name == self.molecule.spins[spins[0]].isotope) for name in self.molecule.isotopes)
        )
        vector = data[block.rows, block.columns]
        receiver = -2j * np.isin(block.rows ^ block.columns, [1 << (self.n - 1 - k) for k in spins])
        if self.molecule.relaxes and vector.any():
            return block.signal(vector, receiver, points, dwell)
        return oscillations(
            block.to_eigenbasis(np.array([vector, receiver])).prod(axis=0), 1j * block.frequencies, points, dwell
        )
