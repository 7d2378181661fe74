"""How an operation is written: its arguments, and their binding to what a file gives."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum
from typing import TYPE_CHECKING

from nmrqc.language.expressions import Scope, text
from nmrqc.language.source import Node, Source, children
from nmrqc.language.units import Quantity
from nmrqc.program.program import Operation
from nmrqc.schedule.events import Acquire
from nmrqc.spins.molecule import Molecule
from nmrqc.support.errors import AccuracyWarning, Location, NmrqcError, located, unknown

if TYPE_CHECKING:
    from nmrqc.codes.circuits import Circuits

Value = float | str | Quantity | None
Steps = list[Operation | Acquire]


class ArgumentCountError(NmrqcError):
    """A call of `name` that does not fit the number of arguments that it takes, which is `wanted`."""

    def __init__(self, message: str, hint: str, *, name: str, wanted: int) -> None:
        super().__init__(message, hint)
        self.name = name
        self.wanted = wanted


class _NoDefault(Enum):
    REQUIRED = "required"


@dataclass(frozen=True)
class Argument:
    """One argument of an operation. Its kind is "text", "quantity" for any unit, or one that `Quantity.to` converts to."""

    name: str
    kind: str
    default: Value | _NoDefault = _NoDefault.REQUIRED


@dataclass(frozen=True)
class Values:
    """The arguments of one call by name, with defaults filled in. Numbers are in SI units and radians."""

    by_name: Mapping[str, Value]

    def has(self, name: str) -> bool:
        """Tell whether an argument was given, or has a default other than None."""
        return self.by_name.get(name) is not None

    def number(self, name: str) -> float:
        value = self.by_name[name]
        assert isinstance(value, int | float)
        return value

    def count(self, name: str) -> int:
        return int(self.number(name))

    def flag(self, name: str) -> bool:
        return bool(self.number(name))

    def quantity(self, name: str) -> Quantity:
        value = self.by_name[name]
        assert isinstance(value, Quantity)
        return value

    def text(self, name: str) -> str:
        value = self.by_name[name]
        assert isinstance(value, str)
        return value

    def words(self, name: str) -> tuple[str, ...]:
        """Split a text at its commas and spaces."""
        return tuple(self.text(name).replace(",", " ").split())


@dataclass(frozen=True)
class Call:
    """One use of an operation, with its arguments evaluated. `warned` holds the places that have had a warning."""

    name: str
    values: Values
    spins: tuple[int, ...]
    molecule: Molecule
    where: Location
    scope: Scope
    codes: Mapping[str, "Circuits"]
    warned: set[Location]

    @property
    def source(self) -> Source:
        return self.scope.source

    def warn(self, message: str) -> None:
        """Warn once, however often loops and sweeps come back to this statement."""
        if self.where not in self.warned:
            self.warned.add(self.where)
            warnings.warn(f"{self.where}: {message}", AccuracyWarning, stacklevel=2)

    def require_targets(self, right: bool, wanted: str) -> None:
        """Refuse the call unless its number of targets is `right`. `wanted` says in words what it takes."""
        if not right:
            names = ", ".join(self.molecule.names[:3])
            message = f"{self.name} takes {wanted}, and got {len(self.spins)}"
            raise NmrqcError(message, f"targets follow the operation, with commas between; the spins include {names}")


@dataclass(frozen=True)
class Definition:
    """A row of the table: how an operation is written, what it means, and what it adds to a scan."""

    arguments: tuple[Argument, ...]
    targets: str
    help: str
    build: Callable[[Call], Steps]

    def usage(self, name: str) -> str:
        """Return how the operation is written, as in: pulse(angle, phase = ...) spins or isotope."""
        shown = []
        for argument in self.arguments:
            if argument.default is _NoDefault.REQUIRED:
                shown.append(argument.name)
            else:
                shown.append(f"{argument.name} = ...")
        brackets = f"({', '.join(shown)})" if shown else ""
        return f"{name}{brackets} {self.targets}".strip()


def _evaluate(node: Node, kind: str, scope: Scope) -> Value:
    if kind == "quantity":
        return scope.quantity(node)
    if kind != "text":
        return scope.value(node, kind)
    with located(scope.source.at(node)):
        return text(node)


def bind(name: str, wanted: tuple[Argument, ...], arguments: Node | None, scope: Scope) -> Values:
    """Match written arguments to those wanted, by position or by name, and evaluate them."""
    by_name = {argument.name: argument for argument in wanted}
    nodes = children(arguments)
    usage = f"write {name}({', '.join(by_name)})" if wanted else f"write {name} with no brackets"
    if len(nodes) > len(wanted):
        noun = "argument" if len(wanted) == 1 else "arguments"
        message = f"{name} takes {len(wanted)} {noun}, and got {len(nodes)}"
        raise ArgumentCountError(message, usage, name=name, wanted=len(wanted))

    values: dict[str, Value] = {}
    for argument, node in zip(wanted, nodes):
        if node.data == "keyword":
            key, node = node.children
            if key not in by_name:
                raise unknown(f"argument of {name}", str(key), by_name, scope.source.at(key))
            argument = by_name[key]
        if argument.name in values:
            raise NmrqcError(f"{argument.name} is given twice", usage, scope.source.at(node))
        values[argument.name] = _evaluate(node, argument.kind, scope)

    for argument in wanted:
        if argument.name in values:
            continue
        if argument.default is _NoDefault.REQUIRED:
            raise NmrqcError(f"{name} needs its {argument.name}", usage)
        values[argument.name] = argument.default
    return Values(values)
