"""Levenberg-Marquardt steps on a pulse's errors, with geodesic acceleration.

The infidelity is a sum of squared errors r. A step v solves (J'J + damping) v = -J'r, where J holds their slopes. That
takes tens of iterations where gradient ascent takes thousands, because J'J evens out stiff errors, such as a spin's
rotation, and soft ones, such as a weak coupling. The valley is curved, so the step is then corrected for the part of
r(x + v) that J did not predict (Transtrum and Sethna, arXiv:1201.5885).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np

from nmrqc.pulses.control.waveform import Waveform
from nmrqc.pulses.control.whole import HEADROOM
from nmrqc.support.linalg import Array

PRICE_OF_ENERGY = 3e-7  # infidelity for each kHz^2 ms, so that no power is spent for nothing
_USABLE = 0.85  # of a limit on peak or energy; past it a penalty sets in
_CORRECTIONS, _ATTEMPTS = 2, 8
_GOOD, _FAIR = 0.7, 0.35  # shares of the predicted gain past which the damping falls, or stays


class Point(Protocol):
    """A model's errors at some parameters."""

    @property
    def infidelity(self) -> float: ...


P = TypeVar("P", bound=Point)


class Model(Protocol[P]):
    """The waveform's parameters come first, and then any free angles."""

    def at(self, parameters: Array) -> P: ...

    def slopes(self, point: P) -> tuple[Array, Callable[[P], Array]]:
        """Return J'J, and the function that gives J'r for the errors of any point nearby."""
        ...


def _excesses(waveform: Waveform, parameters: Array) -> tuple[Array, Array]:
    """Return the shares by which the peak and the energy pass what is usable, and their slopes (rows)."""
    excesses, slopes = [], []
    for channel, basis, span in zip(waveform.channels, waveform.sent, waveform.spans):
        field = basis @ parameters[span].view(complex) / (_USABLE * channel.peak_hz)
        over = np.abs(field) > 1
        rows = np.zeros((np.count_nonzero(over) + 1, len(parameters)))
        outward = basis[over] * (field[over].conj() / np.abs(field[over]))[:, None] / (_USABLE * channel.peak_hz)
        rows[:-1, span] = outward.conj().view(float)
        most = np.sqrt(_USABLE * waveform.most_energy(channel))
        size = np.linalg.norm(parameters[span]) / most
        if size > 1:
            rows[-1, span] = parameters[span] / (size * most**2)
        excesses += [np.abs(field[over]) - 1, [max(size - 1, 0.0)]]
        slopes.append(rows)
    return np.concatenate(excesses), np.concatenate(slopes)


@dataclass(frozen=True, eq=False)
class _Trial(Generic[P]):
    parameters: Array
    point: P
    cost: float


class Descent(Generic[P]):
    """A search in progress. `damping` shortens the steps where the model's slopes stop being a good guide."""

    def __init__(self, model: Model[P], waveform: Waveform, parameters: Array, damping: float) -> None:
        self.model, self.waveform, self.damping = model, waveform, damping
        self.prices = np.where(np.arange(len(parameters)) < waveform.size, PRICE_OF_ENERGY, 0.0)
        peaks = np.abs(waveform.sent_fields(parameters)).max(axis=1)
        for channel, peak, span in zip(waveform.channels, peaks, waveform.spans):
            if peak > HEADROOM * channel.peak_hz:
                parameters = parameters.copy()
                parameters[span] *= channel.peak_hz / peak
        best = self._trial(parameters)
        assert best is not None
        self.best = best

    def _trial(self, parameters: Array) -> _Trial[P] | None:
        """Return None where the fields are too strong for the model to be right."""
        excesses, _ = _excesses(self.waveform, parameters)
        peaks = np.abs(self.waveform.sent_fields(parameters)).max(axis=1)
        if any(peak > HEADROOM * channel.peak_hz for peak, channel in zip(peaks, self.waveform.channels)):
            return None
        point = self.model.at(parameters)
        return _Trial(parameters, point, float(point.infidelity + self.prices @ parameters**2 + excesses @ excesses))

    @property
    def over_a_limit(self) -> bool:
        return bool(_USABLE * (1 + _excesses(self.waveform, self.best.parameters)[0].max()) > 1)

    def step(self) -> bool:
        """Take one step, and say whether one could be found."""
        from scipy.linalg import LinAlgError, cho_factor, cho_solve

        start = self.best
        errors_normal, pull = self.model.slopes(start.point)
        excesses, outward = _excesses(self.waveform, start.parameters)
        normal = errors_normal + np.diag(self.prices)
        if excesses.any():
            normal += outward.T @ outward
        errors_gradient = pull(start.point)
        gradient = errors_gradient + self.prices * start.parameters + outward.T @ excesses
        for _ in range(_ATTEMPTS):
            try:
                factor = cho_factor(normal + self.damping * np.eye(len(normal)), check_finite=False)
            except LinAlgError:  # the damping has sunk under the rounding of J'J
                self.damping *= 10
                continue
            straight = -cho_solve(factor, gradient, check_finite=False)
            predicted = -straight @ (2 * gradient + normal @ straight)
            step, best = straight, None
            for _ in range(_CORRECTIONS + 1):
                trial = self._trial(start.parameters + step)
                if trial is None or best and trial.cost >= best.cost:
                    break
                best = trial
                if start.cost - trial.cost > _GOOD * predicted:
                    break
                unpredicted = pull(trial.point) - errors_gradient - errors_normal @ step
                step = straight - cho_solve(factor, unpredicted, check_finite=False)
            if best and best.cost < start.cost:
                share = (start.cost - best.cost) / predicted
                self.damping *= 0.4 if share > _GOOD else 1.0 if share > _FAIR else 1.5
                self.best = best
                return True
            self.damping *= 3
        return False
