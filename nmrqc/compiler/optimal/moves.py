"""The moves by which qubits meet on a molecule, and the steps that a list of them stands for.

A move is (kind, p, q):

    place    qubit p, which has not been needed so far, turns out to be on spin q
    block    the circuit's next block acts on the spins p and q
    swap     the spins p and q exchange their qubits, by three CNOTs
    carry    two CNOTs take the Z of spin p over to spin q, which is all that a lone ZZ term needs
    return   the inverse of that carry
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from nmrqc.compiler.decomposition.lowering import cnot, swap
from nmrqc.compiler.optimal.simplify import Block
from nmrqc.compiler.steps import Local, Step, moved

Item = Local | Block | None  # None is a barrier
Move = tuple[Literal["place", "block", "swap", "carry", "return"], int, int]
UNPLACED = -1  # the spin of a qubit that has not been needed yet


class Routed(NamedTuple):
    """Steps on spins between barriers, and the spin of each wire before and after them."""

    segments: list[list[Step]]
    before: tuple[int, ...]
    after: tuple[int, ...]


def swapped(places: Sequence[int], p: int, q: int) -> list[int]:
    """Return the spin of each qubit after the spins p and q have been swapped."""
    exchange = {p: q, q: p}
    return [exchange.get(spin, spin) for spin in places]


def _first_places(start: Sequence[int], turns: Sequence[list[Move]]) -> tuple[int, ...]:
    """Trace each qubit that was placed late back through the swaps before it. Unused qubits take the spins left over."""
    places = list(start)
    origins = list(range(len(start)))  # the spin on which each spin's present qubit started
    for moves in turns:
        for kind, p, q in moves:
            if kind == "place":
                places[p] = origins[q]
            elif kind == "swap":
                origins[p], origins[q] = origins[q], origins[p]
    spare = iter(sorted(set(origins).difference(places)))
    return tuple(next(spare) if spin == UNPLACED else spin for spin in places)


def _perform(moves: list[Move], block: Block | None, places: list[int]) -> tuple[list[Step], list[int]]:
    """Return the steps of some moves, and the spin of each qubit after them."""
    steps: list[Step] = []
    for kind, p, q in moves:
        if kind == "block" and block:
            steps += moved(block.steps, [p if wire == block.a else q for wire in range(len(places))])
        elif kind == "swap":
            steps += swap(p, q)
            places = swapped(places, p, q)
        elif kind == "carry":
            steps += [*cnot(q, p), *cnot(p, q)]
        elif kind == "return":
            steps += [*cnot(p, q), *cnot(q, p)]
    return steps, places


def replay(items: Sequence[Item], start: Sequence[int], turns: Sequence[list[Move]]) -> Routed:
    """Write a route out as steps. `turns` has the moves for each block, and perhaps last ones that take qubits home."""
    before = _first_places(start, turns)
    places = list(before)
    segments: list[list[Step]] = [[]]
    remaining = iter(turns)
    for item in items:
        if item is None:
            segments.append([])
        elif isinstance(item, Local):
            segments[-1] += moved([item], places)
        else:
            steps, places = _perform(next(remaining), item, places)
            segments[-1] += steps
    steps, places = _perform(next(remaining, []), None, places)
    segments[-1] += steps
    return Routed(segments, before, tuple(places))
