"""The table that papers print: shifts on the diagonal and J off it, perhaps with T1 and T2 beside or below."""

import re
from dataclasses import replace
from pathlib import Path

from nmrqc.spins.isotopes import is_isotope, isotope
from nmrqc.spins.molecule import Spin, require_number
from nmrqc.support import limits
from nmrqc.support.errors import Location, NmrqcError, located, unknown
from nmrqc.support.files import PathLike
from nmrqc.support.spreadsheets import Cell, read_rows

SUFFIXES = (".csv", ".tsv")
_BY_LETTER = {"H": "1H", "C": "13C", "N": "15N", "F": "19F", "P": "31P"}
_UNIT = r"k?Hz|k?hz|ppm|[mu\u00b5]?s"
_SCALES = {"hz": 1.0, "khz": 1e3, "ppm": 1.0, "s": 1.0, "ms": 1e-3, "us": 1e-6, "\u00b5s": 1e-6}
_PROPERTY = re.compile(rf"(T_?1|T_?2\s*\*?|isotope|nucleus)[\s/(\[]*({_UNIT})?[\s)\]]*", re.I)
_BLANK = ("", "-", "--", "n/a", "na", "?")
_SHAPE = "give a row for each spin, with its shift on the diagonal and J off it"


def is_table(path: PathLike) -> bool:
    return Path(path).suffix.lower() in SUFFIXES


def _split(cell: Cell) -> tuple[Cell, str]:
    """Part a number from any unit after it."""
    match = re.fullmatch(rf"(.*[0-9.])\s*({_UNIT})", cell.text)
    return (replace(cell, text=match[1]), match[2].lower()) if match else (cell, "")


def _value(cell: Cell, default: str, allowed: str) -> tuple[float, str]:
    number, unit = _split(cell)
    if (unit := unit or default) not in allowed.split():
        raise NmrqcError(f"'{cell.text}' cannot be in {unit}", "check which column it is in", cell.where)
    with located(cell.where):
        require_number(value := number.number() * _SCALES[unit], "this cell")
    return value, unit


def _holds_values(row: list[Cell]) -> bool:
    """Tell a row of the table from a title, which may have a number in it too."""
    cells = [cell for cell in row if cell.text.lower() not in _BLANK]
    numbers = [_split(cell)[0].numeric for cell in cells]
    return any(numbers) and all(number or is_isotope(cell.text) for number, cell in zip(numbers[1:], cells[1:]))


def _titled_field(titles: list[str], spins: list[Spin]) -> float | None:
    """Return a title's frequency, if it can only be that of 1H."""
    for title in titles:
        if len(found := re.findall(r"(?<![\d.,])(\d{1,4}(?:\.\d+)?)\s*MHz", title)) == 1:
            named = {isotope(word) for word in re.findall(r"\b\d+[A-Z][a-z]?\b", title) if is_isotope(word)}
            if named == {"1H"} or not named and any(spin.isotope == "1H" for spin in spins):
                return float(found[0]) * 1e6
    return None


def _grid(path: PathLike) -> tuple[dict[tuple[str, str], Cell], list[Cell], list[str]]:
    """Return the cells by their row's and column's labels, the spins' labels, and the lines above the numbers."""
    rows = read_rows(path)
    first = next((k for k, row in enumerate(rows) if _holds_values(row)), None)
    if first is None:
        raise NmrqcError("the table has no row of numbers", _SHAPE, Location(str(path)))
    above, body = rows[:first], [row for k, row in enumerate(rows[first:]) if len(row) > 1 or not k]
    limits.at_most(len(body), limits.SPINS, "rows")
    margin = min(next(k for k, cell in enumerate(row) if cell.text) for row in body)
    header, body = above[-1][margin:] if above else [], [row[margin:] for row in body]
    if _split(body[0][0])[0].numeric:  # the rows have no labels
        if len(body) > len(header):
            raise NmrqcError("the table does not name its spins", "add a first row of names", body[0][0].where)
        body = [[label, *row] for label, row in zip(header, body)]
    labels = [row[0] for row in body if not _PROPERTY.fullmatch(row[0].text)]
    columns = [cell.text for cell in header if len(header) > 1] or [cell.text for cell in labels]
    names = {cell.text for cell in labels}
    folded = {name.lower(): name for name in names}
    columns = [text if text in names else folded.get(text.lower(), text) for text in columns]
    columns = columns if columns and (columns[0] in names or _PROPERTY.fullmatch(columns[0])) else columns[1:]
    for cell in header[len(header) - len(columns) :] if len(header) > 1 else ():
        if cell.text and cell.text.lower() not in folded and not _PROPERTY.fullmatch(cell.text):
            raise unknown("column", cell.text, [*sorted(names), "T1", "T2", "T2*", "isotope"], cell.where)
    cells = {}
    for label, *row in body:
        if len(row) > len(columns):
            hint = "name every column; if these are decimal commas, write points"
            raise NmrqcError(f"this row has {len(row)} values for {len(columns)} columns", hint, row[-1].where)
        for column, cell in zip(columns, row):
            if cell.text.lower() not in _BLANK:
                if not column or (label.text, column) in cells:
                    raise NmrqcError("this cell has no label of its own", "name each row and column once", cell.where)
                cells[label.text, column] = cell
    return cells, labels, [" ".join(cell.text for cell in row) for row in above]


