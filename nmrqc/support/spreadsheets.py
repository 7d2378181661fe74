"""Tables of text as spreadsheets and people save them."""

import csv
import math
import re
from dataclasses import dataclass

from nmrqc.support.errors import Location, NmrqcError
from nmrqc.support.files import PathLike, plain, read_text

# A spreadsheet's error value, such as #N/A, is a cell and not a comment.
_COMMENT = re.compile(r'\s*"?(sep=|#(?!N/A|[A-Z]+(/0)?[!?]|##+"?[,;\t]))')


class DecimalCommaError(NmrqcError):
    """A fault that a decimal comma may have caused, and whose hint says so."""


@dataclass(frozen=True)
class Cell:
    text: str
    where: Location

    @property
    def numeric(self) -> bool:
        return bool(re.fullmatch(r"[+-]?\s*[0-9.,]*[0-9][0-9.,]*(?:[eE][+-]?[0-9]+)?", self.text))

    def number(self) -> float:
        if self.numeric and "," in self.text:
            hint = f"write {self.text.replace(',', '.')} if it is a decimal comma, and no thousands separators"
            raise DecimalCommaError(f"'{self.text}' has a comma, which is ambiguous", hint, self.where)
        try:
            if self.numeric and math.isfinite(value := float(self.text.replace(" ", ""))):
                return value
        except ValueError:
            pass
        raise NmrqcError(f"expected a number, and got '{self.text[:40]}'", "correct this cell", self.where)


def _separator(lines: list[str]) -> str | None:
    """Return the first mark that most lines hold outside quotes, or None for spaces."""
    unquoted = [re.sub(r'"[^"]*"', "", line).rstrip() for line in lines]
    for mark in "\t;|,":
        holding = [line for line in unquoted if mark in line]
        if len(holding) > len(lines) / 2:
            return mark
    return None


def _row(line: str, separator: str | None, file: str, number: int) -> list[Cell]:
    """Split a line into cells that know their columns, without the empty ones at its end."""
    try:
        texts = next(csv.reader([line], delimiter=separator, skipinitialspace=True)) if separator else line.split()
    except csv.Error as error:
        raise NmrqcError(f"cannot read this row: {error}", "save it as CSV", Location(file, number)) from None
    row = []
    column = 0
    for text in map(str.strip, texts):
        column = max(line.find(text, column), column)
        row.append(Cell(text, Location(file, number, column + 1, line)))
        column += len(text)
    while row and not row[-1].text:
        row.pop()
    return row


def read_rows(path: PathLike) -> list[list[Cell]]:
    """Read the rows that are not empty or comments. Cells are parted by tabs, semicolons, commas or spaces."""
    lines = {}
    for number, line in enumerate(plain(read_text(path)).split("\n"), 1):
        if line.strip(' \t,;|"') and not _COMMENT.match(line):
            lines[number] = line
    separator = _separator(list(lines.values()))
    rows = [_row(line, separator, str(path), number) for number, line in lines.items()]
    return [row for row in rows if row]
