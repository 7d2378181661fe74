"""The propagator of a whole molecule, and how it changes with the fields.

Like spins form blocks, whose steps are exact. The ZZ couplings between blocks act once in each hop of a few steps, each
Z averaged along its spin's own motion: the first Magnus term, which is diagonal once each spin is tilted to its mean Z.

A change of the fields multiplies U by exp(-i G), where G is the integral of U(t)' dH(t) U(t). Over a cell of four hops
the couplings hardly act, so that integral needs U only at the cells' middles, and lone spins' motions around them.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, reduce
from itertools import combinations

import numpy as np

from nmrqc.pulses.control.lone_spins import LoneSpins, Spinor, product, rotation_matrices
from nmrqc.pulses.control.waveform import Case, Waveform
from nmrqc.spins.driven import Driven, Series
from nmrqc.spins.molecule import Molecule
from nmrqc.support.linalg import Array, dagger, z_signs

CELL_HOPS = 4
HEADROOM = 1.25  # the steps are exact up to this many times the peak RF
_SINGLE_PRECISION = 3e-8  # smaller terms of a series are lost in rounding


def _blocks_of(molecule: Molecule, largest: int) -> list[list[int]]:
    """Group like spins. Where there are too many, part them at the flip-flop terms that mix least."""
    blocks = [[k] for k in range(len(molecule))]
    pairs = [pair for name in molecule.isotopes for pair in combinations(molecule.channel(name), 2)]

    def mixing(pair: tuple[int, int]) -> float:
        a, b = pair
        return float(abs(molecule.zz[a, b]) / (abs(molecule.offsets[a] - molecule.offsets[b]) + 1))

    for a, b in sorted(pairs, key=mixing, reverse=True):
        first, second = (next(block for block in blocks if k in block) for k in (a, b))
        if first is not second and len(first) + len(second) <= largest:
            first += second
            blocks.remove(second)
    return sorted(map(sorted, blocks), key=lambda block: (molecule.spins[block[0]].isotope, block))


class _Block:
    """Some like spins, with a step's propagator in each case as a series in the amplitude."""

    def __init__(self, molecule: Molecule, waveform: Waveform, cases: Sequence[Case]) -> None:
        isotope = molecule.spins[0].isotope
        peak = next((channel.peak_hz for channel in waveform.channels if channel.isotope == isotope), 1.0)
        self.limit_hz, self.size = HEADROOM * peak, 2 ** len(molecule)
        self.levels = (z_signs(len(molecule)).sum(axis=0) / 2).astype(np.float32)
        terms = []
        for case in cases:
            spins = tuple(replace(spin, offset_hz=spin.offset_hz + case.shift_hz) for spin in molecule.spins)
            driven = Driven(replace(molecule, spins=spins), True, [isotope])
            terms.append(Series(driven, np.array([self.limit_hz * case.rf_scale]), waveform.step_s).terms)
        order = min(np.count_nonzero(np.abs(found).max(axis=1) > _SINGLE_PRECISION) for found in terms)
        self.terms = np.array([found[:order] for found in terms], np.float32)

    def hops(self, field: Array, hop_steps: int) -> Array:
        """Return the propagator of each case and hop. A phase is a turn about total Z, on either side of its step."""
        by_step = field.reshape(-1, hop_steps).T
        weights = np.polynomial.chebyshev.chebvander(2 * np.abs(by_step) / self.limit_hz - 1, self.terms.shape[1] - 1)
        phases = np.angle(by_step).astype(np.float32)
        angles = np.diff(phases, axis=0, prepend=np.float32(0), append=np.float32(0))[..., None] * self.levels
        turns = np.cos(angles) + 1j * np.sin(angles)
        total: Array | None = None
        for row, turn in zip(weights.astype(np.float32), turns[1:]):
            step = (row @ self.terms).view(np.complex64).reshape(len(self.terms), -1, self.size, self.size)
            total = step * turns[0][:, None, :] if total is None else step @ total
            total *= turn[:, :, None]
        assert total is not None
        return total


