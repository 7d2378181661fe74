"""A molecule as a graph of couplings, weighted by the time that each takes.

A coupling of J Hz needs 1 / (pi |J|) seconds for each radian of ZZ angle, so 1 / (2 |J|) for a CNOT.
"""

import math
from functools import cached_property, lru_cache

import numpy as np

from nmrqc.spins.molecule import Molecule
from nmrqc.support.errors import Location, NmrqcError
from nmrqc.support.linalg import Array

QUARTER = math.pi / 2  # the ZZ angle of a CNOT
# Stands in for infinity where times are added and compared, in seconds: longer than any spin lives.
UNREACHABLE_S = 1e3
# A coupling is worth searching over unless it is this many times slower than a chain of others.
_SLOWEST_EDGE = 1.5
# The pace of a spin that no coupling has reached yet. It is finite, so that such a spin can still be chosen as a root.
_NOT_REACHED = 1e300


def _shortest_paths(pace: Array) -> tuple[Array, Array]:
    """Return the least sum of paces from a to b, and the first spin on the way there (Floyd and Warshall's method)."""
    n = len(pace)
    distance = pace.copy()
    np.fill_diagonal(distance, 0)
    towards = np.tile(np.arange(n), (n, 1))
    for middle in range(n):
        through = distance[:, middle, None] + distance[middle]
        towards = np.where(through < distance, towards[:, middle, None], towards)
        distance = np.minimum(distance, through)
    return distance, towards


class Network:
    """`pace[a][b]` is the seconds per radian of ZZ angle on a coupling; `distance` sums it along the best path.

    Both are nested lists, which the searches index faster than arrays. `edges` are the couplings worth using.
    """

    def __init__(self, molecule: Molecule) -> None:
        self.molecule = molecule
        self.n = len(molecule)
        with np.errstate(divide="ignore"):
            pace = 1 / (np.pi * np.abs(molecule.zz))
        distance, towards = _shortest_paths(pace)
        self.pace: list[list[float]] = pace.tolist()
        self.distance: list[list[float]] = distance.tolist()
        self._towards: list[list[int]] = towards.tolist()
        self.edges = [(a, b) for a, b in molecule.pairs if pace[a, b] <= _SLOWEST_EDGE * distance[a, b]]
        self.fastest = float(pace.min())

    def path(self, a: int, b: int) -> list[int]:
        """Return the spins along the quickest chain of couplings, both ends included."""
        found = [a]
        while found[-1] != b:
            found.append(self._towards[found[-1]][b])
        return found

    def joined(self, a: int, b: int) -> bool:
        return self.distance[a][b] < math.inf

    def require_joined(self, a: int, b: int, where: Location | None) -> None:
        if not self.joined(a, b):
            message = f"no chain of couplings joins {self.molecule.names[a]} and {self.molecule.names[b]}"
            raise NmrqcError(message, "a gate between them needs one: check the molecule for a missing J line", where)

    @cached_property
    def tree(self) -> list[tuple[int, int]]:
        """The strongest spanning forest (Prim's method) as (spin, parent), parents first. A root is its own parent."""
        pace = np.array(self.pace)
        nearest = np.full(self.n, _NOT_REACHED)
        parent = np.arange(self.n)
        left = np.ones(self.n, bool)
        found = []
        for _ in range(self.n):
            spin = int(np.argmin(np.where(left, nearest, np.inf)))
            found.append((spin, int(parent[spin])))
            left[spin] = False
            parent = np.where(left & (pace[spin] < nearest), spin, parent)
            nearest = np.minimum(nearest, pace[spin])
        return found

    @cached_property
    def walk(self) -> list[int]:
        """Every spin, starting from the most remote and always going on to the nearest that is left."""
        remoteness = np.nan_to_num(self.distance, posinf=0).max(axis=1)
        found = [int(np.argmax(remoteness))]
        while len(found) < self.n:
            left = set(range(self.n)).difference(found)
            found.append(min(left, key=self.distance[found[-1]].__getitem__))
        return found

    @cached_property
    def gathering(self) -> tuple[Array, Array]:
        """The seconds that it takes to shrink a Pauli string, for each set of spins that it may act on, as a bit mask.

        The first table, [spin, mask], is for bringing it onto that one spin. The second, [mask], is for bringing it onto
        any coupled pair, plus half a CNOT there. One CNOT adds a neighbour to the set, or takes one away.
        """
        spins = np.arange(self.n)
        masks = np.arange(2**self.n)
        table = np.full((self.n + 1, 2**self.n), UNREACHABLE_S)
        onto_spin, onto_pair = table[:-1], table[-1]  # views, so that one loop fills both
        table[:, 0] = 0
        onto_spin[spins, 1 << spins] = 0
        onto_pair[1 << spins] = 0
        for a, b in self.molecule.pairs:
            onto_pair[(1 << a) | (1 << b)] = self.pace[a][b] * QUARTER / 2
        both_ways = self.edges + [(b, a) for a, b in self.edges]
        for _ in range(2 * self.n):  # each spin joins the set at most once, and leaves it at most once
            for a, b in both_ways:
                holding_a = masks[masks & (1 << a) != 0]
                after_cnot = table[:, holding_a ^ (1 << b)] + self.pace[a][b] * QUARTER
                table[:, holding_a] = np.minimum(table[:, holding_a], after_cnot)
        return onto_spin, onto_pair


network = lru_cache(maxsize=8)(Network)
