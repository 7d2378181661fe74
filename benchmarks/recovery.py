"""Time the optimal recovery against cvxpy's two solvers, under amplitude damping of 0.1."""

import time

import cvxpy
import numpy as np

from nmrqc import codes
from nmrqc.codes.recovery.optimum import data_matrix
from nmrqc.codes.recovery.recoveries import targets_of

NOISE = codes.amplitude_damping(0.1)


def timed(work, *arguments, **options):
    start = time.perf_counter()
    return work(*arguments, **options), time.perf_counter() - start


def semidefinite(code, solver, **options):
    """The data are real, so the variable can be: that is much quicker for cvxpy than a Hermitian one."""
    data, size = data_matrix(targets_of(codes.images(code.isometry, NOISE))).real, len(code.isometry)
    choi = cvxpy.Variable(data.shape, PSD=True)
    problem = cvxpy.Problem(
        cvxpy.Maximize(cvxpy.trace(choi @ data)), [choi[:size, :size] + choi[size:, size:] == np.eye(size)]
    )
    return problem.solve(solver=solver, **options)


if __name__ == "__main__":
    times = {}
    for name, repeats in (("five-qubit", 5), ("steane", 1), ("shor", 1)):
        found, times[name] = min((timed(codes.recover, name, NOISE) for _ in range(repeats)), key=lambda pair: pair[1])
        print(f"{name}: {found.entanglement_fidelity:.7f}, gap {found.gap:.0e}, {times[name]:.3g} s")
    for solver, options in (("SCS", {"eps": 1e-9}), ("CLARABEL", {})):
        value, seconds = timed(semidefinite, codes.named("five-qubit"), solver, **options)
        print(
            f"five-qubit by {solver}: {value:.7f}, {seconds:.3g} s, {seconds / times['five-qubit']:.0f} times as long"
        )
