"""Quantum gates to NMR pulse sequences. These names are the public interface; docs/python.md describes them."""

from nmrqc.analysis.fid import Fid, Spectrum
from nmrqc.analysis.lines import Line, fit_lines
from nmrqc.api import (
    collapse_operators,
    compile,
    draw,
    example,
    examples,
    hamiltonian,
    load,
    load_schedule,
    molecule,
    parse,
    scheme,
    simulate,
    unitary,
    verify,
)
from nmrqc.errors import NmrqcError
from nmrqc.experiments.simulation import Simulation
from nmrqc.experiments.verification import Verification
from nmrqc.program.program import Program
from nmrqc.schedule.schedule import Schedule
from nmrqc.spins.molecule import Molecule, Spin
from nmrqc.version import __version__

__all__ = [
    "Fid",
    "Line",
    "Molecule",
    "NmrqcError",
    "Program",
    "Schedule",
    "Simulation",
    "Spectrum",
    "Spin",
    "Verification",
    "__version__",
    "collapse_operators",
    "compile",
    "draw",
    "example",
    "examples",
    "fit_lines",
    "hamiltonian",
    "load",
    "load_schedule",
    "molecule",
    "parse",
    "scheme",
    "simulate",
    "unitary",
    "verify",
]
