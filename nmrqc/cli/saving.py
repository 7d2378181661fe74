"""Writing a command's files, without losing any of the user's."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path

from nmrqc.cli.printing import note
from nmrqc.support import limits
from nmrqc.support.errors import Location, NmrqcError
from nmrqc.support.files import check_regular, write
from nmrqc.support.outputs import inputs, stamps

Maker = Callable[[Path], str | bytes]  # gives the contents for a path


def any_ending(path: Path) -> None:
    """The check of a name whose ending does not matter."""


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

    Each path comes with a function that refuses a wrong ending, and is None if the user did not ask for that file.
    An earlier result is replaced, anything else only with `force`, and an input of the command never.
    """

    def __init__(self, force: bool, *paths: tuple[Path | None, Callable[[Path], object]]) -> None:
        self.force = force
        given = []
        for path, check_ending in paths:
            if path:
                check_ending(path)
                self._check_replaceable(path)
                given.append(path)
        if len(set(map(os.path.realpath, given))) < len(given):
            raise NmrqcError("two outputs have the same name", "give each its own", Location(str(given[-1])))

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
