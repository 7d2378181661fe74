"""Run a .nmrq file's statements, once for each sweep point and cycle step, to make its Program."""

import math
import os
from collections import ChainMap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path

from nmrqc.language import code_operations, molecules
from nmrqc.language.expressions import Scope
from nmrqc.language.hints import with_advice
from nmrqc.language.molecule_tables import is_table, table_text
from nmrqc.language.operations import OPERATIONS, lookup
from nmrqc.language.signatures import Argument, Call, bind
from nmrqc.language.source import Node, Source
from nmrqc.language.units import NONE, Quantity
from nmrqc.program.gates import ALIASES
from nmrqc.program.program import PREPARATIONS, Case, Operation, Preparation, Program, Relaxation, Run
from nmrqc.schedule.events import Acquire
from nmrqc.spins.molecule import Molecule
from nmrqc.support import limits
from nmrqc.support.errors import Location, NmrqcError, choose, unknown
from nmrqc.support.files import PathLike, read_text

Setting = str | float | Sequence[str | float]
_TOP_LEVEL = ("molecule", "use", "param", "sweep", "cycle", "gate", "code", "prepare")
_DEFINITIONS = ("molecule", "use", "param", "gate", "code")
_KEYWORDS = (*_TOP_LEVEL, "repeat", "scans", "noiseless")


@dataclass
class _Shared:
    """What all the passes over one file have in common."""

    settings: Mapping[str, Setting]
    override: Molecule | None
    trees: dict[Path, tuple[Source, Node]] = field(default_factory=dict)
    molecules: dict[tuple[object, ...], Molecule] = field(default_factory=dict)
    work: int = 0

    def spend(self, amount: int) -> None:
        self.work += amount
        limits.at_most(self.work, limits.OPERATIONS, "operations once loops, gates, scans and sweeps are expanded")


@dataclass(frozen=True)
class _Context:
    """Where a statement stands: its file, and the variables, gates and gate arguments that it sees."""

    source: Source
    variables: Mapping[str, Quantity]
    gates: Mapping[str, "_Macro"]
    spins: Mapping[str, int] = field(default_factory=dict)
    depth: int = 0


@dataclass
class _Macro:
    angles: tuple[str, ...]
    spins: tuple[str, ...]
    body: Node
    context: _Context
    size: int = field(init=False)  # the least that this expands to

    def __post_init__(self) -> None:
        called = (self.context.gates.get(node.children[0]) for node in self.body.children if node.data == "operation")
        self.size = sum(1 + (macro.size if macro else 0) for macro in called)


@dataclass
class _Branch:
    operations: list[Operation]
    weight: float = 1.0
    acquire: Acquire | None = None


