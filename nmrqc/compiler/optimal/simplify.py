"""Shorten a circuit without regard to the molecule: merge what commutes, and resynthesise two-qubit blocks."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nmrqc.compiler.decomposition import kak
from nmrqc.compiler.steps import NEGLIGIBLE, ZZ, Local, Step, keeps_z, moved, reduced
from nmrqc.support.linalg import apply

_ZZ = np.array([1, -1, -1, 1])[:, None]


def _merge_once(steps: Iterable[Step]) -> list[Step]:
    waiting: dict[int, Local] = {}
    stretch: Counter[int] = Counter()
    places: dict[tuple[tuple[int, int], ...], int] = {}
    found: list[Step] = []
    for step in steps:
        if isinstance(step, Local):
            earlier = waiting.get(step.qubit)
            waiting[step.qubit] = (
                Local(step.qubit, step.matrix @ earlier.matrix, step.where or earlier.where) if earlier else step
            )
            continue
        angle = step.angle
        for qubit in (step.a, step.b):
            if sign := keeps_z(waiting[qubit].matrix) if qubit in waiting else 1:
                angle *= sign
            else:
                found.append(waiting.pop(qubit))
                stretch[qubit] += 1
        place = places.setdefault(tuple(sorted((q, stretch[q]) for q in (step.a, step.b))), len(found))
        if place == len(found):
            found.append(step._replace(angle=angle))
        elif isinstance(first := found[place], ZZ):
            found[place] = first._replace(angle=first.angle + angle)
    return [*found, *waiting.values()]


def normal_form(steps: Iterable[Step]) -> list[Step]:
    """Leave one gate between a qubit's ZZ terms only where it turns Z away, and add up the terms that commute."""
    found = _merge_once(steps)
    while any(isinstance(s, ZZ) and not NEGLIGIBLE < abs(s.angle) < np.pi / 2 + 1e-12 for s in found):
        parts = (part for step in found for part in (reduced(step) if isinstance(step, ZZ) else [step]))
        found = _merge_once(part for part in parts if isinstance(part, Local) or abs(part.angle) > NEGLIGIBLE)
    return found


@dataclass(eq=False)
class Block:
    """Steps on one pair of qubits."""

    a: int
    b: int
    steps: list[Step]

    @cached_property
    def angles(self) -> list[float]:
        return [abs(step.angle) for step in self.steps if isinstance(step, ZZ)]

    @cached_property
    def unitary(self) -> np.ndarray:
        total = np.eye(4, dtype=complex)
        for step in self.steps:
            if isinstance(step, ZZ):
                total = np.exp(-0.5j * step.angle * _ZZ) * total
            else:
                total = apply(step.matrix, [int(step.qubit == self.b)], total)
        return total

    @cached_property
    def costs(self) -> tuple[float, float]:
        """The least total ZZ angle, alone and with a swap after it."""
        return (self.angles[0], 1.5 * np.pi - self.angles[0]) if len(self.angles) == 1 else kak.costs(self.unitary)

    def resynthesised(self, swapped: bool = False) -> list[Step]:
        where = next(step.where for step in self.steps if isinstance(step, ZZ))
        unitary = kak.SWAP @ self.unitary if swapped else self.unitary
        return [step._replace(where=where) for step in kak.synthesise(unitary, self.a, self.b)]


def blocks(steps: Iterable[Step]) -> list[Local | Block]:
    """Gather a normal form into blocks. A term joins its pair's last block if it commutes with what lies between."""
    found: list[Local | Block] = []
    waiting: dict[int, Local] = {}
    latest: dict[frozenset[int], tuple[Block, dict[int, int]]] = {}
    last: dict[int, Block] = {}
    turns: Counter[int] = Counter()
    for step in steps:
        if isinstance(step, Local):
            waiting[step.qubit] = step
            turns[step.qubit] += 1
            continue
        pair = (step.a, step.b)
        gates = [waiting.pop(qubit) for qubit in pair if qubit in waiting]
        block, seen = latest.get(frozenset(pair), (None, {}))
        if block and all(last[qubit] is block or turns[qubit] == seen[qubit] for qubit in pair):
            block.steps += [*gates, step]
        else:
            found += [*gates, block := Block(step.a, step.b, [step])]
            last |= dict.fromkeys(pair, block)
        latest[frozenset(pair)] = block, {qubit: turns[qubit] for qubit in pair}
    return [*found, *waiting.values()]


def _size(steps: Sequence[Step]) -> float:
    return sum(abs(step.angle) + 1e-3 for step in steps if isinstance(step, ZZ))


def simplify(steps: Iterable[Step], wires: list[int] | None = None) -> list[Step]:
    """Return a shorter normal form.

    With `wires`, a block that is cheaper with a swap after it takes one, and later steps change wires to suit. The list
    is updated, so that it says on which wire each qubit ends.
    """
    current = normal_form(steps)
    for _ in range(8):
        found: list[Step] = []
        places = list(range(len(wires))) if wires else []
        for item in blocks(current):
            parts, swapped = [item] if isinstance(item, Local) else item.steps, False
            if isinstance(item, Block) and len(item.angles) > 1:
                swapped = bool(wires) and item.costs[1] < item.costs[0] - 1e-6
                if swapped or len(item.angles) > 3 or item.costs[0] < sum(item.angles) - 1e-6:
                    parts = item.resynthesised(swapped)
            found += moved(parts, places) if wires else parts
            if swapped and isinstance(item, Block):
                places[item.a], places[item.b] = places[item.b], places[item.a]
        if wires:
            wires[:] = [places[wire] for wire in wires]
        before, current = _size(current), normal_form(found)
        if _size(current) > before - 1e-6:
            break
    return current
