"""Redfield relaxation of a tumbling molecule, and measured cross-relaxation.

    R rho = -(6/5) sum_q J(w_q) sum_uv C_uv [A_uq', [A_vq, rho]]

A_uq is the part of interaction u (spins/relaxation_rates.py) that changes the isotopes' total Iz by q, and so turns at
the sum w_q of their Larmor frequencies. C holds the correlations. Offsets and couplings are too small to enter J, and
no term is dropped on their account.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import reduce

import numpy as np
from scipy import sparse

from nmrqc.simulator.general.space import Space, Sparse, spin_matrices
from nmrqc.spins.molecule import Molecule
from nmrqc.spins.relaxation_rates import Interaction, interactions, larmor, spectral_density
from nmrqc.support.linalg import Array

# The spherical tensors of rank 2, as weights of products of I+, Iz and I-. The sign of a whole component is immaterial.
_WEIGHTS = {(0, 0): 2 / math.sqrt(6), (1, -1): -0.5 / math.sqrt(6), (-1, 1): -0.5 / math.sqrt(6)}
_WEIGHTS |= dict.fromkeys([(1, 0), (0, 1), (-1, 0), (0, -1), (1, 1), (-1, -1)], 0.5)
_ROUNDING = 1e-14  # of the largest rate

Term = tuple[int, float, dict[int, Array]]  # which interaction, its weight, and an operator for each of its nuclei


def generator(space: Space) -> Sparse:
    """Return R, which adds R (rho - its thermal value) to d rho / dt."""
    molecule = space.molecule
    found, correlations = interactions(molecule)
    singles = [u for u, one in enumerate(found) if all(molecule.spins[k].count == 1 for k in one.spins)]
    total = space.zero()
    if singles:
        total += _among_singles(space, [found[u] for u in singles], correlations[np.ix_(singles, singles)])
    for u in range(len(found)):
        if u not in singles:
            total += _with_group(space, u, found, correlations)
    for first, second, sigma in molecule.surroundings.cross_rates:
        total += sigma * _exchange(space, molecule.index(first), molecule.index(second))
    return total


def _among_singles(space: Space, found: list[Interaction], correlations: Array) -> Sparse:
    """Return the part of R that concerns no group."""
    nuclei = sorted({k for one in found for k in one.spins})
    placed = [Interaction(tuple(map(nuclei.index, one.spins)), one.strength) for one in found]
    local = _relaxation(space.molecule, nuclei, placed, correlations).tocoo()
    # Where each element of the nuclei's density matrix lies in the space, for each operator of the other spins.
    levels = [space.sites[k].levels for k in nuclei]
    places = np.moveaxis(np.arange(space.size, dtype=np.int32).reshape(space.shape), nuclei, range(len(nuclei)))
    places = places.reshape(*np.repeat(levels, 2), -1)
    last = 2 * len(nuclei)
    places = places.transpose(*range(0, last, 2), *range(1, last, 2), last).reshape(local.shape[0], -1)
    rates = np.repeat(local.data, places.shape[1])
    return Sparse((rates, (places[local.row].ravel(), places[local.col].ravel())), shape=(space.size,) * 2)


def _with_group(space: Space, which: int, found: list[Interaction], correlations: Array) -> Sparse:
    """Return the part of R from one interaction of a group's members; for dipoles, with the tensors that lean on them."""
    spins, strength = found[which].spins, found[which].strength
    if len(spins) == 1:
        local = _relaxation(space.molecule, spins, [Interaction((0,), strength)], np.eye(1))
        return space.one_site(local.toarray(), spins[0])
    tensors = [u for u in np.flatnonzero(correlations[which]).tolist() if u != which]
    placed = [Interaction((0, 1), strength)]
    placed += [Interaction((spins.index(found[u].spins[0]),), found[u].strength) for u in tensors]
    shared = correlations[np.ix_([which, *tensors], [which, *tensors])]
    shared[1:, 1:] -= np.eye(len(tensors))  # each tensor's own relaxation is counted elsewhere
    return space.two_sites(_relaxation(space.molecule, spins, placed, shared).toarray(), *spins)


