"""Play rf events. What a shape does is worked out once, at phase zero, and turned to each phase that it is used at."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import chain, islice, pairwise, repeat

import numpy as np

from nmrqc.schedule.events import Rf
from nmrqc.simulator.engines.engine import State
from nmrqc.simulator.relaxation import bloch
from nmrqc.simulator.relaxation.stepping import Rule, band_limited
from nmrqc.spins.driven import Driven, Series
from nmrqc.spins.molecule import Molecule
from nmrqc.support import limits
from nmrqc.support.linalg import Array, dagger, z_signs

_KEPT_BYTES = 2**28
_SMALLEST_SPLIT = 6  # in spins; below it, one matrix is quicker than its blocks
Blocks = Sequence[Array]
Stage = tuple[Blocks, Array | None]


@dataclass(frozen=True)
class _Shape:
    """An event at phase zero: the complex field of each step and channel in Hz.

    For each member of the sample there is a row of factors on the channels, and perhaps one of the spins' shifts.
    """

    isotopes: tuple[str, ...]
    step_s: float
    fields: Array
    scales: Array
    shifts_hz: Array | None = None

    def key(self, purpose: str) -> tuple[object, ...]:
        fields = (np.round(self.fields, 6) + 0.0).tobytes()
        shifts = None if self.shifts_hz is None else self.shifts_hz.tobytes()
        return purpose, self.step_s, self.isotopes, fields, self.scales.tobytes(), shifts


def _steps(driven: Driven, shape: _Shape, seconds: float) -> Iterator[Array]:
    """Yield each step's propagator over some time, for each row of scales."""
    amplitudes, scales = np.abs(shape.fields), shape.scales
    peaks = amplitudes.max(axis=0) * scales.max(axis=0)
    smooth = len(amplitudes) * len(scales) > 4 * 9 ** len(peaks) and np.max(peaks * driven.counts) * seconds < 1
    series = Series(driven, peaks, seconds) if smooth and shape.shifts_hz is None else None
    for amplitude, phase in zip(amplitudes, np.angle(shape.fields)):
        turn = driven.turn(phase)
        step = series(amplitude * scales) if series else driven.steps(amplitude * scales, seconds, shape.shifts_hz)
        yield step * np.outer(turn, turn.conj())


def _products(steps: Iterator[Array], cuts: int, ends: Sequence[int]) -> Iterator[Array]:
    """Take each step `cuts` times, and yield the product of the pieces up to each end."""
    pieces = chain.from_iterable(repeat(step, cuts) for step in steps)
    for start, end in pairwise([0, *ends]):
        total = next(pieces)
        for piece in islice(pieces, end - start - 1):
            total = piece @ total
        yield total


def _between_nodes(driven: Driven, shape: _Shape, rule: Rule) -> Iterator[Array]:
    """Yield the propagator up to each Gauss point of each step, and then that to the end."""
    times, waiting = list(dict.fromkeys(moving for moving, _ in rule)), None
    for steps in zip(*(_steps(driven, shape, seconds) for seconds in times)):
        for moving, relaxing in rule:
            step = steps[times.index(moving)] if waiting is None else steps[times.index(moving)] @ waiting
            waiting = None if relaxing else step
            yield from [step] * bool(relaxing)
    assert waiting is not None
    yield waiting


