"""A VnmrJ .RF shape, and the fine power at which it is played. Both are taken to be linear in the field:

    field = hard field * (fine power / 4095) * (amplitude / 1023).

The fine power is the next whole step above the peak, and the amplitudes supply the rest. A weak pulse thus keeps the
shape's whole range, and loses at most 0.1% on a console that rounds amplitudes too.
"""

import math
from dataclasses import dataclass

import numpy as np

from nmrqc.spectrometer.profile import Spectrometer
from nmrqc.support.errors import NmrqcError
from nmrqc.vendors.experiment import Part, Pulses, Shape

FULL_FINE_POWER = 4095
_FULL_AMPLITUDE = 1023
_ROUNDING = 1e-9  # the share by which a peak may pass the hard field through rounding alone


@dataclass(frozen=True)
class ShapeFile:
    name: str
    shape: Shape
    fine_power: int
    hard_hz: float

    def text(self) -> str:
        full_hz = self.hard_hz * self.fine_power / FULL_FINE_POWER
        amplitudes = _FULL_AMPLITUDE * np.abs(self.shape.field) / full_hz
        rows = [f"{phase:.6f}\t{amplitude:.6f}\t1.0\n" for phase, amplitude in zip(self.shape.phases_deg, amplitudes)]
        return "# phase, amplitude, count; written by nmrqc\n" + "".join(rows)


def _shape_file(part: Part, hard_hz: float) -> ShapeFile:
    shape = part.shape or Shape("nqrect", np.array([hard_hz + 0j]))
    if shape.peak_hz > hard_hz * (1 + _ROUNDING):
        raise NmrqcError(
            "a shape is stronger than the calibrated hard pulse", "make it longer, or calibrate a higher power"
        )
    fine_power = min(math.ceil(FULL_FINE_POWER * shape.peak_hz / hard_hz), FULL_FINE_POWER)
    return ShapeFile(f"{shape.name}_{part.isotope}", shape, fine_power, hard_hz)


def shape_files(pulses: Pulses, profile: Spectrometer) -> dict[str, ShapeFile]:
    """Return each isotope's file, or none if all the pulses are hard. Beside a shape, a hard pulse is a shape too."""
    if not any(part.shape for part in pulses):
        return {}
    return {part.isotope: _shape_file(part, profile.rf(part.isotope).hard_hz) for part in pulses}
