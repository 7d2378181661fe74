"""Turn a SpinQ pulse file back into events. An item plays the field: hard field * amplitude / the profile's percent."""

import json
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from nmrqc.schedule.events import Acquire, Delay, Event, Gradient, Rf, TimedGradient
from nmrqc.spectrometer.profile import RfChannel
from nmrqc.spins.molecule import Molecule
from nmrqc.support.errors import Location, NmrqcError
from nmrqc.vendors.interface import PlayedScan, ReadFile
from nmrqc.vendors.readback import Segment, in_our_sense, merge_channels
from nmrqc.vendors.spinq.pulse_file import (
    FULL_AMPLITUDE,
    LISTS,
    LONGEST_ITEM_US,
    GradientItem,
    PulseItem,
    TimedGradients,
    settings,
)

_COIL = "gradient"  # the shim coil's track, which is merged as if it were a channel
_NONE_TIMED: TimedGradients = {"t_per_m_per_volt": 0.0, "items": []}


def _rf_segment(item: PulseItem, isotope: str, channels: Mapping[str, RfChannel]) -> Segment:
    seconds = item["width"] * 1e-6
    if item["detuning"] or not (0 <= item["amplitude"] <= FULL_AMPLITUDE and 0 <= item["width"] <= LONGEST_ITEM_US):
        raise ValueError("an item is detuned or out of range")
    if not item["amplitude"]:  # a channel that stays silent has no calibration
        return Segment(seconds, np.zeros(1))
    channel = channels[isotope]
    field = np.array([channel.hard_hz * item["amplitude"] / channel.percent])
    return Segment(seconds, in_our_sense(field, item["phase"], channel.phase_sign))


def _coil_segment(place: int, item: GradientItem, timed: TimedGradients) -> Segment:
    """The track's amplitude names the item, counting from 1. It is 0 where there is no gradient."""
    if not (abs(item["voltage"]) <= 1 and 0 <= item["duration"] <= LONGEST_ITEM_US):
        raise ValueError("a gradient is out of range")
    is_gradient = item["voltage"] or place in timed["items"]
    return Segment(item["duration"] * 1e-6, np.array([place + 1 if is_gradient else 0]))


def _with_gradients(events: Sequence[Event], items: Sequence[GradientItem], timed: TimedGradients) -> Iterator[Event]:
    """Turn each stretch in which the coil's track is on into a timed gradient, or else a crusher and a delay."""
    for event in events:
        if not isinstance(event, Rf) or all(wave.isotope != _COIL for wave in event.channels):
            yield event
            continue
        if len(event.channels) > 1:
            raise ValueError("a gradient overlaps a pulse")
        for number in event.channels[0].amplitude_hz:
            place = round(number) - 1
            if place in timed["items"]:
                yield TimedGradient(items[place]["voltage"] * timed["t_per_m_per_volt"], event.step_s)
            else:
                yield Gradient()
                yield Delay(event.step_s)


def _play(text: str, channels: Mapping[str, RfChannel]) -> PlayedScan:
    document = json.loads(text)
    tracks = {}
    for isotope, key in LISTS.items():
        tracks[isotope] = [_rf_segment(item, isotope, channels) for item in document["pulse"][key]]
    coil, timed = document.get("gradient", []), document.get("timed_gradients", _NONE_TIMED)
    if coil:
        tracks[_COIL] = [_coil_segment(place, item, timed) for place, item in enumerate(coil)]
    observed, points, width_hz = (document["acquire"][key] for key in ("isotope", "points", "width_hz"))
    if "settings" in document:  # the first release wrote none
        needed = settings(observed, points, width_hz)
        if not needed.items() <= document["settings"].items():
            raise ValueError("its settings do not record its acquisition from the thermal state")
    events = list(_with_gradients(merge_channels(tracks), coil, timed))
    return PlayedScan(events, Acquire(observed, points, width_hz))


def read(read_file: ReadFile, number: int, channels: Mapping[str, RfChannel], _molecule: Molecule) -> list[PlayedScan]:
    """Return the one scan of an experiment."""
    file = f"pulses/{number}.json"
    try:
        return [_play(read_file(file), channels)]
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise NmrqcError(f"the pulse file is damaged: {error}", "export it again", Location(file)) from None
