"""Refuse a schedule that a spectrometer cannot play, or that would harm its probe.

Heating goes as the square of the field a(t). So a channel's energy is counted as the time at its peak RF that would
heat as much:

    E = integral of (a(t) / peak)^2 dt

Between two rests, E may not pass the channel's longest pulse. Over a whole scan, with its acquisition and its recycle
delay, E divided by the time may not pass the channel's duty cycle. A timed gradient's energy is counted likewise, at
full scale, and may not pass the longest gradient.
"""

from collections import defaultdict

import numpy as np

from nmrqc.pulses.decoupling import decoupler_power
from nmrqc.schedule.events import Acquire, Delay, Event, Gradient, Pulse, Rf, TimedGradient, Wave
from nmrqc.schedule.schedule import Scan, Schedule
from nmrqc.spectrometer.profile import RfChannel, Spectrometer
from nmrqc.spins.molecule import Molecule
from nmrqc.support.errors import NmrqcError, located

_REST_S, _REST_GATINGS = 10e-6, 2.5  # a gap must outlast this time, and this many gating delays, for the probe to cool
_OVER_LIMIT = 1.0001  # the factor by which a pulse may pass a limit that the profile gives rounded
_ON_GRID = 1e-12  # in seconds, or as a share of a longer time: what floating point may add to a time on the grid
_ROUNDING_US = 1e-9
_FULL_SCALE = 1 + 1e-13  # with what a change of unit may add, which is less than an export writes

Energies = dict[str, float]  # E for each isotope, in seconds


def _check_gradient(gradient: TimedGradient, profile: Spectrometer, name: str) -> None:
    share = abs(gradient.tesla_per_m) / profile.gradient_t_per_m
    if share > _FULL_SCALE:
        limit = f"the {profile.gradient_t_per_m:g} T/m that {profile.name} gives at full scale"
        hint = "make it longer and weaker, or check gradient_t_per_m in the profile"
        raise NmrqcError(f"{name} is a gradient of {gradient.tesla_per_m:g} T/m, over {limit}", hint)
    energy_us = share**2 * gradient.duration_s * 1e6
    if energy_us > profile.longest_gradient_us * _OVER_LIMIT:
        reached = f"{name} heats the gradient coil as {energy_us:.0f} us at full scale would"
        hint = "weaken it, or raise longest_gradient_us in the profile if the probe allows"
        raise NmrqcError(f"{reached}, over the longest gradient of {profile.longest_gradient_us:g} us", hint)


def _check_playable(event: Event, profile: Spectrometer, name: str) -> None:
    """Check an event's kind and its timing."""
    if isinstance(event, Pulse):
        raise NmrqcError(f"{name} is instantaneous", "compile with --pulses hard or shaped")
    if isinstance(event, Gradient | TimedGradient) and not profile.gradient_us:
        message = f"{name} is a gradient, and {profile.name} has no gradient coil"
        raise NmrqcError(message, "use temporal labelling or a phase cycle")
    if isinstance(event, TimedGradient):
        _check_gradient(event, profile, name)
    step_s = event.step_s if isinstance(event, Rf) else event.duration_s
    off_grid = abs(step_s - profile.on_grid(step_s)) > _ON_GRID * max(step_s, 1)
    if off_grid or (isinstance(event, Rf) and not profile.ticks(step_s)):
        message = f"{name} has a step of {step_s * 1e6:.6g} us, off the {profile.grid_us:g} us grid"
        raise NmrqcError(message, "change its duration")
    if not isinstance(event, Rf):
        return
    too_fine = event.steps > 1 and step_s * 1e6 < profile.shortest_us - _ROUNDING_US
    if too_fine or event.steps > profile.shape_points:
        limit = f"{profile.shape_points} steps of at least {profile.shortest_us:g} us"
        message = f"{name} has {event.steps} steps of {step_s * 1e6:g} us, and the limit is {limit}"
        raise NmrqcError(message, "use fewer steps")


def _channel(wave: Wave, profile: Spectrometer, name: str) -> RfChannel:
    try:
        return profile.rf(wave.isotope)
    except NmrqcError as error:
        raise NmrqcError(f"{name} cannot be played: {error.message}", error.hint) from None


