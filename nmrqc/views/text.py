"""Numbers, quantities and tables, as text."""

import math
from collections.abc import Iterable, Mapping, Sequence

Document = dict[str, object]  # what a command prints as JSON


class Table:
    """Rows under a header. As a string it is never cut or wrapped, so that pipes can read it."""

    def __init__(self, header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
        self.header = list(header)
        self.rows = [list(map(str, row)) for row in rows]

    def is_numeric(self, column: int) -> bool:
        """Say whether a column holds only numbers and blanks. Such a column is set to the right."""
        filled = [row[column] for row in self.rows if row[column]]
        return all(cell.lstrip("+-")[:1].isdigit() for cell in filled)

    def __str__(self) -> str:
        columns = []
        for k, cells in enumerate(zip(self.header, *self.rows)):
            width = max(map(len, cells))
            pad = str.rjust if self.is_numeric(k) else str.ljust
            columns.append([pad(cell, width) for cell in cells])
        return "\n".join("  ".join(row).rstrip() for row in zip(*columns))


def records_table(records: Sequence[Mapping[str, object]]) -> Table:
    """Tabulate dictionaries that share their keys."""
    return Table(records[0], (record.values() for record in records))


def stacked(parts: Iterable[str | Table]) -> str:
    """Put lines and tables one below another."""
    return "\n".join(map(str, parts))


def fixed(value: float | None, digits: int = 4) -> str:
    """Format a number with no negative zero, and None as a blank."""
    if value is None:
        return ""
    return f"{round(value, digits) + 0.0:.{digits}f}"


def plural(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count} {noun}s"


def duration(seconds: float) -> str:
    if seconds >= 1 or seconds == 0:
        return f"{seconds:.4g} s"
    if seconds >= 1e-3:
        return f"{seconds / 1e-3:.4g} ms"
    return f"{seconds / 1e-6:.4g} us"


def quantity(value: float, unit: str) -> str:
    """Format a value that is given in SI units or radians."""
    if unit == "rad":
        return f"{math.degrees(value):.6g} deg"
    if unit == "s" and value >= 0:
        return duration(value)
    return f"{value:.6g} {unit}".strip()


def point_label(values: Mapping[str, float], units: Mapping[str, str]) -> str:
    """Name one point of a sweep, as in "theta = 30 deg, t = 2 ms"."""
    return ", ".join(f"{name} = {quantity(value, units.get(name, ''))}" for name, value in values.items())


def nucleus(isotope: str) -> str:
    """Raise the mass number."""
    return isotope.translate(str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹"))
