"""Where a molecule's lines lie, and their complex integrals fitted to an FID."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from nmrqc import limits
from nmrqc.analysis.fid import Fid
from nmrqc.linalg import Array, z_signs
from nmrqc.spins.hamiltonian import lowering, sectors, transitions
from nmrqc.spins.lineshapes import own_factor, partner_factors
from nmrqc.spins.molecule import Molecule

MOST_LINES = 1024


@dataclass(frozen=True)
class Line:
    """One line of a spectrum. The integrals of a channel's lines add up to the first point of its FID.

    `partners` gives the state of each spin coupled to `spin`, with ? where lines too close to tell apart were merged.
    Under full coupling the labels are those of the nearest basis states.
    """

    spin: str
    partners: dict[str, str]
    hz: float
    ppm: float
    integral: complex = 0j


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
    n, parts = len(molecule), []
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
    n, spins, blocks = len(molecule), molecule.channel(isotope), sectors(molecule, True)
    vectors, labels, parts = np.zeros((2**n, 2**n)), {}, []
    for sector in blocks.values():
        labels[id(sector)] = sector.states[_nearest_states(sector.vectors)]
        vectors[np.ix_(sector.states, labels[id(sector)])] = sector.vectors
    r1, r2 = np.array([(spin.r1, spin.r2) for spin in molecule.spins]).T
    z = z_signs(n) @ vectors**2
    for low, high in transitions(molecule, blocks, isotope):
        strength = low.vectors.T @ lowering(molecule, spins, high.states, low.states).T @ high.vectors
        rows, columns = np.nonzero(np.abs(strength) > 1e-6)
        a, b = labels[id(low)][rows], labels[id(high)][columns]
        owner = np.array(spins)[np.argmax(z[np.ix_(spins, a)] - z[np.ix_(spins, b)], axis=0)]
        hz = (high.energies[columns] - low.energies[rows]) / (2 * np.pi)
        rate = r1.sum() / 2 + (r2 - r1 / 2) @ (1 - z[:, a] * z[:, b]) / 2
        rate += np.array([spin.spread for spin in molecule.spins])[owner]
        parts.append((owner, a, b, hz, strength[rows, columns], rate))
    owner, a, b, hz, strength, rate = map(np.concatenate, zip(*parts))
    return Transitions(owner, a, b, hz, strength, rate, vectors)


@lru_cache(maxsize=8)
def find_transitions(molecule: Molecule, isotope: str, full: bool) -> Transitions:
    full = full and bool(molecule.like_pairs)
    n = len(molecule)
    limits.fits_in_memory(32 * 4**n if full else 100 * n * 2**n, f"listing the lines of {n} spins")
    return _full(molecule, isotope) if full else _weak(molecule, isotope)


def shapes(molecule: Molecule, found: Transitions, chosen: Array, times: Array) -> Array:
    """Return the FID of unit integral for some transitions: exact under weak coupling, else one Lorentzian each."""
    if found.vectors is not None:
        return np.exp(np.outer(2j * np.pi * found.hz[chosen] - found.rate[chosen], times))
    rows = np.empty((len(chosen), len(times)), complex)
    for spin in np.unique(found.spin[chosen]):
        mine = found.spin[chosen] == spin
        block = np.tile(
            own_factor(molecule, spin, times) * np.exp(-molecule.spins[spin].spread * times), (mine.sum(), 1)
        )
        for partner in np.nonzero(molecule.zz[spin])[0].tolist():
            identity, z = partner_factors(molecule, spin, partner, times)
            block *= np.array([identity + z, identity - z])[
                found.low[chosen][mine] >> (len(molecule) - 1 - partner) & 1
            ]
        rows[mine] = block
    return rows


def _merge(found: Transitions, width: float, seconds: float) -> list[Array]:
    """Group the transitions that the record cannot tell apart, folding included."""
    folded = (found.hz + width / 2) % width
    order = np.argsort(folded, kind="stable")
    resolution = 0.05 * (1 / seconds + found.rate[order] / np.pi)
    gaps = np.diff(folded[order], append=folded[order[0]] + width)
    ends = np.nonzero(gaps > resolution)[0] + 1
    return np.split(np.roll(order, -ends[0]), ends[1:] - ends[0]) if len(ends) else [order]


class LineFit:
    """The least-squares fit of a molecule's lines to any FID with one isotope, length and width.

    A group of transitions that cannot be told apart is fitted by the shapes of all its members, and reported as one.
    """

    def __init__(self, molecule: Molecule, isotope: str, full: bool, points: int, width: float) -> None:
        self.molecule, self.isotope = molecule, isotope
        found = self.transitions = find_transitions(molecule, isotope, full)
        limits.at_most(len(found.hz), MOST_LINES, "lines to fit", "use fewer spins, or --coupling weak")
        limits.fits_in_memory(48 * len(found.hz) * points, "fitting the lines", "use fewer points")
        self.groups = _merge(found, width, points / width)
        self.shapes = shapes(molecule, found, np.arange(len(found.hz)), np.arange(points) / width)
        values, vectors = np.linalg.eigh(self.shapes.conj() @ self.shapes.T)
        kept = values > 1e-13 * values[-1]
        # The record sees the transitions' integrals only through these directions, with these weights.
        self.directions, self.weights = vectors[:, kept], np.sqrt(values[kept])

    def project(self, signal: Array) -> Array:
        """Return an FID's coordinates in an orthonormal basis of the line shapes."""
        return self.directions.conj().T @ (self.shapes @ signal.conj()).conj() / self.weights

    def noise(self, signal: Array) -> float:
        """Estimate the standard deviation of each real and imaginary point, from what the lines do not explain."""
        residue = signal - self.integrals(signal) @ self.shapes
        return float(np.linalg.norm(residue) / np.sqrt(2 * max(len(signal) - len(self.weights), 1)))

    def integrals(self, signal: Array) -> Array:
        """Return the integral of each transition; those that cannot be told apart share theirs."""
        return self.directions @ (self.project(signal) / self.weights)

    def lines(self, signal: Array) -> list[Line]:
        integrals = self.integrals(signal)
        lines = [replace(self._describe(group), integral=complex(integrals[group].sum())) for group in self.groups]
        return sorted(lines, key=lambda line: -line.hz)

    def _describe(self, group: Array) -> Line:
        found, molecule = self.transitions, self.molecule
        strengths = found.strength[group] ** 2
        group = group[strengths > 0.01 * strengths.max()]
        owners, partners = np.unique(found.spin[group]), {}
        for k in np.nonzero(molecule.zz[owners].any(axis=0))[0]:
            if k not in owners:
                states = {
                    *found.low[group] >> (len(molecule) - 1 - k) & 1,
                    *found.high[group] >> (len(molecule) - 1 - k) & 1,
                }
                partners[molecule.names[k]] = str(states.pop()) if len(states) == 1 else "?"
        hz = float(np.mean(found.hz[group]))
        return Line("+".join(molecule.names[k] for k in owners), partners, hz, float(molecule.ppm(self.isotope, hz)))


