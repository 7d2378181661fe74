"""Fletcher's near-optimal recoveries, which start with a projective measurement, and his dual bounds (2007, chapters 3 and 4)."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from nmrqc.codes.recovery.optimum import data_matrix, maximise, polar, slack
from nmrqc.support.errors import choose
from nmrqc.support.linalg import Array, dagger


def _leading(targets: Array, count: int) -> Array:
    """Return the operators of the data matrix's top eigenvectors."""
    from scipy.linalg import eigh

    flat = (targets if targets.imag.any() else targets.real).reshape(len(targets), -1)
    small = flat.conj() @ flat.T if len(flat) < flat.shape[1] else data_matrix(flat)
    values, vectors = eigh(small, subset_by_index=(max(len(small) - count, 0), len(small) - 1))
    if values[-1] < 1e-22:
        return np.zeros((0, *targets.shape[1:]))
    rows = (vectors.T @ flat if len(flat) < flat.shape[1] else vectors.T)[values > 1e-22]
    return (rows / np.linalg.norm(rows, axis=1, keepdims=True)).reshape(-1, *targets.shape[1:])


def eigqer(targets: Array) -> tuple[Array, list[Array]]:
    """Round each leading eigenvector to a partial isometry, and go on in the space that it leaves."""
    rest, operators, partition = np.eye(targets.shape[-1]), [], []
    while rest.shape[1]:
        top = _leading(targets, 1)
        left, sizes, right = np.linalg.svd(top[0] if len(top) else np.eye(*targets.shape[1:]))
        kept = max(int(np.sum(sizes**2 >= 0.05)), 1)
        partition.append(rest @ dagger(right[:kept]))
        operators.append(left[:, :kept] @ dagger(partition[-1]))
        rest, targets = rest @ dagger(right[kept:]), targets @ dagger(right[kept:])
    return np.array(operators, complex), partition


def _split(rest: Array, rows: Array) -> tuple[Array, Array]:
    """Part a space into the span of some rows, given in its own basis, and what is left."""
    _, sizes, right = np.linalg.svd(rows)
    rank = int(np.sum(sizes > 1e-7))
    return rest @ dagger(right[:rank]), rest @ dagger(right[rank:])


def eigen_blocks(targets: Array, count: int) -> Iterator[Array]:
    rest = np.eye(targets.shape[-1])
    while rest.shape[1]:
        top = _leading(targets @ rest, max(count, 1))
        block, rest = _split(rest, top.reshape(-1, rest.shape[1])) if len(top) else (rest, rest[:, :0])
        yield block


def order_blocks(orders: Sequence[Array]) -> Iterator[Array]:
    """Yield the span of each order's images less those before it, and then the rest."""
    rest = np.eye(orders[0].shape[1])
    for found in orders:
        rows = dagger(found).reshape(-1, len(rest))
        if len(rows) and rest.shape[1]:
            block, rest = _split(rest, rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-100) @ rest)
            yield block
    yield rest


def by_blocks(targets: Array, blocks: Iterable[Array]) -> tuple[Array, list[Array]]:
    """Find the optimal recovery within each block."""
    partition = [block for block in blocks if block.shape[1]]
    parts = ((targets @ block, block) for block in partition)
    found = [
        (maximise(part, gap=1e-10).operators if np.abs(part).max() > 1e-12 else polar(part)) @ dagger(b)
        for part, b in parts
    ]
    return np.concatenate(found), partition


def dual_bound(targets: Array, partition: Sequence[Array], method: str) -> float | None:
    """Return the value of a feasible dual point, or None if the svd guess is not feasible."""
    adapted = targets @ np.hstack(partition)
    data, (_, rows, size) = data_matrix(adapted), adapted.shape
    owner = np.repeat(np.arange(len(partition)), [block.shape[1] for block in partition])
    members = [np.nonzero(np.tile(owner, rows) == q)[0] for q in range(len(partition))]
    if choose("bound", method, ("gershgorin", "svd", "iterative")) == "gershgorin":
        return float(np.array([np.abs(data[m]).sum(axis=1).max() for m in members])[owner].sum())
    if method == "svd":
        dual = np.diag(np.array([np.linalg.norm(data[m], 2) for m in members])[owner])
        return float(np.trace(dual)) if np.linalg.eigvalsh(slack(dual, data))[0] > -1e-12 else None
    dual = np.diag(np.array([np.linalg.eigvalsh(data[np.ix_(m, m)])[-1] for m in members], complex)[owner])
    for _ in range(20 * len(data)):
        values, vectors = np.linalg.eigh(slack(dual, data))
        if values[0] > -1e-10:
            break
        _, sizes, right = np.linalg.svd(vectors[:, 0].reshape(rows, size), full_matrices=False)
        dual -= values[0] / sizes[0] ** 2 * np.outer(right[0], right[0].conj())
    return float(np.trace(dual).real - size * min(np.linalg.eigvalsh(slack(dual, data))[0], 0))
