"""Turn one-qubit gates and sign patterns into pulses, keeping every z rotation in software."""

import math
from dataclasses import replace

import numpy as np

from nmrqc.schedule.events import Delay, Event, Gradient, Pulse, Rf
from nmrqc.spins.molecule import Molecule
from nmrqc.support.errors import Location
from nmrqc.support.linalg import Array, X, rz, split, wrap

TINY = 1e-10


def _degrees(angle: float) -> float:
    return round(math.degrees(angle), 9) % 360


class Player:
    """Writes the events of one scan.

    For each spin, the state that the program means is  gate . X^flipped . Rz(z)  applied to the state in the sample.
    A delay leaves that form alone provided no gate is waiting, and its couplings then act with the signs of `flipped`.
    """

    def __init__(self, molecule: Molecule, physical: bool = False) -> None:
        self.molecule, self.physical = molecule, physical
        self.events: list[Event] = []
        self.z = np.zeros(len(molecule))
        self.flipped = np.zeros(len(molecule), bool)
        self.waiting: dict[int, Array] = {}
        self.relax = True
        self.where: Location | None = None
        self._fence = 0

    def gate(self, spin: int, matrix: Array) -> None:
        self.waiting[spin] = matrix @ self.waiting[spin] if spin in self.waiting else matrix

    def settle(self, spin: int, flipped: bool = False) -> None:
        """Play the one pulse, if any, that takes care of a spin's waiting gate and leaves it flipped or not."""
        matrix = rz(self.z[spin])
        if self.flipped[spin]:
            matrix = X @ matrix
        if spin in self.waiting:
            matrix = self.waiting.pop(spin) @ matrix
        z, angle, phase = split(X @ matrix if flipped else matrix)
        if angle == math.pi and self.physical:
            # Any axis will do. Opposite axes in the spin's own frame make the RF errors of a pair cancel.
            phase = math.pi * self.flipped[spin] - self.z[spin]
            z -= 2 * phase
        self.z[spin], self.flipped[spin] = wrap(z), flipped
        if angle:
            self._pulse(spin, round(math.degrees(angle), 9), _degrees(phase))

    def flush(self) -> None:
        """Bring every spin to where the program has it, but for z rotations."""
        for spin in sorted({*self.waiting, *np.nonzero(self.flipped)[0].tolist()}):
            self.settle(spin)

    def interval(self, signs: Array, seconds: float) -> None:
        """Let the couplings act with these signs. The offsets act too, and are owed back."""
        if seconds <= 0:
            return
        flipped = signs < 0
        for spin in sorted({*self.waiting, *np.nonzero(flipped != self.flipped)[0].tolist()}):
            self.settle(spin, bool(flipped[spin]))
        self.z = (self.z + 2 * np.pi * (self.molecule.offsets * seconds % 1)) % (2 * np.pi)
        if len(self.events) > self._fence and isinstance(last := self.events[-1], Delay):
            seconds += last.duration_s
            self.events.pop()
        self.events.append(Delay(float(seconds), self.relax, True, where=self.where))

    def barrier(self) -> None:
        self.flush()
        self._fence = len(self.events)

    def literal(self, event: Pulse | Delay | Rf | Gradient) -> None:
        """Play an operation as written, in the frame of the z rotations owed."""
        self.barrier()
        self.where = event.where
        if isinstance(event, Pulse):
            for spin in event.spins:
                self._pulse(spin, event.angle_deg, _degrees(math.radians(event.phase_deg) - self.z[spin]))
        elif isinstance(event, Gradient):
            self.events.append(event)
        elif isinstance(event, Rf):
            channels = [self.molecule.channel(wave.isotope) for wave in event.channels]
            self.align((*self.molecule.strong_pairs, *((spins[0], k) for spins in channels for k in spins[1:])))
            waves = (
                replace(
                    wave, phase_deg=tuple((phase - math.degrees(self.z[spins[0]])) % 360 for phase in wave.phase_deg)
                )
                for wave, spins in zip(event.channels, channels)
            )
            self.events.append(replace(event, channels=tuple(waves), relax=self.relax))
        elif event.duration_s:
            # Ideal pulses cost nothing, so they make the schedule right even if a weak pair is simulated in full.
            self.align(self.molecule.strong_pairs if self.physical else self.molecule.like_pairs)
            self.events.append(replace(event, relax=self.relax))
        self.barrier()

    def align(self, pairs: tuple[tuple[int, int], ...]) -> None:
        """Make the paired spins owe the same z, which then commutes with their flip-flop term.

        Two 180 degree pulses, half the angle apart, are a z rotation played for real.
        """
        if all(abs(wrap(self.z[a] - self.z[b])) < TINY * 100 for a, b in pairs):
            return
        group = np.arange(len(self.z))
        for a, b in pairs:
            group[group == group[b]] = group[a]
        for leader in np.unique(group):
            members = np.nonzero(group == leader)[0].tolist()
            common = max(self.z[members], key=lambda z: sum(abs(wrap(z - self.z[k])) < TINY * 100 for k in members))
            for spin in members:
                if abs(excess := wrap(self.z[spin] - common)) >= TINY * 100:
                    self._pulse(spin, 180.0, 0.0)
                    self._pulse(spin, 180.0, _degrees(excess / 2 + math.pi))
                self.z[spin] = common

    def owed(self) -> tuple[float, ...]:
        self.flush()
        return tuple(round(math.degrees(wrap(z)), 9) + 0.0 for z in self.z)

    def _pulse(self, spin: int, angle_deg: float, phase_deg: float) -> None:
        """Add a pulse, as part of an equal one at the same instant if there is one."""
        for k in range(len(self.events) - 1, max(self._fence, len(self.events) - 16) - 1, -1):
            earlier = self.events[k]
            if not isinstance(earlier, Pulse) or spin in earlier.spins:
                break
            if (earlier.angle_deg, earlier.phase_deg) == (angle_deg, phase_deg):
                self.events[k] = Pulse((*earlier.spins, spin), angle_deg, phase_deg, where=earlier.where)
                return
        self.events.append(Pulse((spin,), angle_deg, phase_deg, where=self.where))
