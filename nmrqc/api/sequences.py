"""The functions behind the commands."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from nmrqc.analysis.lines import thermal_lines
from nmrqc.compiler.hadamard import refocusing
from nmrqc.compiler.options import Options
from nmrqc.compiler.pipeline import compile_program, place
from nmrqc.experiments import labelling
from nmrqc.experiments.simulation import Simulation, simulate_schedule
from nmrqc.experiments.verification import Verification, verify_schedule
from nmrqc.language import nmrq
from nmrqc.language.source import Source
from nmrqc.program.program import PREPARATIONS, Preparation, Program
from nmrqc.schedule import storage
from nmrqc.schedule.events import Acquire
from nmrqc.schedule.schedule import Schedule
from nmrqc.simulator.options import Conditions
from nmrqc.spins.molecule import Molecule
from nmrqc.support.errors import Location, NmrqcError, choose, located
from nmrqc.support.files import PathLike, read_text, shipped
from nmrqc.support.linalg import as_qobj
from nmrqc.support.parallel import Workers

Sample = Molecule | PathLike
Sequential = Program | PathLike | Any  # or a Qiskit circuit
_QASM = re.compile(r"^\s*(OPENQASM\s|include\s+\"|qreg\s|qubit(\[|\s+\w+;))", re.M)
Settings = Mapping[str, nmrq.Setting]


def molecule(name: Sample) -> Molecule:
    """Return a built-in molecule, or the one in a file."""
    return name if isinstance(name, Molecule) else nmrq.read_molecule(name)


_molecule = molecule


def examples() -> dict[str, Path]:
    """Return the sequence files that ship with nmrqc, by name."""
    return {path.stem: path for path in sorted(shipped("sequences").iterdir()) if path.suffix in (".nmrq", ".qasm")}


def example(name: str) -> Path:
    """Return the path of one example."""
    return examples()[choose("example", name, examples())]


def parse(
    text: str, *, molecule: Sample | None = None, params: Settings | None = None, name: str = "<text>"
) -> Program:
    """Read a sequence or OpenQASM. `params` are strings with units, or numbers in SI units and radians."""
    sample, source = None if molecule is None else _molecule(molecule), Source(text, name)
    if (
        name.lower().endswith((".qasm", ".qasm2", ".qasm3"))
        or not name.lower().endswith(".nmrq")
        and _QASM.search(text)
    ):
        from nmrqc.language import qasm

        return qasm.read(source, sample, params)
    return nmrq.read(source, sample, params)


def load(path: PathLike, *, molecule: Sample | None = None, params: Settings | None = None) -> Program:
    """Read a sequence file."""
    if is_schedule(path):
        raise NmrqcError(
            "this needs a sequence, and a .json file is a compiled schedule", "give its source", Location(str(path))
        )
    return parse(read_text(path), molecule=molecule, params=params, name=str(path))


def load_schedule(path: PathLike) -> Schedule:
    """Read a schedule's JSON file."""
    return storage.load(path)


def is_schedule(source: object) -> bool:
    return (
        isinstance(source, Schedule) or isinstance(source, str | os.PathLike) and str(source).lower().endswith(".json")
    )


def take_program(source: Sequential, options: dict[str, Any]) -> Program:
    """Read a path or a Qiskit circuit, taking `molecule` and `params` out of the options."""
    sample, params = options.pop("molecule", None), options.pop("params", None)
    if isinstance(source, str | os.PathLike):
        return load(source, molecule=sample, params=params)
    if isinstance(source, Program):
        if sample is not None or params:
            raise NmrqcError("a Program already has its molecule and parameters", "give them to parse() or load()")
        return source
    from nmrqc.language import qiskit_circuits

    if not qiskit_circuits.is_circuit(source):
        raise NmrqcError(f"a {type(source).__name__} is not a sequence", "give a path, a Program or a Qiskit circuit")
    return qiskit_circuits.read(source, None if sample is None else molecule(sample))


def gather_options(kind: Any, options: dict[str, Any], others: bool = False) -> Any:
    """Build a class of options from those given. With `others`, what it does not take is left in the dictionary."""
    names = [key.name for key in fields(kind)]
    for name in () if others else options:
        choose("option", name, names)
    return kind(**{name: options.pop(name) for name in names if name in options})


def compile(source: Sequential, *, prepare: str | None = None, **options: Any) -> Schedule:
    """Compile to pulses and delays. The options are those of `load`, and the flags of `nmrqc compile`.

    A circuit gives its bare unitary, unless `prepare` asks for a start; then it gets a readout too.
    """
    program, workers = take_program(source, options), gather_options(Workers, options, others=True)
    chosen = gather_options(Options, options)
    return make_physical(plan(program, prepare, chosen), chosen, workers)


def plan(program: Program, prepare: str | None, chosen: Options) -> Schedule:
    """Compile as far as instantaneous pulses."""
    with located(Location(program.about["source"]) if "source" in program.about else None):
        if prepare and program.circuit:
            from nmrqc.experiments.circuits import with_readout

            program = with_readout(place(program, chosen), prepare)
        elif prepare:
            program = replace(program, prepare=Preparation(choose("preparation", prepare, PREPARATIONS)))
        return compile_program(labelling.label(program), chosen)


