"""The system of the `qutip` engine, with every nucleus typed out.

It is the reference for `system.py` and `redfield.py`, so it shares none of their operators. Relaxation is in Lindblad
form, from Cartesian tensors that are parted numerically by how they change each isotope's total Iz.
"""

import math
import warnings
from collections.abc import Iterator
from itertools import combinations, product

import numpy as np
from scipy import sparse

from nmrqc.simulator.model import Model
from nmrqc.spins.molecule import Molecule
from nmrqc.spins.relaxation_rates import interactions, larmor, spectral_density
from nmrqc.support.errors import NmrqcError
from nmrqc.support.linalg import Array

with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    import qutip

_ROUNDING = 1e-12  # of an operator's largest element, and of a correlation

Jump = tuple[qutip.Qobj, dict[str, int]]  # a Lindblad operator, and what it adds to each isotope's total Iz


def _rank_two() -> dict[int, Array]:
    """Return the orthonormal, symmetric, traceless tensors, by their order about z."""
    up, z = np.array([1, 1j, 0]) / math.sqrt(2), np.array([0, 0, 1])
    tensors = {2: np.outer(up, up), 1: (np.outer(up, z) + np.outer(z, up)) / math.sqrt(2)}
    return tensors | {-m: tensor.conj() for m, tensor in tensors.items()} | {0: np.diag([-1, -1, 2]) / math.sqrt(6)}


def _contract(left: list[qutip.Qobj], tensor: Array, right: list[qutip.Qobj]) -> qutip.Qobj:
    return sum(complex(tensor[i, k]) * left[i] * right[k] for i, k in np.argwhere(tensor))


class _Nuclei:
    """Ix, Iy and Iz of every nucleus, with a group's members side by side."""

    def __init__(self, molecule: Molecule) -> None:
        self.molecule = molecule
        self.entries = [k for k, spin in enumerate(molecule.spins) for _ in range(spin.count)]
        self.levels = [molecule.spins[k].levels for k in self.entries]
        self.identity = qutip.qeye(self.levels).to("csr")
        self.vectors = [
            [self.on(qutip.jmat((levels - 1) / 2, axis), n) for axis in "xyz"] for n, levels in enumerate(self.levels)
        ]

    def on(self, operator: qutip.Qobj, nucleus: int) -> qutip.Qobj:
        factors = [operator if n == nucleus else qutip.qeye(levels) for n, levels in enumerate(self.levels)]
        return qutip.tensor(factors).to("csr")

    def members(self, spin: int) -> list[int]:
        return [n for n, entry in enumerate(self.entries) if entry == spin]

    def copies(self, spins: tuple[int, ...]) -> list[tuple[int, ...]]:
        """Return each choice of one member from each of one or two entries. In one group, a pair counts once."""
        if len(set(spins)) < len(spins):
            return list(combinations(self.members(spins[0]), 2))
        return list(product(*map(self.members, spins)))

    def total(self, spin: int, axis: int) -> qutip.Qobj:
        return sum(self.vectors[n][axis] for n in self.members(spin))

    def laboratory(self, nucleus: int) -> list[qutip.Qobj]:
        """Return the laboratory's Ix, Iy and Iz: a negative ratio turns the spin's frame over about x."""
        x, y, z = self.vectors[nucleus]
        return [x, y, z] if larmor(self.molecule, self.entries[nucleus]) > 0 else [x, -y, -z]

    def secular_parts(self, operator: qutip.Qobj) -> Iterator[Jump]:
        """Part an operator by what it adds to each isotope's total Iz."""
        isotopes = self.molecule.isotopes
        heights = np.array(
            [sum(self.total(k, 2).diag().real for k in self.molecule.channel(name)) for name in isotopes]
        )
        matrix = _sparse(operator).tocoo()
        changes = np.rint(heights[:, matrix.row] - heights[:, matrix.col]).astype(int).T
        present = np.abs(matrix.data) > _ROUNDING * np.abs(matrix.data).max(initial=0)
        for change in np.unique(changes[present], axis=0):
            kept = present & (changes == change).all(axis=1)
            part = sparse.csr_matrix((matrix.data[kept], (matrix.row[kept], matrix.col[kept])), shape=matrix.shape)
            yield qutip.Qobj(part, dims=operator.dims), dict(zip(isotopes, change.tolist()))


def _sparse(operator: qutip.Qobj) -> sparse.csr_array:
    matrix = sparse.csr_array(operator.to("csr").data_as("csr_matrix"))
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def hamiltonian(molecule: Molecule, full: bool) -> qutip.Qobj:
    """Return H = -sum 2 pi v Iz + sum 2 pi J (Iz Sz, or I.S for like spins under full coupling), in rad/s."""
    nuclei = _Nuclei(molecule)
    total = sum(-2 * np.pi * spin.offset_hz * nuclei.total(k, 2) for k, spin in enumerate(molecule.spins))
    for a, b in molecule.pairs:
        for axis in range(3) if full and (a, b) in molecule.like_pairs else [2]:
            total += 2 * np.pi * molecule.zz[a, b] * nuclei.total(a, axis) * nuclei.total(b, axis)
    return total


def collapse_operators(molecule: Molecule, polarised: bool = True) -> list[qutip.Qobj]:
    """Return the Lindblad operators. Without `polarised` they are those of infinite temperature."""
    if molecule.surroundings.cross_rates:
        raise NmrqcError(
            "a measured cross-relaxation rate has no collapse operators, since it does not fix each transition's rate",
            "give a tumbling time and distances in its place",
        )
    found = []
    for operator, change in _jumps(_Nuclei(molecule)):
        bias = sum(step * molecule.polarisation(name) for name, step in change.items()) if polarised else 0.0
        found.append(math.sqrt(1 + bias) * operator)
    return found


