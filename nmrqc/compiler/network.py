"""A molecule as a graph of couplings, weighted by the time that each takes."""

import math
from functools import cached_property, lru_cache

import numpy as np

from nmrqc.spins.molecule import Molecule
from nmrqc.support.errors import Location, NmrqcError
from nmrqc.support.linalg import Array

QUARTER = math.pi / 2  # the ZZ angle of a CNOT


class Network:
    """`pace[a][b]` is the seconds per radian of ZZ angle on a coupling; `distance` sums it along the best path."""

    def __init__(self, molecule: Molecule) -> None:
        self.molecule, self.n = molecule, len(molecule)
        with np.errstate(divide="ignore"):
            pace = 1 / (np.pi * np.abs(molecule.zz))
        distance, towards = pace.copy(), np.tile(np.arange(self.n), (self.n, 1))
        np.fill_diagonal(distance, 0)
        for middle in range(self.n):
            through = distance[:, middle, None] + distance[middle]
            towards = np.where(through < distance, towards[:, middle, None], towards)
            distance = np.minimum(distance, through)
        self.pace: list[list[float]] = pace.tolist()
        self.distance: list[list[float]] = distance.tolist()
        self._towards: list[list[int]] = towards.tolist()
        self.edges = [(a, b) for a, b in molecule.pairs if pace[a, b] <= 1.5 * distance[a, b]]
        self.fastest = float(pace.min())

    def path(self, a: int, b: int) -> list[int]:
        found = [a]
        while found[-1] != b:
            found.append(self._towards[found[-1]][b])
        return found

    def require_joined(self, a: int, b: int, where: Location | None) -> None:
        if self.distance[a][b] == math.inf:
            message = f"no chain of couplings joins {self.molecule.names[a]} and {self.molecule.names[b]}"
            raise NmrqcError(message, "a gate between them needs one: check the molecule for a missing J line", where)

    @cached_property
    def tree(self) -> list[tuple[int, int]]:
        """The strongest spanning forest as (spin, parent), parents first. A root is its own parent."""
        pace, found = np.array(self.pace), []
        nearest, parent = np.full(self.n, 1e300), np.arange(self.n)
        left = np.ones(self.n, bool)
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
        found = [int(np.argmax(np.nan_to_num(self.distance, posinf=0).max(axis=1)))]
        while left := set(range(self.n)).difference(found):
            found.append(min(left, key=self.distance[found[-1]].__getitem__))
        return found

    @cached_property
    def gathering(self) -> tuple[Array, Array]:
        """For each set of spins as a bit mask, the time to bring a Pauli on that set onto each one spin, and onto any
        coupled pair plus half a CNOT there. One CNOT adds a neighbour to the set, or takes one away."""
        masks = np.arange(2**self.n)
        table = np.full((self.n + 1, 2**self.n), 1e3)
        table[np.arange(self.n), 1 << np.arange(self.n)] = table[-1, 1 << np.arange(self.n)] = table[:, 0] = 0
        for a, b in self.molecule.pairs:
            table[-1, 1 << a | 1 << b] = self.pace[a][b] * QUARTER / 2
        for _ in range(2 * self.n):
            for a, b in [*self.edges, *(edge[::-1] for edge in self.edges)]:
                holding = masks[masks >> a & 1 == 1]
                table[:, holding] = np.minimum(
                    table[:, holding], table[:, holding ^ 1 << b] + self.pace[a][b] * QUARTER
                )
        return table[:-1], table[-1]


network = lru_cache(maxsize=8)(Network)
