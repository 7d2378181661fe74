"""Quantum gates to NMR pulse sequences. _public.py lists the interface, and docs/python.md describes it."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from nmrqc.support.version import __version__ as __version__

if TYPE_CHECKING:
    from nmrqc.api.public import *  # noqa: F403


def __getattr__(name: str) -> Any:
    """Load the interface on first use, so that a command pays only for the modules that it needs."""
    if not name.startswith("_") or name == "__all__":
        if name == "__all__" or not find_spec(f"{__name__}.{name}"):
            return getattr(import_module("nmrqc.api.public"), name)
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module 'nmrqc' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__getattr__("__all__"))
