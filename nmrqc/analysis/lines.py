"""Where a molecule's lines lie, and their complex integrals fitted to an FID."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from nmrqc.analysis.envelopes import FEWEST_KNOTS, MOST_COLUMNS, Envelopes
from nmrqc.signals.fid import Fid
from nmrqc.spins.hamiltonian import lowering, sectors, transitions
from nmrqc.spins.lineshapes import own_factor, partner_factors
from nmrqc.spins.molecule import Molecule
from nmrqc.spins.transitions import MOST_LINES, Transitions, find_transitions
from nmrqc.support import limits
from nmrqc.support.linalg import Array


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
        self.molecule, self.isotope, self.dwell = molecule, isotope, 1 / width
        found = self.transitions = find_transitions(molecule, isotope, full)
        limits.at_most(len(found.hz), MOST_LINES, "lines to fit", "use fewer spins, or --coupling weak")
        limits.fits_in_memory(48 * len(found.hz) * points, "fitting the lines", "use fewer points")
        self.groups = _merge(found, width, points / width)
        self.shapes = shapes(molecule, found, np.arange(len(found.hz)), np.arange(points) / width)
        values, vectors = np.linalg.eigh(self.shapes.conj() @ self.shapes.T)
        kept = values > 1e-13 * values[-1]
        # The record sees the transitions' integrals only through these directions, with these weights.
        self.directions, self.weights = vectors[:, kept], np.sqrt(values[kept])

    @cached_property
    def _envelopes(self) -> Envelopes | None:
        spreads = np.array([self.molecule.spins[k].spread for k in self.transitions.spin])
        if not spreads.any() or len(spreads) * FEWEST_KNOTS > MOST_COLUMNS or self.shapes.shape[1] <= len(spreads) + 1:
            return None
        return Envelopes(self.shapes, spreads, self.dwell)

    def without_echoes(self, signal: Array) -> tuple[Array, float]:
        """Return an FID with the same integrals whose lines decay plainly, and how unsure those integrals are."""
        if not self._envelopes or not (found := self._envelopes.correct(signal)):
            return signal, 0.0
        change = found.integrals - self._plain_integrals(signal)
        return signal + change @ self.shapes, found.doubt

    def project(self, signal: Array) -> Array:
        """Return an FID's coordinates in an orthonormal basis of the line shapes."""
        return self.directions.conj().T @ (self.shapes @ signal.conj()).conj() / self.weights

    def noise(self, signal: Array) -> float:
        """Estimate the standard deviation of each real and imaginary point, from what the lines do not explain."""
        residue = signal - self._plain_integrals(signal) @ self.shapes
        return float(np.linalg.norm(residue) / np.sqrt(2 * max(len(signal) - len(self.weights), 1)))

    def _plain_integrals(self, signal: Array) -> Array:
        return self.directions @ (self.project(signal) / self.weights)

    def integrals(self, signal: Array) -> Array:
        """Return the integral of each transition; those that cannot be told apart share theirs."""
        return self._plain_integrals(self.without_echoes(signal)[0])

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
