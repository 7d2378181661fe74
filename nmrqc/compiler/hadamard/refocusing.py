"""Sign matrices that switch couplings off, or leave chosen ones on (Leung 2000, chapter 7)."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from nmrqc.compiler.hadamard.matrices import hadamard, least_order
from nmrqc.spins.molecule import Molecule
from nmrqc.support.errors import NmrqcError
from nmrqc.support.files import plain
from nmrqc.support.linalg import Array

Pairs = Sequence[tuple[int, int]]


def pulses_per_row(signs: Array) -> Array:
    """Count the 180 degree pulses: one at each change of sign, starting and ending at +."""
    return np.count_nonzero(np.diff(signs, axis=1, prepend=1, append=1), axis=1)


@dataclass(frozen=True, eq=False)
class Scheme:
    """The sign of each spin's Z (rows) in each of some equal intervals (columns)."""

    names: tuple[str, ...]
    signs: Array

    @property
    def intervals(self) -> int:
        return self.signs.shape[1]

    @property
    def pulses(self) -> int:
        return int(pulses_per_row(self.signs).sum())

    def __str__(self) -> str:
        width = max(map(len, self.names))
        rows = ("".join("+" if sign > 0 else "-" for sign in row) for row in self.signs)
        return "\n".join(f"{name:<{width}}  {row}" for name, row in zip(self.names, rows))


def colour(adjacent: Array) -> Array:
    """Colour a graph so that neighbours differ, always taking next the vertex that sees most colours (DSATUR)."""
    n = len(adjacent)
    colours, seen = np.full(n, -1), np.zeros((n, n + 1), bool)
    urgency = adjacent.sum(axis=1) / (n + 1)
    for _ in range(n):
        vertex = int(np.argmax(np.where(colours < 0, urgency, -1)))
        chosen = colours[vertex] = np.argmin(seen[vertex])
        urgency += adjacent[vertex] & ~seen[:, chosen]
        seen[adjacent[vertex], chosen] = True
    return colours


def _shorten_tour(distance: Array, tour: Array) -> Array:
    """Reverse stretches of a closed tour while that shortens it. The first stop stays first."""
    for _ in range(4 * len(tour)):
        following = np.roll(tour, -1)
        legs = distance[tour, following]
        gain = legs[:, None] + legs - distance[np.ix_(tour, tour)] - distance[np.ix_(following, following)]
        i, k = np.unravel_index(np.argmax(np.triu(gain, 2)), gain.shape)
        if k < i + 2 or gain[i, k] <= 0:
            break
        tour[i + 1 : k + 1] = tour[k:i:-1].copy()
    return tour


@lru_cache(maxsize=512)
def _cheapest_rows(weights: tuple[int, ...], zeeman: bool) -> Array:
    """Choose orthogonal rows, and the order of their columns, for the fewest pulses. Weights must not rise."""
    matrix = hadamard(least_order(len(weights) + zeeman))
    assert matrix is not None
    order, weight = len(matrix), np.array(weights)
    random, found = np.random.default_rng(0), []
    for attempt in range(1 if order <= 4 or order > 32 else 24):
        steps = np.arange(order)
        # In Gray-code order, a Sylvester matrix holds the Walsh functions, which change sign least.
        tour = steps ^ steps >> 1 if order.bit_count() == 1 else steps
        if attempt:
            tour = np.concatenate([[0], 1 + random.permutation(order - 1)])
        for _ in range(4):
            rows = matrix[int(zeeman) :]
            rows = rows[np.argsort(pulses_per_row(rows[:, tour]), kind="stable")[: len(weights)]]
            found.append(rows[:, tour])
            tour = _shorten_tour(-(rows.T * weight) @ rows, tour.copy())
    return min(found, key=lambda rows: weight @ pulses_per_row(rows))


