"""Fletcher's near-optimal recoveries, which start with a projective measurement (2007, chapter 3).

Each parts the register into orthogonal subspaces, the partition, and recovers within each. A subspace is held as a matrix
whose columns are an orthonormal basis. The targets and the data matrix C are those of `optimum`.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from nmrqc.codes.recovery.optimum import data_matrix, flattened, maximise, polar, real_if_possible
from nmrqc.support.linalg import Array, dagger

_NO_EIGENVALUE = 1e-22  # an eigenvalue of C below this adds nothing to a fidelity, and its vector is noise
_KEPT_SQUARE = 0.05  # Fletcher's threshold: a singular value whose square reaches this is rounded to 1, and others to 0
_INDEPENDENT = 1e-7  # unit rows span a direction if its singular value is above this
_NO_NORM = 1e-100  # keeps a row of zeros from being divided by 0
_UNREACHED = 1e-12  # the noise puts nothing in a block whose targets are all below this
_BLOCK_GAP = 1e-10  # the certified gap within each block, tighter than for a whole recovery as the gaps add up


def _leading_operators(targets: Array, count: int) -> Array:
    """Return up to `count` of the top eigenvectors of C, as operators."""
    from scipy.linalg import eigh

    flat = flattened(real_if_possible(targets))
    # With few targets their Gram matrix is smaller than C, and has the same eigenvalues but for zeros.
    by_gram = len(flat) < flat.shape[1]
    matrix = flat.conj() @ flat.T if by_gram else data_matrix(flat)
    values, vectors = eigh(matrix, subset_by_index=(max(len(matrix) - count, 0), len(matrix) - 1))
    if values[-1] < _NO_EIGENVALUE:
        return np.zeros((0, *targets.shape[1:]))
    rows = vectors.T @ flat if by_gram else vectors.T
    rows = rows[values > _NO_EIGENVALUE]
    normalised: Array = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    return normalised.reshape(-1, *targets.shape[1:])


def eigqer(targets: Array) -> tuple[Array, list[Array]]:
    """Round each leading eigenvector to a partial isometry, and go on in the space that it leaves (section 3.1)."""
    rest = np.eye(targets.shape[-1])
    operators = []
    partition = []
    while rest.shape[1] > 0:
        top = _leading_operators(targets, 1)
        leading = top[0] if len(top) else np.eye(*targets.shape[1:])  # any will do where the noise never goes
        left, singular, right = np.linalg.svd(leading)
        rank = max(int(np.count_nonzero(singular**2 >= _KEPT_SQUARE)), 1)
        subspace = rest @ dagger(right[:rank])
        partition.append(subspace)
        operators.append(left[:, :rank] @ dagger(subspace))
        rest = rest @ dagger(right[rank:])
        targets = targets @ dagger(right[rank:])
    return np.array(operators, complex), partition


def _split(space: Array, rows: Array) -> tuple[Array, Array]:
    """Part a space into the span of some rows, given in its own basis, and what is left."""
    _, singular, right = np.linalg.svd(rows)
    rank = np.count_nonzero(singular > _INDEPENDENT)
    return space @ dagger(right[:rank]), space @ dagger(right[rank:])


def eigen_blocks(targets: Array, count: int) -> Iterator[Array]:
    """Yield the joint row space of the `count` leading eigenvectors, again and again in what is left (section 3.2.1)."""
    rest = np.eye(targets.shape[-1])
    while rest.shape[1] > 0:
        top = _leading_operators(targets @ rest, max(count, 1))
        if len(top) == 0:
            yield rest
            return
        block, rest = _split(rest, top.reshape(-1, rest.shape[1]))
        yield block


def order_blocks(orders: Sequence[Array]) -> Iterator[Array]:
    """Yield the span of each order's images less those before it, and then the rest (section 3.2.2)."""
    rest = np.eye(orders[0].shape[1])
    for images in orders:
        rows = dagger(images).reshape(-1, len(rest))
        if len(rows) > 0 and rest.shape[1] > 0:
            unit_rows = rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), _NO_NORM)
            block, rest = _split(rest, unit_rows @ rest)
            yield block
    yield rest


def by_blocks(targets: Array, blocks: Iterable[Array]) -> tuple[Array, list[Array]]:
    """Find the optimal recovery within each block."""
    partition = [block for block in blocks if block.shape[1] > 0]
    operators = []
    for block in partition:
        within = targets @ block
        best = maximise(within, gap=_BLOCK_GAP).operators if np.abs(within).max() > _UNREACHED else polar(within)
        operators.append(best @ dagger(block))
    return np.concatenate(operators), partition
