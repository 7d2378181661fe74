"""Where to apply relaxation during evolution that does not commute with it.

The coherent part is solved exactly. Relaxation is a small perturbation of it, and is applied, also exactly, at the Gauss
points of each part of a delay (Laskar and Robutel's SABA splitting). To first order in the rates, the error is that of the
Gauss rule on the relaxation as seen from the moving frame. So the rule is chosen against that relaxation's spectrum, whose
fast lines are faint, and do not add up unless the parts keep time with them.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

import numpy as np

from nmrqc.schedule.events import Delay, Event, Rf
from nmrqc.spins.hamiltonian import Sector, lowering, transitions
from nmrqc.spins.molecule import Molecule
from nmrqc.support.linalg import Array, z_signs

_COUNTS = (1, 2, 3, 5, 8)
_SHORT_EVENT_SHARE = 0.01


def tolerance(molecule: Molecule) -> float:
    """Return the error allowed in one event, as a share of the state. Large molecules trade a digit for speed."""
    return 1e-7 if len(molecule) <= 6 else 3e-6


def _total_rate(molecule: Molecule) -> float:
    return sum(max(spin.r1, spin.r2) for spin in molecule.spins)


def error(molecule: Molecule, events: Iterable[Event], full: bool) -> float:
    """Add up the estimated errors of the events that may be stepped through. A short one errs by a share of its decay."""
    stepped = (Rf, Delay) if full and molecule.like_pairs else (Rf,)
    times = [event.duration_s for event in events if isinstance(event, stepped) and event.relax]
    rate, allowed = _total_rate(molecule), tolerance(molecule)
    return sum(min(allowed, _SHORT_EVENT_SHARE * rate * seconds) for seconds in times)


@cache
def _gauss(count: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return nodes / 2, weights / 2


@dataclass(frozen=True)
class Rule:
    """A time cut into equal parts, with `count` Gauss points in each."""

    seconds: float
    parts: int
    count: int

    @property
    def nodes(self) -> int:
        return self.parts * self.count

    def __iter__(self) -> Iterator[tuple[float, float]]:
        """Yield each time of coherent motion with the time of relaxation that follows it, which is zero at the end."""
        places, weights = (values * self.seconds / self.parts for values in _gauss(self.count))
        edge = float(places[0] + self.seconds / self.parts / 2)
        inner = np.round((np.diff(places) + np.diff(places)[::-1]) / 2, 18).tolist()
        for part in range(self.parts):
            yield from zip([2 * edge if part else edge, *inner], weights.tolist())
        yield edge, 0.0


def _longest_part(molecule: Molecule, total_s: float) -> float:
    """Return the time for each Gauss point at which the error of second order in the rates reaches the tolerance."""
    rate = _total_rate(molecule)
    return math.sqrt(24 * tolerance(molecule) / (min(rate * total_s, 1.0) * rate * (10 / total_s + rate)))


def band_limited(molecule: Molecule, seconds: float, total_s: float, frequency: float) -> Rule:
    """Find the cheapest rule for a repeated time, knowing only the highest frequency of the relaxation, in rad/s."""
    exposure, rules = min(total_s * _total_rate(molecule), 1.0), []
    for count in _COUNTS:
        constant = math.factorial(count) ** 4 / ((2 * count + 1) * math.factorial(2 * count) ** 3)
        longest = (tolerance(molecule) / (exposure * constant)) ** (0.5 / count) / max(frequency, 1e-9)
        rules.append(Rule(seconds, math.ceil(seconds / min(longest, count * _longest_part(molecule, total_s))), count))
    return min(rules, key=lambda rule: rule.nodes)


class Stepping:
    """The rules and coherent steps of one molecule, which all its coherence orders share."""

    def __init__(self, molecule: Molecule, sectors: dict[tuple[int, ...], Sector]) -> None:
        self.molecule, self.sectors, self.tolerance = molecule, sectors, tolerance(molecule)
        self.rate = _total_rate(molecule)
        self.propagators = lru_cache(maxsize=12)(self._propagators)
        self.rule = lru_cache(maxsize=256)(self._rule)

    def _propagators(self, seconds: float) -> dict[Sector, Array]:
        return {s: (s.vectors * np.exp(-1j * seconds * s.energies)) @ s.vectors.T for s in self.sectors.values()}

    def _jumps(self) -> Iterator[tuple[float, Array, Array]]:
        """Yield each collapse operator's rate, and the frequencies and powers of its elements between eigenstates."""
        molecule, z = self.molecule, z_signs(len(self.molecule))
        for k, spin in enumerate(molecule.spins):
            dephasing = [(a, a, np.diag(z[k, a.states])) for a in self.sectors.values()]
            pairs = transitions(molecule, self.sectors, spin.isotope)
            flips = [(b, a, lowering(molecule, (k,), b.states, a.states)) for a, b in pairs]
            for rate, blocks in ((spin.r2 / 2 - spin.r1 / 4, dephasing), (spin.r1, flips)):
                frequencies = np.concatenate([(a.energies[:, None] - b.energies).ravel() for a, b, _ in blocks])
                powers = np.concatenate([(a.vectors.T @ m @ b.vectors).ravel() for a, b, m in blocks]) ** 2 / z.shape[1]
                yield rate, frequencies[powers > 1e-18], powers[powers > 1e-18]

    @cached_property
    def _spectrum(self) -> tuple[float, Array]:
        """The width in rad/s of the bins of the relaxation's power spectrum, and the power in each, from zero up."""
        jumps, bins = list(self._jumps()), 2 ** min(8 + len(self.molecule), 16)
        width = max(max(np.ptp(frequencies) for _, frequencies, _ in jumps), 1.0) / (bins - 1)
        total = np.zeros(bins + 1)
        for rate, frequencies, powers in jumps:  # an operator acts on both sides, so its spectrum meets itself
            histogram = np.bincount(np.rint((frequencies - frequencies.min()) / width).astype(int), powers)
            total += np.abs(rate * np.fft.rfft(histogram, 2 * bins)) ** 2
        return width, 4 * np.maximum(np.fft.irfft(total)[:bins], 0)  # both signs, and both spins of a mixed pair

    def _lines(self, total_s: float) -> tuple[Array, Array, float]:
        """Merge what cannot be told apart in this time. Return the frequencies, their powers, and how unsure they are."""
        width, powers = self._spectrum
        merged = min(max(int(0.5 / total_s / width), 1), len(powers))
        starts = np.arange(0, len(powers), merged)
        moments, powers = np.add.reduceat(powers * np.arange(len(powers)) ** 2, starts), np.add.reduceat(powers, starts)
        kept = powers * total_s**2 > self.tolerance**2 / len(powers) / 10
        return width * np.sqrt(moments[kept] / powers[kept]), powers[kept], width * merged

    def _rule(self, seconds: float, total_s: float) -> Rule:
        """Find the cheapest rule for a time that is repeated, if its errors can build up for `total_s`."""
        frequencies, powers, blur = self._lines(total_s)
        longest = _longest_part(self.molecule, total_s)

        def error(rule: Rule) -> float:
            step, (places, weights) = seconds / rule.parts, _gauss(rule.count)
            turns = frequencies * step
            each = step * (np.cos(np.outer(turns, places)) @ weights - np.sinc(turns / 2 / np.pi))
            clearance = np.abs(np.sin(turns / 2)) - blur * step / 2
            return math.sqrt(powers @ (each / np.maximum(clearance, min(step / total_s, 1.0))) ** 2)

        rules = [Rule(seconds, math.ceil(seconds / longest / count), count) for count in _COUNTS]
        while error(best := min(rules, key=lambda rule: rule.nodes)) > self.tolerance:
            rules[rules.index(best)] = Rule(seconds, math.ceil(1.05 * best.parts), best.count)
        return best
