"""How close a schedule comes to the program that it was compiled from."""

from dataclasses import dataclass

import numpy as np

from nmrqc import limits
from nmrqc.linalg import Array, z_signs
from nmrqc.program.gates import Gate, run
from nmrqc.program.program import Barrier, Program, Refocus, Relaxation, Run
from nmrqc.schedule.schedule import Schedule
from nmrqc.simulator.propagator import Propagator

EXACT_SPINS = 9


@dataclass(frozen=True)
class Verification:
    """The process fidelity |Tr(V'U) / d|^2 of the worst scan, without relaxation.

    Past nine spins `sampled` is true: the trace is estimated on a few random states.
    """

    fidelity: float
    coupling: str
    sampled: bool = False


def intended(program: Program, scan: Run, ideal: Propagator, states: Array) -> Array:
    """Apply what a scan asks for: its gates' matrices, and its literal operations by their definitions."""
    molecule = program.molecule
    for operation in scan.operations:
        if isinstance(operation, Gate):
            states = run([operation], states)
        elif isinstance(operation, Refocus):
            z = z_signs(len(molecule))
            for a, b in operation.pairs:
                states = (
                    np.exp(-0.5j * np.pi * molecule.zz[a, b] * operation.duration_s * z[a] * z[b])[:, None] * states
                )
        elif not isinstance(operation, Barrier | Relaxation):
            states = ideal.event(operation, states)
    return states


def probe_states(n: int) -> Array:
    """Return columns whose mean expectation value of an operator is its normalised trace, or estimates it."""
    if n <= EXACT_SPINS:
        return np.eye(2**n, dtype=complex)
    limits.fits_in_memory((16 * 8 * 6 + 24 * n) * 2**n, f"verifying {n} spins")
    return np.exp(2j * np.pi * np.random.default_rng(0).random((2**n, 8))) / 2 ** (n / 2)


def verify_schedule(program: Program, schedule: Schedule, coupling: str = "auto") -> Verification:
    molecule = program.molecule
    states, full = probe_states(len(molecule)), molecule.full_coupling(coupling)
    propagator, worst = Propagator(molecule, full), 1.0
    for case, point in zip(program.cases, schedule.points):
        for asked, scan in zip(case.runs, point.scans):
            trace = np.vdot(intended(program, asked, propagator, states), propagator.scan(scan, states))
            worst = min(worst, float(abs(trace / states.shape[1]) ** 2))
    return Verification(worst, "full" if full else "weak", len(molecule) > EXACT_SPINS)