def _relaxation(molecule: Molecule, nuclei: Sequence[int], placed: list[Interaction], correlations: Array) -> Sparse:
    """Return R on the density matrix, laid out by rows, of some nuclei. The interactions name places among these.

    The operators are real, and each A' is among the A, so R rho = sum_uv G_uv (2 A_u rho A_v' - {A_u' A_v, rho}). All
    the A_u of one q are listed on one set of elements, which makes the first sum a single small product of matrices.
    """
    levels = [molecule.spins[k].levels for k in nuclei]
    size = math.prod(levels)
    loss, total = np.zeros((size, size)), Sparse((size**2, size**2))
    for omega, terms in _components(molecule, nuclei, placed):
        operators = np.zeros((len(placed), size, size))
        for u, weight, factors in terms:
            operators[u] += weight * reduce(np.kron, [factors.get(k, np.eye(n)) for k, n in enumerate(levels)])
        weighted = np.tensordot(6 / 5 * spectral_density(molecule, omega) * correlations, operators, 1)
        loss += operators.reshape(-1, size).T @ weighted.reshape(-1, size)
        rows, columns = np.nonzero(operators.any(axis=0))
        gain = 2 * operators[:, rows, columns].T @ weighted[:, rows, columns]
        left, right = np.nonzero(gain)
        elements = (rows[left] * size + rows[right], columns[left] * size + columns[right])
        total += Sparse((gain[left, right], elements), shape=total.shape)
    total -= sparse.kronsum(Sparse(loss), Sparse(loss), format="csr")
    total.data[np.abs(total.data) < _ROUNDING * np.abs(total.data).max(initial=0)] = 0
    total.eliminate_zeros()
    return total


def _components(
    molecule: Molecule, nuclei: Sequence[int], placed: list[Interaction]
) -> Iterator[tuple[float, list[Term]]]:
    """Yield each w_q with its terms."""
    terms: dict[tuple[int, ...], list[Term]] = defaultdict(list)
    omegas = {}
    for u, interaction in enumerate(placed):
        for steps, weight in _WEIGHTS.items():
            if len(interaction.spins) == 1 and steps[1]:
                continue  # the field lies along z
            changes, omega, factors = dict.fromkeys(molecule.isotopes, 0), 0.0, {}
            for place, step in zip(interaction.spins, steps):
                spin = nuclei[place]
                changes[molecule.spins[spin].isotope] += step
                omega += step * larmor(molecule, spin)
                factors[place] = _ladder(molecule, spin, step)
            change = tuple(changes.values())
            omegas[change] = omega
            terms[change].append((u, weight * interaction.strength, factors))
    for change, omega in omegas.items():
        yield omega, terms[change]


def _ladder(molecule: Molecule, spin: int, step: int) -> Array:
    """Return the laboratory's I+, Iz or I- in the spin's frame, which a negative ratio turns over about x."""
    x, y, z = spin_matrices(molecule.spins[spin].levels)
    turn = math.copysign(1, larmor(molecule, spin))
    operator: Array = x + 1j * step * turn * y if step else turn * z
    return operator.real


def _exchange(space: Space, a: int, b: int) -> Sparse:
    """Return the map that adds -<Sz> to d<Iz>/dt for each member I of a and S of b, and its transpose.

    These are the laboratory's Iz and Sz, so the sign changes where just one of the two frames is turned over.
    """
    first, second = (_ladder(space.molecule, k, 0) for k in (a, b))
    own, other = np.kron(first, np.eye(len(second))).ravel(), np.kron(np.eye(len(first)), second).ravel()
    return space.two_sites(-(np.outer(own, other) + np.outer(other, own)) / (own @ own), a, b)
