"""T2*: the average over a static, Lorentzian spread of offsets.

In a molecule whose isotope sees the field x, spin k's offset is higher by x r_k rad/s, where r_k = 1/T2* - 1/T2 and x
has the density 1 / (pi (1 + x^2)). Like spins share their field, and isotopes are independent. A coherence that has
gathered the dephasing d = integral of sum_k r_k order_k dt has the phase exp(i x d), whose average is exp(-|d|).

While the spread commutes with the rest of H, `pathways.py` follows each value of d, which is exact. It does not commute
with RF, nor with the flip-flop terms of spins whose r differ. Then `shifts.py` plays members with real shifts of offset.
The bounds here are what `averaging.py` needs to choose between the two.
"""

from itertools import combinations

import numpy as np

from nmrqc.schedule.events import Acquire, Delay, Rf, TimedGradient
from nmrqc.schedule.schedule import Scan, Schedule
from nmrqc.spins.molecule import Molecule
from nmrqc.support.linalg import Array

_SAME_RATE = 1e-9  # 1/s; spreads that differ by less do so by rounding


def spread_rates(molecule: Molecule) -> Array:
    """Return r for each isotope (rows) and spin, and zero for the spins of other isotopes."""
    rates = np.zeros((len(molecule.isotopes), len(molecule)))
    for k, spin in enumerate(molecule.spins):
        rates[molecule.isotopes.index(spin.isotope), k] = spin.spread
    return rates


def sorted_rates(molecule: Molecule, isotope: str) -> Array:
    """Return the r of an isotope's spins, slowest first; each as often as its highest order."""
    spins = [molecule.spins[k] for k in molecule.channel(isotope)]
    return np.sort(np.repeat([spin.spread for spin in spins], [spin.highest_z for spin in spins]))


def _fastest_rates(molecule: Molecule) -> Array:
    """Return each isotope's fastest dephasing, that of its highest order."""
    return np.array([sorted_rates(molecule, name).sum() for name in molecule.isotopes])


def uneven_isotopes(molecule: Molecule, full: bool) -> set[str]:
    """Return the isotopes whose spread does not commute with their flip-flop terms."""
    joined = list(molecule.like_pairs) if full else []
    if molecule.surroundings.tumbling_s:  # dipolar relaxation passes coherence between like spins too
        joined = [pair for name in molecule.isotopes for pair in combinations(molecule.channel(name), 2)]
    pairs = [(molecule.spins[a], molecule.spins[b]) for a, b in joined]
    return {a.isotope for a, b in pairs if abs(a.spread - b.spread) > _SAME_RATE}


def _zero_quantum_rate(molecule: Molecule, isotope: str) -> float:
    """Return the fastest dephasing at total order zero: with +1 on the faster half of the spins, and -1 on the slower."""
    rates = sorted_rates(molecule, isotope)
    return float(np.maximum(rates[::-1] - rates, 0).sum())


def _lasting(scan: Scan) -> list[Delay | Rf | TimedGradient]:
    """Return the events during which the spread acts."""
    return [event for event in scan.events if isinstance(event, Delay | Rf | TimedGradient) and event.relax]


def _lasting_s(scan: Scan) -> float:
    return sum(event.duration_s for event in _lasting(scan))


def pathway_error(schedule: Schedule, full: bool) -> float:
    """Bound the error of pathways: the dephasing gathered during events with which the spread does not commute."""
    molecule = schedule.molecule
    rate_under_rf = dict(zip(molecule.isotopes, _fastest_rates(molecule)))
    uneven = uneven_isotopes(molecule, full)
    rate_always = sum(_zero_quantum_rate(molecule, name) for name in molecule.isotopes if name in uneven)
    worst = 0.0
    for scan in schedule.all_scans():
        error = rate_always * _lasting_s(scan)
        for event in _lasting(scan):
            if isinstance(event, Rf):
                error += event.duration_s * sum(rate_under_rf[wave.isotope] for wave in event.channels)
        worst = max(worst, error)
    return float(worst)


def dephasing_before_acquisition(schedule: Schedule) -> Array:
    """Return the most |d| that any coherence can gather, for each isotope."""
    seconds = max(_lasting_s(scan) for scan in schedule.all_scans())
    most: Array = seconds * _fastest_rates(schedule.molecule)
    return most


def dephasing_in_acquisition(schedule: Schedule, full: bool) -> Array:
    """Return how much more |d| members with real shifts must serve during an FID, for each isotope.

    Where the spread commutes with H, they serve only until the last echo that could come. Otherwise they serve to the end.
    """
    molecule = schedule.molecule
    before = dephasing_before_acquisition(schedule)
    most = np.zeros(len(before))
    for acquire in {scan.acquire or Acquire() for scan in schedule.all_scans()}:
        isotope, points, width_hz = acquire.settled(molecule)
        observed = molecule.isotopes.index(isotope)
        if uneven_isotopes(molecule.decoupled(acquire.decouple), full):
            fastest = np.array([_zero_quantum_rate(molecule, name) for name in molecule.isotopes])
            fastest[observed] += sorted_rates(molecule, isotope)[-1]
            most = np.maximum(most, fastest * points / width_hz)
        else:
            most[observed] = max(most[observed], before[observed])
    return most
