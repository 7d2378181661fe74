"""Leung's eleven examples, and her three ways to construct a bosonic code (2000, section 4.1).

Each construction multiplies tuples of equal sum by t + 1, which puts any two more than t apart. What is left is to make
the moments agree: by symmetry for the orbits, or by solving for the weights.
"""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction

import numpy as np

from nmrqc.codes.bosonic.code import BosonicCode
from nmrqc.codes.bosonic.criteria import moment_powers
from nmrqc.codes.bosonic.words import (
    MOST_MODES,
    MOST_QUANTA,
    MOST_TERMS,
    SMALLER,
    Ket,
    checked_ket,
    checked_losses,
    checked_word,
    orbit,
    tuples_within,
)
from nmrqc.support import limits
from nmrqc.support.errors import NmrqcError
from nmrqc.support.linalg import Array

_MOST_EQUATION_ENTRIES = 2 * 10**6  # keeps the linear program to seconds
_NO_WEIGHT = 1e-13  # a solved weight below this is rounding
_DENOMINATORS = (10**3, 10**6, 10**18)  # tried in turn, so that weights are simple fractions if they can be

# The losses corrected, and the codewords.
_EXAMPLES = {
    "1": (1, "(4,0)+(0,4); (2,2)"),
    "2": (
        1,
        "orb(0,0,12); orb(0,2,10); orb(0,4,8); orb(0,6,6); orb(0,8,4); orb(0,10,2); orb(2,2,8); orb(2,4,6);"
        "orb(2,6,4); (4,4,4)",
    ),
    "3": (1, "orb(6,0,0); orb(4,2,0); orb(2,4,0); (2,2,2)"),
    "4": (2, "orb(3,0,6); orb(0,3,6)"),
    "5": (1, "orb(0,3,2,1); orb(0,1,2,3)"),
    "6": (1, "(7,0)+(1,6); (5,2)+(3,4)"),
    "7": (2, "(9,0)+3(3,6); (0,9)+3(6,3)"),
    "8": (2, "(0,3,6)+(3,0,6)+(3,6,0); 6(3,3,3)+2(0,0,9)+(0,9,0)"),
    "9": (3, "(0,16)+(16,0)+6(8,8); (4,12)+(12,4)"),
    "10": (3, "(20,0)+4(0,20)+20(8,12); 2(12,8)+3(4,16)"),
    "11": (4, "(0,25)+10(10,15)+5(20,5); (25,0)+10(15,10)+5(5,20)"),
}
_MENDED = {
    "2": "mended: the ninth word is printed with (2,6,4) twice, and one of them should be (4,2,6)",
    "10": "mended (10b): no weights work on the printed three-mode kets, so the printed weights are put on two modes",
    "11": "mended (11b): the printed code of 50 quanta does not correct four losses, so this one of 25 stands in",
}


def example(number: int | str) -> BosonicCode:
    """Return one of Leung's examples, 1 to 11. The `note` of 2, 10 and 11 says how a misprint was mended."""
    name = str(number).strip().lower()
    key = {"10b": "10", "11b": "11"}.get(name, name)
    if key not in _EXAMPLES:
        raise NmrqcError(f"there is no example '{name[:60]}'", "choose from 1 to 11, 10b and 11b")
    corrects, words = _EXAMPLES[key]
    return BosonicCode(words, corrects, _MENDED.get(key, ""))


def _times(factor: int, ket: Ket) -> Ket:
    return tuple(factor * n for n in ket)


def _equal_weights(kets: Iterable[Ket]) -> dict[Ket, float]:
    return dict.fromkeys(kets, 1)


