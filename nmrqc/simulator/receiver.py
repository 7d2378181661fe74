"""What the receiver records: the definition of the FID, its gain, and the receiver phase.

    s(t) = gain . exp(+i phase) . -sum_k <Y_k + i X_k>(t)

The sum is over the spins of the observed isotope, and the first point is at t = 0. So 90 degrees about x gives +1 for
each spin, turning as exp(+2 pi i v t), and a receiver with the phase of the pulse gives +1 for a pulse of any phase.
"""

import numpy as np

from nmrqc.schedule.events import Acquire
from nmrqc.simulator.model import Model
from nmrqc.support.linalg import Array

# -(Y + iX) = -2i |1><0|, so this is the signal from a unit of a spin's element |0><1| of the density matrix.
SIGNAL_PER_COHERENCE = -2j


def phase_factor(acquire: Acquire) -> complex:
    """Return exp(+i phase), by which the receiver phase multiplies the FID."""
    return complex(np.exp(1j * np.radians(acquire.phase_deg)))


def gain(model: Model, isotope: str) -> float:
    """Return the factor from expectation values, in the state's unit, to a channel's FID.

    The FID is divided by the channel's thermal polarisation, except after `prepare pure`.
    """
    if model.pure:
        return 1.0
    return model.unit / model.molecule.polarisation(isotope)


def weights(rows: Array, columns: Array, spins: tuple[int, ...], n: int) -> Array:
    """Return the signal from each of some elements |row><column| of order +1.

    An element is seen if its row and column differ in just one of the `n` spins, and that one is among `spins`.
    """
    bits = [1 << (n - 1 - spin) for spin in spins]
    return np.where(np.isin(rows ^ columns, bits), SIGNAL_PER_COHERENCE, 0)
