"""Compile a source to pulses, check them, and draw them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Unpack

from nmrqc.api import loading
from nmrqc.api.loading import Source
from nmrqc.api.options import CompileOptions, Overrides, Parallel, Sample, refuse_recompiling
from nmrqc.compiler.hadamard import refocusing
from nmrqc.compiler.hadamard.refocusing import Scheme
from nmrqc.compiler.options import Options
from nmrqc.experiments.compilation import plan, to_schedule, with_pulses
from nmrqc.experiments.verification import Verification, verify_schedule
from nmrqc.program.program import Preparation
from nmrqc.schedule.schedule import Schedule
from nmrqc.simulator.options import Coupling
from nmrqc.support.options import build, check_keywords

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def compile(source: Source, **options: Unpack[CompileOptions]) -> Schedule:
    """Compile to pulses and delays.

    A circuit gives its bare unitary, unless `prepare` asks for a start; then it gets a readout too. With physical
    pulses, the schedule's `about` has the `expected_fidelity` of the whole sequence without relaxation, and the further
    `relaxation_loss`.

    Args:
        source: A file, a `Program` or a Qiskit circuit.
        options: See `CompileOptions`.
    """
    check_keywords(options, CompileOptions)
    overrides = build(Overrides, options)
    program = loading.read_source(source, overrides)
    return to_schedule(program, overrides.prepare, build(Options, options), build(Parallel, options))


def as_schedule(source: Schedule | Source, **options: Unpack[CompileOptions]) -> Schedule:
    """Take a schedule or an export as it is, and compile anything else."""
    check_keywords(options, CompileOptions)
    if isinstance(source, Schedule) or loading.is_compiled(source):
        refuse_recompiling(options)
        return loading.read_compiled(source)
    return compile(source, **options)


def verify(
    source: Source, *, coupling: Coupling = "auto", rf_error: float = 0.02, **options: Unpack[CompileOptions]
) -> Verification:
    """Compile, and compare the pulses with what was asked for. Labelling is left out: `label` checks that.

    Args:
        source: A file, a `Program` or a Qiskit circuit.
        coupling: Whether like spins keep their flip-flop terms.
        rf_error: The relative error in RF amplitude that the budget assumes, for a sample with no RF spread.
        options: See `CompileOptions`. `prepare` has no effect.
    """
    check_keywords(options, CompileOptions)
    program = replace(loading.read_source(source, build(Overrides, options)), prepare=Preparation())
    chosen = build(Options, options)
    ideal = plan(program, None, chosen)
    return verify_schedule(program, with_pulses(ideal, chosen, build(Parallel, options)), coupling, rf_error, ideal)


def draw(source: Schedule | Source, *, point: int = 0, scan: int = 0, **options: Unpack[CompileOptions]) -> "Figure":
    """Return the pulse diagram of one scan, as a matplotlib figure.

    Args:
        source: A `Schedule`, its file or an export's folder; or anything that `compile` takes.
        point: The sweep point, from 0.
        scan: The scan, from 0.
        options: See `CompileOptions`.
    """
    from nmrqc.views.diagram import figure

    drawn: Figure = figure(as_schedule(source, **options), point, scan)
    return drawn


def scheme(
    sample: Sample, *, recouple: Sequence[tuple[str, str]] = (), zeeman: bool = False, signs: str = ""
) -> Scheme:
    """Design the sign matrix that decouples all but some pairs of spins.

    Args:
        sample: A molecule, its name or its file.
        recouple: The pairs to leave coupled, by their spins' names.
        zeeman: Refocus the offsets too.
        signs: A sign matrix of your own, as text, to check instead. If it fails, an `NmrqcError` says why.
    """
    molecule = loading.molecule(sample)
    pairs = [(molecule.index(a), molecule.index(b)) for a, b in recouple]
    return refocusing.scheme(molecule, pairs, zeeman, signs)