def orbit_code(total: int, modes: int) -> BosonicCode:
    """Correct one loss: each cyclic orbit of the tuples of `modes` numbers that sum to `total`, doubled, is a codeword."""
    total = limits.whole(total, "the sum", 2, MOST_QUANTA // 2)
    modes = limits.whole(modes, "the number of modes", 2, MOST_MODES)
    limits.at_most(math.comb(total + modes - 1, total), MOST_TERMS, "terms", "use a smaller sum, or fewer modes")
    words = []
    for head in tuples_within((total,) * (modes - 1), total):
        ket = _times(2, (*head, total - sum(head)))
        if ket == min(orbit(ket)):  # each orbit once
            words.append(_equal_weights(orbit(ket)))
    return BosonicCode(words, 1)


def mirror_code(counts: Sequence[int]) -> BosonicCode:
    """Correct two losses with the orbit of `counts` and that of its mirror image, their entries tripled."""
    ket = checked_ket(_times(3, checked_ket(counts)))
    mirrored = ket[::-1]
    if mirrored in orbit(ket):
        raise NmrqcError("this tuple's orbit is its own mirror image", "use three or more modes, as in 0,1,2")
    return BosonicCode([_equal_weights(orbit(ket)), _equal_weights(orbit(mirrored))], 2)


def _moment_equations(draft: BosonicCode) -> tuple[Array, Array]:
    """Return A and b in A w = b: each word's weights sum to 1, and its moments less those of the first word are 0."""
    kets = np.array([ket for word in draft.words for ket in word], float)
    # Row k has a 1 for each term of word k.
    in_word = np.repeat(np.eye(len(draft.words)), [len(word) for word in draft.words], axis=1)
    # Chebyshev polynomials, cos(p arccos x), span the same moments as powers do, and keep A well conditioned.
    angles = np.arccos(2 * kets / draft.quanta - 1)
    every_power = moment_powers(draft.modes, draft.corrects, len(kets))
    moments = np.array([np.cos(angles * powers).prod(axis=1) for powers in every_power])
    limits.at_most(moments.size * len(in_word), _MOST_EQUATION_ENTRIES, "entries in the equations", SMALLER)
    equations = np.vstack([in_word, *(moments * (row - in_word[0]) for row in in_word[1:])])
    sides = np.zeros(len(equations))
    sides[: len(in_word)] = 1
    return equations, sides


def _evenest_weights(equations: Array, sides: Array) -> Array | None:
    """Return the solution w >= 0 whose least weight is greatest, or None if there is no solution."""
    from scipy.optimize import linprog

    # Each weight is a part of its own plus a shared floor. The floor is the last unknown, and is maximised.
    costs = np.append(np.zeros(equations.shape[1]), -1)
    solved = linprog(costs, A_eq=np.c_[equations, equations.sum(axis=1)], b_eq=sides)
    if not solved.success:
        return None
    weights: Array = (solved.x[:-1] + solved.x[-1]).clip(min=0)
    # One least-squares step takes the solver's tolerance down to rounding.
    used = weights > _NO_WEIGHT
    weights[used] += np.linalg.lstsq(equations[:, used], sides - equations @ weights, rcond=None)[0]
    weights[~used] = 0
    return weights.clip(min=0)


def _with_exact_weights(draft: BosonicCode, weights: Array) -> BosonicCode | None:
    """Round the weights to the simplest fractions that leave the code valid, if any do."""
    for denominator in _DENOMINATORS:
        fractions = (Fraction(weight).limit_denominator(denominator) for weight in weights)
        words = [{ket: next(fractions) for ket in word} for word in draft.words]
        if all(any(word.values()) for word in words):
            code = BosonicCode(words, draft.corrects)
            if code.valid:
                return code
    return None


def weighted_code(groups: Sequence[Sequence[Sequence[int]] | str] | str, corrects: int) -> BosonicCode:
    """Multiply each codeword's tuples by corrects + 1, and solve for weights that make the moments agree.

    `groups` holds the tuples of each word, or is a text such as "(3,0)+(1,2); (0,3)+(2,1)". Where there is a choice, the
    least weight is made as large as it can be. Terms whose weight must be 0 are dropped.
    """
    losses = checked_losses(corrects)
    if isinstance(groups, str):
        groups = groups.split(";")
    words = []
    for group in groups:
        kets = checked_word(group) if isinstance(group, str) else map(checked_ket, group)
        words.append(_equal_weights(_times(losses + 1, ket) for ket in kets))
    draft = BosonicCode(words, losses)
    total, distance, _ = draft.criteria()
    for criterion in (total, distance):
        if not criterion.holds:
            raise NmrqcError(f"no weights can help: {criterion.detail}", "use distinct tuples with the same sum")
    weights = _evenest_weights(*_moment_equations(draft))
    code = None if weights is None else _with_exact_weights(draft, weights)
    if code is None:
        raise NmrqcError(
            f"found no weights that make the moments agree up to degree {losses}", "add tuples, or correct fewer"
        )
    return code
