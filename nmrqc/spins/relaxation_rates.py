"""The interactions that relax a rigid molecule as it tumbles isotropically, and the rates that they give.

Each is H = -strength [3 (I.n)(S.n) - I.S] for a unit vector n fixed in the molecule. For two dipoles the strength is
b = (mu0 / 4 pi) hbar gI gS / r^3. For an axial shift tensor, S is the field's direction and the strength is g B / 3 times
the anisotropy. Two of them are correlated by P2 of the angle between their vectors (Abragam 1961, chapter 8).
"""

import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from nmrqc.spins.isotopes import PROTON_HZ_PER_TESLA, RATIOS
from nmrqc.spins.molecule import Molecule
from nmrqc.support.linalg import Array

_TWO_PROTONS = 1e-7 * 1.054571817e-34 * (2 * math.pi * PROTON_HZ_PER_TESLA) ** 2  # b r^3, in rad/s m^3
_ROUNDED_DISTANCES = 0.05  # how negative an eigenvalue of the correlations can be from distances rounded to 1 pm

Pair = tuple[int, int]


@dataclass(frozen=True)
class Interaction:
    """The dipoles of two entries of `molecule.spins`, or the shift tensor of one. The strength is in rad/s."""

    spins: tuple[int, ...]
    strength: float


def larmor(molecule: Molecule, spin: int) -> float:
    """Return g B in rad/s, with its sign."""
    return 2 * math.pi * molecule.field_hz * RATIOS[molecule.spins[spin].isotope]


def spectral_density(molecule: Molecule, omega: float) -> float:
    """Return J(w) = tau / (1 + w^2 tau^2)."""
    tau = molecule.surroundings.tumbling_s or 0.0
    return tau / (1 + (omega * tau) ** 2)


def interactions(molecule: Molecule) -> tuple[list[Interaction], Array]:
    """Return the interactions and the matrix of their correlations.

    One that names a group stands for a copy on each member, or pair of members. Copies that hold different members of
    a group are not correlated.
    """
    surroundings = molecule.surroundings
    if not surroundings.tumbling_s:
        return [], np.zeros((0, 0))
    positions = {molecule.index(name): np.array(place) for name, place in surroundings.positions_m}
    distances = {(a, b): math.dist(positions[a], positions[b]) for a, b in combinations(sorted(positions), 2)}
    for first, second, distance in surroundings.distances_m:
        distances[_pair(molecule.index(first), molecule.index(second))] = distance

    found: list[Interaction] = []
    directions: list[Array | None] = []
    for (a, b), distance in distances.items():
        ratios = RATIOS[molecule.spins[a].isotope] * RATIOS[molecule.spins[b].isotope]
        found.append(Interaction((a, b), _TWO_PROTONS * ratios / distance**3))
        placed = a in positions and b in positions and _single(molecule, a, b)
        directions.append(positions[b] - positions[a] if placed else None)
    for shielding in surroundings.shieldings:
        k = molecule.index(shielding.spin)
        found.append(Interaction((k,), larmor(molecule, k) * shielding.anisotropy_ppm * 1e-6 / 3))
        directions.append(np.array(shielding.axis) if shielding.axis and _single(molecule, k) else None)

    correlations = np.eye(len(found))
    for (i, u), (k, v) in combinations(enumerate(directions), 2):
        if u is not None and v is not None:
            correlations[i, k] = correlations[k, i] = _p2(u @ v / math.sqrt((u @ u) * (v @ v)))
    correlations = _with_cosine_rule(molecule, distances, directions, correlations)
    return found, _with_tilted_tensors(molecule, list(distances), correlations)


def auto_rates(molecule: Molecule) -> tuple[Array, Array]:
    """Return the rates R1 and R2, in 1/s, at which each entry's total Z and X begin to relax, from every cause.

    A partner of spin S gives 4 S (S + 1) / 3 times what a spin 1/2 does. The formulas are in docs/relaxation.md.
    """
    r1, r2 = np.array([[spin.r1, spin.r2] for spin in molecule.spins]).T
    for interaction in interactions(molecule)[0]:
        a, b = interaction.spins[0], interaction.spins[-1]
        if len(interaction.spins) == 1:
            rates = {a: _shift_rates(molecule, a)}
        else:
            rates = {a: _dipolar_rates(molecule, a, b), b: _dipolar_rates(molecule, b, a)}
        for k, (along, across) in rates.items():
            r1[k] += interaction.strength**2 * along
            r2[k] += interaction.strength**2 * across
    for first, second, sigma in molecule.surroundings.cross_rates:
        if first == second:
            k = molecule.index(first)
            r1[k] += (molecule.spins[k].count - 1) * sigma
    return r1, r2


