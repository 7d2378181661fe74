"""Fidelities, all squared, and the conditions for a code to work. A logical channel is a stack of Kraus operators."""

from dataclasses import dataclass

import numpy as np

from nmrqc.codes.noise import compressed
from nmrqc.spins.quantum_channel import pauli_basis
from nmrqc.support.linalg import Array, dagger


def logical_channel(recovery: Array, images: Array) -> Array:
    """Compose a recovery with the images E V of the code."""
    d = images.shape[-1]
    products = (recovery.reshape(-1, images.shape[1]) @ images.transpose(1, 0, 2).reshape(images.shape[1], -1)).reshape(
        -1, d, len(images), d
    )
    return compressed(products.transpose(0, 2, 1, 3).reshape(-1, d, d))


def state_fidelity(a: Array, b: Array) -> float:
    values, vectors = np.linalg.eigh(a)
    root = (vectors * np.sqrt(values.clip(min=0))) @ dagger(vectors)
    return float(np.sqrt(np.linalg.eigvalsh(root @ b @ root).clip(min=0)).sum() ** 2)


def entanglement_fidelity(channel: Array, state: Array | None = None) -> float:
    """Return sum |tr(state S)|^2, with the maximally mixed state by default."""
    stack = np.asarray(channel)
    state = np.eye(stack.shape[-1]) / stack.shape[-1] if state is None else state
    return float(np.sum(np.abs(np.einsum("ab,kba->k", state, stack)) ** 2))


def _on_the_sphere(quadratic: Array, linear: Array) -> float:
    """Minimise n.An + b.n over unit vectors, by its concave dual in the multiplier."""
    values, vectors = np.linalg.eigh(quadratic)
    pulls = (linear @ vectors) ** 2 / 4
    low, high = 0.0, float(np.sqrt(pulls.sum()))
    if high < 1e-15:
        return float(values[0])
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if np.sum(pulls / (values - values[0] + middle) ** 2) > 1 else (low, middle)
    return float(values[0] - high - np.sum(pulls / (values - values[0] + high)))


def worst_case_fidelity(channel: Array) -> float:
    """Return the least fidelity of a pure state: exact for a qubit, and the best of many local searches otherwise."""
    stack = np.asarray(channel)
    if (d := stack.shape[-1]) == 2:
        traces = stack.reshape(-1, 4) @ pauli_basis(1).reshape(4, 4).conj().T / 2
        form = (dagger(traces) @ traces).real
        return float(form[0, 0]) + _on_the_sphere(form[1:, 1:], 2 * form[0, 1:])
    from scipy.optimize import minimize

    scale = max(1 - entanglement_fidelity(stack), 1e-12)

    def loss(x: Array) -> tuple[float, Array]:
        state = x.view(complex) / (norm := np.linalg.norm(x))
        means = (moved := stack @ state) @ state.conj()
        value = float(np.sum(np.abs(means) ** 2))
        slope = means.conj() @ moved + means @ (dagger(stack) @ state) - 2 * value * state
        return (value - 1) / scale, 2 * slope.view(float) / norm / scale

    starts = [*np.eye(2 * d)[::2] + 1e-3, *np.random.default_rng(0).normal(size=(16, 2 * d))]
    return 1 + scale * min(minimize(loss, start, jac=True, method="L-BFGS-B", tol=1e-13).fun for start in starts)


def mixed_state_fidelity(channel: Array) -> float:
    """Return the least entanglement fidelity over all states, a convex problem that bounds the worst case from below."""
    from scipy.optimize import minimize

    stack, d = np.asarray(channel), np.shape(channel)[-1]
    # Purifying the state makes this the worst case of the channel beside an idle copy, which has no false minima.
    scale = max(1 - entanglement_fidelity(stack), 1e-12)

    def loss(x: Array) -> float:
        root = x.view(complex).reshape(d, d)
        return (entanglement_fidelity(stack, root @ dagger(root) / (x @ x)) - 1) / scale

    return 1 + scale * float(minimize(loss, np.eye(d, dtype=complex).ravel().view(float), method="BFGS", tol=1e-9).fun)


@dataclass(frozen=True, eq=False)
class Conditions:
    """How nearly a set of errors meets the Knill-Laflamme conditions, P E' F P = c P.

    `violation` is the largest departure. `lowest` and `highest` are the extreme probabilities of each error over the
    code, and `overlap` is how far the errors' images are from orthogonal. With no overlap, the polar recovery has a
    worst-case fidelity of at least `bound` (Leung 2000, section 4.2.2).
    """

    matrix: Array
    violation: float
    lowest: Array
    highest: Array
    overlap: float

    @property
    def correctable(self) -> bool:
        return self.violation < 1e-9

    @property
    def degenerate(self) -> bool:
        return bool(np.linalg.matrix_rank(self.matrix, tol=1e-9, hermitian=True) < len(self.matrix))

    @property
    def bound(self) -> float:
        return float(self.lowest.sum())


def conditions(images: Array) -> Conditions:
    """Test the images E V of some errors."""
    stack, d = np.asarray(images), np.shape(images)[-1]
    products = np.einsum("aji,bjk->abik", stack.conj(), stack, optimize=True)
    matrix = np.trace(products, axis1=2, axis2=3) / d
    left, sizes, right = np.linalg.svd(stack, full_matrices=False)
    polar = left @ right
    crossed = (
        np.einsum("aji,bjk->abik", polar.conj(), polar, optimize=True) * (1 - np.eye(len(stack)))[:, :, None, None]
    )
    violation = float(np.abs(products - matrix[:, :, None, None] * np.eye(d)).max())
    return Conditions(matrix, violation, sizes[:, -1] ** 2, sizes[:, 0] ** 2, float(np.abs(crossed).max()))
