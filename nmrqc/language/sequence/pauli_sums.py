"""Read a sum of Pauli words, such as "g (XX + YY) - 20 Hz ZI", whose coefficients are expressions with units.

The products that the text leaves unwritten are filled in, and it is then parsed as any other expression.
"""

import math
import re
from dataclasses import dataclass, replace
from functools import lru_cache

from nmrqc.language.expressions import FUNCTIONS, Scope
from nmrqc.language.source import Node, Source, chain
from nmrqc.language.units import KINDS, NONE, UNITS, Quantity
from nmrqc.support.errors import NmrqcError
from nmrqc.support.files import plain

_EXAMPLE = 'write a sum like "0.5 XX + 0.5 YY - ZI", with one capital I, X, Y or Z for each target'
_REMEMBERED = 256  # texts; a file is run again at each sweep point
_WORD = re.compile(r"[IXYZ]+")
_TOKEN = re.compile(r"[Jj]\s*\([^()]*\)|(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|\w+|\*\*|\S")
_BEFORE_A_VALUE = ("+", "-", "*", "/", "^", "**", "(", ",")
_NO_WORD = ""  # the key of a plain value, which multiplies no word yet

Terms = dict[str, Quantity]


@lru_cache(maxsize=_REMEMBERED)
def _parsed(written: str) -> tuple[Source, Node]:
    if "#" in written:
        raise NmrqcError("a comment cannot stand inside the quotes")
    tokens: list[str] = []
    for token in _TOKEN.findall(plain(written)):
        follows_a_value = bool(tokens) and tokens[-1] not in (*_BEFORE_A_VALUE, *FUNCTIONS)
        if follows_a_value and (token == "(" or _WORD.fullmatch(token)):
            tokens.append("*")
        tokens.append(token)
    source = Source(" ".join(tokens), "")
    sums = source.parse("nmrq", "values").children
    if len(sums) > 1:
        raise NmrqcError("the sum holds a comma")
    return source, sums[0]


def _product(left: Terms, operator: str, right: Terms) -> Terms:
    if _NO_WORD in right and (_NO_WORD in left or operator in ("*", "/")):
        return {word: value.combine(operator, right[_NO_WORD]) for word, value in left.items()}
    if _NO_WORD in left and operator == "*":
        return {word: left[_NO_WORD].combine("*", value) for word, value in right.items()}
    raise NmrqcError("a Pauli word can only be added to others, or scaled", _EXAMPLE)


def _add(total: Terms, sign: str, more: Terms) -> None:
    if (_NO_WORD in total) != (_NO_WORD in more):
        raise NmrqcError("a term of the sum has no Pauli word", "put brackets round a coefficient that is a sum")
    for word, value in more.items():
        so_far = total.get(word, replace(value, value=0.0))
        if word != _NO_WORD and so_far.angle != value.angle and value.dimension != NONE:
            raise NmrqcError(f"{word} is given both in Hz and in rad/s", "use one of them")
        total[word] = so_far.combine(sign, value)


@dataclass(frozen=True)
class _Reader:
    """Evaluates a sum whose words have `width` letters."""

    scope: Scope
    width: int

    def terms(self, node: Node) -> Terms:
        match node.data:
            case "name" if self._is_word(str(node.children[0])):
                return {str(node.children[0]): Quantity(1.0)}
            case "unary":
                sign, operand = node.children
                return _product({_NO_WORD: Quantity(float(f"{sign}1"))}, "*", self.terms(operand))
            case "group":
                inside, unit_name = node.children
                return _product(self.terms(inside), "*", {_NO_WORD: self.scope.with_unit(Quantity(1.0), unit_name)})
            case "binary":
                first, later = chain(node)
                total = self.terms(first)
                for operator, operand in later:
                    if operator in ("+", "-"):
                        _add(total, operator, self.terms(operand))
                    else:
                        total = _product(total, operator, self.terms(operand))
                return total
            case _:
                return {_NO_WORD: self.scope.quantity(node)}

    def _is_word(self, name: str) -> bool:
        if not _WORD.fullmatch(name):
            return False
        is_parameter = name in self.scope.variables
        if len(name) == self.width and is_parameter:
            raise NmrqcError(f"{name} is both a Pauli word and a parameter", "rename the parameter")
        if len(name) != self.width and not is_parameter:
            raise NmrqcError(f"the word {name} does not have one letter for each of the {self.width} targets", _EXAMPLE)
        return not is_parameter


def _radians(word: str, coefficient: Quantity, t: Quantity) -> float:
    """Return the a of exp(-i a P): coefficient x t, and 2 pi times that for a coefficient in Hz."""
    if coefficient.dimension == NONE and t.dimension == NONE:
        return Quantity(coefficient.value * t.to("angle")).to("number")
    if coefficient.dimension != KINDS["frequency"][0] or t.dimension != KINDS["time"][0]:
        message = f"the coefficient of {word} is {coefficient.describe()}, and t is {t.describe()}"
        raise NmrqcError(message, "give every coefficient in Hz with a time, or as a plain number with an angle")
    radians = Quantity(coefficient.value * t.value).to("number")
    if coefficient.angle:
        return radians
    if coefficient.pi > 0:
        message = f"the coefficient of {word} holds pi, and one in Hz is multiplied by 2 pi already"
        raise NmrqcError(message, "write a coupling as J(a, b) / 4 ZZ; or multiply by 1 rad, if you mean rad/s")
    return 2 * math.pi * radians


def read_angles(written: str, t: Quantity, width: int, scope: Scope) -> dict[str, float]:
    """Return the angle a_P of each word, such that the evolution for t is exp(-i sum_P a_P P)."""
    try:
        source, tree = _parsed(written)
    except NmrqcError as error:
        raise NmrqcError(f"cannot read the sum: {error.message}", _EXAMPLE) from None
    variables = {"s": UNITS["s"], **scope.variables}  # for rad/s
    try:
        terms = _Reader(replace(scope, source=source, variables=variables), width).terms(tree)
    except NmrqcError as error:
        error.where = None  # a place in the rewritten text; the statement's own is given instead
        if re.search(r"\b(?:[IXYZ]+[0-9]|[ixyz]{2,}\b|I[xyz]\b)", written):
            error.hint = f"{error.hint}; {_EXAMPLE}"
        raise
    if _NO_WORD in terms:
        raise NmrqcError("the sum has no Pauli word", _EXAMPLE)
    return {word: _radians(word, coefficient, t) for word, coefficient in terms.items()}
