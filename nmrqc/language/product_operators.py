"""Sums of product operators, as people write them, read into Pauli words.

    ZI, 0.5*XZ - YI           Pauli words, with a letter for each spin
    Z(H), X(H) Z(C)           a Pauli matrix on a spin; Z(13C) is the sum over an isotope's spins
    Hz, 2 HxCz, Iz(H), I1z    spin operators, each half a Pauli matrix
    Iz, 2IxSz                 the same, on the first two spins

Factors are multiplied with or without `*`, and may be numbers, sqrt(number) or sums in brackets.
"""

import math
import re
from collections import defaultdict
from itertools import product

from nmrqc.spins.molecule import Molecule
from nmrqc.support import limits
from nmrqc.support.errors import Location, NmrqcError, located
from nmrqc.support.files import plain
from nmrqc.support.linalg import word_on

Sum = dict[str, float]  # the coefficient of each Pauli word

_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_ROUNDING = 1e-12  # of the largest term written: what is left of terms that cancel
_MOST_TERMS = 4**7  # all that seven spins have


class _Reader:
    """Reads from left to right: a sum of products of factors."""

    def __init__(self, text: str, molecule: Molecule, name: str) -> None:
        self.text, self.molecule, self.name = text, molecule, name
        self.at = 0
        self.identity = "I" * len(molecule)
        # A spin's own name wins over the customary ones.
        self.spins = dict(zip("IS", range(len(molecule))))
        self.spins |= {f"I{k + 1}": k for k in range(len(molecule))}
        self.spins |= {spin: k for k, spin in enumerate(molecule.names)}

    def here(self) -> Location:
        return Location(self.name, 1, len(self.text) - len(self.text[self.at :].lstrip()) + 1, self.text)

    def peek(self, pattern: str) -> re.Match[str] | None:
        return re.compile(rf"\s*(?:{pattern})").match(self.text, self.at)

    def take(self, pattern: str) -> re.Match[str] | None:
        found = self.peek(pattern)
        if found:
            self.at = found.end()
        return found

    def refuse(self, message: str, where: Location | None = None) -> NmrqcError:
        names, word = self.molecule.names, "Z" + self.identity[1:]
        hint = f"write terms such as {names[0]}z, Z({names[0]}) or {word}; the spins are {', '.join(names)}"
        return NmrqcError(message, hint, where or self.here())

    def sum(self, depth: int = 0) -> Sum:
        limits.at_most(depth, limits.NESTING, "nested brackets")
        total: Sum = defaultdict(float)
        while True:
            sign = 1.0
            while found := self.take("([+-])"):
                if found[1] == "-":
                    sign = -sign
            for word, size in self.product(depth).items():
                cancels = abs(total[word] + sign * size) < _ROUNDING * abs(size)
                total[word] = 0.0 if cancels else total[word] + sign * size
            if not self.peek("[+-]"):
                return total

    def product(self, depth: int) -> Sum:
        total = self.factor(depth)
        while not self.peek(r"[-+)]|\Z"):
            operator, where = self.take("([*/])"), self.here()
            factor = self.factor(depth)
            if operator and operator[1] == "/":
                if factor.keys() != {self.identity} or not factor[self.identity]:
                    raise NmrqcError("an operator can be divided only by a number, and not by 0", "check it", where)
                factor = {self.identity: 1 / factor[self.identity]}
            with located(where):
                total = self.times(total, factor)
        return total

    def times(self, left: Sum, right: Sum) -> Sum:
        limits.at_most(len(left) * len(right), _MOST_TERMS, "terms")
        total: Sum = defaultdict(float)
        for first, second in product(left, right):
            for name, a, b in zip(self.molecule.names, first, second):
                if "I" not in (a, b):
                    raise NmrqcError(f"this product has two operators on {name}", "is a + or - missing?")
            word = "".join(b if a == "I" else a for a, b in zip(first, second))
            total[word] += left[first] * right[second]
        return total

    def on(self, spins: tuple[int, ...], axis: str, size: float) -> Sum:
        return {word_on(len(self.molecule), axis.upper(), [spin]): size for spin in spins}

    def factor(self, depth: int) -> Sum:
        where = self.here()
        if found := self.take(f"({_NUMBER})"):
            return {self.identity: float(found[1])}
        if found := self.take(rf"sqrt\(\s*({_NUMBER})\s*\)"):
            return {self.identity: math.sqrt(float(found[1]))}
        if self.take(r"\("):
            inside = self.sum(depth + 1)
            if not self.take(r"\)"):
                raise NmrqcError("this bracket is never closed", "add a )", where)
            return inside
        if found := self.take(r"(?:([XYZ])|I_?([xyz]))\(\s*(\w+)\s*\)"):
            with located(where):
                spins = self.molecule.select(found[3])
            return self.on(spins, found[1], 1.0) if found[1] else self.on(spins, found[2], 0.5)
        names = "|".join(map(re.escape, sorted(self.spins, key=len, reverse=True)))
        if found := self.take(f"({names})_?([xyz])"):
            return self.on((self.spins[found[1]],), found[2], 0.5)
        if found := self.take(r"([IXYZ]+)\b"):
            if len(found[1]) != len(self.molecule):
                raise self.refuse(f"a Pauli word needs one letter for each of the {len(self.molecule)} spins", where)
            return {found[1]: 1.0}
        if found := self.peek(r"(\w{1,40}|\S)"):
            raise self.refuse(f"'{found[1]}' is not an operator on {self.molecule.name}")
        raise self.refuse("an operator is missing here")


def read_operator(text: str, molecule: Molecule, name: str) -> tuple[tuple[float, str], ...]:
    """Return each coefficient and Pauli word, but for the identity, which no pulse changes. Errors call the text `name`."""
    if not isinstance(text, str):
        raise NmrqcError(f"{name} is a sum of product operators, as text", "write it like 'Iz' or '2 IxSz'")
    reader = _Reader(plain(text).replace("\n", " "), molecule, name)
    with located(reader.here()):
        total = reader.sum()
        if not reader.peek(r"\Z"):
            raise NmrqcError("this bracket was never opened", "take it out", reader.here())
        terms = tuple((size, word) for word, size in sorted(total.items()) if size and word != reader.identity)
        if not terms:
            raise reader.refuse("this is zero or the identity, which no pulse changes", Location(name))
        if not all(1 / limits.MAGNITUDE**2 < abs(size) < limits.MAGNITUDE for size, _ in terms):
            raise NmrqcError("a coefficient is too large or too small", "only their ratios matter, so keep them near 1")
    return terms
