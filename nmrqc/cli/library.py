"""The commands that list and copy what ships."""

from itertools import takewhile
from pathlib import Path

import click
from click import option

from nmrqc.api import sequences as api
from nmrqc.cli import options as shared
from nmrqc.cli.output import Outputs, print_json, print_table
from nmrqc.language.molecule_tables import is_table, table_text
from nmrqc.language.molecules import built_in
from nmrqc.spectrometer import profile as spectrometer
from nmrqc.support.errors import Location, NmrqcError, choose
from nmrqc.support.files import read_text

copying = shared.together(
    click.argument("name", required=False),
    shared.output("--output", "-o", metavar="FILE|FOLDER", help="Where to put the copy; this folder by default."),
    option("--show", is_flag=True, help="Print it, and write nothing."),
    shared.as_json,
    shared.force,
)


def _summary(path: Path) -> str:
    comments = takewhile(lambda line: line.startswith(("#", "//")), read_text(path).splitlines())
    return " ".join(line.lstrip("#/ ") for line in comments).split(". ")[0].rstrip(".")


def _list(kind: str, rows: list[dict[str, str]], output: Path | None, as_json: bool) -> None:
    if output:
        raise NmrqcError("--output needs a name to copy", f"'nmrqc {kind}' lists them")
    if as_json:
        return print_json(kind, {kind: rows})
    print_table(list(rows[0]), (row.values() for row in rows))


def _deliver(text: str, name: str, output: Path | None, show: bool, as_json: bool, force: bool) -> None:
    target = None if show else output / name if output and output.is_dir() else output or Path(name)
    Outputs(force, (target, str)).save((target, lambda _: text))
    if as_json:
        print_json("copy", {"file": target and str(target), "text": text})
    elif show:
        print(text, end="")


@click.command()
@copying
def examples(name: str | None, output: Path | None, show: bool, as_json: bool, force: bool) -> None:
    """List the example sequences, or copy one.

    Example: nmrqc examples bell
    """
    if name is None:
        rows = [{"name": key, "about": _summary(path)} for key, path in api.examples().items()]
        return _list("examples", rows, output, as_json)
    path = api.example(Path(name).stem)
    _deliver(read_text(path), path.name, output, show, as_json, force)


@click.command()
@copying
@option("--field", callback=shared.quantity("frequency"), metavar="FREQUENCY", help="A table's 1H frequency.")
@shared.choice("--shifts", "hz|ppm", "The unit of a table's diagonal, if it does not say.")
def molecules(
    name: str | None,
    output: Path | None,
    show: bool,
    as_json: bool,
    force: bool,
    field: float | None,
    shifts: str | None,
) -> None:
    """List the built-in molecules, copy one, or import a table of shifts and couplings.

    Example: nmrqc molecules chloroform -o mine.nmrq
    """
    if name is None:
        rows = [
            {"name": key, "spins": " ".join(found.names), "relaxation": "yes" if found.relaxes else "unknown"}
            | {"about": _summary(path)}
            for key, path in built_in().items()
            for found in [api.molecule(key)]
        ]
        return _list("molecules", rows, output, as_json)
    if is_table(name) or Path(name).suffix.lower() == ".txt":
        api.parse(text := table_text(name, field, shifts), name=f"{name} (as a molecule)")
    elif Path(name).suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise NmrqcError("a workbook cannot be read", "save the sheet as CSV", Location(name))
    elif field or shifts:
        raise NmrqcError("--field and --shifts are for a table", "copy the molecule, and edit the copy")
    else:
        text = read_text(built_in()[choose("molecule", name.lower().removesuffix(".nmrq"), built_in())])
    _deliver(text, f"{Path(name).stem}.nmrq", output, show, as_json, force)


@click.command()
@copying
def profiles(name: str | None, output: Path | None, show: bool, as_json: bool, force: bool) -> None:
    """List the spectrometer profiles, or copy one to fill in. The generic one explains every key.

    Example: nmrqc profiles generic -o ours.toml
    """
    known = spectrometer.built_in()
    if name is None:
        return _list(
            "profiles", [{"name": key, "about": _summary(path)} for key, path in known.items()], output, as_json
        )
    path = known[choose("profile", Path(name).stem.lower(), known)]
    _deliver(read_text(path), path.name, output, show, as_json, force)
