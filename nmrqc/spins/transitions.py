"""A channel's transitions: where its lines lie, and how strong and how wide they are."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from nmrqc.spins import total_spin
from nmrqc.spins.hamiltonian import lowering, sectors, transitions
from nmrqc.spins.lineshapes import flip_rate
from nmrqc.spins.molecule import Molecule
from nmrqc.spins.multiplets import largest_block, state_count, z_shares
from nmrqc.support import limits
from nmrqc.support.linalg import Array, z_signs

if TYPE_CHECKING:
    from scipy import sparse

MOST_LINES = 1024  # that are fitted one by one
_FORBIDDEN = 1e-6  # a transition weaker than this has under 1e-12 of a line's height
_SAME_HZ_DECIMALS = 7  # transitions of different blocks that agree this far, and in their labels, are one
_BYTES_PER_LINE = 100  # a dozen numbers


@dataclass(frozen=True, eq=False)
class Transitions:
    """A channel's transitions. Each joins eigenstate `low` to `high`, and has integral -2i strength rho[low, high].

    Eigenstates are numbered after their nearest basis states. Under weak coupling a spin that is not coupled to the
    observed one does not split it, and is listed in |0> only. `heights` are the integrals of the thermal spectrum.

    With groups or larger spins, the basis states are the columns of `z`, which holds each spin's total Z. Transitions
    that differ only in which members are up, or in a block of total spin that does not move them, are listed once.
    """

    spin: Array
    low: Array
    high: Array
    hz: Array
    strength: Array
    rate: Array
    heights: Array
    vectors: Array | sparse.csc_array | None = None
    z: Array | None = None

    def z_of(self, spin: int, states: Array, n: int) -> Array:
        """Return the total Z of one of `n` spins in some basis states."""
        found: Array = 1 - 2 * (states >> (n - 1 - spin) & 1) if self.z is None else self.z[spin, states]
        return found


def _weak(molecule: Molecule, isotope: str) -> Transitions:
    """List one line for each state of each spin's partners: at v - sum J Z / 2, with rate 1/T2* + sum 1/(2 T1)."""
    n = len(molecule)
    parts = []
    for spin in molecule.channel(isotope):
        (partners,) = np.nonzero(molecule.zz[spin])
        z = z_signs(len(partners))
        low = (1 << (n - 1 - partners)) @ (z < 0)
        hz = molecule.offsets[spin] - molecule.zz[spin, partners] @ z / 2
        rate = molecule.spins[spin].r2 + molecule.spins[spin].spread + sum(molecule.spins[k].r1 for k in partners) / 2
        parts.append(np.broadcast_arrays(spin, low, low | 1 << (n - 1 - spin), hz, 1.0, rate, 1 / len(hz)))
    spins, low, high, hz, strength, rates, heights = map(np.concatenate, zip(*parts))
    return Transitions(spins, low, high, hz, strength, rates, heights)


def _nearest_states(vectors: Array) -> Array:
    """Give each eigenvector a basis state of its own, the clearest cases first."""
    weights, found = vectors**2, np.zeros(len(vectors), int)
    for column in np.argsort(-weights.max(axis=0)):
        found[column] = np.argmax(weights[:, column])
        weights[found[column]] = -1
    return found


