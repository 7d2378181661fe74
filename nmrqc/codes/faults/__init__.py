"""Put every fault, or pair of faults, into a gadget of the [4,1] code, and simulate what comes of it.

The state is a sparse vector, in which each input block is entangled with a noiseless reference qubit, so one run covers
every logical input. All fault histories advance together, a step at a time, and those that reach the same state merge.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from nmrqc.codes.gadgets import Gadget, Operation, data
from nmrqc.codes.stabilizer.catalogue import named
from nmrqc.program.gates import gate
from nmrqc.support.errors import NmrqcError
from nmrqc.support.linalg import Array, kron
from nmrqc.support.progress import track

__all__ = ["INPUT", "PUBLISHED", "Branch", "Count", "Fault", "Tolerance", "branches", "check", "count", "describe"]

INPUT = -1  # the step of a damping that arrives with the data
_NOTHING = 1e-9


class Published(NamedTuple):
    """Malignant pairs and phase locations as the thesis itemises them, and the pseudothreshold that it prints."""

    pairs: tuple[int, ...]
    phase_locations: int
    pseudothreshold: float


# Akshaya 2020, appendix C.2. These are only shown beside our counts.
PUBLISHED = {
    "memory": Published((134, 134, 6, 60), 28, 2.8e-3),
    "extended-cz": Published((0, 74, 0, 30, 30, 6, 274, 240, 110, 134, 240, 274, 110, 224, 134), 52, 5.31e-4),
}


class Fault(NamedTuple):
    """An error on some `qubits` of one location: the gate, wait, preparation or measurement on `location` in a step."""

    step: int
    location: tuple[str, ...]
    qubits: tuple[str, ...]


@dataclass(frozen=True)
class Branch:
    """One way for a run to end: "done", "abort" or "reject".

    `weight` is its probability, without the factor p of each damping. If it is done, `operator` takes logical inputs to
    the output qubits, up to a factor, and `fidelity` is the entanglement fidelity after a perfect correction.
    """

    end: str
    weight: float
    result: int
    fidelity: float
    operator: Array | None


@dataclass(frozen=True)
class Tolerance:
    """The locations of a run without faults, how many single faults can occur, and those that the gadget fails on."""

    locations: int
    faults: int
    breaking: tuple[Fault, ...]

    @property
    def tolerant(self) -> bool:
        return not self.breaking


_Location = tuple[int, tuple[str, ...]]


@dataclass(frozen=True)
class Count:
    """The malignant pairs of locations, their number for each two parts of the gadget, and the phase locations."""

    pairs: frozenset[tuple[_Location, _Location]]
    by_part: dict[tuple[str, str], int]
    phase_locations: int

    @property
    def total(self) -> int:
        return len(self.pairs) + self.phase_locations

    @property
    def pseudothreshold(self) -> float | None:
        return 1 / self.total if self.total else None


_State = dict[int, complex]  # amplitudes, with one bit of the key to each qubit
_Histories = dict[tuple[Fault, ...], float]  # the weight with which each set of faults leads to a state


class _Node(NamedTuple):
    state: _State
    record: int  # the classical bits
    live: frozenset[str]
    histories: _Histories  # all of the same length


def _norm(state: _State) -> float:
    return sum(abs(value) ** 2 for value in state.values())


def _damp(state: _State, mask: int) -> _State:
    return {key ^ mask: value for key, value in state.items() if key & mask == mask}


def _dephase(state: _State, mask: int) -> _State:
    return {key: -value if (key & mask).bit_count() % 2 else value for key, value in state.items()}


def _patterns(masks: Sequence[int]) -> list[int]:
    """List the keys of some qubits' basis states, in the order of a matrix's rows."""
    return [sum(chosen) for chosen in product(*((0, mask) for mask in masks))]


@cache
def _columns(name: str, masks: tuple[int, ...]) -> dict[int, list[tuple[int, complex]]]:
    """For each input of a gate, list the bits that it may flip, with the amplitudes."""
    matrix, keys = gate(name, *range(len(masks))).full_matrix(), _patterns(masks)
    return {
        before: [(before ^ after, complex(value)) for after, value in zip(keys, column) if abs(value) > _NOTHING]
        for before, column in zip(keys, matrix.T)
    }


def _apply(state: _State, name: str, masks: tuple[int, ...]) -> _State:
    columns, mask = _columns(name, masks), sum(masks)
    new: _State = {}
    for key, value in state.items():
        for flip, factor in columns[key & mask]:
            new[key ^ flip] = new.get(key ^ flip, 0) + value * factor
    return new if len(columns[0]) == 1 else {key: value for key, value in new.items() if abs(value) > _NOTHING}


@cache
def _rounded(value: complex) -> complex:
    return complex(round(value.real, 8), round(value.imag, 8))


def _all_set(record: int, bits: Iterable[int]) -> bool:
    return all(record >> bit & 1 for bit in bits)


class _Walk:
    """Every run of a gadget with at most `most` faults. `allowed` narrows the faults to try."""

    def __init__(
        self,
        gadget: Gadget,
        most: int,
        allowed: Callable[[Fault], bool] = lambda fault: True,
        error: Callable[[_State, int], _State] = _damp,
    ) -> None:
        self.gadget, self.most, self.allowed, self.error = gadget, most, allowed, error
        self.references = [f"{block} reference" for block in gadget.inputs]
        used = [qubit for step in gadget.steps for op in step.operations for qubit in op.qubits]
        names = dict.fromkeys([*self.references, *data(gadget.inputs + gadget.outputs), *used])
        self.masks = {name: 1 << k for k, name in enumerate(names)}
        self.correctable = [self._damped(self._encoded(action, gadget.outputs)) for action in gadget.actions]
        self.locations: set[_Location] = set()  # those met without a fault
        self.ends: list[tuple[str, _Node]] = []

        start = self._encoded(np.eye(2 ** len(gadget.inputs)), gadget.inputs)
        nodes = [_Node(start, 0, frozenset(data(gadget.inputs)), {(): 1.0})]
        nodes = self._merged(self._noisy(nodes[0], self._faults(INPUT, [(q,) for q in data(gadget.inputs)])), 0)
        for index, keep in track(enumerate(self._needed()), f"faults in {gadget.name}", len(gadget.steps)):
            nodes = self._merged((new for node in nodes for new in self._advance(index, node)), keep)
        self.ends += [("done", node) for node in nodes]

    def _keys(self, qubits: Iterable[str]) -> list[int]:
        return _patterns([self.masks[qubit] for qubit in qubits])

    def _encoded(self, action: Array, blocks: str) -> _State:
        """Return the state of the references and blocks that stands for this logical operator."""
        encoder = kron([named("leung4").isometry] * len(blocks))
        rows, columns = self._keys(data(blocks)), self._keys(self.references)
        matrix = encoder @ action / np.linalg.norm(action)
        return {rows[r] | columns[c]: complex(matrix[r, c]) for r, c in np.argwhere(abs(matrix) > _NOTHING)}

    def _damped(self, ideal: _State) -> dict[int, tuple[int, complex]]:
        """Index the ideal state with at most one damping per block. These states have no basis state in common."""
        choices = product(*([0, *(self.masks[q] for q in data(block))] for block in self.gadget.outputs))
        table: dict[int, tuple[int, complex]] = {}
        for mask in map(sum, choices):
            norm = _norm(state := _damp(ideal, mask)) ** 0.5
            table |= {key: (mask, value.conjugate() / norm) for key, value in state.items()}
        return table

    def _needed(self) -> list[int]:
        """Find, for each step, the classical bits that are read after it."""
        bits = set() if self.gadget.result is None else {self.gadget.result}
        needed = []
        for step in reversed(self.gadget.steps):
            needed.append(sum(1 << bit for bit in bits))
            bits.update(*(op.when for op in step.operations), *(rule.inputs + rule.when for rule in step.rules))
        return needed[::-1]

    def _faults(self, index: int, locations: Sequence[tuple[str, ...]]) -> list[tuple[Fault, int]]:
        found = (Fault(index, at, hit) for at in locations for n in range(len(at)) for hit in combinations(at, n + 1))
        return [(fault, sum(self.masks[q] for q in fault.qubits)) for fault in found if self.allowed(fault)]

    def _noisy(self, node: _Node, faults: Sequence[tuple[Fault, int]]) -> Iterator[_Node]:
        """Yield the node as it is, and with each choice of these faults that it has room for."""
        yield node
        if len(next(iter(node.histories))) < self.most:
            for k, (fault, mask) in enumerate(faults):
                if state := self.error(node.state, mask):
                    histories = {(*before, fault): weight for before, weight in node.histories.items()}
                    rest = [other for other in faults[k + 1 :] if other[0].location != fault.location]
                    yield from self._noisy(_Node(state, node.record, node.live, histories), rest)

    def _measured(self, node: _Node, operations: Sequence[Operation]) -> Iterator[_Node]:
        state, bits = node.state, {self.masks[op.qubits[0]]: op.bit for op in operations}
        for op in operations:
            if op.name == "mx":
                state = _apply(state, "h", (self.masks[op.qubits[0]],))
        outcomes: dict[int, _State] = {}
        mask, live = sum(bits), node.live.difference(op.qubits[0] for op in operations)
        for key, value in state.items():
            outcomes.setdefault(key & mask, {})[key & ~mask] = value
        for outcome, left in outcomes.items():
            written = sum(1 << bit for qubit, bit in bits.items() if outcome & qubit and bit is not None)
            yield _Node(left, node.record | written, live, node.histories)

    def _advance(self, index: int, node: _Node) -> Iterator[_Node]:
        step, (state, record, live, histories) = self.gadget.steps[index], node
        busy, measurements = [], []
        for op in (op for op in step.operations if _all_set(record, op.when)):
            masks = tuple(self.masks[qubit] for qubit in op.qubits)
            if op.name in ("abort", "reject"):
                self.ends.append((op.name, node))
                return
            if op.name == "rename":
                state, live = _apply(state, "swap", masks), live - {op.qubits[0]} | {op.qubits[1]}
                continue
            busy.append(op.qubits)
            if op.name in ("mx", "mz"):
                measurements.append(op)
            else:
                state = _apply(state, "h" if op.name == "plus" else op.name, masks)
        faults, spent = [], len(next(iter(histories)))
        if busy and spent < self.most:
            locations = sorted(busy + [(qubit,) for qubit in live.difference(*busy)])
            faults = self._faults(index, locations)
            if not spent:
                self.locations.update((index, at) for at in locations)
        # Noise follows gates and precedes measurements, and no qubit has both in one step.
        for noisy in self._noisy(_Node(state, record, live.union(*busy), histories), faults):
            for new in self._measured(noisy, measurements) if measurements else [noisy]:
                record = new.record
                for rule in step.rules:
                    if _all_set(record, rule.when) and rule.test(*[record >> bit & 1 for bit in rule.inputs]):
                        record |= 1 << rule.bit
                yield new._replace(record=record)

    @staticmethod
    def _merged(nodes: Iterable[_Node], keep: int) -> list[_Node]:
        """Normalise the states, and join nodes that have the same future."""
        merged: dict[object, _Node] = {}
        for state, record, live, histories in nodes:
            norm, first = _norm(state), state[min(state)]
            shape = frozenset([(key, _rounded(value / first)) for key, value in state.items()])
            identity = shape, record & keep, live, len(next(iter(histories)))
            if identity not in merged:
                scale = norm**-0.5
                merged[identity] = _Node({key: value * scale for key, value in state.items()}, record & keep, live, {})
            weights = merged[identity].histories
            for faults, weight in histories.items():
                weights[faults] = weights.get(faults, 0.0) + weight * norm
        return list(merged.values())

    def result(self, node: _Node) -> int:
        return 0 if self.gadget.result is None else node.record >> self.gadget.result & 1

    def fidelity(self, node: _Node) -> float:
        """Return how much of a final state is the ideal one with at most one damping per block."""
        table = self.correctable[self.result(node)]
        overlaps: _State = {}
        for key in node.state.keys() & table.keys():
            dampings, factor = table[key]
            overlaps[dampings] = overlaps.get(dampings, 0) + factor * node.state[key]
        return _norm(overlaps)

    def operator(self, node: _Node) -> Array:
        columns = self._keys(self.references)
        return np.array([[node.state.get(r | c, 0j) for c in columns] for r in self._keys(data(self.gadget.outputs))])

    def failures(self) -> set[tuple[Fault, ...]]:
        """Return the sets of faults after which some branch aborts or ends uncorrectable."""
        bad = (n for end, n in self.ends if end == "abort" or (end == "done" and self.fidelity(n) < 1 - _NOTHING))
        failures = {faults for node in bad for faults in node.histories}
        if () in failures or not any(end == "done" and () in node.histories for end, node in self.ends):
            raise NmrqcError(f"the gadget {self.gadget.name} fails even without a fault", "check its steps and action")
        return failures


def _part(gadget: Gadget, location: _Location) -> str:
    return gadget.steps[location[0]].part.format(location[1][0][0])


def describe(gadget: Gadget, fault: Fault) -> str:
    """Say in words where a damping happens."""
    qubits = " and ".join(fault.qubits)
    if fault.step == INPUT:
        return f"incoming damping of {qubits}"
    return f"damping of {qubits} in step {fault.step} ({_part(gadget, fault[:2])}: {gadget.steps[fault.step].name})"


def branches(gadget: Gadget, faults: Iterable[Fault] = ()) -> list[Branch]:
    """Run a gadget with these dampings. Return each distinct ending that has met them all: none if they cannot occur."""
    wanted = set(faults)
    for step, location, qubits in wanted:
        if not (INPUT <= step < len(gadget.steps) and qubits and set(qubits) <= set(location)):
            raise NmrqcError(
                f"{gadget.name} can have no fault on {qubits} of {location} in step {step}",
                f"give a step from {INPUT} to {len(gadget.steps) - 1}, and one or more of the location's qubits",
            )
    walk, found = _Walk(gadget, len(wanted), wanted.__contains__), []
    for end, node in walk.ends:
        if weight := sum(weight for met, weight in node.histories.items() if len(met) == len(wanted)):
            fidelity, operator = (walk.fidelity(node), walk.operator(node)) if end == "done" else (0.0, None)
            found.append(Branch(end, weight, walk.result(node), fidelity, operator))
    return found


def check(gadget: Gadget) -> Tolerance:
    """Try each damping of an input qubit, and each single fault, on its own."""
    walk = _Walk(gadget, 1)
    tried = {faults for _, node in walk.ends for faults in node.histories if faults}
    return Tolerance(len(walk.locations), len(tried), tuple(sorted(fault for (fault,) in walk.failures())))


def count(gadget: Gadget) -> Count:
    """Count, for a clean input, the pairs of locations whose dampings can defeat a gadget, and the places where a Z can."""
    if breaking := check(gadget).breaking:
        raise NmrqcError(
            f"{gadget.name} is not tolerant: it fails on the {describe(gadget, breaking[0])}",
            "pairs are counted only for a gadget that survives every single fault",
        )

    def inside(fault: Fault) -> bool:
        return fault.step != INPUT

    pairs = frozenset((first[:2], second[:2]) for first, second in _Walk(gadget, 2, inside).failures())
    phases = {fault[:2] for (fault,) in _Walk(gadget, 1, inside, _dephase).failures()}
    order = list(dict.fromkeys(_part(gadget, at) for at in sorted({at for pair in pairs for at in pair})))
    tally = Counter(tuple(sorted(order.index(_part(gadget, at)) for at in pair)) for pair in pairs)
    return Count(pairs, {(order[i], order[j]): n for (i, j), n in sorted(tally.items())}, len(phases))
