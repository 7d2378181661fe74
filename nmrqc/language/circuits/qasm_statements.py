"""What each OpenQASM statement does.

At the top level a statement's gates go straight into the circuit. In a definition or under a condition they are handed
back instead, so that a modifier or the condition can act on them first.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from lark import Token

from nmrqc.language.circuits import qasm_gates
from nmrqc.language.circuits.builder import CircuitBuilder, Steps
from nmrqc.language.circuits.qasm_names import Context, define
from nmrqc.language.circuits.qasm_subset import UNSUPPORTED, parse, unsupported
from nmrqc.language.expressions import flag_values
from nmrqc.language.sequence.variables import Setting
from nmrqc.language.source import Node, Source, children
from nmrqc.program.gates import ALIASES, GATES, Gate
from nmrqc.program.program import Barrier
from nmrqc.support import limits
from nmrqc.support.errors import NmrqcError, unknown
from nmrqc.support.files import read_text

_GIVE_GATES = ("call", "barrier", "block", "loop", "branch")
_LARGEST_REGISTER = 100 * limits.SPINS  # entries; bits are cheap, and qubits meet their own limit in the builder
_GATES_PER_STATEMENT = 8  # handing on this many finished gates counts as the work of one statement


class Reader:
    """Runs statements. The rule `name` of the grammar is run by the method `_run_name`.

    What it finds is in `builder`, and in `inputs`, the names of the circuit's input variables.
    """

    def __init__(self, settings: Mapping[str, Setting]) -> None:
        self.builder = CircuitBuilder()
        self.inputs: list[str] = []
        self._settings = settings
        self._bits: dict[str, list[str]] = {}
        self._version_3 = False
        self._work = 0
        self._including: list[Path] = []

    def run(self, source: Source) -> None:
        """Run a whole file."""
        self._block(parse(source).children, Context(source))

    def _statement(self, node: Node, context: Context) -> Steps:
        try:
            self._work += 1
            limits.at_most(self._work, limits.OPERATIONS, "statements once gates and loops are expanded")
            run = getattr(self, f"_run_{node.data}")
            if node.data not in _GIVE_GATES:
                if context.only_gates:
                    hint = "an ensemble cannot measure mid-circuit; move it to the top level"
                    raise NmrqcError("only gates can stand in a gate definition or under a condition", hint)
                run(node, context)
                return []
            steps: Steps = run(node, context)
            if context.only_gates:
                return steps
            self.builder.add(steps)
            return []
        except NmrqcError as error:
            error.locate(context.source.at(node))
            raise

    def _block(self, statements: Sequence[Node], context: Context) -> Steps:
        limits.at_most(context.depth + 1, limits.NESTING, "levels of nested gates and blocks")
        inside = replace(context, depth=context.depth + 1)
        steps: Steps = []
        for statement in statements:
            steps += self._statement(statement, inside)
        return steps

    def _qubits(self, operand: Node, context: Context) -> list[int]:
        """Return the qubits that an operand names. A physical qubit, $3, is declared by its use, with all below it."""
        name = operand.children[0]
        if name.type != "PHYSICAL":
            return context.pick(operand, context.registers, "quantum")
        declared = self.builder.names
        if declared and not declared[-1].startswith("$"):
            raise NmrqcError("physical qubits cannot be mixed with declared ones", "use one kind")
        qubit = int(name.removeprefix("$"))
        self.builder.declare([f"${k}" for k in range(len(declared), qubit + 1)], context.source.at(name))
        return [qubit]

    # Declarations

    def _run_version(self, node: Node, context: Context) -> None:
        (version,) = node.children
        major = version.split(".")[0]
        if major not in ("2", "3"):
            raise NmrqcError(f"OpenQASM {version} is not supported", "versions 2 and 3 are")
        self._version_3 = major == "3"

    def _run_include(self, node: Node, context: Context) -> None:
        name = node.children[0][1:-1]  # without its quotes
        if name == "stdgates.inc":
            self._version_3 = True
        if name in ("qelib1.inc", "stdgates.inc"):  # their gates are built in
            return
        path = context.source.beside(name)
        if path.resolve() in self._including:
            raise NmrqcError(f"{path} includes itself, directly or through other files", "remove one include")
        self._including.append(path.resolve())
        source = Source(read_text(path), str(path))
        self._block(parse(source).children, replace(context, source=source))
        self._including.pop()

    def _declare(self, kind: Token, name: Token, size: Node | None, context: Context) -> None:
        if name in context.registers or name in self._bits:
            raise NmrqcError(f"{name} is declared twice", "rename one")
        entries = [str(name)]
        if size is not None:
            count = context.integer(size)
            if not 0 < count <= _LARGEST_REGISTER:
                raise NmrqcError(f"a register cannot have {count} entries", f"the limit is {limits.SPINS} qubits")
            entries = [f"{name}[{k}]" for k in range(count)]
        if kind in ("qreg", "qubit"):
            context.registers[str(name)] = self.builder.declare(entries, context.source.at(name))
        else:
            self._bits[str(name)] = entries

    def _run_register(self, node: Node, context: Context) -> None:
        kind, name, size = node.children
        self._declare(kind, name, size, context)

    def _run_declaration(self, node: Node, context: Context) -> None:
        kind, brackets, name, measured = node.children
        size = None if brackets is None else brackets.children[0]
        self._declare(kind, name, size, context)
        if measured is not None:
            self._measure(self._qubits(measured, context), self._bits.get(name, []))

    def _run_constant(self, node: Node, context: Context) -> None:
        kind, name, expression = node.children
        value = context.number(expression)
        is_integer = kind.children[0] in ("int", "uint")
        context.variables[str(name)] = int(value) if is_integer else value

    def _run_input(self, node: Node, context: Context) -> None:
        _kind, name = node.children
        self.inputs.append(str(name))
        setting = self._settings.get(name)
        if not isinstance(setting, str | int | float):
            raise NmrqcError(f"the input {name} needs one value", f"give it with --set {name}=VALUE")
        values = flag_values(str(setting), f"--set {name}")
        if len(values) > 1:
            raise NmrqcError(f"the input {name} needs one value", "OpenQASM has no sweeps")
        context.variables[str(name)] = values[0].to("number")

    def _run_alias(self, node: Node, context: Context) -> None:
        name, *operands = node.children
        qubits = []
        for operand in operands:
            qubits += self._qubits(operand, context)
        context.registers[str(name)] = qubits

    def _run_gate(self, node: Node, context: Context) -> None:
        name, angles, qubits, body = node.children
        context.gates[str(name)] = define(name, angles, qubits, body, context)

    def _run_opaque(self, node: Node, context: Context) -> None:
        name, angles, qubits = node.children
        if name not in GATES:
            context.gates[str(name)] = define(name, angles, qubits, None, context)

    # Measurement

    def _measure(self, qubits: list[int], bits: Sequence[str | None]) -> None:
        if len(qubits) != len(bits):
            raise NmrqcError(f"{len(qubits)} qubits are measured into {len(bits)} bits", "make the sizes agree")
        for qubit, bit in zip(qubits, bits):
            self.builder.measure(qubit, bit)

    def _run_measure(self, node: Node, context: Context) -> None:
        operand, into = node.children
        qubits = self._qubits(operand, context)
        if into is None:
            self._measure(qubits, [None] * len(qubits))
        else:
            self._measure(qubits, context.pick(into, self._bits, "classical"))

    def _run_assign(self, node: Node, context: Context) -> None:
        into, operand = node.children
        self._measure(self._qubits(operand, context), context.pick(into, self._bits, "classical"))

    def _run_reset(self, node: Node, context: Context) -> None:
        (operand,) = node.children
        for qubit in self._qubits(operand, context):
            self.builder.reset(qubit)

    # Statements that give gates

    def _run_block(self, node: Node, context: Context) -> Steps:
        return self._block(node.children, context)

    def _run_barrier(self, node: Node, context: Context) -> Steps:
        keyword, operands = node.children
        for operand in children(operands):  # they must exist, though a barrier holds for every qubit
            self._qubits(operand, context)
        return [Barrier(where=context.source.at(keyword))]

    def _run_branch(self, node: Node, context: Context) -> Steps:
        condition, then, *otherwise = node.children
        wanted, equal = _condition(condition, self._bits, context)
        inside = replace(context, only_gates=True)
        steps: Steps = [*self.builder.conditioned(self._block([then], inside), wanted, equal)]
        if otherwise and otherwise[0] is not None:
            steps += self.builder.conditioned(self._block(otherwise, inside), wanted, not equal)
        return steps

    def _run_loop(self, node: Node, context: Context) -> Steps:
        *_type, name, written, body = node.children
        steps: Steps = []
        for value in _loop_values(written, context):
            steps += self._block([body], replace(context, variables={**context.variables, str(name): value}))
        return steps

    def _run_call(self, node: Node, context: Context) -> Steps:
        """Apply a gate. Whole registers are taken entry by entry, and a single qubit among them takes part each time."""
        *modifiers, name, arguments, operands = node.children
        if name in UNSUPPORTED and name not in context.gates:
            raise unsupported(name)
        angles = [context.number(argument) for argument in children(arguments)]
        groups = [self._qubits(operand, context) for operand in children(operands)]
        register_sizes = {len(group) for group in groups if len(group) != 1}
        if len(register_sizes) > 1:
            raise NmrqcError(f"{name} is given registers of different sizes", "make them agree, or give single qubits")
        steps: Steps = []
        for k in range(max(register_sizes, default=1)):
            qubits = [group[0] if len(group) == 1 else group[k] for group in groups]
            if len(set(qubits)) < len(qubits):
                raise NmrqcError(f"{name} is given the same qubit twice", "its qubits must all differ")
            steps += self._modified(modifiers, name, angles, qubits, context)
        self._work += len(steps) // _GATES_PER_STATEMENT
        return steps

    def _modified(
        self, modifiers: list[Node], name: Token, angles: list[float], qubits: list[int], context: Context
    ) -> Sequence[Gate | Barrier]:
        """Apply the first modifier to what the others give. A control takes its qubits from the front."""
        if not modifiers:
            return self._unmodified(name, angles, qubits, context)
        limits.at_most(len(modifiers), limits.NESTING, "modifiers")
        kind, argument = modifiers[0].children
        where = context.source.at(name)
        usage = "write ctrl @ x a, b; or pow(2) @ t a;"

        def gates_on(targets: list[int]) -> list[Gate]:
            steps = self._modified(modifiers[1:], name, angles, targets, context)
            return [step for step in steps if isinstance(step, Gate)]

        if kind == "inv":
            return qasm_gates.power(gates_on(qubits), -1, where)
        if kind == "pow":
            if argument is None:
                raise NmrqcError("pow lacks its exponent", usage)
            return qasm_gates.power(gates_on(qubits), context.number(argument), where)
        count = 1 if argument is None else context.integer(argument)
        if not 0 <= count <= len(qubits):
            raise NmrqcError(f"{kind} lacks its qubits", usage)
        return qasm_gates.controlled(gates_on(qubits[count:]), qubits[:count], where, on_zero=kind == "negctrl")

    def _unmodified(
        self, name: Token, angles: list[float], qubits: list[int], context: Context
    ) -> Sequence[Gate | Barrier]:
        """Expand one of the file's own gates or, failing that, make a standard one."""
        where = context.source.at(name)
        if name not in context.gates:
            if not qasm_gates.is_standard(name):
                raise unknown("gate", str(name), [*context.gates, *GATES, *ALIASES, "measure", "barrier"], where)
            return qasm_gates.standard(name, angles, qubits, self._version_3, where)
        called = context.gates[name]
        qasm_gates.require_counts(name, (len(called.angles), len(called.qubits)), (len(angles), len(qubits)), where)
        if called.body is None:
            raise NmrqcError(f"{name} is opaque, so nothing says what it does", "define it with 'gate'", where)
        limits.at_most(called.least_size, limits.OPERATIONS, f"statements once {name} is expanded")
        return self._statement(called.body, called.called_with(angles, qubits, context.depth))