def make_physical(schedule: Schedule, options: Options, workers: Workers | None = None) -> Schedule:
    if options.pulses == "ideal" and options.spectrometer == "generic":
        return schedule
    from nmrqc.pulses.physical import Style, realise
    from nmrqc.schedule import shapes
    from nmrqc.spectrometer import profile as spectrometer

    profile, shape = spectrometer.load(options.spectrometer), options.shape
    if options.pulses == "ideal":
        return schedule
    envelope = () if shape == "grape" else shapes.gaussian() if shape == "gaussian" else shapes.read_shape(shape)
    style = Style(
        profile, options.pulses == "shaped", options.composite, tuple(map(complex, envelope)), options.shape_length
    )
    return realise(schedule, style, workers or Workers())


def as_schedule(source: Schedule | Sequential, *, whole: bool = False, **options: Any) -> Schedule:
    """Take a schedule as it is, and compile anything else; with `whole`, a circuit gets a start and a readout."""
    if isinstance(source, str | os.PathLike) and os.path.isdir(source):
        from nmrqc.vendors.export import read_folder

        source = read_folder(source)
    if not is_schedule(source):
        program = take_program(source, options)
        return compile(program, **({"prepare": "temporal"} if whole and program.circuit else {}) | options)
    if given := [name for name, value in options.items() if value]:
        raise NmrqcError(f"a schedule is already compiled, so '{given[0]}' cannot change it", "give its source instead")
    return source if isinstance(source, Schedule) else load_schedule(str(source))


def simulate(source: Schedule | Sequential, **options: Any) -> Simulation:
    """Simulate with an `engine`, `coupling`, `noise` and `seed`, compiling first with the other options if need be."""
    conditions = gather_options(Conditions, options, others=True)
    workers = gather_options(Workers, dict(options), others=True)
    if is_schedule(source) or isinstance(source, str | os.PathLike) and os.path.isdir(source):
        gather_options(Workers, options, others=True)
    else:
        source = take_program(source, options)
        conditions.check_size(source.molecule, options.get("prepare", source.prepare.method) == "pure")
    return simulate_schedule(as_schedule(source, whole=True, **options), conditions, workers)


def verify(source: Sequential, *, coupling: str = "auto", rf_error: float = 0.02, **options: Any) -> Verification:
    """Compile, and compare the pulses with what was asked for. Labelling is left out: `label` checks that."""
    program = replace(take_program(source, options), prepare=Preparation())
    options.pop("prepare", None)
    return verify_schedule(program, compile(program, **options), coupling, rf_error)


def draw(source: Schedule | Program | PathLike, *, point: int = 0, scan: int = 0, **options: Any) -> Any:
    """Return the pulse diagram of one scan, as a matplotlib Figure."""
    from nmrqc.views.diagram import figure

    return figure(as_schedule(source, **options), point, scan)


def scheme(
    sample: Sample, *, recouple: Sequence[tuple[str, str]] = (), zeeman: bool = False, signs: str = ""
) -> refocusing.Scheme:
    """Design the sign matrix that decouples all but some pairs; or check `signs`, raising an error if it fails."""
    found = molecule(sample)
    return refocusing.scheme(found, [(found.index(a), found.index(b)) for a, b in recouple], zeeman, signs)


def unitary(schedule: Schedule, *, coupling: str = "auto", point: int = 0, scan: int = 0) -> Any:
    """Return what one scan does without relaxation, owed z rotations included, as a qutip.Qobj."""
    from nmrqc.program.gates import unitary as product
    from nmrqc.simulator.propagator import Propagator

    identity = product((), len(schedule.molecule))
    propagator = Propagator(schedule.molecule, schedule.molecule.full_coupling(coupling))
    return as_qobj(propagator.scan(schedule.points[point].scans[scan], identity))


def hamiltonian(sample: Sample, *, coupling: str = "auto") -> Any:
    """Return H in rad/s, as a qutip.Qobj."""
    from nmrqc.simulator.engines import lindblad as reference

    found = molecule(sample)
    return reference.hamiltonian(found, found.full_coupling(coupling))


def collapse_operators(sample: Sample) -> list[Any]:
    """Return the Lindblad operators of T1 and T2, as qutip.mesolve takes them."""
    from nmrqc.simulator.engines import lindblad as reference

    return reference.collapse_operators(molecule(sample))


def line_list(
    sample: Sample, isotope: str | None = None, *, coupling: str = "auto", cutoff: float = 1e-6
) -> tuple[Any, Any]:
    """Return the offsets in Hz and the heights of a channel's thermal lines, from high to low. One spin's add up to 1."""
    found = molecule(sample)
    return thermal_lines(found, Acquire(isotope).settled(found)[0], found.full_coupling(coupling), cutoff)
