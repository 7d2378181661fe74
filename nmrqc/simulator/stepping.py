"""Relaxation during coherent evolution that does not commute with it.

The coherent part is solved exactly. Relaxation is a small perturbation of it, and is applied, also exactly, at the Gauss
points of each step (Laskar and Robutel's SABA splitting). With m points, the error that is first order in the rates is
that of a Gauss rule of order 2m.
"""

import math
from collections.abc import Iterator
from functools import cache, lru_cache

import numpy as np

from nmrqc.linalg import Array, dagger, z_signs
from nmrqc.schedule.events import Rf
from nmrqc.simulator.engine import Model, State
from nmrqc.spins.driven import Driven, Series
from nmrqc.spins.molecule import Molecule

TOLERANCE = 1e-7


@cache
def _gauss(count: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return np.diff((nodes + 1) / 2, prepend=0, append=1), weights / 2


def splitting(seconds: float, total_s: float, frequency: float, rate: float) -> tuple[int, Array, Array]:
    """Choose how often to cut a step, and the coherent and relaxing times of each part, to keep within TOLERANCE.

    `frequency` bounds how fast the coherent motion changes the relaxation, in rad/s, and `rate` is the total rate.
    """
    exposure, options = min(rate * total_s, 1.0), []
    for count in (1, 2, 3, 5, 8):
        constant = math.factorial(count) ** 4 / ((2 * count + 1) * math.factorial(2 * count) ** 3)
        first = (TOLERANCE / (exposure * constant)) ** (0.5 / count) / max(frequency, 1e-9)
        second = count * math.sqrt(24 * TOLERANCE / (exposure * rate * min(frequency, 10 / total_s + rate) + 1e-300))
        options.append((count * math.ceil(seconds / min(first, second)), count))
    work, count = min(options)
    gaps, weights = _gauss(count)
    return work // count, gaps * seconds * count / work, weights * seconds * count / work


class Relaxation:
    """T1 and T2 alone, on a batch of matrices."""

    def __init__(self, model: Model) -> None:
        self.model, self.spins = model, model.molecule.spins
        self.rate = sum(max(spin.r1, spin.r2) for spin in self.spins)
        self.z = z_signs(len(self.spins))
        self._decay = lru_cache(maxsize=5 if len(self.spins) < 11 else 1)(self._decay_for)

    def _decay_for(self, seconds: float) -> Array:
        rates = np.array([spin.r2 for spin in self.spins])
        return np.exp(-seconds * (rates.sum() - (self.z.T * rates) @ self.z) / 2)

    def apply(self, data: Array, trace: Array, seconds: float) -> None:
        """Relax contiguous matrices in place."""
        data *= self._decay(seconds)
        lost = -np.expm1(-seconds * np.array([spin.r1 for spin in self.spins]))
        for k in np.nonzero(lost)[0]:
            view = data.reshape(len(data), 2**k, 2, -1, 2**k, 2, data.shape[-1] // 2 ** (k + 1))
            up, down = view[:, :, 0, :, :, 0], view[:, :, 1, :, :, 1]
            flow = up - down
            flow *= lost[k] / 2
            up -= flow
            down += flow
        data.reshape(len(data), -1)[:, :: data.shape[-1] + 1] += np.outer(
            trace, (lost * self.model.equilibrium) @ self.z / data.shape[-1]
        )


class RfPlayer:
    """Plays rf events. What a shape does is worked out once, at phase zero, and turned to each phase that it is used at."""

    def __init__(self, molecule: Molecule, full: bool, relaxation: Relaxation | None = None) -> None:
        self.molecule, self.full, self.relaxation = molecule, full, relaxation
        self._driven = lru_cache(maxsize=4)(lambda isotopes: Driven(molecule, full, isotopes))
        self._known: dict[tuple[object, ...], Array] = {}

    def _steps(
        self, driven: Driven, amplitudes: Array, phases: Array, scales: Array, times: Array
    ) -> Iterator[list[Array]]:
        """Yield, for each step, its propagator over each of some times and for each row of scales."""
        amplitudes, phases = np.abs(amplitudes), phases + np.pi * (amplitudes < 0)
        limits = amplitudes.max(axis=0) * scales.max(axis=0)
        smooth = (
            len(amplitudes) * len(scales) > 4 * 9 ** len(limits) and np.max(limits * driven.counts) * times.max() < 1
        )
        series = {time: Series(driven, limits, time) for time in set(times.tolist())} if smooth else {}
        for amplitude, phase in zip(amplitudes, phases):
            turn = driven.turn(phase)
            if series:
                found = {time: evaluate(amplitude * scales) for time, evaluate in series.items()}
            else:
                values, vectors = driven.eigen(amplitude * scales)
                found = {
                    t: (vectors * np.exp(-1j * t * values)[:, None]) @ vectors.swapaxes(1, 2)
                    for t in set(times.tolist())
                }
            frame = np.outer(turn, turn.conj())
            turned = {time: matrix * frame for time, matrix in found.items()}
            yield [turned[time] for time in times.tolist()]

    def _parts(self, event: Rf) -> tuple[Driven, Array, Array, Array]:
        """Return the system, the amplitudes, the phases from the first, and the turn to that first phase."""
        driven = self._driven(tuple(wave.isotope for wave in event.channels))
        phases = np.radians([wave.phase_deg for wave in event.channels]).T
        amplitudes = np.array([wave.amplitude_hz for wave in event.channels]).T
        return driven, amplitudes, phases - phases[0], driven.turn(phases[0])

    def _key(self, event: Rf, amplitudes: Array, phases: Array, scales: Array) -> tuple[object, ...]:
        if sum(found.nbytes for found in self._known.values()) > 2**28:
            self._known.clear()
        field = np.round(amplitudes * np.exp(1j * phases), 6) + 0.0
        return event.step_s, tuple(wave.isotope for wave in event.channels), field.tobytes(), scales.tobytes()

    def unitaries(self, event: Rf, scales: Array) -> Array:
        """Return the event's propagator for each row of factors on its channels."""
        driven, amplitudes, phases, turn = self._parts(event)
        if (key := self._key(event, amplitudes, phases, scales)) not in self._known:
            steps = (step for (step,) in self._steps(driven, amplitudes, phases, scales, np.array([event.step_s])))
            total = next(steps)
            for step in steps:
                total = step @ total
            self._known[key] = total
        return self._known[key] * np.outer(turn, turn.conj())

    def _relaxing(self, event: Rf, data: Array, trace: Array, scales: Array) -> Array:
        assert self.relaxation
        driven, amplitudes, phases, _ = self._parts(event)
        spins = [k for wave in event.channels for k in self.molecule.channel(wave.isotope)]
        fastest = np.hypot(np.abs(self.molecule.offsets[spins]).max(), np.abs(amplitudes).max() * scales.max())
        frequency = 2 * np.pi * (2 * fastest + np.abs(self.molecule.zz).sum(axis=1).max())
        frequency += 2 * np.pi * np.ptp(self.molecule.offsets) * self.full
        parts, gaps, weights = splitting(event.step_s, event.duration_s, frequency, self.relaxation.rate)
        waiting = None
        for steps in self._steps(driven, amplitudes, phases, scales, np.round((gaps + gaps[::-1]) / 2, 18)):
            for _ in range(parts):
                for step, weight in zip(steps, weights):
                    step, waiting = step if waiting is None else step @ waiting, None
                    data = step @ data @ dagger(step)
                    self.relaxation.apply(data, trace, weight)
                waiting = steps[-1]
        assert waiting is not None
        return waiting @ data @ dagger(waiting)

    def play(self, state: State, event: Rf) -> State:
        """Play an event on a batch of matrices."""
        columns = [self.molecule.channel(wave.isotope)[0] for wave in event.channels]
        scales = np.ones((1, len(columns))) if state.rf_scale is None else state.rf_scale[:, columns]
        if not (event.relax and self.relaxation and self.relaxation.rate and event.duration_s):
            unitaries = self.unitaries(event, scales)
            return state.holding(unitaries @ state.data @ dagger(unitaries))
        _, amplitudes, phases, turn = self._parts(event)
        frame, size = np.outer(turn, turn.conj()), len(turn)
        data = state.data * frame.conj()
        if size > 8 or len(scales) > 1:
            return state.holding(self._relaxing(event, data, state.trace, scales) * frame)
        if (key := (*self._key(event, amplitudes, phases, scales), "relaxing")) not in self._known:
            inputs = np.eye(size**2 + 1, dtype=complex)
            outputs = self._relaxing(event, inputs[:, :-1].reshape(-1, size, size), inputs[:, -1].real, scales)
            self._known[key] = outputs.reshape(len(inputs), -1)
        linear = np.column_stack([data.reshape(len(data), -1), state.trace]) @ self._known[key]
        return state.holding(linear.reshape(data.shape) * frame)
