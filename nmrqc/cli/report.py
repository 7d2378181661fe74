"""`nmrqc report`: one HTML page that needs no other file, no network and no script."""

import base64
from collections.abc import Iterator
from dataclasses import fields
from html import escape
from pathlib import Path
from typing import Any

import click

from nmrqc.api import sequences as api
from nmrqc.cli import options as shared
from nmrqc.cli import summaries
from nmrqc.cli.output import Outputs, numeric_columns, print_json
from nmrqc.experiments.simulation import Simulation
from nmrqc.simulator.options import Conditions
from nmrqc.spins.molecule import Molecule
from nmrqc.support.errors import Location, NmrqcError
from nmrqc.support.files import read_text
from nmrqc.support.outputs import stamps
from nmrqc.support.version import __version__
from nmrqc.views import diagram
from nmrqc.views.style import duration, render

_HEAD = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 16px/1.5 system-ui, sans-serif; color: #1b1b1b; background: white; max-width: 56rem; margin: auto; padding: 1rem }
h1, p { overflow-wrap: anywhere }
h2 { border-bottom: 1px solid #ccc; font-size: 1.2rem; margin-top: 2rem }
pre { background: #f5f5f5; padding: .8rem; white-space: pre-wrap; overflow-wrap: anywhere }
img { max-width: 100% }
.table { overflow-x: auto; margin: .8rem 0 }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .1rem 1.4rem .1rem 0; text-align: left }
.number { text-align: right; white-space: nowrap }
.warning { border-left: 4px solid #c2452d; padding-left: .8rem }
</style>
"""
_FOOT = f"\n<!-- {stamps.BLANK} -->\n</html>\n"


def _tag(name: str, text: str, kind: str = "") -> str:
    attribute = f' class="{kind}"' if kind else ""
    return f"<{name}{attribute}>{escape(text)}</{name}>"


def _table(table: summaries.Table) -> str:
    header, rows = table
    numeric, shown = numeric_columns(header, rows), [k for k, name in enumerate(header) if name]
    lines = (
        "<tr>" + "".join(_tag("td" if i else "th", row[k], "number" * numeric[k]) for k in shown) + "</tr>\n"
        for i, row in enumerate((header, *rows))
    )
    return f'<div class="table"><table>\n{"".join(lines)}</table></div>'


def _picture(figure: Any, description: str) -> str:
    data = base64.b64encode(render(figure, "picture.png")).decode()
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{data}">'


def _sample(molecule: Molecule) -> Iterator[str]:
    spins = [
        (s.name, s.isotope, f"{s.offset_hz:.2f}", *(duration(t) if t else "" for t in (s.t1_s, s.t2_s, s.t2star_s)))
        for s in molecule.spins
    ]
    yield _table((("spin", "isotope", "offset (Hz)", "T1", "T2", "T2*"), spins))
    couplings = ", ".join(f"J({a}, {b}) = {j:g} Hz" for a, b, j in molecule.couplings) or "No couplings"
    yield _tag("p", f"{couplings}. The field is {molecule.field_hz / 1e6:g} MHz for 1H.")


def _budget(file: Path, options: dict[str, Any], result: Simulation) -> Iterator[str]:
    simulating = {key.name for key in fields(Conditions)} - {"coupling"}
    try:
        found = api.verify(file, **{key: value for key, value in options.items() if key not in simulating})
    except NmrqcError as error:
        yield _tag("p", f"There is none: {error.message}.")
        return
    yield _table(summaries.budget_table(found, result.schedule.molecule))
    yield _tag(
        "p", f"The expected fidelity with all three is {found.expected_fidelity:.4f}, not counting any labelling."
    )


def _page(file: Path, options: dict[str, Any], processing: dict[str, Any], everything: bool) -> Iterator[str]:
    result = api.simulate(file, **options)
    schedule = result.schedule
    outcome, lines, warnings = summaries.read_off(result, everything)
    coupling = summaries.coupling_used(schedule.molecule, options.get("coupling"), result.coupling)
    yield from (_HEAD, _tag("title", file.name), _tag("h1", file.name))
    yield _tag("p", f"{summaries.describe(schedule)}. Simulated with {coupling}.")
    yield from (_tag("p", warning, "warning") for warning in warnings)
    if file.is_file() and not api.is_schedule(file):
        yield from (_tag("h2", "Source"), _tag("pre", read_text(file)))
    yield from (_tag("h2", "Molecule"), *_sample(schedule.molecule), _tag("h2", "Pulses"))
    try:
        yield _picture(diagram.figure(schedule), "The pulse diagram")
        yield from [_tag("p", "This is the first scan.")] * (len(schedule.points) * len(schedule.scans) > 1)
    except NmrqcError as error:
        yield _tag("p", f"There is no diagram: {error.message}.")
    yield _tag("h2", "Spectra")
    yield _picture(summaries.spectra_figure(result, processing, file.name), "The FID and the spectrum")
    if outcome:
        yield from (_tag("h2", "Outcome"), *map(_table, summaries.outcome_tables(outcome, everything)))
    if lines:
        yield from (_tag("h2", "Lines"), _table(summaries.line_table(result, lines, everything)))
    yield from (_tag("h2", "Error budget"), *_budget(file, options, result), _tag("h2", "Made by"))
    about = {"nmrqc": __version__, **result.about, **processing}
    yield _table((("input", "value"), [(key, str(value)) for key, value in about.items()]))


def _check_ending(path: Path) -> None:
    if path.suffix.lower() not in (".html", ".htm"):
        raise NmrqcError("a report is written as .html", "change the file's ending", Location(str(path)))


@click.command()
@shared.file
@shared.running
@shared.output(
    "--output", "-o", metavar="OUT.html", help="The page; by default it takes the file's name, in this folder."
)
@shared.processing
@shared.all_lines
@shared.as_json
@shared.force
def report(
    file: Path,
    options: dict[str, Any],
    output: Path | None,
    processing: dict[str, Any],
    all_lines: bool,
    as_json: bool,
    force: bool,
) -> None:
    """Write one HTML page with the source, pulses, spectra, lines and error budget.

    Example: nmrqc report bell.nmrq -o bell.html
    """
    output = output or Path(f"{file.stem or 'report'}.html")
    Outputs(force, (output, _check_ending)).save(
        (output, lambda _: "\n".join(_page(file, options, processing, all_lines)) + _FOOT)
    )
    if as_json:
        print_json("report", {"file": str(output)})
