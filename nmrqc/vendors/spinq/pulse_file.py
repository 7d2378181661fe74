"""The JSON file of one scan, in the terms of spinqlablink 1.0.2.

Each channel has a list of items of constant amplitude and phase, and the shim coil has one of constant voltages. The
lists start together, and a delay is an item of zero amplitude.
"""

from typing import TypedDict

from nmrqc.spectrometer.spinq import CHANNELS

LISTS = dict(zip(CHANNELS, ("channel1_pulse", "channel2_pulse")))  # the key of each nucleus's list
LONGEST_ITEM_US = 2e7  # the most that spinqlablink takes
FULL_AMPLITUDE = 100.0  # percent


class PulseItem(TypedDict):
    width: float  # microseconds
    amplitude: float  # percent
    phase: float  # degrees
    detuning: float  # Hz


class GradientItem(TypedDict):
    path: int  # which coil
    voltage: float  # from -1 to 1
    duration: float  # microseconds


class TimedGradients(TypedDict):
    """What the coil's voltages mean. The device is not sent this."""

    t_per_m_per_volt: float
    items: list[int]  # their places in the coil's list, from 0; any other voltage is a crusher


def settings(isotope: str, points: int, width_hz: float) -> dict[str, float]:
    """Return the fields of spinqlablink's ExpLayerPhysicalParameters that say what is recorded, and from what state."""
    return {
        "type_setting": 0,  # a plain FID; the other types force the device's state preparation on
        "state_initialization": False,
        "samplePath": CHANNELS.index(isotope),
        "sampleFre": round(width_hz),
        "sampleCount": points,
        "sampleDelay": 0,  # the dead time ends the pulse lists
    }
