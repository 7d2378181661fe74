"""Codes on bosonic modes that correct the loss of quanta (Leung 2000, section 4.1)."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from nmrqc.codes import fidelities
from nmrqc.codes.noise import compressed
from nmrqc.support import limits
from nmrqc.support.errors import NmrqcError, choose
from nmrqc.support.files import plain
from nmrqc.support.linalg import Array

__all__ = ["BosonicCode", "Criterion", "example", "loss_channel", "mirror_code", "orbit_code", "weighted_code"]

Ket = tuple[int, ...]
Word = Mapping[Ket, Fraction | float] | str

_MODES, _QUANTA, _TERMS, _WORK = 32, 1000, 1000, 200_000
_SMALLER = "use fewer modes, quanta or losses"
_TERM = re.compile(r"(\d{1,30}(?:[./]\d{1,30})?)?\*?(orb)?\((\d{1,9}(?:,\d{1,9})*)\)")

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


def _probability(g: float) -> None:
    if not 0 <= g <= 1:
        raise NmrqcError(f"the loss is a probability from 0 to 1, not {g:g}", "write 1% as 0.01")


def _ket(counts: Sequence[int]) -> Ket:
    limits.whole(len(counts), "the number of modes", 1, _MODES)
    ket = tuple(limits.whole(count, "an occupation", 0, _QUANTA) for count in counts)
    limits.whole(sum(ket), "the number of quanta", 0, _QUANTA)
    return ket


def _text(ket: Ket) -> str:
    return f"({','.join(map(str, ket))})"


def _orbit(ket: Ket) -> list[Ket]:
    return list(dict.fromkeys(ket[k:] + ket[:k] for k in range(len(ket))))


def _within(ceiling: Ket, total: int) -> Iterator[Ket]:
    """Yield the tuples that are nowhere above the ceiling and sum to at most the total."""
    if not ceiling:
        yield ()
        return
    for first in range(min(ceiling[0], total) + 1):
        for rest in _within(ceiling[1:], total - first):
            yield first, *rest


def _powers(modes: int, degree: int, terms: int) -> list[Ket]:
    limits.at_most(math.comb(modes + degree, degree) * terms, _WORK, "moments of terms to compare", _SMALLER)
    return sorted(_within((degree,) * modes, degree), key=lambda powers: (sum(powers), powers[::-1]))[1:]


def _read(text: str) -> list[tuple[Ket, Fraction | float | str]]:
    terms: list[tuple[Ket, Fraction | float | str]] = []
    for term in plain(text).split("+"):
        if not (match := _TERM.fullmatch(re.sub(r"\s*([^\d\s])\s*", r"\1", " ".join(term.split())))):
            raise NmrqcError(f"cannot read the term '{term[:60]}'", 'write a word like "(9,0)+3(3,6)" or "orb(0,3,6)"')
        ket = _ket([int(count) for count in match[3].split(",")])
        terms += [(each, match[1] or 1) for each in (_orbit(ket) if match[2] else [ket])]
    return terms


def _word(word: Word) -> dict[Ket, Fraction]:
    """Check a codeword, and scale its weights to sum to 1."""
    found: dict[Ket, Fraction] = {}
    for counts, weight in _read(word) if isinstance(word, str) else word.items():
        if (ket := _ket(counts)) in found:
            raise NmrqcError(f"{_text(ket)} is twice in one codeword", "write it once, with a weight in front")
        try:
            if (exact := Fraction(str(weight))) < 0:
                raise ValueError
        except (ValueError, ZeroDivisionError):
            raise NmrqcError(f"{weight} is not a weight", "weights are relative probabilities, as in 3(3,6)") from None
        found[ket] = exact
    if not (total := sum(found.values())):
        raise NmrqcError("a codeword is empty", "give it a term with a weight above 0")
    return {ket: weight / total for ket, weight in found.items() if weight}


def _chance(quanta: int, lost: int, g: float) -> float:
    return math.comb(quanta, lost) * g**lost * (1 - g) ** (quanta - lost)


def loss_channel(g: float, quanta: int) -> Array:
    """Return the Kraus operators of a mode that holds up to this many quanta. Operator k loses k of them."""
    _probability(g)
    size = limits.whole(quanta, "the number of quanta", 0, 200) + 1
    return np.array([np.diag([math.sqrt(_chance(n, k, g)) for n in range(k, size)], k) for k in range(size)], complex)


@dataclass(frozen=True)
class Criterion:
    """One of the three sufficient conditions: total, distance or moments. `detail` names the first fault."""

    name: str
    holds: bool
    detail: str


class BosonicCode:
    """Codewords, each a text such as "(9,0)+3(3,6)" or a mapping from occupations to relative probabilities.

    `corrects` is the number of losses that the code is meant for. By default it is the most for which the criteria
    hold, or 1 if they never do.
    """

    def __init__(self, words: Sequence[Word] | str, corrects: int | None = None, note: str = "") -> None:
        self.words = tuple(map(_word, words.split(";") if isinstance(words, str) else words))
        self.note, self._kets = note, [ket for word in self.words for ket in word]
        if len(self.words) < 2:
            raise NmrqcError("a code needs at least two codewords", "separate them with semicolons")
        limits.at_most(len(self._kets), _TERMS, "terms")
        if len(set(map(len, self._kets))) > 1:
            raise NmrqcError("the terms have different numbers of modes", "write a 0 for each empty mode")
        self.modes, self.quanta = len(self._kets[0]), max(map(sum, self._kets))
        if corrects is None:
            corrects = 1
            while all(criterion.holds for criterion in self.criteria(corrects + 1)):
                corrects += 1
        self.corrects = limits.whole(corrects, "the number of losses", 1, _QUANTA)

    def __repr__(self) -> str:
        return f"BosonicCode({'; '.join(self.texts)!r}, {self.corrects})"

    @property
    def texts(self) -> list[str]:
        """The codewords as they would be typed, with whole weights where those are short."""
        found = []
        for word in self.words:
            scale = math.lcm(*(weight.denominator for weight in word.values()))
            weights = [str(w * scale) if scale < 10**15 else f"{float(w):.20f}" for w in word.values()]
            found.append("+".join(weight * (weight != "1") + _text(ket) for ket, weight in zip(word, weights)))
        return found

    @property
    def rate(self) -> float:
        """Encoded qubits for each qubit's worth of space, with every mode cut off at the highest occupation."""
        return math.log2(len(self.words)) / (self.modes * math.log2(max(1, *map(max, self._kets)) + 1))

    def criteria(self, corrects: int | None = None) -> tuple[Criterion, Criterion, Criterion]:
        """Test the conditions that together let the code correct this many losses."""
        t = self.corrects if corrects is None else limits.whole(corrects, "the number of losses", 1, _QUANTA)
        return self._total(), self._distance(t), self._moments(t)

    def _total(self) -> Criterion:
        low, high = min(self._kets, key=sum), max(self._kets, key=sum)
        if sum(low) == sum(high):
            return Criterion("total", True, f"every term holds {sum(high)} quanta")
        return Criterion("total", False, f"{_text(low)} holds {sum(low)} quanta, but {_text(high)} holds {sum(high)}")

    def _distance(self, t: int) -> Criterion:
        kets = np.array(self._kets, np.int16)
        first, second = np.triu_indices(len(kets), 1)
        distances = np.abs(kets[first] - kets[second]).sum(axis=1) / 2
        least = float(distances[k := distances.argmin()])
        pair = f"{_text(self._kets[first[k]])} and {_text(self._kets[second[k]])}"
        return Criterion("distance", least > t, f"{pair} are nearest, at {least:g}; more than {t} is needed")

    def _moments(self, t: int) -> Criterion:
        for powers in _powers(self.modes, t, len(self._kets)):
            means = [sum(w * math.prod(map(pow, ket, powers)) for ket, w in word.items()) for word in self.words]
            for k, mean in enumerate(means):
                # Exact arithmetic, with room for weights that were once floats.
                if abs(mean - means[0]) * 10**12 > mean + means[0]:
                    name = " ".join(f"n{j + 1}" + f"^{p}" * (p > 1) for j, p in enumerate(powers) if p)
                    a, b = (f"{float(min(value, 10**300)):.12g}" for value in (means[0], mean))
                    return Criterion("moments", False, f"the mean of {name} is {a} in word 0, but {b} in word {k}")
        return Criterion("moments", True, f"the words agree up to degree {t}")

    @property
    def valid(self) -> bool:
        return all(criterion.holds for criterion in self.criteria())

    @property
    def loss_coefficient(self) -> int:
        """The c in a bound of 1 - c g^(corrects + 1)."""
        return math.comb(self.quanta, self.corrects + 1)

    def bound(self, g: float) -> float:
        """Return the probability of at most `corrects` losses, a fidelity that every valid code reaches."""
        _probability(g)
        return min(math.fsum(_chance(self.quanta, s, g) for s in range(min(self.corrects, self.quanta) + 1)), 1.0)

    def channel(self, g: float, recovery: str = "projection") -> Array:
        """Return the Kraus operators of encoding, loss and recovery together.

        The projection maps back the image of each pattern of up to `corrects` losses, and discards anything else, so
        its channel loses trace. Images that overlap are first made orthonormal. The Petz recovery acts on all patterns.
        """
        from scipy.sparse import csr_array

        _probability(g)
        petz, d = choose("recovery", recovery, ("projection", "petz")) == "petz", len(self.words)
        # With unequal totals, a longer loss from a fuller term can land among the images of the short ones.
        most = self.quanta if petz else self.corrects + self.quanta - min(map(sum, self._kets))
        states: dict[Ket, int] = {}
        patterns: dict[Ket, int] = {}
        entries = []
        for index, word in enumerate(self.words):
            for ket, weight in word.items():
                chances = [[_chance(n, k, g) for k in range(min(n, most) + 1)] for n in ket]
                for lost in _within(ket, most):
                    size = math.sqrt(float(weight) * math.prod(row[k] for row, k in zip(chances, lost)))
                    state = states.setdefault(tuple(n - k for n, k in zip(ket, lost)), len(states))
                    entries.append((size, state, patterns.setdefault(lost, len(patterns)) * d + index))
                    limits.at_most(len(entries), _WORK // 4, "ways to lose quanta", _SMALLER)
        sizes, rows, columns = map(np.array, zip(*entries))
        shape = (len(states), len(patterns) * d)
        kept = (sizes > 0) & (petz | (np.array(list(map(sum, patterns)))[columns // d] <= self.corrects))
        if not kept.any():
            return np.zeros((1, d, d), complex)
        wanted = sizes[kept] if petz else sizes[kept] / np.sqrt(np.bincount(columns, sizes**2)[columns[kept]])
        back = csr_array(_polar(wanted, rows[kept], columns[kept]), shape=shape).T
        both = (back @ csr_array((sizes, (rows, columns)), shape=shape)).tocoo()
        pairs, place = np.unique(both.row.astype(np.int64) // d * len(patterns) + both.col // d, return_inverse=True)
        limits.at_most(len(pairs) * d * d, 10**7, "entries in the logical channel", "use a smaller code")
        operators = np.zeros((len(pairs), d, d))
        operators[place, both.row % d, both.col % d] = both.data
        return compressed(operators).astype(complex)

    def worst_case_fidelity(self, g: float, recovery: str = "projection") -> float:
        """Return the least fidelity of an encoded state. With the projection, a valid code meets its bound exactly."""
        return min(max(float(fidelities.worst_case_fidelity(self.channel(g, recovery))), 0.0), 1.0)


def _polar(values: Array, rows: Array, columns: Array) -> tuple[Array, tuple[Array, Array]]:
    """Return the entries of the partial isometry nearest to a sparse matrix, found one connected block at a time."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    shift = rows.max() + 1
    graph = csr_array((np.ones(len(rows)), (rows, columns + shift)), shape=(shift + columns.max() + 1,) * 2)
    labels = connected_components(graph, directed=False)[1][rows]
    order, found, work = np.argsort(labels), [], 0
    for part in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1):
        (down, i), (across, j) = (np.unique(indices[part], return_inverse=True) for indices in (rows, columns))
        limits.at_most(work := work + len(down) * len(across), 2 * 10**6, "entries in the recovery", _SMALLER)
        block = np.zeros((len(down), len(across)))
        block[i, j] = values[part]
        left, sizes, right = np.linalg.svd(block, full_matrices=False)
        nearest = (left * (sizes > 1e-13 * sizes[0])) @ right
        found.append((nearest.ravel(), np.repeat(down, len(across)), np.tile(across, len(down))))
    values, rows, columns = map(np.concatenate, zip(*found))
    return values, (rows, columns)


def example(number: int | str) -> BosonicCode:
    """Return one of Leung's examples, 1 to 11. The `note` of 2, 10 and 11 says how a misprint was mended."""
    key = {"10b": "10", "11b": "11"}.get(name := str(number).strip().lower(), name)
    if key not in _EXAMPLES:
        raise NmrqcError(f"there is no example '{name[:60]}'", "choose from 1 to 11, 10b and 11b")
    corrects, words = _EXAMPLES[key]
    return BosonicCode(words, corrects, _MENDED.get(key, ""))


def orbit_code(total: int, modes: int) -> BosonicCode:
    """Correct one loss: every cyclic orbit of the tuples with this sum, its entries doubled, is a codeword."""
    total, modes = (
        limits.whole(total, "the sum", 2, _QUANTA // 2),
        limits.whole(modes, "the number of modes", 2, _MODES),
    )
    limits.at_most(math.comb(total + modes - 1, total), _TERMS, "terms", "use a smaller sum, or fewer modes")
    kets = [tuple(2 * n for n in (*head, total - sum(head))) for head in _within((total,) * (modes - 1), total)]
    return BosonicCode([dict.fromkeys(_orbit(ket), 1) for ket in kets if ket == min(_orbit(ket))], 1)


def mirror_code(counts: Sequence[int]) -> BosonicCode:
    """Correct two losses with a tuple's orbit and that of its mirror image, their entries tripled."""
    ket = _ket([3 * count for count in _ket(counts)])
    if ket[::-1] in _orbit(ket):
        raise NmrqcError("this tuple's orbit is its own mirror image", "use three or more modes, as in 0,1,2")
    return BosonicCode([dict.fromkeys(_orbit(each), 1) for each in (ket, ket[::-1])], 2)


def weighted_code(groups: Sequence[Sequence[Sequence[int]] | str] | str, corrects: int) -> BosonicCode:
    """Multiply each codeword's tuples by corrects + 1, and solve for weights that make the moments agree.

    Where there is a choice, the least weight is made as large as it can be. Terms whose weight must be 0 are dropped.
    """
    from scipy.optimize import linprog

    t = limits.whole(corrects, "the number of losses", 1, _QUANTA)
    given = groups.split(";") if isinstance(groups, str) else groups
    tuples = [_word(group) if isinstance(group, str) else map(_ket, group) for group in given]
    draft = BosonicCode([{tuple((t + 1) * n for n in ket): 1 for ket in group} for group in tuples], t)
    for criterion in draft.criteria()[:2]:
        if not criterion.holds:
            raise NmrqcError(f"no weights can help: {criterion.detail}", "use distinct tuples with the same sum")
    kets = np.array([ket for word in draft.words for ket in word], float)
    owners = np.repeat(np.eye(len(draft.words)), list(map(len, draft.words)), axis=1)
    # Chebyshev polynomials span the same moments as powers do, and keep the equations well conditioned.
    angles = np.arccos(2 * kets / draft.quanta - 1)
    moments = np.array([np.cos(angles * powers).prod(axis=1) for powers in _powers(draft.modes, t, len(kets))])
    limits.at_most(moments.size * len(owners), 10 * _WORK, "entries in the equations", _SMALLER)
    equations = np.vstack([owners, *(moments * (owner - owners[0]) for owner in owners[1:])])
    sides = (np.arange(len(equations)) < len(owners)).astype(float)
    # Each weight is a shared floor, the last unknown, plus a part of its own.
    solved = linprog([0] * len(kets) + [-1], A_eq=np.c_[equations, equations.sum(axis=1)], b_eq=sides)
    if solved.success:
        weights = (solved.x[:-1] + solved.x[-1]).clip(min=0)
        used = weights > 1e-13
        weights[used] += np.linalg.lstsq(equations[:, used], sides - equations @ weights, rcond=None)[0]
        for denominator in (10**3, 10**6, 10**18):
            exact = iter([Fraction(max(weight, 0)).limit_denominator(denominator) for weight in weights * used])
            words = [{ket: next(exact) for ket in word} for word in draft.words]
            if all(any(word.values()) for word in words) and (code := BosonicCode(words, t)).valid:
                return code
    raise NmrqcError(f"found no weights that make the moments agree up to degree {t}", "add tuples, or correct fewer")