def _full(molecule: Molecule, isotope: str) -> Transitions:
    """List the transitions between eigenstates. Each belongs to the spin whose <Z> falls most.

    Between states a and b, the rate is the sum over spins of r1 / 2 + (r2 - r1 / 2) (1 - <Z>_a <Z>_b) / 2, plus the
    spread of its own spin.
    """
    n = len(molecule)
    spins = molecule.channel(isotope)
    blocks = sectors(molecule, True)
    vectors = np.zeros((2**n, 2**n))
    labels = {}
    parts = []
    for sector in blocks.values():
        labels[id(sector)] = sector.states[_nearest_states(sector.vectors)]
        vectors[np.ix_(sector.states, labels[id(sector)])] = sector.vectors
    r1, r2 = np.array([(spin.r1, spin.r2) for spin in molecule.spins]).T
    z = z_signs(n) @ vectors**2
    for low, high in transitions(molecule, blocks, isotope):
        strength = low.vectors.T @ lowering(molecule, spins, high.states, low.states).T @ high.vectors
        rows, columns = np.nonzero(np.abs(strength) > _FORBIDDEN)
        a, b = labels[id(low)][rows], labels[id(high)][columns]
        observed = np.array(spins)
        owner = observed[np.argmax(z[np.ix_(observed, a)] - z[np.ix_(observed, b)], axis=0)]
        hz = (high.energies[columns] - low.energies[rows]) / (2 * np.pi)
        rate = r1.sum() / 2 + (r2 - r1 / 2) @ (1 - z[:, a] * z[:, b]) / 2
        rate += np.array([spin.spread for spin in molecule.spins])[owner]
        parts.append((owner, a, b, hz, strength[rows, columns], rate))
    owner, a, b, hz, strength, rate = map(np.concatenate, zip(*parts))
    return Transitions(owner, a, b, hz, strength, rate, strength**2 / 2 ** (n - 1), vectors)


def _first_order_rates(molecule: Molecule) -> Array:
    """Return the width of each spin's lines: 1/T2*, plus the mean rate at which its partners change their Z."""
    flips = np.array([flip_rate(spin) for spin in molecule.spins])
    rates: Array = np.array([spin.r2 + spin.spread for spin in molecule.spins]) + (molecule.zz != 0) @ flips
    return rates


def _weak_by_total_z(molecule: Molecule, isotope: str) -> Transitions:
    """List one line for each total Z of each spin's partners, at v - sum J Z / 2."""
    highest = np.array([spin.highest_z for spin in molecule.spins])
    parts = []
    for spin in molecule.channel(isotope):
        (partners,) = np.nonzero(molecule.zz[spin])
        heights = np.full(1, float(molecule.spins[spin].count))
        for k in partners:
            heights = np.kron(heights, z_shares(molecule.spins[k])[1])
        z = np.tile(highest, (len(heights), 1))
        z[:, partners] = total_spin.z_table(highest[partners].tolist()).T
        parts.append((np.full(len(z), spin), z, molecule.offsets[spin] - z @ molecule.zz[spin] / 2, heights))
    owner, z, hz, heights = map(np.concatenate, zip(*parts))
    low = np.arange(len(hz))
    lowered = z.copy()
    lowered[low, owner] -= 2
    rate = _first_order_rates(molecule)[owner]
    return Transitions(owner, low, low + len(hz), hz, np.ones(len(hz)), rate, heights, z=np.vstack([z, lowered]).T)


def _eigenstates(molecule: Molecule, block: total_spin.Block) -> tuple[Array, sparse.csc_array]:
    """Return a block's levels in Hz and its eigenvectors, each numbered after its nearest basis state."""
    from scipy import sparse

    hamiltonian = block.hamiltonian_hz(molecule)
    levels = np.zeros(hamiltonian.shape[0])
    parts = []
    for states in block.sectors(molecule):
        values, vectors = np.linalg.eigh(hamiltonian[states][:, states].toarray())
        labels = states[_nearest_states(vectors)]
        levels[labels] = values
        parts.append((vectors.ravel(), np.repeat(states, len(states)), np.tile(labels, len(states))))
    elements, rows, columns = map(np.concatenate, zip(*parts))
    return levels, sparse.csc_array((elements, (rows, columns)), shape=hamiltonian.shape)