def _spin(label: Cell, cells: dict[tuple[str, str], Cell]) -> Spin:
    given: dict[str, float] = {}
    prefix = re.match(r"(\d+)([A-Z])", label.text)
    name = re.sub(r"\W", "", label.text.lstrip("0123456789").replace("'", "p").replace("\u2032", "p"))
    nucleus = prefix[0] if prefix else _BY_LETTER.get(name[:1].upper())
    for pair, cell in cells.items():
        if label.text in pair and (match := _PROPERTY.fullmatch(pair[pair[0] == label.text])):
            if (key := re.sub(r"[\s_]", "", match[1]).upper()).startswith("T"):
                given[key] = _value(cell, (match[2] or "s").lower(), "s ms us \u00b5s")[0]
            else:
                with located(cell.where):
                    nucleus = isotope(cell.text)
    if not nucleus:
        raise NmrqcError(f"cannot tell the isotope of '{label.text}'", "add a column headed isotope", label.where)
    with located(label.where):
        return Spin(name, nucleus, 0.0, *map(given.get, ("T1", "T2", "T2*")))


def table_text(path: PathLike, field_hz: float | None = None, shifts: str | None = None) -> str:
    """Return a table as a `molecule` block. `shifts` is hz or ppm, for a table that does not say."""
    cells, labels, titles = _grid(path)
    names, where = [label.text for label in labels], Location(str(path))
    for label in labels:
        if (label.text, label.text) not in cells:
            raise NmrqcError(f"'{label.text}' has no shift on the diagonal", _SHAPE, label.where)
    spins, diagonal = [_spin(label, cells) for label in labels], [cells[name, name] for name in names]
    if len({spin.name for spin in spins}) < len(spins) or not spins:
        raise NmrqcError("the table must name each spin once", _SHAPE, where)
    stated = re.findall(r"\b(ppm|khz|hz)\b", " ".join(titles).lower())
    unit = shifts or next((word for word in ("ppm", "khz", "hz") if word in stated), "")
    values = [_value(cell, unit or "hz", "hz khz ppm") for cell in diagonal]
    bare = [abs(value) for (value, _), cell in zip(values, diagonal) if not _split(cell)[1]]
    if not unit and any(bare) and (max(bare) < 300 or any(kind == "ppm" for _, kind in values)):
        hint = "write Hz or ppm in the corner cell, or give 'nmrqc molecules' --shifts"
        raise NmrqcError("the diagonal could be in Hz or in ppm", hint, diagonal[0].where)
    field_hz = field_hz or _titled_field(titles, spins)
    if not field_hz and any(kind == "ppm" for _, kind in values):
        hint = "add a title row such as '1H 500 MHz', or give 'nmrqc molecules' --field"
        raise NmrqcError("shifts in ppm need the field, as the frequency of 1H", hint, where)
    lines = [f"field {field_hz / 1e6:.12g} MHz"] if field_hz else []
    for spin, (value, kind) in zip(spins, values):
        times = (("T1", spin.t1_s), ("T2", spin.t2_s), ("T2*", spin.t2star_s))
        position = f"shift {value:.12g} ppm" if kind == "ppm" else f"offset {value:.12g} Hz"
        lines += [f"spin {spin.name} {spin.isotope} {position}" + "".join(f" {k} {t:.12g} s" for k, t in times if t)]
    for i, a in enumerate(names):
        for b, other in zip(names[i + 1 :], spins[i + 1 :]):
            both = [cells[pair] for pair in ((a, b), (b, a)) if pair in cells]
            if len(found := {_value(cell, "hz", "hz khz")[0] for cell in both} - {0.0}) > 1:
                message = f"J({a}, {b}) is given twice, as {both[0].text} and {both[1].text}"
                raise NmrqcError(message, "make them equal, or leave one triangle empty", both[1].where)
            lines += [f"J {spins[i].name} {other.name} {j:.12g} Hz" for j in found]
    name = re.sub(r"[^A-Za-z0-9]+", "_", Path(path).stem)
    heading = "# From a table. Check the isotopes, and the signs of J. An offset in Hz is from its isotope's carrier.\n"
    return f"{heading}molecule {name if name.isidentifier() else f'm_{name}'} {{\n  " + "\n  ".join(lines) + "\n}\n"
