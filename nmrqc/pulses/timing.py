"""Write physical events on the grid, and keep track of how far they have drifted in phase from the ideal ones."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from nmrqc.errors import Location, NmrqcError
from nmrqc.linalg import Array
from nmrqc.schedule.events import Delay, Event, Rf, Wave
from nmrqc.spins.molecule import Molecule
from nmrqc.spins.spectrometer import Spectrometer, round_phase

Rotations = dict[int, tuple[float, float]]  # angle and phase of each spin, in degrees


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


class HardPulses:
    """Rectangular pulses at each channel's calibrated power, simultaneous ones centred on each other."""

    def __init__(self, timer: Timer, layer: Rotations) -> None:
        self.timer, molecule, profile = timer, timer.molecule, timer.spectrometer
        self.pulses: dict[str, tuple[int, float]] = {}
        exact = {}
        for isotope in dict.fromkeys(molecule.spins[k].isotope for k in layer):
            spins = molecule.channel(isotope)
            if len({layer.get(k) for k in spins}) > 1:
                names = ", ".join(molecule.names[k] for k in spins)
                raise NmrqcError(f"a hard pulse cannot tell the {isotope} spins ({names}) apart", "use --pulses shaped")
            angle, phase = layer[spins[0]]
            exact[isotope] = abs(angle) / 90 * profile.rf(isotope).pw90_us / profile.grid_us, phase + 180 * (angle < 0)
        self.ticks = round(max(length for length, _ in exact.values()))
        for isotope, (length, phase) in exact.items():
            ticks = max(self.ticks - 2 * round((self.ticks - length) / 2), 0)
            if ticks * profile.grid_us >= profile.shortest_us - 1e-9:
                self.pulses[isotope] = ticks, phase
        self.ticks = max((ticks for ticks, _ in self.pulses.values()), default=0)
        self.seconds = profile.seconds(self.ticks)

    def play(self, tracked: Sequence[str]) -> None:
        """On the `tracked` channels the phase follows the lag, with the offset's effect during the pulse included."""
        timer, molecule, profile = self.timer, self.timer.molecule, self.timer.spectrometer
        half, phases = np.pi * molecule.offsets * self.seconds, {}
        for isotope, (ticks, phase) in self.pulses.items():
            spin, seconds = molecule.channel(isotope)[0], profile.seconds(ticks)
            offset, amplitude = molecule.offsets[spin], profile.rf(isotope).hard_hz
            if (turn := np.pi * seconds * math.hypot(amplitude, offset)) < 1.4 and isotope in tracked:
                half[spin] += (
                    math.atan(offset / math.hypot(amplitude, offset) * math.tan(turn)) - np.pi * offset * seconds
                )
            phases[isotope] = round_phase(phase - math.degrees(timer.lag[spin] + half[spin]) * (isotope in tracked))
        timer.lag += 2 * half
        lengths = sorted({ticks for ticks, _ in self.pulses.values()}, reverse=True)
        rings = [(outer, (outer - inner) / 2) for outer, inner in zip(lengths, lengths[1:])]
        for least, length in [*rings, *((length, length) for length in lengths[-1:]), *reversed(rings)]:
            on = [isotope for isotope, (ticks, _) in self.pulses.items() if ticks >= least]
            waves = tuple(Wave(isotope, (profile.rf(isotope).hard_hz,), (phases[isotope],)) for isotope in on)
            timer.events.append(Rf(profile.seconds(length), waves, timer.relax, where=timer.where))
