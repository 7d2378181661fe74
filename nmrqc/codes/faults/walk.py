"""Simulate every run of a gadget that has at most a given number of faults.

A run forks at each fault that could happen, and at each outcome of a measurement. All runs advance together, a step at
a time, and those that reach the same state merge. Noise follows a gate, a wait or a preparation, and precedes a
measurement (Akshaya 2020, chapter 5).
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

from nmrqc.codes.faults.register import Register
from nmrqc.codes.faults.sparse_states import State, apply_gate, damp, fingerprint, measure, squared_norm
from nmrqc.codes.gadgets.steps import Gadget, Operation, Rule, data
from nmrqc.support.errors import NmrqcError
from nmrqc.support.progress import track

INPUT = -1  # the step of a damping that arrives with the data
_PERFECT = 1 - 1e-9  # a fidelity above this is 1, but for rounding

Location = tuple[int, tuple[str, ...]]  # a step, and the qubits of one operation or wait in it


class Fault(NamedTuple):
    """An error on some `qubits` of one location: the gate, wait, preparation or measurement on `location` in a step."""

    step: int
    location: tuple[str, ...]
    qubits: tuple[str, ...]


class Node(NamedTuple):
    """Runs that have reached the same state, with the same number of faults."""

    state: State
    record: int  # the classical bits
    live: frozenset[str]  # the qubits in use
    histories: dict[tuple[Fault, ...], float]  # the weight with which each set of faults leads here

    @property
    def fault_count(self) -> int:
        return len(next(iter(self.histories)))


def _all_set(record: int, bits: Iterable[int]) -> bool:
    return all(record >> bit & 1 for bit in bits)


def _after_rules(record: int, rules: Iterable[Rule]) -> int:
    for rule in rules:
        if _all_set(record, rule.when) and rule.test(*[record >> bit & 1 for bit in rule.inputs]):
            record |= 1 << rule.bit
    return record


def _bits_read_later(gadget: Gadget) -> list[int]:
    """Return, for each step, a mask of the classical bits that are read after it."""
    bits = set() if gadget.result is None else {gadget.result}
    masks = []
    for step in reversed(gadget.steps):
        masks.append(sum(1 << bit for bit in bits))
        for operation in step.operations:
            bits.update(operation.when)
        for rule in step.rules:
            bits.update(rule.inputs, rule.when)
    return masks[::-1]


def _merged(nodes: Iterable[Node], read_later: int) -> list[Node]:
    """Move each state's norm into its weights, forget the bits that are done with, and join nodes with the same future."""
    merged: dict[object, Node] = {}
    for node in nodes:
        probability = squared_norm(node.state)
        record = node.record & read_later
        future = (fingerprint(node.state), record, node.live, node.fault_count)
        if future not in merged:
            scale = probability**-0.5
            merged[future] = Node({key: value * scale for key, value in node.state.items()}, record, node.live, {})
        weights = merged[future].histories
        for faults, weight in node.histories.items():
            weights[faults] = weights.get(faults, 0.0) + weight * probability
    return list(merged.values())


