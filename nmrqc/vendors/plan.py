"""Lay a physical schedule out as numbered experiments, in three passes.

1. Each burst of RF becomes one pulse for each channel: a length, a phase and, unless it is hard, a shape.
2. Each scan becomes a list of steps. The console's own waits (gating, gradients, dead time) come out of its delays.
3. Scans that differ only in their phases are joined into one experiment with a phase cycle.

A console whose `phase_sign` is -1 gets every phase negated, and so every shape conjugated.
"""

import hashlib
import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from nmrqc.schedule.events import Acquire, Gradient, Rf, TimedGradient
from nmrqc.schedule.schedule import Scan, Schedule
from nmrqc.schedule.shapes import as_field
from nmrqc.spectrometer.profile import PHASE_CIRCLE, PHASE_STEP_DEG, RfChannel, Spectrometer
from nmrqc.spins.molecule import Molecule
from nmrqc.support import limits
from nmrqc.support.errors import NmrqcError
from nmrqc.support.linalg import Array
from nmrqc.vendors import receiver_phase
from nmrqc.vendors.experiment import Experiment, Part, Pulses, Shape, Step

_SAME_AMPLITUDE = 1e-7  # a share of the field below which two amplitudes differ only by rounding
_SAME_SHAPE_DIGITS = 3  # shapes that agree to a millihertz share a name
_SAME_WEIGHT_DIGITS = 12  # weights that agree this far differ only by rounding
_MOST_STEPS = 2**20  # in one burst; this bounds the memory used before a shape's own limit is checked


def _field(event: Rf, isotope: str) -> Array:
    """Return what one channel plays in an event, which may be nothing."""
    for wave in event.channels:
        if wave.isotope == isotope:
            return as_field(wave)
    return np.zeros(event.steps)


