"""A checksum inside each result file, which shows that nmrqc wrote it and that nobody has changed it since.

It stands where readers of the format pass over it. A CSV file has no such place: see signals/tables.py.
"""

import io
import json
import re
import struct
import zlib
from hashlib import sha256
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from zipfile import ZipFile  # slow to import, and only an npz needs it

BLANK = "nmrqc-sha256:" + "0" * 64
_BLANK = BLANK.encode()
_STAMP = re.compile(rb"nmrqc-sha256:[0-9a-f]{64}")
_PNG, _ZIP = b"\x89PNG\r\n\x1a\n", b"PK\x03\x04"
_PNG_END_BYTES = 12
_SCHEDULE = b'{\n "format": "nmrqc.schedule",\n'
_MEMBER = "checksum.npy"
_FIRST_RELEASE = "0.1.0"  # it wrote no checksums
_FIRST_ARRAYS = re.compile(
    r"(format|version|isotope|about|signal|time_s|offset_hz|ppm|sweep_\w+|isometry|recovery)\.npy"
)


def _checksum(data: bytes) -> bytes:
    return b"nmrqc-sha256:" + sha256(data).hexdigest().encode()


def _stamped_png(data: bytes) -> bytes:
    chunk = b"tEXtComment\0" + _checksum(data)
    framed = struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
    return data[:-_PNG_END_BYTES] + framed + data[-_PNG_END_BYTES:]


def _arrays_checksum(archive: "ZipFile") -> bytes:
    names = sorted(set(archive.namelist()) - {_MEMBER})
    return _checksum(b"".join(name.encode() + sha256(archive.read(name)).digest() for name in names))


def _stamped_arrays(data: bytes) -> bytes:
    import zipfile

    import numpy as np

    buffer = io.BytesIO(data)
    with zipfile.ZipFile(buffer, "a") as archive:
        checksum = _arrays_checksum(archive)
        with archive.open(_MEMBER, "w") as member:
            np.save(member, np.array(checksum))
    return buffer.getvalue()


def stamped(data: bytes) -> bytes:
    """Put its checksum into a PNG, an npz, a schedule, or an SVG, PDF or page that has a BLANK. Leave anything else."""
    if data.startswith(_PNG):
        return _stamped_png(data)
    if data.startswith(_ZIP):
        return _stamped_arrays(data)
    if data.startswith(_SCHEDULE):
        data = data.removesuffix(b"\n}\n") + b',\n "checksum": "' + _BLANK + b'"\n}\n'
    elif not data.startswith((b"<", b"%PDF")):
        return data
    before, blank, after = data.rpartition(_BLANK)
    return before + _checksum(data) + after if blank else data


def _arrays_untouched(data: bytes) -> bool:
    import zipfile

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if _MEMBER in archive.namelist():
            return _arrays_checksum(archive) in archive.read(_MEMBER)
        is_ours = "nmrqc.".encode("utf-32-le") in archive.read("format.npy")
        return is_ours and all(map(_FIRST_ARRAYS.fullmatch, archive.namelist()))


def _from_first_release(data: bytes) -> bool:
    """Recognise a schedule or a report by its layout, which is all that there is to go by."""
    if data.startswith(_SCHEDULE):
        document = json.loads(data)
        keys = [
            "format",
            "version",
            "spins",
            "couplings",
            "sample",
            "qubits_in",
            "qubits_out",
            "start",
            "about",
            "scans",
            "sweep",
        ]
        in_order = list(document) in (keys, keys[:-1])
        return in_order and b'\n "about": {"' in data and document["about"]["nmrqc"] == _FIRST_RELEASE
    made_by = (
        rb"<h2>Made by</h2>\n.*\n.*\n<tr><td>nmrqc</td><td>0\.1\.0</td></tr>\n(<tr>.*\n)*</table></div>\n</html>\n\Z"
    )
    return data.startswith(b"<!doctype html>\n") and bool(re.search(made_by, data))


def is_untouched(data: bytes) -> bool:
    """Say whether this is a result just as nmrqc wrote it."""
    import zipfile

    try:
        if data.startswith(_ZIP):
            return _arrays_untouched(data)
        if not (found := list(_STAMP.finditer(data))):
            return _from_first_release(data)
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError, RuntimeError):
        return False
    stamp = found[-1]
    if data.startswith(_PNG):
        start = stamp.start() - len(b"....tEXtComment\0")
        return _stamped_png(data[:start] + data[-_PNG_END_BYTES:]) == data
    return _checksum(data[: stamp.start()] + _BLANK + data[stamp.end() :]) == stamp[0]