def _checked_energy(wave: Wave, step_s: float, since_rest_s: float, channel: RfChannel, name: str) -> float:
    """Return a wave's energy, once it is known to keep within the peak RF and the longest pulse."""
    amplitudes = np.abs(wave.amplitude_hz)
    if amplitudes.max() > channel.peak_rf_hz * _OVER_LIMIT:
        reached = f"{name} reaches {amplitudes.max():.0f} Hz on {wave.isotope}"
        message = f"{reached}, over the peak RF of {channel.peak_rf_hz:.0f} Hz"
        raise NmrqcError(message, "make the pulse longer and weaker")
    energy_s = float(np.sum((amplitudes / channel.peak_rf_hz) ** 2)) * step_s
    burst_us = (since_rest_s + energy_s) * 1e6
    if burst_us > channel.longest_pulse_us * _OVER_LIMIT:
        reached = f"{name} brings {wave.isotope} to the energy of {burst_us:.0f} us at peak power with no rest"
        raise NmrqcError(f"{reached}, over the longest pulse of {channel.longest_pulse_us:g} us", "shorten it")
    return energy_s


def _check_events(scan: Scan, profile: Spectrometer, label: str) -> Energies:
    """Check each event, and return the energy of them all on each channel that they use."""
    total: Energies = defaultdict(float)
    since_rest: Energies = defaultdict(float)
    rest_s = max(_REST_S, _REST_GATINGS * profile.gating_s)
    for number, event in enumerate(scan.events, 1):
        name = f"event {number} of {label}"
        with located(event.where):
            _check_playable(event, profile, name)
            if isinstance(event, Delay | TimedGradient) and event.duration_s > rest_s:
                since_rest.clear()
            elif isinstance(event, Rf):
                for wave in event.channels:
                    channel = _channel(wave, profile, name)
                    energy_s = _checked_energy(wave, event.step_s, since_rest[wave.isotope], channel, name)
                    since_rest[wave.isotope] += energy_s
                    total[wave.isotope] += energy_s
    return {isotope: energy_s for isotope, energy_s in total.items() if energy_s}


def _check_decoupling(acquire: Acquire, molecule: Molecule, profile: Spectrometer) -> Energies:
    """Check the decoupling during an acquisition, and return its energy on each channel."""
    _, points, width = acquire.settled(molecule)
    seconds, energies = points / width, {}
    for isotope in acquire.decouple:
        channel = profile.rf(isotope)
        if decoupler_power(channel) > 1:
            raise NmrqcError(f"decoupling {isotope} is over the peak RF", "raise decoupling_pw90_us", acquire.where)
        if seconds > (longest_s := channel.longest_decoupling_s):
            message = f"{isotope} is decoupled for {seconds:.3g} s, over the limit of {longest_s:g} s"
            raise NmrqcError(message, f"acquire at most {int(longest_s * width)} points", acquire.where)
        energies[isotope] = decoupler_power(channel) * seconds
    return energies


def _check_scan(scan: Scan, molecule: Molecule, profile: Spectrometer, label: str) -> None:
    pulsed = _check_events(scan, profile, label)
    decoupled: Energies = {}
    period_s, used = scan.duration_s + profile.recycle_for(molecule), set(pulsed)
    if scan.acquire:
        decoupled = _check_decoupling(scan.acquire, molecule, profile)
        observed, points, width = scan.acquire.settled(molecule)
        period_s += points / width
        used |= {observed, *decoupled}
    if len(used) > profile.channels:
        message = f"{label} uses {len(used)} nuclei, and {profile.name} has {profile.channels} channels"
        raise NmrqcError(message, "use fewer")
    for isotope in sorted(used):
        duty, most = (pulsed.get(isotope, 0.0) + decoupled.get(isotope, 0.0)) / period_s, profile.rf(isotope).duty_cycle
        if duty > most:
            last = next((event.where for event in reversed(scan.events) if isinstance(event, Rf)), None)
            message = f"{label} has a duty cycle of {duty:.2%} on {isotope}, over the limit of {most:.2%}"
            raise NmrqcError(message, "use fewer pulses, or less decoupling", last)


def check(schedule: Schedule, profile: Spectrometer) -> None:
    """Raise an error at the first thing that breaks a limit. Scans that share their events are checked once."""
    seen = set()
    for p, point in enumerate(schedule.points):
        for s, scan in enumerate(point.scans):
            if (key := (id(scan.events), scan.acquire)) not in seen:
                seen.add(key)
                label = f"scan {s} of point {p}" if len(schedule.points) > 1 else f"scan {s}"
                _check_scan(scan, schedule.molecule, profile, label)
