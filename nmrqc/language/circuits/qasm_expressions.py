"""The arithmetic of OpenQASM: plain numbers, with angles in radians."""

import math
import operator
from collections.abc import Callable, Mapping

from lark import Token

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
_FUNCTIONS: dict[str, Callable[[float], float]] = {
    "sin": math.sin,
    "cos": math.cos,
    "tan": math.tan,
    "asin": math.asin,
    "acos": math.acos,
    "atan": math.atan,
    "exp": math.exp,
    "sqrt": math.sqrt,
    "floor": math.floor,
    "arcsin": math.asin,
    "arccos": math.acos,
    "arctan": math.atan,
    "ln": math.log,
    "log": math.log,
    "ceiling": math.ceil,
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


def _literal(digits: str) -> float:
    if digits.lower().startswith(("0b", "0x")):
        return float(int(digits, 0))
    return float(digits)


def _named(name: Token, variables: Mapping[str, float], source: Source) -> float:
    if name in variables:
        return variables[name]
    if name.lower() in _CONSTANTS:
        return _CONSTANTS[name.lower()]
    raise unknown("parameter", str(name), [*variables, *_CONSTANTS], source.at(name))


def _value(node: Node, variables: Mapping[str, float], source: Source) -> float:
    match node.data:
        case "number":
            return _literal(node.children[0])
        case "name":
            return _named(node.children[0], variables, source)
        case "unary":
            sign, operand = node.children
            value = _value(operand, variables, source)
            return -value if sign == "-" else value
        case "binary":
            first, later = chain(node)
            total = _value(first, variables, source)
            for sign, term in later:
                total = _OPERATORS[sign](total, _value(term, variables, source))
            return total
        case _:
            name, argument = node.children
            value = _value(argument, variables, source)
            if name not in _FUNCTIONS:
                raise unknown("function", str(name), _FUNCTIONS, source.at(name))
            return float(_FUNCTIONS[name](value))


def number(node: Node, variables: Mapping[str, float], source: Source) -> float:
    """Evaluate an expression that must be real, finite and of a sensible size."""
    try:
        value = _value(node, variables, source)
    except (ArithmeticError, ValueError):
        value = math.inf
    if abs(value) <= limits.MAGNITUDE:
        return value
    raise NmrqcError("this is not a finite real number", "look for a division by zero or a huge value", source.at(node))


def integer(node: Node, variables: Mapping[str, float], source: Source) -> int:
    """Evaluate an expression that must be a whole number."""
    value = number(node, variables, source)
    if value != int(value):
        raise NmrqcError(f"expected a whole number, and got {value:g}", "floor() makes one", source.at(node))
    return int(value)
