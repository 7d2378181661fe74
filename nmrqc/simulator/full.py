"""Full coupling. H keeps each isotope's total Z, so it is diagonalised in blocks."""

from functools import cached_property
from typing import Any

import numpy as np

from nmrqc.linalg import Array, dagger
from nmrqc.schedule.events import Delay, Rf
from nmrqc.simulator.engine import Engine, Model, State
from nmrqc.simulator.stepping import Relaxation, RfPlayer
from nmrqc.spins.hamiltonian import lowering, sectors, transitions
from nmrqc.sums import oscillations


class FullEngine(Engine):
    name = "eigenbasis"

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.sectors = sectors(self.molecule, model.full)
        self.relaxation = Relaxation(model)
        self._rf = RfPlayer(self.molecule, True, self.relaxation)

    @cached_property
    def _reference(self) -> Any:
        from nmrqc.simulator.reference import QutipEngine

        return QutipEngine(self.model)

    def delay(self, state: State, event: Delay) -> State:
        if event.relax and self.molecule.relaxes:
            return self._reference.delay(state, event)
        data = state.data.copy()
        for sector in self.sectors.values():
            unitary = (sector.vectors * np.exp(-1j * sector.energies * event.duration_s)) @ sector.vectors.T
            data[:, sector.states] = unitary @ data[:, sector.states]
            data[:, :, sector.states] = data[:, :, sector.states] @ dagger(unitary)
        return state.holding(data)

    def rf(self, state: State, event: Rf) -> State:
        return self._rf.play(state, event)

    def signal(self, data: Array, spins: tuple[int, ...], points: int, dwell: float) -> Array:
        if self.molecule.relaxes:
            return self._reference.signal(data, spins, points, dwell)
        amplitudes, rates = [], []
        for low, high in transitions(self.molecule, self.sectors, self.molecule.spins[spins[0]].isotope):
            receiver = high.vectors.T @ lowering(self.molecule, spins, high.states, low.states) @ low.vectors
            coherences = low.vectors.T @ data[np.ix_(low.states, high.states)] @ high.vectors
            amplitudes.append((-2j * coherences * receiver.T).ravel())
            rates.append(1j * (high.energies - low.energies[:, None]).ravel())
        return oscillations(np.concatenate(amplitudes), np.concatenate(rates), points, dwell)
