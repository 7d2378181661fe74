"""Sending a qubit along spin chains, bare or in a code (Akshaya 2020, chapter 4). Times are in units of 1/coupling."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from nmrqc.codes import fidelities
from nmrqc.codes.noise import compressed, images
from nmrqc.codes.recovery.optimum import polar
from nmrqc.codes.stabilizer.catalogue import named
from nmrqc.codes.stabilizer.code import Code, isometry_of
from nmrqc.support import limits
from nmrqc.support.errors import NmrqcError
from nmrqc.support.linalg import Array, dagger

__all__ = ["Chain", "Transfer", "coded_channel", "link_channel", "localisation", "send"]

Values = float | Sequence[float] | Array
UNTIL = 4000.0


def _spread(values: Values, count: int, what: str, place: str) -> Array:
    try:
        found = np.broadcast_to(np.asarray(values, float), count).copy()
    except (TypeError, ValueError):
        raise NmrqcError(f"the {what} does not fit", f"give one number, or one for each of {count} {place}") from None
    if not (np.abs(found) <= 1e6).all():
        raise NmrqcError(f"the {what} must be a number from -1e6 to 1e6", "use units in which the coupling is near 1")
    return found


def _time(time: float) -> float:
    if not 0 <= time <= 1e9:
        raise NmrqcError(f"a time must be from 0 to 1e9, not {time:g}", "its unit is 1/coupling")
    return float(time)


class Chain:
    """H = -sum j (XX + YY) - sum jz ZZ + sum field Z. Give each as one number, or one for each bond or site.

    `jz` is `j` by default, and the default `j` makes this the ideal Heisenberg chain. Sites count from 0.
    """

    def __init__(self, length: int, j: Values = 0.5, jz: Values | None = None, field: Values = 0.0) -> None:
        self.length = limits.whole(length, "the length", 2, limits.SPINS)
        self.j = _spread(j, length - 1, "XX + YY coupling", "bonds")
        self.jz = _spread(j if jz is None else jz, length - 1, "ZZ coupling", "bonds")
        self.field = _spread(field, length, "field", "sites")

    def part(self, start: int, stop: int) -> "Chain":
        """Return the sites from start up to but not including stop, with the bonds to the others switched off."""
        return Chain(stop - start, self.j[start : stop - 1], self.jz[start : stop - 1], self.field[start:stop])

    def scaled(self, factors: Array) -> "Chain":
        """Return the chain with both couplings of each bond multiplied by its factor."""
        return Chain(self.length, self.j * factors, self.jz * factors, self.field)

    @cached_property
    def _modes(self) -> tuple[Array, Array]:
        """The energies and eigenvectors of one excitation, taking the state with none to have energy 0."""
        from scipy.linalg import eigh_tridiagonal

        return eigh_tridiagonal(2 * (np.r_[self.jz, 0] + np.r_[0, self.jz] - self.field), -2 * self.j)

    def amplitudes(self, time: float, source: int = 0) -> Array:
        """Return the amplitude at every site of an excitation that started at the source."""
        energies, vectors = self._modes
        start = vectors[limits.whole(source, "the source", 0, self.length - 1)]
        return vectors @ (np.exp(-1j * energies * _time(time)) * start)

    def amplitude(self, time: float) -> complex:
        """Return f, the amplitude to go from the first site to the last."""
        return complex(self.amplitudes(time)[-1])

    def best_time(self, until: float = UNTIL) -> float:
        """Return the time up to `until` at which |f| is greatest; the earliest, if several tie."""
        energies, vectors = self._modes
        energies, weights = energies - energies.mean(), vectors[0] * vectors[-1]
        # |f|^2 holds no frequency above the band's width, so this grid comes within 2% of its greatest possible value.
        count = math.ceil(2.5 * np.ptp(energies) * _time(until)) + 2
        hint = "search a shorter span, or give the time"
        limits.at_most(count, min(limits.POINTS, 10**8 // self.length), "times to search", hint)
        step, side = until / (count - 1), math.isqrt(count) + 1
        fine, coarse = (np.exp(-1j * np.outer(np.arange(side) * size, energies)) for size in (step, step * side))
        grid = np.abs((coarse * weights) @ fine.T).ravel()[:count] ** 2
        padded = np.r_[-1, grid, -1]
        times = step * np.flatnonzero((grid > padded[:-2]) & (grid >= padded[2:]) & (grid >= 0.9 * grid.max()))
        series = weights[:, None] * (-1j * energies[:, None]) ** np.arange(3)
        heights = []
        for batch in np.array_split(times, len(times) * self.length // 10**6 + 1):
            for _ in range(6):  # Newton's method on every peak at once, in place.
                f, slope, bend = (np.exp(-1j * np.outer(batch, energies)) @ series).T
                rise, curve = (f.conj() * slope).real, np.abs(slope) ** 2 + (f.conj() * bend).real
                move = np.divide(-rise, curve, out=np.zeros(len(batch)), where=curve < -1e-200)
                batch[:] = (batch + move.clip(-step, step)).clip(0, until)
            heights.append(np.abs(np.exp(-1j * np.outer(batch, energies)) @ weights) ** 2)
        height = np.concatenate(heights)
        return float(times[np.argmax(height >= height.max() * (1 - 1e-11))])

    def sensitivities(self, time: float) -> Array:
        """Return the c in f = f0 + sum c D, to first order, when each bond is multiplied by 1 + D."""
        energies, vectors = self._modes
        turns = np.exp(-0.5j * energies * _time(time))
        overlap = np.sinc(np.subtract.outer(energies, energies) * time / (2 * np.pi))
        slopes = vectors @ (-1j * time * overlap * np.outer(turns * vectors[-1], turns * vectors[0])) @ vectors.T
        sites, hops = np.diag(slopes), np.diag(slopes, 1) + np.diag(slopes, -1)
        return 2 * self.jz * (sites[:-1] + sites[1:]) - 2 * self.j * hops


def link_channel(f: complex) -> Array:
    """Return the Kraus operators of a chain with this amplitude: damping of strength 1 - |f|^2, and a phase."""
    if not abs(f) <= 1 + 1e-9:
        raise NmrqcError(f"an amplitude is at most 1 in size, not {abs(f):g}", "check it")
    return np.array([[[1, 0], [0, f]], [[0, math.sqrt(max(1 - abs(f) ** 2, 0))], [0, 0]]], complex)


def _words(code: Code | str) -> Array:
    words = isometry_of(named(code) if isinstance(code, str) else code)
    if words.shape[1] != 2 or len(words) > 2**7:
        raise NmrqcError("transfer takes a code of one logical qubit in at most seven", "try leung4 or five-qubit")
    return words


def _coded(words: Array, amplitudes: Sequence[complex], expected: complex) -> list[Array]:
    recovery = polar(dagger(images(words, link_channel(expected))))
    return [fidelities.logical_channel(recovery, images(words, link_channel(f))) for f in amplitudes]


def coded_channel(f: complex, code: Code | str = "leung4", expected: complex | None = None) -> Array:
    """Return the logical channel of a code sent down identical chains, with Petz's recovery for `expected` (or f)."""
    return _coded(_words(code), [f], f if expected is None else expected)[0]


