"""A TopSpin shape file: a JCAMP-DX header, then each step's amplitude in percent of the peak, and its phase."""

import numpy as np

from nmrqc.vendors.experiment import Shape


def text(shape: Shape) -> str:
    """Return the file. INTEGFAC is |mean field| / peak. The date is fixed, so that equal exports are equal files."""
    amplitudes = 100 * np.abs(shape.field) / shape.peak_hz
    phases = shape.phases_deg
    header = {
        "TITLE": shape.name,
        "JCAMP-DX": "5.00 Bruker JCAMP library",
        "DATA TYPE": "Shape Data",
        "ORIGIN": "nmrqc",
        "OWNER": "nmrqc",
        "DATE": "2000/01/01",
        "TIME": "00:00:00",
        "MINX": f"{amplitudes.min():.6E}",
        "MAXX": f"{amplitudes.max():.6E}",
        "MINY": f"{phases.min():.6E}",
        "MAXY": f"{phases.max():.6E}",
        "$SHAPE_EXMODE": "None",
        "$SHAPE_TOTROT": "9.000000E01",
        "$SHAPE_BWFAC": "1.000000E00",
        "$SHAPE_INTEGFAC": f"{abs(shape.field.mean()) / shape.peak_hz:.6E}",
        "$SHAPE_MODE": "0",
        "NPOINTS": len(amplitudes),
        "XYPOINTS": "(XY..XY)",
    }
    lines = [f"##{key}= {value}" for key, value in header.items()]
    lines += [f"{amplitude:.8E}, {phase:.8E}" for amplitude, phase in zip(amplitudes, phases)]
    return "\n".join([*lines, "##END=\n"])
