"""Work out what a shape of RF does, as a series of stages: a unitary, and then a channel of relaxation on each spin.

In each step the Hamiltonian is constant:

    H + pi A sum_k (X_k cos p + Y_k sin p) = Rz(p) (H + pi A sum_k X_k) Rz(-p)

where the sum and Rz are over the spins of the driven isotope. The unitaries are exact. Relaxation goes between them,
either once in each stretch (`relaxation/bloch.py`) or at Gauss points (`relaxation/gauss.py`), whichever are fewer.
"""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import chain, islice, pairwise, repeat
from typing import NamedTuple

import numpy as np

from nmrqc.simulator.relaxation import bloch, gauss
from nmrqc.spins.driven import Driven, Series
from nmrqc.spins.molecule import Molecule
from nmrqc.support import limits
from nmrqc.support.linalg import Array

_FIELD_DIGITS = 6  # shapes that agree to a microhertz are the same
_SAME_CYCLES = 1e-6  # of the summed differences; they are rounding of either sign, so their effect is far less
# A Chebyshev series in the amplitudes needs about so many exact steps for each channel, and pays if it saves this factor.
_SERIES_TERMS = 9
_SERIES_SAVING = 4


@dataclass(frozen=True)
class Shape:
    """An event at phase zero: the complex field of each step and channel in Hz.

    For each member of the sample there is a row of factors on the channels, and perhaps one of the spins' shifts.
    """

    isotopes: tuple[str, ...]
    step_s: float
    fields: Array
    scales: Array
    shifts_hz: Array | None = None

    def key(self) -> Hashable:
        fields = np.round(self.fields, _FIELD_DIGITS) + 0.0  # adding zero turns -0.0 into 0.0
        shifts = None if self.shifts_hz is None else self.shifts_hz.tobytes()
        return self.step_s, self.isotopes, fields.tobytes(), self.scales.tobytes(), shifts

    def is_as(self, other: "Shape") -> bool:
        """Say whether another shape differs only as one does that was written to a file at another phase."""
        if self.fields.shape != other.fields.shape:
            return False
        if np.abs(self.fields - other.fields).sum() * self.step_s > _SAME_CYCLES:
            return False
        return replace(self, fields=other.fields).key() == other.key()


class Stage(NamedTuple):
    """A unitary, as one matrix for each block of states, and the spins' channels that follow it, if any."""

    unitaries: Sequence[Array]
    channels: Array | None


def wiring(molecule: Molecule, isotopes: Sequence[str]) -> Array:
    """Return a row for each channel, with 1 for the spins that it drives and 0 for the rest."""
    matrix = np.zeros((len(isotopes), len(molecule)))
    for row, isotope in enumerate(isotopes):
        matrix[row, [spin.isotope == isotope for spin in molecule.spins]] = 1
    return matrix


def _series(driven: Driven, shape: Shape, seconds: float) -> Series | None:
    """Return a series for the steps' propagators, if they are many, and each turns the spins by less than a cycle in all."""
    peaks_hz = np.abs(shape.fields).max(axis=0) * shape.scales.max(axis=0)
    many = len(shape.fields) * len(shape.scales) > _SERIES_SAVING * _SERIES_TERMS ** len(peaks_hz)
    if many and shape.shifts_hz is None and np.max(peaks_hz * driven.counts) * seconds < 1:
        return Series(driven, peaks_hz, seconds)
    return None


def _steps(driven: Driven, shape: Shape, seconds: float) -> Iterator[Array]:
    """Yield each step's propagator over some time, for each row of scales."""
    series = _series(driven, shape, seconds)
    for amplitudes, phases in zip(np.abs(shape.fields), np.angle(shape.fields)):
        if series is None:
            along_x = driven.steps(amplitudes * shape.scales, seconds, shape.shifts_hz)
        else:
            along_x = series(amplitudes * shape.scales)
        turn = driven.turn(phases)
        yield along_x * np.outer(turn, turn.conj())


def _products(steps: Iterator[Array], cuts: int, ends: Sequence[int]) -> Iterator[Array]:
    """Take each step `cuts` times, and yield the product of the pieces up to each end."""
    pieces = chain.from_iterable(repeat(step, cuts) for step in steps)
    for start, end in pairwise([0, *ends]):
        total = next(pieces)
        for piece in islice(pieces, end - start - 1):
            total = piece @ total
        yield total


