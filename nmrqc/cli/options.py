"""Options that several commands share."""

import functools
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
from click import option

from nmrqc.support.errors import NmrqcError
from nmrqc.support.outputs import inputs, ownership

Command = Callable[..., Any]
Decorator = Callable[[Command], Command]


class _Input(click.Path):
    """A file or folder that the command reads, and so may not replace."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if not os.path.isdir(value):
            inputs.note(value)
        elif param and param.name != "file":  # a FILE that is a folder is an export; any other holds datasets
            inputs.note(value)
            ownership.check_current(Path(value))
        return super().convert(value, param, ctx)


PATH = _Input(path_type=Path, readable=False)


def _name_or_file(_context: object, _parameter: object, written: str | None) -> str | None:
    if written and os.path.isfile(written):
        inputs.note(written)
    return written


def together(*decorators: Decorator) -> Decorator:
    return lambda command: functools.reduce(lambda done, decorate: decorate(done), reversed(decorators), command)


def bundle(name: str, **options: Decorator) -> Decorator:
    """Add options to a command, and hand it those that the user gave as one dictionary."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def gathered(**given: Any) -> Any:
            taken = {key: given.pop(key) for key in options}
            chosen = {key: value for key, value in taken.items() if value not in (None, (), {}) and value is not False}
            return command(**given, **{name: chosen})

        return together(*options.values())(gathered)

    return decorate


def choice(name: str, values: str, text: str, default: str | None = None) -> Decorator:
    return option(name, type=click.Choice(values.split("|"), case_sensitive=False), default=default, help=text)


def output(*names: str, metavar: str, help: str, required: bool = False) -> Decorator:
    path = click.Path(path_type=Path, readable=False)
    return option(*names, type=path, metavar=metavar, help=help, required=required)


def settings(_context: object, parameter: click.Parameter, written: tuple[str, ...]) -> dict[str, str]:
    found = {}
    for item in written:
        name, equals, value = item.partition("=")
        if not equals or not name.strip() or not value.strip():
            flag = parameter.opts[0]
            raise NmrqcError(f"{flag} takes NAME=VALUE, and got '{item}'", f"write {flag} {parameter.metavar}")
        found[name.strip()] = value
    return found


def quantity(kind: str) -> Callable[[object, click.Parameter, str | None], float | None]:
    """Read an option as the language would. A plain number is in seconds or Hz."""

    def read(_context: object, parameter: click.Parameter, written: str | None) -> float | None:
        from nmrqc.language.expressions import flag_values

        if written is None:
            return None
        first, *others = flag_values(written, parameter.opts[0])
        if others:
            raise NmrqcError(f"{parameter.opts[0]} takes one value", "use a point, not a comma, for decimals")
        return first.to("number" if first.bare else kind)

    return read


file = click.argument("file", type=PATH)
as_json = option("--json", "as_json", is_flag=True, help="Print one JSON document.")
all_lines = option("--all-lines", is_flag=True, help="List the weak lines too.")
force = option(
    "--force",
    "-f",
    is_flag=True,
    help="Also replace files that are not nmrqc's results, and what it wrote in a folder.",
)
plot = output("--plot", metavar="OUT.png", help="Write a picture: .png, .svg or .pdf.")
molecule = option(
    "--molecule", callback=_name_or_file, metavar="NAME|FILE", help="A built-in molecule, or the one in a file."
)
coupling = choice("--coupling", "auto|weak|full", "Whether like spins keep their flip-flop terms.")
processing = bundle(
    "processing",
    broadening_hz=option("--broadening", "broadening_hz", type=float, metavar="HZ", help="Widen every line."),
    zero_fill=option("--zero-fill", type=int, metavar="N", help="Pad the FID to N times its length; 2 by default."),
    phase0_deg=option("--phase0", "phase0_deg", type=float, metavar="DEG", help="Zero-order phase correction."),
    phase1_deg=option("--phase1", "phase1_deg", type=float, metavar="DEG", help="First-order phase, across the width."),
)
COMPILING: dict[str, Decorator] = {
    "molecule": molecule,
    "params": option(
        "--set",
        "params",
        multiple=True,
        callback=settings,
        metavar="NAME=VALUE",
        help="Override a param, as in theta=30deg. Several values make a sweep.",
    ),
    "prepare": choice(
        "--prepare",
        "thermal|pure|temporal|spatial|logical|hybrid",
        "Start this way. A circuit then gets a readout too.",
    ),
    "scheme": choice(
        "--scheme", "optimal|hadamard", "The shortest sequence found (the default), or Leung's, gate by gate."
    ),
    "pulses": choice(
        "--pulses", "ideal|hard|shaped", "Instantaneous pulses, rectangular ones, or shapes for like spins."
    ),
    "spectrometer": option(
        "--spectrometer",
        callback=_name_or_file,
        metavar="NAME|FILE",
        help="generic, bruker, varian, gemini, or your profile.",
    ),
    "composite": choice("--composite", "bb1", "Play each hard pulse as a composite pulse."),
    "shape": option(
        "--shape",
        callback=_name_or_file,
        metavar="grape|gaussian|FILE",
        help="How like spins are told apart; grape by default.",
    ),
    "shape_length": option(
        "--shape-length", callback=quantity("time"), metavar="TIME", help="Fix the length of shapes."
    ),
    "pulse_cost": option(
        "--pulse-cost",
        callback=quantity("time"),
        metavar="TIME",
        help="The time that saving one pulse is worth.",
    ),
    "ignore_below": option(
        "--ignore-below", callback=quantity("frequency"), metavar="HZ", help="Leave weaker couplings unrefocused."
    ),
    "jobs": option("--jobs", "-j", type=int, metavar="N", help="Run independent tasks on N processes."),
    "scheduler": option("--scheduler", metavar="ADDRESS", help="Run them on this Dask cluster."),
}
compiling = bundle("options", **COMPILING)
SIMULATING: dict[str, Decorator] = {
    "engine": choice("--engine", "auto|qutip", "Exact shortcuts (the default), or qutip's master equation."),
    "coupling": coupling,
    "noise": option(
        "--noise", type=float, metavar="SIGMA", help="Receiver noise per point and scan; one spin gives 1."
    ),
    "seed": option("--seed", type=int, metavar="N", help="The seed of that noise."),
    "samples": option("--samples", type=int, metavar="N", help="Molecules in a drawn average over RF spread and T2*."),
}
running = bundle("options", **COMPILING, **SIMULATING)
vendor = choice("--to", "bruker|varian|spinq|gemini", "The kind of spectrometer to export for; gemini is spinq.")
measuring = bundle(
    "measuring",
    export=output("--export", metavar="FOLDER", help="Write the experiment's pulse programs, and stop."),
    to=vendor,
    data=option("--data", type=PATH, metavar="FOLDER", help="Analyse the datasets that those programs gave."),
)