def _jumps(nuclei: _Nuclei) -> Iterator[Jump]:
    for nucleus in range(len(nuclei.entries)):
        yield from _own_jumps(nuclei, nucleus)
    yield from _tumbling_jumps(nuclei)


def _own_jumps(nuclei: _Nuclei, nucleus: int) -> Iterator[Jump]:
    """Give a nucleus its T1 and T2: from its quadrupole with R1 = R2 as far as they allow, and from random fields."""
    spin, vector = nuclei.molecule.spins[nuclei.entries[nucleus]], nuclei.vectors[nucleus]
    x, y, z = vector
    quadrupolar = max(min(spin.r1, 2 * spin.r2 - spin.r1), 0.0) if spin.levels > 2 else 0.0
    flips = (spin.r1 - quadrupolar) / 2
    rated = [(flips, x + 1j * y, 1), (flips, x - 1j * y, -1), (2 * spin.r2 - spin.r1 - quadrupolar, z, 0)]
    if quadrupolar:
        unit_rate = (spin.levels**2 - 4) / 2  # at which the five tensors together relax Iz: (2I - 1)(2I + 3) / 2
        rated += [(quadrupolar / unit_rate, _contract(vector, tensor, vector), m) for m, tensor in _rank_two().items()]
    for rate, operator, step in rated:
        if rate > 0:
            yield math.sqrt(rate) * operator, {spin.isotope: step}


def _tumbling_jumps(nuclei: _Nuclei) -> Iterator[Jump]:
    """Yield the jumps of H = -3 strength I.(nn - 1/3).S, whose five components each have the mean square 2/15."""
    molecule = nuclei.molecule
    found, correlations = interactions(molecule)
    copies = [(u, held) for u, interaction in enumerate(found) for held in nuclei.copies(interaction.spins)]
    if not copies:
        return
    typed_out = np.zeros((len(copies),) * 2)
    for (i, (u, first)), (k, (v, second)) in product(enumerate(copies), repeat=2):
        shared = set(found[u].spins) & set(found[v].spins)
        if all(nuclei.entries[n] not in shared for n in set(first) ^ set(second)):
            typed_out[i, k] = correlations[u, v]
    variances, modes = np.linalg.eigh(typed_out)
    field = [0 * nuclei.identity, 0 * nuclei.identity, nuclei.identity]
    for tensor in _rank_two().values():
        operators = []
        for u, held in copies:
            partner = nuclei.laboratory(held[1]) if len(held) == 2 else field
            operators.append(3 * found[u].strength * _contract(nuclei.laboratory(held[0]), tensor, partner))
        for k in np.flatnonzero(variances > _ROUNDING).tolist():
            mode = sum(float(share) * operator for share, operator in zip(modes[:, k], operators))
            for part, change in nuclei.secular_parts(mode):
                omega = 2 * np.pi * sum(step * molecule.larmor_hz(name) for name, step in change.items())
                yield math.sqrt(4 / 15 * variances[k] * spectral_density(molecule, omega)) * part, change


def _exchange(nuclei: _Nuclei, a: int, b: int) -> qutip.Qobj:
    """Return rho -> -[Iz Tr(Sz rho) + Sz Tr(Iz rho)] / Tr(Iz Iz), with the traces over these two nuclei alone."""
    average = qutip.spre(nuclei.identity)
    for nucleus in (a, b):
        levels = nuclei.levels[nucleus]
        moves = [nuclei.on(qutip.projection(levels, i, k), nucleus) for i, k in np.ndindex(levels, levels)]
        average *= sum(qutip.sprepost(move, move.dag()) for move in moves) / levels
    own, other = (qutip.spre(nuclei.laboratory(nucleus)[2]) for nucleus in (a, b))
    mean_square = (nuclei.levels[a] ** 2 - 1) / 12
    return -(own * average * other + other * average * own) / mean_square


class QutipSystem:
    """The system on whole density matrices, stacked by columns as qutip's are."""

    def __init__(self, model: Model) -> None:
        molecule = model.molecule
        self._nuclei = nuclei = _Nuclei(molecule)
        self.coherent = _sparse(qutip.liouvillian(hamiltonian(molecule, model.full)))
        relaxing = sum((qutip.lindblad_dissipator(jump) for jump, _ in _jumps(nuclei)), 0 * qutip.spre(nuclei.identity))
        for first, second, sigma in molecule.surroundings.cross_rates:
            for a, b in nuclei.copies((molecule.index(first), molecule.index(second))):
                relaxing += sigma * _exchange(nuclei, a, b)
        self.relaxing = _sparse(relaxing)
        zs = [nuclei.total(k, 2) for k in range(len(molecule))]
        self.orders = np.array([(qutip.spre(z) - qutip.spost(z)).diag().real for z in zs])
        mixed = nuclei.identity / math.prod(nuclei.levels)
        self.thermal = _stacked(sum(2 * float(p) * z for p, z in zip(model.equilibrium, zs)) * mixed)
        ground = qutip.basis(nuclei.levels).proj()
        self.start = _stacked(ground - mixed) if model.pure else self.thermal

    def nutation(self, spin: int) -> sparse.csr_array:
        return _sparse(qutip.liouvillian(self._nuclei.total(spin, 0)))

    def receiver(self, spin: int) -> Array:
        return _stacked(-2 * (self._nuclei.total(spin, 1) + 1j * self._nuclei.total(spin, 0)).trans())

    def matrix(self, state: Array) -> Array:
        return state.reshape(math.prod(self._nuclei.levels), -1).T


def _stacked(operator: qutip.Qobj) -> Array:
    column: Array = qutip.operator_to_vector(operator).full().ravel()
    return column
