"""Printing and saving."""

import json
import os
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from nmrqc.support import limits
from nmrqc.support.errors import Location, NmrqcError
from nmrqc.support.files import check_regular, writable, write
from nmrqc.support.outputs import inputs, stamps
from nmrqc.support.version import __version__

Maker = Callable[[Path], str | bytes]


def note(message: str) -> None:
    """Tell the user something, away from the results."""
    print(writable(message), file=sys.stderr)


def _plain(value: Any) -> Any:
    return {"real": value.real, "imag": value.imag} if isinstance(value, complex) else value.tolist()


def print_json(kind: str, document: Mapping[str, Any], about: Mapping[str, Any] | None = None) -> None:
    heading = {"format": f"nmrqc.{kind}", "version": 1, "about": {**(about or {}), "nmrqc": __version__}}
    print(json.dumps(heading | dict(document), default=_plain, indent=1))


def numeric_columns(header: Sequence[str], cells: Sequence[Sequence[str]]) -> list[bool]:
    return [all(not row[k] or row[k].lstrip("+-")[:1].isdigit() for row in cells) for k in range(len(header))]


def print_table(header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """Print columns, numbers to the right and words to the left, never cut or wrapped, so that pipes can read them."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(header, *cells)]
    numeric = numeric_columns(header, cells)
    for row in (header, *cells):
        print("  ".join(c.rjust(w) if right else c.ljust(w) for c, w, right in zip(row, widths, numeric)).rstrip())


def fixed(value: float, digits: int = 4) -> str:
    """Format a number with no negative zero."""
    return f"{round(value, digits) + 0.0:.{digits}f}"


def plural(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def _is_result(path: Path) -> bool:
    """Say whether a file is a plot, table, schedule or report, just as nmrqc wrote it."""
    from nmrqc.signals import tables

    try:
        if not path.is_file() or path.stat().st_size > limits.DATA_BYTES:
            return False
        data = path.read_bytes()
    except OSError:
        return False
    return stamps.is_untouched(data) or tables.is_remembered(data)


class Outputs:
    """The files that a command will write. Names are checked before the work, and all are made before any is saved.

    An earlier result is replaced, anything else only with `force`, and an input of the command never.
    """

    def __init__(self, force: bool, *paths: tuple[Path | None, Callable[[Path], object]]) -> None:
        self.force = force
        given = [(path, check) for path, check in paths if path]
        for path, check in given:
            check(path)
            self._check_replaceable(path)
        if len({os.path.realpath(path) for path, _ in given}) < len(given):
            raise NmrqcError("two outputs have the same name", "give each its own", Location(str(given[-1][0])))

    def _check_replaceable(self, path: Path) -> None:
        inputs.refuse(path)
        check_regular(path)
        if not self.force and os.path.lexists(path) and not _is_result(path):
            message = "this already exists, and is not known to be an unchanged result of nmrqc"
            raise NmrqcError(message, "choose another name, or replace it with --force", Location(str(path)))

    def make(self, *files: tuple[Path | None, Maker]) -> dict[Path, str | bytes]:
        """Make the contents, and check the names again, now that every input has been read."""
        made = {path: make(path) for path, make in files if path}
        for path in made:
            self._check_replaceable(path)
        return made

    def put(self, made: Mapping[Path, str | bytes]) -> None:
        for path, content in made.items():
            write(path, content, overwrite=True)
            note(f"wrote {path}")

    def save(self, *files: tuple[Path | None, Maker]) -> None:
        self.put(self.make(*files))


def warn_of_shapes(schedule: Any) -> None:
    if isinstance(worst := schedule.about.get("worst_shape_infidelity"), float) and worst > 2e-3:
        note(f"warning: the worst shape has an infidelity of {worst:.1g}; 'nmrqc verify' shows what that costs in all")
