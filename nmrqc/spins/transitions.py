"""A channel's transitions: where its lines lie, and how strong and how wide they are."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from nmrqc.spins.hamiltonian import lowering, sectors, transitions
from nmrqc.spins.molecule import Molecule
from nmrqc.support import limits
from nmrqc.support.linalg import Array, z_signs

MOST_LINES = 1024  # that are fitted one by one
_FORBIDDEN = 1e-6  # a transition weaker than this has under 1e-12 of a line's height


@dataclass(frozen=True, eq=False)
class Transitions:
    """A channel's transitions. Each joins eigenstate `low` to `high`, and has integral -2i strength rho[low, high].

    Eigenstates are numbered after their nearest basis states. Under weak coupling a spin that is not coupled to the
    observed one does not split it, and is listed in |0> only.
    """

    spin: Array
    low: Array
    high: Array
    hz: Array
    strength: Array
    rate: Array
    vectors: Array | None = None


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
        parts.append(np.broadcast_arrays(spin, low, low | 1 << (n - 1 - spin), hz, 1.0, rate))
    return Transitions(*map(np.concatenate, zip(*parts)))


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
    return Transitions(owner, a, b, hz, strength, rate, vectors)


@lru_cache(maxsize=8)
def find_transitions(molecule: Molecule, isotope: str, full: bool) -> Transitions:
    """List a channel's transitions. With no coupled like spins, full coupling is the same as weak."""
    n = len(molecule)
    what = f"listing the lines of {n} spins"
    if full and molecule.like_pairs:
        limits.fits_in_memory(32 * 4**n, what)  # four real matrices
        return _full(molecule, isotope)
    limits.fits_in_memory(100 * n * 2**n, what)  # a dozen numbers for each line
    return _weak(molecule, isotope)


def distorted_lines(molecule: Molecule, isotope: str, full: bool) -> Transitions | None:
    """Return a channel's transitions if their shapes may differ from those that a fit assumes, and they can be fitted.

    An echo changes the envelope that T2* gives, and under full coupling relaxation mixes lines.
    """
    mixed = full and bool(molecule.like_pairs) and any(spin.r2 or spin.spread for spin in molecule.spins)
    if not mixed and not any(molecule.spins[k].spread for k in molecule.channel(isotope)):
        return None
    fewest = sum(2 ** int(np.count_nonzero(molecule.zz[k])) for k in molecule.channel(isotope))
    if fewest > MOST_LINES:
        return None
    found = find_transitions(molecule, isotope, full)
    return found if len(found.hz) <= MOST_LINES else None