class _Pass:
    """One pass, with each sweep at a given index and every cycle at a given step."""

    def __init__(self, shared: _Shared, point: Sequence[int], step: int) -> None:
        self.shared, self.point, self.step = shared, point, step
        self.sample = shared.override
        self.declared = False
        self.variables: dict[str, Quantity] = {}
        self.gates: dict[str, _Macro] = {}
        self.codes: dict[str, object] = {}
        self.sweeps: dict[str, int] = {}
        self.cycles: list[int] = []
        self.preparation: Preparation | None = None
        self.branches = [_Branch([])]
        self.relaxing = True
        self.using: list[Path] = []
        self.used: set[Path] = set()

    def molecule_so_far(self) -> Molecule:
        if self.sample is None:
            raise NmrqcError(
                "there is no molecule yet", "start with a line such as 'use chloroform', or give --molecule"
            )
        return self.sample

    def scope(self, context: _Context) -> Scope:
        def coupling(a: str, b: str) -> float:
            sample = self.molecule_so_far()
            return sample.j(*(sample.names[context.spins[n]] if n in context.spins else n for n in (a, b)))

        return Scope(context.source, context.variables, coupling)

    def file(self, source: Source, tree: Node) -> None:
        context = _Context(source, self.variables, self.gates)
        for node in tree.children:
            if not self.using or node.data in _DEFINITIONS:
                self.statement(node, context)

    def block(self, body: Node, context: _Context) -> None:
        limits.at_most(context.depth + 1, limits.NESTING, "levels of nested gates and blocks")
        self.shared.spend(not body.children)
        for node in body.children:
            self.statement(node, replace(context, depth=context.depth + 1))

    def statement(self, node: Node, context: _Context) -> None:
        try:
            if context.depth and node.data in _TOP_LEVEL:
                raise NmrqcError(f"'{node.data}' cannot stand inside a block", "move it to the top level")
            self.shared.spend(1)
            getattr(self, node.data)(node, context)
        except NmrqcError as error:
            error.where = error.where or context.source.at(node)
            raise

    def molecule(self, node: Node, context: _Context) -> None:
        if self.declared:
            raise NmrqcError("this is a second molecule", "keep one 'molecule' block or 'use' line")
        self.declared = True
        if self.shared.override is None:
            key = tuple(self.variables.items())
            if key not in self.shared.molecules:
                self.shared.molecules[key] = molecules.read_block(node, self.scope(context))
            self.sample = self.shared.molecules[key]
            if self.sample != next(iter(self.shared.molecules.values())):
                raise NmrqcError("the molecule depends on a sweep or a cycle", "use a param, and --set for each value")

    def use(self, node: Node, context: _Context) -> None:
        (name,) = node.children
        if name.type == "NAME":
            path = molecules.built_in()[choose("molecule", name.lower(), molecules.built_in())]
        else:
            path = context.source.beside(name[1:-1])
        if (real := path.resolve()) in self.using or real == Path(context.source.file).resolve():
            raise NmrqcError(f"{path} uses itself, directly or through other files", "remove one 'use' from the circle")
        if real in self.used:
            return
        limits.at_most(len(self.using) + 1, limits.NESTING, "levels of 'use'")
        if real not in self.shared.trees:
            source = _source(path)
            self.shared.trees[real] = source, source.parse("nmrq")
        self.used.add(real)
        self.using.append(real)
        self.file(*self.shared.trees[real])
        self.using.pop()

    def _values(self, name: str, written: list[Quantity]) -> list[Quantity]:
        """Return a variable's values: those written, unless --set gives others."""
        if name in self.variables:
            raise NmrqcError(f"{name} is defined twice", "keep one definition, and change it with --set")
        if name not in self.shared.settings:
            return written
        setting, found = self.shared.settings[name], []
        for item in setting if isinstance(setting, Sequence) and not isinstance(setting, str) else [setting]:
            if isinstance(item, str):
                source = Source(item, f"--set {name}")
                context = _Context(source, self.variables, self.gates)
                found += self.scope(context).series(source.parse("nmrq", "values"))
            else:
                found.append(Quantity(float(item), written[0].dimension, written[0].angle, bare=bool(written[0].angle)))
        if not found or any(value.dimension != written[0].dimension for value in found):
            got = found[0].describe() if found else "no value"
            raise NmrqcError(
                f"{name} is {written[0].describe()}, and --set gives {got}", "give it the same kind of unit"
            )
        if written[0].angle and written[0].dimension == NONE:
            found = [replace(value, value=value.to("angle"), angle=written[0].angle) for value in found]
        return found

    def _sweep(self, name: str, values: list[Quantity]) -> None:
        self.variables[name] = values[min(self.point[len(self.sweeps)], len(values) - 1) if self.point else 0]
        self.sweeps[name] = len(values)

    def param(self, node: Node, context: _Context) -> None:
        name, value = node.children
        if len(values := self._values(str(name), [self.scope(context).quantity(value)])) > 1:
            self._sweep(str(name), values)
        else:
            self.variables[str(name)] = values[0]

    def sweep(self, node: Node, context: _Context) -> None:
        name, values = node.children
        self._sweep(str(name), self._values(str(name), self.scope(context).series(values)))

    def cycle(self, node: Node, context: _Context) -> None:
        name, written = node.children
        values = self._values(str(name), self.scope(context).series(written))
        self.variables[str(name)] = values[self.step % len(values)]
        self.cycles.append(len(values))

    def gate(self, node: Node, context: _Context) -> None:
        name, angles, spins, body = node.children
        if name in self.gates:
            raise NmrqcError(f"the gate {name} is defined twice", "rename one")
        names = [tuple(map(str, group.children)) if group else () for group in (angles, spins)]
        if any(len(set(group)) < len(group) for group in names):
            raise NmrqcError(f"{name} has two arguments of one name", "rename one")
        for call in body.find_data("operation"):
            if (inner := call.children[0]) == name and not lookup(inner):
                raise NmrqcError(f"{name} calls itself", "use 'repeat' for a loop", context.source.at(inner))
        self.gates[str(name)] = _Macro(names[0], names[1], body, replace(context, gates=dict(self.gates)))

    def code(self, node: Node, context: _Context) -> None:
        name, kind, arguments = node.children
        if name in self.codes:
            raise NmrqcError(f"the code {name} is defined twice", "rename one")
        self.codes[str(name)] = code_operations.declare(str(kind), arguments, self.scope(context))

    def prepare(self, node: Node, context: _Context) -> None:
        method, arguments, targets = node.children
        if self.preparation or any(branch.operations or branch.acquire for branch in self.branches):
            raise NmrqcError("'prepare' comes once, before any operation", "move it up, or remove it")
        name = choose("preparation", method.lower(), PREPARATIONS)
        wanted = (Argument("scheme", "text", ""),) if PREPARATIONS[name] else ()
        if scheme := bind(f"prepare {name}", wanted, arguments, self.scope(context)).get("scheme", ""):
            choose("scheme", scheme, PREPARATIONS[name])
        if targets and name in ("thermal", "pure"):
            raise NmrqcError(f"prepare {method} takes no targets", "remove them")
        spins = self._targets(targets, context) if targets else ()
        if len(set(spins)) < len(spins):
            raise NmrqcError("prepare is given the same spin twice", "list each once")
        self.preparation = Preparation(name, spins, scheme, where=context.source.at(node))

    def repeat(self, node: Node, context: _Context) -> None:
        times, _, counter, body = node.children
        count = int(self.scope(context).value(times, "count"))
        limits.at_most(count, limits.OPERATIONS, "repetitions")
        for k in range(count):
            counted = ChainMap({str(counter): Quantity(k)}, dict(context.variables)) if counter else context.variables
            before = self.shared.work
            self.block(body, replace(context, variables=counted))
            if not counter and not k:  # every turn costs at least as much as the first
                limits.at_most(count * (self.shared.work - before), limits.OPERATIONS, "operations in this loop")

    def noiseless(self, node: Node, context: _Context) -> None:
        arguments, body = node.children
        wanted = bind("noiseless", (Argument("when", "flag", True),), arguments, self.scope(context))["when"]
        if not wanted or not self.relaxing:
            return self.block(body, context)
        self.relaxing = False
        self._add([Relaxation(False)])
        self.block(body, context)
        self.relaxing = True
        for branch in self.branches:
            branch.operations.append(Relaxation(True))

    def scans(self, node: Node, context: _Context) -> None:
        before, after = self.branches, []
        for scan in node.children:
            arguments, body = scan.children
            weight = bind("scan", (Argument("weight", "number", 1.0),), arguments, self.scope(context))["weight"]
            self.shared.spend(sum(len(branch.operations) for branch in before))
            self.branches = [_Branch(list(b.operations), b.weight * weight, b.acquire) for b in before]
            self.block(body, context)
            after += self.branches
            limits.at_most(len(after), limits.SCANS, "scans")
        self.branches = after

    def _targets(self, targets: Node, context: _Context) -> tuple[int, ...]:
        sample = self.molecule_so_far()
        spins: list[int] = []
        for name in targets.children if targets else ():
            try:
                spins += [context.spins[name]] if name in context.spins else sample.select(str(name))
            except NmrqcError as error:
                raise NmrqcError(error.message, error.hint, context.source.at(name)) from None
        return tuple(spins)

    def operation(self, node: Node, context: _Context) -> None:
        token, arguments, targets = node.children
        name, scope = str(token), self.scope(context)
        if name in context.gates:
            return self._expand(name, arguments, self._targets(targets, context), context)
        if (definition := lookup(name)) is None:
            raise unknown("operation", name, [*context.gates, *OPERATIONS, *ALIASES, *_KEYWORDS])
        spins = self._targets(targets, context)
        values = bind(name, definition.arguments, arguments, scope)
        self._add(
            definition.build(
                Call(name, values, spins, self.molecule_so_far(), context.source.at(token), context.source, self.codes)
            )
        )

    def _expand(self, name: str, arguments: Node, spins: tuple[int, ...], context: _Context) -> None:
        macro, nodes = context.gates[name], arguments.children if arguments else []
        limits.at_most(macro.size, limits.OPERATIONS, f"operations once {name} is expanded")
        usage = f"write {name}{'(' + ', '.join(macro.angles) + ')' if macro.angles else ''} {', '.join(macro.spins)}"
        if (len(nodes), len(spins)) != (len(macro.angles), len(macro.spins)):
            wanted, got = (
                f"{len(macro.angles)} arguments and {len(macro.spins)} spins",
                f"{len(nodes)} and {len(spins)}",
            )
            raise NmrqcError(f"{name} takes {wanted}, and got {got}", usage)
        if len(set(spins)) < len(spins):
            raise NmrqcError(f"{name} is given the same spin twice", "its targets must all differ")
        given = dict(item.children if item.data == "keyword" else (key, item) for key, item in zip(macro.angles, nodes))
        if given.keys() != set(macro.angles):
            raise NmrqcError(f"the arguments of {name} are {', '.join(macro.angles)}", usage)
        variables = {**macro.context.variables, **{str(k): self.scope(context).quantity(v) for k, v in given.items()}}
        inside = replace(macro.context, variables=variables, spins=dict(zip(macro.spins, spins)), depth=context.depth)
        self.block(macro.body, inside)

    def _add(self, operations: Sequence[Operation | Acquire]) -> None:
        self.shared.spend(max(len(operations) * len(self.branches) - 1, 0))
        for branch, operation in product(self.branches, operations):
            if branch.acquire:
                raise NmrqcError("nothing can follow acquire", "make it the last operation; a sweep gives several FIDs")
            if isinstance(operation, Acquire):
                branch.acquire = operation
            else:
                branch.operations.append(operation)