class RfPlayer:
    """Plays events on one molecule. They relax only if `equilibrium`, each spin's thermal <Z>, is given."""

    def __init__(self, molecule: Molecule, full: bool, equilibrium: Array | None = None) -> None:
        self.molecule, self.full, self.equilibrium = molecule, full, equilibrium
        self._blocks = lru_cache(maxsize=4)(self._blocks_for)
        self._known: dict[tuple[object, ...], list[Stage]] = {}

    def _blocks_for(self, isotopes: tuple[str, ...]) -> list[Driven]:
        """Split by what RF keeps: the total Z of each isotope left alone, or under weak coupling each such spin's Z."""
        molecule, n = self.molecule, len(self.molecule)
        weights = [
            (n + 1) ** molecule.isotopes.index(spin.isotope) if self.full else 2**k
            for k, spin in enumerate(molecule.spins)
        ]
        idle = [spin.isotope not in isotopes and n >= _SMALLEST_SPLIT for spin in molecule.spins]
        labels = np.multiply(weights, idle) @ z_signs(n)
        return [Driven(molecule, self.full, isotopes, np.flatnonzero(labels == label)) for label in np.unique(labels)]

    def _parts(self, event: Rf, scales: Array, shifts_hz: Array | None = None) -> tuple[_Shape, Array]:
        """Return the shape, and the diagonal of the turn to its first phases."""
        isotopes = tuple(wave.isotope for wave in event.channels)
        phases = np.radians([wave.phase_deg for wave in event.channels]).T
        fields = np.array([wave.amplitude_hz for wave in event.channels]).T * np.exp(1j * (phases - phases[0]))
        levels = self._wiring(isotopes) @ z_signs(len(self.molecule)) / 2
        return _Shape(isotopes, event.step_s, fields, scales, shifts_hz), np.exp(-1j * phases[0] @ levels)

    def _wiring(self, isotopes: Sequence[str]) -> Array:
        return np.array([[float(spin.isotope == name) for spin in self.molecule.spins] for name in isotopes])

    def _remembered(self, key: tuple[object, ...], stages: Iterable[Stage]) -> Iterator[Stage]:
        """Yield the stages, or those kept from an earlier time."""
        if key in self._known:
            yield from self._known[key]
            return
        kept: list[Stage] = []
        size = 0
        for stage in stages:
            size += sum(block.nbytes + 2000 for block in stage[0])  # with the channels, and the objects' own size
            kept.append(stage)
            if size > _KEPT_BYTES:
                kept.clear()
            yield stage
        if kept:
            if (
                size + sum(b.nbytes for found in self._known.values() for blocks, _ in found for b in blocks)
                > _KEPT_BYTES
            ):
                self._known.clear()
            self._known[key] = kept

    def _relaxing(self, shape: _Shape, equilibrium: Array) -> tuple[list[Iterator[Array]], Iterable[Array]]:
        """Return each block's unitaries, and the channels between them: by stretches, or for slow motion by Gauss points."""
        molecule, blocks, steps = self.molecule, self._blocks(shape.isotopes), len(shape.fields)
        total_s, peak = steps * shape.step_s, np.abs(shape.fields).max() * shape.scales.max()
        fastest = 2 * np.pi * np.hypot(np.abs(molecule.offsets).max(), peak)
        mixing = 2 * np.pi * (np.abs(molecule.zz).sum(axis=1).max() + np.ptp(molecule.offsets) * self.full)
        rule = band_limited(molecule, shape.step_s, total_s, 2 * fastest + mixing)
        longest = bloch.longest_stretch(molecule, total_s, fastest)
        limits.at_most(int(min(steps * rule.nodes, total_s / longest)), 10**7, "steps in one pulse", "shorten it")
        if steps * rule.nodes < total_s / longest:
            rest = cache(lambda seconds: bloch.at_rest(molecule, equilibrium, seconds))
            channels = (rest(relaxing) for _ in range(steps) for _, relaxing in rule if relaxing)
            return [_between_nodes(driven, shape, rule) for driven in blocks], channels
        cuts, halves = bloch.stretches(molecule, steps, shape.step_s, longest)
        wiring, piece, ends = self._wiring(shape.isotopes), shape.step_s / cuts, [*halves[::2], halves[-1]]
        fields = (field * shape.scales @ wiring for field in shape.fields)
        offsets = molecule.offsets if shape.shifts_hz is None else molecule.offsets + shape.shifts_hz
        moved = _products(bloch.motions(molecule, equilibrium, offsets, fields, piece), cuts, halves)
        return [_products(_steps(d, shape, piece), cuts, ends) for d in blocks], map(bloch.channel, moved, moved)

    def _stages(self, shape: _Shape, relax: bool) -> Iterator[Stage]:
        """Yield the unitaries that make up a shape, each with the channels that follow it."""
        if relax and self.equilibrium is not None:
            blocks, channels = self._relaxing(shape, self.equilibrium)
        else:
            whole = (_steps(driven, shape, shape.step_s) for driven in self._blocks(shape.isotopes))
            blocks, channels = [_products(steps, 1, [len(shape.fields)]) for steps in whole], ()
        yield from zip(zip(*blocks), chain(channels, [None]))

    def _apply(self, shape: _Shape, relax: bool, data: Array, trace: Array) -> Array:
        for unitaries, channels in self._remembered(shape.key(f"relax {relax}"), self._stages(shape, relax)):
            for _ in range(2):  # U (U rho)' is the adjoint of the result, so rows are all that is ever gathered
                data = dagger(self._multiply(shape, unitaries, data))
            data = data if channels is None else bloch.relax(data, trace, channels)
        return np.ascontiguousarray(data)

    def _multiply(self, shape: _Shape, unitaries: Blocks, data: Array) -> Array:
        if len(unitaries) == 1:
            return unitaries[0] @ data
        found = np.empty(data.shape, complex)
        for driven, unitary in zip(self._blocks(shape.isotopes), unitaries):
            found[:, driven.states] = unitary @ data[:, driven.states]
        return found

    def on_vectors(self, event: Rf, scales: Sequence[float], states: Array) -> Array:
        """Play an event, with a factor on each channel, on the columns of a matrix."""
        shape, turn = self._parts(event, np.array([scales]))
        ((unitaries, _),) = self._remembered(shape.key("relax False"), self._stages(shape, False))
        return turn[:, None] * self._multiply(shape, unitaries, (turn.conj()[:, None] * states)[None])[0]

    def _linear(self, shape: _Shape, size: int) -> Iterator[Stage]:
        """Yield the whole relaxing event as one matrix, on a small state's elements and its trace."""
        inputs = np.eye(size**2 + 1, dtype=complex)
        outputs = self._apply(shape, True, inputs[:, :-1].reshape(-1, size, size), inputs[:, -1].real)
        yield [outputs.reshape(len(inputs), -1)], None

    def play(self, state: State, event: Rf) -> State:
        """Play an event on a batch of matrices."""
        columns = [self.molecule.channel(wave.isotope)[0] for wave in event.channels]
        shifts = state.shifts_hz if event.relax else None
        rows = 1 if shifts is None else len(shifts)
        scales = np.ones((rows, len(columns))) if state.rf_scale is None else state.rf_scale[:, columns]
        relax = bool(event.relax and self.equilibrium is not None and self.molecule.relaxes and event.duration_s)
        shape, turn = self._parts(event, scales, shifts)
        frame = np.outer(turn, turn.conj())
        data = state.data * frame.conj()
        if not relax or len(turn) > 8 or len(scales) > 1:
            return state.holding(self._apply(shape, relax, data, state.trace) * frame)
        (((linear,), _),) = self._remembered(shape.key("linear"), self._linear(shape, len(turn)))
        return state.holding(
            (np.column_stack([data.reshape(len(data), -1), state.trace]) @ linear).reshape(data.shape) * frame
        )
