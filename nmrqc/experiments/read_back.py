"""Check an export by reading its text back and simulating it, without relaxation, beside the schedule that it plays.

    error = max over sweep points of  max_t |FID_text(t) - FID_schedule(t)| / max(max_t |FID_schedule(t)|, 1)

One spin gives an FID of 1, so a strong signal is compared relatively and a weak one absolutely.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from nmrqc.experiments.simulation import simulate_schedule
from nmrqc.schedule.events import Acquire
from nmrqc.schedule.schedule import Scan, Schedule
from nmrqc.signals.fid import Fid
from nmrqc.simulator.options import Conditions
from nmrqc.spectrometer.manifest import Manifest
from nmrqc.support.errors import NmrqcError
from nmrqc.support.parallel import Workers
from nmrqc.vendors.export import read_back

# The largest error that the rounding of numbers in the text can explain. A wrong phase or delay gives far more.
TOLERANCE = 1e-4
# A fault in the pulses shows from the start of an FID, so no more of it is simulated.
COMPARED_POINTS = 256


def _with_scans(schedule: Schedule, change: Callable[[Scan], Scan]) -> Schedule:
    points = tuple(replace(point, scans=tuple(map(change, point.scans))) for point in schedule.points)
    return replace(schedule, points=points)


def with_acquisitions(schedule: Schedule, most_points: int | None = None) -> Schedule:
    """End every scan with an acquisition whose channel, length and width are settled."""

    def completed(scan: Scan) -> Scan:
        acquire = (scan.acquire or Acquire()).complete(schedule.molecule)
        if most_points:
            acquire = replace(acquire, points=min(acquire.points or 0, most_points))
        return replace(scan, acquire=acquire)

    return _with_scans(schedule, completed)


def _short_fids(schedule: Schedule) -> tuple[Fid, ...]:
    return simulate_schedule(with_acquisitions(schedule, COMPARED_POINTS), Conditions(), Workers()).fids


def check_read_back(files: Mapping[str, str], manifest: Manifest, schedule: Schedule) -> float:
    """Return the error of an export's files, and refuse them if it is past the tolerance."""
    ideal = replace(schedule, molecule=schedule.molecule.ideal())
    played = read_back(files.__getitem__, manifest, ideal.molecule)
    errors = []
    for wanted, found in zip(_short_fids(ideal), manifest.combine(_short_fids(played))):
        scale = max(np.abs(wanted.signal).max(), 1)
        errors.append(np.abs(wanted.signal - found.signal).max() / scale)
    error = float(max(errors))
    if error > TOLERANCE:
        raise NmrqcError(
            f"the export, read back, is {error:.2g} away from its schedule",
            "this is a fault in nmrqc; please report it",
        )
    return error
