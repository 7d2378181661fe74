"""The errors of a whole molecule's propagator U, as seen on a few probe states.

For a wanted unitary V the errors are (U - e^(i phi) Rz V) psi. Over all basis states their squares add up to the
infidelity, to second order. A few random states estimate that sum, and fresh ones are drawn before the search can learn
them. For a transfer from rho to sigma the errors are (U rho - sigma U) psi, whose squares give |U rho U' - sigma|^2.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from nmrqc.pulses.control.whole import Motion, Whole
from nmrqc.support.linalg import Array, dagger, z_signs

_FEWEST_ERRORS = 1024  # complex numbers in each case: several times the parameters of a pulse


def draw_probes(size: int, cases: int, random: np.random.Generator, errors: int = _FEWEST_ERRORS) -> Array:
    """Return orthonormal columns for each case: all of a small space, or a random part of a large one."""
    count = min(max(errors // size, 4), size)
    normal = random.normal(size=(cases, size, count, 2)).view(complex)[..., 0]
    probes: Array = np.linalg.qr(normal)[0].astype(np.complex64)
    return probes


@dataclass(frozen=True, eq=False)
class Errors:
    motion: Motion
    errors: Array
    wanted: Array

    @property
    def infidelity(self) -> float:
        return float(np.vdot(self.errors, self.errors).real)


def _as_rows(states: Array) -> Array:
    """Lay each case's columns end to end, as real numbers."""
    return np.ascontiguousarray(states.swapaxes(-1, -2)).view(np.float32).reshape(*states.shape[:-2], -1)


def _linearised(jacobian: Array, unitaries: Array, weights: Array) -> tuple[Array, Callable[[Errors], Array]]:
    """A change of the parameters adds -i U J to the errors, so errors are compared after i U' has undone that factor."""
    normal = sum(float(weight) ** 2 * (rows @ rows.T) for rows, weight in zip(jacobian, weights.ravel()))
    back = 1j * weights * dagger(unitaries)

    def pull(point: Errors) -> Array:
        gradient: Array = (jacobian @ _as_rows(back @ point.errors)[..., None]).sum(axis=0).ravel().astype(float)
        return gradient

    return np.asarray(normal, float), pull


class _OnProbes:
    def __init__(self, whole: Whole, probes: Array) -> None:
        self.whole, self.probes = whole, probes
        self.weights = np.sqrt([case.weight / probes.shape[-1] for case in whole.cases], dtype=np.float32)[
            :, None, None
        ]


class GateErrors(_OnProbes):
    """`wanted` is V on each case's probes. Each group of spins in `free` may then turn about z by an angle of its own."""

    def __init__(self, whole: Whole, probes: Array, wanted: Array, free: Sequence[Sequence[int]]) -> None:
        super().__init__(whole, probes[:, whole.states])
        self.wanted = wanted[:, whole.states].astype(np.complex64)
        z = z_signs(len(whole.molecule))[:, whole.states]
        self.levels = np.array([z[list(group)].sum(axis=0) / 2 for group in free], np.float32)

    def at(self, parameters: Array) -> Errors:
        motion = Motion(self.whole, parameters)
        reached = motion.evolve(self.probes)
        turn = np.exp(-1j * parameters[self.whole.waveform.size :] @ self.levels).astype(np.complex64)
        wanted = turn[:, None] * self.wanted
        wanted *= np.exp(1j * np.angle((wanted.conj() * reached).sum(axis=(1, 2), keepdims=True)))
        return Errors(motion, self.weights * (reached - wanted), wanted)

    def slopes(self, point: Errors) -> tuple[Array, Callable[[Errors], Array]]:
        unitaries, tangents = point.motion.tangents(self.probes)
        turning = -dagger(unitaries)[:, None] @ (self.levels[:, :, None] * point.wanted[:, None])
        jacobian = np.concatenate([_as_rows(tangents.swapaxes(-1, -2)), _as_rows(turning)], axis=1)
        return _linearised(jacobian, unitaries, self.weights)


class TransferErrors(_OnProbes):
    """The states are Hermitian matrices. Their infidelity is 1 - Tr(U rho U' sigma), once both have unit size."""

    def __init__(self, whole: Whole, probes: Array, start: Array, end: Array) -> None:
        super().__init__(whole, probes)
        inside = np.ix_(whole.states, whole.states)
        self.start, self.end = (
            (np.sqrt(len(state) / 2) * state[inside] / np.linalg.norm(state)).astype(np.complex64)
            for state in (start, end)
        )
        self.both = np.concatenate([self.start @ probes, probes], axis=-1)

    def at(self, parameters: Array) -> Errors:
        motion = Motion(self.whole, parameters)
        moved, plain = np.split(motion.evolve(self.both), 2, axis=-1)
        return Errors(motion, self.weights * (moved - self.end @ plain), plain)

    def slopes(self, point: Errors) -> tuple[Array, Callable[[Errors], Array]]:
        unitaries, tangents = point.motion.tangents(self.both)
        moved, plain = np.split(tangents, 2, axis=2)
        end_at_start = dagger(unitaries) @ self.end @ unitaries
        rows = moved - plain @ end_at_start.swapaxes(1, 2)[:, None]
        return _linearised(_as_rows(rows.swapaxes(-1, -2)), unitaries, self.weights)
