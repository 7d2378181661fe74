"""Gates that a sequence file defines, as in `gate wait(t) a, b { ... }`, and the names that a statement can see.

A gate's body sees its own arguments, the file's variables, and only the gates defined before it. So no gate can recurse.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from nmrqc.language.expressions import Scope
from nmrqc.language.operations import lookup
from nmrqc.language.sequence.signatures import ArgumentCountError
from nmrqc.language.source import Node, Source, children
from nmrqc.language.units import Quantity
from nmrqc.support import limits
from nmrqc.support.errors import NmrqcError


@dataclass(frozen=True)
class Context:
    """Where a statement stands. `spins` are the targets of the gate that it is in; `depth` is 0 at the top level."""

    source: Source
    variables: Mapping[str, Quantity]
    gates: Mapping[str, "UserGate"]
    spins: Mapping[str, int] = field(default_factory=dict)
    depth: int = 0


@dataclass(frozen=True)
class UserGate:
    """A definition, with the context that it stood in. It expands to at least `least_size` operations."""

    name: str
    arguments: tuple[str, ...]
    targets: tuple[str, ...]
    body: Node
    context: Context
    least_size: int

    def usage(self) -> str:
        brackets = f"({', '.join(self.arguments)})" if self.arguments else ""
        return f"write {self.name}{brackets} {', '.join(self.targets)}"

    def called_with(self, arguments: Node | None, spins: tuple[int, ...], caller: Scope, depth: int) -> Context:
        """Check a call, and return the context in which the body then runs."""
        limits.at_most(self.least_size, limits.OPERATIONS, f"operations once {self.name} is expanded")
        nodes = children(arguments)
        if len(nodes) != len(self.arguments) or len(spins) != len(self.targets):
            wanted = f"{len(self.arguments)} arguments and {len(self.targets)} spins"
            message = f"{self.name} takes {wanted}, and got {len(nodes)} and {len(spins)}"
            raise ArgumentCountError(message, self.usage(), name=self.name, wanted=len(self.arguments))
        if len(set(spins)) < len(spins):
            raise NmrqcError(f"{self.name} is given the same spin twice", "its targets must all differ")

        variables = dict(self.context.variables)
        for name, node in self._by_name(nodes).items():
            variables[name] = caller.quantity(node)
        return replace(self.context, variables=variables, spins=dict(zip(self.targets, spins)), depth=depth)

    def _by_name(self, nodes: list[Node]) -> dict[str, Node]:
        given = {}
        for name, node in zip(self.arguments, nodes):
            if node.data == "keyword":
                name, node = node.children
            given[str(name)] = node
        if given.keys() != set(self.arguments):
            raise NmrqcError(f"the arguments of {self.name} are {', '.join(self.arguments)}", self.usage())
        return given


def _least_size(body: Node, gates: Mapping[str, UserGate]) -> int:
    size = 0
    for statement in body.children:
        if statement.data == "operation":
            called = statement.children[0]
            size += 1
            if called in gates:
                size += gates[called].least_size
    return size


def define(node: Node, context: Context) -> UserGate:
    """Read a `gate` statement."""
    name, argument_names, target_names, body = node.children
    if name in context.gates:
        raise NmrqcError(f"the gate {name} is defined twice", "rename one")
    arguments = tuple(map(str, children(argument_names)))
    targets = tuple(map(str, children(target_names)))
    if len(set(arguments)) < len(arguments) or len(set(targets)) < len(targets):
        raise NmrqcError(f"{name} has two arguments of one name", "rename one")
    for call in body.find_data("operation"):
        called = call.children[0]
        if called == name and lookup(called) is None:  # a gate that replaces a standard one may call the original
            raise NmrqcError(f"{name} calls itself", "use 'repeat' for a loop", context.source.at(called))
    earlier = dict(context.gates)
    return UserGate(str(name), arguments, targets, body, replace(context, gates=earlier), _least_size(body, earlier))
