"""Lay a physical schedule out as a console thinks of it: numbered experiments, each a list of steps with a phase cycle."""

import hashlib
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from nmrqc.schedule.events import Acquire, Gradient, Rf
from nmrqc.schedule.schedule import Scan, Schedule
from nmrqc.schedule.shapes import as_field
from nmrqc.spectrometer.profile import PHASE_STEP_DEG, Spectrometer
from nmrqc.spins.molecule import Molecule
from nmrqc.support import limits
from nmrqc.support.errors import NmrqcError
from nmrqc.support.linalg import Array, wrap

CIRCLE = 65536
SAME_MAGNET = 0.005  # magnets sold as one frequency differ by less than this share, and the next size by far more
_SAME_AMPLITUDE = 1e-7  # a share of the field below which two amplitudes differ only by rounding


@dataclass(frozen=True)
class Shape:
    """Amplitudes in Hz as complex numbers, already in the console's sense of phase. Equal shapes have equal names."""

    name: str
    field: Array

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Shape) and self.name == other.name

    def __hash__(self) -> int:
        return hash(self.name)

    @property
    def peak_hz(self) -> float:
        return float(np.abs(self.field).max())

    @property
    def flat(self) -> bool:
        """Whether this is a rectangle, which a console can play by its power alone."""
        return len(self.field) == 1 and not self.field[0].imag


@dataclass(frozen=True)
class Part:
    """One channel's pulse: hard if it has no shape. `phases` has one entry for each scan, on the 16-bit circle."""

    isotope: str
    seconds: float
    shape: Shape | None
    phases: tuple[int, ...]


# A step is a delay in seconds, a gradient, or pulses centred on each other. The last two include their fixed delays.
Step = float | Gradient | tuple[Part, ...]


@dataclass(frozen=True)
class Experiment:
    """One dataset. It is the plain sum of its scans, and counts `weight` times in the FID of `point`."""

    point: int
    weight: float
    acquire: Acquire
    steps: tuple[Step, ...]
    receiver: tuple[int, ...]  # in quarter turns
    channels: tuple[str, ...]
    decoupled: tuple[str, ...] = ()  # from before the first step to the end of the FID

    @property
    def parts(self) -> list[Part]:
        return [part for step in self.steps if isinstance(step, tuple) for part in step]

    @property
    def shapes(self) -> list[tuple[str, Shape]]:
        return [(isotope, shape) for isotope, shape in self._not_hard() if not shape.flat]

    @property
    def rectangles(self) -> list[tuple[str, Shape]]:
        """The rectangular pulses that are not at their channel's calibrated power, each amplitude once."""
        return [(isotope, shape) for isotope, shape in self._not_hard() if shape.flat]

    def _not_hard(self) -> list[tuple[str, Shape]]:
        return list(dict.fromkeys((part.isotope, part.shape) for part in self.parts if part.shape))


def plain_name(text: str) -> str:
    """Reduce a user's text to what is harmless in any file name, comment or string."""
    return re.sub(r"[^A-Za-z0-9]+", "_", text).strip("_")[:20] or "nmrqc"


def decimal(value: float, digits: int = 9) -> str:
    return f"{round(value, digits) + 0.0:.{digits}f}".rstrip("0").rstrip(".")


