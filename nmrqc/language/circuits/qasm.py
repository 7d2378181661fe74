"""Read OpenQASM 2, and the circuit subset of OpenQASM 3, into a Program."""

from collections.abc import Mapping

from nmrqc.language.circuits.qasm_statements import Reader
from nmrqc.language.sequence.variables import Setting
from nmrqc.language.source import Source, with_comma_hint
from nmrqc.program.program import Program
from nmrqc.spins.molecule import Molecule
from nmrqc.support.errors import Location, NmrqcError, unknown


def read(source: Source, molecule: Molecule | None = None, settings: Mapping[str, Setting] | None = None) -> Program:
    """Make the Program of an OpenQASM text. `settings` give its `input` variables."""
    settings = settings or {}
    reader = Reader(settings)
    try:
        reader.run(source)
        for name in settings:
            if name not in reader.inputs:
                raise unknown("input", name, reader.inputs, Location(source.file))
        return reader.builder.program(molecule, source.about(settings))
    except NmrqcError as error:
        error.locate(source.location(1, 1))
        raise with_comma_hint(error) from None
