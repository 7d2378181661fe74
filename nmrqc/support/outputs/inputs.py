"""The files that a command was given or has read, none of which it may replace."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from nmrqc.support.errors import Location, NmrqcError

_noted: ContextVar[set[Path] | None] = ContextVar("inputs", default=None)


@contextmanager
def guarded() -> Iterator[None]:
    """Keep a list of inputs while one command runs. A Python program has none, and may save over what it loaded."""
    token = _noted.set(set())
    try:
        yield
    finally:
        _noted.reset(token)


def note(path: str | os.PathLike[str]) -> None:
    if (noted := _noted.get()) is not None:
        noted.add(Path(path))


def _same(a: Path, b: Path) -> bool:
    try:
        return os.path.samefile(a, b)
    except (OSError, ValueError):
        return False


def includes(path: Path) -> bool:
    """Say whether a file is an input, under any name. So are a dataset folder's own files, which have no ending."""
    real = Path(os.path.realpath(path))
    places = [real] if real.suffix else [real, *real.parents]
    return os.path.isfile(real) and any(_same(place, given) for place in places for given in _noted.get() or ())


def refuse(path: Path) -> None:
    if includes(path):
        message = "this is an input of the command, and is never replaced"
        raise NmrqcError(message, "choose another name for the output", Location(str(path)))
