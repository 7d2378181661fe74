"""Write physical events on the grid, and keep track of how far they have drifted in phase from the ideal ones."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from nmrqc.schedule.events import Delay, Event, Rf, Wave
from nmrqc.spectrometer.profile import Spectrometer, round_phase
from nmrqc.spins.molecule import Molecule
from nmrqc.support.errors import Location, NmrqcError
from nmrqc.support.linalg import Array

Rotations = dict[int, tuple[float, float]]  # angle and phase of each spin, in degrees
_ON_GRID = 1e-7  # in ticks: a length this near a whole number differs from it only by rounding


@dataclass
class Timer:
    """The ideal state is Rz(lag) on the physical one.

    Ideal delays are not played at once. They add to `pending`, from which the next pulse takes the time that its first
    half lasts; what rounding leaves over is carried on, so the clock does not drift.
    """

    molecule: Molecule
    spectrometer: Spectrometer
    lag: Array
    events: list[Event] = field(default_factory=list)
    pending: float = 0.0
    minimum: float = 0.0
    carry: float = 0.0
    relax: bool = True
    where: Location | None = None

    def wait(self, taken: float, gap: float, offsets: Array) -> None:
        """Play the pending delay, less what the next pulse takes of it, but for no less than the gap it needs."""
        profile, wanted = self.spectrometer, self.pending - taken + self.carry
        least = profile.ticks(self.minimum + gap)
        ticks = max(profile.ticks(wanted), least)
        if 0 < (ticks - least) * profile.grid_us < profile.shortest_us - 1e-9:  # an exporter writes this part by itself
            ticks = least + math.ceil(profile.shortest_us / profile.grid_us - 1e-9)
        seconds = profile.seconds(ticks)
        self.carry = wanted - seconds if wanted > profile.seconds(least) else 0.0
        self.lag += 2 * np.pi * offsets * seconds
        if ticks:
            self.events.append(Delay(seconds, self.relax, where=self.where))
        self.pending = self.minimum = 0.0


def composite(rotations: Rotations, kind: str | None) -> list[Rotations]:
    """Wimperis's BB1: a correction that does nothing when the RF is right, between the two halves of the pulse."""
    if kind is None:
        return [rotations]
    if any(abs(angle) > 720 for angle, _ in rotations.values()):
        raise NmrqcError("BB1 corrects pulses of up to 720 degrees", "leave out --composite")
    tilts = {spin: math.degrees(math.acos(-angle / 720)) for spin, (angle, _) in rotations.items()}
    half = {spin: (angle / 2, phase) for spin, (angle, phase) in rotations.items()}
    middle = [
        {k: (angle, rotations[k][1] + n * tilts[k]) for k in rotations}
        for angle, n in ((180.0, 1), (360.0, 3), (180.0, 1))
    ]
    return [half, *middle, half]


@dataclass(frozen=True)
class Rectangle:
    """One channel's hard pulse. Its angle is 360 degrees times its amplitude times its length."""

    ticks: int
    amplitude_hz: float
    phase_deg: float


def _channel_rotations(molecule: Molecule, layer: Rotations) -> dict[str, tuple[float, float]]:
    """Return the angle, never negative, and the phase that each channel must play."""
    found = {}
    for isotope in dict.fromkeys(molecule.spins[k].isotope for k in layer):
        spins = molecule.channel(isotope)
        if len({layer.get(k) for k in spins}) > 1:
            names = ", ".join(molecule.names[k] for k in spins)
            raise NmrqcError(f"a hard pulse cannot tell the {isotope} spins ({names}) apart", "use --pulses shaped")
        angle, phase = layer[spins[0]]
        found[isotope] = (angle, phase) if angle > 0 else (-angle, phase + 180)
    return found


def _rectangles(rotations: dict[str, tuple[float, float]], profile: Spectrometer) -> dict[str, Rectangle]:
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
        found[isotope] = Rectangle(ticks, share * profile.rf(isotope).hard_hz, phase)
    return found


class HardPulses:
    """Rectangular pulses at or just under each channel's calibrated power, simultaneous ones centred on each other."""

    def __init__(self, timer: Timer, layer: Rotations) -> None:
        self.timer = timer
        self.pulses = _rectangles(_channel_rotations(timer.molecule, layer), timer.spectrometer)
        self.seconds = timer.spectrometer.seconds(max(pulse.ticks for pulse in self.pulses.values()))

    def play(self, tracked: Sequence[str]) -> None:
        """On the `tracked` channels the phase follows the lag, with the offset's effect during the pulse included."""
        timer, molecule, profile = self.timer, self.timer.molecule, self.timer.spectrometer
        half, waves = np.pi * molecule.offsets * self.seconds, {}
        for isotope, pulse in self.pulses.items():
            spin, seconds = molecule.channel(isotope)[0], profile.seconds(pulse.ticks)
            offset, phase = molecule.offsets[spin], pulse.phase_deg
            if isotope in tracked:
                effective = math.hypot(pulse.amplitude_hz, offset)
                if (turn := np.pi * seconds * effective) < 1.4:
                    half[spin] += math.atan(offset / effective * math.tan(turn)) - np.pi * offset * seconds
                phase -= math.degrees(timer.lag[spin] + half[spin])
            waves[isotope] = Wave(isotope, (pulse.amplitude_hz,), (round_phase(phase),))
        timer.lag += 2 * half
        lengths = sorted({pulse.ticks for pulse in self.pulses.values()}, reverse=True)
        rings = [(outer, (outer - inner) / 2) for outer, inner in zip(lengths, lengths[1:])]
        for least, length in [*rings, (lengths[-1], lengths[-1]), *reversed(rings)]:
            on = tuple(waves[isotope] for isotope, pulse in self.pulses.items() if pulse.ticks >= least)
            timer.events.append(Rf(profile.seconds(length), on, timer.relax, where=timer.where))
