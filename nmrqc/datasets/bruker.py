"""Bruker datasets: a folder with the parameters in `acqus`, and one FID in `fid` or a series in `ser`.

The sense of frequency is ours. TD counts real and imaginary parts, so there are TD / 2 points, 1 / SW_h apart.
"""

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from nmrqc.datasets.dataset import ORIGIN, Dataset, checked_fid
from nmrqc.signals.fid import Fid
from nmrqc.support import limits
from nmrqc.support.errors import Location, NmrqcError
from nmrqc.support.files import read_bytes, read_text
from nmrqc.support.linalg import Array
from nmrqc.support.version import __version__

_QSIM, _DQD = 1, 3  # the values of AQ_mod that give complex points
_FLOATS = 2  # DTYPA for 64-bit floats; otherwise the data are 32-bit integers
# Each row is padded to a multiple of 1024 bytes, which is this many complex points.
_FLOAT_BLOCK, _INTEGER_BLOCK = 64, 128
_TABULATED_FILTERS = (10, 13)  # the first and last DSPFVS whose delays are in nmrglue's table
_DELAY = re.compile(r"\s*(?P<digits>[0-9]*\.?[0-9]+|[0-9]+\.)(?P<exponent>(?:e-?[0-9])?)\s*(?P<prefix>[mu]?)s?\s*")
_SECONDS = {"": 1, "m": 1e-3, "u": 1e-6}


def _filter_delay(parameters: Mapping[str, str]) -> float:
    """Return the digital filter's delay in points: GRPDLY, or else the tabulated one for DSPFVS and DECIM."""
    from nmrglue.fileio.bruker import bruker_dsp_table

    stated, version, decimation = (float(parameters.get(key, -1)) for key in ("GRPDLY", "DSPFVS", "DECIM"))
    if stated <= 0:
        delays: Mapping[float, float] = bruker_dsp_table.get(int(version), {})
        first, last = _TABULATED_FILTERS
        if first <= version <= last and decimation > 1 and decimation not in delays:
            raise NmrqcError(f"the digital filter {version:g}/{decimation:g} is unknown", "put its delay in GRPDLY")
        return delays.get(decimation, 0.0)
    return stated


def without_digital_filter(signal: Array, parameters: Mapping[str, str]) -> Array:
    """Move time zero, which the filter delays by a fractional number G of points, to the first point.

    The spectrum is multiplied by exp(2 pi i G f / width). The points that this wraps round to the end are dropped.
    """
    delay = _filter_delay(parameters)
    if not delay:
        return signal
    shifted = np.fft.ifft(np.fft.fft(signal) * np.exp(2j * np.pi * delay * np.fft.fftfreq(len(signal))))
    return shifted[: -math.ceil(delay)]


def _parameters(path: Path) -> dict[str, str]:
    """Read the one-line parameters. nmrglue's own reader never returns from a file that was cut short."""
    if not path.is_file():
        return {}
    rows = re.findall(r"^##\$?([\w .]+)= *<?([^\n>$]*)", read_text(path), re.M)
    return {key: value.strip() for key, value in rows}


def _delays_s(vdlist: Path) -> tuple[float, ...]:
    if not vdlist.is_file():
        return ()
    delays = []
    for number, line in enumerate(read_text(vdlist).split("\n"), 1):
        delay = _DELAY.fullmatch(line)
        if delay:
            delays.append(float(delay["digits"] + delay["exponent"]) * _SECONDS[delay["prefix"]])
        elif line.strip():
            where = Location(str(vdlist), number, 1, line)
            raise NmrqcError("this is not a delay", "write it like 0.5s or 500m", where)
    return tuple(delays)


def _rows(binary: Path, acquired: Mapping[str, str]) -> list[Array]:
    """Return the FIDs in a `fid` or `ser` file, without their padding. Integers are scaled by 2^NC."""
    import nmrglue

    floats = acquired.get("DTYPA") == str(_FLOATS)
    points = int(acquired["TD"]) // 2
    read_bytes(binary, limits.DATA_BYTES)  # refuses a file that is missing or too large, which nmrglue would not
    big_endian = acquired["BYTORDA"] == "1"
    _, data = nmrglue.bruker.read_binary(str(binary), shape=(-1,), cplex=True, big=big_endian, isfloat=floats)
    block = _FLOAT_BLOCK if floats else _INTEGER_BLOCK
    padded = math.ceil(points / block) * block
    if binary.name == "ser":
        count = len(data) // padded
    elif len(data) >= points:  # a single FID may lack its padding
        count = 1
    else:
        count = 0
    if not count:
        raise NmrqcError(f"{binary.name} is shorter than TD says", "copy the dataset again")
    scale = 1.0 if floats else 2.0 ** int(acquired.get("NC", 0))
    return [data[row * padded :][:points] * scale for row in range(count)]


