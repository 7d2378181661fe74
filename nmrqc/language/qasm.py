"""Read OpenQASM 2, and the circuit subset of OpenQASM 3."""

import cmath
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from nmrqc.language.circuits import CircuitBuilder
from nmrqc.language.expressions import flag_values
from nmrqc.language.nmrq import Setting
from nmrqc.language.qasm_expressions import integer, number
from nmrqc.language.source import Node, Source, with_comma_hint
from nmrqc.program.gates import ALIASES, GATES, Gate, gate, inverse, unitary
from nmrqc.program.program import Barrier, Program
from nmrqc.spins.molecule import Molecule
from nmrqc.support import limits
from nmrqc.support.errors import Location, NmrqcError, unknown
from nmrqc.support.files import read_text
from nmrqc.support.linalg import dagger

Steps = list[Gate | Barrier]
_UNSUPPORTED = (
    dict.fromkeys(
        ("stretch", "duration", "durationof", "delay", "box"),
        ("timing", "nmrqc chooses the timing itself; to set your own, write a .nmrq file with delay or decouple"),
    )
    | dict.fromkeys(
        ("def", "extern", "while", "switch", "return", "break", "continue", "array", "output", "complex"),
        ("classical programming", "use gate definitions, for loops, and if on measured bits"),
    )
    | dict.fromkeys(("defcal", "cal", "defcalgrammar"), ("calibration", "write pulses in a .nmrq file"))
)


def _unsupported(word: str, where: Location | None = None) -> NmrqcError:
    kind, hint = _UNSUPPORTED[word]
    return NmrqcError(f"'{word}' is part of OpenQASM's {kind}, which is outside the circuit subset", hint, where)


def _parse(source: Source) -> Node:
    try:
        return source.parse("qasm")
    except NmrqcError as error:
        code = re.sub(r"//[^\n]*|/\*[\s\S]*?(\*/|$)", lambda match: re.sub(r"[^\n]", " ", match[0]), source.text)
        for line, text in enumerate(code.split("\n")[: error.line or 0], 1):
            if (match := re.match(r"\s*(\w+)", text)) and match[1] in _UNSUPPORTED:
                raise _unsupported(match[1], source.location(line, match.start(1) + 1)) from None
        raise