def _on_common_step(burst: Sequence[Rf], profile: Spectrometer) -> tuple[int, dict[str, Array]]:
    """Return the longest step, in ticks, that divides those of all the events, and the field of each channel that is on."""
    ticks = [profile.ticks(event.step_s) for event in burst]
    common = math.gcd(*ticks)
    repeats = [count // common for count in ticks]
    steps = sum(repeat * event.steps for repeat, event in zip(repeats, burst))
    limits.at_most(steps, _MOST_STEPS, "steps in one pulse")
    fields = {}
    for isotope in dict.fromkeys(wave.isotope for event in burst for wave in event.channels):
        field = np.concatenate([np.repeat(_field(event, isotope), repeat) for event, repeat in zip(burst, repeats)])
        if field.any():
            fields[isotope] = field
    return common, fields


def _leading_zeros(field: Array) -> int:
    return int(np.argmax(field != 0))


def _without_margins(field: Array) -> Array:
    """Cut equal silences from both ends of a pulse. The console restores them when it centres it on a longer one."""
    margin = _leading_zeros(field)
    if margin and not field[-margin:].any():
        return field[margin:-margin]
    return field


def _is_constant(field: Array, amplitude_hz: float) -> bool:
    return bool(np.abs(field - amplitude_hz).max() <= _SAME_AMPLITUDE * amplitude_hz)


def _shape(field: Array, channel: RfChannel, most_points: int) -> Shape | None:
    """Return the shape of a field that starts at phase 0: None for a hard pulse, and one point for another rectangle."""
    if _is_constant(field, channel.hard_hz):
        return None
    if _is_constant(field, abs(field[0])):
        field = np.array([abs(field[0])], complex)
    limits.at_most(len(field), most_points, "points in one shape")
    if channel.phase_sign < 0:
        field = field.conj()
    rounded = np.round(field, _SAME_SHAPE_DIGITS) + 0.0  # adding zero turns -0.0 into 0.0
    return Shape("nq" + hashlib.sha256(rounded.tobytes()).hexdigest()[:10], field)


def _pulses(burst: Sequence[Rf], profile: Spectrometer, phase_shifts: Mapping[str, int]) -> Pulses:
    """Return each channel's pulse. Its first phase is taken out of its shape, so that one shape serves at any phase."""
    step_ticks, fields = _on_common_step(burst, profile)
    if any(field[0] != 0 for field in fields.values()):  # that channel keeps the length of the burst
        fields = {isotope: _without_margins(field) for isotope, field in fields.items()}
    parts = []
    for isotope, field in fields.items():
        channel = profile.rf(isotope)
        first_phase = round(math.degrees(np.angle(field[_leading_zeros(field)])) / PHASE_STEP_DEG)
        from_zero = field * np.exp(-1j * math.radians(first_phase * PHASE_STEP_DEG))
        shape = _shape(from_zero, channel, profile.shape_points)
        phase = channel.phase_sign * (first_phase + phase_shifts.get(isotope, 0)) % PHASE_CIRCLE
        parts.append(Part(isotope, profile.seconds(step_ticks * len(field)), shape, (phase,)))
    return tuple(parts)


def _delay(left_s: float, profile: Spectrometer, purpose: str) -> Iterator[float]:
    """Yield what is left of a wait once the console has had its share, unless that is nothing."""
    left_s = profile.on_grid(left_s)
    if left_s < 0:
        raise NmrqcError(f"there is no time for {purpose}", "compile the schedule for this spectrometer")
    if left_s > 0:
        yield left_s


def _steps(scan: Scan, acquire: Acquire, profile: Spectrometer, phase_shifts: Mapping[str, int]) -> Iterator[Step]:
    waited_s = 0.0
    for kind, group in groupby(scan.events, type):
        events = list(group)
        if kind is Gradient:
            yield from _delay(waited_s, profile, "the last gradient")
            yield Gradient()
            waited_s = -profile.gradient_s  # a schedule's crusher is instantaneous, and the delay after it pays
            continue
        if kind is TimedGradient:
            for gradient in (event for event in events if isinstance(event, TimedGradient)):
                yield from _delay(waited_s - profile.gradient_switch_s, profile, "switching a gradient on")
                yield replace(gradient, relax=True)
                waited_s = -profile.gradient_recovery_s
            continue
        burst = [event for event in events if isinstance(event, Rf)]
        pulses = _pulses(burst, profile, phase_shifts) if burst else ()
        if pulses:
            yield from _delay(waited_s - profile.gating_s, profile, "a pulse's gating")
            yield pulses
            waited_s = 0.0
        else:  # delays, or RF of no amplitude
            waited_s += sum(event.duration_s for event in events)
    needed_s = profile.dead_time_s
    if acquire.decouple:
        needed_s += profile.gating_s  # in which the decoupler's power is set
    yield from _delay(waited_s - needed_s, profile, "the dead time")


def _channels(observed: str, steps: Sequence[Step], acquire: Acquire, molecule: Molecule) -> tuple[str, ...]:
    """Order the nuclei. One decoupled throughout, nearly always 1H, is second, where consoles have their 1H amplifier."""
    used = set(acquire.decouple)
    for step in steps:
        if isinstance(step, tuple):
            used.update(part.isotope for part in step)
    others = [isotope for isotope in molecule.isotopes if isotope in used and isotope != observed]
    return (observed, *molecule.decoupled_nuclei, *others)


def _single_scan(scan: Scan, point: int, molecule: Molecule, profile: Spectrometer, receiver_turns: bool) -> Experiment:
    acquire = (scan.acquire or Acquire()).complete(molecule)
    observed, _, _ = acquire.settled(molecule)
    quarters, shift_deg = receiver_phase.share(scan, acquire, molecule, receiver_turns=receiver_turns)
    steps = tuple(_steps(scan, acquire, profile, {observed: round(shift_deg / PHASE_STEP_DEG)}))
    return Experiment(
        point=point,
        weight=abs(scan.weight),
        acquire=replace(acquire, phase_deg=0.0),
        steps=steps,
        receiver=(profile.rf(observed).phase_sign * quarters % 4,),
        channels=_channels(observed, steps, acquire, molecule),
        decoupled=molecule.decoupled_nuclei,
    )


def _what_cannot_be_cycled(scan: Experiment, cycle_step: int) -> Hashable:
    """Return all that two scans must share to be run as one experiment."""
    steps: list[Step] = []
    for step in scan.steps:
        if isinstance(step, tuple):
            steps.append(tuple(replace(part, phases=(part.phases[0] % cycle_step,)) for part in step))
        else:
            steps.append(step)
    return scan.point, round(scan.weight, _SAME_WEIGHT_DIGITS), scan.acquire, tuple(steps)


def _cycled_part(in_each_scan: Sequence[Part]) -> Part:
    return replace(in_each_scan[0], phases=tuple(part.phases[0] for part in in_each_scan))


def _phase_cycle(scans: Sequence[Experiment]) -> Experiment:
    """Join scans that differ only in their phases."""
    steps: list[Step] = []
    for in_each_scan in zip(*(scan.steps for scan in scans)):
        if isinstance(in_each_scan[0], tuple):
            steps.append(tuple(_cycled_part(parts) for parts in zip(*in_each_scan)))
        else:
            steps.append(in_each_scan[0])
    return replace(scans[0], steps=tuple(steps), receiver=tuple(scan.receiver[0] for scan in scans))


def experiments(schedule: Schedule, profile: Spectrometer, cycle_step: int | None) -> list[Experiment]:
    """Make one experiment of the scans whose phases differ only by multiples of `cycle_step`; None for no cycles."""
    scans = []
    for index, point in enumerate(schedule.points):
        for scan in point.scans:
            scans.append(_single_scan(scan, index, schedule.molecule, profile, receiver_turns=cycle_step is not None))
    if cycle_step is None:
        return scans
    cycles: dict[Hashable, list[Experiment]] = {}
    for single in scans:
        cycles.setdefault(_what_cannot_be_cycled(single, cycle_step), []).append(single)
    return [_phase_cycle(members) for members in cycles.values()]
