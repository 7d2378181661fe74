"""The two things that a spectrometer can do to qubits: turn one of them, and let a ZZ coupling act."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from nmrqc.support.errors import Location
from nmrqc.support.linalg import Array, rz, wrap

# The optimiser drops angles below this, in radians. They come from the rounded decimals of circuit files.
NEGLIGIBLE = 4e-7


class Local(NamedTuple):
    qubit: int
    matrix: Array
    where: Location | None = None


class ZZ(NamedTuple):
    """exp(-i angle ZZ / 2)."""

    a: int
    b: int
    angle: float
    where: Location | None = None


Step = Local | ZZ


def reduced(term: ZZ) -> list[Step]:
    """Bring the angle within 90 degrees of zero: a further 180 degrees is just Z on both qubits."""
    angle = wrap(term.angle, math.pi)
    turns = [Local(q, rz(term.angle - angle), term.where) for q in (term.a, term.b) if abs(term.angle - angle) > 1]
    return [*turns, term._replace(angle=angle)] if abs(angle) > 1e-11 else [*turns]


def keeps_z(matrix: Array) -> int:
    """Return 1 if a one-qubit gate commutes with Z, -1 if it inverts Z, and 0 if it does neither."""
    return 1 if abs(matrix[0, 1]) < NEGLIGIBLE / 2 else -1 if abs(matrix[0, 0]) < NEGLIGIBLE / 2 else 0


def moved(steps: Iterable[Step], places: list[int] | tuple[int, ...]) -> list[Step]:
    """Put qubit k on places[k]."""
    return [
        Local(places[s.qubit], s.matrix, s.where) if isinstance(s, Local) else ZZ(places[s.a], places[s.b], *s[2:])
        for s in steps
    ]
