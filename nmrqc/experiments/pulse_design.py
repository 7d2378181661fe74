"""A task as one pulse, and how well that pulse does it.

For gates V the fidelity of the pulse's unitary U is |Tr(V'U) / d|^2. A transfer from rho to sigma has

    overlap = Tr(U rho U' sigma) / (|rho| |sigma|)  <=  sum_k r_k s_k / (|rho| |sigma|),

where r and s are their eigenvalues, both sorted (Sorensen, Prog. NMR Spectrosc. 21, 503, 1989). Its fidelity is the
overlap as a share of that bound. Like spins keep their flip-flop terms throughout.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from nmrqc.compiler.options import Options
from nmrqc.experiments.compilation import plan
from nmrqc.experiments.decay import causes, relaxation_loss
from nmrqc.experiments.expectation import record
from nmrqc.experiments.fidelity import MOST_SPINS, coherent_fidelity
from nmrqc.program.program import Preparation, Program
from nmrqc.pulses import safety
from nmrqc.pulses.control.search import WHOLE_UP_TO
from nmrqc.pulses.control.window import Terms
from nmrqc.pulses.one_pulse import USUAL_FIDELITY, gates_as_one_pulse, transfer_as_one_pulse
from nmrqc.pulses.sizes import RF_ERROR
from nmrqc.pulses.style import Style
from nmrqc.schedule.events import Rf
from nmrqc.schedule.probe import as_felt
from nmrqc.schedule.schedule import DESIGNED_FOR, Point, Scan, Schedule
from nmrqc.simulator.propagator import Propagator
from nmrqc.spectrometer import profile as profiles
from nmrqc.spectrometer.profile import Spectrometer
from nmrqc.spins.molecule import Molecule
from nmrqc.support import limits
from nmrqc.support.errors import Location, NmrqcError, located
from nmrqc.support.linalg import Array, pauli
from nmrqc.support.parallel import Workers

_SAME_TIME_S = 1e-9  # far below any console's grid
_BOUND_DIGITS = 10  # a bound that is 1 to so many places differs from it only by rounding


def _unit_matrix(terms: Terms) -> Array:
    matrix = np.asarray(sum(size * pauli(word) for size, word in terms))
    unit: Array = matrix / np.linalg.norm(matrix)
    return unit


@dataclass(frozen=True)
class Gates:
    """The task of doing what an ideal scan does."""

    ideal: Scan

    def fidelity(self, scan: Scan, molecule: Molecule, rf_scale: float, shift_hz: float) -> float:
        return coherent_fidelity(self.ideal, scan, molecule, rf_scale=rf_scale, shift_hz=shift_hz)


@dataclass(frozen=True)
class Transfer:
    """The task of taking one state to another."""

    start: Terms
    end: Terms

    @property
    def bound(self) -> float:
        """The largest overlap that any unitary reaches. It is above 0, as neither state has a trace."""
        start, end = (np.linalg.eigvalsh(_unit_matrix(terms)) for terms in (self.start, self.end))
        return round(float(start @ end), _BOUND_DIGITS)

    def fidelity(self, scan: Scan, molecule: Molecule, rf_scale: float, shift_hz: float) -> float:
        spins = tuple(replace(spin, offset_hz=spin.offset_hz + shift_hz) for spin in molecule.spins)
        propagator = Propagator(replace(molecule, spins=spins), True, dict.fromkeys(molecule.isotopes, rf_scale))
        u = propagator.scan(scan, np.eye(2 ** len(molecule), dtype=complex))
        overlap = np.vdot(_unit_matrix(self.end), u @ _unit_matrix(self.start) @ u.conj().T)
        return float(overlap.real) / self.bound


@dataclass(frozen=True, repr=False)
class OnePulse:
    """A designed pulse and its figures. `nmrqc.PulseDesign` describes them."""

    schedule: Schedule
    expected_fidelity: float
    fidelity_with_rf_error: float
    goal: float
    searched: bool
    warnings: tuple[str, ...]
    task: Gates | Transfer
    spectrometer: Spectrometer = field(hash=False)

    @property
    def rf(self) -> Rf:
        """The pulse itself."""
        return next(event for event in self.schedule.scans[0].events if isinstance(event, Rf))

    @property
    def duration_s(self) -> float:
        """The length of the pulse, with the console's pauses beside it."""
        return self.schedule.duration_s

    @property
    def peak_rf_hz(self) -> dict[str, float]:
        """The highest amplitude on each channel."""
        return {wave.isotope: max(wave.amplitude_hz) for wave in self.rf.channels}

    @property
    def relaxation_loss(self) -> float | None:
        """The further share of fidelity that T1 and T2 take, or None if the molecule gives neither."""
        molecule = self.schedule.molecule
        return relaxation_loss(molecule, self.schedule.scans[0]) if causes(molecule) else None

    @property
    def bound(self) -> float | None:
        """For a transfer, the largest overlap that any unitary reaches."""
        return self.task.bound if isinstance(self.task, Transfer) else None

    @property
    def overlap(self) -> float | None:
        """For a transfer, Tr(U rho U' sigma) / (|rho| |sigma|)."""
        return None if self.bound is None else self.bound * self.expected_fidelity

    def fidelity_at(self, rf_scale: float = 1.0, shift_hz: float = 0.0) -> float:
        """Return the fidelity with every amplitude multiplied by `rf_scale`, and every offset moved by `shift_hz`."""
        if rf_scale == 1 and shift_hz == 0:
            return self.expected_fidelity
        return self.task.fidelity(as_felt(self.schedule).scans[0], self.schedule.molecule, rf_scale, shift_hz)


