"""The whole public interface, which `nmrqc` hands out by name."""

from nmrqc.analysis.lines import Line, fit_lines
from nmrqc.api.lab import export, fit, process, write_dataset
from nmrqc.api.protocols import compare_codes, label, process_tomography, state_tomography, two_bit
from nmrqc.api.sequences import (
    collapse_operators,
    compile,
    draw,
    example,
    examples,
    hamiltonian,
    line_list,
    load,
    load_schedule,
    molecule,
    parse,
    scheme,
    simulate,
    unitary,
    verify,
)
from nmrqc.datasets.reading import read_dataset
from nmrqc.experiments.circuits import Outcome
from nmrqc.experiments.process_tomography import ProcessTomography
from nmrqc.experiments.simulation import Simulation
from nmrqc.experiments.state_tomography import LabellingReport, StateTomography
from nmrqc.experiments.two_bit import TwoBit
from nmrqc.experiments.verification import Verification
from nmrqc.program.program import Program
from nmrqc.schedule.schedule import Schedule
from nmrqc.signals.fid import Fid, Spectrum
from nmrqc.spins.molecule import Molecule, Spin
from nmrqc.spins.quantum_channel import Channel
from nmrqc.spins.rf_spread import RfSpread
from nmrqc.support.errors import NmrqcError
from nmrqc.support.version import __version__
from nmrqc.views import notebook  # noqa: F401

__all__ = [
    "Channel",
    "Fid",
    "LabellingReport",
    "Line",
    "Molecule",
    "NmrqcError",
    "Outcome",
    "ProcessTomography",
    "Program",
    "RfSpread",
    "Schedule",
    "Simulation",
    "Spectrum",
    "Spin",
    "StateTomography",
    "TwoBit",
    "Verification",
    "__version__",
    "collapse_operators",
    "compare_codes",
    "compile",
    "draw",
    "example",
    "examples",
    "export",
    "fit",
    "fit_lines",
    "hamiltonian",
    "label",
    "line_list",
    "load",
    "load_schedule",
    "molecule",
    "parse",
    "process",
    "process_tomography",
    "read_dataset",
    "scheme",
    "simulate",
    "state_tomography",
    "two_bit",
    "unitary",
    "verify",
    "write_dataset",
]