def _full_by_total_spin(molecule: Molecule, isotope: str) -> Transitions:
    """List the transitions within each block of total spin. Each belongs to the spin whose <Z> falls most.

    A height is the block's share times |<high| I- |low>|^2, over the mean of I+ I- for one nucleus, 2 I (I + 1) / 3.
    """
    from scipy import sparse

    observed = np.array(molecule.channel(isotope))
    blocks = list(total_spin.blocks(molecule))
    levels_by_block, vectors_by_block = zip(*(_eigenstates(molecule, block) for block in blocks))
    levels = np.concatenate(levels_by_block)
    vectors = sparse.csc_array(sparse.block_diag(vectors_by_block))
    z = np.hstack([block.z for block in blocks])
    shares = np.concatenate([np.full(block.z.shape[1], block.share) for block in blocks])
    lowerings = sparse.block_diag([sum(block.lowering(k) for k in observed) for block in blocks])
    elements = sparse.coo_array(vectors.T @ lowerings @ vectors)
    allowed = np.abs(elements.data) > _FORBIDDEN
    low, high, strength = elements.col[allowed], elements.row[allowed], elements.data[allowed]
    mean_z = z[observed] @ vectors.power(2)
    owner = observed[np.argmax(mean_z[:, low] - mean_z[:, high], axis=0)]
    hz = levels[high] - levels[low]
    heights = shares[low] * strength**2 * 6 / (molecule.spins[observed[0]].levels ** 2 - 1)

    labels = z[:, low]
    labels[owner, np.arange(len(hz))] = 0  # a spin's own Z does not label its line
    keys = np.vstack([owner, hz.round(_SAME_HZ_DECIMALS), labels, z[:, low] - z[:, high]])
    _, kept, same = np.unique(keys, axis=1, return_index=True, return_inverse=True)
    rate = _first_order_rates(molecule)[owner[kept]]
    heights = np.bincount(same.ravel(), heights)
    return Transitions(owner[kept], low[kept], high[kept], hz[kept], strength[kept], rate, heights, vectors, z)


def first_order_count(molecule: Molecule, spin: int) -> int:
    """Count a spin's lines under weak coupling."""
    return math.prod(molecule.spins[k].highest_z + 1 for k in np.flatnonzero(molecule.zz[spin]))


@lru_cache(maxsize=8)
def find_transitions(molecule: Molecule, isotope: str, full: bool) -> Transitions:
    """List a channel's transitions. With no coupled like spins, full coupling is the same as weak."""
    n = len(molecule)
    what = f"listing the lines of {n} spins"
    mixed = full and bool(molecule.like_pairs)
    if not molecule.all_qubits and mixed:
        limits.fits_in_memory(32 * largest_block(molecule) * state_count(molecule), what)
        return _full_by_total_spin(molecule, isotope)
    if not molecule.all_qubits:
        lines = sum(first_order_count(molecule, k) for k in molecule.channel(isotope))
        limits.fits_in_memory((_BYTES_PER_LINE + 32 * n) * lines, what)  # and four copies of each Z
        return _weak_by_total_z(molecule, isotope)
    if mixed:
        limits.fits_in_memory(32 * 4**n, what)  # four real matrices
        return _full(molecule, isotope)
    limits.fits_in_memory(_BYTES_PER_LINE * n * 2**n, what)
    return _weak(molecule, isotope)


def distorted_lines(molecule: Molecule, isotope: str, full: bool) -> Transitions | None:
    """Return a channel's transitions if their shapes may differ from those that a fit assumes, and they can be fitted.

    An echo changes the envelope that T2* gives, and under full coupling relaxation mixes lines. So does Redfield
    relaxation; noise changes their envelope; and groups and larger spins hold states that a line's shape averages over.
    """
    mixed = full and bool(molecule.like_pairs) and any(spin.r2 or spin.spread for spin in molecule.spins)
    echoes = any(molecule.spins[k].spread for k in molecule.channel(isotope))
    plain = molecule.all_qubits and not molecule.surroundings.has_redfield and not molecule.surroundings.noises
    if plain and not mixed and not echoes:
        return None
    if sum(first_order_count(molecule, k) for k in molecule.channel(isotope)) > MOST_LINES:
        return None
    found = find_transitions(molecule, isotope, full)
    return found if len(found.hz) <= MOST_LINES else None
