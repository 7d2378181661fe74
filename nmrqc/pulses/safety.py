"""Refuse a schedule that a spectrometer cannot play, or that would harm its probe."""

from collections import Counter

import numpy as np

from nmrqc.schedule.events import Delay, Event, Gradient, Pulse, Rf
from nmrqc.schedule.schedule import Scan, Schedule
from nmrqc.spectrometer.profile import Spectrometer
from nmrqc.spins.molecule import Molecule
from nmrqc.support.errors import NmrqcError

_REST_S = 10e-6  # a gap no longer than this, or than a few gating delays, does not let the probe cool


def _check_event(event: Event, profile: Spectrometer, burst: Counter[str]) -> None:
    """`burst` holds each channel's time at peak power, or its equal in energy, since the last real gap."""
    if isinstance(event, Pulse):
        raise NmrqcError("is instantaneous", "compile with --pulses hard or shaped")
    if isinstance(event, Gradient) and not profile.gradient_us:
        raise NmrqcError(
            f"is a gradient, and {profile.name} has no gradient coil", "use temporal labelling or a phase cycle"
        )
    step = event.step_s if isinstance(event, Rf) else event.duration_s
    if abs(step - profile.on_grid(step)) > 1e-12 * max(step, 1) or isinstance(event, Rf) and not profile.ticks(step):
        raise NmrqcError(
            f"has a step of {step * 1e6:.6g} us, off the {profile.grid_us:g} us grid", "change its duration"
        )
    if isinstance(event, Delay) and event.duration_s > max(_REST_S, 2.5 * profile.gating_s):
        burst.clear()
    if not isinstance(event, Rf):
        return
    if event.steps > profile.shape_points or event.steps > 1 and step * 1e6 < profile.shortest_us - 1e-9:
        limit = f"{profile.shape_points} steps of at least {profile.shortest_us:g} us"
        raise NmrqcError(f"has {event.steps} steps of {step * 1e6:g} us, and the limit is {limit}", "use fewer steps")
    for wave in event.channels:
        channel, amplitudes = profile.rf(wave.isotope), np.abs(wave.amplitude_hz)
        if amplitudes.max() > channel.peak_rf_hz * 1.0001:
            message = (
                f"reaches {amplitudes.max():.0f} Hz on {wave.isotope}, over the peak RF of {channel.peak_rf_hz:.0f} Hz"
            )
            raise NmrqcError(message, "make the pulse longer and weaker")
        burst[wave.isotope] += float(np.sum((amplitudes / channel.peak_rf_hz) ** 2)) * step  # type: ignore[assignment]
        if burst[wave.isotope] * 1e6 > channel.longest_pulse_us * 1.0001:
            message = (
                f"brings {wave.isotope} to the energy of {burst[wave.isotope] * 1e6:.0f} us at peak power with no rest"
            )
            raise NmrqcError(f"{message}, over the longest pulse of {channel.longest_pulse_us:g} us", "shorten it")


def _check_scan(scan: Scan, molecule: Molecule, profile: Spectrometer, label: str) -> None:
    burst: Counter[str] = Counter()
    energy = dict.fromkeys(molecule.isotopes, 0.0)
    for number, event in enumerate(scan.events, 1):
        try:
            _check_event(event, profile, burst)
        except NmrqcError as error:
            joined = error.message if not error.message.startswith("the ") else f"cannot be played: {error.message}"
            raise NmrqcError(f"event {number} of {label} {joined}", error.hint, event.where) from None
        for wave in event.channels if isinstance(event, Rf) else ():
            energy[wave.isotope] += float(np.mean(np.square(wave.amplitude_hz))) * event.duration_s
    period, used = scan.duration_s + profile.recycle_for(molecule), {name for name in energy if energy[name]}
    if scan.acquire:
        isotope, points, width = scan.acquire.settled(molecule)
        period, used = period + points / width, used | {isotope, *scan.acquire.decouple}
        for name in scan.acquire.decouple:
            amplitude = 250_000 / profile.rf(name).decoupling_pw90_us
            if amplitude > profile.rf(name).peak_rf_hz:
                raise NmrqcError(
                    f"decoupling {name} is over the peak RF", "raise decoupling_pw90_us", scan.acquire.where
                )
            if points / width > (longest := profile.rf(name).longest_decoupling_s):
                message = f"{name} is decoupled for {points / width:.3g} s, over the limit of {longest:g} s"
                raise NmrqcError(message, f"acquire at most {int(longest * width)} points", scan.acquire.where)
            energy[name] += amplitude**2 * points / width
    if len(used) > profile.channels:
        raise NmrqcError(
            f"{label} uses {len(used)} nuclei, and {profile.name} has {profile.channels} channels", "use fewer"
        )
    for name in sorted(used):
        channel = profile.rf(name)
        if (duty := energy[name] / channel.peak_rf_hz**2 / period) > channel.duty_cycle:
            last = next((event.where for event in reversed(scan.events) if isinstance(event, Rf)), None)
            message = f"{label} has a duty cycle of {duty:.2%} on {name}, over the limit of {channel.duty_cycle:.2%}"
            raise NmrqcError(message, "use fewer pulses, or less decoupling", last)


def check(schedule: Schedule, profile: Spectrometer) -> None:
    seen = set()
    for p, point in enumerate(schedule.points):
        for s, scan in enumerate(point.scans):
            if (key := (id(scan.events), scan.acquire)) not in seen:
                seen.add(key)
                _check_scan(
                    scan, schedule.molecule, profile, f"scan {s}" + f" of point {p}" * (len(schedule.points) > 1)
                )