def _tilts(lone: LoneSpins, hop_steps: int) -> tuple[Spinor, Array]:
    """Return, for each hop, the rotation that takes each spin's z to its mean Z as seen from the hop's start, and its length."""
    a, b = (part[..., :-1:hop_steps] for part in lone.edges)
    means = lone.mean_rotations[2].reshape(3, *a.shape, hop_steps).mean(axis=-1)
    x, y, z = (rotation_matrices((a, b)) * means).sum(axis=1)
    length = np.sqrt(x * x + y * y + z * z)
    cosine = np.sqrt(np.maximum((1 + z / length) / 2, np.float32(1e-6)))
    return (cosine.astype(np.complex64), (x + 1j * y) / (2 * length * cosine)), length


def _kron_of_spins(spinor: Spinor) -> Array:
    """Return the product over the spins' axis of their 2 x 2 matrices, for each case and hop."""
    a, b = spinor
    singles = np.moveaxis(np.array([[a, -b.conj()], [b, a.conj()]]), (0, 1, 3), (3, 4, 0))

    def kron(left: Array, right: Array) -> Array:
        both = left[..., :, None, :, None] * right[..., None, :, None, :]
        return both.reshape(*left.shape[:2], 2 * left.shape[-1], -1)

    return reduce(kron, singles)


class Whole:
    """A molecule in blocks of at most `largest_block` spins. Inside, spins are in the order of their blocks."""

    def __init__(self, waveform: Waveform, cases: Sequence[Case], hop_steps: int, largest_block: int) -> None:
        groups = _blocks_of(waveform.molecule, largest_block)
        order = [k for group in groups for k in group]
        self.waveform, self.cases, self.hop_steps = waveform, cases, hop_steps
        self.molecule = waveform.molecule.subsystem(order)
        self.blocks = [_Block(waveform.molecule.subsystem(group), waveform, cases) for group in groups]
        ends = np.cumsum(list(map(len, groups))).tolist()
        self.spans = [slice(start, end) for start, end in zip([0, *ends], ends)]
        block_of = np.repeat(np.arange(len(groups)), list(map(len, groups)))
        self.between = np.nonzero(np.where(block_of[:, None] < block_of, self.molecule.zz, 0))
        self.z = z_signs(len(order)).astype(np.float32)
        first, second = self.between
        zz = self.molecule.zz[first, second, None] * self.z[first] * self.z[second]
        self.zz_per_step = (np.pi / 2 * waveform.step_s * zz).astype(np.float32)
        # For each basis state inside, its number in the molecule's own order of spins.
        self.states = np.arange(2 ** len(order)).reshape((2,) * len(order)).transpose(order).ravel()


def _apply(factors: Sequence[Array], states: Array) -> Array:
    """Multiply each case's columns by a Kronecker product."""
    shape, before = states.shape, 1
    for factor in factors:
        states = factor[:, None] @ states.reshape(len(states), before, factor.shape[-1], -1)
        before *= factor.shape[-1]
    return states.reshape(shape)


