"""JCAMP-DX files that hold one FID as NTUPLES: a page of real parts, and one of imaginary parts.

Bruker's own parameters, where a file has them, give the axis and the digital filter. The format does not fix the sense
of frequency: Magritek's is the opposite of ours, and all others are taken to be ours.
"""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from nmrqc.datasets.bruker import axis_parameters, without_digital_filter
from nmrqc.datasets.dataset import ORIGIN, Dataset, checked_fid
from nmrqc.signals.fid import Fid
from nmrqc.support import limits
from nmrqc.support.errors import NmrqcError
from nmrqc.support.files import read_text
from nmrqc.support.linalg import Array
from nmrqc.support.version import __version__

_MIRRORED_ORIGINS = ("magritek", "spinsolve")
_LARGEST_INTEGER = 2e9  # points are written as whole numbers, which must fit in 32 bits
_VALUES_PER_LINE = 5


def _parse(text: str) -> tuple[dict[str, str], Array, Array]:
    """Return the labels and the two pages. nmrglue drops spaces and underscores from labels, so SW_h is SWH."""
    import tempfile

    import nmrglue

    with tempfile.TemporaryDirectory() as scratch:
        in_ascii = Path(scratch) / "data.jdx"  # nmrglue reads only from a file, and not in every encoding
        in_ascii.write_text(text.encode("ascii", "replace").decode())
        header, (real, imaginary) = nmrglue.jcampdx.read(str(in_ascii))
    labels = {}
    for key, values in header.items():
        if key[0] != "_" and isinstance(values[0], str):
            labels[key.lstrip("$")] = values[0].strip()
    return labels, real, imaginary


def _time_column(labels: Mapping[str, str], key: str) -> str:
    """Return the first entry of a label that has one each for the time, the real part and the imaginary part."""
    return labels[key].split(",")[0]


def read(path: Path) -> Dataset:
    """Read a file. Unless it states its width, that is (points - 1) / (last time - first time)."""
    text = read_text(path, limits.DATA_BYTES)
    if not re.search(r"^##\s*DATA\s*TYPE\s*=\s*NMR\s*FID", text, re.M | re.I):
        raise NmrqcError("this is not a JCAMP-DX file with an FID", "give one, or a Bruker or Varian folder")
    labels, real, imaginary = _parse(text)
    if len(real) != int(_time_column(labels, "VARDIM")) or len(imaginary) != len(real):
        raise NmrqcError("the file has not the number of points that it declares", "it may have been cut short")
    first_s = float(_time_column(labels, "FIRST"))
    last_s = float(_time_column(labels, "LAST"))
    width_hz = float(labels["SWH"]) if labels.get("SWH") else (len(real) - 1) / (last_s - first_s)
    carrier_mhz = float(labels.get("SFO1") or labels[".OBSERVEFREQUENCY"])
    zero_ppm_mhz = float(labels.get("SF") or labels.get("BF1") or carrier_mhz)
    origin = labels.get("ORIGIN", "").lower()
    signal = without_digital_filter(real + 1j * imaginary, labels)
    if any(maker in origin for maker in _MIRRORED_ORIGINS):
        signal = signal.conj()
    fid = checked_fid(signal, width_hz, labels[".OBSERVENUCLEUS"], carrier_mhz, zero_ppm_mhz)
    return Dataset((fid,), phased=origin == ORIGIN)


def _columns(*values: float) -> str:
    return ", ".join(repr(float(value)) for value in values)


def _header(fid: Fid, real: Array, imaginary: Array, factor: float) -> dict[str, object]:
    axis = axis_parameters(fid)
    count = len(fid.signal)
    dwell_s = 1 / fid.width_hz
    return {
        "TITLE": f"nmrqc {__version__}",
        "JCAMP-DX": "5.01",
        "DATA TYPE": "NMR FID",
        "DATA CLASS": "NTUPLES",
        "ORIGIN": ORIGIN,
        "OWNER": "nmrqc",
        ".OBSERVE FREQUENCY": axis["SFO1"],
        ".OBSERVE NUCLEUS": f"^{fid.isotope}",
        ".ACQUISITION MODE": "SIMULTANEOUS",
        ".DELAY": "(0, 0)",
        "$SF": axis["BF1"],
        **{f"${key}": value for key, value in axis.items()},
        "NTUPLES": "NMR FID",
        "VAR_NAME": "TIME, FID/REAL, FID/IMAG",
        "SYMBOL": "X, R, I",
        "VAR_TYPE": "INDEPENDENT, DEPENDENT, DEPENDENT",
        "VAR_FORM": "AFFN, AFFN, AFFN",
        "VAR_DIM": f"{count}, {count}, {count}",
        "UNITS": "SECONDS, ARBITRARY UNITS, ARBITRARY UNITS",
        "FACTOR": f"{dwell_s!r}, {factor!r}, {factor!r}",
        "FIRST": _columns(0.0, real[0] * factor, imaginary[0] * factor),
        "LAST": _columns((count - 1) * dwell_s, real[-1] * factor, imaginary[-1] * factor),
    }


def _page(number: int, symbol: str, values: Array) -> list[str]:
    """Each line starts with the index of its first point."""
    lines = [f"##PAGE= N={number}", f"##DATA TABLE= (X++({symbol}..{symbol})), XYDATA"]
    for start in range(0, len(values), _VALUES_PER_LINE):
        lines.append(" ".join(map(str, [start, *values[start : start + _VALUES_PER_LINE]])))
    return lines


def text(fid: Fid) -> str:
    """Return the file of one FID. A point is its whole number times FACTOR."""
    largest = float(np.abs(fid.signal).max())
    if largest == 0:
        largest = 1.0
    factor = largest / _LARGEST_INTEGER
    real = np.round(fid.signal.real / factor).astype(np.int64)
    imaginary = np.round(fid.signal.imag / factor).astype(np.int64)
    lines = [f"##{key}= {value}" for key, value in _header(fid, real, imaginary, factor).items()]
    lines += _page(1, "R", real)
    lines += _page(2, "I", imaginary)
    return "\n".join([*lines, "##END NTUPLES= NMR FID", "##END=\n"])
