"""How close a schedule comes to the program that it was compiled from, and where the rest goes."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain, product

import numpy as np

from nmrqc.program.gates import Gate, run
from nmrqc.program.program import Barrier, Placed, Program, Refocus, Relaxation, Run
from nmrqc.schedule.events import Delay, Pulse, Rf
from nmrqc.schedule.schedule import Scan, Schedule
from nmrqc.simulator.propagator import Propagator
from nmrqc.spins.molecule import Molecule
from nmrqc.support import limits
from nmrqc.support.linalg import Array, z_signs

EXACT_SPINS = 9


@dataclass(frozen=True)
class Verification:
    """The process fidelity |Tr(V'U) / d|^2 of the worst scan without relaxation, and an error budget.

    `relaxation` and `rf` are the further shares of fidelity lost to each. Past nine spins `sampled` is true: traces
    are estimated on a few random states.
    """

    fidelity: float
    relaxation: float
    rf: float
    rf_model: str
    coupling: str
    sampled: bool = False

    @property
    def coherent(self) -> float:
        return max(1 - self.fidelity, 0.0)

    @property
    def expected_fidelity(self) -> float:
        return self.fidelity * (1 - self.relaxation) * (1 - self.rf)


def intended(program: Program, scan: Run, ideal: Propagator, states: Array) -> Array:
    """Apply what a scan asks for: its gates' matrices, and its literal operations by their definitions."""
    molecule = program.molecule
    for operation in scan.operations:
        if isinstance(operation, Gate | Placed):
            states = run([operation] if isinstance(operation, Gate) else operation.gates, states)
        elif isinstance(operation, Refocus):
            z = z_signs(len(molecule))
            for a, b in operation.pairs:
                states = (
                    np.exp(-0.5j * np.pi * molecule.zz[a, b] * operation.duration_s * z[a] * z[b])[:, None] * states
                )
        elif not isinstance(operation, Barrier | Relaxation):
            states = ideal.event(operation, states)
    return states


def relaxation_loss(molecule: Molecule, scan: Scan) -> float:
    """Return the process fidelity lost by idle spins in the scan's time. To first order, gates lose the same."""
    seconds = sum(event.duration_s for event in scan.events if isinstance(event, Delay | Rf) and event.relax)
    return float(1 - np.prod([spin.idle_fidelity(seconds) for spin in molecule.spins]))


def ignored_loss(molecule: Molecule, scan: Scan, below_hz: float) -> float:
    """Estimate the fidelity lost to the couplings left unrefocused, from their angles between gates; for any size."""
    pairs = np.array([pair for pair in molecule.pairs if abs(molecule.zz[pair]) < below_hz], int).reshape(-1, 2)
    signs, angles, kept = np.ones(len(molecule)), np.zeros(len(pairs)), 1.0
    for event in scan.events:
        if isinstance(event, Pulse) and event.angle_deg == 180:
            signs[list(event.spins)] *= -1
        elif isinstance(event, Pulse):
            closed = np.isin(pairs, event.spins).any(axis=1)
            kept, angles = kept * np.prod(np.cos(angles[closed] / 2) ** 2), angles * ~closed
        else:
            angles += np.pi * molecule.zz[tuple(pairs.T)] * signs[pairs].prod(axis=1) * event.duration_s
    return float(1 - kept * np.prod(np.cos(angles / 2) ** 2))


def _probe_states(n: int) -> Array:
    """Return columns whose mean expectation value of an operator is its normalised trace, or estimates it."""
    if n <= EXACT_SPINS:
        return np.eye(2**n, dtype=complex)
    limits.fits_in_memory((16 * 8 * 6 + 24 * n) * 2**n, f"verifying {n} spins")
    return np.exp(2j * np.pi * np.random.default_rng(0).random((2**n, 8))) / 2 ** (n / 2)


def _on_spins(states: Array, molecule: Molecule, order: tuple[str, ...]) -> Array:
    """Move qubit k of each column to the spin order[k]."""
    axes = [order.index(name) for name in molecule.names]
    return states.reshape(*(2,) * len(axes), -1).transpose(*axes, len(axes)).reshape(states.shape)


def _rf_cases(molecule: Molecule, error: float) -> tuple[list[tuple[dict[str, float], float]], str]:
    if not molecule.rf:
        cases = [(dict.fromkeys(molecule.isotopes, 1 + sign * error), 0.5) for sign in (1, -1)]
        return cases if error else [], f"{100 * error:g}% off either way"
    rules = [zip(*spread.nodes(np.pi)[:2]) for spread in molecule.rf.values()]
    members = [list(zip(*member)) for member in product(*rules)]
    return [
        (dict(zip(molecule.rf, scales)), float(np.prod(weights))) for scales, weights in members
    ], "the sample's spread"


def verify_schedule(
    program: Program, schedule: Schedule, coupling: str = "auto", rf_error: float = 0.02
) -> Verification:
    molecule = program.molecule
    states, full = _probe_states(len(molecule)), molecule.full_coupling(coupling)
    nominal, start = Propagator(molecule, full), _on_spins(states, molecule, schedule.qubits_in)

    def fidelities(asked: Run, scan: Scan, propagators: Iterable[Propagator]) -> list[float]:
        wanted = _on_spins(intended(program, asked, nominal, states), molecule, schedule.qubits_out)
        return [float(abs(np.vdot(wanted, each.scan(scan, start)) / states.shape[1]) ** 2) for each in propagators]

    pairs = [pair for case, point in zip(program.cases, schedule.points) for pair in zip(case.runs, point.scans)]
    longest = max(pairs, key=lambda pair: (pair[1].pulse_count, pair[1].duration_s))
    cases, model = _rf_cases(molecule, rf_error)
    right, *off = fidelities(*longest, chain([nominal], (Propagator(molecule, full, scales) for scales, _ in cases)))
    spread = sum(weight * value for (_, weight), value in zip(cases, off))
    return Verification(
        min(right if pair is longest else fidelities(*pair, [nominal])[0] for pair in pairs),
        max(relaxation_loss(molecule, scan) for _, scan in pairs),
        max(1 - spread / max(right, 1e-12), 0.0) if cases else 0.0,
        model,
        "full" if full else "weak",
        len(molecule) > EXACT_SPINS,
    )
