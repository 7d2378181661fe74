"""Settle what a profile leaves to the kind of console, or to a schedule that is already timed."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby

from nmrqc.schedule.events import Gradient, Rf, TimedGradient
from nmrqc.schedule.schedule import Scan, Schedule
from nmrqc.spectrometer.profile import Spectrometer
from nmrqc.vendors.export import VENDORS

_LEAST_GATING_US = 2.0  # the shortest gap in which public Bruker programs switch power


def for_vendor(profile: Spectrometer, vendor: str) -> Spectrometer:
    """Fill in what the profile leaves to this kind of console."""
    settle = VENDORS[vendor].settle_profile
    return settle(profile) if settle else profile


def decoupling_channels(profile: Spectrometer, vendor: str) -> int:
    """Return how many nuclei an experiment with decoupling may use."""
    most = VENDORS[vendor].decoupling_channels
    return profile.channels if most is None else min(most, profile.channels)


def sign_warnings(profile: Spectrometer, vendor: str, nuclei: Iterable[str]) -> list[str]:
    """Warn of a `phase_sign` that goes against what is known of this kind of console."""
    warn = VENDORS[vendor].sign_warnings
    return warn(profile, nuclei) if warn else []


def _gaps(scan: Scan, profile: Spectrometer) -> Iterator[float]:
    """Yield the time that a scan leaves for gating: before each pulse, and before the decoupling of its FID."""
    waited = 0.0
    for kind, events in groupby(scan.events, type):
        if kind is Rf:
            yield waited
            waited = 0.0
        elif kind is Gradient:
            waited = -profile.gradient_s
        elif kind is TimedGradient:
            waited = -profile.gradient_recovery_s
        else:
            waited += sum(event.duration_s for event in events)
    if scan.acquire and scan.acquire.decouple:
        yield waited - profile.dead_time_s


def for_timed_schedule(profile: Spectrometer, schedule: Schedule) -> Spectrometer:
    """Shorten the default gating if the schedule has no room for it. Longer gaps would change what it plays."""
    if "gating_us" in profile.stated_settings or profile.gating_us <= _LEAST_GATING_US:
        return profile
    shortest_s = profile.on_grid(profile.shortest_us / 1e6)
    for scan in schedule.all_scans():
        for gap_s in _gaps(scan, profile):
            # Gating must fill the gap exactly, or leave a delay that is long enough to play.
            left_s = profile.on_grid(gap_s - profile.gating_s)
            if left_s != 0 and left_s < shortest_s:
                return replace(profile, gating_us=_LEAST_GATING_US)
    return profile
