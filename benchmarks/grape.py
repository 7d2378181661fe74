"""Time our GRAPE against qutip-qtrl's: a 90 degree pulse on C2 of crotonic4, 1 ms in 250 steps, to 1 - |Tr|/d = 5e-4.

Both get the full Hamiltonian, the same fixed target, and one core. The median of three random starts is reported.
"""

import time

import numpy as np
import qutip
from qutip_qtrl.pulseoptim import optimize_pulse_unitary
from scipy.linalg import expm
from threadpoolctl import threadpool_limits

import nmrqc
from nmrqc.pulses.grape import Controls, Member, Problem
from nmrqc.spins.driven import Driven
from nmrqc.support.linalg import kron, pauli, rotation

STEPS, SECONDS, LIMIT_HZ, GOAL = 250, 1e-3, 25000.0, 5e-4
MOLECULE = nmrqc.molecule("crotonic4")
DRIFT = nmrqc.hamiltonian(MOLECULE, coupling="full").full()
DRIVES = [np.pi * sum(pauli("I" * k + axis + "I" * (3 - k)) for k in range(4)) for axis in "XY"]
TARGET = kron([np.eye(2), rotation(np.pi / 2, 0), np.eye(2), np.eye(2)])


def ours(seed):
    sines = np.sin(np.outer(np.pi * (np.arange(STEPS) + 0.5) / STEPS, np.arange(1, 61))) * (2 / 60) ** 0.5 + 0j
    controls = Controls([sines], np.array([LIMIT_HZ]), SECONDS / STEPS)
    member = Member(Driven(MOLECULE, True, ["13C"]), 1.0, TARGET, np.eye(16), np.zeros((0, 16)), 1.0)
    start = np.random.default_rng(seed).normal(0, 0.2, controls.size)
    x, _ = Problem(controls, [member]).solve(start, 1 - (1 - GOAL) ** 2, 500, patience=100)
    field = controls.field(x)[:, 0]
    return np.column_stack([field.real, field.imag])


def theirs(seed):
    np.random.seed(seed)
    # Milliseconds and kHz keep the optimiser's variables near 1, where it does best.
    operators = [qutip.Qobj(matrix) for matrix in (DRIFT * 1e-3, *DRIVES, np.eye(16), TARGET)]
    limits = {"amp_lbound": -LIMIT_HZ / 1e3, "amp_ubound": LIMIT_HZ / 1e3, "pulse_scaling": 3.0}
    found = optimize_pulse_unitary(
        operators[0],
        operators[1:3],
        *operators[3:],
        STEPS,
        1.0,
        fid_err_targ=GOAL,
        max_iter=5000,
        max_wall_time=300,
        **limits,
    )
    return 1e3 * found.final_amps


def error(amplitudes):
    total = np.eye(16)
    for x, y in amplitudes:
        total = expm(-1j * SECONDS / STEPS * (DRIFT + x * DRIVES[0] + y * DRIVES[1])) @ total
    return 1 - abs(np.vdot(TARGET, total)) / 16


def measure(optimiser):
    times = []
    for seed in range(3):
        start = time.perf_counter()
        amplitudes = optimiser(seed)
        times.append(time.perf_counter() - start)
        print(f"{optimiser.__name__}, start {seed}: {times[-1]:.2f} s, error {error(amplitudes):.2e}", flush=True)
    return np.median(times)


if __name__ == "__main__":
    with threadpool_limits(1):
        mine, peer = measure(ours), measure(theirs)
    print(f"nmrqc {mine:.2f} s, qutip-qtrl {peer:.1f} s: {peer / mine:.0f} times faster")
