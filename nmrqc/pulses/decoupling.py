"""Fit the decoupling of a molecule's `decoupled` nuclei, through the sequence and the FID, into a profile's limits.

A decoupler of power P, as a share of the peak, may run for a time t in each scan if

    P <= 1,    t <= longest_decoupling_s,    P t / (t + recycle) <= duty_cycle.
"""

import math
from collections.abc import Collection
from dataclasses import replace

from nmrqc.schedule.events import Acquire, Rf
from nmrqc.schedule.schedule import Scan, Schedule
from nmrqc.spectrometer.profile import RfChannel, Spectrometer
from nmrqc.support.errors import NmrqcError

_WEAKEST_HZ = 1000.0  # WALTZ-16 covers about its own field either side of the carrier: here, 2 ppm at 500 MHz
_LEAST_SHARE = 0.25  # of the time allowed, what a default acquisition keeps however long the sequence is


def _field_hz(channel: RfChannel) -> float:
    """Return the decoupler's amplitude, a quarter turn in its pw90: 1 / (4 pw90)."""
    return 1e6 / (4 * channel.decoupling_pw90_us)


def decoupler_power(channel: RfChannel) -> float:
    """Return the decoupler's power as a share of the peak."""
    return (_field_hz(channel) / channel.peak_rf_hz) ** 2


def _allowed_s(channel: RfChannel, recycle_s: float) -> float:
    """Return the longest t at the profile's power. The duty cycle D allows t = recycle D / (P - D), or any if P <= D."""
    power, duty = decoupler_power(channel), channel.duty_cycle
    if power <= duty:
        return channel.longest_decoupling_s
    return min(channel.longest_decoupling_s, recycle_s * duty / (power - duty))


def _shortened(schedule: Schedule, seconds: float, free: Collection[int]) -> Schedule:
    """Halve the acquisitions of the `free` sweep points until they last no longer than this."""

    def cut(scan: Scan) -> Scan:
        acquire = scan.acquire or Acquire()
        _, points, width = acquire.settled(schedule.molecule)
        while points > 1 and points / width > seconds:
            points //= 2
        return replace(scan, acquire=replace(acquire, points=points))

    points = list(schedule.points)
    for k in free:
        points[k] = replace(points[k], scans=tuple(map(cut, points[k].scans)))
    return replace(schedule, points=tuple(points))


def _longest_scan_s(schedule: Schedule) -> float:
    """Return the longest time that the decoupler runs: through a scan's events and its acquisition."""

    def length(scan: Scan) -> float:
        _, points, width = (scan.acquire or Acquire()).settled(schedule.molecule)
        return scan.duration_s + points / width

    return max(map(length, schedule.all_scans()))


def _check_channels(schedule: Schedule, most: int) -> None:
    """Refuse a scan whose pulses, receiver and decouplers need more than the `most` channels that there are."""
    molecule = schedule.molecule
    nuclei = " and ".join(molecule.decoupled_nuclei)
    if not most:
        raise NmrqcError(f"this spectrometer cannot keep {nuclei} decoupled", "remove the molecule's 'decoupled' line")
    for scan in schedule.all_scans():
        acquire = scan.acquire or Acquire()
        used = {acquire.settled(molecule)[0], *acquire.decouple, *molecule.decoupled_nuclei}
        for event in scan.events:
            if isinstance(event, Rf):
                used.update(wave.isotope for wave in event.channels)
        if len(used) > most:
            raise NmrqcError(
                f"keeping {nuclei} decoupled needs {len(used)} channels, and the spectrometer has {most}",
                "check 'channels' in the profile, or pulse fewer nuclei",
            )


def _weakened(channel: RfChannel, nucleus: str, seconds: float, recycle_s: float, strict: bool) -> RfChannel:
    """Lower the decoupler's power until it is within the peak RF, the duty cycle and the energy of the longest time.

    P goes as 1 / pw90^2, so a power that is `excess` times too high needs a pw90 that is sqrt(excess) times as long.
    If `strict`, a lower power does not excuse a time over the longest.
    """
    power = decoupler_power(channel)
    duty = power * seconds / (seconds + recycle_s)
    excess = max(power, seconds / channel.longest_decoupling_s, duty / channel.duty_cycle)
    if excess <= 1:
        return channel
    weaker = replace(channel, decoupling_pw90_us=float(math.ceil(channel.decoupling_pw90_us * math.sqrt(excess))))
    too_long = seconds > channel.longest_decoupling_s
    if _field_hz(weaker) >= _WEAKEST_HZ and not (strict and too_long):
        return weaker
    if too_long:
        raise NmrqcError(
            f"{nucleus} would be decoupled for {seconds:.3g} s, over the limit of {channel.longest_decoupling_s:g} s",
            "acquire fewer points, or raise longest_decoupling_s in the profile if the probe allows",
        )
    raise NmrqcError(
        f"decoupling {nucleus} for {seconds:.3g} s is over the duty cycle or the peak RF of its channel",
        "acquire fewer points, or check duty_cycle and decoupling_pw90_us in the profile",
    )


def fit_decoupling(
    schedule: Schedule, profile: Spectrometer, channels: int, free: Collection[int], lenient: bool
) -> tuple[Schedule, Spectrometer, list[str]]:
    """Return a physical schedule and a profile that keep within the limits, and what was changed for that.

    First the acquisitions of the `free` sweep points, whose length the user left open, are shortened. Then the power is
    lowered. It does not buy time beyond a longest_decoupling_s that the profile's file gives, unless `lenient`.
    """
    nuclei, recycle_s = schedule.molecule.decoupled_nuclei, profile.recycle_for(schedule.molecule)
    _check_channels(schedule, channels)
    allowed_s = min(_allowed_s(profile.rf(nucleus), recycle_s) for nucleus in nuclei)
    room_s = max(allowed_s - schedule.duration_s, _LEAST_SHARE * allowed_s)
    fitted, changes = _shortened(schedule, room_s, free), []
    seconds = _longest_scan_s(fitted)
    if seconds < _longest_scan_s(schedule):
        changes.append(
            f"the default acquisition is shortened, to end {seconds:.2g} s into the scan, since {profile.name} allows "
            f"{allowed_s:.3g} s of {' and '.join(nuclei)} decoupling; acquire(points = N) chooses its length"
        )
    tables = dict(profile.channel)
    for nucleus in nuclei:
        strict = profile.states(nucleus, "longest_decoupling_s") and not lenient
        tables[nucleus] = _weakened(profile.rf(nucleus), nucleus, seconds, recycle_s, strict)
        if tables[nucleus] != profile.rf(nucleus):
            changes.append(
                f"{nucleus} is decoupled for {seconds:.3g} s, so its field is lowered to "
                f"{_field_hz(tables[nucleus]):.0f} Hz to keep the heating within the limits of {profile.name}; check "
                f"that every {nucleus} line lies within that of its carrier"
            )
    return fitted, replace(profile, channel=tables), changes
