"""Find the titles, labels and cells of a table of shifts and couplings, however it is laid out.

    1H 500 MHz                  titles, if any
    Hz    H     C     T1        the header, with or without a corner cell
    H     0     215   19        rows, with or without their labels
    C           0     25

A property (T1, T2, T2*, the isotope or the count) may be a column or a row.
"""

import re
from dataclasses import dataclass, replace

from nmrqc.spins.isotopes import is_isotope
from nmrqc.support import limits
from nmrqc.support.errors import Location, NmrqcError, unknown
from nmrqc.support.files import PathLike
from nmrqc.support.spreadsheets import Cell, DecimalCommaError, read_rows

_UNIT = r"k?Hz|k?hz|ppm|[mu\u00b5]?s"
# The label of a property, and any unit after it: "T1", "T_2* (ms)", "T2 / s".
PROPERTY = re.compile(rf"(?P<name>T_?1|T_?2\s*\*?|isotope|nucleus|count)[\s/(\[]*(?P<unit>{_UNIT})?[\s)\]]*", re.I)
SHAPE_HINT = "give a row for each spin, with its shift on the diagonal and J off it"
_BLANK = ("", "-", "--", "n/a", "na", "?")

Row = list[Cell]


@dataclass(frozen=True)
class Table:
    """The cells that are not blank, by their row's and column's labels; the spins' labels; and the lines above."""

    cells: dict[tuple[str, str], Cell]
    labels: list[Cell]
    titles: list[str]


def split_unit(cell: Cell) -> tuple[Cell, str]:
    """Part a number from the unit after it, which is given in lower case, or as "" if there is none."""
    match = re.fullmatch(rf"(.*[0-9.])\s*({_UNIT})", cell.text)
    if match is None:
        return cell, ""
    return replace(cell, text=match[1]), match[2].lower()


def _is_number(cell: Cell) -> bool:
    number, _unit = split_unit(cell)
    return number.numeric


def _is_blank(cell: Cell) -> bool:
    return cell.text.lower() in _BLANK


def _holds_values(row: Row) -> bool:
    """Tell a row of the table from a title, which may have a number in it too."""
    cells = [cell for cell in row if not _is_blank(cell)]
    only_values_after_label = all(_is_number(cell) or is_isotope(cell.text) for cell in cells[1:])
    return only_values_after_label and any(_is_number(cell) for cell in cells)


def _indent(row: Row) -> int:
    """Count the empty cells that start a row."""
    return next(k for k, cell in enumerate(row) if cell.text)


def _labelled(body: list[Row], header: Row) -> list[Row]:
    """Start each row with its label. Rows that have none take them from the header, in order."""
    if not _is_number(body[0][0]):
        return body
    if len(body) > len(header):
        raise NmrqcError("the table does not name its spins", "add a first row of names", body[0][0].where)
    return [[label, *row] for label, row in zip(header, body)]


def _is_a_spin(row: Row, body: list[Row], header: Row) -> bool:
    """Tell a spin's row from a property's. A spin may be called count, and then has a column as well."""
    heading = PROPERTY.fullmatch(row[0].text)
    if heading is None:
        return True
    if heading["name"].lower() != "count":
        return False
    if len(header) > 1:
        return row[0].text.lower() in (cell.text.lower() for cell in header)
    others = [other for other in body if not PROPERTY.fullmatch(other[0].text)]
    return max(len(other[1:]) for other in body) > len(others)


def _columns(header: Row, labels: list[Cell]) -> list[str]:
    """Return the label of each column of values, spelt as the rows spell it. With no header they are the rows' own."""
    names = {label.text for label in labels}
    if len(header) <= 1:
        return [label.text for label in labels]
    by_lower_case = {name.lower(): name for name in names}

    def is_known(cell: Cell) -> bool:
        return cell.text.lower() in by_lower_case or PROPERTY.fullmatch(cell.text) is not None

    if not is_known(header[0]):  # it is the corner cell
        header = header[1:]
    columns = []
    for cell in header:
        if cell.text and not is_known(cell):
            raise unknown("column", cell.text, [*sorted(names), "T1", "T2", "T2*", "isotope", "count"], cell.where)
        if cell.text in names:
            columns.append(cell.text)
        else:
            columns.append(by_lower_case.get(cell.text.lower(), cell.text))
    return columns


def _cells(body: list[Row], columns: list[str]) -> dict[tuple[str, str], Cell]:
    cells = {}
    for label, *row in body:
        if len(row) > len(columns):
            hint = "name every column; if these are decimal commas, write points"
            raise DecimalCommaError(f"this row has {len(row)} values for {len(columns)} columns", hint, row[-1].where)
        for column, cell in zip(columns, row):
            if _is_blank(cell):
                continue
            if not column or (label.text, column) in cells:
                raise NmrqcError("this cell has no label of its own", "name each row and column once", cell.where)
            cells[label.text, column] = cell
    return cells


def read_table(path: PathLike) -> Table:
    """Read a file's cells, and find what each is labelled by."""
    rows = read_rows(path)
    first = next((k for k, row in enumerate(rows) if _holds_values(row)), None)
    if first is None:
        raise NmrqcError("the table has no row of numbers", SHAPE_HINT, Location(str(path)))
    above = rows[:first]
    body = [rows[first]] + [row for row in rows[first + 1 :] if len(row) > 1]  # a lone cell below is a footnote
    limits.at_most(len(body), limits.SPINS, "rows")

    margin = min(_indent(row) for row in body)
    header = above[-1][margin:] if above else []
    body = _labelled([row[margin:] for row in body], header)
    labels = [row[0] for row in body if _is_a_spin(row, body, header)]
    titles = [" ".join(cell.text for cell in row) for row in above]
    return Table(_cells(body, _columns(header, labels)), labels, titles)
