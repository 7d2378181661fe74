"""The operators of a molecule, as a product of one small space for each spin or group.

One nucleus has the basis |m><m'|, with m falling from +I, laid out by rows. A group of N equivalent nuclei is only ever
in states that no exchange of its members changes. Those are spanned by the blocks of total spin, and have the basis of
how many members hold each |m><m'|: (N+1)(N+2)(N+3)/6 operators for spins 1/2, in place of 4^N. A map M that acts on each
member alike is then sum M_ab a_a' a_b, as for bosons (Hartmann, Quantum Inf. Comput. 16, 1333, 2016). That includes the
members' independent relaxation, which moves population between the blocks, and so is exact here.
"""

import math
from functools import cache, cached_property
from itertools import combinations_with_replacement
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.special import gammaln

from nmrqc.simulator.general.sizes import group_operators
from nmrqc.spins.molecule import Molecule, Spin
from nmrqc.support.linalg import Array

Sparse: TypeAlias = sparse.csr_array
_ROUNDING = 1e-13  # of the largest term of a map


@cache
def spin_matrices(levels: int) -> tuple[Array, Array, Array]:
    """Return Ix, Iy and Iz."""
    spin = (levels - 1) / 2
    m = spin - np.arange(levels)
    raising = np.diag(np.sqrt(spin * (spin + 1) - m[1:] * (m[1:] + 1)), 1)
    return (raising + raising.T) / 2 + 0j, (raising - raising.T) / 2j, np.diag(m) + 0j


def commutator(operator: Array) -> Array:
    """Return the matrix of rho -> [operator, rho], on rho laid out by rows."""
    identity = np.eye(len(operator))
    matrix: Array = np.kron(operator, identity) - np.kron(identity, operator.T)
    return matrix


class Site:
    """The operators of one spin or group. `members[k, a]` of its nuclei hold the operator a in basis operator k."""

    def __init__(self, spin: Spin) -> None:
        self.levels, self.count, self.size = spin.levels, spin.count, group_operators(spin)
        kinds = spin.levels**2
        self._choices = list(combinations_with_replacement(range(kinds), spin.count))
        self.members = np.array([np.bincount(choice, minlength=kinds) for choice in self._choices])
        self._number = {row.tobytes(): k for k, row in enumerate(self.members)}
        self._hops: dict[tuple[int, int], Sparse] = {}

    def _hop(self, to: int, away: int) -> Sparse:
        """Return a_to' a_away."""
        if (to, away) not in self._hops:
            (columns,) = np.nonzero(self.members[:, away])
            moved = self.members[columns]
            before = moved[:, away].copy()
            moved[:, away] -= 1
            moved[:, to] += 1
            rows = [self._number[row.tobytes()] for row in moved]
            self._hops[to, away] = Sparse((np.sqrt(before * moved[:, to]), (rows, columns)), shape=(self.size,) * 2)
        return self._hops[to, away]

    def on_each(self, local: Array) -> Sparse:
        """Return the sum over the members of one nucleus's map."""
        kept = np.abs(local) > _ROUNDING * np.abs(local).max(initial=0)
        if self.count == 1:
            return Sparse(np.where(kept, local, 0).astype(complex))
        total = Sparse((self.size, self.size), dtype=complex)
        for to, away in zip(*np.nonzero(kept)):
            total += local[to, away] * self._hop(to, away)
        return total

    def all_in(self, operator: Array) -> Array:
        """Return the coordinates of the product of one operator on every member."""
        arrangements = gammaln(self.count + 1) - gammaln(self.members + 1).sum(axis=1)
        coordinates: Array = np.exp(arrangements / 2) * np.prod(
            operator.ravel().astype(complex) ** self.members, axis=1
        )
        return coordinates

    @cached_property
    def orders(self) -> Array:
        """The coherence order of each basis operator."""
        orders: Array = self.members @ commutator(spin_matrices(self.levels)[2]).diagonal().real
        return orders

    def typed_out(self) -> Sparse:
        """Return the map from coordinates to a matrix on all the members, laid out by rows."""
        digits = np.indices((self.levels,) * 2 * self.count).reshape(2, self.count, -1)
        number = {choice: k for k, choice in enumerate(self._choices)}
        columns = np.array(
            [number[tuple(kinds)] for kinds in np.sort(digits[0] * self.levels + digits[1], axis=0).T.tolist()]
        )
        return Sparse((np.bincount(columns)[columns] ** -0.5, (np.arange(len(columns)), columns)))


class Space:
    """A molecule's operators, with the first spin's index slowest. The basis is orthonormal under Tr(A'B)."""

    def __init__(self, molecule: Molecule) -> None:
        self.molecule = molecule
        self.sites = [Site(spin) for spin in molecule.spins]
        self.shape = tuple(site.size for site in self.sites)
        self.size = math.prod(self.shape)

    def zero(self) -> Sparse:
        return Sparse((self.size, self.size), dtype=complex)

    def product(self, factors: dict[int, Sparse]) -> Sparse:
        """Return the product of some sites' matrices, with the identity on the others."""
        total, idle = Sparse(np.ones((1, 1), complex)), 1
        for k, site in enumerate(self.sites):
            if k not in factors:
                idle *= site.size
                continue
            total, idle = (
                sparse.kron(total, sparse.kron(sparse.eye_array(idle), factors[k], format="coo"), format="coo"),
                1,
            )
        return Sparse(sparse.kron(total, sparse.eye_array(idle), format="csr"))

    def one_site(self, local: Array, spin: int) -> Sparse:
        """Return the sum, over a spin's members, of a map on one nucleus's operators."""
        return self.product({spin: self.sites[spin].on_each(local)})

    def two_sites(self, local: Array, a: int, b: int) -> Sparse:
        """Return the sum over pairs of members of a map on two nuclei, a's and b's. In one group, each pair counts once.

        `local` acts on the pair's density matrix laid out by rows, as `commutator(np.kron(A, B))` does. It is parted
        into products of maps on each nucleus, one for each element of the first's map.
        """
        first, second = self.sites[a], self.sites[b]
        p, q = first.levels, second.levels
        by_nucleus = local.reshape((p, q) * 4).transpose(0, 2, 4, 6, 1, 3, 5, 7).reshape(p**4, q**4)
        sizes, total = np.abs(by_nucleus).max(axis=1), self.zero()
        for element in np.flatnonzero(sizes > _ROUNDING * sizes.max()):
            left = (np.arange(p**4) == element).astype(float).reshape(p * p, p * p)
            right = by_nucleus[element].reshape(q * q, q * q)
            if a == b:
                both = first.on_each(left) @ first.on_each(right) - first.on_each(left @ right)
                total += self.product({a: both / 2})
            else:
                total += self.product({a: first.on_each(left), b: second.on_each(right)})
        total.data[np.abs(total.data) < _ROUNDING * np.abs(total.data).max(initial=0)] = 0
        total.eliminate_zeros()
        return total
