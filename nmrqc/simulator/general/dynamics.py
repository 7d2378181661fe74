"""Pulses, delays and RF on columns of states.

A column holds the ladders of `noise.py`, each rung a deviation, and last the amount of the identity that goes with them.
Relaxation turns that into polarisation, so the equation of motion stays linear.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import sparse

from nmrqc.schedule.events import Pulse, Rf
from nmrqc.simulator.engines import batched
from nmrqc.simulator.general import noise
from nmrqc.simulator.general.exponential import Flow, row_norm, taylor
from nmrqc.simulator.general.space import Sparse
from nmrqc.simulator.general.system import SymmetricSystem, System
from nmrqc.simulator.model import Model
from nmrqc.support.linalg import Array, exponentials

DENSE_UP_TO = 82  # elements in a column; up to here each column may as well have a dense matrix of its own
_SERIES_RADIANS = 8.0  # the most that a column's own offsets may turn it in a step that is summed as a series
Amplitudes = dict[str, Array]  # in Hz, for each channel


@lru_cache(maxsize=2)  # one for the sequence, and one for a decoupled acquisition
def system_for(model: Model, engine: str) -> System:
    if engine == "qutip":
        from nmrqc.simulator.general.qutip_system import QutipSystem

        return QutipSystem(model)
    return SymmetricSystem(model)


def _nutated(columns: Array, nutation: Sparse, angles: Array, highest_order: int) -> Array:
    return taylor(lambda term: (nutation @ term) * angles, highest_order * np.abs(angles).max(), columns)


class Dynamics:
    """`scales` has each column's (rows) factor on each spin's RF, and `shifts` what it adds to each offset, in rad/s."""

    def __init__(self, model: Model, engine: str, rungs: tuple[int, ...]) -> None:
        self.molecule, self.system = model.molecule, system_for(model, engine)
        system, self._copies = self.system, math.prod(rungs)
        self.size = self._copies * len(system.thermal) + 1
        self.orders = np.pad(np.tile(system.orders, self._copies), ((0, 0), (0, 1)))
        # The identity is counted in a unit that makes it about as large as the state's other elements.
        unit = np.abs(system.start).max()
        self.start = self.on_first_rung(system.start)
        self.start[-1] = unit
        source = self.on_first_rung(-(system.relaxing @ system.thermal) / unit)
        (fed,) = np.nonzero(source)
        relaxing = self._on_every_rung(system.coherent + system.relaxing)
        relaxing += Sparse((source[fed], (fed, np.full(len(fed), self.size - 1))), shape=relaxing.shape)
        if rungs:
            relaxing += sparse.block_diag([noise.generator(self.molecule, rungs, system.orders), [[0]]], format="csr")
        self.generators = {True: relaxing, False: self._on_every_rung(system.coherent)}
        self.nutation = lru_cache(maxsize=None)(lambda spin: self._on_every_rung(system.nutation(spin)))
        self.drive = lru_cache(maxsize=None)(self._drive)
        self.flow = lru_cache(maxsize=16)(self._flow)

    def on_first_rung(self, values: Array) -> Array:
        return np.pad(values.astype(complex), (0, self.size - len(values)))

    def average(self, column: Array) -> Array:
        """Return a column's deviation, averaged over the noise."""
        return column[: len(self.system.thermal)]

    def _on_every_rung(self, matrix: Sparse) -> Sparse:
        repeated = sparse.kron(sparse.eye_array(self._copies), matrix, format="csr")
        return Sparse(sparse.block_diag([repeated, [[0]]], format="csr", dtype=complex))

    def _drive(self, isotope: str) -> Sparse:
        """Return what 1 Hz of RF along x adds to the generator."""
        first, *others = map(self.nutation, self.molecule.channel(isotope))
        return 2 * np.pi * sum(others, first)

    def _flow(self, relax: bool, amplitudes: tuple[tuple[str, float], ...] = ()) -> Flow:
        return Flow(sum((hz * self.drive(isotope) for isotope, hz in amplitudes), self.generators[relax]))

    def turned(self, columns: Array, angles: Array) -> Array:
        """Rotate each spin about z."""
        found: Array = np.exp(-1j * angles @ self.orders)[:, None] * columns
        return found

    def pulse(self, columns: Array, event: Pulse, scales: Array | None) -> Array:
        """For one spin 1/2 the nutation N has N^3 = -N, so its exponential is 1 + sin(angle) N + (1 - cos(angle)) N^2."""
        phases = np.where(np.isin(np.arange(len(self.molecule)), event.spins), math.radians(event.phase_deg), 0.0)
        columns = self.turned(columns, -phases)
        for k in event.spins:
            nutation, spin = self.nutation(k), self.molecule.spins[k]
            angles = np.radians(event.angle_deg * (np.ones(1) if scales is None else scales[:, k]))
            if spin.is_qubit:
                once = nutation @ columns
                columns = columns + np.sin(angles) * once + (1 - np.cos(angles)) * (nutation @ once)
            else:
                columns = _nutated(columns, nutation, (angles + np.pi) % (2 * np.pi) - np.pi, spin.highest_z)
        return self.turned(columns, phases)

    def shifted(self, shifts: Array, relax: bool = True) -> Flow:
        """Return the free evolution of one member, with its own offsets."""
        return Flow(Sparse(self.generators[relax] + sparse.diags_array(1j * shifts @ self.orders)))

    def free(self, columns: Array, seconds: float, relax: bool, shifts: Array | None = None) -> Array:
        if shifts is None:
            return self.flow(relax).evolve(columns, seconds)
        blocks = self.flow(relax).occupied(columns)
        if blocks.sizes.max(initial=0) > DENSE_UP_TO:
            return self._step(columns, seconds, relax, {}, shifts)
        found = np.zeros_like(columns)
        for rows, block in blocks.each():
            found[rows] = batched.evolve(block, 1j * shifts @ self.orders[:, rows], columns[rows].T, seconds).T
        return found

    def _step(self, columns: Array, seconds: float, relax: bool, amplitudes: Amplitudes, shifts: Array | None) -> Array:
        """Evolve under RF along x, with an amplitude for each column or one for all."""
        count = columns.shape[1]
        alike = shifts is None and all(len(hz) == 1 for hz in amplitudes.values())
        if alike and self.size <= DENSE_UP_TO:
            drives = (hz[0] * self.drive(isotope) for isotope, hz in amplitudes.items())
            moved: Array = exponentials(seconds * sum(drives, self.generators[relax]).toarray()) @ columns
            return moved
        amplitudes = {isotope: np.broadcast_to(hz, count) for isotope, hz in amplitudes.items()}
        diagonals = np.zeros((1, count)) if shifts is None else 1j * self.orders.T @ shifts.T
        # A series takes all columns at once, but the few with far offsets would make it long for all.
        is_far = np.abs(diagonals).max(axis=0) * seconds > _SERIES_RADIANS
        found = np.empty_like(columns)
        for chosen, method in ((~is_far, self._by_series), (is_far, self._one_by_one)):
            if chosen.any():
                own = {isotope: hz[chosen] for isotope, hz in amplitudes.items()}
                found[:, chosen] = method(columns[:, chosen], seconds, relax, own, diagonals[:, chosen])
        return found

    def _by_series(
        self, columns: Array, seconds: float, relax: bool, amplitudes: Amplitudes, diagonals: Array
    ) -> Array:
        fixed = self.generators[relax]
        norm = row_norm(fixed) + np.abs(diagonals).max()
        norm += sum(np.abs(hz).max() * row_norm(self.drive(isotope)) for isotope, hz in amplitudes.items())
        if self.size <= DENSE_UP_TO and norm * seconds > self.size:
            return self._one_by_one(columns, seconds, relax, amplitudes, diagonals)

        def generator(term: Array) -> Array:
            total: Array = fixed @ term + diagonals * term
            for isotope, hz in amplitudes.items():
                total += (self.drive(isotope) @ term) * hz
            return seconds * total

        return taylor(generator, norm * seconds, columns)

    def _one_by_one(
        self, columns: Array, seconds: float, relax: bool, amplitudes: Amplitudes, diagonals: Array
    ) -> Array:
        """Give each column a propagator of its own."""
        fixed, found = self.generators[relax], np.empty_like(columns)
        diagonals = np.broadcast_to(diagonals, columns.shape)
        if self.size > DENSE_UP_TO:
            for k, diagonal in enumerate(diagonals.T):
                drives = (hz[k] * self.drive(isotope) for isotope, hz in amplitudes.items())
                flow = Flow(Sparse(sum(drives, fixed + sparse.diags_array(diagonal))))
                found[:, k : k + 1] = flow.evolve(columns[:, k : k + 1], seconds)
            return found
        for part in batched.chunks(columns.shape[1], self.size):
            stack = fixed.toarray() + diagonals.T[part, :, None] * np.eye(self.size)
            for isotope, hz in amplitudes.items():
                stack = stack + np.multiply.outer(hz[part], self.drive(isotope).toarray())
            found[:, part] = (exponentials(stack * seconds) @ columns.T[part, :, None])[:, :, 0].T
        return found

    def rf(self, columns: Array, event: Rf, scales: Array | None, shifts: Array | None) -> Array:
        """A step's phase is a turn about z on either side of it."""
        channels = [self.molecule.channel(wave.isotope) for wave in event.channels]
        factors = [np.ones(1) if scales is None else scales[:, spins[0]] for spins in channels]
        is_rectangle = all(len(set(wave.amplitude_hz)) == 1 for wave in event.channels)
        frame = np.zeros(len(self.molecule))
        for step in range(event.steps):
            phases = np.zeros(len(frame))
            for wave, spins in zip(event.channels, channels):
                phases[list(spins)] = math.radians(wave.phase_deg[step])
            columns, frame = self.turned(columns, frame - phases), phases
            amplitudes = {wave.isotope: wave.amplitude_hz[step] for wave in event.channels}
            if is_rectangle and scales is None and shifts is None:
                columns = self.flow(event.relax, tuple(amplitudes.items())).evolve(columns, event.step_s)
            else:
                by_column = {name: hz * factor for (name, hz), factor in zip(amplitudes.items(), factors)}
                columns = self._step(columns, event.step_s, event.relax, by_column, shifts)
        return self.turned(columns, frame)


dynamics_for = lru_cache(maxsize=2)(Dynamics)
