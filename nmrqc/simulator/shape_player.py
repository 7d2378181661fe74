"""Play many rf events on state vectors, at the cost of their distinct shapes.

A shape that comes again with each channel turned by p acts as Rz(p) U Rz(-p). It is played step by step until that has
cost as much as its matrix U would, and from then on by that matrix.
"""

from collections import defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nmrqc.schedule.events import Rf
from nmrqc.simulator.engines.rf_stages import wiring
from nmrqc.simulator.splitting import Splitting, by_isotope
from nmrqc.spins.molecule import Molecule
from nmrqc.support.linalg import Array, z_signs

EXACT_SPINS = 5  # up to here every step is diagonalised whole
_MOST_SPINS_WHOLE = 8  # and up to here, if the steps are few or long
_FEW_STEPS, _MANY_CUTS = 4, 8
_MOST_SPINS_KEPT = 9  # a shape's matrix is then 4 MB
_KEPT_BYTES = 2**29
_OVERHEAD = 4096  # what a step costs Python, in the amplitudes that it could have moved in that time
_SAME_SHAPE = 1e-7  # turns, in all, by which two shapes may differ and count as one
_AREA_DIGITS = 4  # of a shape's area in turns, by which it is looked up


@dataclass
class _Shape:
    """Complex fields in Hz, by step and isotope. `spent` counts the amplitudes moved through it so far."""

    fields: Array
    step_s: float
    spent: int = 0
    matrix: Array | None = None


class ShapePlayer:
    """Plays rf events without relaxation, with each isotope's amplitude multiplied by its `rf_scale`."""

    def __init__(self, molecule: Molecule, full: bool, rf_scale: Mapping[str, float]) -> None:
        self.molecule = molecule.ideal()
        self.full = full
        self._scales = np.array([rf_scale[name] for name in molecule.isotopes])
        self._levels = wiring(molecule, molecule.isotopes) @ z_signs(len(molecule)) / 2
        self._shapes: dict[Hashable, list[_Shape]] = defaultdict(list)
        self._rectangles: dict[Hashable, _Shape] = {}
        self._kept_bytes = 0

    @cached_property
    def _whole(self) -> Splitting:
        return Splitting(self.molecule, self.full, [tuple(range(len(self.molecule)))])

    @cached_property
    def _split(self) -> Splitting:
        return Splitting(self.molecule, self.full, by_isotope(self.molecule))

    def _fields(self, event: Rf) -> Array:
        fields = np.zeros((event.steps, len(self._scales)), complex)
        for wave in event.channels:
            column = self.molecule.isotopes.index(wave.isotope)
            fields[:, column] += np.array(wave.amplitude_hz) * np.exp(1j * np.radians(wave.phase_deg))
        scaled: Array = fields * self._scales
        return scaled

    def _rectangle(self, event: Rf) -> tuple[_Shape, Array]:
        """Do as `_recognised`, more quickly, for an event of one step."""
        phases = np.zeros(len(self._scales))
        for wave in event.channels:
            phases[self.molecule.isotopes.index(wave.isotope)] = np.radians(wave.phase_deg[0])
        key = event.step_s, *((wave.isotope, wave.amplitude_hz) for wave in event.channels)
        if key not in self._rectangles:
            self._rectangles[key] = _Shape(self._fields(event) * np.exp(-1j * phases), event.step_s)
        return self._rectangles[key], phases

    def _recognised(self, event: Rf) -> tuple[_Shape, Array]:
        """Return an event's shape, and the phase by which each channel is turned from it."""
        fields = self._fields(event)
        areas = np.round(np.abs(fields).sum(axis=0) * event.step_s, _AREA_DIGITS)
        alike = self._shapes[event.step_s, event.steps, areas.tobytes()]
        for shape in alike:
            phases = np.angle(np.sum(shape.fields.conj() * fields, axis=0))
            if np.abs(shape.fields * np.exp(1j * phases) - fields).sum() * event.step_s < _SAME_SHAPE:
                return shape, phases
        alike.append(_Shape(fields, event.step_s))
        return alike[-1], np.zeros(len(self._scales))

    def _splitting(self, shape: _Shape) -> Splitting:
        n = len(self.molecule)
        if n <= EXACT_SPINS:
            return self._whole
        if n > _MOST_SPINS_WHOLE:
            return self._split
        if len(shape.fields) <= _FEW_STEPS or self._split.cuts(shape.fields, shape.step_s) > _MANY_CUTS:
            return self._whole
        return self._split

    def _through(self, shape: _Shape, states: Array) -> Array:
        if shape.matrix is None:
            size = len(states)
            shape.spent += states.size + _OVERHEAD
            if shape.spent < size**2 or len(self.molecule) > _MOST_SPINS_KEPT or self._kept_bytes > _KEPT_BYTES:
                return self._splitting(shape).play(shape.fields, shape.step_s, states)
            shape.matrix = self._splitting(shape).play(shape.fields, shape.step_s, np.eye(size))
            self._kept_bytes += shape.matrix.nbytes
        played: Array = shape.matrix @ states
        return played

    def play(self, event: Rf, states: Array) -> Array:
        """Play an event on the columns of a matrix."""
        shape, phases = self._rectangle(event) if event.steps == 1 else self._recognised(event)
        turn = np.exp(-1j * (phases @ self._levels))[:, None]
        played: Array = turn * self._through(shape, turn.conj() * states)
        return played