class Walk:
    """Every run of a gadget with at most `most` faults. `allowed` narrows the faults to try, and `error` is what they do.

    `ends` holds each way to end: "done", "abort" or "reject", with its node. `locations` are those met without a fault.
    """

    def __init__(
        self,
        gadget: Gadget,
        most: int,
        allowed: Callable[[Fault], bool] = lambda fault: True,
        error: Callable[[State, int], State] = damp,
    ) -> None:
        self.gadget = gadget
        self.register = Register(gadget)
        self._most = most
        self._allowed = allowed
        self._error = error
        self.locations: set[Location] = set()
        self.ends: list[tuple[str, Node]] = []
        self._run()

    def _run(self) -> None:
        inputs = data(self.gadget.inputs)
        start = Node(self.register.start(), 0, frozenset(inputs), {(): 1.0})
        incoming = self._faults(INPUT, [(qubit,) for qubit in inputs])
        nodes = _merged(self._with_faults(start, incoming), read_later=0)
        steps = enumerate(_bits_read_later(self.gadget))
        for index, read_later in track(steps, f"faults in {self.gadget.name}", len(self.gadget.steps)):
            nodes = _merged((new for node in nodes for new in self._advance(index, node)), read_later)
        self.ends += [("done", node) for node in nodes]

    def _faults(self, index: int, locations: Sequence[tuple[str, ...]]) -> list[tuple[Fault, int]]:
        """List the allowed faults on one or more qubits of each location, each with the mask of its qubits."""
        faults = []
        for location in locations:
            for size in range(1, len(location) + 1):
                for qubits in combinations(location, size):
                    fault = Fault(index, location, qubits)
                    if self._allowed(fault):
                        faults.append((fault, sum(self.register.masks[qubit] for qubit in qubits)))
        return faults

    def _with_faults(self, node: Node, faults: Sequence[tuple[Fault, int]]) -> Iterator[Node]:
        """Yield the node as it is, and with each choice of these faults that it has room for."""
        yield node
        if node.fault_count >= self._most:
            return
        for k, (fault, mask) in enumerate(faults):
            state = self._error(node.state, mask)
            if not state:  # a qubit that is surely 0 cannot be damped
                continue
            histories = {(*before, fault): weight for before, weight in node.histories.items()}
            elsewhere = [(other, its_mask) for other, its_mask in faults[k + 1 :] if other.location != fault.location]
            yield from self._with_faults(Node(state, node.record, node.live, histories), elsewhere)

    def _measured(self, node: Node, measurements: Sequence[Operation]) -> Iterator[Node]:
        """Yield a node for each outcome, with its bits written and the measured qubits dropped."""
        if not measurements:
            yield node
            return
        state = node.state
        bit_of = {}
        for operation in measurements:
            mask = self.register.masks[operation.qubits[0]]
            bit_of[mask] = operation.bit
            if operation.name == "mx":
                state = apply_gate(state, "h", (mask,))
        live = node.live.difference(operation.qubits[0] for operation in measurements)
        for outcome, left in measure(state, sum(bit_of)).items():
            record = node.record
            for mask, bit in bit_of.items():
                if outcome & mask and bit is not None:
                    record |= 1 << bit
            yield Node(left, record, live, node.histories)

    def _faults_in_step(
        self, index: int, node: Node, busy: Sequence[tuple[str, ...]], live: frozenset[str]
    ) -> list[tuple[Fault, int]]:
        """List the faults open to a node. If any qubit is busy, each other live one waits, which is a location too."""
        if not busy or node.fault_count >= self._most:
            return []
        waits = [(qubit,) for qubit in live.difference(*busy)]
        locations = sorted([*busy, *waits])
        if node.fault_count == 0:
            self.locations.update((index, location) for location in locations)
        return self._faults(index, locations)

    def _advance(self, index: int, node: Node) -> Iterator[Node]:
        """Yield what a node becomes in one step: gates, noise, measurements and then rules."""
        step = self.gadget.steps[index]
        state = node.state
        live = node.live
        busy = []
        measurements = []
        for operation in step.operations:
            if not _all_set(node.record, operation.when):
                continue
            if operation.name in ("abort", "reject"):
                self.ends.append((operation.name, node))
                return
            masks = tuple(self.register.masks[qubit] for qubit in operation.qubits)
            if operation.name == "rename":
                state = apply_gate(state, "swap", masks)
                old_name, new_name = operation.qubits
                live = (live - {old_name}) | {new_name}
            elif operation.name in ("mx", "mz"):
                busy.append(operation.qubits)
                measurements.append(operation)
            else:
                busy.append(operation.qubits)
                state = apply_gate(state, "h" if operation.name == "plus" else operation.name, masks)
        faults = self._faults_in_step(index, node, busy, live)
        # No qubit has both a gate and a measurement in one step, so all the noise can come between the two.
        for noisy in self._with_faults(Node(state, node.record, live.union(*busy), node.histories), faults):
            for new in self._measured(noisy, measurements):
                yield Node(new.state, _after_rules(new.record, step.rules), new.live, new.histories)

    def result(self, node: Node) -> int:
        """Return what a readout gave, or 0 for any other gadget."""
        if self.gadget.result is None:
            return 0
        return node.record >> self.gadget.result & 1

    def fidelity(self, node: Node) -> float:
        return self.register.fidelity(node.state, self.result(node))

    def failures(self) -> set[tuple[Fault, ...]]:
        """Return the sets of faults after which some branch aborts or ends uncorrectable."""
        failures: set[tuple[Fault, ...]] = set()
        for end, node in self.ends:
            if end == "abort" or (end == "done" and self.fidelity(node) < _PERFECT):
                failures.update(node.histories)
        finishes_without_faults = any(end == "done" and () in node.histories for end, node in self.ends)
        if () in failures or not finishes_without_faults:
            raise NmrqcError(f"the gadget {self.gadget.name} fails even without a fault", "check its steps and action")
        return failures
