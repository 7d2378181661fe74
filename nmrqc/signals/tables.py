"""FIDs and spectra as CSV and npz files."""

import contextlib
import csv
import hashlib
import io
import json
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from nmrqc.signals.fid import Fid, Spectrum
from nmrqc.support import cache
from nmrqc.support.errors import Location, NmrqcError
from nmrqc.support.files import PathLike, writable

NPZ_VERSION = 1


def csv_text(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Write CSV in which no text can be taken for a spreadsheet formula."""

    def cell(value: Any) -> Any:
        return "'" + value if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")) else value

    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows([cell(value) for value in row] for row in (header, *rows))
    return buffer.getvalue()


def table_kind(path: PathLike) -> str:
    if (kind := Path(path).suffix.lower()) not in (".csv", ".npz"):
        raise NmrqcError("a table is written as .csv or .npz", "change the file's ending", Location(str(path)))
    return kind


def _columns(item: Fid | Spectrum) -> tuple[dict[str, np.ndarray], np.ndarray]:
    if isinstance(item, Fid):
        return {"time_s": item.times}, item.signal
    return {"offset_hz": item.hz[::-1], "ppm": item.ppm[::-1]}, item.intensity[::-1]


def _header(fixed: list[str], swept: list[str]) -> list[str]:
    """Name the columns. A parameter that has the name of a fixed one becomes sweep_NAME, as in an npz file."""
    header = list(fixed)
    for name in swept:
        column = name
        while column in header or (column != name and column in swept):
            column = f"sweep_{column}"
        header.append(column)
    return header


def _record(data: bytes) -> Path:
    return cache.folder() / "tables" / hashlib.sha256(data).hexdigest()


def _remember(data: bytes) -> None:
    """Keep a CSV file's checksum in the cache, since anything added to the file would trouble its readers."""
    with contextlib.suppress(OSError):  # then replacing the file takes --force
        record = _record(data)
        record.parent.mkdir(parents=True, exist_ok=True)
        record.touch()


def is_remembered(data: bytes) -> bool:
    """Say whether `encode` made exactly this CSV."""
    return os.path.isfile(_record(data))


def encode(items: Sequence[Fid | Spectrum], path: PathLike, about: Mapping[str, Any]) -> str | bytes:
    """Lay out one FID or spectrum per sweep point, in the form that the path's ending asks for."""
    swept, parts = list(items[0].values), [_columns(item) for item in items]
    if table_kind(path) == ".csv":
        blocks = (
            np.column_stack([*axes.values(), data.real, data.imag, np.tile(list(item.values.values()), (len(data), 1))])
            for item, (axes, data) in zip(items, parts)
        )
        rows = (",".join(map(repr, row)) + "\n" for block in blocks for row in block.tolist())
        text = csv_text(_header([*parts[0][0], "real", "imag"], swept), ()) + "".join(rows)
        _remember(writable(text).encode())
        return text
    if len({len(data) for _, data in parts}) > 1:
        raise NmrqcError("the points of the sweep differ in length, so they make no array", "write CSV instead")
    arrays: dict[str, Any] = {name: np.array([axes[name] for axes, _ in parts]) for name in parts[0][0]}
    arrays["signal"] = np.array([data for _, data in parts])
    if not swept:
        arrays = {name: array[0] for name, array in arrays.items()}
    arrays |= {f"sweep_{name}": np.array([item.values[name] for item in items]) for name in swept}
    kind = type(items[0]).__name__.lower()
    arrays |= {
        "format": f"nmrqc.{kind}",
        "version": NPZ_VERSION,
        "isotope": items[0].isotope,
        "about": json.dumps(about),
    }
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    return buffer.getvalue()
