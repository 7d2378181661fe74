"""Varian datasets: a folder with the parameters in `procpar`, and one or more rows in `fid`.

The sense of frequency is the opposite of ours, so the points are conjugated. The reference line lies rfl Hz from the
spectrum's low edge and is assigned rfp Hz, which puts the carrier sw / 2 - rfl + rfp Hz above zero ppm.
"""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from nmrqc.datasets.dataset import Dataset, checked_fid
from nmrqc.support import limits
from nmrqc.support.errors import NmrqcError
from nmrqc.support.files import read_bytes

_HEADER_INTEGERS = 6  # the first four count blocks, traces in a block, numbers in a trace, and bytes in a number


def _check_size(binary: Path) -> None:
    """Refuse a file that cannot hold what its header declares, before nmrglue makes room for that."""
    content = read_bytes(binary, limits.DATA_BYTES)
    counts = np.frombuffer(content, ">i4", _HEADER_INTEGERS)[:4].astype(float)
    if counts.min() <= 0 or counts.prod() > len(content):
        raise NmrqcError("fid is shorter than its header says", "copy the dataset again")


def _delays_s(parameters: Mapping[str, list[str]], rows: int) -> tuple[float, ...]:
    """Return the values of the arrayed parameter, if that is a delay such as d2 with one value for each row."""
    arrayed = parameters.get("array", [""])[0]
    if not re.fullmatch(r"d\d", arrayed):
        return ()
    delays = tuple(float(value) for value in parameters[arrayed])
    return delays if len(delays) == rows else ()


def read(folder: Path) -> Dataset:
    """Read a .fid folder."""
    import nmrglue

    _check_size(folder / "fid")
    _, data = nmrglue.varian.read_fid(str(folder / "fid"), as_2d=True)
    procpar = nmrglue.varian.read_procpar(str(folder / "procpar"))
    parameters = {key: entry["values"] for key, entry in procpar.items()}
    width_hz, rfl, rfp = (float(parameters[key][0]) for key in ("sw", "rfl", "rfp"))
    zero_ppm_mhz = float(parameters.get("reffrq", parameters["sfrq"])[0])
    carrier_mhz = zero_ppm_mhz + (width_hz / 2 - rfl + rfp) / 1e6
    nucleus = parameters["tn"][0]
    fids = tuple(checked_fid(row.conj(), width_hz, nucleus, carrier_mhz, zero_ppm_mhz) for row in np.atleast_2d(data))
    return Dataset(fids, _delays_s(parameters, len(fids)))
