"""A code on bosonic modes. One of N quanta that corrects t losses has (Leung 2000, section 4.1)

F_min >= sum_{s=0}^{t} binom(N, s) g^s (1 - g)^(N - s) = 1 - binom(N, t + 1) g^(t + 1) + ...
"""

import math
from collections.abc import Sequence

from nmrqc.codes import fidelities
from nmrqc.codes.bosonic.criteria import Criterion, equal_moments, equal_totals, far_apart
from nmrqc.codes.bosonic.loss import after_petz, after_projection, chance_of_losing, check_loss
from nmrqc.codes.bosonic.words import MOST_TERMS, Word, checked_losses, checked_word, word_text
from nmrqc.support import limits
from nmrqc.support.errors import NmrqcError, choose
from nmrqc.support.linalg import Array


class BosonicCode:
    """Codewords, each a text such as "(9,0)+3(3,6)" or a mapping from occupations to relative probabilities.

    `words` may also be one text, with semicolons between the words. `corrects` is the number of losses that the code is
    meant for. By default it is the most for which the criteria hold, or 1 if they never do. `note` is shown with it.
    """

    def __init__(self, words: Sequence[Word] | str, corrects: int | None = None, note: str = "") -> None:
        if isinstance(words, str):
            words = words.split(";")
        self.words = tuple(checked_word(word) for word in words)
        self.note = note
        self._kets = [ket for word in self.words for ket in word]
        if len(self.words) < 2:
            raise NmrqcError("a code needs at least two codewords", "separate them with semicolons")
        limits.at_most(len(self._kets), MOST_TERMS, "terms")
        if len({len(ket) for ket in self._kets}) > 1:
            raise NmrqcError("the terms have different numbers of modes", "write a 0 for each empty mode")
        self.modes = len(self._kets[0])
        self.quanta = max(sum(ket) for ket in self._kets)
        if corrects is None:
            corrects = 1
            while all(criterion.holds for criterion in self.criteria(corrects + 1)):
                corrects += 1
        self.corrects = checked_losses(corrects)

    def __repr__(self) -> str:
        return f"BosonicCode({'; '.join(self.texts)!r}, {self.corrects})"

    @property
    def texts(self) -> list[str]:
        """The codewords as they would be typed, with whole weights where those are short."""
        return [word_text(word) for word in self.words]

    @property
    def rate(self) -> float:
        """Encoded qubits for each qubit's worth of space: log2(words) / (modes log2(highest occupation + 1))."""
        highest = max(1, *(max(ket) for ket in self._kets))
        return math.log2(len(self.words)) / (self.modes * math.log2(highest + 1))

    def criteria(self, corrects: int | None = None) -> tuple[Criterion, Criterion, Criterion]:
        """Test the conditions that together let the code correct this many losses, by default its own number."""
        losses = self.corrects if corrects is None else checked_losses(corrects)
        return equal_totals(self._kets), far_apart(self._kets, losses), equal_moments(self.words, self.modes, losses)

    @property
    def valid(self) -> bool:
        """Whether all three criteria hold."""
        return all(criterion.holds for criterion in self.criteria())

    @property
    def loss_coefficient(self) -> int:
        """The c in a bound of 1 - c g^(corrects + 1)."""
        return math.comb(self.quanta, self.corrects + 1)

    def bound(self, g: float) -> float:
        """Return the probability of at most `corrects` losses, a fidelity that every valid code reaches."""
        check_loss(g)
        correctable = range(min(self.corrects, self.quanta) + 1)
        return min(math.fsum(chance_of_losing(lost, self.quanta, g) for lost in correctable), 1.0)

    def channel(self, g: float, recovery: str = "projection") -> Array:
        """Return the Kraus operators of encoding, loss of each quantum with probability `g`, and recovery together.

        The "projection" maps back the image of each pattern of up to `corrects` losses, and discards anything else, so
        its channel loses trace. Images that overlap are first made orthonormal. "petz" acts on all patterns.
        """
        check_loss(g)
        if choose("recovery", recovery, ("projection", "petz")) == "petz":
            return after_petz(self.words, g)
        return after_projection(self.words, g, self.corrects)

    def worst_case_fidelity(self, g: float, recovery: str = "projection") -> float:
        """Return the least fidelity of an encoded state. With the projection, a valid code meets its bound exactly."""
        return fidelities.clipped(fidelities.worst_case_fidelity(self.channel(g, recovery)))
