"""Choose readout pulses that make wanted Pauli terms visible, and estimate the terms from the FIDs."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from nmrqc.analysis.lines import LineFit, line_fit
from nmrqc.analysis.terms import Terms, determined_terms
from nmrqc.program.program import Run
from nmrqc.schedule.events import Acquire, Pulse
from nmrqc.signals.fid import Fid
from nmrqc.spins.molecule import Molecule
from nmrqc.support.errors import NmrqcError
from nmrqc.support.linalg import Array

# For no pulse, 90 degrees about x and 90 degrees about y: the Pauli, and its sign, that ends up as X, Y and Z.
_BEFORE = {
    "-": {"X": ("X", 1), "Y": ("Y", 1), "Z": ("Z", 1)},
    "x": {"X": ("X", 1), "Y": ("Z", -1), "Z": ("Y", 1)},
    "y": {"X": ("Z", 1), "Y": ("Y", 1), "Z": ("X", -1)},
}


@dataclass(frozen=True)
class Setting:
    """One spectrum: a pulse (x, y, or - for none) on each spin read, and the channel to record."""

    pulses: str
    isotope: str


@dataclass(frozen=True)
class Estimate:
    """Expectation values of Pauli words, with standard errors. A word that was not seen is NaN."""

    values: Array
    errors: Array

    def drawn(self, random: np.random.Generator | None) -> Array:
        """Return the values or, given a generator, another outcome that the noise could have given."""
        return self.values if random is None else random.normal(self.values, np.nan_to_num(self.errors))


def _short_acquisition(molecule: Molecule, isotope: str) -> Acquire:
    """Record long enough to resolve the smallest coupling, which is often far less than the default."""
    _, most, width = Acquire(isotope).settled(molecule)
    couplings = np.abs(molecule.zz[list(molecule.channel(isotope))])
    needed = 2 * width / couplings[couplings > 0].min(initial=1e9)
    return Acquire(isotope, min(2 ** math.ceil(math.log2(max(needed, 512))), most, 32768), width)


class Readout:
    """The spectra that measure Pauli words on some spins of a molecule. Words have one letter for each of `spins`."""

    def __init__(self, molecule: Molecule, spins: Sequence[int], full: bool, like: Acquire | None = None) -> None:
        self.molecule, self.spins, self.full = molecule, tuple(spins), full
        channels = dict.fromkeys(molecule.spins[k].isotope for k in spins)
        self.acquisitions = {name: _short_acquisition(molecule, name) for name in channels}
        if like and (like.points or like.width_hz) and (name := like.settled(molecule)[0]) in channels:
            self.acquisitions[name] = replace(like, phase_deg=0.0, decouple=()).complete(molecule)
        self._fits: dict[tuple[str, int, float], tuple[LineFit, Terms]] = {}
        self._words: dict[tuple[Setting, int], list[tuple[str, int]]] = {}

    def _fit(self, isotope: str, points: int, width: float) -> tuple[LineFit, Terms]:
        if (key := (isotope, points, width)) not in self._fits:
            fit = line_fit(self.molecule, isotope, self.full, points, width)
            self._fits[key] = fit, determined_terms(fit, self.spins)
        return self._fits[key]

    def _seen(self, setting: Setting, terms: Terms) -> list[tuple[str, int]]:
        """Return the word and sign behind the X part and then the Y part of each term."""
        if (key := (setting, id(terms))) not in self._words:
            found = []
            for (spin, partners), axis in product(terms.labels, "XY"):
                letters = [
                    _BEFORE[pulse][axis if k == spin else "Z"] if k == spin or k in partners else ("I", 1)
                    for k, pulse in zip(self.spins, setting.pulses)
                ]
                found.append(("".join(letter for letter, _ in letters), math.prod(sign for _, sign in letters)))
            self._words[key] = found
        return self._words[key]

    def visible(self, setting: Setting) -> set[str]:
        _, terms = self._fit(*self.acquisitions[setting.isotope].settled(self.molecule))
        return {word for word, _ in self._seen(setting, terms)}

    def one_each(self) -> list[Setting]:
        """Return the settings that show populations: a pulse on each spin in turn."""
        count = len(self.spins)
        return [
            Setting("-" * k + "x" + "-" * (count - 1 - k), self.molecule.spins[spin].isotope)
            for k, spin in enumerate(self.spins)
        ]

    def choose(self, words: Iterable[str]) -> list[Setting]:
        """Cover the words that can be seen at all with few settings: the best of several greedy covers."""
        wanted = set(words)
        patterns = sorted(product("-xy", repeat=len(self.spins)), key=lambda pulses: -pulses.count("-"))
        settings = [Setting("".join(pulses), isotope) for pulses in patterns for isotope in self.acquisitions]
        shown = [self.visible(setting) & wanted for setting in settings]
        random = np.random.default_rng(0)
        covers: list[list[int]] = []
        for attempt in range(20 if 1 < len(wanted) < 300 else 1):
            order, left, cover = random.permutation(len(shown)) if attempt else range(len(shown)), set(wanted), []
            while shown[best := max(order, key=lambda k: len(shown[k] & left))] & left:
                cover.append(best)
                left -= shown[best]
            covers.append(cover)
        shortest = min(covers, key=len)
        return [settings[k] for k in sorted(shortest)]

    def runs(self, runs: Iterable[Run], setting: Setting) -> tuple[Run, ...]:
        """End each run with a setting, in place of its own acquisition."""
        pulses = [Pulse((k,), 90.0, 90.0 * (axis == "y")) for k, axis in zip(self.spins, setting.pulses) if axis != "-"]
        acquire = self.acquisitions[setting.isotope]
        return tuple(Run((*run.operations, *pulses), run.weight, acquire) for run in runs)

    def reference(self, isotope: str) -> Run:
        """Return the scan that calibrates a channel: a 90 degree pulse on the thermal state."""
        return Run((Pulse(self.molecule.channel(isotope), 90.0, 0.0),), 1.0, self.acquisitions[isotope])

    def gain(self, reference: Fid) -> complex:
        """Return the signal, with its phase, that a spin with <Z> = 1 would give on this spectrometer."""
        fit, _ = self._fit(reference.isotope, len(reference.signal), reference.width_hz)
        total = complex(fit.integrals(reference.signal).sum())
        if not abs(total) > 0:
            raise NmrqcError(f"the {reference.isotope} reference spectrum is empty", "check that scan")
        return total / len(self.molecule.channel(reference.isotope)) / self.molecule.polarisation(reference.isotope)

    def estimate(
        self, words: Sequence[str], spectra: Iterable[tuple[Setting, Fid]], gains: Mapping[str, complex]
    ) -> Estimate:
        """Fit each FID's lines, and average the spectra that show a word, each by how well it shows it."""
        place = {word: k for k, word in enumerate(words)}
        total, weight, variance = np.zeros((3, len(words)))
        for setting, fid in spectra:
            if fid.isotope != setting.isotope:
                raise NmrqcError(f"expected a {setting.isotope} FID, and got {fid.isotope}", "check their order")
            fit, terms = self._fit(fid.isotope, len(fid.signal), fid.width_hz)
            signal, doubt = fit.without_echoes(fid.signal)
            found = -terms.estimator @ fit.project(signal) / gains[fid.isotope]
            parts = np.column_stack([found.imag, found.real]).ravel()
            spreads, noise = np.repeat(terms.noise_gain, 2) / abs(gains[fid.isotope]), fit.noise(fid.signal)
            biases = np.repeat(terms.bias, 2) * np.abs(parts).max(initial=0)
            biases = biases + doubt * math.sqrt(len(fit.shapes)) / abs(gains[fid.isotope])
            for (word, sign), part, spread, bias in zip(self._seen(setting, terms), parts, spreads, biases):
                if (k := place.get(word)) is not None:
                    total[k] += sign * part / spread**2
                    weight[k] += 1 / spread**2
                    variance[k] += (noise / spread) ** 2 + (bias / spread**2) ** 2
        weight[weight == 0] = np.nan
        return Estimate(total / weight, np.sqrt(variance) / weight)
