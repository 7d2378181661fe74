"""Step through a delay under full coupling, with a Gauss rule chosen against the spectrum of the relaxation.

Seen from the frame that moves with H, relaxation oscillates at differences of H's transition frequencies. Its fast lines
are faint, and their errors do not add up unless the parts of the rule keep time with them. So far fewer points will do
than the highest frequency alone would ask for.
"""

import math
from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from nmrqc.simulator.relaxation import gauss, t1_t2
from nmrqc.simulator.relaxation.gauss import Rule
from nmrqc.spins.hamiltonian import Sector, lowering, transitions
from nmrqc.spins.molecule import Molecule
from nmrqc.support.linalg import Array, z_signs

_NO_POWER = 1e-18  # the square of a matrix element that is only rounding
_BINS_PER_STATE = 2**8  # of the spectrum, for each basis state
_MOST_BINS = 2**16  # keeps the Fourier transforms quick
_NARROWEST_SPECTRUM = 1.0  # rad/s, so that the bins have a width even if H is zero
_UNRESOLVED_RAD = 0.5  # lines that drift apart by less than this, in all the time, count as one
_DROPPED_SHARE = 0.1  # of the squared tolerance, for all the lines too faint to keep
_GROWTH = 1.05  # of the number of parts, from one rule that is tried to the next
_KEPT_PROPAGATORS = 12  # a rule has at most six different times, and an FID uses two rules
_KEPT_RULES = 256


class _Jump(NamedTuple):
    """A Lindblad operator's rate, and the frequencies (rad/s) and powers of its elements between eigenstates."""

    rate: float
    frequencies: Array
    powers: Array


class _Lines(NamedTuple):
    """The frequencies of the relaxation, their powers, and how unsure each frequency is, in rad/s."""

    frequencies: Array
    powers: Array
    blur: float


def _jump(rate: float, blocks: list[tuple[Sector, Sector, Array]], states: int) -> _Jump:
    """Describe an operator that is given as its blocks between pairs of sectors."""
    frequencies = np.concatenate([(a.energies[:, None] - b.energies).ravel() for a, b, _ in blocks])
    elements = np.concatenate([(a.vectors.T @ block @ b.vectors).ravel() for a, b, block in blocks])
    powers = elements**2 / states
    present = powers > _NO_POWER
    return _Jump(rate, frequencies[present], powers[present])


def _jumps(molecule: Molecule, sectors: dict[tuple[int, ...], Sector]) -> Iterator[_Jump]:
    """Yield each spin's dephasing, and its flips."""
    z, states = z_signs(len(molecule)), 2 ** len(molecule)
    for k, spin in enumerate(molecule.spins):
        dephasing = [(a, a, np.diag(z[k, a.states])) for a in sectors.values()]
        yield _jump(t1_t2.dephasing_rate(spin), dephasing, states)
        pairs = transitions(molecule, sectors, spin.isotope)
        flips = [(b, a, lowering(molecule, (k,), b.states, a.states)) for a, b in pairs]
        yield _jump(spin.r1, flips, states)


def _first_order_error(rule: Rule, lines: _Lines, total_s: float) -> float:
    """Estimate the error of a rule, adding those of the lines in quadrature.

    In one part of length h, a line of frequency w errs by the Gauss sum of cos(w t) less its integral. Over many parts
    these errors form a geometric series, which is at most 1 / |sin(w h / 2)| times one term, and at most their number.
    """
    part_s = rule.seconds / rule.parts
    places, weights = gauss.legendre(rule.count)
    turns = lines.frequencies * part_s
    in_one_part = part_s * (np.cos(np.outer(turns, places)) @ weights - np.sinc(turns / 2 / np.pi))
    clearance = np.abs(np.sin(turns / 2)) - lines.blur * part_s / 2
    in_all = in_one_part / np.maximum(clearance, min(part_s / total_s, 1.0))
    return math.sqrt(lines.powers @ in_all**2)


class Stepping:
    """The rules and coherent steps of one molecule, which all its coherence orders share."""

    def __init__(self, molecule: Molecule, sectors: dict[tuple[int, ...], Sector]) -> None:
        self.molecule = molecule
        self.sectors = sectors
        self.tolerance = gauss.tolerance(molecule)
        self.rate = t1_t2.total_rate(molecule)
        self.propagators = lru_cache(maxsize=_KEPT_PROPAGATORS)(self._propagators)
        self.rule = lru_cache(maxsize=_KEPT_RULES)(self._rule)

    def _propagators(self, seconds: float) -> dict[Sector, Array]:
        """Return exp(-i H t) in each sector."""
        return {s: (s.vectors * np.exp(-1j * seconds * s.energies)) @ s.vectors.T for s in self.sectors.values()}

    @cached_property
    def _spectrum(self) -> tuple[float, Array]:
        """The width in rad/s of the bins of the relaxation's power spectrum, and the power in each, from zero up.

        A Lindblad operator acts on both sides of the state, so this is the autocorrelation of its own spectrum.
        """
        jumps = list(_jumps(self.molecule, self.sectors))
        bins = min(_BINS_PER_STATE * 2 ** len(self.molecule), _MOST_BINS)
        span = max(np.ptp(jump.frequencies) for jump in jumps)
        width = max(span, _NARROWEST_SPECTRUM) / (bins - 1)
        transform = np.zeros(bins + 1)
        for rate, frequencies, powers in jumps:
            places = np.rint((frequencies - frequencies.min()) / width).astype(int)
            transform += np.abs(rate * np.fft.rfft(np.bincount(places, powers), 2 * bins)) ** 2
        autocorrelation = np.maximum(np.fft.irfft(transform)[:bins], 0)
        return width, 4 * autocorrelation  # both signs, and both spins of a mixed pair

    def _lines(self, total_s: float) -> _Lines:
        """Merge the bins that cannot be told apart in this time, each group at its root mean square frequency."""
        width, binned = self._spectrum
        merged = min(max(int(_UNRESOLVED_RAD / total_s / width), 1), len(binned))
        starts = np.arange(0, len(binned), merged)
        powers = np.add.reduceat(binned, starts)
        moments = np.add.reduceat(binned * np.arange(len(binned)) ** 2, starts)
        kept = powers * total_s**2 > _DROPPED_SHARE * self.tolerance**2 / len(powers)
        return _Lines(width * np.sqrt(moments[kept] / powers[kept]), powers[kept], width * merged)

    def _rule(self, seconds: float, total_s: float) -> Rule:
        """Find the cheapest rule for a time that is repeated, if its errors can build up for `total_s`."""
        lines = self._lines(total_s)
        spacing = gauss.longest_spacing(self.molecule, total_s)
        rules = [Rule(seconds, math.ceil(seconds / spacing / count), count) for count in gauss.COUNTS]
        best = gauss.cheapest(rules)
        while _first_order_error(best, lines, total_s) > self.tolerance:
            rules[rules.index(best)] = Rule(seconds, math.ceil(_GROWTH * best.parts), best.count)
            best = gauss.cheapest(rules)
        return best
