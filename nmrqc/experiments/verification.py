"""How close a schedule comes to the program that it was compiled from, and where the rest goes.

If the program asks for V and the pulses make U, on d states, the process fidelity is F = |Tr(V'U) / d|^2. Relaxation
and errors of RF amplitude are taken as independent, so that F (1 - relaxation) (1 - rf) is to be expected.
A gradient is left out of both U and V, as `fidelity.py` explains. With groups, d counts every member.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np

from nmrqc.experiments.decay import relaxation_loss
from nmrqc.experiments.fidelity import added_times, during_gradient, without_gradients
from nmrqc.program.gates import Gate, gate
from nmrqc.program.program import Barrier, Placed, Program, Refocus, Relaxation, Run
from nmrqc.schedule.events import Gradient, Pulse, TimedGradient
from nmrqc.schedule.probe import as_felt
from nmrqc.schedule.schedule import Scan, Schedule
from nmrqc.simulator import traces
from nmrqc.simulator.propagator import Propagates, propagator_for
from nmrqc.spins.molecule import Molecule
from nmrqc.spins.multiplets import z_shares
from nmrqc.support import limits
from nmrqc.support.linalg import Array

EXACT_SPINS = 9  # past this, whole unitaries are too slow
_MOST_AMPLITUDES = 2**17  # in all the random states together: the error is then 0.002 at worst
_PROBE_COPIES = 6  # held at once while a scan is checked
_NO_FIDELITY = 1e-12  # keeps a ratio of fidelities finite


@dataclass(frozen=True)
class _RfCase:
    """A part of the sample: the factor on each channel's amplitude there, and its share of the whole."""

    scales: dict[str, float]
    weight: float


@dataclass(frozen=True)
class Verification:
    """The process fidelity |Tr(V'U) / d|^2 of the worst scan without relaxation, and an error budget.

    `relaxation` and `rf` are the further shares of fidelity lost to each. Past nine qubits `sampled` is true: traces
    are estimated on random states, and `fidelity_error` is the standard error of `fidelity`. `timed_gradients` says
    that there are some, each counted as its delay.
    """

    fidelity: float
    relaxation: float
    rf: float
    rf_model: str
    coupling: str
    sampled: bool = False
    fidelity_error: float = 0.0
    timed_gradients: bool = False

    @property
    def coherent(self) -> float:
        """The fidelity lost with no relaxation and exact RF amplitudes."""
        return max(1 - self.fidelity, 0.0)

    @property
    def expected_fidelity(self) -> float:
        """The fidelity after all three losses."""
        return self.fidelity * (1 - self.relaxation) * (1 - self.rf)


def _coupled_evolution(ideal: Propagates, refocus: Refocus, states: Array) -> Array:
    """Apply exp(-i pi J t Z Z / 2) for each pair that a refocused delay keeps."""
    molecule, z = ideal.molecule, ideal.z
    for a, b in refocus.pairs:
        phases = np.exp(-0.5j * np.pi * molecule.zz[a, b] * refocus.duration_s * z[a] * z[b])
        states = phases[:, None] * states
    return states


def intended(program: Program, scan: Run, ideal: Propagates, states: Array, added_s: Iterable[float] = ()) -> Array:
    """Apply what a scan asks for: its gates' matrices, and its literal operations by their definitions.

    A gradient is refused, unless `added_s` gives the time that it adds.
    """
    gradients_s = list(added_s)
    for operation in scan.operations:
        if isinstance(operation, Gate):
            states = ideal.gates([operation], states)
        elif isinstance(operation, Placed):
            states = ideal.gates(operation.gates, states)
        elif isinstance(operation, Refocus):
            states = _coupled_evolution(ideal, operation, states)
        elif isinstance(operation, Gradient) and gradients_s:
            states = during_gradient(ideal, gradients_s.pop(0), states)
        elif not isinstance(operation, Barrier | Relaxation):
            states = ideal.event(operation, states)
    return states


def _left_by(molecule: Molecule, pairs: Array, angles: Array) -> float:
    """Return the product over some pairs of |Tr exp(-i angle ZZ / 2) / d|^2, which for qubits is cos^2(angle / 2)."""
    if molecule.all_qubits:
        return float(np.prod(np.cos(angles / 2) ** 2))
    fidelity = 1.0
    for pair, angle in zip(pairs, angles):
        (first, first_shares), (second, second_shares) = (z_shares(molecule.spins[k]) for k in pair)
        fidelity *= float(first_shares @ np.cos(angle * np.outer(first, second) / 2) @ second_shares) ** 2
    return fidelity


