"""The loss of quanta, and what is left of a code after recovery (Leung 2000, section 4.1).

A mode that loses each quantum with probability g loses k of them through

    A_k = sum_n sqrt(binom(n, k) g^k (1 - g)^(n - k)) |n - k><n|.

A pattern of losses has one k for each mode. The images A V of the codewords V under every pattern are the columns of
one sparse matrix, and a recovery is the transpose of the partial isometry nearest to some of those columns.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nmrqc.codes.bosonic.words import SMALLER, Ket, Weights, tuples_within
from nmrqc.codes.noise import compressed
from nmrqc.support import limits
from nmrqc.support.errors import NmrqcError
from nmrqc.support.linalg import Array

# These keep a channel to seconds, and to some hundred megabytes.
_MOST_DENSE_QUANTA = 200
_MOST_IMAGE_ENTRIES = 50_000
_MOST_RECOVERY_ENTRIES = 2 * 10**6
_MOST_CHANNEL_ENTRIES = 10**7
_ROUNDING = 1e-13  # a singular value below this share of the largest is 0


class _Entries(NamedTuple):
    """The entries of a sparse matrix."""

    values: Array
    rows: Array
    columns: Array


def check_loss(g: float) -> None:
    if not 0 <= g <= 1:
        raise NmrqcError(f"the loss is a probability from 0 to 1, not {g:g}", "write 1% as 0.01")


def chance_of_losing(lost: int, quanta: int, g: float) -> float:
    """Return binom(quanta, lost) g^lost (1 - g)^(quanta - lost)."""
    return math.comb(quanta, lost) * g**lost * (1 - g) ** (quanta - lost)


def loss_channel(g: float, quanta: int) -> Array:
    """Return the Kraus operators of a mode that holds up to `quanta`, and loses each with probability `g`.

    Operator k loses k of them: A_k = sum_n sqrt(binom(n, k) g^k (1 - g)^(n - k)) |n - k><n|.
    """
    check_loss(g)
    size = limits.whole(quanta, "the number of quanta", 0, _MOST_DENSE_QUANTA) + 1
    operators = []
    for lost in range(size):
        amplitudes = [math.sqrt(chance_of_losing(lost, n, g)) for n in range(lost, size)]
        operators.append(np.diag(amplitudes, lost))
    return np.array(operators, complex)


def _images(words: Sequence[Weights], g: float, most_lost: int) -> tuple[_Entries, list[Ket]]:
    """Return the images and the patterns. A row is a state; column p d + w is word w, of d, after pattern p."""
    states: dict[Ket, int] = {}
    patterns: dict[Ket, int] = {}
    entries = []
    for number, word in enumerate(words):
        for ket, weight in word.items():
            chances = [[chance_of_losing(k, n, g) for k in range(min(n, most_lost) + 1)] for n in ket]
            for lost in tuples_within(ket, most_lost):
                chance = math.prod(of_mode[k] for of_mode, k in zip(chances, lost))
                left = tuple(n - k for n, k in zip(ket, lost))
                row = states.setdefault(left, len(states))
                column = patterns.setdefault(lost, len(patterns)) * len(words) + number
                entries.append((math.sqrt(float(weight) * chance), row, column))
                limits.at_most(len(entries), _MOST_IMAGE_ENTRIES, "ways to lose quanta", SMALLER)
    values, rows, columns = map(np.array, zip(*entries))
    return _Entries(values, rows, columns), list(patterns)


def _connected_blocks(matrix: _Entries) -> list[Array]:
    """Group the entries, by their indices, so that no two groups share a row or a column."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    # The nodes of the graph are the rows and then the columns. Each entry joins its row to its column.
    row_count = matrix.rows.max() + 1
    nodes = row_count + matrix.columns.max() + 1
    graph = csr_array((np.ones(len(matrix.rows)), (matrix.rows, matrix.columns + row_count)), shape=(nodes, nodes))
    _, node_labels = connected_components(graph, directed=False)
    labels = node_labels[matrix.rows]
    order = np.argsort(labels)
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


def _nearest_partial_isometry(matrix: _Entries) -> _Entries:
    """Set each singular value that is not 0 to 1, one connected block at a time."""
    blocks = []
    size = 0
    for members in _connected_blocks(matrix):
        rows, row_in_block = np.unique(matrix.rows[members], return_inverse=True)
        columns, column_in_block = np.unique(matrix.columns[members], return_inverse=True)
        size += len(rows) * len(columns)
        limits.at_most(size, _MOST_RECOVERY_ENTRIES, "entries in the recovery", SMALLER)
        block = np.zeros((len(rows), len(columns)))
        block[row_in_block, column_in_block] = matrix.values[members]
        left, singular, right = np.linalg.svd(block, full_matrices=False)
        rounded = np.where(singular > _ROUNDING * singular[0], 1.0, 0.0)
        nearest = (left * rounded) @ right
        blocks.append((nearest.ravel(), np.repeat(rows, len(columns)), np.tile(columns, len(rows))))
    return _Entries(*map(np.concatenate, zip(*blocks)))


def _recovered(images: _Entries, undone: _Entries, patterns: int, d: int) -> Array:
    """Return the d by d Kraus operators R_q A_p V of the recovery that maps back the images `undone`."""
    from scipy.sparse import csr_array

    if len(undone.values) == 0:
        return np.zeros((1, d, d), complex)
    shape = (images.rows.max() + 1, patterns * d)

    def sparse(entries: _Entries) -> csr_array:
        return csr_array((entries.values, (entries.rows, entries.columns)), shape=shape)

    product = (sparse(_nearest_partial_isometry(undone)).T @ sparse(images)).tocoo()
    supposed_pattern, word_out = np.divmod(product.row.astype(np.int64), d)
    true_pattern, word_in = np.divmod(product.col, d)
    pairs, pair_of_entry = np.unique(supposed_pattern * patterns + true_pattern, return_inverse=True)
    limits.at_most(len(pairs) * d * d, _MOST_CHANNEL_ENTRIES, "entries in the logical channel", "use a smaller code")
    operators = np.zeros((len(pairs), d, d))
    operators[pair_of_entry, word_out, word_in] = product.data
    return compressed(operators).astype(complex)


def after_petz(words: Sequence[Weights], g: float) -> Array:
    """Return the logical channel under the Petz recovery, the partial isometry nearest to all the images."""
    most_quanta = max(sum(ket) for word in words for ket in word)
    images, patterns = _images(words, g, most_quanta)
    kept = images.values > 0
    undone = _Entries(images.values[kept], images.rows[kept], images.columns[kept])
    return _recovered(images, undone, len(patterns), len(words))


def after_projection(words: Sequence[Weights], g: float, corrects: int) -> Array:
    """Return the logical channel when only the normalised images of up to `corrects` losses are mapped back."""
    totals = [sum(ket) for word in words for ket in word]
    # With unequal totals, a longer loss from a fuller term can land among the images of the short ones.
    images, patterns = _images(words, g, corrects + max(totals) - min(totals))
    lost = np.array([sum(pattern) for pattern in patterns])[images.columns // len(words)]
    kept = (images.values > 0) & (lost <= corrects)
    norms = np.sqrt(np.bincount(images.columns, images.values**2))
    columns = images.columns[kept]
    undone = _Entries(images.values[kept] / norms[columns], images.rows[kept], columns)
    return _recovered(images, undone, len(patterns), len(words))
