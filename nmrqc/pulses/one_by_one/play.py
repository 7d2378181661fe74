"""Replace a scan's instantaneous pulses by hard pulses or by fixed shapes, one instant after another.

layers.py sorts the events into moves. Each move then takes a clock (clock.py), and returns events and the next clock:

hard.py          rectangular pulses, with composite.py
fixed_shapes.py  copies of the user's shape, with tuning.py
frames.py        one frame for like spins, before a literal event or the acquisition
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from nmrqc.pulses import gradients
from nmrqc.pulses.one_by_one.clock import Clock, Played, defer, pause
from nmrqc.pulses.one_by_one.fixed_shapes import play_soft
from nmrqc.pulses.one_by_one.frames import play_align, play_end
from nmrqc.pulses.one_by_one.hard import play_hard, taken_s
from nmrqc.pulses.one_by_one.layers import Align, End, Hard, Move, Soft, Written, moves_of
from nmrqc.pulses.style import Style
from nmrqc.schedule.events import Delay, Event, Gradient, TimedGradient, Wave
from nmrqc.schedule.schedule import Scan
from nmrqc.spectrometer.profile import round_phase
from nmrqc.spins.molecule import Molecule
from nmrqc.support.errors import located
from nmrqc.support.linalg import wrap
from nmrqc.support.parallel import Workers
from nmrqc.support.progress import track


def _in_frame(wave: Wave, clock: Clock) -> Wave:
    """Turn a literal wave by its channel's lag, so that its first phase lands on the consoles' circle."""
    spin, *others = clock.molecule.channel(wave.isotope)
    first = wave.phase_deg[0]
    if clock.style.shaped or not others:
        first -= math.degrees(clock.lag[spin])
    shift = round_phase(first) - wave.phase_deg[0]
    return replace(wave, phase_deg=tuple((phase + shift) % 360 for phase in wave.phase_deg))


def _play_written(move: Written, clock: Clock) -> Played:
    events, clock = pause(clock, gap_s=clock.style.spectrometer.gating_s)
    for shape in move.shapes:
        events.append(replace(shape, channels=tuple(_in_frame(wave, clock) for wave in shape.channels)))
    return events, clock


def _play_gradient(gradient: Gradient, clock: Clock) -> Played:
    """A crusher's time is part of the pause after it."""
    events, clock = pause(clock)
    return [*events, gradient], replace(clock, least_s=clock.style.spectrometer.gradient_s)


def _play_timed_gradient(gradient: TimedGradient, clock: Clock) -> Played:
    """The amplifier switches on in the pause before, and recovers in the pause after."""
    profile = clock.style.spectrometer
    events, clock = pause(clock, gap_s=profile.gradient_switch_s)
    played = gradients.on_grid(gradient, profile)
    longer_s = played.duration_s - gradient.duration_s
    lag, least_s = clock.lag + clock.precession(longer_s), profile.gradient_recovery_s
    return [*events, played], replace(
        clock, lag=lag, pending_s=-longer_s, least_s=least_s, relax=gradient.relax, planned=False
    )


def _gradient_pause_s(left: object, right: object, molecule: Molecule, style: Style) -> float:
    """Return the ideal delay that holds all that the console needs between a timed gradient and its neighbour."""
    profile = style.spectrometer
    seconds = sum(taken_s(move, molecule, style) for move in (left, right) if isinstance(move, Hard))
    if isinstance(left, TimedGradient):
        seconds += profile.gradient_recovery_s
    if isinstance(right, TimedGradient):
        seconds += profile.gradient_switch_s
    elif isinstance(right, Hard | Soft | Written):
        seconds += profile.gating_s
    return seconds


def _play_move(move: Move, clock: Clock, workers: Workers) -> Played:
    match move:
        case Delay():
            return defer(move, clock)
        case Gradient():
            return _play_gradient(move, clock)
        case TimedGradient():
            return _play_timed_gradient(move, clock)
        case Written():
            return _play_written(move, clock)
        case Hard():
            return play_hard(move, clock)
        case Soft():
            return play_soft(move, clock)
        case Align():
            return play_align(move, clock, workers)
        case End():
            return play_end(move, clock, workers)


def _play_scan(scan: Scan, molecule: Molecule, style: Style, workers: Workers) -> Scan:
    moves = moves_of(scan, molecule, style, partial(_gradient_pause_s, molecule=molecule, style=style))
    clock = Clock(molecule, style, np.zeros(len(molecule)))
    events: list[Event] = []
    for move in track(moves, "fitting pulses", len(moves)):
        clock = replace(clock, where=move.where or clock.where)
        with located(clock.where):
            played, clock = _play_move(move, clock, workers)
        events += played
    owed = tuple(wrap(degrees, 360) for degrees in np.degrees(clock.lag).tolist())
    return replace(scan, events=tuple(events), owed_z_deg=owed, seams=())


def play_scans(scans: Sequence[Scan], molecule: Molecule, style: Style, workers: Workers) -> list[Scan]:
    """Return the scans with pulses that a spectrometer can play."""
    return [_play_scan(scan, molecule, style, workers) for scan in track(scans, "fitting pulses", len(scans))]