def _parts(burst: Sequence[Rf], profile: Spectrometer, shifts: dict[str, int]) -> tuple[Part, ...]:
    ticks = [profile.ticks(event.step_s) for event in burst]
    unit, fields = math.gcd(*ticks), {}
    limits.at_most(sum(t // unit * e.steps for t, e in zip(ticks, burst)), 2**20, "steps in one pulse")
    for isotope in dict.fromkeys(wave.isotope for event in burst for wave in event.channels):
        pieces = (next((as_field(w) for w in e.channels if w.isotope == isotope), np.zeros(e.steps)) for e in burst)
        if (field := np.concatenate([np.repeat(piece, t // unit) for piece, t in zip(pieces, ticks)])).any():
            fields[isotope] = field
    margins = {name: int(np.argmax(field != 0)) for name, field in fields.items()}
    parts = []
    for isotope, field in fields.items():
        channel, margin = profile.rf(isotope), margins[isotope]
        if min(margins.values()) == 0 and margin and not field[-margin:].any():
            field, margin = field[margin:-margin], 0
        first = round(math.degrees(np.angle(field[margin])) / PHASE_STEP_DEG)
        field = field * np.exp(-1j * math.radians(first * PHASE_STEP_DEG))
        shape, seconds = None, profile.seconds(unit * len(field))
        if np.abs(field - channel.hard_hz).max() > _SAME_AMPLITUDE * channel.hard_hz:
            if np.abs(field - abs(field[0])).max() <= _SAME_AMPLITUDE * abs(field[0]):
                field = np.array([abs(field[0])], complex)
            limits.at_most(len(field), profile.shape_points, "points in one shape")
            field = field if channel.phase_sign > 0 else field.conj()
            shape = Shape("nq" + hashlib.sha256((np.round(field, 3) + 0.0).tobytes()).hexdigest()[:10], field)
        parts.append(Part(isotope, seconds, shape, (channel.phase_sign * (first + shifts.get(isotope, 0)) % CIRCLE,)))
    return tuple(parts)


def _steps(scan: Scan, acquire: Acquire, profile: Spectrometer, shifts: dict[str, int]) -> Iterator[Step]:
    waited = 0.0

    def wait(needed: float, what: str) -> Iterator[Step]:
        if (left := profile.on_grid(waited - needed)) < 0:
            raise NmrqcError(f"there is no time for {what}", "compile the schedule for this spectrometer")
        yield from [left] * (left > 0)

    for kind, group in groupby(scan.events, type):
        events = list(group)
        if kind is Gradient:
            yield from wait(0.0, "the last gradient")
            yield Gradient()
            waited = -profile.gradient_s
        elif kind is Rf and (parts := _parts([e for e in events if isinstance(e, Rf)], profile, shifts)):
            yield from wait(profile.gating_s, "a pulse's gating")
            yield parts
            waited = 0.0
        else:
            waited += sum(event.duration_s for event in events)
    yield from wait(profile.dead_time_s + profile.gating_s * bool(acquire.decouple), "the dead time")


def _experiment(scan: Scan, point: int, molecule: Molecule, profile: Spectrometer, receiver: bool) -> Experiment:
    """A z rotation owed by the observed spins, and the receiver's phase but for quarter turns, move into the pulses."""
    acquire = (scan.acquire or Acquire()).complete(molecule)
    observed = molecule.channel(isotope := acquire.settled(molecule)[0])
    for a, b in (*((observed[0], k) for k in observed), *molecule.strong_pairs):
        if abs(wrap(scan.owed_z_deg[a] - scan.owed_z_deg[b], 360)) > 2e-3:
            message = (
                f"{molecule.names[a]} and {molecule.names[b]} owe different z rotations, and share one receiver phase"
            )
            raise NmrqcError(message, "use --pulses shaped, which plays the difference", acquire.where)
    quarters = round(acquire.phase_deg / 90) + 2 * (scan.weight < 0) if receiver else 0
    shift = scan.owed_z_deg[observed[0]] - acquire.phase_deg - 180 * (scan.weight < 0) + 90 * quarters
    steps = tuple(_steps(scan, acquire, profile, {isotope: round(shift / PHASE_STEP_DEG)}))
    used = {part.isotope for step in steps if isinstance(step, tuple) for part in step} | set(acquire.decouple)
    # The decoupled nucleus, nearly always 1H, takes the second channel, where consoles have their 1H amplifier.
    decoupled = molecule.decoupled_nuclei
    channels = (isotope, *decoupled, *(name for name in molecule.isotopes if name in used and name != isotope))
    turns = (profile.rf(isotope).phase_sign * quarters % 4,)
    return Experiment(point, abs(scan.weight), replace(acquire, phase_deg=0.0), steps, turns, channels, decoupled)


def experiments(schedule: Schedule, profile: Spectrometer, cycle_step: int | None) -> list[Experiment]:
    """Make one experiment of the scans that differ only by multiples of `cycle_step` in their phases; None for no cycles."""
    groups: dict[object, list[Experiment]] = {}
    for p, point in enumerate(schedule.points):
        for s, scan in enumerate(point.scans):
            one = _experiment(scan, p, schedule.molecule, profile, cycle_step is not None)
            outline = tuple(
                tuple(replace(part, phases=(part.phases[0] % (cycle_step or CIRCLE),)) for part in step)
                if isinstance(step, tuple)
                else step
                for step in one.steps
            )
            groups.setdefault((p, round(one.weight, 12), one.acquire, outline, None if cycle_step else s), []).append(
                one
            )
    found = []
    for members in groups.values():
        steps = (
            tuple(replace(parts[0], phases=tuple(part.phases[0] for part in parts)) for parts in zip(*column))
            if isinstance(column[0], tuple)
            else column[0]
            for column in zip(*(member.steps for member in members))
        )
        found.append(replace(members[0], steps=tuple(steps), receiver=tuple(member.receiver[0] for member in members)))
    return found


def gradient_percent(index: int) -> float:
    """Return the strength of a scan's nth gradient. No two are in a simple ratio, so that none refocuses another."""
    return round(15 + 45 * ((index + 1) * 0.6180339887 % 1), 2)