@dataclass(frozen=True)
class _Context:
    """`inside` is true where only gates may stand: in a definition, or under a condition."""

    source: Source
    variables: dict[str, float]
    registers: dict[str, list[int]]
    gates: dict[str, Any] = field(default_factory=dict)
    inside: bool = False
    depth: int = 0

    def number(self, node: Node) -> float:
        return number(node, self.variables, self.source)

    def integer(self, node: Node) -> int:
        return integer(node, self.variables, self.source)

    def indices(self, node: Node, size: int = 0) -> Sequence[int]:
        """Evaluate an index, a set, or a range whose end is included."""
        if node.data != "range":
            return [self.integer(child) for child in node.children]
        first, second, third = (child and self.integer(child) for child in node.children)
        step, last = (1, second) if third is None else (1 if second is None else second, third)
        if not step:
            raise NmrqcError("the step of a range cannot be zero", "a range is start:end or start:step:end")
        start, end = first or 0, size - 1 if last is None else last
        start, end = (value + size * (value < 0) for value in (start, end))
        limits.at_most(abs(end - start) // abs(step), limits.OPERATIONS, "values in a range")
        return range(start, end + (1 if step > 0 else -1), step)

    def pick(self, node: Node, registers: Mapping[str, list[Any]], kind: str) -> list[Any]:
        name, index = node.children[0], (*node.children, None)[1]
        if name not in registers:
            raise unknown(f"{kind} register", str(name), registers, self.source.at(name))
        items = registers[name]
        chosen = range(len(items)) if index is None else self.indices(index, len(items))
        for k in chosen:
            if not -len(items) <= k < len(items):
                hint = f"it runs from {name}[0] to {name}[{len(items) - 1}]"
                raise NmrqcError(f"there is no {name}[{k}]", hint, self.source.at(name))
        return [items[k] for k in chosen]


def _power(steps: list[Gate], exponent: float, where: Location) -> list[Gate]:
    if exponent == int(exponent):
        limits.at_most(abs(exponent) * max(len(steps), 1), limits.OPERATIONS, "gates")
        return (steps if exponent > 0 else inverse(steps)) * abs(int(exponent))
    from scipy.linalg import schur

    qubits = sorted({qubit for step in steps for qubit in step.qubits})
    limits.at_most(len(qubits), 5, "qubits under a fractional power")
    places = [qubits.index(k) if k in qubits else 0 for k in range(max(qubits, default=0) + 1)]
    values, vectors = schur(unitary([step.on(places) for step in steps], len(qubits)), output="complex")
    angles = np.angle(np.diag(values) * cmath.exp(-1e-12j)) + 1e-12  # -1 counts as exp(+i pi)
    return [Gate("pow", vectors * np.exp(1j * exponent * angles) @ dagger(vectors), tuple(qubits), where=where)]


class _Reader:
    def __init__(self, settings: Mapping[str, Setting]) -> None:
        self.builder, self.settings, self.inputs = CircuitBuilder(), settings, []  # type: ignore[var-annotated]
        self.bits: dict[str, list[str]] = {}
        self.third, self.work = False, 0
        self.including: list[Path] = []
        self.sizes: dict[str, int] = {}  # the least that each gate expands to

    def statement(self, node: Node, context: _Context) -> Steps:
        try:
            self.work += 1
            limits.at_most(self.work, limits.OPERATIONS, "statements once gates and loops are expanded")
            if context.inside and node.data not in ("call", "barrier", "block", "loop", "branch"):
                hint = "an ensemble cannot measure mid-circuit; move it to the top level"
                raise NmrqcError("only gates can stand in a gate definition or under a condition", hint)
            steps = getattr(self, node.data)(*node.children, context=context) or []
            if context.inside:
                return steps
            self.builder.add(steps)
            return []
        except NmrqcError as error:
            error.where = error.where or context.source.at(node)
            raise

    def block(self, *nodes: Node, context: _Context) -> Steps:
        limits.at_most(context.depth + 1, limits.NESTING, "levels of nested gates and blocks")
        inner = replace(context, depth=context.depth + 1)
        return [step for node in nodes for step in self.statement(node, inner)]

    def version(self, token: Node, context: _Context) -> None:
        if token.split(".")[0] not in ("2", "3"):
            raise NmrqcError(f"OpenQASM {token} is not supported", "versions 2 and 3 are")
        self.third = token.startswith("3")

    def include(self, token: Node, context: _Context) -> None:
        if token[1:-1] in ("qelib1.inc", "stdgates.inc"):
            self.third |= token[1:-1] == "stdgates.inc"
            return
        if (path := context.source.beside(token[1:-1])).resolve() in self.including:
            raise NmrqcError(f"{path} includes itself, directly or through other files", "remove one include")
        self.including.append(path.resolve())
        source = Source(read_text(path), str(path))
        self.block(*_parse(source).children, context=replace(context, source=source))
        self.including.pop()

    def register(self, kind: Node, name: Node, size: Node, context: _Context) -> None:
        if name in context.registers or name in self.bits:
            raise NmrqcError(f"{name} is declared twice", "rename one")
        if not 0 < (count := 1 if size is None else context.integer(size)) <= 100 * limits.SPINS:
            raise NmrqcError(f"a register cannot have {count} entries", f"the limit is {limits.SPINS} qubits")
        names = [str(name)] if size is None else [f"{name}[{k}]" for k in range(count)]
        if kind.startswith("q"):
            context.registers[str(name)] = self.builder.qubits(names, context.source.at(name))
        else:
            self.bits[str(name)] = names

    def declaration(self, kind: Node, size: Node, name: Node, measured: Node, context: _Context) -> None:
        self.register(kind, name, size and size.children[0], context)
        if measured:
            self._measure(self._qubits(measured, context), self.bits.get(name, []))

    def constant(self, kind: Node, name: Node, value: Node, context: _Context) -> None:
        found = context.number(value)
        context.variables[str(name)] = int(found) if kind.children[0] in ("int", "uint") else found

    def input(self, _kind: Node, name: Node, context: _Context) -> None:
        self.inputs.append(str(name))
        if not isinstance(setting := self.settings.get(name), str | int | float):
            raise NmrqcError(f"the input {name} needs one value", f"give it with --set {name}=VALUE")
        first, *others = flag_values(str(setting), f"--set {name}")
        if others:
            raise NmrqcError(f"the input {name} needs one value", "OpenQASM has no sweeps")
        context.variables[str(name)] = first.to("number")

    def alias(self, name: Node, *operands: Node, context: _Context) -> None:
        context.registers[str(name)] = [qubit for operand in operands for qubit in self._qubits(operand, context)]

    def gate(self, name: Node, angles: Node, qubits: Node, body: Node, context: _Context) -> None:
        if name in context.gates:
            raise NmrqcError(f"the gate {name} is defined twice", "rename one")
        names = [list(map(str, group.children)) if group else [] for group in (angles, qubits)]
        if len({*names[0], *names[1]}) < len(names[0]) + len(names[1]):
            raise NmrqcError(f"{name} has two arguments of one name", "rename one")
        calls = (node.children[-3] for node in (body.children if body else ()) if node.data == "call")
        self.sizes[str(name)] = sum(1 + self.sizes.get(called, 0) for called in calls)
        context.gates[str(name)] = (*names, body, replace(context, gates=dict(context.gates), inside=True))

    def opaque(self, name: Node, angles: Node, qubits: Node, context: _Context) -> None:
        if name not in GATES:
            self.gate(name, angles, qubits, None, context)

    def barrier(self, token: Node, operands: Node, context: _Context) -> Steps:
        for operand in operands.children if operands else ():
            self._qubits(operand, context)
        return [Barrier(where=context.source.at(token))]

    def _qubits(self, operand: Node, context: _Context) -> list[int]:
        if (name := operand.children[0]).type != "PHYSICAL":
            return context.pick(operand, context.registers, "quantum")
        names = self.builder.names
        if names and not names[-1].startswith("$"):
            raise NmrqcError("physical qubits cannot be mixed with declared ones", "use one kind")
        self.builder.qubits([f"${k}" for k in range(len(names), int(name[1:]) + 1)], context.source.at(name))
        return [int(name[1:])]

    def reset(self, operand: Node, context: _Context) -> None:
        for qubit in self._qubits(operand, context):
            self.builder.reset(qubit)

    def _measure(self, qubits: list[int], bits: Sequence[str | None]) -> None:
        if len(qubits) != len(bits):
            raise NmrqcError(f"{len(qubits)} qubits are measured into {len(bits)} bits", "make the sizes agree")
        for qubit, bit in zip(qubits, bits):
            self.builder.measure(qubit, bit)

    def measure(self, operand: Node, into: Node, context: _Context) -> None:
        qubits = self._qubits(operand, context)
        self._measure(qubits, context.pick(into, self.bits, "classical") if into else [None] * len(qubits))

    def assign(self, into: Node, operand: Node, context: _Context) -> None:
        self.measure(operand, into, context)

    def branch(self, condition: Node, then: Node, otherwise: Node = None, *, context: _Context) -> Steps:
        wanted, holds = [], True
        for negated, operand, compare, value in (test.children for test in condition.children):
            bits = context.pick(operand, self.bits, "classical")
            target, equal = context.integer(value) if compare else 0, (compare == "==") != bool(negated)
            if not equal and len(bits) == 1 and target in (0, 1):
                target, equal = 1 - target, True
            if not equal and len(condition.children) > 1:
                raise NmrqcError("'&&' cannot join a test that a register differs from a value", "nest two ifs")
            wanted += [(bit, target >> k if k == len(bits) - 1 else target >> k & 1) for k, bit in enumerate(bits)]
            holds = equal
        inner = replace(context, inside=True)
        arms = ((body, sense) for body, sense in ((then, holds), (otherwise, not holds)) if body)
        return [
            step
            for body, sense in arms
            for step in self.builder.conditioned(self.block(body, context=inner), wanted, sense)
        ]

    def loop(self, *parts: Node, context: _Context) -> Steps:
        name, values, body = parts[-3:]
        found = [context.number(v) for v in values.children] if values.data == "set" else context.indices(values)
        turns = (replace(context, variables={**context.variables, str(name): value}) for value in found)
        return [step for turn in turns for step in self.block(body, context=turn)]

    def call(self, *parts: Node, context: _Context) -> Steps:
        *modifiers, name, arguments, operands = parts
        if name in _UNSUPPORTED and name not in context.gates:
            raise _unsupported(name)
        angles = [context.number(node) for node in (arguments.children if arguments else ())]
        groups = [self._qubits(operand, context) for operand in (operands.children if operands else ())]
        if len(sizes := {len(group) for group in groups} - {1}) > 1:
            raise NmrqcError(f"{name} is given registers of different sizes", "make them agree, or give single qubits")
        steps: Steps = []
        for k in range(sizes.pop() if sizes else 1):
            qubits = [group[k % len(group)] for group in groups]
            if len(set(qubits)) < len(qubits):
                raise NmrqcError(f"{name} is given the same qubit twice", "its qubits must all differ")
            steps += self._modified(modifiers, name, angles, qubits, context)
        self.work += len(steps) // 8
        return steps

    def _modified(
        self, modifiers: list[Node], name: Node, angles: list[float], qubits: list[int], context: _Context
    ) -> Steps:
        if not modifiers:
            return self._plain(name, angles, qubits, context)
        limits.at_most(len(modifiers), limits.NESTING, "modifiers")
        (kind, value), where = modifiers[0].children, context.source.at(name)
        count = (context.integer(value) if value else 1) if kind.endswith("ctrl") else 0
        if not 0 <= count <= len(qubits) or kind == "pow" and not value:
            raise NmrqcError(
                f"{kind} lacks its {'exponent' if kind == 'pow' else 'qubits'}", "write ctrl @ x a, b; or pow(2) @ t a;"
            )
        inner = self._modified(modifiers[1:], name, angles, qubits[count:], context)
        steps = [step for step in inner if isinstance(step, Gate)]
        if not kind.endswith("ctrl"):
            return [*_power(steps, -1 if kind == "inv" else context.number(value), where)]
        flips = [gate("x", qubit, where=where) for qubit in qubits[:count] if kind == "negctrl"]
        return [*flips, *(step.controlled(*qubits[:count]) for step in steps), *flips]

    def _plain(self, token: Node, angles: list[float], qubits: list[int], context: _Context) -> Steps:
        name, where = ALIASES.get(token.lower(), token.lower()), context.source.at(token)
        if token in context.gates:
            names, wires, body, defined = context.gates[token]
            wanted = len(names), len(wires)
        elif name in GATES or name == "gphase":
            wanted = (len(GATES[name].angles), GATES[name].width) if name in GATES else (1, len(qubits))
        else:
            raise unknown("gate", str(token), [*context.gates, *GATES, *ALIASES, "measure", "barrier"], where)
        if (len(angles), len(qubits)) != wanted:
            message = (
                f"{token} takes {wanted[0]} parameters and {wanted[1]} qubits, and got {len(angles)} and {len(qubits)}"
            )
            raise NmrqcError(message, "parameters go in brackets, and qubits after them", where)
        if token in context.gates:
            if body is None:
                raise NmrqcError(f"{token} is opaque, so nothing says what it does", "define it with 'gate'", where)
            limits.at_most(self.sizes[token], limits.OPERATIONS, f"statements once {token} is expanded")
            variables, registers = defined.variables | dict(zip(names, angles)), {w: [q] for w, q in zip(wires, qubits)}
            return self.statement(body, replace(defined, variables=variables, registers=registers, depth=context.depth))
        # These phases matter only under a control. OpenQASM 3 gives U, u2 and u3 others than qelib1 does.
        phases = (
            {"U": angles[0] / 2, "u2": -sum(angles) / 2, "u3": -sum(angles[1:]) / 2} if self.third and angles else {}
        )
        phase = angles[0] if name == "gphase" else phases.get(token, 0.0)
        steps: Steps = [Gate("gphase", np.array([[cmath.exp(1j * phase)]]), (), where=where)] if phase else []
        return steps if name == "gphase" else [*steps, gate(name, *qubits, angles=angles, where=where)]


def read(source: Source, molecule: Molecule | None = None, settings: Mapping[str, Setting] | None = None) -> Program:
    """Make the Program of an OpenQASM text. `settings` give its `input` variables."""
    reader = _Reader(settings or {})
    try:
        reader.block(*_parse(source).children, context=_Context(source, {}, {}))
        for name in reader.settings:
            if name not in reader.inputs:
                raise unknown("input", name, reader.inputs, Location(source.file))
        return reader.builder.program(molecule, source.about(reader.settings))
    except NmrqcError as error:
        error.where = error.where or source.location(1, 1)
        raise with_comma_hint(error) from None
