"""H = -sum pi v Z + sum (pi J / 2)(ZZ, plus XX + YY for like spins under full coupling), in rad/s."""

from dataclasses import dataclass

import numpy as np

from nmrqc.spins.molecule import Molecule
from nmrqc.support.linalg import Array, z_signs


def energies(molecule: Molecule) -> Array:
    """Return the diagonal of H, which is all of it under weak coupling."""
    molecule.require_qubits("this calculation")
    z = z_signs(len(molecule))
    zeeman: Array = -np.pi * molecule.offsets @ z
    coupling: Array = np.pi / 4 * np.einsum("is,is->s", z, molecule.zz @ z)  # the sum meets each pair twice
    return zeeman + coupling


def hamiltonian(molecule: Molecule, full: bool, states: Array | None = None) -> Array:
    """Return H as a real matrix, on all basis states or on a sorted set that H keeps to itself."""
    n = len(molecule)
    states = np.arange(2**n) if states is None else states
    matrix = np.diag(energies(molecule)[states])
    if not full:
        return matrix
    for i, k in molecule.like_pairs:  # XX + YY exchanges |01> and |10>
        mask = 1 << (n - 1 - i) | 1 << (n - 1 - k)
        (rows,) = np.nonzero(np.bitwise_count(states & mask) == 1)
        matrix[rows, np.searchsorted(states, states[rows] ^ mask)] = np.pi * molecule.zz[i, k]
    return matrix


def lowering(molecule: Molecule, spins: tuple[int, ...], rows: Array, columns: Array) -> Array:
    """Return the sum over spins of |1><0|, between two sets of basis states."""
    matrix = np.zeros((len(rows), len(columns)))
    place = np.full(2 ** len(molecule), -1)
    place[rows] = np.arange(len(rows))
    for spin in spins:
        bit = 1 << (len(molecule) - 1 - spin)
        (start,) = np.nonzero((columns & bit == 0) & (place[columns | bit] >= 0))
        matrix[place[columns[start] | bit], start] = 1
    return matrix


@dataclass(frozen=True, eq=False)
class Sector:
    """The basis states with a given number of 1s in each isotope, and H's eigenvectors among them."""

    states: Array
    energies: Array
    vectors: Array


def sectors(molecule: Molecule, full: bool) -> dict[tuple[int, ...], Sector]:
    """Diagonalise H in blocks of total Z, keyed by the number of 1s in each isotope."""
    ones = (1 - z_signs(len(molecule))) / 2
    counts = np.array([ones[list(molecule.channel(name))].sum(axis=0) for name in molecule.isotopes], int).T
    keys, labels = np.unique(counts, axis=0, return_inverse=True)
    found = {}
    for label, key in enumerate(keys.tolist()):
        (states,) = np.nonzero(labels.ravel() == label)
        found[tuple(key)] = Sector(states, *np.linalg.eigh(hamiltonian(molecule, full, states)))
    return found


def transitions(molecule: Molecule, blocks: dict[tuple[int, ...], Sector], isotope: str) -> list[tuple[Sector, Sector]]:
    """Pair each sector with the one that has one more spin of this isotope in |1>."""
    channel = molecule.isotopes.index(isotope)
    pairs = []
    for counts, sector in blocks.items():
        raised = list(counts)
        raised[channel] += 1
        if tuple(raised) in blocks:
            pairs.append((sector, blocks[tuple(raised)]))
    return pairs
