"""Each option has one definition. What has to be repeated for mypy or for click is equal to it."""

import inspect
from dataclasses import dataclass, fields
from typing import Literal, get_args

import click
import pytest
from click.testing import CliRunner

import nmrqc
from nmrqc.api import experiments
from nmrqc.api.options import GROUPS, OverrideKeywords, Overrides, Parallel, ParallelKeywords, Start, Vendor
from nmrqc.cli import app
from nmrqc.cli import options as shared
from nmrqc.compiler.options import CompilerKeywords, Options
from nmrqc.experiments.two_bit import RUNS
from nmrqc.program.program import PREPARATIONS
from nmrqc.signals.options import Processing
from nmrqc.simulator.options import Conditions, SimulatorKeywords
from nmrqc.support.options import build, check_choices, choices, option, options_of
from nmrqc.support.parallel import Workers
from nmrqc.vendors.export import VENDORS

KEYWORDS = {
    Overrides: OverrideKeywords,
    Options: CompilerKeywords,
    Parallel: ParallelKeywords,
    Conditions: SimulatorKeywords,
    Processing: nmrqc.ProcessingOptions,
}
BELL = nmrqc.example("bell")


def command(path):
    found = app
    for name in path.split():
        found = found.get_command(click.Context(found), name)
    return {parameter.name: parameter for parameter in found.params}


@pytest.mark.parametrize("group", GROUPS, ids=lambda group: group.__name__)
def test_the_keywords_have_the_names_and_types_of_the_fields(group):
    declared = {item.name: item.annotation for item in options_of(group)}
    repeated = KEYWORDS[group].__annotations__
    assert {name: getattr(kind, "__forward_arg__", kind) for name, kind in repeated.items()} == declared
    assert KEYWORDS[group].__optional_keys__ == declared.keys()


def test_options_have_the_defaults_of_what_receives_them():
    assert {item.name: item.default for item in fields(Workers)} == vars(Parallel())
    assert nmrqc.Fid.spectrum.__kwdefaults__ == vars(Processing())


def test_the_choices_are_those_that_the_code_knows():
    assert set(get_args(Start)) == set(PREPARATIONS)
    assert set(get_args(Vendor)) == {*VENDORS, "gemini"}
    assert set(get_args(experiments.TwoBitRun)) == set(RUNS)


@pytest.mark.parametrize(
    ("path", "keywords"),
    [
        *((name, nmrqc.CompileOptions) for name in ("compile", "verify", "draw", "export")),
        *((name, nmrqc.SimulateOptions) for name in ("simulate", "label", "tomography", "two-bit", "report")),
        ("process", nmrqc.ProcessingOptions),
    ],
)
def test_a_command_has_a_flag_for_each_keyword(path, keywords):
    assert keywords.__optional_keys__ - command(path).keys() <= {"executor"}


@pytest.mark.parametrize(
    ("path", "function", "names"),
    [
        ("verify", nmrqc.verify, ["rf_error"]),
        ("draw", nmrqc.draw, ["point", "scan"]),
        ("process", nmrqc.process, ["threshold"]),
        ("tomography", nmrqc.process_tomography, ["method"]),
        ("two-bit", nmrqc.two_bit, ["run", "tomography"]),
    ],
)
def test_a_functions_own_keywords_have_the_defaults_of_its_command(path, function, names):
    flags, parameters = command(path), inspect.signature(function).parameters
    assert [flags[name].default for name in names] == [parameters[name].default for name in names]


@pytest.mark.parametrize(
    ("path", "function", "name"),
    [
        ("export", nmrqc.export, "to"),
        ("verify", nmrqc.verify, "coupling"),
        ("tomography", nmrqc.process_tomography, "method"),
        ("two-bit", nmrqc.two_bit, "run"),
        ("two-bit", nmrqc.two_bit, "rf"),
    ],
)
def test_a_functions_own_keywords_have_the_choices_of_its_command(path, function, name):
    assert tuple(command(path)[name].type.choices) == choices(inspect.signature(function).parameters[name].annotation)


def test_a_new_field_becomes_a_flag_with_its_type_choices_and_help():
    @dataclass(frozen=True)
    class Design:
        least_fidelity: float = option(0.999, "Stop here.", metavar="F")
        length: float | None = option(None, "How long.", written="time")
        start: Literal["flat", "random"] = option("flat", "The first guess.")
        robust: bool = option(False, "Allow for RF error.")

    @click.command()
    @shared.bundle("options", **shared.flags_of(Design))
    def design(options):
        return build(Design, options)

    written = "--least-fidelity 0.9 --length 2ms --start RANDOM --robust"
    assert design(written.split(), standalone_mode=False) == Design(0.9, 0.002, "random", True)
    assert design([], standalone_mode=False) == Design()
    assert "--least-fidelity F Stop here." in " ".join(CliRunner().invoke(design, ["--help"]).output.split())
    with pytest.raises(nmrqc.NmrqcError, match="did you mean 'random'"):
        check_choices(Design(start="randon"))


@pytest.mark.parametrize(
    "name", ["compile", "simulate", "verify", "draw", "label", "state_tomography", "process_tomography"]
)
def test_a_misspelt_keyword_is_refused_with_the_right_one(name):
    with pytest.raises(nmrqc.NmrqcError) as caught:
        getattr(nmrqc, name)(BELL, pulse="hard")
    assert (caught.value.message, caught.value.hint) == ("unknown option 'pulse'", "did you mean 'pulses'?")


def test_a_misspelt_keyword_is_refused_before_anything_is_read_or_written(tmp_path):
    with pytest.raises(nmrqc.NmrqcError, match="did you mean 'spectrometer'"):
        nmrqc.export(BELL, tmp_path / "out", to="bruker", spectrometre="bruker")
    with pytest.raises(nmrqc.NmrqcError, match="did you mean 'broadening_hz'"):
        nmrqc.process(tmp_path / "absent", broadening=1.0)
    with pytest.raises(nmrqc.NmrqcError, match="did you mean 'noise'"):
        nmrqc.two_bit(data=tmp_path / "absent", noize=0.1)
    assert not list(tmp_path.iterdir())


def test_a_schedule_takes_only_the_options_that_can_still_act(tmp_path):
    schedule = nmrqc.compile(BELL, prepare="thermal")
    assert nmrqc.simulate(schedule, noise=0.1, jobs=1, composite=None).about["noise"] == 0.1
    with pytest.raises(nmrqc.NmrqcError, match="already compiled, so 'composite'"):
        nmrqc.simulate(schedule, composite="bb1")
    with pytest.raises(nmrqc.NmrqcError, match="already compiled, so 'scheme'"):
        nmrqc.export(schedule, tmp_path / "out", to="varian", scheme="hadamard")
    plain = nmrqc.export(schedule, tmp_path / "plain", to="varian")
    composite = nmrqc.export(schedule, tmp_path / "composite", to="varian", composite="bb1")
    assert composite.schedule.duration_s > plain.schedule.duration_s
