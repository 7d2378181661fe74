"""Three conditions that together let a bosonic code correct t losses (Leung 2000, section 4.1).

total:     every term holds the same number of quanta.
distance:  any two terms n and n' have sum_j |n_j - n'_j| / 2 > t.
moments:   sum_i w_i prod_j n_ij^p_j is the same in every codeword, for all powers with sum_j p_j <= t.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from nmrqc.codes.bosonic.words import SMALLER, Ket, Weights, ket_text, tuples_within
from nmrqc.support import limits

_MOST_MOMENTS = 200_000  # moments times terms, each a product of exact fractions
_AGREEMENT = Fraction(1, 10**12)  # relative; the arithmetic is exact, but a weight may once have been a float
_LARGEST_SHOWN = Fraction(10**300)  # a larger moment would overflow a float


@dataclass(frozen=True)
class Criterion:
    """One of the three sufficient conditions: total, distance or moments. `detail` names the first fault."""

    name: str
    holds: bool
    detail: str


def equal_totals(kets: Sequence[Ket]) -> Criterion:
    low = min(kets, key=sum)
    high = max(kets, key=sum)
    if sum(low) == sum(high):
        return Criterion("total", True, f"every term holds {sum(high)} quanta")
    return Criterion("total", False, f"{ket_text(low)} holds {sum(low)} quanta, but {ket_text(high)} holds {sum(high)}")


def far_apart(kets: Sequence[Ket], losses: int) -> Criterion:
    counts = np.array(kets, np.int16)
    first, second = np.triu_indices(len(kets), 1)
    distances = np.abs(counts[first] - counts[second]).sum(axis=1) / 2
    nearest = distances.argmin()
    least = float(distances[nearest])
    pair = f"{ket_text(kets[first[nearest]])} and {ket_text(kets[second[nearest]])}"
    return Criterion("distance", least > losses, f"{pair} are nearest, at {least:g}; more than {losses} is needed")


def moment_powers(modes: int, degree: int, terms: int) -> list[Ket]:
    """Return the powers p of each moment of degree 1 up to `degree`, lowest first."""
    limits.at_most(math.comb(modes + degree, degree) * terms, _MOST_MOMENTS, "moments of terms to compare", SMALLER)
    every = sorted(tuples_within((degree,) * modes, degree), key=lambda powers: (sum(powers), powers[::-1]))
    return every[1:]  # the moment of degree 0 is the norm


def _moment(word: Weights, powers: Ket) -> Fraction:
    return sum((weight * math.prod(map(pow, ket, powers)) for ket, weight in word.items()), Fraction(0))


def _moment_name(powers: Ket) -> str:
    factors = []
    for mode, power in enumerate(powers, 1):
        if power == 1:
            factors.append(f"n{mode}")
        elif power > 1:
            factors.append(f"n{mode}^{power}")
    return " ".join(factors)


def _shown(moment: Fraction) -> str:
    return f"{float(min(moment, _LARGEST_SHOWN)):.12g}"


def equal_moments(words: Sequence[Weights], modes: int, losses: int) -> Criterion:
    for powers in moment_powers(modes, losses, sum(map(len, words))):
        first = _moment(words[0], powers)
        for number, word in enumerate(words[1:], 1):
            mean = _moment(word, powers)
            if abs(mean - first) > _AGREEMENT * (mean + first):
                values = f"{_shown(first)} in word 0, but {_shown(mean)} in word {number}"
                return Criterion("moments", False, f"the mean of {_moment_name(powers)} is {values}")
    return Criterion("moments", True, f"the words agree up to degree {losses}")
