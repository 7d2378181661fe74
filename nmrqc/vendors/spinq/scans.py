"""What a SpinQ can record, and a schedule's scans adapted to that."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

from nmrqc.schedule.events import Acquire
from nmrqc.schedule.schedule import Schedule
from nmrqc.spins.molecule import Molecule

# What both of SpinQ's libraries take: spinqlablink 1.0.2 and SpinQNMRLink.
_WIDTHS_HZ = (10_000.0, 20_000.0, 50_000.0, 100_000.0)
_POINTS = (1024, 2048, 4096, 8192)
_Number = TypeVar("_Number", int, float)


def _least_covering(needed: _Number, choices: Sequence[_Number]) -> _Number:
    """Return the first of the rising choices that is enough, or else the last."""
    for choice in choices:
        if choice >= needed:
            return choice
    return choices[-1]


def _accepted(acquire: Acquire, molecule: Molecule) -> Acquire:
    """Return the least width and points that cover the band and the time asked for, or else the most there are."""
    isotope, asked_points, asked_width_hz = acquire.settled(molecule)
    width_hz = _least_covering(asked_width_hz, _WIDTHS_HZ)
    points = _least_covering(round(asked_points * width_hz / asked_width_hz), _POINTS)
    return replace(acquire, isotope=isotope, points=points, width_hz=width_hz)


def adapt(schedule: Schedule) -> Schedule:
    """Give every scan an acquisition that the device accepts. One that it accepts already is kept."""
    points = []
    for point in schedule.points:
        # Scans that are added together settle to one acquisition, however each of them is written.
        shared = _accepted(point.scans[0].acquire or Acquire(), schedule.molecule)
        scans = []
        for scan in point.scans:
            asked = scan.acquire or Acquire()
            acquire = replace(asked, isotope=shared.isotope, points=shared.points, width_hz=shared.width_hz)
            scans.append(replace(scan, acquire=acquire))
        points.append(replace(point, scans=tuple(scans)))
    return replace(schedule, points=tuple(points))
