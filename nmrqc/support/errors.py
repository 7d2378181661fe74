"""The one exception that bad input raises, and where in a file it points."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass


@dataclass(frozen=True)
class Location:
    """A place in a file. Lines and columns count from 1; line 0 means the file as a whole."""

    file: str
    line: int = 0
    column: int = 1
    text: str = ""

    def __str__(self) -> str:
        return f"{self.file}:{self.line}:{self.column}" if self.line else self.file

    def excerpt(self) -> str:
        """Return the line, cut to fit a terminal, over a caret."""
        start = max(0, self.column - 80)
        shown = "".join(c if c.isprintable() else " " for c in self.text[start : start + 120])
        return f"  {shown.rstrip()}\n  {' ' * (self.column - 1 - start)}^"


class NmrqcError(Exception):
    """Input that nmrqc cannot use: what is wrong, how to mend it, and where it is."""

    def __init__(self, message: str, hint: str = "", where: Location | None = None) -> None:
        super().__init__(message, hint, where)
        self.message, self.hint, self.where = message, hint, where

    @property
    def line(self) -> int | None:
        return self.where.line or None if self.where else None

    @property
    def column(self) -> int | None:
        return self.where.column if self.where and self.where.line else None

    def __str__(self) -> str:
        parts = [f"{self.where}: {self.message}" if self.where else self.message]
        if self.where and self.where.text.strip():
            parts.append(self.where.excerpt())
        if self.hint:
            parts.append(f"hint: {self.hint}")
        return "\n".join(parts)


class AccuracyWarning(UserWarning):
    """An approximation whose estimated error is past its stated bound."""


@contextmanager
def located(where: Location | None) -> Iterator[None]:
    """Give this location to any error raised inside that has none yet."""
    try:
        yield
    except NmrqcError as error:
        error.where = error.where or where
        raise


def unknown(kind: str, name: str, known: Iterable[str], where: Location | None = None) -> NmrqcError:
    """Make the error for a name that does not exist, suggesting the nearest that does."""
    names = list(known)
    folded = {candidate.lower(): candidate for candidate in reversed(names)}
    nearest = difflib.get_close_matches(name.lower()[:100], folded, n=1, cutoff=0.6)
    if nearest:
        hint = f"did you mean '{folded[nearest[0]]}'?"
    elif names:
        hint = f"choose from {', '.join(names[:16])}{', ...' if len(names) > 16 else ''}"
    else:
        hint = f"define the {kind} before you use it"
    return NmrqcError(f"unknown {kind} '{name[:60]}'", hint, where)


def choose(kind: str, name: str, known: Iterable[str]) -> str:
    """Return the name if it is one of those known."""
    names = list(known)
    if name not in names:
        raise unknown(kind, str(name), names)
    return name
