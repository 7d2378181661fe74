"""Results go to standard output, and everything else to standard error."""

from __future__ import annotations

import json
import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING

from nmrqc.support.files import writable
from nmrqc.support.version import __version__

if TYPE_CHECKING:
    from nmrqc.support.linalg import Array


def note(message: str) -> None:
    """Tell the user something, away from the results."""
    print(writable(message), file=sys.stderr)


def warn(*messages: str) -> None:
    for message in messages:
        note(f"warning: {message}")


def _as_json(value: complex | Array) -> object:
    """Convert what JSON has no form for: complex numbers, and numpy's arrays and scalars."""
    if isinstance(value, int | float | complex):
        return {"real": value.real, "imag": value.imag}
    return value.tolist()


def print_json(kind: str, document: Mapping[str, object], about: Mapping[str, object] | None = None) -> None:
    """Print a document under its format's name and version. `about` records the inputs that gave it."""
    heading = {"format": f"nmrqc.{kind}", "version": 1, "about": {**(about or {}), "nmrqc": __version__}}
    print(json.dumps({**heading, **document}, default=_as_json, indent=1))
