"""Chains whose bonds are each multiplied by 1 + D, with D drawn evenly from +-disorder (Akshaya 2020, chapter 4)."""

import numpy as np

from nmrqc.codes.transfer.chain import Chain
from nmrqc.support import limits
from nmrqc.support.errors import NmrqcError
from nmrqc.support.linalg import Array

_MOST_MODE_ENTRIES = 3 * 10**8  # over all draws; a chain of L sites, cut in p pieces, has L^2 / p to compute


def bond_factors(chain: Chain, disorder: float, draws: int, seed: int, pieces: int = 1) -> Array:
    """Return a row of factors 1 + D for each draw. With no disorder, one row stands for all."""
    if not 0 <= disorder <= 1:
        raise NmrqcError(f"the disorder must be from 0 to 1, not {disorder:g}", "it is a fraction of each coupling")
    limits.whole(draws, "the number of draws", 2, limits.SCANS)
    random = np.random.default_rng(limits.whole(seed, "the seed", 0, 2**63))
    count = draws if disorder else 1
    most = min(limits.SCANS // pieces, _MOST_MODE_ENTRIES * pieces // chain.length**2)
    limits.at_most(count, most, "draws for a chain of this length", "ask for fewer")
    return 1 + disorder * random.uniform(-1, 1, (count, chain.length - 1))


def localisation(chain: Chain, time: float, disorder: float, draws: int = 200, seed: int = 0) -> Array:
    """Return the probability at each site, after `time`, of an excitation that started at the first.

    It is the mean over `draws` chains, fixed by `seed`, whose bonds are multiplied by factors from 1 +- `disorder`.
    """
    drawn = (chain.scaled(row) for row in bond_factors(chain, disorder, draws, seed))
    mean: Array = np.mean([np.abs(each.amplitudes(time)) ** 2 for each in drawn], axis=0)
    return mean