def _style(options: Options) -> Style:
    return Style(profiles.load(options.spectrometer), True, fidelity=options.fidelity, seed=options.design_seed)


def _remedy(schedule: Schedule, searched: bool) -> str:
    longer = f"--time {1.5e3 * schedule.duration_s:.2g}ms"
    if searched:
        return f"no length that was tried did better, so try another --seed, {longer}, or a lower --fidelity"
    return f"try a longer pulse, such as {longer}, or leave --time out to search for a length; or another --seed"


def _judged(
    schedule: Schedule, task: Gates | Transfer, style: Style, seconds: float | None, warnings: tuple[str, ...] = ()
) -> OnePulse:
    """Check a schedule against the spectrometer's limits, and measure what it does."""
    searched = seconds is None
    if seconds and schedule.duration_s > seconds + _SAME_TIME_S:
        message = f"the shortest pulse that can be shaped here lasts {1e6 * schedule.duration_s:.0f} us"
        raise NmrqcError(message, "allow that much time")
    schedule = replace(schedule, rise_s=style.spectrometer.rise_s(schedule.molecule))
    safety.check(schedule, style.spectrometer)
    (felt,) = as_felt(schedule).scans
    goal = style.fidelity or USUAL_FIDELITY
    scales = (1.0, 1 - RF_ERROR, 1 + RF_ERROR)
    fidelity, *off = (task.fidelity(felt, schedule.molecule, scale, 0.0) for scale in scales)
    if fidelity < goal:
        missed = f"the fidelity is {fidelity:.5f}, short of the {goal:g} aimed at"
        warnings += (f"{missed}; {_remedy(schedule, searched)}",)
    about = {
        **schedule.about,
        "pulses": "shaped",
        "spectrometer": style.spectrometer.name,
        DESIGNED_FOR: "full coupling",
    }
    schedule = record(replace(schedule, about=about), fidelity)
    recorded = schedule.about["expected_fidelity"]
    return OnePulse(schedule, recorded, min(off), goal, searched, warnings, task, style.spectrometer)


def _require_one_scan(program: Program) -> None:
    first = program.cases[0]
    if len(program.cases) > 1:
        swept = " ".join(f"--set {name}=VALUE" for name in first.values)
        raise NmrqcError(
            f"one pulse cannot stand for a sweep of {len(program.cases)} points", f"choose one, with {swept}"
        )
    if len(first.runs) > 1:
        hint = "keep one scan, or use 'compile --pulses shaped', which designs them all"
        raise NmrqcError(f"one pulse cannot stand for {len(first.runs)} scans", hint)


def require_qubits(molecule: Molecule) -> None:
    molecule.require_qubits("pulse design", "declare a group's spins one by one, or use 'compile --pulses hard'")


def design_gates(program: Program, seconds: float | None, options: Options, workers: Workers) -> OnePulse:
    """Make a program's operations one pulse. Its acquisition is kept, and so is its start unless that is a labelling."""
    style, warnings = _style(options), []
    if program.prepare.method not in ("thermal", "pure"):
        warnings.append(
            f"'prepare {program.prepare.method}' is no part of the pulse, and the schedule starts from the thermal "
            "state; 'compile --pulses shaped' plays the labelling too"
        )
        program = replace(program, prepare=Preparation())
    with located(Location(program.about["source"]) if "source" in program.about else None):
        require_qubits(program.molecule)
        _require_one_scan(program)
        limits.at_most(len(program.molecule), MOST_SPINS, "spins for one pulse", "use 'compile --pulses shaped'")
        planned = plan(program, None, options)
        (ideal,) = planned.scans
        only_acquiring = replace(planned, points=(Point((replace(ideal, events=()),)),))
        safety.check(only_acquiring, style.spectrometer)  # before the long work
        scan = gates_as_one_pulse(ideal, planned.molecule, seconds, style, workers)
        point = replace(planned.points[0], scans=(replace(scan, weight=ideal.weight, acquire=ideal.acquire),))
        return _judged(replace(planned, points=(point,)), Gates(ideal), style, seconds, tuple(warnings))


def design_transfer(
    task: Transfer, molecule: Molecule, seconds: float | None, options: Options, workers: Workers
) -> OnePulse:
    """Find a pulse that takes one state as near to another as a unitary can."""
    require_qubits(molecule)
    hint = "use a molecule file with only the spins involved"
    limits.at_most(len(molecule), WHOLE_UP_TO, "spins for a transfer", hint)
    style = _style(options)
    reachable = replace(style, fidelity=(style.fidelity or USUAL_FIDELITY) * task.bound)
    scan = transfer_as_one_pulse(task.start, task.end, task.bound, molecule, seconds, reachable, workers)
    states = {"from": {word: size for size, word in task.start}, "to": {word: size for size, word in task.end}}
    about = {"transfer": {**states, "bound": task.bound}, "fidelity": style.fidelity, "design_seed": style.seed}
    schedule = Schedule(molecule, (Point((scan,)),), molecule.names, molecule.names, about=about)
    return _judged(schedule, task, style, seconds)
