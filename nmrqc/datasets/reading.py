"""Read Bruker, Varian and JCAMP-DX data through nmrglue, and SpinQ results, in our sense of frequency and unfiltered."""

import math
import os
import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from nmrqc.datasets.spinq import read_result
from nmrqc.signals.fid import Fid
from nmrqc.spectrometer.manifest import MANIFEST, Manifest, read_manifest
from nmrqc.spins.isotopes import is_isotope, isotope
from nmrqc.support import limits
from nmrqc.support.errors import Location, NmrqcError, located
from nmrqc.support.files import PathLike, read_bytes, read_text
from nmrqc.support.linalg import Array
from nmrqc.support.outputs import ownership


@dataclass(frozen=True)
class Dataset:
    """The rows of a dataset, with the delay of each if it is a series. What nmrqc wrote is `phased` already."""

    fids: tuple[Fid, ...]
    delays_s: tuple[float, ...] = ()
    phased: bool = False
    manifest: Manifest | None = field(default=None, repr=False)


def _nucleus(name: str) -> str:
    bare = re.sub(r"\W", "", name)
    return isotope(bare) if is_isotope(bare) else bare


def _fid(signal: Array, width: float, nucleus: str, carrier_mhz: float, zero_mhz: float) -> Fid:
    if not (
        0 < width < 1e12
        and 0 < zero_mhz < 1e6
        and 0 < carrier_mhz < 1e6
        and len(signal) > 3
        and np.abs(signal).max() < 1e150
    ):
        raise NmrqcError(
            "the data are empty or not finite, or their width or frequency is not positive", "check the dataset"
        )
    return Fid(np.array(signal, complex), width, _nucleus(nucleus), 1e6 * zero_mhz, 1e6 * (carrier_mhz / zero_mhz - 1))


def _unfiltered(signal: Array, parameters: Mapping[str, str]) -> Array:
    """Move time zero to the first point. Bruker's filter delays it by a fractional number of points."""
    from nmrglue.fileio.bruker import bruker_dsp_table

    delay, version, decimation = (float(parameters.get(key, -1)) for key in ("GRPDLY", "DSPFVS", "DECIM"))
    if delay <= 0:
        if 10 <= version <= 13 and decimation > 1 and decimation not in bruker_dsp_table[int(version)]:
            raise NmrqcError(f"the digital filter {version:g}/{decimation:g} is unknown", "put its delay in GRPDLY")
        delay = bruker_dsp_table.get(int(version), {}).get(decimation, 0.0)
    if not delay:
        return signal
    shifted = np.fft.ifft(np.fft.fft(signal) * np.exp(2j * np.pi * delay * np.fft.fftfreq(len(signal))))
    return shifted[: -math.ceil(delay)]


def _parameters(path: Path) -> dict[str, str]:
    """Read the one-line parameters. nmrglue's own reader never returns from a file that was cut short."""
    rows = re.findall(r"^##\$?([\w .]+)= *<?([^\n>$]*)", read_text(path), re.M) if path.is_file() else []
    return {key: value.strip() for key, value in rows}


def _delays(path: Path) -> tuple[float, ...]:
    found = []
    for number, line in enumerate(read_text(path).split("\n") if path.is_file() else (), 1):
        if match := re.fullmatch(r"\s*([0-9]*\.?[0-9]+|[0-9]+\.)(e-?[0-9])?\s*([mu]?)s?\s*", line):
            found.append(float(match[1] + (match[2] or "")) * {"": 1, "m": 1e-3, "u": 1e-6}[match[3]])
        elif line.strip():
            raise NmrqcError("this is not a delay", "write it like 0.5s or 500m", Location(str(path), number, 1, line))
    return tuple(found)


def _bruker(folder: Path, glue: Any) -> Dataset:
    acquired, processed = _parameters(folder / "acqus"), _parameters(folder / "pdata/1/procs")
    if int(acquired.get("AQ_mod", 3)) not in (1, 3):
        raise NmrqcError("the data are real only (AQ_mod is qf or qseq)", "acquire with DQD or qsim")
    series, floats, points = not (folder / "fid").is_file(), acquired.get("DTYPA") == "2", int(acquired["TD"]) // 2
    read_bytes(binary := folder / ("ser" if series else "fid"), limits.DATA_BYTES)
    _, data = glue.bruker.read_binary(
        str(binary), shape=(-1,), cplex=True, big=acquired["BYTORDA"] == "1", isfloat=floats
    )
    block = 64 if floats else 128
    padded = math.ceil(points / block) * block
    count = len(data) // padded if series else int(len(data) >= points)
    if not count:
        raise NmrqcError(f"{binary.name} is shorter than TD says", "copy the dataset again")
    rows = [data[k * padded :][:points] * 2.0 ** (0 if floats else int(acquired.get("NC", 0))) for k in range(count)]
    axis = (
        float(acquired["SW_h"]),
        acquired["NUC1"],
        float(acquired["SFO1"]),
        float(processed.get("SF") or acquired["BF1"]),
    )
    fids, delays = (
        tuple(_fid(_unfiltered(row, acquired), *axis) for row in rows),
        _delays(folder / "vdlist")[:count] if series else (),
    )
    return Dataset(fids[: len(delays) or None], delays, acquired.get("ORIGIN") == "nmrqc")