def sign_matrix(coupled: Array, pairs: Pairs = (), zeeman: bool = False) -> Array:
    """Give equal rows to each pair, and orthogonal rows to all other coupled spins.

    With `zeeman`, every row also sums to zero, which refocuses the offsets.
    """
    unit = np.arange(len(coupled))
    for a, b in pairs:
        unit[b] = a
    _, unit = np.unique(unit, return_inverse=True)
    adjacent = np.zeros((unit.max() + 1,) * 2, bool)
    first, second = np.nonzero(coupled)
    adjacent[unit[first], unit[second]] = True
    np.fill_diagonal(adjacent, False)
    colours = colour(adjacent)[unit]
    sizes = np.bincount(colours)
    ranking = np.argsort(-sizes, kind="stable")
    return _cheapest_rows(tuple(sizes[ranking].tolist()), zeeman)[np.argsort(ranking)[colours]]


def parse_signs(text: str, names: Sequence[str]) -> Array:
    """Read rows of + and -, or of 1 and -1. Lines or semicolons part the rows; on a single line, spaces do too."""
    lines = [line.partition("#")[0].strip() for line in plain(text).split("\n")]
    lines = [line for line in lines if line.strip(",; \t")]
    if len(lines) == 1 and len(names) > 1:
        lines = re.split(";" if ";" in lines[0] else r"[\s,]+", lines[0])
    rows = []
    for number, line in enumerate(lines):
        if number < len(names):
            line = re.sub(rf'^"?{names[number]}\b', "", line.strip())
        cells = re.findall(r'[+-]?1(?:\.0*)?(?!\d)|[+-]|[^\s,;"]', line)
        if wrong := [cell for cell in cells if cell[0] not in "+-1"]:
            raise NmrqcError(f"row {number + 1} of the sign matrix has '{wrong[0]}'", "use + and -, or 1 and -1")
        rows.append([-1 if cell[0] == "-" else 1 for cell in cells])
    if len(rows) != len(names) or len(set(map(len, rows))) != 1 or not rows[0]:
        shape = f"{len(rows)} rows of {' or '.join(map(str, sorted(set(map(len, rows))))) or 'no'} signs"
        raise NmrqcError(f"the sign matrix has {shape}", f"give {len(names)} rows of one length, one for each spin")
    return np.array(rows)


def faults(signs: Array, molecule: Molecule, pairs: Pairs = (), zeeman: bool = False) -> list[str]:
    """Say what a sign matrix fails to do."""
    names, intervals = molecule.names, signs.shape[1]
    overlaps, kept = signs @ signs.T, {frozenset(pair) for pair in pairs}
    found = []
    for i, k in molecule.pairs:
        if overlaps[i, k] != (wanted := intervals * (frozenset((i, k)) in kept)):
            agree = f"{names[i]} and {names[k]} agree in {(intervals + overlaps[i, k]) // 2} of {intervals} intervals"
            found.append(f"{agree}, and must in {'all, to stay coupled' if wanted else 'half, to be decoupled'}")
    if zeeman:
        found += [f"the row of {names[k]} does not sum to zero" for k in np.nonzero(signs.sum(axis=1))[0]]
    return found


def check_pairs(molecule: Molecule, pairs: Pairs) -> None:
    spins = [spin for pair in pairs for spin in pair]
    if len(set(spins)) < len(spins):
        raise NmrqcError("the pairs to recouple share a spin", "recouple them one after the other")
    for a, b in pairs:
        if not molecule.zz[a, b]:
            message = f"{molecule.names[a]} and {molecule.names[b]} are not coupled"
            raise NmrqcError(message, "use a gate such as rzz, which is routed through other spins")


def scheme(molecule: Molecule, pairs: Pairs = (), zeeman: bool = False, signs: str = "") -> Scheme:
    """Design a scheme, or check the user's."""
    check_pairs(molecule, pairs)
    if not signs:
        return Scheme(molecule.names, sign_matrix(molecule.zz != 0, pairs, zeeman))
    matrix = parse_signs(signs, molecule.names)
    if found := faults(matrix, molecule, pairs, zeeman):
        raise NmrqcError(f"the sign matrix fails: {found[0]}", "'nmrqc scheme --check' lists every fault")
    return Scheme(molecule.names, matrix)
