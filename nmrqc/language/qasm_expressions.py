"""The arithmetic of OpenQASM: plain numbers, with angles in radians."""

import math
import operator
from collections.abc import Callable, Mapping
from typing import Any

from nmrqc.language.source import Node, Source, chain
from nmrqc.support import limits
from nmrqc.support.errors import NmrqcError, unknown

_CONSTANTS = {
    "pi": math.pi,
    "π": math.pi,
    "tau": math.tau,
    "τ": math.tau,
    "euler": math.e,
    "ℇ": math.e,
    "true": 1,
    "false": 0,
}
_FUNCTIONS: dict[str, Callable[[float], Any]] = {
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "asin", "acos", "atan", "exp", "sqrt", "floor")},
    **{
        "arcsin": math.asin,
        "arccos": math.acos,
        "arctan": math.atan,
        "ln": math.log,
        "log": math.log,
        "ceiling": math.ceil,
    },
}
_OPERATORS: dict[str, Callable[[float, float], float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "%": operator.mod,
    "^": math.pow,
    "**": math.pow,
}


def _value(node: Node, variables: Mapping[str, float], source: Source) -> float:
    first, *rest = node.children
    if node.data == "number":
        return float(int(first, 0) if first[1:2] in tuple("bBxX") else first)
    if node.data == "name":
        if first in variables:
            return variables[first]
        if first.lower() not in _CONSTANTS and first not in _CONSTANTS:
            raise unknown("parameter", str(first), [*variables, *_CONSTANTS], source.at(first))
        return _CONSTANTS.get(first, _CONSTANTS.get(first.lower(), 0.0))
    if node.data == "binary":
        first, later = chain(node)
        total = _value(first, variables, source)
        for sign, term in later:
            total = _OPERATORS[sign](total, _value(term, variables, source))
        return total
    last = _value(rest[-1], variables, source)
    if node.data == "unary":
        return -last if first == "-" else last
    if first not in _FUNCTIONS:
        raise unknown("function", str(first), _FUNCTIONS, source.at(first))
    return float(_FUNCTIONS[first](last))


def number(node: Node, variables: Mapping[str, float], source: Source) -> float:
    try:
        if abs(value := _value(node, variables, source)) <= limits.MAGNITUDE:
            return value
    except (ArithmeticError, ValueError):
        pass
    raise NmrqcError("this is not a finite real number", "look for a division by zero or a huge value", source.at(node))


def integer(node: Node, variables: Mapping[str, float], source: Source) -> int:
    if (value := number(node, variables, source)) != int(value):
        raise NmrqcError(f"expected a whole number, and got {value:g}", "floor() makes one", source.at(node))
    return int(value)