def _loop_values(written: Node, context: Context) -> Sequence[float]:
    """Evaluate a set, which may hold any numbers, or a range of whole ones."""
    if written.data == "set":
        return [context.number(value) for value in written.children]
    return context.indices(written)


def _digits(bits: list[str], value: int) -> list[tuple[str, int]]:
    """Share a value among bits, least significant first.

    The last bit takes all that is left. So a value that does not fit asks it to be neither 0 nor 1, and never holds.
    """
    wanted = []
    for bit in bits[:-1]:
        value, digit = divmod(value, 2)
        wanted.append((bit, digit))
    if bits:
        wanted.append((bits[-1], value))
    return wanted


def _condition(node: Node, registers: Mapping[str, list[str]], context: Context) -> tuple[list[tuple[str, int]], bool]:
    """Return a value for each bit tested, and whether the condition is that they all have it, or that they do not."""
    wanted = []
    equal = True
    for test in node.children:
        negation, operand, comparison, expression = test.children
        bits = context.pick(operand, registers, "classical")
        value = 0 if comparison is None else context.integer(expression)  # a lone c means c != 0
        equal = comparison == "=="
        if negation is not None:
            equal = not equal
        if not equal and len(bits) == 1 and value in (0, 1):  # a bit that is not one value is the other
            value = 1 - value
            equal = True
        if not equal and len(node.children) > 1:
            raise NmrqcError("'&&' cannot join a test that a register differs from a value", "nest two ifs")
        wanted += _digits(bits, value)
    return wanted, equal
