"""One entry of a matrix, as numpy, MATLAB, Mathematica, Julia, a spreadsheet or a person writes it.

Examples are (0.5+0.5j), 0.5 - 0.5i, 1.*^-3 + 0.5*I, 1/Sqrt[2] and exp(i * theta). Nothing is run as code.
"""

import cmath
import operator
import re
from collections.abc import Callable, Mapping
from functools import lru_cache

from nmrqc.language.source import Node, Source, chain
from nmrqc.language.units import Quantity
from nmrqc.support.errors import NmrqcError, unknown
from nmrqc.support.spreadsheets import DecimalCommaError

_EXAMPLE = "write an entry like 0.5, 0.5 - 0.5i or exp(i * pi / 4) / sqrt(2)"
_LONGEST_SHOWN = 40  # characters of a faulty entry
_REMEMBERED = 4096  # entries; a file is run again at each sweep point
_CONSTANTS: dict[str, complex] = {
    **dict.fromkeys(("i", "j", "im"), 1j),
    **dict.fromkeys(("pi", "π"), cmath.pi),
    **dict.fromkeys(("deg", "°"), cmath.pi / 180),
    "rad": 1,
    "e": cmath.e,
}
_FUNCTIONS: dict[str, Callable[[complex], complex]] = {
    "sqrt": cmath.sqrt,
    "exp": cmath.exp,
    "sin": cmath.sin,
    "cos": cmath.cos,
}
_OPERATORS: dict[str, Callable[[complex, complex], complex]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "**": operator.pow,
}
_PRECISION_MARK = re.compile(r"`+[0-9.]*")  # Mathematica's, as in 0.5`16.
_UNWRITTEN_PRODUCT = re.compile(r"(?<=[\w.)])\s+(?!deg\b|rad\b)(?=[^\W\d]|\()")  # Mathematica's 1/2 I is i / 2


@lru_cache(maxsize=_REMEMBERED)
def _parsed(written: str) -> Node:
    text = _PRECISION_MARK.sub("", written).replace("*^", "e").replace("[", "(").replace("]", ")")
    try:
        (tree,) = Source(_UNWRITTEN_PRODUCT.sub("*", text), "").parse("nmrq", "values").children
    except (NmrqcError, ValueError):
        raise NmrqcError(f"expected a number, and got '{written[:_LONGEST_SHOWN]}'", _EXAMPLE) from None
    node: Node = tree
    return node


def _named(name: str | None, variables: Mapping[str, Quantity]) -> complex:
    """Look up a name. None, which is the suffix of a number that has none, is 1."""
    if name is None:
        return 1
    if name in variables:
        return variables[name].to("number")
    if name.lower() not in _CONSTANTS:
        raise NmrqcError(f"expected a number, and got '{name[:_LONGEST_SHOWN]}'", _EXAMPLE)
    return _CONSTANTS[name.lower()]


def _value(node: Node, variables: Mapping[str, Quantity]) -> complex:
    match node.data:
        case "number":
            digits, suffix = node.children
            return complex(digits) * _named(suffix, {})
        case "group":
            inside, suffix = node.children
            return _value(inside, variables) * _named(suffix, {})
        case "name":
            return _named(str(node.children[0]), variables)
        case "unary":
            sign, operand = node.children
            return _OPERATORS[sign](0j, _value(operand, variables))  # -1 must be -1 + 0i, whose root is +i
        case "binary":
            first, later = chain(node)
            total = _value(first, variables)
            for sign, operand in later:
                total = _OPERATORS[sign](total, _value(operand, variables)) + 0j
            return total
        case "call":
            name, arguments = node.children
            if name.lower() not in _FUNCTIONS:
                raise unknown("function", str(name), _FUNCTIONS)
            return _FUNCTIONS[name.lower()](_value(arguments.children[0], variables))
        case _:
            raise NmrqcError("expected a number, and got a quoted text", _EXAMPLE)


def read_complex(written: str, variables: Mapping[str, Quantity]) -> complex:
    """Evaluate an entry. A variable hides a constant of its name, but 1i is always imaginary."""
    shown = written[:_LONGEST_SHOWN]
    if "," in written:
        raise DecimalCommaError(f"'{shown}' has a comma, which is ambiguous", "write a decimal point, as in 0.5")
    if "#" in written:
        raise NmrqcError(f"expected a number, and got '{shown}'", _EXAMPLE)
    try:
        value = _value(_parsed(written), variables)
    except (ArithmeticError, ValueError):
        value = cmath.nan
    if not cmath.isfinite(value):
        raise NmrqcError(f"'{shown}' is not a finite number", "correct this entry")
    return value
