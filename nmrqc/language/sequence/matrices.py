"""Read a square matrix from a .npy file, a table, or text in brackets as numpy, MATLAB and Mathematica print it."""

import io
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from nmrqc.language.sequence.complex_numbers import read_complex
from nmrqc.language.units import Quantity
from nmrqc.support.errors import Location, NmrqcError, located
from nmrqc.support.files import plain, read_bytes, read_text
from nmrqc.support.linalg import Array
from nmrqc.support.spreadsheets import Cell, read_rows

_NPY_MARK = b"\x93NUMPY"
_EXAMPLE = 'write it like "[1, 1; 1, -1] / sqrt(2)", or give a .npy or CSV file'
_COMMENT = re.compile(r"[#%].*|\(\*.*?\*\)")
_OPENS_A_LIST = re.compile(r"(?<!\w)\[|\{")  # and not Mathematica's Sqrt[2]
_NUMPY_CALL = re.compile(r"(?:array|matrix)\((\[.*\])(?:,\s*dtype=[\w.]+)?\)", re.S)
_BRACKETED = re.compile(r"(?:\w+\s*=)?(?P<before>[^\[\]=]*\*)?\s*\[(?P<rows>.*)\]\s*(?P<after>[*/][^\[\];]*)?;?", re.S)
_INNER_LIST = re.compile(r"\[([^\[\]]*)\]")
_SPACED_OPERATOR = re.compile(r"\s+([-+*/])\s+")
_PADDED_IMAGINARY = re.compile(r"\s+(?=[-+][0-9.]+(?:[eE][-+]?[0-9]+)?[ij]\b)")  # numpy prints 0.  -0.75j

Variables = Mapping[str, Quantity]


def _split_at_spaces(row: str, wanted: int) -> list[str]:
    """Split a row whose entries may hold spaces. Only their number tells whether "0 -1j" is one entry or two."""
    row = _SPACED_OPERATOR.sub(r"\1", row)
    if len(row.split()) > wanted:
        row = _PADDED_IMAGINARY.sub("", row)
    return row.split()


def _require_square(length: int, rows: int, number: int) -> None:
    if length != rows:
        message = f"the matrix is not square: it has {rows} rows, and row {number} has {length} entries"
        raise NmrqcError(message, "give each complex number as one entry, as in 0.5+0.5i, and write every zero")


def _row_texts(inside: str) -> list[str]:
    """Split what is inside the outer brackets into rows: inner lists, or else lines and semicolons."""
    if "[" not in inside:
        return [row for row in re.split(r"[;\n]", inside) if row.strip()]
    if _INNER_LIST.sub("", inside).strip(", \t\n"):
        raise NmrqcError("the brackets of the matrix do not make a list of rows", _EXAMPLE)
    return _INNER_LIST.findall(inside)


def from_text(written: str, variables: Variables) -> Array:
    """Read [[a, b], [c, d]], {{a, b}, {c, d}}, [a b; c d] or a, b; c, d. Brackets may have a factor beside them."""
    text = re.sub(r"\b(?:np|numpy)\.", "", plain(written)).replace("\\\n", "").strip()
    if "{" in text:
        text = text.translate(str.maketrans("[]{}", "()[]"))
    if "[" not in text:
        text = f"[{text}]"
    found = _BRACKETED.fullmatch(_NUMPY_CALL.sub(r"\1", text))
    if found is None:
        raise NmrqcError("cannot read the matrix", _EXAMPLE)
    rows = _row_texts(found["rows"])
    matrix = []
    for number, row in enumerate(rows, 1):
        entries = row.strip(", \t\n").split(",") if "," in row else _split_at_spaces(row, len(rows))
        _require_square(len(entries), len(rows), number)
        matrix.append([read_complex(" ".join(entry.split()), variables) for entry in entries])
    factor = " ".join(f"{found['before'] or ''}1{found['after'] or ''}".split())
    scaled: Array = read_complex(factor, variables) * np.array(matrix, complex)
    return scaled


def _is_number(cell: Cell) -> bool:
    try:
        read_complex(cell.text.replace(",", "."), {})
    except NmrqcError:
        return False
    return True


def _without_labels(rows: Sequence[list[Cell]]) -> Sequence[list[Cell]]:
    """Drop titles and headings, which hold no number, and the labels beside an empty corner that pandas writes."""
    while rows and rows[0][0].text and not any(map(_is_number, rows[0])):
        rows = rows[1:]
    rows = _without_empty_columns(rows)
    if rows and not rows[0][0].text:
        return [row[1:] for row in rows[1:]]
    return rows


def _without_empty_columns(rows: Sequence[list[Cell]]) -> list[list[Cell]]:
    filled: set[int] = set()
    for row in rows:
        filled.update(k for k, cell in enumerate(row) if cell.text)
    return [[cell for k, cell in enumerate(row) if k in filled] for row in rows]


def _entry(cell: Cell) -> complex:
    with located(cell.where):
        if re.fullmatch(r"\([0-9.]+\)", cell.text):
            message = f"'{cell.text}' is ambiguous: a spreadsheet may write a negative number so"
            raise NmrqcError(message, "write it with its sign, and no brackets")
        return read_complex(cell.text, {})


def _from_table(path: Path) -> Array:
    rows = _without_labels(read_rows(path))
    matrix = []
    for number, row in enumerate(rows, 1):
        if row and [cell.text for cell in row] == row[0].where.text.split():
            row = [Cell(text, row[0].where) for text in _split_at_spaces(row[0].where.text, len(rows))]
        matrix.append([_entry(cell) for cell in row])
        with located(row[0].where if row else None):
            _require_square(len(row), len(rows), number)
    return np.array(matrix, complex)


def _from_npy(data: bytes) -> Array:
    hint = "save one square array of numbers, by numpy.save"
    try:
        array = np.load(io.BytesIO(data), allow_pickle=False)
    except Exception:  # numpy's reader of the header lets many kinds through
        raise NmrqcError("this .npy file is damaged, or holds Python objects, which are never loaded", hint) from None
    if array.dtype.kind not in "biufc" or array.ndim != 2 or array.shape[0] != array.shape[1]:
        raise NmrqcError(f"this is not a square matrix of numbers: it has shape {array.shape} of {array.dtype}", hint)
    if not np.isfinite(array).all():
        raise NmrqcError("the matrix has an entry that is not a finite number", "check how it was calculated")
    return np.array(array, complex, order="C")


def from_file(path: Path) -> Array:
    """Read a matrix, in the form that the file's content shows."""
    with located(Location(str(path))):
        data = read_bytes(path)
        if data.startswith(_NPY_MARK):
            return _from_npy(data)
        if path.suffix.lower() in (".npz", ".mat", ".xlsx", ".xls", ".ods"):
            raise NmrqcError(f"a matrix is not read from a {path.suffix} file", "save it as CSV, or by numpy.save")
        text = _COMMENT.sub("", read_text(path))
        if _OPENS_A_LIST.search(text):
            return from_text(text, {})
        return _from_table(path)
