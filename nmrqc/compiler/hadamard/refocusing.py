"""Sign matrices that switch couplings off, or leave chosen ones on (Leung 2000, chapter 7).

A time t is cut into m equal intervals, and 180 degree pulses give spin i's Z the sign S[i, a] in interval a. Then

    the coupling of i and k acts for  (t / m) sum_a S[i, a] S[k, a],    and the offset of i for  (t / m) sum_a S[i, a].

So orthogonal rows decouple a pair, equal rows keep it coupled, and a row that sums to zero removes an offset. The rows
are taken from a Hadamard matrix (section 7.3.5). Spins that are not coupled may share one.
"""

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

# The search for few pulses starts from this many orders of the columns, but only for matrices of these sizes:
# smaller ones leave no choice, and larger ones would take too long.
_STARTS = 24
_SIZES_SEARCHED = range(5, 33)
# From each start, the rows and the order of the columns are improved in turn, this many times.
_ROUNDS = 4
# A tour is given at most this many reversals for each of its stops.
_REVERSALS_PER_STOP = 4
# One cell of a written sign matrix: 1, -1 or 1.0; a bare sign; or any other character, which is then refused.
_CELL = re.compile(r'[+-]?1(?:\.0*)?(?!\d)|[+-]|[^\s,;"]')


def pulses_per_row(signs: Array) -> Array:
    """Count the 180 degree pulses: one at each change of sign, starting and ending at +."""
    counts: Array = np.count_nonzero(np.diff(signs, axis=1, prepend=1, append=1), axis=1)
    return counts


@dataclass(frozen=True, eq=False)
class Scheme:
    """The sign of each spin's Z (rows) in each of some equal intervals (columns)."""

    names: tuple[str, ...]
    signs: Array

    @property
    def intervals(self) -> int:
        """The number of equal intervals."""
        return int(self.signs.shape[1])

    @property
    def pulses(self) -> int:
        """The number of 180 degree pulses, counting each spin's separately."""
        return int(pulses_per_row(self.signs).sum())

    def __str__(self) -> str:
        width = max(map(len, self.names))
        rows = ("".join("+" if sign > 0 else "-" for sign in row) for row in self.signs)
        return "\n".join(f"{name:<{width}}  {row}" for name, row in zip(self.names, rows))


def colour(adjacent: Array) -> Array:
    """Colour a graph so that neighbours differ, always taking next the vertex that sees most colours (DSATUR)."""
    n = len(adjacent)
    colours = np.full(n, -1)
    seen = np.zeros((n, n + 1), bool)  # [vertex, colour]: whether a neighbour has that colour
    urgency = adjacent.sum(axis=1) / (n + 1)  # the colours seen, plus a fraction that breaks ties by degree
    for _ in range(n):
        vertex = int(np.argmax(np.where(colours < 0, urgency, -1)))
        chosen = np.argmin(seen[vertex])
        colours[vertex] = chosen
        urgency[adjacent[vertex] & ~seen[:, chosen]] += 1
        seen[adjacent[vertex], chosen] = True
    return colours


def _shorten_tour(distance: Array, tour: Array) -> Array:
    """Reverse stretches of a closed tour while that shortens it (2-opt). The first stop stays first."""
    for _ in range(_REVERSALS_PER_STOP * len(tour)):
        following = np.roll(tour, -1)
        legs = distance[tour, following]
        gain = legs[:, None] + legs - distance[np.ix_(tour, tour)] - distance[np.ix_(following, following)]
        i, k = np.unravel_index(np.argmax(np.triu(gain, 2)), gain.shape)
        if k < i + 2 or gain[i, k] <= 0:
            break
        tour[i + 1 : k + 1] = tour[k:i:-1].copy()
    return tour


def _starting_tours(order: int) -> list[Array]:
    """Return orders of the columns to start the search from. Each begins with the column that is all +."""
    columns = np.arange(order)
    if order.bit_count() == 1:
        # In Gray-code order, a Sylvester matrix holds the Walsh functions, which change sign least.
        columns ^= columns >> 1
    tours = [columns]
    if order in _SIZES_SEARCHED:
        random = np.random.default_rng(0)
        tours += [np.concatenate([[0], 1 + random.permutation(order - 1)]) for _ in range(_STARTS - 1)]
    return tours


