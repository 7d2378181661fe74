"""Composite pulses, which cancel an error in the RF amplitude."""

import math

from nmrqc.pulses.one_by_one.layers import Layer
from nmrqc.support.errors import NmrqcError

_CORRECTION = ((180.0, 1), (360.0, 3), (180.0, 1))  # each pulse's angle in degrees, and its phase in tilts
_WIDEST_DEG = 720  # past this there is no tilt


def bb1(layer: Layer) -> list[Layer]:
    """Return Wimperis's BB1 (J. Magn. Reson. A 109, 221, 1994) for each pulse of a layer.

    A pulse of angle a becomes  (a/2)_0  180_t  360_3t  180_t  (a/2)_0,  with phases counted from its own, and the tilt
    t = arccos(-a / 720 degrees). The three in the middle do nothing when the RF is right.
    """
    if any(abs(angle) > _WIDEST_DEG for angle, _ in layer.values()):
        raise NmrqcError(f"BB1 corrects pulses of up to {_WIDEST_DEG} degrees", "leave out --composite")
    tilts = {spin: math.degrees(math.acos(-angle / _WIDEST_DEG)) for spin, (angle, _) in layer.items()}
    half = {spin: (angle / 2, phase) for spin, (angle, phase) in layer.items()}
    layers = [half]
    for angle, multiple in _CORRECTION:
        layers.append({spin: (angle, phase + multiple * tilts[spin]) for spin, (_, phase) in layer.items()})
    return [*layers, half]