class _Hops:
    """The blocks' propagators over each hop, with the tilts and phases of the couplings between them."""

    def __init__(self, motion: "Motion", factors: Sequence[Array], hop_steps: int) -> None:
        whole = motion.whole
        self.factors, self.first_tilts = list(factors), list[Array]()
        self.tilts: Spinor | None = None
        if not len(whole.zz_per_step):
            return
        self.tilts, lengths = _tilts(motion.lone, hop_steps)
        strengths = hop_steps * lengths[:, whole.between[0]] * lengths[:, whole.between[1]]
        angles = strengths.swapaxes(1, 2) @ whole.zz_per_step
        self.phases = np.cos(angles) - 1j * np.sin(angles)
        for k, span in enumerate(whole.spans):
            tilt = _kron_of_spins((self.tilts[0][:, span], self.tilts[1][:, span]))
            self.factors[k] = self.factors[k] @ tilt
            self.factors[k][:, :-1] = dagger(tilt[:, 1:]) @ self.factors[k][:, :-1]
            self.first_tilts.append(dagger(tilt[:, 0]))

    def evolve(self, states: Array, middles: Array | None = None) -> Array:
        """Evolve each case's columns. `middles` receives them, with the spins tilted, before every second hop."""
        states = _apply(self.first_tilts, states)
        for hop, factors in enumerate(zip(*(factor.swapaxes(0, 1) for factor in self.factors))):
            if middles is not None and hop % 2:
                middles[:, hop // 2] = states
            if self.tilts:
                states *= self.phases[:, hop, :, None]
            states = _apply(factors, states)
        return states


class Motion:
    """What one choice of the fields does to a Whole, in each case."""

    def __init__(self, whole: Whole, parameters: Array) -> None:
        self.whole, self.fields = whole, whole.waveform.spin_fields(parameters, whole.molecule)
        blocks = zip(whole.blocks, whole.spans)
        self.factors = [block.hops(self.fields[span.start], whole.hop_steps) for block, span in blocks]

    @cached_property
    def lone(self) -> LoneSpins:
        return LoneSpins(self.fields, self.whole.molecule.offsets, self.whole.cases, self.whole.waveform.step_s)

    def evolve(self, states: Array) -> Array:
        """Return U times the columns of each case's matrix."""
        return _Hops(self, self.factors, self.whole.hop_steps).evolve(states)

    def _cell_generators(self, tilts: Spinor | None) -> Array:
        """Return w on the axes (case, cell, spin, xyz, step). A step's change df adds Re(w df) . sigma mid-cell."""
        whole, half = self.whole, CELL_HOPS // 2 * self.whole.hop_steps
        a, b = (part[..., half :: 2 * half] for part in self.lone.edges)
        if tilts:
            a, b = product((tilts[0][..., 1::2].conj(), -tilts[1][..., 1::2]), (a, b))
        mean = self.lone.mean_rotations
        scales = np.array([np.pi * whole.waveform.step_s * case.rf_scale for case in whole.cases], np.float32)
        from_start = (mean[0] - 1j * mean[1]).reshape(3, *a.shape, -1).transpose(1, 3, 2, 0, 4)
        to_middle = rotation_matrices((a, b)).transpose(2, 4, 3, 0, 1) * scales[:, None, None, None, None]
        generators: Array = (to_middle @ np.ascontiguousarray(from_start).view(np.float32)).view(np.complex64)
        return generators

    def _kicked(self, states: Array, spins: Sequence[int]) -> Array:
        """Apply X, Y and Z of each spin to rows of states, giving the axes (cell, spin, xyz, probe, state)."""
        cells, count, size = states.shape
        kicked = np.empty((cells, len(spins), 3, count, size), np.complex64)
        for row, k in enumerate(spins):
            kicked[:, row, 0] = states.reshape(cells, count, 2**k, 2, -1)[:, :, :, ::-1].reshape(states.shape)
            np.multiply(kicked[:, row, 0], -1j * self.whole.z[k], out=kicked[:, row, 1])
            np.multiply(states, self.whole.z[k].astype(np.complex64), out=kicked[:, row, 2])
        return kicked

    def tangents(self, probes: Array) -> tuple[Array, Array]:
        """Return each case's U, and each parameter's G on its probes, with the axes (case, parameter, probe, state).

        Slopes need less accuracy than values, so hops are taken two at a time.
        """
        whole, waveform, (cases, size, count) = self.whole, self.whole.waveform, probes.shape
        hops = _Hops(self, [factor[:, 1::2] @ factor[:, ::2] for factor in self.factors], 2 * whole.hop_steps)
        cells = waveform.steps // (CELL_HOPS * whole.hop_steps)
        middles = np.empty((cases, cells, size, size), np.complex64)
        unitaries = hops.evolve(np.tile(np.eye(size, dtype=np.complex64), (cases, 1, 1)), middles)
        generators = self._cell_generators(hops.tilts)
        found = np.empty((cases, waveform.size, 2 * count * size), np.float32)
        for case in range(cases):
            states = np.ascontiguousarray((middles[case] @ probes[case]).swapaxes(1, 2))
            back = middles[case].conj()
            for channel, basis, span in zip(waveform.channels, waveform.felt, waveform.spans):
                spins = whole.molecule.channel(channel.isotope)
                kicks = cells * 3 * len(spins)
                from_start = self._kicked(states, spins).reshape(cells, -1, size) @ back
                by_step = generators[case, :, spins[0] : spins[-1] + 1].reshape(cells, 3 * len(spins), -1)
                shares = (by_step @ basis.reshape(cells, -1, basis.shape[1])).conj().view(np.float32)
                np.matmul(
                    shares.reshape(kicks, -1).T, from_start.view(np.float32).reshape(kicks, -1), out=found[case, span]
                )
        return unitaries, found.view(np.complex64).reshape(cases, waveform.size, count, size)
