"""A first guess at a window's fields: a soft pulse at each spin's own frequency, for each turn of the plan.

A spin's phase runs on at its offset v_k, plus the Bloch-Siegert shift |A_j|^2 / (2 (v_k - v_j)) from the pulses on each
like spin j. Each pulse follows that phase. What is left at the end is a z rotation, which a free angle takes up, or
a 180 degree pulse: turning its axis by d adds a z rotation of 2 d.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from nmrqc.pulses.control.plan import Turn
from nmrqc.pulses.control.window import Window
from nmrqc.spins.molecule import Molecule
from nmrqc.support.linalg import Array, wrap

_CYCLES = 1.8  # a soft pulse lasts this many beats with the nearest like spin, which it then hardly excites
_SHORTEST_S, _LONGEST_S = 4e-4, 1.5e-3
_CROWDED_SHARE = 0.3  # a soft pulse is squeezed to no less than this share of its length by its neighbours
_MENDABLE_Z = 0.6  # radians of z rotation that the search removes with no help from the guess


def soft_pulse_s(molecule: Molecule, spin: int) -> float:
    """Return the length of a pulse that turns this spin and leaves the others be."""
    like = molecule.channel(molecule.spins[spin].isotope)
    gaps = [gap for k in like if (gap := abs(molecule.offsets[k] - molecule.offsets[spin]))]
    return float(np.clip(_CYCLES / min(gaps, default=math.inf), _SHORTEST_S, _LONGEST_S))


@dataclass(frozen=True)
class _Pulse:
    """`phase` is in the spin's own frame."""

    time_s: float
    angle: float
    phase: float


def _pulses(window: Window) -> tuple[list[list[_Pulse]], Array]:
    """Spread the plan over the window. Return each spin's pulses, and the z rotation that the plan gives it in all."""
    molecule, (early, late) = window.waveform.molecule, window.quiet_s
    planned_s = sum(step.seconds for step in window.plan if not isinstance(step, Turn) and step.under_rf)
    busy_s = window.waveform.seconds - early - late
    pulses: list[list[_Pulse]] = [[] for _ in molecule.spins]
    clock, turned = early if planned_s else early + busy_s / 2, np.zeros(len(molecule))
    for step in window.plan:
        if isinstance(step, Turn):
            if step.angle:
                pulses[step.spin].append(_Pulse(clock, step.angle, step.phase - turned[step.spin]))
            turned[step.spin] += step.z
        else:
            turned -= 2 * np.pi * step.offsets(molecule, 0.0) * step.seconds
            if step.under_rf:
                clock += step.seconds * busy_s / planned_s
    return pulses, turned


def _envelopes(window: Window, pulses: list[list[_Pulse]]) -> Array:
    """Return each spin's field in its own frame: one cos^2 bump for each pulse, narrowed where they crowd."""
    waveform = window.waveform
    envelopes = np.zeros((len(pulses), waveform.steps), complex)
    for spin, own in enumerate(pulses):
        natural = min(soft_pulse_s(waveform.molecule, spin), waveform.seconds)
        middles = [(a.time_s + b.time_s) / 2 for a, b in zip(own, own[1:])]
        for pulse, start, end in zip(own, [0.0, *middles], [*middles, waveform.seconds]):
            room = min(pulse.time_s - start, end - pulse.time_s)
            half = np.clip(room, _CROWDED_SHARE * natural / 2, natural / 2)
            centre = np.clip(pulse.time_s, half, waveform.seconds - half)
            bump = np.cos(np.pi / 2 * np.clip((waveform.times - centre) / half, -1, 1)) ** 2
            envelopes[spin] += (
                bump * pulse.angle / (2 * np.pi * waveform.step_s * bump.sum()) * np.exp(1j * pulse.phase)
            )
    return envelopes


def _running_phases(window: Window, envelopes: Array) -> Array:
    """Return each spin's phase at each step. The shift is softened where a pulse is not far off resonance."""
    waveform, molecule = window.waveform, window.waveform.molecule
    powers, shifts = np.abs(envelopes) ** 2, np.zeros(envelopes.shape)
    for k, spin in enumerate(molecule.spins):
        for j in molecule.channel(spin.isotope):
            gap = molecule.offsets[k] - molecule.offsets[j]
            shifts[k] += powers[j] * gap / (2 * gap**2 + powers[j] + 0.5 / _LONGEST_S**2)
    phases: Array = 2 * np.pi * (np.outer(molecule.offsets, waveform.times) + waveform.step_s * shifts.cumsum(axis=1))
    return phases


def _left_over(window: Window, pulses: list[list[_Pulse]], turned: Array) -> tuple[Array, Array]:
    """Return each group's free angle, and each spin's z rotation beyond it. Spins that are never flipped set the angle."""
    waveform = window.waveform
    phases = _running_phases(window, _envelopes(window, pulses))[:, -1]
    excess = -phases - np.pi * waveform.molecule.offsets * waveform.step_s - turned
    angles = []
    for group in window.free:
        fixed = [k for k in group if not any(_is_flip(pulse) for pulse in pulses[k])] or list(group)
        angles.append(np.angle(np.exp(1j * excess[fixed]).sum()))
        excess[list(group)] -= angles[-1]
    return np.array(angles), np.array([wrap(angle) for angle in excess])


def _is_flip(pulse: _Pulse) -> bool:
    return abs(pulse.angle - math.pi) < 1e-6


def _with_two_flips(window: Window, spin: int, own: list[_Pulse]) -> list[_Pulse]:
    """Add two flips, back to back so that the couplings hardly notice, in the spin's longest pause."""
    edges = [0.0, *(pulse.time_s for pulse in own), window.waveform.seconds]
    place = int(np.argmax(np.diff(edges)))
    start, end = edges[place : place + 2]
    apart = min(soft_pulse_s(window.waveform.molecule, spin), (end - start) / 2.5)
    flips = [_Pulse((start + end + sign * apart) / 2, math.pi, 0.0) for sign in (-1, 1)]
    return [*own[:place], *flips, *own[place:]]


def _absorbing(own: list[_Pulse], excess: float) -> list[_Pulse]:
    """Let the last flip take back a z rotation. The pulses after it follow the frame that it leaves."""
    last = max((k for k, pulse in enumerate(own) if _is_flip(pulse)), default=None)
    if last is None:
        return own
    later = [replace(pulse, phase=pulse.phase - excess) for pulse in own[last + 1 :]]
    return [*own[:last], replace(own[last], phase=own[last].phase - excess / 2), *later]


def first_guess(window: Window) -> Array:
    """Return the waveform's parameters, followed by the free angles."""
    waveform, molecule = window.waveform, window.waveform.molecule
    pulses, turned = _pulses(window)
    for spin, excess in enumerate(_left_over(window, pulses, turned)[1]):
        if abs(excess) > _MENDABLE_Z and not any(map(_is_flip, pulses[spin])):
            pulses[spin] = _with_two_flips(window, spin, pulses[spin])
    angles, excesses = _left_over(window, pulses, turned)
    phases = _running_phases(window, _envelopes(window, pulses))
    by_spin = _envelopes(window, list(map(_absorbing, pulses, excesses))) * np.exp(-1j * phases)
    fields = [by_spin[list(molecule.channel(channel.isotope))].sum(axis=0) for channel in waveform.channels]
    return np.append(waveform.nearest(np.array(fields)), angles)
