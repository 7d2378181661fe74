"""What is simulated, and the unit of its states.

A state is held as its deviation from the identity, rho = I / 2^n + unit . deviation. For a thermal start the unit is the
polarisation of 1H, about 1e-5, so that deviations are of order 1 and no digit is lost (Leung 2000, equation 6.11).
"""

from dataclasses import dataclass

import numpy as np

from nmrqc.spins.molecule import Molecule
from nmrqc.support.linalg import Array


@dataclass(frozen=True)
class Model:
    """A molecule under weak or `full` coupling, which starts in |0...0> if `pure` and otherwise in equilibrium."""

    molecule: Molecule
    full: bool
    pure: bool

    @property
    def unit(self) -> float:
        return 1.0 if self.pure else self.molecule.polarisation("1H")

    @property
    def equilibrium(self) -> Array:
        """Each spin's thermal <Z>, in the state's unit."""
        polarisations = np.array([self.molecule.polarisation(spin.isotope) for spin in self.molecule.spins])
        in_unit: Array = polarisations / self.unit
        return in_unit
