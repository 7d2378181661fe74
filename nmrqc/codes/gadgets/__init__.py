"""Gadgets for the [4,1] damping code, as adaptive circuits (Akshaya 2020, chapter 5). The schedules are our own.

A block is a letter. Block a has the data qubits a1 to a4, and ancillas such as a.s, which start in |0> when first used.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, partial

from nmrqc.program.gates import gate
from nmrqc.support.errors import choose
from nmrqc.support.linalg import I2, Array, H

__all__ = ["CCZ_ROUNDS", "CONTROLS", "CZ_PAIRING", "NAMES", "Gadget", "Operation", "Rule", "Step", "data", "gadget"]

# The qubits that each physical gate joins, one from each block.
CZ_PAIRING = ((1, 1), (2, 3), (3, 2), (4, 4))
CCZ_ROUNDS = (((1, 1, 1), (2, 3, 3), (3, 2, 4), (4, 4, 2)), ((1, 1, 3), (2, 3, 1), (3, 2, 2), (4, 4, 4)))


@dataclass(frozen=True)
class Operation:
    """Something that is done if all the classical bits in `when` are 1.

    The name is a standard gate's, "plus" to prepare |+>, or "mz" or "mx" to measure a qubit into `bit` and drop it.
    Three more take no time: "abort" gives up, "reject" starts a preparation again, and "rename" relabels a qubit.
    """

    name: str
    qubits: tuple[str, ...] = ()
    when: tuple[int, ...] = ()
    bit: int | None = None


@dataclass(frozen=True)
class Rule:
    """Classical logic: set `bit` if the test passes on the inputs and all of `when` are 1. An unwritten bit is 0."""

    bit: int
    test: Callable[..., object]
    inputs: tuple[int, ...]
    when: tuple[int, ...] = ()


@dataclass(frozen=True)
class Step:
    """Simultaneous operations, then rules. If any operation runs, every other qubit in use waits.

    `part` names the stage of the gadget; "{}" in it stands for the block.
    """

    part: str
    name: str
    operations: tuple[Operation, ...]
    rules: tuple[Rule, ...] = ()


@dataclass(frozen=True, eq=False)
class Gadget:
    """A circuit from some blocks to others. It should apply actions[0], or actions[1] if its `result` bit is set."""

    name: str
    inputs: str
    outputs: str
    steps: tuple[Step, ...]
    actions: tuple[Array, ...]
    result: int | None = None


def data(blocks: str) -> list[str]:
    """Name the data qubits of some blocks."""
    return [f"{block}{k}" for block in blocks for k in (1, 2, 3, 4)]


def _op(name: str, *qubits: str, when: int | None = None, bit: int | None = None) -> Operation:
    return Operation(name, qubits, () if when is None else (when,), bit)


def _any(*bits: int) -> bool:
    return any(bits)


# For each block, in order of precedence: a bit, and the qubit that may need a Z if that bit is set.
_Suspects = dict[str, list[tuple[int, str]]]


class _Circuit:
    """A gadget being written. The methods that take several blocks run on all of them at once."""

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self.part, self.bits = "gate", 0
        self.when: tuple[int, ...] = ()

    def step(self, name: str, operations: Iterable[Operation]) -> None:
        self.steps.append(Step(self.part, name, tuple(replace(op, when=self.when + op.when) for op in operations)))

    def bit(self) -> int:
        self.bits += 1
        return self.bits - 1

    def rule(self, test: Callable[..., object], *inputs: int) -> int:
        rule = Rule(self.bit(), test, inputs, self.when)
        self.steps[-1] = replace(self.steps[-1], rules=(*self.steps[-1].rules, rule))
        return rule.bit

    def stop(self, how: str, bits: Iterable[int]) -> None:
        self.step(how, [_op(how, when=bit) for bit in bits])

    @contextmanager
    def given(self, bit: int) -> Iterator[None]:
        before, self.when = self.when, (*self.when, bit)
        yield
        self.when = before

    def parities(self, pairs: Mapping[str, Sequence[str]]) -> list[int]:
        """Measure ZZ on each pair, through the ancilla that is its key."""
        for k in (0, 1):
            self.step(f"parity CNOT {k + 1}", (_op("cx", pair[k], ancilla) for ancilla, pair in pairs.items()))
        bits = [self.bit() for _ in pairs]
        self.step("parity readout", (_op("mz", ancilla, bit=bit) for ancilla, bit in zip(pairs, bits)))
        return bits

    def syndromes(self, blocks: str) -> list[int]:
        """Measure Z1 Z2 and Z3 Z4 of each block."""
        return self.parities({f"{b}.{s}": data(b)[k : k + 2] for b in blocks for s, k in (("s", 0), ("t", 2))})

    def read(self, wanted: Mapping[str, int]) -> dict[str, int]:
        """Measure Z on each qubit whose bit is set, through an ancilla."""
        bits = {qubit: self.bit() for qubit in wanted}
        self.step("copy the pair", (_op("cx", q, f"{q}.z", when=bit) for q, bit in wanted.items()))
        self.step("read the pair", (_op("mz", f"{q}.z", when=bit, bit=bits[q]) for q, bit in wanted.items()))
        return bits

    def diagnose(self, blocks: str) -> tuple[_Suspects, dict[str, int]]:
        """Find the odd pair of each block, and a bit for each qubit that says whether it was damped."""
        odd, qubits = self.syndromes(blocks), data(blocks)
        self.stop("abort", [self.rule(lambda s, t: s and t, *odd[k : k + 2]) for k in range(0, len(odd), 2)])
        value = self.read({q: odd[k // 2] for k, q in enumerate(qubits)})
        damped = {
            q: self.rule(lambda own, other: other > own, value[q], value[qubits[k ^ 1]]) for k, q in enumerate(qubits)
        }
        pairs = list(zip(odd, qubits[::2], qubits[1::2]))
        self.stop("abort", [self.rule(lambda s, u, h: s and not (u or h), s, value[p], value[q]) for s, p, q in pairs])
        return {b: [(s, p) for s, p, _ in pairs if p[0] == b] for b in blocks}, damped

    def recover(self, flips: Mapping[str, int], suspects: _Suspects) -> None:
        """Flip qubits. Then measure XXXX on each block that has a suspect, and answer -1 with Z on its first."""
        run = {b: self.rule(_any, *(bit for bit, _ in found)) for b, found in suspects.items()}
        prepare = [_op("plus", f"{b}.c", when=bit) for b, bit in run.items()]
        self.step("flip", [*(_op("x", q, when=bit) for q, bit in flips.items()), *prepare])
        for k in (1, 2, 3, 4):
            self.step(f"XXXX CNOT {k}", (_op("cx", f"{b}.c", f"{b}{k}", when=bit) for b, bit in run.items()))
        minus = {b: self.bit() for b in run}
        self.step("XXXX readout", (_op("mx", f"{b}.c", when=bit, bit=minus[b]) for b, bit in run.items()))
        answers = []
        for b, found in suspects.items():
            for k, (bit, qubit) in enumerate(found):
                first = self.rule(
                    lambda c, s, *ahead: c and s and not any(ahead), minus[b], bit, *(s for s, _ in found[:k])
                )
                answers.append(_op("z", qubit, when=first))
        self.step("mend the phase", answers)

    def correct(self, blocks: str, part: str = "unit") -> None:
        self.part = part
        suspects, damped = self.diagnose(blocks)
        self.recover(damped, suspects)

    def phase_gate(self, name: str, blocks: str, rounds: Sequence[Sequence[Sequence[int]]]) -> None:
        """Apply transversal CZ or CCZ rounds, and correct.

        A damping leaves phases on the qubits that it meets in a round. It is found and flipped back before the next
        round, but XXXX is a stabilizer again only after the last, so all phases are mended then.
        """
        own: _Suspects = {b: [] for b in blocks}
        met: _Suspects = {b: [] for b in blocks}
        for number, places in enumerate(rounds, 1):
            groups = [[f"{b}{k}" for b, k in zip(blocks, place)] for place in places]
            self.part = "gate"
            self.step(f"transversal {name.upper()}", (_op(name, *group) for group in groups))
            self.part = "trailing {}" if number == len(rounds) else "middle {}"
            odd, damped = self.diagnose(blocks)
            for k, b in enumerate(blocks):
                own[b] += odd[b]
                met[b] += [(damped[q], group[k]) for group in groups for q in group if q != group[k]]
            if number < len(rounds):
                self.step("flip", (_op("x", q, when=bit) for q, bit in damped.items()))
        self.recover(damped, {b: own[b] + met[b] for b in blocks})

    def bell(self, *pairs: Sequence[str]) -> None:
        """Prepare Bell pairs. Each is kept if XX, measured through a second pair, and then ZZ are both even."""
        self.part = "Bell pairs"
        copies = [[f"{q}.x" for q in pair] for pair in pairs]
        self.step("prepare", (_op("plus", pair[0]) for pair in (*pairs, *copies)))
        self.step("entangle", (_op("cx", *pair) for pair in (*pairs, *copies)))
        self.step("XX CNOTs", (_op("cx", f"{q}.x", q) for pair in pairs for q in pair))
        bits = {q: self.bit() for pair in copies for q in pair}
        self.step("XX readout", (_op("mx", q, bit=bit) for q, bit in bits.items()))
        self.stop("reject", [self.rule(lambda x, y: x != y, bits[p], bits[q]) for p, q in copies])
        self.stop("reject", self.parities({f"{pair[0]}.s": pair for pair in pairs}))

    def zero(self, b: str) -> None:
        # The Bell pair must be qubits 1 and 2: on 1 and 3, a damping would grow into 0011, which passes the check.
        self.bell(data(b)[:2])
        self.part = "preparation"
        self.step("extend", (_op("cx", f"{b}{k}", f"{b}{k + 2}") for k in (1, 2)))
        self.stop("reject", self.syndromes(b))

    def plus(self, b: str, phase: str = "") -> None:
        """Prepare |+>, or that state after the gate s or t."""
        self.bell(data(b)[:2], data(b)[2:])
        if phase:
            self.part = "preparation"
            self.step("fold", [_op("cx", f"{b}1", f"{b}3")])
            self.step("phase", [_op(phase, f"{b}3")])
            self.step("unfold", [_op("cx", f"{b}1", f"{b}3")])
            self.stop("reject", self.syndromes(b))

    def read_z(self, b: str) -> int:
        self.part = "Z readout"
        bits = [self.bit() for _ in data(b)]
        self.step("measure", (_op("mz", q, bit=bit) for q, bit in zip(data(b), bits)))
        result = self.rule(lambda *values: sum(values) in (1, 2), *bits)
        self.stop("abort", [self.rule(lambda p, q, r, s: p != q and r != s, *bits)])
        return result

    def read_x(self, b: str) -> int:
        """Copy X1 X2 to a Bell pair, and let the three pairs vote. Odd pairs abstain, and qubits 3, 4 break a tie."""
        pairs = [[f"{b}.e", f"{b}.f"], data(b)[:2], data(b)[2:]]
        self.bell(pairs[0])
        self.part = "X readout"
        self.step("copy XX", (_op("cx", *both) for both in zip(pairs[0], pairs[1])))
        self.step("Bell CNOTs", (_op("cx", *pair) for pair in pairs))
        bits = {q: self.bit() for pair in pairs for q in pair}
        self.step("measure", (_op(name, q, bit=bits[q]) for pair in pairs for name, q in zip(("mx", "mz"), pair)))

        def vote(*values: int) -> bool:
            return sum(w * (2 * x - 1) for w, x, odd in zip((2, 2, 3), values[::2], values[1::2]) if not odd) > 0

        return self.rule(vote, *bits.values())

    def x(self, b: str) -> None:
        """Flip qubits 3 and 4 along with a copy of them, which tells a damping before the flip from one after it."""
        self.part = "X"
        pair, copy = data(b)[2:], [f"{b}.e", f"{b}.f"]
        self.step("copy", (_op("cx", *both) for both in zip(pair, copy)))
        (odd,) = self.parities({f"{b}.t": copy})
        with self.given(self.rule(lambda t: not t, odd)):
            self.step("flip both", (_op("x", q) for q in (*pair, *copy)))
            self.step("compare", (_op("cx", *both) for both in zip(pair, copy)))
        differs = [self.bit(), self.bit()]
        self.step("read the copy", (_op("mz", q, bit=bit) for q, bit in zip(copy, differs)))
        alarm = self.rule(_any, odd, *differs)
        value = list(self.read(dict.fromkeys(pair, alarm)).values())

        def wrong(odd: int, differs: int, own: int, other: int) -> int:
            # An odd copy means that the pair held 11, so it must end as 00. Otherwise its other qubit is right.
            return own if odd else differs and own != other

        flips = {q: self.rule(wrong, odd, differs[k], value[k], value[1 - k]) for k, q in enumerate(pair)}
        self.recover(flips, {b: [(alarm, pair[0])]})

    def teleport(self, phase: str = "") -> None:
        """Move block a through block b. This applies H, then the gate s or t if one is named."""
        self.plus("b", phase)
        self.phase_gate("cz", "ab", [CZ_PAIRING])
        minus = self.read_x("a")
        self.step("rename", (_op("rename", *both) for both in zip(data("b"), data("a"))))
        with self.given(minus):
            self.x("a")
            if phase == "s":
                self.part = "Z"
                self.step("ZIZI", [_op("z", "a1"), _op("z", "a3")])
            elif phase == "t":
                self.phase("s")

    def phase(self, name: str) -> None:
        self.teleport()
        self.teleport(name)


def _memory(circuit: _Circuit) -> None:
    circuit.correct("a", "leading")
    circuit.part = "wait"
    circuit.step("wait", (_op("id", q) for q in data("a")))
    circuit.correct("a", "trailing")


def _cz(circuit: _Circuit, leading: bool = False) -> None:
    if leading:
        circuit.correct("ab", "leading {}")
    circuit.phase_gate("cz", "ab", [CZ_PAIRING])


def _cnot(circuit: _Circuit) -> None:
    circuit.step("transversal CNOT", (_op("cx", *both) for both in zip(data("a"), data("b"))))
    circuit.correct("ab", "trailing {}")


def _bare_x(circuit: _Circuit) -> None:
    circuit.step("XXII", [_op("x", "a1"), _op("x", "a2")])
    circuit.correct("a", "trailing")


def _matrix(name: str, n: int = 1) -> tuple[Array, ...]:
    return (gate(name, *range(n)).full_matrix(),)


# Input blocks, output blocks, what writes the circuit (and returns the result bit of a readout), and the logical action.
_TABLE: dict[str, tuple[str, str, Callable[[_Circuit], int | None], tuple[Array, ...]]] = {
    "unit": ("a", "a", lambda c: c.correct("a"), (I2,)),
    "memory": ("a", "a", _memory, (I2,)),
    "zero": ("", "a", lambda c: c.zero("a"), (I2[:, :1],)),
    "plus": ("", "a", lambda c: c.plus("a"), (H[:, :1],)),
    "read-z": ("a", "", lambda c: c.read_z("a"), (I2[:1], I2[1:])),
    "read-x": ("a", "", lambda c: c.read_x("a"), (H[:1], H[1:])),
    "x": ("a", "a", lambda c: c.x("a"), _matrix("x")),
    "cz": ("ab", "ab", _cz, _matrix("cz", 2)),
    "extended-cz": ("ab", "ab", partial(_cz, leading=True), _matrix("cz", 2)),
    "ccz": ("abc", "abc", lambda c: c.phase_gate("ccz", "abc", CCZ_ROUNDS), _matrix("ccz", 3)),
    "h": ("a", "a", lambda c: c.teleport(), _matrix("h")),
    "s": ("a", "a", lambda c: c.phase("s"), _matrix("s")),
    "t": ("a", "a", lambda c: c.phase("t"), _matrix("t")),
    "transversal-cnot": ("ab", "ab", _cnot, _matrix("cx", 2)),
    "bare-x": ("a", "a", _bare_x, _matrix("x")),
}
NAMES = tuple(_TABLE)
CONTROLS = ("transversal-cnot", "bare-x")  # right without faults, but known not to be tolerant


@cache
def gadget(name: str) -> Gadget:
    """Return the gadget with one of the NAMES."""
    inputs, outputs, write, actions = _TABLE[choose("gadget", name, NAMES)]
    result = write(circuit := _Circuit())
    return Gadget(name, inputs, outputs, tuple(circuit.steps), actions, result)
