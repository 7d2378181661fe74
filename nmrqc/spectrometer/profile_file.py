"""A profile as a TOML file: its tables, the line that each setting is on, and the values that a setting may take."""

import re
import tomllib
from typing import Any

from nmrqc.schedule.schedule import LONGEST_RISE_S
from nmrqc.support.errors import Location, NmrqcError
from nmrqc.support.files import PathLike, plain, read_text

Table = dict[str, Any]  # as tomllib gives it, before any check

# A number must be positive and not absurd, unless it has a range of its own here.
_LEAST, _MOST = 1e-4, 1e8
_RANGES: dict[str, tuple[float, float]] = {
    "gating_us": (0, _MOST),
    "dead_time_us": (0, _MOST),
    "rof2_us": (0, _MOST),
    "gradient_us": (0, _MOST),
    "gradient_recovery_us": (0, _MOST),
    "rise_us": (0, LONGEST_RISE_S * 1e6),
    "duty_cycle": (_LEAST, 1),
    "percent": (_LEAST, 100),
    "db": (-20, 63),  # a Varian's coarse power
}


def _syntax_error(error: Exception, file: str, lines: list[str]) -> NmrqcError:
    """Before Python 3.14, tomllib gives the place of an error only at the end of its message."""
    place = re.search(r"line (\d+), column (\d+)", str(error))
    line = int(place[1]) if place else len(lines)
    column = int(place[2]) if place else 1
    problem = str(error).split(" (at")[0]
    hint = "write each setting as key = value, with a decimal point and no unit"
    return NmrqcError(f"this is not valid TOML: {problem}", hint, Location(file, line, column, lines[line - 1]))


class ProfileFile:
    """A file's `table`, and the places in it that an error can point to. A `section` is the name of a channel's table."""

    def __init__(self, path: PathLike) -> None:
        text = plain(read_text(path))
        self._file = str(path)
        self._lines = text.split("\n")
        try:
            self.table: Table = tomllib.loads(text)
        except (tomllib.TOMLDecodeError, RecursionError, ValueError) as error:
            raise _syntax_error(error, self._file, self._lines) from None

    def _start_of(self, section: str) -> int:
        if section:
            for index, line in enumerate(self._lines):
                if f".{section}" in line.replace('"', ""):
                    return index
        return 0

    def at(self, key: str, section: str = "") -> Location:
        """Return the line that sets a key, or else the start of its section."""
        start = self._start_of(section)
        for index in range(start, len(self._lines)):
            if re.match(rf"\s*{re.escape(key)}\s*=", self._lines[index]):
                return Location(self._file, index + 1, 1, self._lines[index])
        return Location(self._file, start + 1, 1, self._lines[start])

    def check(self, key: str, value: object, kind: object, section: str = "") -> None:
        """Refuse a value that is not of its kind (bool, int or float), or is out of its range."""
        if kind is bool:
            wanted = "true or false"
            right = isinstance(value, bool)
        elif key == "phase_sign":
            wanted = "1 or -1"
            right = value in (1, -1)
        else:
            least, most = _RANGES.get(key, (_LEAST, _MOST))
            noun = "whole number" if kind is int else "number"
            wanted = f"a {noun} from {least:g} to {most:g}"
            right = isinstance(value, int | float) and type(value) in (int, kind) and least <= value <= most
        if not right:
            raise NmrqcError(f"{key} must be {wanted}, not {value!r:.40}", "correct it", self.at(key, section))