@lru_cache(maxsize=512)
def _cheapest_rows(weights: tuple[int, ...], zeeman: bool) -> Array:
    """Choose orthogonal rows, and the order of their columns, for the fewest pulses.

    weights[k] spins will share row k; the weights must not rise. Ordering the columns is a travelling salesman's problem,
    in which two columns are as far apart as the number of spins on which they differ.
    """
    skipped = 1 if zeeman else 0  # only the first row does not sum to zero
    matrix = hadamard(least_order(len(weights) + skipped))
    assert matrix is not None
    allowed = matrix[skipped:]
    weight = np.array(weights)
    found: list[Array] = []
    for tour in _starting_tours(len(matrix)):
        for _ in range(_ROUNDS):
            cheapest_first = np.argsort(pulses_per_row(allowed[:, tour]), kind="stable")
            rows = allowed[cheapest_first[: len(weights)]]
            found.append(rows[:, tour])
            tour = _shorten_tour(-(rows.T * weight) @ rows, tour.copy())
    return min(found, key=lambda rows: weight @ pulses_per_row(rows))


def sign_matrix(coupled: Array, pairs: Pairs = (), zeeman: bool = False) -> Array:
    """Give equal rows to each pair, and orthogonal rows to all other coupled spins.

    With `zeeman`, every row also sums to zero, which refocuses the offsets.
    """
    unit = np.arange(len(coupled))  # a unit is a pair, or a spin that is in none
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
    rows = _cheapest_rows(tuple(sizes[ranking].tolist()), zeeman)
    row_of_colour = np.argsort(ranking)
    return rows[row_of_colour[colours]]


def _written_rows(text: str, spins: int) -> list[str]:
    """Part a written sign matrix into its rows, without comments or empty lines."""
    lines = [line.partition("#")[0].strip() for line in plain(text).split("\n")]
    lines = [line for line in lines if line.strip(",; \t")]
    if len(lines) == 1 and spins > 1:
        return re.split(";" if ";" in lines[0] else r"[\s,]+", lines[0])
    return lines


def parse_signs(text: str, names: Sequence[str]) -> Array:
    """Read rows of + and -, or of 1 and -1. Lines or semicolons part the rows; on a single line, spaces do too."""
    rows = []
    for number, line in enumerate(_written_rows(text, len(names))):
        if number < len(names):  # a row may start with its spin's name
            line = re.sub(rf'^"?{names[number]}\b', "", line.strip())
        cells = _CELL.findall(line)
        for cell in cells:
            if cell[0] not in "+-1":
                raise NmrqcError(f"row {number + 1} of the sign matrix has '{cell}'", "use + and -, or 1 and -1")
        rows.append([-1 if cell[0] == "-" else 1 for cell in cells])
    lengths = sorted({len(row) for row in rows})
    if len(rows) != len(names) or len(lengths) != 1 or not rows[0]:
        counts = " or ".join(map(str, lengths)) if lengths else "no"
        raise NmrqcError(
            f"the sign matrix has {len(rows)} rows of {counts} signs",
            f"give {len(names)} rows of one length, one for each spin",
        )
    return np.array(rows)


def faults(signs: Array, molecule: Molecule, pairs: Pairs = (), zeeman: bool = False) -> list[str]:
    """Say what a sign matrix fails to do."""
    names = molecule.names
    intervals = signs.shape[1]
    overlaps = signs @ signs.T
    kept = {frozenset(pair) for pair in pairs}
    found = []
    for i, k in molecule.pairs:
        if frozenset((i, k)) in kept:
            wanted, rule = intervals, "all, to stay coupled"
        else:
            wanted, rule = 0, "half, to be decoupled"
        if overlaps[i, k] != wanted:
            agreeing = (intervals + overlaps[i, k]) // 2
            found.append(f"{names[i]} and {names[k]} agree in {agreeing} of {intervals} intervals, and must in {rule}")
    if zeeman:
        found += [f"the row of {names[k]} does not sum to zero" for k in np.nonzero(signs.sum(axis=1))[0]]
    return found


def check_pairs(molecule: Molecule, pairs: Pairs) -> None:
    """Refuse pairs that one scheme cannot recouple."""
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
