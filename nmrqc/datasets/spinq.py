"""Read the result of one scan, as the script in a SpinQ export saves it."""

import json
from pathlib import Path

import numpy as np

from nmrqc.signals.fid import Fid
from nmrqc.support.errors import NmrqcError
from nmrqc.support.files import check_format, read_json
from nmrqc.support.linalg import Array
from nmrqc.vendors.spinq.scans import PATHS

FORMAT, VERSION = "nmrqc.spinq", 1
_TICKS_PER_SECOND = (1.0, 1e3, 1e6)  # spinqlablink plots the time as ms, but nothing states its unit
_STEP_TOLERANCE = 0.01  # far above single-precision rounding, and far below the gap between sampling rates


def _check_times(times: Array, points: int, width_hz: float) -> None:
    """Refuse a curve that was thinned out for drawing, or sampled at another rate."""
    steps = [ticks / width_hz for ticks in _TICKS_PER_SECOND]
    if len(times) == points:
        steps.append(1.0)  # the points are merely numbered
    if not any(np.allclose(np.diff(times), step, rtol=_STEP_TOLERANCE, atol=0) for step in steps):
        raise NmrqcError(f"the FID's points are not 1/{width_hz:g} s apart, as was asked", "run that scan again")


def read_result(path: Path) -> Fid:
    """The nucleus and the width are those that were sent to the device."""
    check_format(record := read_json(path), FORMAT, VERSION)
    sent = json.loads(record["reply"]["params"])
    steps = [step for step in record["reply"]["result"]["graph"] if "fidRe" in step]
    if len(steps) != 1:
        raise NmrqcError(f"the result has {len(steps)} FIDs, and a scan gives one", "run that scan again")
    real, imaginary = (np.array(steps[0][name], float) for name in ("fidRe", "fidIm"))
    if real.shape != imaginary.shape:
        raise NmrqcError("the FID's real and imaginary parts differ in length", "run that scan again")
    _check_times(real[:, 0], sent["sampleCount"], width_hz := float(sent["sampleFre"]))
    signal = real[:, 1] + 1j * imaginary[:, 1]
    larmor_hz, carrier_ppm = (float(record["axis"][key]) for key in ("larmor_hz", "carrier_ppm"))
    return Fid(
        signal.conj() if record["mirror"] else signal, width_hz, PATHS[sent["samplePath"]], larmor_hz, carrier_ppm
    )