def _varian(folder: Path, glue: Any) -> Dataset:
    header = np.frombuffer(raw := read_bytes(folder / "fid", limits.DATA_BYTES), ">i4", 6).astype(float)
    if header[:4].min() <= 0 or header[:4].prod() > len(raw):
        raise NmrqcError("fid is shorter than its header says", "copy the dataset again")
    _, data = glue.varian.read_fid(str(folder / "fid"), as_2d=True)
    values = {key: entry["values"] for key, entry in glue.varian.read_procpar(str(folder / "procpar")).items()}
    width, rfl, rfp = (float(values[key][0]) for key in ("sw", "rfl", "rfp"))
    zero = float(values.get("reffrq", values["sfrq"])[0])
    fids = tuple(
        _fid(row.conj(), width, values["tn"][0], zero + (width / 2 - rfl + rfp) / 1e6, zero)
        for row in np.atleast_2d(data)
    )
    arrayed = values.get("array", [""])[0]
    delays = tuple(map(float, values[arrayed])) if re.fullmatch(r"d\d", arrayed) else ()
    return Dataset(fids, delays if len(delays) == len(fids) else ())


def _jcamp(path: Path, glue: Any) -> Dataset:
    import tempfile

    text = read_text(path, limits.DATA_BYTES)
    if not re.search(r"^##\s*DATA\s*TYPE\s*=\s*NMR\s*FID", text, re.M | re.I):
        raise NmrqcError("this is not a JCAMP-DX file with an FID", "give one, or a Bruker or Varian folder")
    with tempfile.TemporaryDirectory() as scratch:
        (clean := Path(scratch) / "data.jdx").write_text(text.encode("ascii", "replace").decode())
        header, (real, imaginary) = glue.jcampdx.read(str(clean))
    values = {
        key.lstrip("$"): value[0].strip()
        for key, value in header.items()
        if key[0] != "_" and isinstance(value[0], str)
    }
    if len(real) != int(values["VARDIM"].split(",")[0]) or len(imaginary) != len(real):
        raise NmrqcError("the file has not the number of points that it declares", "it may have been cut short")
    first, last = (float(values[key].split(",")[0]) for key in ("FIRST", "LAST"))
    width = float(values.get("SWH") or (len(real) - 1) / (last - first))
    carrier, origin = float(values.get("SFO1") or values[".OBSERVEFREQUENCY"]), values.get("ORIGIN", "").lower()
    signal = _unfiltered(real + 1j * imaginary, values)
    signal = signal.conj() if "magritek" in origin or "spinsolve" in origin else signal
    zero = float(values.get("SF") or values.get("BF1") or carrier)
    return Dataset((_fid(signal, width, values[".OBSERVENUCLEUS"], carrier, zero),), (), origin == "nmrqc")


def _spinq(path: Path) -> Dataset:
    fid = read_result(path)
    zero_mhz = fid.larmor_hz / 1e6
    return Dataset((_fid(fid.signal, fid.width_hz, fid.isotope, zero_mhz * (1 + fid.carrier_ppm / 1e6), zero_mhz),))


def read_dataset(path: PathLike, *, mirror: bool = False) -> Dataset:
    """Read a Bruker or Varian folder, a JCAMP-DX file, a SpinQ result, or an export's datasets.

    `mirror` reverses the frequency axis.
    """
    import nmrglue

    place = Path(path)
    place = place.parent if place.name in ("fid", "ser", "acqus", "procpar") and os.path.isfile(place) else place
    with located(Location(str(path))), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            if not place.is_dir():
                found = _spinq(place) if place.suffix == ".json" else _jcamp(place, nmrglue)
            elif (place / "acqus").is_file() or (place / "procpar").is_file():
                found = (_bruker if (place / "acqus").is_file() else _varian)(place, nmrglue)
            elif (place / MANIFEST).is_file():
                found = read_experiments(place)
            else:
                hint = f"give one experiment's folder, such as name/1; or copy an export's {MANIFEST} in"
                raise NmrqcError("this folder has neither acqus nor procpar", hint)
        except NmrqcError:
            raise
        except Exception as error:  # nmrglue reports damaged files in many ways
            problem = f"it lacks {error}" if isinstance(error, KeyError) else str(error)[:200]
            raise NmrqcError(f"the dataset cannot be read: {problem}", "check that it was copied whole") from None
    return replace(found, fids=tuple(replace(fid, signal=fid.signal.conj()) for fid in found.fids)) if mirror else found


def read_experiments(folder: PathLike) -> Dataset:
    """Read the numbered datasets of an export, and add them into one FID for each point, as its manifest says."""
    folder = Path(folder)
    if os.path.isfile(folder / "run.py") and os.path.isfile(folder / "data" / MANIFEST):
        folder /= "data"  # where a SpinQ export's script saves
    ownership.check_current(folder)
    manifest = next((path for path in (folder / MANIFEST, folder / ".." / MANIFEST) if os.path.isfile(path)), None)
    if manifest is None:
        raise NmrqcError(f"there is no {MANIFEST} here", "copy it in from the export's folder", Location(str(folder)))
    listed, parts = read_manifest(manifest), []
    for number in range(1, len(listed.entries) + 1):
        names = (folder / f"{number}{ending}" for ending in ("", ".fid", ".jdx", ".dx", ".json"))
        if (path := next((name for name in names if name.exists()), None)) is None:
            hint = f"expected {number}/, {number}.fid/ or {number}.jdx"
            if listed.vendor == "spinq":
                hint = f"the export's run.py measures the scans that are left, and saves this one as {number}.json"
            raise NmrqcError(f"experiment {number} is missing", hint, Location(str(folder)))
        parts.append(read_dataset(path))
    fids = tuple(listed.combine([part.fids[0] for part in parts]))
    return Dataset(fids, (), all(part.phased for part in parts), listed)
