"""Arrays kept on disk: designed pulses, and unfinished sweeps. One that is missing or damaged is made again."""

import contextlib
import hashlib
import io
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from nmrqc.support.errors import NmrqcError
from nmrqc.support.files import read_bytes, write
from nmrqc.support.linalg import Array

_CHECKSUM_BYTES = 32  # a SHA-256, which stands before the npz data
_MOST_BYTES = 2**30  # no entry is this large


def folder() -> Path:
    """Return NMRQC_CACHE or, failing that, nmrqc/ in the user's cache folder."""
    if chosen := os.environ.get("NMRQC_CACHE"):
        return Path(chosen)
    for variable in ("XDG_CACHE_HOME", "LOCALAPPDATA"):
        if caches := os.environ.get(variable):
            return Path(caches) / "nmrqc"
    return Path.home() / ".cache" / "nmrqc"


def digest(key: object) -> str:
    return hashlib.sha256(repr(key).encode()).hexdigest()[:40]


def fetch(path: Path) -> dict[str, Array] | None:
    try:
        data = read_bytes(path, _MOST_BYTES)
        checksum, content = data[:_CHECKSUM_BYTES], data[_CHECKSUM_BYTES:]
        if hashlib.sha256(content).digest() != checksum:
            return None
        with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
            return dict(arrays)
    except (NmrqcError, ValueError, OSError, EOFError, TypeError):
        return None


def npz_bytes(arrays: Mapping[str, Array | float]) -> bytes:
    """Return the content of an npz file."""
    keywords: dict[str, Any] = dict(arrays)  # numpy takes the arrays and its own options alike as keywords
    buffer = io.BytesIO()
    np.savez(buffer, **keywords)
    return buffer.getvalue()


def store(path: Path, **arrays: Array | float) -> None:
    """Save arrays behind their checksum. A cache that cannot be written only costs time."""
    content = npz_bytes(arrays)
    with contextlib.suppress(NmrqcError):
        write(path, hashlib.sha256(content).digest() + content, overwrite=True)