line_fit = lru_cache(maxsize=4)(LineFit)


def fit_for(fid: Fid, molecule: Molecule, coupling: str) -> LineFit:
    full = molecule.full_coupling(coupling)
    return line_fit(molecule.decoupled(fid.decoupled), fid.isotope, full, len(fid.signal), fid.width_hz)


def fit_lines(fid: Fid, molecule: Molecule, *, coupling: str = "auto") -> list[Line]:
    """Fit the integrals of a molecule's lines to an FID, and list them from high frequency to low."""
    return fit_for(fid, molecule, coupling).lines(fid.signal)


def thermal_lines(molecule: Molecule, isotope: str, full: bool, cutoff: float = 1e-6) -> tuple[Array, Array]:
    """Return the offsets in Hz and the heights of the lines after a 90 degree pulse, with no FID simulated."""
    n, spins, parts = len(molecule), molecule.channel(isotope), []
    if not (full and molecule.like_pairs):
        found = find_transitions(molecule, isotope, False)
        parts.append((found.hz, 1 / np.bincount(found.spin)[found.spin]))
    else:
        limits.fits_in_memory(8 * 4**n, f"listing the lines of {n} spins")
        for low, high in transitions(molecule, sectors(molecule, True), isotope):
            heights = (
                high.vectors.T @ (lowering(molecule, spins, high.states, low.states) @ low.vectors)
            ) ** 2 / 2 ** (n - 1)
            upper, lower = np.nonzero(heights > cutoff)
            parts.append(((high.energies[upper] - low.energies[lower]) / (2 * np.pi), heights[upper, lower]))
    hz, heights = map(np.concatenate, zip(*parts))
    order = np.argsort(-hz)
    return hz[order][heights[order] > cutoff], heights[order][heights[order] > cutoff]


def folding(molecule: Molecule, isotope: str, full: bool, width: float) -> str | None:
    """Say so if a line lies outside the spectral width."""
    if 2.5 * molecule.reach_hz(isotope) < width:
        return None
    found = find_transitions(molecule, isotope, full)
    reach = np.where(np.abs(found.strength) > 0.03, np.abs(found.hz), 0)
    if reach[worst := np.argmax(reach)] < width / 2:
        return None
    return (
        f"a line of {molecule.names[found.spin[worst]]} at {found.hz[worst]:g} Hz will fold: the width of {width:g} Hz "
        f"reaches only {width / 2:g} Hz each way; use a width over {2 * reach[worst]:.6g} Hz"
    )
