"""The best quantum operation for a quadratic figure of merit, with a certificate.

Given matrices B_j, find Kraus operators R_k of the same shape, with sum R'R = I, that maximise sum |<B_j, R_k>|^2.
This is a semidefinite program, solved here by the power iteration of Reimpell and Werner (2005). Any Y with
I x Y >= C = sum vec(B) vec(B)' bounds the optimum by tr Y.
"""

from dataclasses import dataclass

import numpy as np

from nmrqc.support.linalg import Array, dagger, nearest_isometry


@dataclass(frozen=True, eq=False)
class Optimum:
    """Operators and their value, and a feasible dual matrix whose trace is `bound`."""

    operators: Array
    value: float
    dual: Array

    @property
    def bound(self) -> float:
        return float(np.trace(self.dual).real)

    @property
    def gap(self) -> float:
        return max(self.bound - self.value, 0.0)


def polar(stack: Array) -> Array:
    """Return the nearest operators with sum R'R = I, adding some if there are too few."""
    count, rows, columns = stack.shape
    flat = np.pad(stack, ((0, max(-(-columns // rows) - count, 0)), (0, 0), (0, 0))).reshape(-1, columns)
    return nearest_isometry(flat.real if not flat.imag.any() else flat).reshape(-1, rows, columns)


def data_matrix(targets: Array) -> Array:
    flat = targets.reshape(len(targets), -1)
    return flat.T @ flat.conj()


def value_of(operators: Array, targets: Array) -> float:
    return float(
        np.linalg.norm(operators.reshape(len(operators), -1) @ targets.reshape(len(targets), -1).conj().T) ** 2
    )


def slack(dual: Array, data: Array) -> Array:
    return np.kron(np.eye(len(data) // len(dual)), dual) - data


def maximise(targets: Array, start: Array | None = None, *, gap: float = 1e-9, steps: int = 5000) -> Optimum:
    """Iterate until the certified gap is met, or the steps run out. The number of operators is that of the start."""
    targets = targets if targets.imag.any() else targets.real
    data, operators = data_matrix(targets), polar(targets if start is None else start)
    previous, last, check, streak = operators, -1.0, 6, 0

    def pulled(stack: Array) -> Array:
        return (stack.reshape(len(stack), -1) @ data.T).reshape(stack.shape)

    for step in range(steps + 1):
        pull = pulled(operators)
        value = float(np.vdot(operators, pull).real)
        if step in (check, steps):
            dual = np.einsum("kab,kac->bc", operators, pull.conj(), optimize=True)
            dual = (dual + dagger(dual)) / 2
            dual += max(-np.linalg.eigvalsh(slack(dual, data))[0], 0.0) * np.eye(len(dual))
            found, check = Optimum(operators.astype(complex), value, dual), check + 2 + check // 4
            if found.gap <= gap:
                break
        # Momentum, dropped whenever the value falls, carries the iteration over its flat stretches.
        streak = streak + 1 if value >= last - 1e-15 and step > 12 else 0
        pull = pulled(operators + streak / (streak + 3) * (operators - previous)) if streak else pull
        previous, last, operators = operators, value, polar(pull + 1e-14 * operators)
    return found
