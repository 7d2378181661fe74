"""The sample that the theory of the two-bit code assumes: phase damping at 1 / T2*, and no other imperfection."""

from dataclasses import replace

from nmrqc.spins.molecule import Molecule


def dephasing_only(molecule: Molecule) -> Molecule:
    """Drop T1, the RF spread, Redfield relaxation and noise, and let each spin's T2* stand for its T2."""
    ideal = molecule.ideal()
    spins = []
    for plain, real in zip(ideal.spins, molecule.spins):
        rate = real.r2 + real.spread
        spins.append(replace(plain, t2_s=1 / rate if rate else None))
    return replace(ideal, spins=tuple(spins))
