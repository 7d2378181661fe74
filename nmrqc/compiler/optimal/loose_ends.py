"""Save the pulse that would invert a spin before its first gate, or put it back after its last.

A spin that is inverted throughout a stretch reverses each of its ZZ terms there. At 90 degrees that changes little:

    exp(+i pi ZZ / 4) = i ZZ exp(-i pi ZZ / 4),

and Z on both spins costs nothing. So a stretch of such terms may be played whichever way up suits its outer end.
That takes two qubits, so a term on a group is never played the other way.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nmrqc.compiler.groups import on_qubits
from nmrqc.compiler.optimal.timeline import Epoch, Stretch, Timeline
from nmrqc.compiler.steps import ZZ, Local, keeps_z
from nmrqc.spins.molecule import Molecule
from nmrqc.support.linalg import Array, Z

# A term this close to 90 degrees, in radians, counts as one.
_RIGHT_ANGLE = 1e-9


class LooseEnd(NamedTuple):
    """A spin's first or last stretch, with no pulse at its outer end and only 90 degree terms."""

    spin: int
    is_first: bool
    terms: list[int]


def _unpulsed_ends(spin: int, stretches: list[Stretch]) -> list[LooseEnd]:
    busy = [stretch for stretch in stretches if stretch.terms]
    if not busy:
        return []
    ends = []
    if busy[0].gate is None:
        ends.append(LooseEnd(spin, True, busy[0].terms))
        if len(busy) == 1:  # one stretch can be turned to suit only one end
            return ends
    closing = None if stretches[-1].terms else stretches[-1].gate
    if closing is None or keeps_z(closing.matrix):
        ends.append(LooseEnd(spin, False, busy[-1].terms))
    return ends


def _is_reversible(term: ZZ, molecule: Molecule) -> bool:
    return abs(abs(term.angle) - math.pi / 2) < _RIGHT_ANGLE and on_qubits(term.pair, molecule)


def loose_ends(line: Timeline) -> list[LooseEnd]:
    """List the stretches that may be played either way up."""
    found = []
    for spin in sorted(line.stretches):
        for end in _unpulsed_ends(spin, line.stretches[spin]):
            if all(_is_reversible(line.terms[k], line.network.molecule) for k in end.terms):
                found.append(end)
    return found


def _span(end: LooseEnd, epochs: Sequence[Epoch]) -> slice:
    """Return the epochs before the spin's first gate, or those from its last."""
    pulsed = [e for e in range(1, len(epochs)) if end.spin in {gate.qubit for gate in epochs[e].gates}]
    if not pulsed:
        return slice(None)
    return slice(pulsed[0]) if end.is_first else slice(pulsed[-1], None)


def turn_to_suit(
    end: LooseEnd, line: Timeline, epochs: Sequence[Epoch], signs: list[Array], gates: list[list[Local]], final: int
) -> None:
    """Invert a loose end if that saves its pulse, by changing each epoch's `signs` and adding Z to its `gates`.

    Every spin starts upright, and should finish as the pattern `final` has it.
    """
    span = signs[_span(end, epochs)]
    history = np.concatenate([rows[:, end.spin] for rows in span])
    if end.is_first:
        suits = history[0] > 0
    else:
        wanted = -1 if final & (1 << end.spin) else 1
        suits = history[-1] == wanted
    if suits:
        return
    for rows in span:
        rows[:, end.spin] *= -1
    for term in end.terms:
        first = next(e for e, epoch in enumerate(epochs) if term in epoch.terms)
        gates[first] += [Local(spin, Z) for spin in line.terms[term].pair]
