"""How an operation is written: its arguments, and their binding to what a file gives."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from nmrqc.language.expressions import Scope, text
from nmrqc.language.source import Node, Source
from nmrqc.program.program import Operation
from nmrqc.schedule.events import Acquire
from nmrqc.spins.molecule import Molecule
from nmrqc.support.errors import Location, NmrqcError, located, unknown

REQUIRED: Any = object()


@dataclass(frozen=True)
class Argument:
    name: str
    kind: str
    default: Any = REQUIRED


@dataclass(frozen=True)
class Call:
    """One use of an operation, with its arguments evaluated."""

    name: str
    values: dict[str, Any]
    spins: tuple[int, ...]
    molecule: Molecule
    where: Location
    source: Source
    codes: Mapping[str, Any]

    def require_targets(self, right: bool, wanted: str) -> None:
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
    build: Callable[[Call], list[Operation | Acquire]]

    def usage(self, name: str) -> str:
        names = [a.name if a.default is REQUIRED else f"{a.name} = ..." for a in self.arguments]
        return f"{name}{'(' + ', '.join(names) + ')' if names else ''} {self.targets}".strip()


def bind(name: str, wanted: tuple[Argument, ...], arguments: Node, scope: Scope) -> dict[str, Any]:
    """Match written arguments to those wanted, by position and then by name."""
    by_name = {argument.name: argument for argument in wanted}
    nodes = arguments.children if arguments else []
    usage = f"write {name}({', '.join(by_name)})" if wanted else f"write {name} with no brackets"
    if len(nodes) > len(wanted):
        raise NmrqcError(f"{name} takes {len(wanted)} argument{'s' * (len(wanted) != 1)}, and got {len(nodes)}", usage)
    values: dict[str, Any] = {}
    for argument, node in zip(wanted, nodes):
        if node.data == "keyword":
            key, node = node.children
            if key not in by_name:
                raise unknown(f"argument of {name}", str(key), by_name, scope.source.at(key))
            argument = by_name[key]
        if argument.name in values:
            raise NmrqcError(f"{argument.name} is given twice", usage, scope.source.at(node))
        if argument.kind == "text":
            with located(scope.source.at(node)):
                values[argument.name] = text(node)
        else:
            values[argument.name] = scope.value(node, argument.kind)
    for argument in wanted:
        if values.setdefault(argument.name, argument.default) is REQUIRED:
            raise NmrqcError(f"{name} needs its {argument.name}", usage)
    return values
