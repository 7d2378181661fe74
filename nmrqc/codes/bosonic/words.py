"""Codewords on bosonic modes, and their text.

A word is sum_i sqrt(w_i) |n_i1 ... n_im>. It is written with the relative probabilities w in front of the occupations
n, so "(9,0)+3(3,6)" is (|9,0> + sqrt(3) |3,6>) / 2. "orb(0,3,6)" is the sum of a tuple's cyclic shifts.
"""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction

from nmrqc.support import limits
from nmrqc.support.errors import NmrqcError
from nmrqc.support.files import plain

Ket = tuple[int, ...]  # the number of quanta in each mode
Word = Mapping[Ket, Fraction | float] | str  # as a user gives it
Weights = dict[Ket, Fraction]  # a checked word, whose probabilities sum to 1

# The largest code. These keep each check to seconds.
MOST_MODES = 32
MOST_QUANTA = 1000
MOST_TERMS = 1000
SMALLER = "use fewer modes, quanta or losses"

_LONGEST_DENOMINATOR = 10**15  # beyond this, whole weights are no easier to read than decimals
_TERM = re.compile(r"(?P<weight>\d{1,30}(?:[./]\d{1,30})?)?\*?(?P<orbit>orb)?\((?P<counts>\d{1,9}(?:,\d{1,9})*)\)")


def checked_ket(counts: Sequence[int]) -> Ket:
    limits.whole(len(counts), "the number of modes", 1, MOST_MODES)
    ket = tuple(limits.whole(count, "an occupation", 0, MOST_QUANTA) for count in counts)
    limits.whole(sum(ket), "the number of quanta", 0, MOST_QUANTA)
    return ket


def checked_losses(corrects: int) -> int:
    return limits.whole(corrects, "the number of losses", 1, MOST_QUANTA)


def orbit(ket: Ket) -> list[Ket]:
    """Return the distinct cyclic shifts of a tuple."""
    return list(dict.fromkeys(ket[k:] + ket[:k] for k in range(len(ket))))


def tuples_within(ceiling: Ket, total: int) -> Iterator[Ket]:
    """Yield the tuples that are nowhere above the ceiling and sum to at most the total."""
    if not ceiling:
        yield ()
        return
    for first in range(min(ceiling[0], total) + 1):
        for rest in tuples_within(ceiling[1:], total - first):
            yield first, *rest


def _read_terms(text: str) -> list[tuple[Ket, str]]:
    """Return each ket of a word's text, with the text of its weight."""
    terms = []
    for term in plain(text).split("+"):
        # A space between digits is kept, so that "1 2" is refused and not read as 12.
        squeezed = re.sub(r"\s*([^\d\s])\s*", r"\1", " ".join(term.split()))
        match = _TERM.fullmatch(squeezed)
        if not match:
            raise NmrqcError(f"cannot read the term '{term[:60]}'", 'write a word like "(9,0)+3(3,6)" or "orb(0,3,6)"')
        ket = checked_ket([int(count) for count in match["counts"].split(",")])
        kets = orbit(ket) if match["orbit"] else [ket]
        terms += [(each, match["weight"] or "1") for each in kets]
    return terms


def _exact_weight(weight: Fraction | float | str) -> Fraction:
    refusal = NmrqcError(f"{weight} is not a weight", "weights are relative probabilities, as in 3(3,6)")
    try:
        exact = Fraction(str(weight))
    except (ValueError, ZeroDivisionError):
        raise refusal from None
    if exact < 0:
        raise refusal
    return exact


def checked_word(word: Word) -> Weights:
    """Check a codeword, scale its weights to sum to 1, and drop those that are 0."""
    terms = _read_terms(word) if isinstance(word, str) else word.items()
    weights: Weights = {}
    for counts, weight in terms:
        ket = checked_ket(counts)
        if ket in weights:
            raise NmrqcError(f"{ket_text(ket)} is twice in one codeword", "write it once, with a weight in front")
        weights[ket] = _exact_weight(weight)
    total = sum(weights.values())
    if total == 0:
        raise NmrqcError("a codeword is empty", "give it a term with a weight above 0")
    return {ket: weight / total for ket, weight in weights.items() if weight > 0}


def ket_text(ket: Ket) -> str:
    return f"({','.join(map(str, ket))})"


def word_text(word: Weights) -> str:
    """Write a word as it would be typed, with whole weights where those are short."""
    denominator = math.lcm(*(weight.denominator for weight in word.values()))
    terms = []
    for ket, weight in word.items():
        if denominator >= _LONGEST_DENOMINATOR:
            terms.append(f"{float(weight):.20f}{ket_text(ket)}")
        elif weight * denominator == 1:
            terms.append(ket_text(ket))
        else:
            terms.append(f"{weight * denominator}{ket_text(ket)}")
    return "+".join(terms)
