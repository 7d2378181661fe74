"""Evaluate the expressions of a sequence file."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from nmrqc.language.source import Node, Source, chain
from nmrqc.language.units import KINDS, Quantity, unit
from nmrqc.support import limits
from nmrqc.support.errors import NmrqcError, unknown

CONSTANTS = {
    "pi": Quantity(math.pi),
    "π": Quantity(math.pi),
    "x": Quantity(0.0, angle=1, axis=True),
    "y": Quantity(math.pi / 2, angle=1, axis=True),
    "true": Quantity(1.0),
    "false": Quantity(0.0),
}


def _real(function: Callable[[float], float], kind: str, angle: int = 0) -> Callable[[Quantity], Quantity]:
    return lambda q: Quantity(float(function(q.to(kind))), angle=angle)


FUNCTIONS: dict[str, Callable[[Quantity], Quantity]] = {
    "abs": lambda q: replace(q, value=abs(q.value)),
    "sqrt": lambda q: q.combine("^", Quantity(0.5)),
    "round": _real(round, "number"),
    "exp": _real(math.exp, "number"),
    "ln": _real(math.log, "number"),
    **{name: _real(getattr(math, name), "angle") for name in ("sin", "cos", "tan")},
    **{name: _real(getattr(math, name), "number", 1) for name in ("asin", "acos", "atan")},
}
RANGES: dict[str, Callable[..., np.ndarray]] = {"linspace": np.linspace, "geomspace": np.geomspace}


@dataclass(frozen=True)
class Scope:
    """The names that an expression can see. `coupling` looks up J by two spins' names."""

    source: Source
    variables: Mapping[str, Quantity]
    coupling: Callable[[str, str], float]

    def value(self, node: Node, kind: str) -> float:
        """Evaluate, and convert to a kind. As a phase, a lone x or y is the axis even if a parameter has that name."""
        operand = node.children[1] if node.data == "unary" else node
        is_axis = kind == "phase" and operand.data == "name" and operand.children[0].lower() in ("x", "y")
        if is_axis and operand.children[0] in self.variables and self.variables[operand.children[0]].axis:
            is_axis = False
        try:
            return (replace(self, variables={}) if is_axis else self).quantity(node).to(kind)
        except NmrqcError as error:
            error.where = error.where or self.source.at(node)
            raise

    def quantity(self, node: Node) -> Quantity:
        try:
            return self._evaluate(node)
        except NmrqcError as error:
            error.where = error.where or self.source.at(node)
            raise

    def series(self, node: Node) -> list[Quantity]:
        """Evaluate a list of values, in which linspace and geomspace stand for many."""
        found: list[Quantity] = []
        for item in node.children:
            is_range = item.data == "call" and item.children[0] in RANGES
            found += self._range(*item.children) if is_range else [self.quantity(item)]
            if found[-1].dimension != found[0].dimension:
                message = f"the list mixes {found[0].describe()} and {found[-1].describe()}"
                raise NmrqcError(message, "give every value its own unit", self.source.at(item))
            limits.at_most(len(found), limits.SCANS, "values")
        return found

    def _range(self, name: Node, arguments: Node) -> list[Quantity]:
        hint, where = f"write it like {name}(1 ms, 2 s, 11)", self.source.at(name)
        if len(arguments.children) != 3:
            raise NmrqcError(f"{name} takes a first value, a last value and a count", hint, where)
        first, last = (self.quantity(end) for end in arguments.children[:2])
        count = int(self.value(arguments.children[2], "count"))
        limits.at_most(count, limits.SCANS, "values")
        both = replace(first.combine("-", last), bare=first.bare and last.bare)
        if not count or name == "geomspace" and not first.value * last.value > 0:
            raise NmrqcError(f"{name} needs a count above zero, and geomspace needs ends of one sign", hint, where)
        return [replace(both, value=float(v)) for v in RANGES[name](first.value, last.value, count)]

    def _evaluate(self, node: Node) -> Quantity:
        first = node.children[0]
        if node.data in ("number", "group"):
            found = Quantity(float(first), bare=True) if node.data == "number" else self.quantity(first)
            if (name := node.children[1]) is None:
                return found
            try:
                return found.combine("*", unit(str(name)))
            except NmrqcError as error:
                raise NmrqcError(error.message, error.hint, self.source.at(name)) from None
        if node.data == "name":
            if first in self.variables:
                return self.variables[first]
            if first.lower() in CONSTANTS:
                return CONSTANTS[first.lower()]
            if first.lower() in ("nan", "inf", "infinity"):
                raise NmrqcError(f"{first} is not a finite number", "for no relaxation, leave T1 or T2 out")
            raise unknown("parameter", str(first), [*self.variables, *CONSTANTS])
        if node.data == "unary":
            operand = self.quantity(node.children[1])
            return operand.negated() if first == "-" else operand
        if node.data == "binary":
            first, later = chain(node)
            total = self.quantity(first)
            for operator, term in later:
                total = total.combine(operator, self.quantity(term))
            return total
        if node.data == "string":
            raise NmrqcError("expected a value, and got a quoted text", "remove the quotes")
        return self._call(str(first), node.children[1].children)

    def _call(self, name: str, arguments: list[Node]) -> Quantity:
        if name in ("J", "j"):
            if len(arguments) != 2 or any(argument.data != "name" for argument in arguments):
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