def read(folder: Path) -> Dataset:
    """Read one experiment's folder. Zero ppm is at SF if the spectrum has been referenced, and otherwise at BF1."""
    acquired = _parameters(folder / "acqus")
    processed = _parameters(folder / "pdata/1/procs")
    if int(acquired.get("AQ_mod", _DQD)) not in (_QSIM, _DQD):
        raise NmrqcError("the data are real only (AQ_mod is qf or qseq)", "acquire with DQD or qsim")
    is_series = not (folder / "fid").is_file()
    rows = _rows(folder / ("ser" if is_series else "fid"), acquired)
    width_hz = float(acquired["SW_h"])
    nucleus = acquired["NUC1"]
    carrier_mhz = float(acquired["SFO1"])
    zero_ppm_mhz = float(processed.get("SF") or acquired["BF1"])
    fids = tuple(
        checked_fid(without_digital_filter(row, acquired), width_hz, nucleus, carrier_mhz, zero_ppm_mhz) for row in rows
    )
    delays_s = _delays_s(folder / "vdlist")[: len(fids)] if is_series else ()
    if delays_s:
        fids = fids[: len(delays_s)]
    return Dataset(fids, delays_s, phased=acquired.get("ORIGIN") == ORIGIN)


def axis_parameters(fid: Fid) -> dict[str, float]:
    """Return the frequency axis in Bruker's terms: SFO1 = BF1 + O1 / 1e6, with O1 in Hz and the others in MHz."""
    offset_hz = fid.carrier_ppm * fid.larmor_hz / 1e6
    return {
        "BF1": fid.larmor_hz / 1e6,
        "O1": offset_hz,
        "SFO1": (fid.larmor_hz + offset_hz) / 1e6,
        "SW_h": fid.width_hz,
    }


def _parameter_file(values: Mapping[str, object]) -> str:
    head = f"##TITLE= Parameter file, nmrqc {__version__}\n##JCAMPDX= 5.0\n##DATATYPE= Parameter Values\n"
    rows = "".join(f"##${key}= {value}\n" for key, value in sorted(values.items()))
    return f"{head}##ORIGIN= {ORIGIN}\n##OWNER= nmrqc\n{rows}##END=\n"


def _acquisition_file(fid: Fid) -> str:
    described = {
        "NUC1": f"<{fid.isotope}>",
        "TD": 2 * len(fid.signal),
        "SW": 1e6 * fid.width_hz / fid.larmor_hz / (1 + fid.carrier_ppm / 1e6),  # in ppm of the carrier
    }
    little_endian_floats = {"AQ_mod": _DQD, "BYTORDA": 0, "DTYPA": _FLOATS, "NC": 0}
    no_digital_filter = {"GRPDLY": 0, "DSPFVS": 20, "DECIM": 1, "DIGMOD": 0}
    one_scan = {"NS": 1, "DS": 0, "DE": 0, "PARMODE": 0, "PULPROG": "<nmrqc>"}
    return _parameter_file(
        {**axis_parameters(fid), **described, **little_endian_floats, **no_digital_filter, **one_scan}
    )


def _processing_file(fid: Fid) -> str:
    axis = {
        "AXNUC": f"<{fid.isotope}>",
        "SF": fid.larmor_hz / 1e6,
        "SW_p": fid.width_hz,
        "OFFSET": fid.carrier_ppm + 0.5e6 * fid.width_hz / fid.larmor_hz,  # the highest ppm, half a width up
        "SI": 2 ** (len(fid.signal) - 1).bit_length(),  # the least power of two that holds the points
    }
    storage = {"BYTORDP": 0, "DTYPP": 0, "NC_proc": 0, "PPARMOD": 0, "XDIM": 0}
    plain_transform = {"FT_mod": 6, "PHC0": 0, "PHC1": 0, "PH_mod": 0, "WDW": 0, "LB": 0}
    return _parameter_file({**axis, **storage, **plain_transform})


def files(fid: Fid) -> dict[str, str | bytes]:
    """Return the files of one experiment. TopSpin wants the parameters twice: as they were run, and as they are set."""
    padded = np.pad(fid.signal, (0, -len(fid.signal) % _FLOAT_BLOCK))
    acquisition = _acquisition_file(fid)
    processing = _processing_file(fid)
    return {
        "fid": padded.astype("<c16").tobytes(),
        "acqus": acquisition,
        "acqu": acquisition,
        "pdata/1/procs": processing,
        "pdata/1/proc": processing,
    }


def numbered_files(fids: Sequence[Fid]) -> dict[str, str | bytes]:
    """Return the files of one experiment for each FID, numbered from 1."""
    numbered = {}
    for number, fid in enumerate(fids, 1):
        for name, content in files(fid).items():
            numbered[f"{number}/{name}"] = content
    return numbered
