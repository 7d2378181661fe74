"""FIDs and spectra as CSV and npz files."""

import csv
import io
import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from nmrqc.analysis.fid import Fid, Spectrum
from nmrqc.errors import Location, NmrqcError
from nmrqc.files import PathLike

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


def encode(items: Sequence[Fid | Spectrum], path: PathLike, about: Mapping[str, Any]) -> str | bytes:
    """Lay out one FID or spectrum per sweep point, in the form that the path's ending asks for."""
    swept, parts = list(items[0].values), [_columns(item) for item in items]
    if table_kind(path) == ".csv":
        blocks = (
            np.column_stack([*axes.values(), data.real, data.imag, np.tile(list(item.values.values()), (len(data), 1))])
            for item, (axes, data) in zip(items, parts)
        )
        rows = (",".join(map(repr, row)) + "\n" for block in blocks for row in block.tolist())
        return csv_text([*parts[0][0], "real", "imag", *swept], ()) + "".join(rows)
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
