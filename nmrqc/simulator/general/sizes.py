"""Which schedules need the general engine, and whether they fit. This loads none of it."""

import math

from nmrqc.schedule.events import TimedGradient
from nmrqc.schedule.schedule import Schedule
from nmrqc.spins.molecule import Molecule, Spin
from nmrqc.support import limits

NOISE_ERROR = 3e-4  # for each noisy spin; a tenth of what is promised, since other sequences may err more than echoes
_MOST_IN_A_GROUP = 200_000  # operators: about 100 spins 1/2, or 12 spins 1
_MOST_OPERATORS = 2**22  # eleven spins 1/2
_MOST_FOR_QUTIP = 4**9  # its solver would take hours on more
_TERM_BYTES, _COLUMN_BYTES = 120, 100  # for each operator: for each term of the generators, and for each state


def molecule_needs_it(molecule: Molecule) -> bool:
    return not molecule.all_qubits or molecule.surroundings.has_redfield or bool(molecule.surroundings.noises)


def is_needed(schedule: Schedule) -> bool:
    events = (event for scan in schedule.all_scans() for event in scan.events)
    return molecule_needs_it(schedule.molecule) or any(isinstance(event, TimedGradient) for event in events)


def group_operators(spin: Spin) -> int:
    """Count the ways in which N members can share the d^2 operators of one nucleus: C(N + d^2 - 1, N)."""
    return math.comb(spin.count + spin.levels**2 - 1, spin.count)


def operators(molecule: Molecule, engine: str) -> int:
    """Count the basis operators. The qutip engine types every group out."""
    if engine == "qutip":
        return math.prod(spin.levels ** (2 * spin.count) for spin in molecule.spins)
    return math.prod(map(group_operators, molecule.spins))


def check(molecule: Molecule, engine: str, rungs: int = 1, members: int = 1) -> None:
    """Refuse a molecule that is too large, before any work."""
    hint = "use fewer spins, smaller groups, or noise on fewer spins"
    if engine == "qutip":
        hint = "use --engine auto, which does not type groups out; or fewer spins"
    for spin in molecule.spins:
        own = group_operators(spin)
        limits.at_most(
            own,
            _MOST_IN_A_GROUP,
            f"operators for the group {spin.name}",
            "use a smaller count: about 100 spins 1/2 fit, or 12 spins 1",
        )
    size = operators(molecule, engine) * rungs
    limits.at_most(size, _MOST_FOR_QUTIP if engine == "qutip" else _MOST_OPERATORS, "operators in the state", hint)
    terms = 4 * len(molecule) + (3 * len(molecule) ** 2 if molecule.surroundings.has_redfield else 0)
    limits.fits_in_memory(size * (terms * _TERM_BYTES + members * _COLUMN_BYTES), "simulating this sample", hint)
