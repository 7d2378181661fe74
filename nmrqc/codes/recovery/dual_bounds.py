"""Fletcher's bounds on the fidelity of any recovery, from the partition of a structured one (2007, chapter 4).

Any Y with I x Y - C >= 0 bounds the fidelity by tr Y. Each method starts from Y = sum_q w_q P_q, with one weight for the
projector on each subspace, in a basis that is adapted to the partition.
"""

from collections.abc import Sequence

import numpy as np

from nmrqc.codes.recovery.optimum import data_matrix, slack
from nmrqc.support.errors import choose
from nmrqc.support.linalg import Array

_ROUNDING = 1e-12  # an eigenvalue of I x Y - C that is negative by less than this is 0
_NEARLY_FEASIBLE = 1e-10  # the iteration stops here, and what is left is added to the bound
_STEPS_PER_ROW = 20  # of C; one step for each negative eigenvalue is not always enough


def _made_feasible(dual: Array, data: Array) -> float:
    """Raise Y until it is feasible, and return its trace.

    While I x Y - C has an eigenvalue x < 0, add |x| v v' / s^2 to Y. Here s is the top Schmidt coefficient of the
    eigenvector, and v is its Schmidt vector on the side of the register.
    """
    size = len(dual)
    for _ in range(_STEPS_PER_ROW * len(data)):
        values, vectors = np.linalg.eigh(slack(dual, data))
        if values[0] > -_NEARLY_FEASIBLE:
            break
        _, schmidt, right = np.linalg.svd(vectors[:, 0].reshape(-1, size), full_matrices=False)
        dual = dual - values[0] / schmidt[0] ** 2 * np.outer(right[0], right[0].conj())
    shortfall = max(-np.linalg.eigvalsh(slack(dual, data))[0], 0)
    return float(np.trace(dual).real + size * shortfall)


def dual_bound(targets: Array, partition: Sequence[Array], method: str) -> float | None:
    """Return the value of a feasible dual point, or None if the svd guess is not feasible.

    gershgorin:  w_q is the largest absolute row sum among the subspace's rows of C, which is always feasible.
    svd:         w_q is the largest singular value of those rows.
    iterative:   w_q starts as the top eigenvalue of C within the subspace.
    """
    choose("bound", method, ("gershgorin", "svd", "iterative"))
    data = data_matrix(targets @ np.hstack(partition))
    subspace_of_state = np.repeat(np.arange(len(partition)), [block.shape[1] for block in partition])
    subspace_of_row = np.tile(subspace_of_state, targets.shape[1])
    row_groups = [np.flatnonzero(subspace_of_row == q) for q in range(len(partition))]
    if method == "gershgorin":
        weights = np.array([np.abs(data[rows]).sum(axis=1).max() for rows in row_groups])
        return float(weights[subspace_of_state].sum())
    if method == "svd":
        weights = np.array([np.linalg.norm(data[rows], 2) for rows in row_groups])
        dual = np.diag(weights[subspace_of_state])
        feasible = np.linalg.eigvalsh(slack(dual, data))[0] > -_ROUNDING
        return float(np.trace(dual)) if feasible else None
    weights = np.array([np.linalg.eigvalsh(data[np.ix_(rows, rows)])[-1] for rows in row_groups], complex)
    return _made_feasible(np.diag(weights[subspace_of_state]), data)