def _draws(chain: Chain, disorder: float, draws: int, seed: int, pieces: int = 1) -> Array:
    """Return a row of bond factors for each draw."""
    if not 0 <= disorder <= 1:
        raise NmrqcError(f"the disorder must be from 0 to 1, not {disorder:g}", "it is a fraction of each coupling")
    limits.whole(draws, "the number of draws", 2, limits.SCANS)
    random = np.random.default_rng(limits.whole(seed, "the seed", 0, 2**63))
    count = draws if disorder else 1
    most = min(limits.SCANS // pieces, 3 * 10**8 * pieces // chain.length**2)
    limits.at_most(count, most, "draws for a chain of this length", "ask for fewer")
    return 1 + disorder * random.uniform(-1, 1, (count, chain.length - 1))


@dataclass(frozen=True)
class Transfer:
    """What arrives, as means over any disorder.

    `probability` is |f|^2, multiplied over the segments, and `times` holds each segment's wait. `bare_fidelity` is the
    worst case without a code, once the mean phase is undone. `standard_error` is that of `worst_case_fidelity`.
    """

    worst_case_fidelity: float
    bare_fidelity: float
    probability: float
    times: tuple[float, ...]
    standard_error: float

    @property
    def time(self) -> float:
        return sum(self.times)


def _then(first: Array, second: Array) -> Array:
    return compressed((second[:, None] @ first).reshape(-1, 2, 2))


def _worst(channel: Array) -> float:
    return min(max(fidelities.worst_case_fidelity(channel), 0.0), 1.0)


def send(
    chain: Chain | int,
    *,
    time: float | None = None,
    until: float = UNTIL,
    code: Code | str = "leung4",
    segment: int | None = None,
    disorder: float = 0.0,
    draws: int = 200,
    seed: int = 0,
) -> Transfer:
    """Send each qubit of a code from end to end of its own copy of a chain, or of an ideal one of this length.

    With `segment`, the code is corrected after every run of that many sites, and each run starts where the last ended.
    A run waits for `time`, or else for its own best time up to `until`, found without disorder. `disorder` multiplies
    each bond by a factor drawn evenly from 1 +- disorder, alike in all copies; the recovery knows only the mean of f.
    """
    chain, words = chain if isinstance(chain, Chain) else Chain(chain), _words(code)
    bonds = (chain.length if segment is None else limits.whole(segment, "a segment", 2, limits.SPINS)) - 1
    starts = range(0, chain.length - 1, bonds)
    factors = _draws(chain, disorder, draws, seed, len(starts))
    limits.at_most(len(factors) * len(starts), 2**25 // len(words) ** 2, "recoveries with this code", "use fewer draws")
    times, stages, through, known = [], [], np.ones(len(factors), complex), dict[bytes, float]()
    for start in starts:
        piece = chain.part(start, min(start + bonds + 1, chain.length))
        if (key := np.r_[piece.j, piece.jz, piece.field].tobytes()) not in known:
            known[key] = piece.best_time(until) if time is None else _time(time)
        times.append(known[key])
        amplitudes = [piece.scaled(row[start : start + bonds]).amplitude(known[key]) for row in factors]
        stages.append(_coded(words, amplitudes, complex(np.mean(amplitudes))))
        through *= amplitudes
    coded = [_worst(reduce(_then, channels)) for channels in zip(*stages)]
    bare = [_worst(link_channel(f)) for f in through * np.exp(-1j * np.angle(through.mean()))]
    error = float(np.std(coded, ddof=1)) / math.sqrt(len(coded)) if disorder else 0.0
    probability = min(float(np.mean(np.abs(through) ** 2)), 1.0)
    return Transfer(float(np.mean(coded)), float(np.mean(bare)), probability, tuple(times), error)


def localisation(chain: Chain, time: float, disorder: float, draws: int = 200, seed: int = 0) -> Array:
    """Return the mean probability at each site of an excitation that started at the first."""
    rows = _draws(chain, disorder, draws, seed)
    return np.mean([np.abs(chain.scaled(row).amplitudes(time)) ** 2 for row in rows], axis=0)
