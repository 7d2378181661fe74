"""Arrays kept on disk: designed pulses, and unfinished sweeps. One that is missing or damaged is made again."""

import contextlib
import hashlib
import io
import os
from pathlib import Path

import numpy as np

from nmrqc.support.errors import NmrqcError
from nmrqc.support.files import read_bytes, write
from nmrqc.support.linalg import Array


def folder() -> Path:
    if chosen := os.environ.get("NMRQC_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache") / "nmrqc"


def digest(key: object) -> str:
    return hashlib.sha256(repr(key).encode()).hexdigest()[:40]


def fetch(path: Path) -> dict[str, Array] | None:
    try:
        data = read_bytes(path, 2**30)
        if hashlib.sha256(data[32:]).digest() != data[:32]:
            return None
        with np.load(io.BytesIO(data[32:]), allow_pickle=False) as arrays:
            return dict(arrays)
    except (NmrqcError, ValueError, OSError, EOFError, TypeError):
        return None


def store(path: Path, **arrays: Array | float) -> None:
    """Save arrays behind their checksum. A cache that cannot be written only costs time."""
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)  # type: ignore[arg-type]
    with contextlib.suppress(NmrqcError):
        write(path, hashlib.sha256(buffer.getvalue()).digest() + buffer.getvalue(), overwrite=True)