def ignored_loss(molecule: Molecule, scan: Scan, below_hz: float) -> float:
    """Estimate the fidelity lost to the couplings left unrefocused, from their angles between gates; for any size.

    A pair gathers the angle a = pi J sum(+-t), whose sign turns with each 180 degree pulse on either spin. Any other
    pulse on either ends the sum, and multiplies the fidelity by cos^2(a / 2).
    """
    ignored = [pair for pair in molecule.pairs if abs(molecule.zz[pair]) < below_hz]
    pairs = np.array(ignored, int).reshape(-1, 2)
    couplings = molecule.zz[pairs[:, 0], pairs[:, 1]]
    signs = np.ones(len(molecule))
    angles = np.zeros(len(pairs))
    fidelity = 1.0
    for event in scan.events:
        if isinstance(event, Pulse) and event.angle_deg == 180:
            signs[list(event.spins)] *= -1
        elif isinstance(event, Pulse):
            ended = np.isin(pairs, event.spins).any(axis=1)
            fidelity *= _left_by(molecule, pairs[ended], angles[ended])
            angles[ended] = 0.0
        else:
            angles += np.pi * couplings * signs[pairs].prod(axis=1) * event.duration_s
    return 1 - fidelity * _left_by(molecule, pairs, angles)


def _check_memory(probes: traces.Probes) -> None:
    n = len(probes.molecule)
    bytes_per_state = 16 * traces.FIRST_STATES * _PROBE_COPIES + 24 * n  # amplitudes, and three tables of each spin's Z
    limits.fits_in_memory(bytes_per_state * probes.size, f"verifying {n} spins")


def _on_spins(asked: Run, schedule: Schedule) -> Run:
    """Put each qubit's gates on the spin where it starts, and then swap it to the spin where it ends."""
    molecule = schedule.molecule
    if schedule.qubits_in == schedule.qubits_out == molecule.names:
        return asked
    places = [molecule.index(name) for name in schedule.qubits_in]
    operations = [step.on(places) if isinstance(step, Gate) else step for step in asked.operations]
    for qubit, end in enumerate(map(molecule.index, schedule.qubits_out)):
        if places[qubit] != end:
            operations.append(gate("swap", places[qubit], end))
            places[places.index(end)], places[qubit] = places[qubit], end
    return replace(asked, operations=tuple(operations))


def _rf_cases(molecule: Molecule, error: float) -> tuple[list[_RfCase], str]:
    """Return the amplitudes to average over, and their description: the molecule's own spread, or else +-error."""
    cases = []
    if not molecule.rf:
        if error:
            cases = [_RfCase(dict.fromkeys(molecule.isotopes, scale), 0.5) for scale in (1 + error, 1 - error)]
        return cases, f"{100 * error:g}% off either way"
    channels = []
    for spread in molecule.rf.values():
        factors, shares, _ = spread.nodes(np.pi)
        channels.append(list(zip(factors, shares)))
    for combination in product(*channels):
        scales, weights = zip(*combination)
        cases.append(_RfCase(dict(zip(molecule.rf, scales)), float(np.prod(weights))))
    return cases, "the sample's spread"


@dataclass(frozen=True)
class _Check:
    """A run, its scan as the spins feel it, and the time that each of its gradients adds."""

    asked: Run
    scan: Scan
    added_s: list[float]


def _checks(program: Program, ideal: Schedule, schedule: Schedule) -> list[_Check]:
    runs = [_on_spins(asked, schedule) for case in program.cases for asked in case.runs]
    scans = zip(runs, ideal.all_scans(), schedule.all_scans(), as_felt(schedule).all_scans())
    return [_Check(asked, without_gradients(felt), added_times(meant, sent)) for asked, meant, sent, felt in scans]


def verify_schedule(
    program: Program,
    schedule: Schedule,
    coupling: str = "auto",
    rf_error: float = 0.02,
    ideal: Schedule | None = None,
) -> Verification:
    """Check every scan against its run. The loss to RF errors is that of the scan with the most pulses.

    `ideal` is the schedule before its pulses were made physical.
    """
    molecule = program.molecule
    probes = traces.Probes(molecule)
    _check_memory(probes)
    full = schedule.full_coupling(coupling)
    nominal = propagator_for(molecule, full, quick=True)

    def overlaps(check: _Check, propagator: Propagates, states: Array) -> Array:
        wanted = intended(program, check.asked, nominal, states, check.added_s)
        return traces.overlaps(wanted, propagator.scan(check.scan, states))

    checks = _checks(program, ideal or schedule, schedule)
    worst = traces.worst([partial(overlaps, check, nominal) for check in checks], probes, EXACT_SPINS, _MOST_AMPLITUDES)

    busiest = max(checks, key=lambda check: (check.scan.pulse_count, check.scan.duration_s))
    states = probes.states(probes.first_count(EXACT_SPINS))

    def fidelity(propagator: Propagates) -> float:
        return float(abs(overlaps(busiest, propagator, states).mean()) ** 2)

    rf_cases, rf_model = _rf_cases(molecule, rf_error)
    rf_loss = 0.0
    if rf_cases:
        averaged = sum(
            part.weight * fidelity(propagator_for(molecule, full, part.scales, quick=True)) for part in rf_cases
        )
        rf_loss = max(1 - averaged / max(fidelity(nominal), _NO_FIDELITY), 0.0)

    return Verification(
        fidelity=worst.fidelity,
        relaxation=max(relaxation_loss(molecule, scan) for scan in schedule.all_scans()),
        rf=rf_loss,
        rf_model=rf_model,
        coupling="full" if full else "weak",
        sampled=not probes.are_few(EXACT_SPINS),
        fidelity_error=worst.error,
        timed_gradients=any(isinstance(event, TimedGradient) for check in checks for event in check.scan.events),
    )