def read(source: Source, molecule: Molecule | None = None, settings: Mapping[str, Setting] | None = None) -> Program:
    """Make the Program of a .nmrq text. A molecule given here replaces the file's."""
    shared = _Shared(settings or {}, molecule)

    def run(point: Sequence[int], step: int) -> _Pass:
        done = _Pass(shared, point, step)
        done.file(source, tree)
        return done

    try:
        tree = source.parse("nmrq")
        first = run((), 0)
        for name in shared.settings:
            if name not in first.variables:
                raise unknown("parameter", name, first.variables, Location(source.file))
        steps = math.lcm(*first.cycles)
        limits.at_most(math.prod(first.sweeps.values()) * steps * len(first.branches), limits.SCANS, "scans")
        cases = []
        for point in product(*map(range, first.sweeps.values())):
            passes = [run(point, step) if step or any(point) else first for step in range(steps)]
            if any((done.sweeps, done.cycles) != (first.sweeps, first.cycles) for done in passes):
                raise NmrqcError("the length of a sweep or cycle depends on another", "give each a fixed length")
            runs = (Run(tuple(b.operations), b.weight / steps, b.acquire) for done in passes for b in done.branches)
            cases.append(Case(tuple(runs), {name: passes[0].variables[name].value for name in first.sweeps}))
        units = {name: first.variables[name].unit for name in first.sweeps}
        about = source.about(shared.settings)
        return Program(first.molecule_so_far(), tuple(cases), first.preparation or Preparation(), units, about)
    except NmrqcError as error:
        error.where = error.where or source.location(1, 1)
        raise with_advice(error) from None


def _source(path: Path) -> Source:
    return Source(table_text(path) if is_table(path) else read_text(path), str(path))


def read_molecule(name: PathLike) -> Molecule:
    """Load a built-in molecule by its name, or the molecule of a file."""
    path = Path(name)
    if not os.path.isfile(path) and not path.suffix and len(path.parts) <= 1:
        path = molecules.built_in()[choose("molecule", str(name).lower(), molecules.built_in())]
    source, reader = _source(path), _Pass(_Shared({}, None), (), 0)
    try:
        for node in source.parse("nmrq").children:
            if node.data in _DEFINITIONS and reader.sample is None:
                reader.statement(node, _Context(source, reader.variables, reader.gates))
        return reader.molecule_so_far()
    except NmrqcError as error:
        error.where = error.where or source.location(1, 1)
        raise with_advice(error) from None
