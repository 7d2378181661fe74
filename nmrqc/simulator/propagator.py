"""What a scan does without relaxation, applied to state vectors.

A pulse of angle t and phase p is exp(-i t (X cos p + Y sin p) / 2), a delay is exp(-i H t), and an owed rotation is
exp(-i t Z / 2). A timed gradient is taken at the centre of the sample, where it is a delay.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Protocol

import numpy as np

from nmrqc.program.gates import Gate, run
from nmrqc.schedule.events import Delay, Event, Pulse, Rf, TimedGradient
from nmrqc.schedule.schedule import Scan
from nmrqc.simulator.engines.rf import RfPlayer
from nmrqc.simulator.shape_player import ShapePlayer
from nmrqc.spins.hamiltonian import Sector, energies, sectors
from nmrqc.spins.molecule import Molecule
from nmrqc.support.errors import NmrqcError
from nmrqc.support.linalg import Array, apply, rotation, z_signs

_MOST_SPINS_DENSE = 7  # up to here one matrix of eigenvectors is quicker than its blocks


@lru_cache(maxsize=4096)
def _rotation(angle_deg: float, phase_deg: float) -> Array:
    return rotation(np.radians(angle_deg), np.radians(phase_deg))


def _real_times(matrix: Array, states: Array) -> Array:
    """Multiply complex columns by a real matrix, without making that complex."""
    product: Array = matrix @ np.ascontiguousarray(states, complex).view(float)
    return product.view(complex)


class Propagates(Protocol):
    """Applies things to the columns of a matrix. `z` has each spin's Z in each row, and `energies` H's diagonal."""

    molecule: Molecule
    energies: Array

    @property
    def z(self) -> Array: ...

    def gates(self, gates: Sequence[Gate], states: Array) -> Array: ...

    def event(self, event: Event, states: Array) -> Array: ...

    def scan(self, scan: Scan, states: Array) -> Array: ...


class Propagator:
    """Applies events to the columns of a matrix, with each isotope's RF amplitude multiplied by its `rf_scale`.

    If `quick`, RF on more than five spins is played by the splitting of `splitting.py`, within the error stated there.
    """

    def __init__(
        self, molecule: Molecule, full: bool, rf_scale: Mapping[str, float] | None = None, *, quick: bool = False
    ) -> None:
        self.molecule = molecule
        self.rf_scale = dict.fromkeys(molecule.isotopes, 1.0) | dict(rf_scale or {})
        self.full = full and bool(molecule.like_pairs)
        self.quick = quick
        self.energies = energies(molecule)
        self._rf = RfPlayer(molecule, self.full)

    @property
    def z(self) -> Array:
        return z_signs(len(self.molecule))

    @cached_property
    def _shapes(self) -> ShapePlayer:
        return ShapePlayer(self.molecule, self.full, self.rf_scale)

    @cached_property
    def _sectors(self) -> list[Sector]:
        blocks = list(sectors(self.molecule, True).values())
        if len(self.molecule) > _MOST_SPINS_DENSE:
            return blocks
        size = len(self.energies)
        levels, vectors = np.zeros(size), np.zeros((size, size))
        for block in blocks:
            levels[block.states] = block.energies
            vectors[np.ix_(block.states, block.states)] = block.vectors
        return [Sector(np.arange(size), levels, vectors)]

    def gates(self, gates: Sequence[Gate], states: Array) -> Array:
        return run(gates, states)

    def event(self, event: Event, states: Array) -> Array:
        if isinstance(event, Pulse):
            for spin in event.spins:
                angle_deg = event.angle_deg * self.rf_scale[self.molecule.spins[spin].isotope]
                states = apply(_rotation(angle_deg, event.phase_deg), [spin], states)
            return states
        if isinstance(event, Rf) and self.quick:
            return self._shapes.play(event, states)
        if isinstance(event, Rf):
            return self._rf.on_vectors(event, [self.rf_scale[wave.isotope] for wave in event.channels], states)
        if not isinstance(event, Delay | TimedGradient):
            raise NmrqcError("a gradient is not unitary", "take it out, or use process tomography", event.where)
        if not self.full:
            evolved: Array = np.exp(-1j * event.duration_s * self.energies)[:, None] * states
            return evolved
        states = states.astype(complex)
        for sector in self._sectors:
            phases = np.exp(-1j * event.duration_s * sector.energies)[:, None]
            turned = phases * _real_times(sector.vectors.T, states[sector.states])
            states[sector.states] = _real_times(sector.vectors, turned)
        return states

    def scan(self, scan: Scan, states: Array) -> Array:
        """Apply a scan's events, and then the z rotations that it owes."""
        for event in scan.events:
            states = self.event(event, states)
        owed = np.exp(-0.5j * np.radians(scan.owed_z_deg) @ self.z)
        turned: Array = owed[:, None] * states
        return turned


def propagator_for(
    molecule: Molecule, full: bool, rf_scale: Mapping[str, float] | None = None, *, quick: bool = False
) -> Propagates:
    """Return a propagator on the states of `traces.Probes`: those of qubits, or else those of multiplets."""
    if molecule.all_qubits:
        return Propagator(molecule, full, rf_scale, quick=quick)
    from nmrqc.simulator.multiplet_propagator import MultipletPropagator

    return MultipletPropagator(molecule, full, rf_scale)
