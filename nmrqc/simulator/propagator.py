"""What a scan does without relaxation, applied to state vectors.

A pulse of angle t and phase p is exp(-i t (X cos p + Y sin p) / 2), a delay is exp(-i H t), and an owed rotation is
exp(-i t Z / 2).
"""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from nmrqc.schedule.events import Delay, Event, Pulse, Rf
from nmrqc.schedule.schedule import Scan
from nmrqc.simulator.engines.rf import RfPlayer
from nmrqc.spins.hamiltonian import Sector, energies, sectors
from nmrqc.spins.molecule import Molecule
from nmrqc.support.errors import NmrqcError
from nmrqc.support.linalg import Array, apply, rotation, z_signs


class Propagator:
    """Applies events to the columns of a matrix, with each isotope's RF amplitude multiplied by its `rf_scale`."""

    def __init__(self, molecule: Molecule, full: bool, rf_scale: Mapping[str, float] | None = None) -> None:
        self.molecule = molecule
        self.rf_scale = dict.fromkeys(molecule.isotopes, 1.0) | dict(rf_scale or {})
        self.full = full and bool(molecule.like_pairs)
        self.energies = energies(molecule)
        self._rf = RfPlayer(molecule, self.full)

    @cached_property
    def _sectors(self) -> list[Sector]:
        return list(sectors(self.molecule, True).values())

    def event(self, event: Event, states: Array) -> Array:
        if isinstance(event, Pulse):
            for spin in event.spins:
                angle = np.radians(event.angle_deg) * self.rf_scale[self.molecule.spins[spin].isotope]
                states = apply(rotation(angle, np.radians(event.phase_deg)), [spin], states)
            return states
        if isinstance(event, Rf):
            return self._rf.on_vectors(event, [self.rf_scale[wave.isotope] for wave in event.channels], states)
        if not isinstance(event, Delay):
            raise NmrqcError("a gradient is not unitary", "take it out, or use process tomography", event.where)
        if not self.full:
            evolved: Array = np.exp(-1j * self.energies * event.duration_s)[:, None] * states
            return evolved
        states = states.astype(complex)
        for sector in self._sectors:
            phases = np.exp(-1j * sector.energies * event.duration_s)[:, None]
            states[sector.states] = sector.vectors @ (phases * (sector.vectors.T @ states[sector.states]))
        return states

    def scan(self, scan: Scan, states: Array) -> Array:
        """Apply a scan's events, and then the z rotations that it owes."""
        for event in scan.events:
            states = self.event(event, states)
        owed = np.exp(-0.5j * np.radians(scan.owed_z_deg) @ z_signs(len(self.molecule)))
        turned: Array = owed[:, None] * states
        return turned