def _shift_rates(molecule: Molecule, spin: int) -> tuple[float, float]:
    """Return R1 and R2 for a shift tensor of unit strength."""
    still, own = spectral_density(molecule, 0), spectral_density(molecule, larmor(molecule, spin))
    return 6 * own / 5, (4 * still + 3 * own) / 5


def _dipolar_rates(molecule: Molecule, spin: int, partner: int) -> tuple[float, float]:
    """Return R1 and R2 for dipoles of unit strength. Within a group, what the members pass to each other is not lost."""
    w, v, other = larmor(molecule, spin), larmor(molecule, partner), molecule.spins[partner]
    still, zero, own, partners, double = (spectral_density(molecule, omega) for omega in (0, w - v, w, v, w + v))
    size = (other.levels**2 - 1) / 3
    if spin == partner:
        size *= other.count - 1
        return size * (3 * own + 12 * double) / 10, size * (9 * still + 15 * own + 6 * double) / 20
    size *= other.count
    return size * (zero + 3 * own + 6 * double) / 10, size * (
        4 * still + zero + 3 * own + 6 * partners + 6 * double
    ) / 20


def _pair(a: int, b: int) -> Pair:
    return min(a, b), max(a, b)


def _single(molecule: Molecule, *spins: int) -> bool:
    return all(molecule.spins[k].count == 1 for k in spins)


def _p2(cosine: float) -> float:
    return (3 * cosine**2 - 1) / 2


def _with_cosine_rule(
    molecule: Molecule, distances: dict[Pair, float], directions: list[Array | None], correlations: Array
) -> Array:
    """Add the angles that distances fix, by 2 ab.cd = ad^2 + bc^2 - ac^2 - bd^2, unless relaxation could then amplify."""
    squares = np.full((len(molecule),) * 2, np.nan)
    for (a, b), distance in distances.items():
        if _single(molecule, a, b):
            squares[a, b] = squares[b, a] = distance**2
    np.fill_diagonal(squares, 0)
    fuller = correlations.copy()
    for (i, (a, b)), (k, (c, d)) in combinations(enumerate(distances), 2):
        if _single(molecule, a, b, c, d) and (directions[i] is None or directions[k] is None):
            product = (squares[a, d] + squares[b, c] - squares[a, c] - squares[b, d]) / 2
            if not math.isnan(product):
                fuller[i, k] = fuller[k, i] = _p2(product / (distances[a, b] * distances[c, d]))
    deficit = -np.linalg.eigvalsh(fuller).min(initial=0)
    if deficit > _ROUNDED_DISTANCES:
        return correlations
    shrunk: Array = (fuller + deficit * np.eye(len(fuller))) / (1 + deficit)
    return shrunk


def _with_tilted_tensors(molecule: Molecule, pairs: list[Pair], correlations: Array) -> Array:
    """Add the tensors that lie at an angle to a bond, averaged over their unknown turn about it.

    Such a tensor is P2(angle) times the bond's, and a rest that is correlated with nothing. It can lean so on each of N
    uncorrelated bonds to a group only if N P2^2 is at most 1.
    """
    shares = np.eye(len(correlations))
    for row, shielding in enumerate(molecule.surroundings.shieldings, len(pairs)):
        if shielding.axis or shielding.towards in (None, shielding.spin):
            continue
        partner = molecule.index(str(shielding.towards))
        bond, share = _pair(molecule.index(shielding.spin), partner), _p2(math.cos(math.radians(shielding.angle_deg)))
        if bond in pairs and molecule.spins[partner].count * share**2 <= 1:
            shares[row, row], shares[row, pairs.index(bond)] = 0, share
    tilted: Array = shares @ correlations @ shares.T
    np.fill_diagonal(tilted, 1)
    return tilted
