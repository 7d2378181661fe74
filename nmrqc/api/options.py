"""The keywords that the public functions share.

Each function checks its keywords, builds the frozen classes that it needs from them, and passes those down.
support/options.py explains how one field serves both Python and the command.
"""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, fields
from typing import Literal, TypedDict

from nmrqc.compiler.options import CompilerKeywords, Options
from nmrqc.language.sequence.variables import Setting
from nmrqc.signals.options import Processing
from nmrqc.simulator.options import Conditions, SimulatorKeywords
from nmrqc.spins.molecule import Molecule
from nmrqc.support.errors import NmrqcError
from nmrqc.support.files import PathLike
from nmrqc.support.options import option
from nmrqc.support.parallel import Workers

Sample = Molecule | PathLike
Settings = Mapping[str, Setting]
Start = Literal["thermal", "pure", "temporal", "spatial", "logical", "hybrid"]
Vendor = Literal["bruker", "varian", "spinq", "gemini"]


@dataclass(frozen=True, kw_only=True)
class Overrides:
    """What the caller puts in place of the source's own molecule, parameters and start."""

    molecule: Sample | None = option(
        None, "A built-in molecule, or the one in a file.", metavar="NAME|FILE", written="name or file"
    )
    params: Settings | None = option(
        None,
        "Override a param, as in theta=30deg. Several values make a sweep.",
        python="It maps each name to a string with units, a number in SI units and radians, or a list of either.",
        flags=("--set",),
        metavar="NAME=VALUE",
        written="settings",
    )
    prepare: Start | None = option(None, "Start this way. A circuit then gets a readout too.")


class OverrideKeywords(TypedDict, total=False):
    """The fields of `Overrides`, as keywords."""

    molecule: Sample | None
    params: Settings | None
    prepare: Start | None


@dataclass(frozen=True, kw_only=True)
class Parallel(Workers):
    """Where tasks run: the fields of `Workers`, as options."""

    jobs: int = option(1, "Run independent tasks on N processes.", flags=("--jobs", "-j"), metavar="N")
    scheduler: str | None = option(None, "Run them on this Dask cluster.", metavar="ADDRESS")
    executor: Executor | None = option(None, "Run them on your own executor.", written="python only")


class ParallelKeywords(TypedDict, total=False):
    """The fields of `Parallel`, as keywords."""

    jobs: int
    scheduler: str | None
    executor: Executor | None


class CompileOptions(OverrideKeywords, CompilerKeywords, ParallelKeywords, total=False):
    """The keywords of every function that compiles."""


class SimulateOptions(CompileOptions, SimulatorKeywords, total=False):
    """The keywords of every function that simulates: those of `CompileOptions`, and the simulator's."""


GROUPS = (Overrides, Options, Parallel, Conditions, Processing)


def refuse_recompiling(options: Mapping[str, object], but: Sequence[str] = ()) -> None:
    """Refuse the options that would change how a schedule was compiled, but for some that can still be applied."""
    fixed = [item.name for item in (*fields(Overrides), *fields(Options)) if item.name not in but]
    for name, value in options.items():
        if value and name in fixed:
            raise NmrqcError(f"a schedule is already compiled, so '{name}' cannot change it", "give its source instead")
