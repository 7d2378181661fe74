"""Optimal control of a shape's coefficients, with exact propagators and exact derivatives.

The errors of all the subsystems and RF cases make one least-squares problem, which Levenberg-Marquardt steps solve in
tens of iterations where gradient ascent takes thousands.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nmrqc.spins.driven import Driven, Series
from nmrqc.support.linalg import Array, dagger


@dataclass
class Member:
    """A subsystem in one case of the RF, whose propagator should be  after . Rz . before.

    The angles of that Rz are free parameters, shared by all members; `turns` has each one's diagonal generator.
    """

    driven: Driven
    scale: float
    before: Array
    after: Array
    turns: Array
    weight: float


@dataclass
class Controls:
    """Each channel's field is its basis (steps by functions) times complex coefficients, eased below `limits` if `capped`."""

    bases: Sequence[Array]
    limits: Array
    step_s: float
    capped: bool = True

    @property
    def size(self) -> int:
        return 2 * sum(basis.shape[1] for basis in self.bases)

    def raw(self, x: Array) -> Array:
        parts = np.split(x[: self.size].view(complex), np.cumsum([basis.shape[1] for basis in self.bases])[:-1])
        return np.column_stack([basis @ part for basis, part in zip(self.bases, parts)])

    def amplitudes(self, radius: Array) -> tuple[Array, Array]:
        """Return amplitudes in Hz, and their slopes."""
        if not self.capped:
            return self.limits * radius, self.limits * np.ones_like(radius)
        return self.limits * np.tanh(radius), self.limits * (1 - np.tanh(radius) ** 2)

    def field(self, x: Array) -> Array:
        raw = self.raw(x)
        return self.amplitudes(np.abs(raw))[0] * np.exp(1j * np.angle(raw))


def _running_products(steps: Array) -> Array:
    """Return the product of the first k steps for every k from 0, doing many small products in each call."""
    count, size = len(steps), steps.shape[-1]
    side = int(count**0.5) + 1
    padded = np.concatenate([np.eye(size)[None], steps, np.tile(np.eye(size), (side * side - count - 1, 1, 1))])
    grid = padded.reshape(side, side, size, size)
    if size > 8:
        for k in range(1, count + 1):
            padded[k] = padded[k] @ padded[k - 1]
        return padded[: count + 1]
    for column in range(1, side):
        grid[:, column] = grid[:, column] @ grid[:, column - 1]
    for row in range(1, side):
        grid[row] = (grid[row].reshape(-1, size) @ grid[row - 1, -1]).reshape(side, size, size)
    return padded[: count + 1]


def _packed(hermitian: Array) -> Array:
    """Lay traceless Hermitian parts out as real vectors of the same length."""
    flat, size = (hermitian.real + hermitian.imag).reshape(-1, hermitian.shape[-1] ** 2), hermitian.shape[-1]
    flat[:, :: size + 1] -= flat[:, :: size + 1].mean(axis=1, keepdims=True)
    return flat


class Problem:
    def __init__(self, controls: Controls, members: Sequence[Member]) -> None:
        self.controls, self.members = controls, members
        reach = controls.limits * (1 if controls.capped else 2)
        self.series = [Series(member.driven, reach * member.scale, controls.step_s) for member in members]

    def evaluate(self, x: Array) -> tuple[float, list[tuple[Array, Array, Array]]]:
        """Return the infidelity, and each member's running products, step phases and error."""
        field, total, kept = self.controls.field(x), 0.0, []
        for member, series in zip(self.members, self.series):
            turn = member.driven.turn(np.angle(field))
            phases = turn[:, :, None] * turn[:, None].conj()
            products = _running_products(series(np.abs(field) * member.scale) * phases)
            target = member.after * np.exp(-1j * x[self.controls.size :] @ member.turns) @ member.before
            error = dagger(target) @ products[-1]
            total += member.weight * (1 - abs(np.trace(error) / len(error)) ** 2)
            kept.append((products, phases, error))
        return float(total), kept

    def linearise(self, x: Array, kept: list[tuple[Array, Array, Array]]) -> tuple[Array, Array]:
        """Return the Gauss-Newton matrix and half the gradient. A change of x multiplies the error by exp(-i G)."""
        controls, raw = self.controls, self.controls.raw(x)
        radius = np.maximum(np.abs(raw), 1e-7)
        amplitudes, slopes = controls.amplitudes(radius)
        normal, gradient = np.zeros((len(x), len(x))), np.zeros(len(x))
        for member, series, (products, phases, error) in zip(self.members, self.series, kept):
            back, columns = dagger(products), []
            for c, basis in enumerate(controls.bases):
                outward = _packed(1j * back[1:] @ (series(amplitudes * member.scale, c) * phases) @ products[:-1])
                around = np.diff(_packed((back * member.driven.levels[c]) @ products), axis=0)
                along = basis * np.exp(-1j * np.angle(raw[:, c, None]))
                # A unit of a coefficient's real part, then of its imaginary part, moves the field by these amounts.
                moves = np.stack([along, 1j * along], axis=-1).reshape(len(along), -1)
                columns.append(
                    (moves.real.T * (slopes[:, c] * member.scale)) @ outward + (moves.imag.T / radius[:, c]) @ around
                )
            seen = member.before @ error
            columns.append(-_packed((dagger(seen) * member.turns[:, None]) @ seen))
            jacobian, share = np.concatenate(columns), member.weight / len(error)
            centred = error * np.exp(-1j * np.angle(np.trace(error)))
            normal += share * jacobian @ jacobian.T
            gradient += share * jacobian @ _packed(0.5j * (centred - dagger(centred))[None])[0]
        return normal, gradient

    def solve(
        self, x: Array, goal: float, iterations: int, thrift: float = 0.0, patience: int = 12
    ) -> tuple[Array, float]:
        """Improve x until the infidelity meets the goal or stalls. `thrift` is a price on the coefficients' squares."""
        price = np.where(np.arange(len(x)) < self.controls.size, thrift, 0.0)
        infidelity, kept = self.evaluate(x)
        history: list[float] = []
        damping = 1.0
        for _ in range(iterations):
            history.append(infidelity)
            if infidelity < goal or len(history) > patience and infidelity > 0.93 * history[-patience]:
                break
            normal, gradient = self.linearise(x, kept)
            for _ in range(12):
                trial = x - np.linalg.solve(normal + np.diag(damping + price), gradient + price * x)
                value, fresh = self.evaluate(trial)
                if value + price @ trial**2 < infidelity + price @ x**2:
                    x, infidelity, kept, damping = trial, value, fresh, damping / 2.5
                    break
                damping *= 4
            else:
                break
        return x, infidelity
