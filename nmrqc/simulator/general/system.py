"""A molecule as sparse matrices on its operators: d rho / dt = L rho + R (rho - rho_thermal).

L is -i [H, .], for the H of docs/conventions.md with 2 Iz in place of Z. R holds each nucleus's own T1 and T2, and
whatever `redfield.py` adds. States are deviations from the identity, in the model's unit.
"""

import math
from functools import reduce
from typing import Protocol

import numpy as np

from nmrqc.simulator.general import redfield
from nmrqc.simulator.general.space import Space, Sparse, commutator, spin_matrices
from nmrqc.simulator.model import Model
from nmrqc.spins.molecule import Spin
from nmrqc.support.linalg import Array


class System(Protocol):
    """What the runner needs. `orders` has each spin's (rows) coherence order in each basis operator."""

    coherent: Sparse
    relaxing: Sparse
    thermal: Array
    start: Array
    orders: Array

    def nutation(self, spin: int) -> Sparse:
        """Return -i [Ix, .] for all of a spin's members."""
        ...

    def receiver(self, spin: int) -> Array:
        """Return the row that gives -<Y + iX> of all of a spin's members, where X is 2 Ix."""
        ...

    def matrix(self, state: Array) -> Array:
        """Return a state as a matrix on every nucleus, with a group's members side by side."""
        ...


def own_relaxation(spin: Spin) -> Array:
    """Return the generator that gives one nucleus its T1 and T2.

    A spin 1/2 feels random fields across z, at R1, and along z for the rest of R2. A larger spin relaxes through its
    quadrupole, with R1 = R2 as in a mobile liquid, as far as its times allow, and feels those fields for the rest.
    """
    x, y, z = spin_matrices(spin.levels)

    def double(operator: Array) -> Array:
        matrix: Array = commutator(operator) @ commutator(operator)
        return matrix

    generator, quadrupolar = np.zeros((spin.levels**2,) * 2, complex), 0.0
    if spin.levels > 2:
        quadrupolar = max(min(spin.r1, 2 * spin.r2 - spin.r1), 0.0)
        rank_two = [
            x @ y + y @ x,
            y @ z + z @ y,
            z @ x + x @ z,
            x @ x - y @ y,
            (2 * z @ z - x @ x - y @ y) / math.sqrt(3),
        ]
        isotropic = np.sum([double(operator) for operator in rank_two], axis=0)
        generator -= quadrupolar * isotropic * np.vdot(z, z) / np.vdot(z, isotropic @ z.ravel())
    across, along = (spin.r1 - quadrupolar) / 2, spin.r2 - (spin.r1 + quadrupolar) / 2
    total: Array = generator - across * (double(x) + double(y)) - along * double(z)
    return total


class SymmetricSystem:
    """The system on a `Space`, where a group costs no more than its symmetric operators."""

    def __init__(self, model: Model) -> None:
        molecule = model.molecule
        self.space = space = Space(molecule)
        self._spins = [spin_matrices(spin.levels) for spin in molecule.spins]
        self.orders = np.array([self._spread(site.orders, k) for k, site in enumerate(space.sites)])
        self.coherent, self.relaxing = space.zero(), space.zero()
        for k, spin in enumerate(molecule.spins):
            self.coherent += space.one_site(2j * np.pi * spin.offset_hz * commutator(self._spins[k][2]), k)
            self.relaxing += space.one_site(own_relaxation(spin), k)
        for a, b in molecule.pairs:
            axes = range(3) if model.full and (a, b) in molecule.like_pairs else [2]
            scalar = np.sum([np.kron(self._spins[a][axis], self._spins[b][axis]) for axis in axes], axis=0)
            self.coherent += space.two_sites(-2j * np.pi * molecule.zz[a, b] * commutator(scalar), a, b)
        if molecule.surroundings.has_redfield:
            self.relaxing += redfield.generator(space)
        self._identity = self._all_in([np.eye(spin.levels) for spin in molecule.spins])
        mixed = self._all_in([np.eye(spin.levels) / spin.levels for spin in molecule.spins])
        self.thermal = np.sum(
            [self._times(2 * p * z, k, mixed) for k, (p, (_, _, z)) in enumerate(zip(model.equilibrium, self._spins))],
            axis=0,
        )
        ground = self._all_in([np.diag(np.arange(spin.levels) == 0) for spin in molecule.spins])
        self.start = ground - mixed if model.pure else self.thermal

    def _spread(self, values: Array, spin: int) -> Array:
        """Repeat what depends on one site's index over the whole space."""
        shape = self.space.shape
        return np.tile(np.repeat(values, math.prod(shape[spin + 1 :])), math.prod(shape[:spin]))

    def _all_in(self, operators: list[Array]) -> Array:
        return reduce(np.kron, [site.all_in(operator) for site, operator in zip(self.space.sites, operators)])

    def _times(self, operator: Array, spin: int, state: Array) -> Array:
        """Multiply a state, from the left, by the sum of an operator over a spin's members."""
        product: Array = self.space.one_site(np.kron(operator, np.eye(len(operator))), spin) @ state
        return product

    def nutation(self, spin: int) -> Sparse:
        return self.space.one_site(-1j * commutator(self._spins[spin][0]), spin)

    def receiver(self, spin: int) -> Array:
        x, y, _ = self._spins[spin]
        return self._times(-2 * (y - 1j * x), spin, self._identity).conj()

    def matrix(self, state: Array) -> Array:
        tensor = state.reshape(self.space.shape)
        for site in self.space.sites:  # each pass takes the first axis, and leaves its row and column last
            moved = site.typed_out() @ tensor.reshape(site.size, -1)
            tensor = moved.T.reshape(*tensor.shape[1:], *(site.levels**site.count,) * 2)
        rows_first = tensor.transpose(*range(0, tensor.ndim, 2), *range(1, tensor.ndim, 2))
        return rows_first.reshape(math.isqrt(tensor.size), -1)
