"""Write FIDs as Bruker datasets and as JCAMP-DX."""

from collections.abc import Mapping, Sequence

import numpy as np

from nmrqc.signals.fid import Fid
from nmrqc.support.version import __version__


def _frequencies(fid: Fid) -> dict[str, object]:
    offset = fid.carrier_ppm * fid.larmor_hz / 1e6
    return {"BF1": fid.larmor_hz / 1e6, "O1": offset, "SFO1": (fid.larmor_hz + offset) / 1e6, "SW_h": fid.width_hz}


def _parameter_file(values: Mapping[str, object]) -> str:
    head = f"##TITLE= Parameter file, nmrqc {__version__}\n##JCAMPDX= 5.0\n##DATATYPE= Parameter Values\n"
    rows = "".join(f"##${key}= {value}\n" for key, value in sorted(values.items()))
    return f"{head}##ORIGIN= nmrqc\n##OWNER= nmrqc\n{rows}##END=\n"


def bruker(fid: Fid) -> dict[str, str | bytes]:
    """Return the files of one experiment: 64-bit floats, with no digital filter."""
    axis, count = _frequencies(fid), len(fid.signal)
    acquired = axis | {
        "NUC1": f"<{fid.isotope}>",
        "TD": 2 * count,
        "SW": 1e6 * fid.width_hz / fid.larmor_hz / (1 + fid.carrier_ppm / 1e6),
    }
    acquired |= {"AQ_mod": 3, "BYTORDA": 0, "DTYPA": 2, "NC": 0, "GRPDLY": 0, "DSPFVS": 20, "DECIM": 1, "DIGMOD": 0}
    acquired |= {"NS": 1, "DS": 0, "DE": 0, "PARMODE": 0, "PULPROG": "<nmrqc>"}
    processed = {
        "SF": axis["BF1"],
        "SW_p": fid.width_hz,
        "OFFSET": fid.carrier_ppm + 5e5 * fid.width_hz / fid.larmor_hz,
    }
    processed |= {
        "SI": 1 << (count - 1).bit_length(),
        "AXNUC": f"<{fid.isotope}>",
        "BYTORDP": 0,
        "DTYPP": 0,
        "NC_proc": 0,
    }
    processed |= {"PHC0": 0, "PHC1": 0, "PH_mod": 0, "WDW": 0, "LB": 0, "FT_mod": 6, "PPARMOD": 0, "XDIM": 0}
    files: dict[str, str | bytes] = {"fid": np.pad(fid.signal, (0, -count % 64)).astype("<c16").tobytes()}
    files |= dict.fromkeys(("acqus", "acqu"), _parameter_file(acquired))
    return files | dict.fromkeys(("pdata/1/procs", "pdata/1/proc"), _parameter_file(processed))


def bruker_series(fids: Sequence[Fid]) -> dict[str, str | bytes]:
    """Return experiments numbered from 1."""
    return {f"{number}/{name}": content for number, fid in enumerate(fids, 1) for name, content in bruker(fid).items()}


def jcamp(fid: Fid) -> str:
    axis, count, dwell = _frequencies(fid), len(fid.signal), 1 / fid.width_hz
    factor = (float(np.abs(fid.signal).max()) or 1.0) / 2e9
    pages = [np.round(part / factor).astype(np.int64) for part in (fid.signal.real, fid.signal.imag)]
    header = {"TITLE": f"nmrqc {__version__}", "JCAMP-DX": "5.01", "DATA TYPE": "NMR FID", "DATA CLASS": "NTUPLES"}
    header |= {
        "ORIGIN": "nmrqc",
        "OWNER": "nmrqc",
        ".OBSERVE FREQUENCY": str(axis["SFO1"]),
        ".OBSERVE NUCLEUS": f"^{fid.isotope}",
    }
    header |= {".ACQUISITION MODE": "SIMULTANEOUS", ".DELAY": "(0, 0)", "$SF": str(axis["BF1"])}
    header |= {f"${key}": str(value) for key, value in axis.items()}
    header |= {"NTUPLES": "NMR FID", "VAR_NAME": "TIME, FID/REAL, FID/IMAG", "SYMBOL": "X, R, I"}
    header |= {
        "VAR_TYPE": "INDEPENDENT, DEPENDENT, DEPENDENT",
        "VAR_FORM": "AFFN, AFFN, AFFN",
        "VAR_DIM": f"{count}, {count}, {count}",
    }
    header |= {"UNITS": "SECONDS, ARBITRARY UNITS, ARBITRARY UNITS", "FACTOR": f"{dwell!r}, {factor!r}, {factor!r}"}
    for key, index, time in (("FIRST", 0, 0.0), ("LAST", -1, (count - 1) * dwell)):
        header[key] = ", ".join(repr(float(value)) for value in (time, *(page[index] * factor for page in pages)))
    lines = [f"##{key}= {value}" for key, value in header.items()]
    for number, (symbol, page) in enumerate(zip("RI", pages), 1):
        lines += [f"##PAGE= N={number}", f"##DATA TABLE= (X++({symbol}..{symbol})), XYDATA"]
        lines += [" ".join(map(str, [start, *page[start : start + 5]])) for start in range(0, count, 5)]
    return "\n".join([*lines, "##END NTUPLES= NMR FID", "##END=\n"])
