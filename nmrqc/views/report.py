"""The report: one HTML page that needs no other file, no network and no script. All text is escaped."""

from __future__ import annotations

import base64
from collections.abc import Mapping
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING

from nmrqc.experiments.expectation import is_physical
from nmrqc.experiments.simulation import Simulation
from nmrqc.experiments.verification import Verification
from nmrqc.schedule.schedule import Schedule
from nmrqc.spins.molecule import Molecule
from nmrqc.support.errors import NmrqcError
from nmrqc.support.outputs import stamps
from nmrqc.support.version import __version__
from nmrqc.views import diagram, doubts, schedules, simulation
from nmrqc.views.style import render
from nmrqc.views.text import Table, duration

if TYPE_CHECKING:
    from matplotlib.figure import Figure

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


@dataclass(frozen=True)
class Contents:
    """What goes on the page. A schedule has no `source`, and `budget` is the error if verifying was refused."""

    name: str
    source: str | None
    result: Simulation
    readings: simulation.Readings
    spectra: Figure
    budget: Verification | NmrqcError
    asked_coupling: str | None
    processing: Mapping[str, float]


def _tag(name: str, text: str, kind: str = "") -> str:
    attribute = f' class="{kind}"' if kind else ""
    return f"<{name}{attribute}>{escape(text)}</{name}>"


def _table(table: Table) -> str:
    """Write the columns that have a heading."""
    kinds = {k: "number" if table.is_numeric(k) else "" for k, name in enumerate(table.header) if name}

    def row(tag: str, cells: list[str]) -> str:
        return "<tr>" + "".join(_tag(tag, cells[k], kind) for k, kind in kinds.items()) + "</tr>\n"

    body = row("th", table.header) + "".join(row("td", cells) for cells in table.rows)
    return f'<div class="table"><table>\n{body}</table></div>'


def _picture(figure: Figure, description: str) -> str:
    data = base64.b64encode(render(figure, "picture.png")).decode()
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{data}">'


def _molecule(molecule: Molecule) -> list[str]:
    rows = []
    for spin in molecule.spins:
        times = [duration(time) if time else "" for time in (spin.t1_s, spin.t2_s, spin.t2star_s)]
        nuclei = f"{spin.count} x {spin.isotope}" if spin.count > 1 else spin.isotope
        rows.append((spin.name, nuclei, f"{spin.offset_hz:.2f}", *times))
    couplings = ", ".join(f"J({a}, {b}) = {j:g} Hz" for a, b, j in molecule.couplings) or "No couplings"
    return [
        _table(Table(("spin", "isotope", "offset (Hz)", "T1", "T2", "T2*"), rows)),
        _tag("p", f"{couplings}. The field is {molecule.field_hz / 1e6:g} MHz for 1H."),
    ]


def _pulses(schedule: Schedule) -> list[str]:
    try:
        parts = [_picture(diagram.figure(schedule), "The pulse diagram")]
    except NmrqcError as error:
        return [_tag("p", f"There is no diagram: {error.message}.")]
    if len(schedule.points) > 1 or len(schedule.scans) > 1:
        parts.append(_tag("p", "This is the first scan."))
    return parts


def _budget(budget: Verification | NmrqcError, molecule: Molecule) -> list[str]:
    if isinstance(budget, NmrqcError):
        return [_tag("p", f"There is none: {budget.message}.")]
    total = f"The expected fidelity with all three is {budget.expected_fidelity:.4f}, not counting any labelling."
    notes = [_tag("p", f"Here {note}.") for note in schedules.budget_notes(budget)]
    return [_table(schedules.budget_table(budget, molecule)), _tag("p", total), *notes]


def _sections(contents: Contents) -> dict[str, list[str]]:
    """Return the HTML under each heading."""
    result = contents.result
    readings = contents.readings
    sections = {}
    if contents.source is not None:
        sections["Source"] = [_tag("pre", contents.source)]
    sections["Molecule"] = _molecule(result.schedule.molecule)
    sections["Pulses"] = _pulses(result.schedule)
    sections["Spectra"] = [_picture(contents.spectra, "The FID and the spectrum")]
    if readings.outcome:
        sections["Outcome"] = list(map(_table, simulation.outcome_tables(readings.outcome, readings.everything)))
    if readings.lines:
        sections["Lines"] = [_table(simulation.line_table(result, readings))]
    sections["Error budget"] = _budget(contents.budget, result.schedule.molecule)
    if is_physical(result.schedule):
        whole = "; ".join(schedules.expectation_lines(result.schedule))
        sections["Error budget"].append(_tag("p", f"For the whole sequence under full coupling, {whole}."))
    about = {"nmrqc": __version__, **result.about, **contents.processing}
    sections["Made by"] = [_table(Table(("input", "value"), about.items()))]
    return sections


def page(contents: Contents) -> str:
    schedule = contents.result.schedule
    coupling = schedules.coupling_used(schedule.molecule, contents.asked_coupling, contents.result.coupling)
    parts = [_HEAD, _tag("title", contents.name), _tag("h1", contents.name)]
    parts.append(_tag("p", f"{schedules.headline(schedule)}. Simulated with {coupling}."))
    parts += [
        _tag("p", warning, "warning") for warning in (*doubts.about_shapes(schedule), *contents.readings.warnings)
    ]
    for heading, body in _sections(contents).items():
        parts += [_tag("h2", heading), *body]
    return "\n".join(parts) + _FOOT