def _between_nodes(driven: Driven, shape: Shape, rule: gauss.Rule) -> Iterator[Array]:
    """Yield the propagator up to each Gauss point of each step, and then that to the end."""
    times = list(dict.fromkeys(moving_s for moving_s, _ in rule))
    left_over = None  # from the last Gauss point of a step to its end
    for propagators in zip(*(_steps(driven, shape, seconds) for seconds in times)):
        for moving_s, relaxing_s in rule:
            propagator = propagators[times.index(moving_s)]
            if left_over is not None:
                propagator = propagator @ left_over
            if relaxing_s:
                left_over = None
                yield propagator
            else:
                left_over = propagator
    assert left_over is not None
    yield left_over


def _interleave(unitaries: Sequence[Iterator[Array]], channels: Iterable[Array]) -> Iterator[Stage]:
    """Put the channels between the blocks' unitaries, of which there is one more."""
    for blocks, following in zip(zip(*unitaries), chain(channels, [None])):
        yield Stage(blocks, following)


def coherent(blocks: Sequence[Driven], shape: Shape) -> Iterator[Stage]:
    """Yield the one stage of a shape during which nothing relaxes."""
    whole = [_products(_steps(driven, shape, shape.step_s), 1, [len(shape.fields)]) for driven in blocks]
    yield from _interleave(whole, ())


def _at_gauss_points(
    molecule: Molecule, equilibrium: Array, blocks: Sequence[Driven], shape: Shape, rule: gauss.Rule
) -> Iterator[Stage]:
    @cache
    def at_rest(seconds: float) -> Array:
        return bloch.at_rest(molecule, equilibrium, seconds)

    every_step = chain.from_iterable(repeat(rule, len(shape.fields)))
    channels = (at_rest(relaxing_s) for _, relaxing_s in every_step if relaxing_s)
    return _interleave([_between_nodes(driven, shape, rule) for driven in blocks], channels)


def _by_stretches(
    molecule: Molecule, equilibrium: Array, blocks: Sequence[Driven], shape: Shape, longest_s: float
) -> Iterator[Stage]:
    cuts, half_ends = bloch.stretches(molecule, len(shape.fields), shape.step_s, longest_s)
    piece_s = shape.step_s / cuts
    middles_and_end = [*half_ends[::2], half_ends[-1]]
    unitaries = [_products(_steps(driven, shape, piece_s), cuts, middles_and_end) for driven in blocks]

    to_spins = wiring(molecule, shape.isotopes)
    fields = (field * shape.scales @ to_spins for field in shape.fields)
    offsets = molecule.offsets if shape.shifts_hz is None else molecule.offsets + shape.shifts_hz
    halves = _products(bloch.motions(molecule, equilibrium, offsets, fields, piece_s), cuts, half_ends)
    return _interleave(unitaries, bloch.channels(halves))


def relaxing(
    molecule: Molecule, full: bool, equilibrium: Array, blocks: Sequence[Driven], shape: Shape
) -> Iterator[Stage]:
    """Yield the stages of a shape with relaxation: by stretches, or for slow motion by Gauss points.

    Seen from the moving frame, relaxation oscillates at up to twice the fastest precession of a spin, plus the
    frequencies at which the spins mix.
    """
    steps = len(shape.fields)
    total_s = steps * shape.step_s
    peak_hz = np.abs(shape.fields).max() * shape.scales.max()
    fastest = 2 * np.pi * np.hypot(np.abs(molecule.offsets).max(), peak_hz)
    mixing_hz = np.abs(molecule.zz).sum(axis=1).max()
    if full:
        mixing_hz += np.ptp(molecule.offsets)
    rule = gauss.band_limited(molecule, shape.step_s, total_s, 2 * fastest + 2 * np.pi * mixing_hz)
    longest_s = bloch.longest_stretch(molecule, total_s, fastest, steps)

    gauss_points, stretches = steps * rule.nodes, total_s / longest_s
    limits.at_most(int(min(gauss_points, stretches)), gauss.MOST_STEPS, "steps in one pulse", "shorten it")
    if gauss_points < stretches:
        yield from _at_gauss_points(molecule, equilibrium, blocks, shape, rule)
    else:
        yield from _by_stretches(molecule, equilibrium, blocks, shape, longest_s)
