"""Evaluate arithmetic with units, as a sequence file, a `molecule` block or a flag of the command writes it.

The axes x and y are the phases 0 and 90 degrees. J(a, b) is the coupling of two spins in Hz. After a /, the name of
a length or a time is that unit, as in 0.1 T/m or 0.02 / s, unless a parameter has the name.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from lark import Token

from nmrqc.language.source import Node, Source, chain
from nmrqc.language.units import KINDS, LENGTHS, TIMES, Quantity, unit
from nmrqc.support import limits
from nmrqc.support.errors import NmrqcError, unknown
from nmrqc.support.linalg import Array

CONSTANTS = {
    "pi": Quantity(math.pi, pi=1),
    "π": Quantity(math.pi, pi=1),
    "x": Quantity(0.0, angle=1, axis=True),
    "y": Quantity(math.pi / 2, angle=1, axis=True),
    "true": Quantity(1.0),
    "false": Quantity(0.0),
}


def _of_number(function: Callable[[float], float]) -> Callable[[Quantity], Quantity]:
    return lambda argument: Quantity(float(function(argument.to("number"))))


def _of_angle(function: Callable[[float], float]) -> Callable[[Quantity], Quantity]:
    return lambda argument: Quantity(function(argument.to("angle")))


def _giving_angle(function: Callable[[float], float]) -> Callable[[Quantity], Quantity]:
    return lambda argument: Quantity(function(argument.to("number")), angle=1)


FUNCTIONS: dict[str, Callable[[Quantity], Quantity]] = {
    "abs": lambda argument: replace(argument, value=abs(argument.value)),
    "sqrt": lambda argument: argument.combine("^", Quantity(0.5)),
    "round": _of_number(round),
    "exp": _of_number(math.exp),
    "ln": _of_number(math.log),
    "sin": _of_angle(math.sin),
    "cos": _of_angle(math.cos),
    "tan": _of_angle(math.tan),
    "asin": _giving_angle(math.asin),
    "acos": _giving_angle(math.acos),
    "atan": _giving_angle(math.atan),
}
RANGES: dict[str, Callable[[float, float, int], Array]] = {"linspace": np.linspace, "geomspace": np.geomspace}


_DIVISORS = LENGTHS | TIMES
_POWERS = ("^", "**")


def _ends_in_unit(node: Node) -> bool:
    """Tell whether this is a number or a bracket with its unit, perhaps under a sign or a power: -2 T, 3 m^2."""
    if node.data == "unary":
        return _ends_in_unit(node.children[1])
    if node.data == "binary":
        return node.children[1] in _POWERS and _ends_in_unit(node.children[0])
    return node.data in ("number", "group") and node.children[1] is not None


@dataclass(frozen=True)
class Scope:
    """The names that an expression can see. `coupling` looks up J by two spins' names."""

    source: Source
    variables: Mapping[str, Quantity]
    coupling: Callable[[str, str], float]
    units_first: bool = False  # whether the m of T/m is metres even beside a parameter m

    def value(self, node: Node, kind: str) -> float:
        """Evaluate, and convert to a kind. As a phase, a lone x or y is the axis even if a parameter has that name."""
        scope = self
        if kind == "phase" and self._names_an_axis(node):
            scope = replace(self, variables={})
        if kind in ("gradient", "diffusion"):
            scope = replace(self, units_first=True)
        try:
            return scope.quantity(node).to(kind)
        except NmrqcError as error:
            error.locate(self.source.at(node))
            raise

    def _names_an_axis(self, node: Node) -> bool:
        """Tell whether this is x, y, -x or -y. A variable of that name that itself holds an axis keeps its meaning."""
        operand = node.children[1] if node.data == "unary" else node
        if operand.data != "name":
            return False
        name = operand.children[0]
        if name in self.variables and self.variables[name].axis:
            return False
        return name.lower() in ("x", "y")

    def quantity(self, node: Node) -> Quantity:
        """Evaluate an expression, keeping its units."""
        try:
            return self._evaluate(node)
        except NmrqcError as error:
            error.locate(self.source.at(node))
            raise

    def series(self, node: Node) -> list[Quantity]:
        """Evaluate a list of values, in which linspace and geomspace stand for many."""
        found: list[Quantity] = []
        for item in node.children:
            if item.data == "call" and item.children[0] in RANGES:
                found += self._range(*item.children)
            else:
                found.append(self.quantity(item))
            if found[-1].dimension != found[0].dimension:
                message = f"the list mixes {found[0].describe()} and {found[-1].describe()}"
                raise NmrqcError(message, "give every value its own unit", self.source.at(item))
            limits.at_most(len(found), limits.SCANS, "values")
        return found

    def _range(self, name: Token, arguments: Node) -> list[Quantity]:
        """Evaluate linspace(first, last, count) or geomspace(first, last, count), which include both ends."""
        hint = f"write it like {name}(1 ms, 2 s, 11)"
        where = self.source.at(name)
        try:
            first_node, last_node, count_node = arguments.children
        except ValueError:
            raise NmrqcError(f"{name} takes a first value, a last value and a count", hint, where) from None
        first = self.quantity(first_node)
        last = self.quantity(last_node)
        count = int(self.value(count_node, "count"))
        limits.at_most(count, limits.SCANS, "values")
        span = first.combine("-", last)  # this checks that the ends agree, and has the unit of every value
        of_one_sign = first.value * last.value > 0
        if count == 0 or (name == "geomspace" and not of_one_sign):
            raise NmrqcError(f"{name} needs a count above zero, and geomspace needs ends of one sign", hint, where)
        return [replace(span, value=float(value)) for value in RANGES[name](first.value, last.value, count)]

    def _evaluate(self, node: Node) -> Quantity:
        match node.data:
            case "number":
                digits, unit_name = node.children
                return self.with_unit(Quantity(float(digits), bare=True), unit_name)
            case "group":
                inside, unit_name = node.children
                return self.with_unit(self.quantity(inside), unit_name)
            case "name":
                return self._named(str(node.children[0]))
            case "unary":
                sign, operand = node.children
                value = self.quantity(operand)
                return value.negated() if sign == "-" else value
            case "binary":
                return self._chain(*chain(node))
            case "call":
                name, arguments = node.children
                return self._call(str(name), arguments.children)
            case _:
                raise NmrqcError("expected a value, and got a quoted text", "remove the quotes")

    def _chain(self, first: Node, later: list[tuple[str, Node]]) -> Quantity:
        """Work from left to right. A compound unit stays whole: 1 / 2 T/m is 1 / (2 T/m), and 3 m^2 is 3 m2."""
        operands = [self.quantity(first)]
        operators: list[str] = []
        previous = first
        for operator, term in later:
            after_unit = _ends_in_unit(previous)
            divisor = self._divisor(term, after_unit) if operator == "/" else None
            if divisor and after_unit:
                operands[-1] = operands[-1].combine("/", divisor)
            elif operator in _POWERS and previous.data in ("number", "group") and previous.children[1] in LENGTHS:
                one_power_less = self.quantity(term).combine("-", Quantity(1.0))
                operands[-1] = operands[-1].combine("*", LENGTHS[previous.children[1]].combine("^", one_power_less))
            else:
                operators.append(operator)
                operands.append(divisor or self.quantity(term))
                previous = term
        total = operands[0]
        for operator, operand in zip(operators, operands[1:]):
            total = total.combine(operator, operand)
        return total

    def _divisor(self, node: Node, after_unit: bool) -> Quantity | None:
        """Return the unit that follows a /, if it is one."""
        if node.data != "name":
            return None
        name = str(node.children[0])
        if name in self.variables and not (self.units_first and after_unit):
            return None
        return _DIVISORS.get(name)

    def with_unit(self, value: Quantity, name: Token | None) -> Quantity:
        """Multiply a value by the unit that follows it, if one does."""
        if name is None:
            return value
        try:
            return value.combine("*", unit(str(name)))
        except NmrqcError as error:
            error.locate(self.source.at(name))
            raise

    def _named(self, name: str) -> Quantity:
        if name in self.variables:
            return self.variables[name]
        if name.lower() in CONSTANTS:
            return CONSTANTS[name.lower()]
        if name.lower() in ("nan", "inf", "infinity"):
            raise NmrqcError(f"{name} is not a finite number", "for no relaxation, leave T1 or T2 out")
        raise unknown("parameter", name, [*self.variables, *CONSTANTS])

    def _call(self, name: str, arguments: list[Node]) -> Quantity:
        if name in ("J", "j"):
            if [argument.data for argument in arguments] != ["name", "name"]:
                raise NmrqcError("J takes the names of two spins", "write it like J(H, C)")
            a, b = (str(argument.children[0]) for argument in arguments)
            return Quantity(self.coupling(a, b), KINDS["frequency"][0])
        if name in RANGES:
            raise NmrqcError(f"{name} gives many values", f"use it in a sweep: sweep t = {name}(1 ms, 2 s, 11)")
        if name not in FUNCTIONS:
            raise unknown("function", name, ["J", *FUNCTIONS])
        if len(arguments) != 1:
            raise NmrqcError(f"{name} takes one argument, and got {len(arguments)}", f"write {name}(value)")
        argument = self.quantity(arguments[0])
        try:
            return FUNCTIONS[name](argument)
        except (ValueError, OverflowError):
            raise NmrqcError(f"{name}({argument.value:g}) is not a finite real number", "check the value") from None


def flag_values(written: str, flag: str) -> list[Quantity]:
    """Evaluate what follows a flag, where there are no parameters and no molecule."""
    source = Source(written, flag)
    return Scope(source, {}, lambda a, b: 0.0).series(source.parse("nmrq", "values"))


def text(node: Node) -> str:
    """Read an argument that is a word or a quoted text."""
    if node.data == "name":
        return str(node.children[0])
    if node.data == "string":
        return str(node.children[0])[1:-1]
    if node.data == "number" and node.children[1]:
        return "".join(node.children)  # an isotope, which reads like a number with a unit
    raise NmrqcError("expected a word or a quoted text", "put it in double quotes")
