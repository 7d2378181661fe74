"""Fourth pass: write a scan's windows and literal events on the spectrometer's grid.

The real state is Rz(frame) times the program's. A window adds its free angles to the frame, later phases follow it, and
at the end it is owed back.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from nmrqc.pulses import gradients
from nmrqc.pulses.control.window import Window
from nmrqc.pulses.designing import Design
from nmrqc.pulses.windows import Item, Play, Reframe
from nmrqc.schedule.events import Delay, Event, Gradient, Rf, TimedGradient, Wave
from nmrqc.schedule.shapes import as_wave
from nmrqc.spectrometer.profile import Spectrometer, round_phase
from nmrqc.spins.molecule import Molecule
from nmrqc.support.linalg import Array, wrap


def _window_rf(play: Play, design: Design, frame: Array) -> Rf:
    """Turn each channel by whole steps of the consoles' circle, from a first phase of zero: so one shape file serves."""
    waveform, waves = play.window.waveform, []
    for channel, field, phase in zip(waveform.channels, design.fields, play.phases):
        turn = round_phase(math.degrees(phase + frame[waveform.molecule.channel(channel.isotope)[0]]))
        wave = as_wave(channel.isotope, field)
        waves.append(replace(wave, phase_deg=tuple((own + turn) % 360 for own in wave.phase_deg)))
    return Rf(waveform.step_s, tuple(waves), play.relax, where=play.where)


def _in_frame(wave: Wave, radians: float) -> Wave:
    turn = round_phase(wave.phase_deg[0] + math.degrees(radians)) - wave.phase_deg[0]
    return replace(wave, phase_deg=tuple((phase + turn) % 360 for phase in wave.phase_deg))


def assemble(
    items: Sequence[Item], designs: Mapping[Window, Design], molecule: Molecule, profile: Spectrometer
) -> tuple[tuple[Event, ...], tuple[float, ...]]:
    """Return the events, and the z rotations owed in degrees. Rounding of delays is carried on, so that it never adds up."""
    events: list[Event] = []
    frame, carried_s = np.zeros(len(molecule)), 0.0
    for item, following in zip(items, [*items[1:], None]):
        if isinstance(item, Play):
            design = designs[item.window]
            events.append(Delay(item.before_s, item.relax, where=item.where))
            events.append(_window_rf(item, design, frame))
            events.append(Delay(item.after_s, item.relax, where=item.where))
            frame += design.turns
        elif isinstance(item, Reframe):
            frame -= item.angles
        elif isinstance(item, Delay):
            seconds = profile.on_grid(item.duration_s + carried_s)
            carried_s += item.duration_s - seconds
            events.append(replace(item, duration_s=seconds))
        elif isinstance(item, Rf):
            waves = (_in_frame(wave, frame[molecule.channel(wave.isotope)[0]]) for wave in item.channels)
            events.append(replace(item, channels=tuple(waves)))
        elif isinstance(item, TimedGradient):
            events.append(gradients.on_grid(item, profile))
        elif isinstance(item, Gradient):
            undone = isinstance(following, Play) and following.window.follows_a_gradient
            events.append(replace(item, added_s=profile.gradient_s if undone else 0.0))
    played = tuple(event for event in events if not isinstance(event, Delay) or event.duration_s)
    return played, tuple(round(wrap(-math.degrees(angle), 360), 9) + 0.0 for angle in frame)
