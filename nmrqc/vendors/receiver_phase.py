"""Share the phase of a scan's signal between the receiver and the pulses.

A scan means its events, then the owed Rz(theta), then a receiver of phase phi, and its weight may be negative. Older
receivers take only quarter turns. But the thermal state and the Hamiltonian do not change under a z rotation of all the
spins of one isotope, so that rotation can be made by adding its angle to every pulse on the channel. With the receiver
at q quarter turns, the observed channel's pulses gain

    theta - phi + 90 q  degrees,

and 180 less if the weight is negative. What other isotopes owe does not show in the signal.
"""

from typing import NamedTuple

from nmrqc.schedule.events import Acquire
from nmrqc.schedule.schedule import Scan
from nmrqc.spins.molecule import Molecule
from nmrqc.support.errors import NmrqcError
from nmrqc.support.linalg import wrap

_SAME_ROTATION_DEG = 2e-3  # under half a step of the 16-bit circle, so no console could play the difference


class SharedPhase(NamedTuple):
    receiver_quarters: int
    pulse_shift_deg: float


def _owed_deg(scan: Scan, acquire: Acquire, molecule: Molecule) -> float:
    """Return the z rotation that the observed spins owe. They must agree, and so must any strongly coupled pair."""
    isotope, _, _ = acquire.settled(molecule)
    first, *others = molecule.channel(isotope)
    pairs = [(first, other) for other in others]
    for a, b in (*pairs, *molecule.strong_pairs):
        if abs(wrap(scan.owed_z_deg[a] - scan.owed_z_deg[b], 360)) > _SAME_ROTATION_DEG:
            raise NmrqcError(
                f"{molecule.names[a]} and {molecule.names[b]} owe different z rotations, and share one receiver phase",
                "use --pulses shaped, which plays the difference",
                acquire.where,
            )
    return scan.owed_z_deg[first]


def share(scan: Scan, acquire: Acquire, molecule: Molecule, *, receiver_turns: bool) -> SharedPhase:
    """Give the receiver the nearest quarter turn, if it turns at all, and the observed channel's pulses the rest."""
    shift_deg = _owed_deg(scan, acquire, molecule) - acquire.phase_deg
    quarters = round(acquire.phase_deg / 90)
    if scan.weight < 0:
        shift_deg -= 180
        quarters += 2
    if not receiver_turns:
        quarters = 0
    return SharedPhase(quarters, shift_deg + 90 * quarters)
