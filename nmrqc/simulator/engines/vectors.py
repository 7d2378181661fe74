"""A pure state that nothing relaxes or averages needs only a state vector: 2^n numbers and not 4^n."""

from collections.abc import Iterator, Sequence

import numpy as np

from nmrqc.schedule.events import Acquire, Delay, Pulse
from nmrqc.schedule.schedule import Point, Scan, Schedule
from nmrqc.simulator.propagator import Propagator
from nmrqc.spins.hamiltonian import energies, lowering, sectors, transitions
from nmrqc.spins.molecule import Molecule
from nmrqc.support import limits
from nmrqc.support.linalg import Array
from nmrqc.support.sums import oscillations


def stays_pure(molecule: Molecule) -> bool:
    return not (molecule.relaxes or molecule.rf or any(spin.spread for spin in molecule.spins))


def serves(schedule: Schedule) -> bool:
    plain = all(isinstance(event, Pulse | Delay) for scan in schedule.all_scans() for event in scan.events)
    return schedule.start == "pure" and stays_pure(schedule.molecule) and plain


def check_memory(molecule: Molecule, full: bool) -> None:
    n = len(molecule)
    limits.fits_in_memory(8 * 4**n if full and molecule.like_pairs else 64 * n * 2**n, f"simulating {n} spins")


class VectorRunner:
    def __init__(self, molecule: Molecule, full: bool) -> None:
        check_memory(molecule, full)
        self.molecule, self.propagator = molecule, Propagator(molecule, full)

    def _state(self, scan: Scan) -> Array:
        return self.propagator.scan(scan, np.eye(2 ** len(self.molecule), 1, dtype=complex))[:, 0]

    def _lines(self, state: Array, molecule: Molecule, isotope: str) -> Iterator[tuple[Array, Array]]:
        spins = molecule.channel(isotope)
        if self.propagator.full:
            for low, high in transitions(molecule, sectors(molecule, True), isotope):
                receiver = low.vectors.T @ lowering(molecule, spins, high.states, low.states).T @ high.vectors
                coherences = np.outer(state[low.states] @ low.vectors, state[high.states].conj() @ high.vectors)
                yield (receiver * coherences).ravel(), (high.energies - low.energies[:, None]).ravel()
            return
        levels = energies(molecule)
        for spin in spins:
            halves, heights = state.reshape(2**spin, 2, -1), levels.reshape(2**spin, 2, -1)
            yield (halves[:, 0] * halves[:, 1].conj()).ravel(), (heights[:, 1] - heights[:, 0]).ravel()

    def _signal(self, scan: Scan) -> Array:
        acquire = scan.acquire or Acquire()
        isotope, points, width = acquire.settled(self.molecule)
        lines = self._lines(self._state(scan), self.molecule.decoupled(acquire.decouple), isotope)
        amplitudes, frequencies = map(np.concatenate, zip(*lines))
        gain = -2j * scan.weight * np.exp(1j * np.radians(acquire.phase_deg))
        return gain * oscillations(amplitudes, 1j * frequencies, points, 1 / width)

    def signals(self, points: Sequence[Point]) -> Iterator[Array]:
        return (np.sum([self._signal(scan) for scan in point.scans], axis=0) for point in points)
