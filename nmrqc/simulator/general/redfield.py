"""Relaxation that involves more than one spin."""

from nmrqc.simulator.general.space import Space, Sparse
from nmrqc.support.errors import NmrqcError


def generator(space: Space) -> Sparse:
    """Return R, which adds R (rho - its thermal value) to d rho / dt."""
    raise NmrqcError("this release cannot simulate cross-relaxation")
