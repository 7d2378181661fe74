"""The best quantum operation for a quadratic figure of merit, with a certificate.

Given matrices B_j, the targets, find Kraus operators R_k of the same shape, with sum R'R = I, that maximise

    sum_jk |<B_j, R_k>|^2 = sum_k vec(R_k)' C vec(R_k),    where C = sum_j vec(B_j) vec(B_j)' is the data matrix.

This is a semidefinite program (Fletcher 2007, chapter 2). It is solved here by the power iteration of Reimpell and
Werner (2005): multiply each operator by C, and take the nearest operators with sum R'R = I. Any Y with I x Y >= C
bounds the optimum by tr Y.
"""

import math
from dataclasses import dataclass

import numpy as np

from nmrqc.support.linalg import Array, dagger, nearest_isometry

_FIRST_CHECK = 6  # the step of the first certificate. Each costs an eigenvalue problem, so they grow rarer
_PLAIN_STEPS = 12  # most problems are solved by then, and need no momentum
_ROUNDING = 1e-15  # a fall in the value of less than this is none
_ANCHOR = 1e-14  # this share of the operators is kept, so that they stay put where C is 0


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


def real_if_possible(array: Array) -> Array:
    """Drop an imaginary part that is exactly 0, as real arithmetic is several times faster."""
    return array if array.imag.any() else array.real


def flattened(stack: Array) -> Array:
    """Return vec() of each matrix, as a row."""
    return stack.reshape(len(stack), -1)


def polar(stack: Array) -> Array:
    """Return the nearest operators with sum R'R = I, adding some if there are too few."""
    count, rows, columns = stack.shape
    missing = max(math.ceil(columns / rows) - count, 0)
    stacked = np.pad(stack, ((0, missing), (0, 0), (0, 0))).reshape(-1, columns)
    return nearest_isometry(real_if_possible(stacked)).reshape(-1, rows, columns)


def petz(images: Array) -> Array:
    """Return the Petz recovery R_j = A_j' (sum A A')^(-1/2) for the images A = E V. It is the polar factor of the A'."""
    return polar(dagger(images))


def data_matrix(targets: Array) -> Array:
    """Return C = sum vec(B) vec(B)'."""
    flat = flattened(targets)
    data: Array = flat.T @ flat.conj()
    return data


def value_of(operators: Array, targets: Array) -> float:
    """Return sum_jk |<B_j, R_k>|^2."""
    return float(np.linalg.norm(flattened(operators) @ flattened(targets).conj().T) ** 2)


def slack(dual: Array, data: Array) -> Array:
    """Return I x Y - C, which has no negative eigenvalue if Y is feasible."""
    difference: Array = np.kron(np.eye(len(data) // len(dual)), dual) - data
    return difference


def _multiplied(data: Array, stack: Array) -> Array:
    """Return G_k, where vec(G_k) = C vec(R_k)."""
    product: Array = flattened(stack) @ data.T
    return product.reshape(stack.shape)


def _feasible_dual(operators: Array, multiplied: Array, data: Array) -> Array:
    """At the optimum Y = conj(sum R_k' G_k). Elsewhere, take its Hermitian part and add enough of I to be feasible."""
    guess = np.einsum("kab,kac->bc", operators, multiplied.conj(), optimize=True)
    dual: Array = (guess + dagger(guess)) / 2
    shortfall = max(-np.linalg.eigvalsh(slack(dual, data))[0], 0.0)
    dual += shortfall * np.eye(len(dual))
    return dual


def maximise(targets: Array, start: Array | None = None, *, gap: float = 1e-9, steps: int = 5000) -> Optimum:
    """Iterate until the certified gap is met, or the steps run out. The number of operators is that of the start."""
    targets = real_if_possible(targets)
    data = data_matrix(targets)
    operators = polar(targets if start is None else start)
    previous_operators = operators
    previous_value = -1.0
    next_check = _FIRST_CHECK
    rising_steps = 0
    for step in range(steps + 1):
        multiplied = _multiplied(data, operators)
        value = float(np.vdot(operators, multiplied).real)
        if step in (next_check, steps):
            best = Optimum(operators.astype(complex), value, _feasible_dual(operators, multiplied, data))
            if best.gap <= gap:
                break
            next_check += 2 + next_check // 4
        # Nesterov's momentum, dropped whenever the value falls, carries the iteration over its flat stretches.
        if step > _PLAIN_STEPS and value >= previous_value - _ROUNDING:
            rising_steps += 1
            momentum = rising_steps / (rising_steps + 3)
            multiplied = _multiplied(data, operators + momentum * (operators - previous_operators))
        else:
            rising_steps = 0
        previous_operators = operators
        previous_value = value
        operators = polar(multiplied + _ANCHOR * operators)
    return best
