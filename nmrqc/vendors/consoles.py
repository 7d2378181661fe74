"""Settle what a profile leaves to the kind of console, or to a schedule that is already timed."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby

from nmrqc.schedule.events import Gradient, Rf
from nmrqc.schedule.schedule import Scan, Schedule
from nmrqc.spectrometer.profile import Spectrometer
from nmrqc.vendors.varian import writer as varian

_LEAST_GATING_US = 2.0  # the shortest gap in which public Bruker programs switch power


def for_vendor(profile: Spectrometer, vendor: str) -> Spectrometer:
    if vendor == "varian":
        return profile.with_phase_sign(varian.PHASE_SIGN).with_time_for_rof2()
    return profile


def decoupling_channels(profile: Spectrometer, vendor: str) -> int:
    """Return how many nuclei an experiment with decoupling may use. A SpinQ has no decoupler."""
    most = {"spinq": 0, "varian": varian.MOST_CHANNELS}.get(vendor, profile.channels)
    return min(most, profile.channels)


def _gaps(scan: Scan, profile: Spectrometer) -> Iterator[float]:
    """Yield the time that a scan leaves for gating: before each pulse, and before the decoupling of its FID."""
    waited = 0.0
    for kind, events in groupby(scan.events, type):
        if kind is Rf:
            yield waited
            waited = 0.0
        elif kind is Gradient:
            waited = -profile.gradient_s
        else:
            waited += sum(event.duration_s for event in events)
    if scan.acquire and scan.acquire.decouple:
        yield waited - profile.dead_time_s


def for_timed_schedule(profile: Spectrometer, schedule: Schedule) -> Spectrometer:
    """Shorten the default gating if the schedule has no room for it. Longer gaps would change what it plays."""
    if "gating_us" in profile.stated_settings or profile.gating_us <= _LEAST_GATING_US:
        return profile
    for scan in schedule.all_scans():
        for gap in _gaps(scan, profile):
            left = profile.on_grid(gap - profile.gating_s)
            if left != 0 and left < profile.on_grid(profile.shortest_us / 1e6):
                return replace(profile, gating_us=_LEAST_GATING_US)
    return profile


def sign_warnings(profile: Spectrometer, vendor: str, nuclei: Iterable[str]) -> list[str]:
    against = [nucleus for nucleus in nuclei if profile.rf(nucleus).phase_sign != varian.PHASE_SIGN]
    if vendor != "varian" or not against:
        return []
    return [
        f"the {profile.name} profile has phase_sign = 1 for {', '.join(against)}, but a Varian's phases run the other "
        "way, so a shape would hit its spin's mirror image; remove that line, unless your calibration confirms it"
    ]
