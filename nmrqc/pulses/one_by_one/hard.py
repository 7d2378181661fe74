"""Rectangular pulses at or just under each channel's calibrated power, simultaneous ones centred on each other."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from nmrqc.pulses.one_by_one.clock import Clock, Played, pause
from nmrqc.pulses.one_by_one.composite import bb1
from nmrqc.pulses.one_by_one.layers import Hard, Layer
from nmrqc.pulses.style import WITHOUT_DESIGN, Style
from nmrqc.schedule.events import Event, Rf, Wave
from nmrqc.spectrometer.profile import Spectrometer, round_phase
from nmrqc.spins.molecule import Molecule
from nmrqc.support.errors import NmrqcError, located

_ON_GRID = 1e-7  # in ticks: a length this near a whole number differs from it only by rounding
_WIDEST_HALF_TURN = 1.4  # radians; nearer to pi / 2 the pulse is a flip, which refocuses the offset by itself


@dataclass(frozen=True)
class _Rectangle:
    """One channel's hard pulse. Its angle is 360 degrees times its amplitude times its length."""

    ticks: int
    amplitude_hz: float
    phase_deg: float


def _by_channel(layer: Layer, molecule: Molecule) -> dict[str, tuple[float, float]]:
    """Return the angle, never negative, and the phase that each channel must play."""
    found = {}
    for isotope in dict.fromkeys(molecule.spins[k].isotope for k in layer):
        spins = molecule.channel(isotope)
        if len({layer.get(k) for k in spins}) > 1:
            names = ", ".join(molecule.names[k] for k in spins)
            problem = f"a hard pulse cannot tell the {isotope} spins ({names}) apart"
            molecule.require_qubits(f"{problem}; optimal control", WITHOUT_DESIGN)
            raise NmrqcError(problem, "use --pulses shaped")
        angle, phase = layer[spins[0]]
        found[isotope] = (angle, phase) if angle > 0 else (-angle, phase + 180)
    return found


def _rectangles(rotations: dict[str, tuple[float, float]], profile: Spectrometer) -> dict[str, _Rectangle]:
    """Lengthen each pulse to the grid, and lower its amplitude to match, so that its angle is exact.

    Pulses that are centred on each other must differ by an even number of ticks, for their edges to lie on the grid.
    """
    shortest = max(math.ceil(profile.shortest_us / profile.grid_us - _ON_GRID), 1)
    exact = {name: angle / 90 * profile.rf(name).pw90_us / profile.grid_us for name, (angle, _) in rotations.items()}
    fewest = {name: max(math.ceil(length - _ON_GRID), shortest) for name, length in exact.items()}
    longest, found = max(fewest.values()), {}
    for isotope, (_, phase) in rotations.items():
        ticks = fewest[isotope] + (longest - fewest[isotope]) % 2
        share = 1.0 if abs(exact[isotope] - ticks) < _ON_GRID else exact[isotope] / ticks
        found[isotope] = _Rectangle(ticks, share * profile.rf(isotope).hard_hz, phase)
    return found


def _seconds(pulses: dict[str, _Rectangle], profile: Spectrometer) -> float:
    return profile.seconds(max(pulse.ticks for pulse in pulses.values()))


def _extra_precession(amplitude_hz: float, offset_hz: float, seconds: float) -> float:
    """Return the z rotation that each half of a pulse adds to free precession, in radians.

    Off resonance by v, a pulse of amplitude a and length t is a rotation in the plane between two equal z rotations,
    each of  arctan(v / w tan(pi w t)),  where w = sqrt(a^2 + v^2). Free precession would give pi v t.
    """
    effective_hz = math.hypot(amplitude_hz, offset_hz)
    half_turn = math.pi * seconds * effective_hz
    if half_turn >= _WIDEST_HALF_TURN:
        return 0.0
    return math.atan(offset_hz / effective_hz * math.tan(half_turn)) - math.pi * offset_hz * seconds


def _centred(pulses: dict[str, _Rectangle], waves: dict[str, Wave], clock: Clock) -> list[Event]:
    """Cut centred pulses at each other's edges, into events in which the same channels are on throughout."""
    lengths = sorted({pulse.ticks for pulse in pulses.values()}, reverse=True)
    flanks = [(outer, (outer - inner) / 2) for outer, inner in pairwise(lengths)]
    events: list[Event] = []
    for least, ticks in [*flanks, (lengths[-1], lengths[-1]), *reversed(flanks)]:
        on = tuple(waves[isotope] for isotope, pulse in pulses.items() if pulse.ticks >= least)
        events.append(Rf(clock.style.spectrometer.seconds(ticks), on, clock.relax, where=clock.where))
    return events


def _play_layer(pulses: dict[str, _Rectangle], clock: Clock) -> Played:
    """A lone spin's phase follows its lag at the pulse's middle. Like spins have no common lag, and keep their phase."""
    molecule, profile = clock.molecule, clock.style.spectrometer
    half = np.pi * molecule.offsets * _seconds(pulses, profile)
    waves = {}
    for isotope, pulse in pulses.items():
        spin, *others = molecule.channel(isotope)
        phase = pulse.phase_deg
        if not others:
            half[spin] += _extra_precession(pulse.amplitude_hz, molecule.offsets[spin], profile.seconds(pulse.ticks))
            phase -= math.degrees(clock.lag[spin] + half[spin])
        waves[isotope] = Wave(isotope, (pulse.amplitude_hz,), (round_phase(phase),))
    return _centred(pulses, waves, clock), replace(clock, lag=clock.lag + 2 * half)


def _train(move: Hard, molecule: Molecule, style: Style) -> list[dict[str, _Rectangle]]:
    layers = list(move.layers)
    if style.composite:
        layers = [part for layer in layers for part in bb1(layer)]
    return [_rectangles(_by_channel(layer, molecule), style.spectrometer) for layer in layers]


def _half_s(train: list[dict[str, _Rectangle]], profile: Spectrometer) -> float:
    return (sum(_seconds(pulses, profile) for pulses in train) + profile.gating_s * (len(train) - 1)) / 2


def taken_s(move: Hard, molecule: Molecule, style: Style) -> float:
    """Return what the pulses take of the delay on each side, apart from their first gating."""
    with located(move.where):
        return _half_s(_train(move, molecule, style), style.spectrometer) if move.layers else 0.0


def play_hard(move: Hard, clock: Clock) -> Played:
    """Play the layers a gating time apart. Half of their whole length comes out of the delay on each side."""
    if not move.layers:
        return [], clock
    profile, train = clock.style.spectrometer, _train(move, clock.molecule, clock.style)
    half_s = _half_s(train, profile)
    events: list[Event] = []
    for pulses in train:
        gap, clock = pause(clock, half_s if pulses is train[0] else 0.0, profile.gating_s)
        played, clock = _play_layer(pulses, clock)
        events += [*gap, *played]
    return events, replace(clock, pending_s=-half_s)
