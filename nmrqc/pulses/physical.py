"""Replace a schedule's instantaneous pulses by ones that a spectrometer can play."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import combinations, groupby

import numpy as np

from nmrqc.pulses.design import GOAL, WHOLE_UP_TO, Design, Request, Side, design, dressed_offsets
from nmrqc.pulses.style import Style
from nmrqc.pulses.timing import HardPulses, Rotations, Timer, composite
from nmrqc.schedule.events import Delay, Event, Gradient, Pulse, Rf, Wave
from nmrqc.schedule.schedule import Scan
from nmrqc.schedule.shapes import as_wave
from nmrqc.spectrometer.profile import round_phase
from nmrqc.spins.molecule import Molecule
from nmrqc.support.errors import NmrqcError, located
from nmrqc.support.linalg import I2, Array, rotation, split, wrap
from nmrqc.support.parallel import Workers
from nmrqc.support.progress import track


def _layers(pulses: Sequence[Pulse]) -> list[Rotations]:
    layers: list[Rotations] = []
    for pulse in pulses:
        for spin in pulse.spins if pulse.angle_deg else ():
            depth = max((k + 1 for k, layer in enumerate(layers) if spin in layer), default=0)
            layers += [{}] * (depth == len(layers))
            layers[depth][spin] = pulse.angle_deg, pulse.phase_deg
    return layers


def _shifted(wave: Wave, degrees: float) -> Wave:
    """Turn a wave, so that its first phase lands on the consoles' circle."""
    shift = round_phase(wave.phase_deg[0] + degrees) - wave.phase_deg[0]
    return replace(wave, phase_deg=tuple((phase + shift) % 360 for phase in wave.phase_deg))


def _shares(
    molecule: Molecule, angles: dict[int, float], seconds: float, free: tuple[float, float]
) -> tuple[float, float]:
    """Choose how much of the delays before and after it a shape takes in, in sixteenths of its length.

    Half each is natural. Where a delay is too short, take what leaves the least coupling for the shape to refocus.
    """
    early, late = np.meshgrid(
        *(np.arange(min(max(int(16 * room / seconds), 0), 16) + 1) / 16 for room in free), indexing="ij"
    )
    left = 1e-9 * ((early - 0.5) ** 2 + (late - 0.5) ** 2)
    for a, b in molecule.pairs:
        kept = math.cos(angles.get(a, 0.0)) * math.cos(angles.get(b, 0.0))
        left += molecule.zz[a, b] ** 2 * (
            (early - 0.5) ** 2 + (late - 0.5) ** 2 + 2 * kept * (early - 0.5) * (late - 0.5)
        )
    best = np.unravel_index(np.argmin(left), left.shape)
    return round(float(early[best]) * seconds, 10), round(float(late[best]) * seconds, 10)


class _Realiser:
    """Walks one scan. Events come in groups: a run of pulses, of rf, of gradients, or a single delay."""

    def __init__(self, molecule: Molecule, style: Style, scan: Scan, designer: Callable[[Request], Design]) -> None:
        self.designer = designer
        self.molecule, self.style, self.scan, self.profile = molecule, style, scan, style.spectrometer
        self.timer = Timer(molecule, self.profile, np.zeros(len(molecule)))
        # Decoupling needs a moment to switch its power.
        self.dead_s = self.profile.dead_time_s + self.profile.gating_s * bool(scan.acquire and scan.acquire.decouple)
        self.crowded = [name for name in molecule.isotopes if len(molecule.channel(name)) > 1]
        self.strong = list(dict.fromkeys(molecule.spins[a].isotope for a, _ in molecule.strong_pairs))
        self.tracked = [name for name in molecule.isotopes if style.shaped or name not in self.crowded]
        runs = ((kind, list(run)) for kind, run in groupby(scan.events, type))
        self.groups = [part for kind, run in runs for part in ([[e] for e in run] if kind is Delay else [run])]
        self.basis, self.worst, self.ready_for = "bare", 0.0, -1

    def _kind(self, index: int) -> str:
        if index >= len(self.groups) or not isinstance(delay := self.groups[index][0], Delay):
            return "bare"
        return "literal" if self.strong and not delay.planned else "gate"

    def _crowded(self, pulses: Sequence[Pulse]) -> bool:
        return any(self.molecule.spins[k].isotope in self.crowded for pulse in pulses for k in pulse.spins)

    def _offsets(self) -> Array:
        return dressed_offsets(self.molecule) if self.style.shaped and self.basis == "gate" else self.molecule.offsets

    def _pinned(self, index: int) -> tuple[list[str], Array]:
        """Return the channels whose spins must all owe the same z when group `index` starts, and what each would owe."""
        owing = self.timer.lag.copy()
        if index < len(self.groups):
            first = self.groups[index][0]
            names = [w.isotope for w in first.channels] if isinstance(first, Rf) else []
            names += self.strong if self._kind(index) == "literal" else []
        else:
            names = [self.scan.acquire.settled(self.molecule)[0], *self.strong] if self.scan.acquire else []
            owing += np.radians(self.scan.owed_z_deg) + 2 * np.pi * self.molecule.offsets * self.dead_s
        return [name for name in dict.fromkeys(names) if name in self.crowded and self.style.shaped], owing

    def _needs_shape(self, index: int) -> bool:
        """Say whether the spins need a shape before group `index`, even with no pulse to play."""
        names, owing = self._pinned(index)
        uneven = any(
            abs(wrap(owing[k] - owing[self.molecule.channel(n)[0]])) > 2e-3
            for n in names
            for k in self.molecule.channel(n)
        )
        ahead = index < len(self.groups) and not isinstance(self.groups[index][0], Delay | Rf)
        rebased = (
            bool(self.strong) and not self.style.envelope and (self.basis == "gate") != (self._kind(index) == "gate")
        )
        return self.style.shaped and index != self.ready_for and (uneven or rebased and not ahead)

    def run(self) -> Scan:
        timer = self.timer
        for index, group in enumerate(track([*self.groups, []], "designing shapes", len(self.groups) + 1)):
            timer.where = next((event.where for event in group if event.where), timer.where)
            with located(timer.where):
                if not (group and isinstance(group[0], Pulse)) and self._needs_shape(index):
                    self._shape([], index)
                self._play(group, index)
        timer.wait(0.0, 0.0, self._offsets())
        if self.scan.acquire and self.dead_s:
            timer.minimum = self.dead_s + (
                timer.events.pop().duration_s if timer.events and isinstance(timer.events[-1], Delay) else 0
            )
            before = timer.lag.copy()
            timer.wait(0.0, 0.0, self.molecule.offsets)
            timer.lag = before + 2 * np.pi * self.molecule.offsets * self.dead_s
        tracked = np.array([spin.isotope in self.tracked for spin in self.molecule.spins])
        owed = np.array(self.scan.owed_z_deg) + np.degrees(timer.lag) * tracked
        for spins in map(self.molecule.channel, self._pinned(len(self.groups))[0]):
            owed[list(spins)] = owed[spins[0]]
        return replace(self.scan, events=tuple(timer.events), owed_z_deg=tuple(wrap(z, 360) for z in owed.tolist()))

    def _play(self, group: Sequence[Event], index: int) -> None:
        timer, profile = self.timer, self.profile
        if pulses := [event for event in group if isinstance(event, Pulse)]:
            if self.style.shaped and self._crowded(pulses):
                return self._shape(pulses, index + 1)
            return self._hard([part for layer in _layers(pulses) for part in composite(layer, self.style.composite)])
        for event in group:
            if isinstance(event, Delay):
                if timer.pending > 0 and event.relax != timer.relax:
                    timer.wait(0.0, 0.0, self._offsets())
                timer.pending, timer.relax, self.basis = (
                    timer.pending + event.duration_s,
                    event.relax,
                    self._kind(index),
                )
                timer.lag -= 2 * np.pi * self.molecule.offsets * event.duration_s
            elif isinstance(event, Gradient):
                timer.wait(0.0, 0.0, self._offsets())
                timer.events.append(event)
                timer.minimum = profile.gradient_s
            elif isinstance(event, Rf):
                if event is group[0]:
                    timer.wait(0.0, profile.gating_s, self._offsets())
                lags = (
                    math.degrees(timer.lag[self.molecule.channel(w.isotope)[0]]) * (w.isotope in self.tracked)
                    for w in event.channels
                )
                waves = tuple(_shifted(wave, -lag) for wave, lag in zip(event.channels, lags))
                timer.events.append(replace(event, channels=waves))

    def _hard(self, layers: list[Rotations]) -> None:
        timer, gating = self.timer, self.profile.gating_s
        parts = [HardPulses(timer, layer) for layer in layers]
        half = (sum(part.seconds for part in parts) + gating * (len(parts) - 1)) / 2
        for k, part in enumerate(parts):
            timer.wait(0.0 if k else half, gating, self._offsets())
            part.play(self.tracked)
        timer.pending -= half if parts else 0.0

    def _grid(self, isotopes: Sequence[str], stretch: float, fixed: bool) -> tuple[int, float]:
        """Choose a shape's steps: long enough to tell the nearest spins apart, and fine enough for the furthest."""
        molecule, profile = self.molecule, self.profile
        gaps = [
            abs(molecule.offsets[a] - molecule.offsets[b])
            for n in isotopes
            for a, b in combinations(molecule.channel(n), 2)
        ]
        nearest, weakest = min((gap for gap in gaps if gap), default=1e9), min(profile.rf(n).hard_hz for n in isotopes)
        seconds = self.style.length_s or stretch * max((5.0 if fixed else 1.3) / nearest, 12 / weakest)
        if seconds > 0.5:
            raise NmrqcError(
                f"like spins {nearest:g} Hz apart need a shape of {seconds:.2g} s", "they are too close to address"
            )
        fine = min(1 / (12 * max(map(molecule.reach_hz, isotopes)) + 1), seconds / 100)
        step = profile.seconds(max(int(max(fine * 1e6, profile.shape_step_us) / profile.grid_us), 1))
        return max(round(seconds / step), 4), step

    def _shape(self, pulses: Sequence[Pulse], following: int) -> None:
        molecule, timer = self.molecule, self.timer
        turns: dict[int, Array] = {}
        for pulse in pulses:
            for spin in pulse.spins:
                turns[spin] = rotation(math.radians(pulse.angle_deg), math.radians(pulse.phase_deg)) @ turns.get(
                    spin, I2
                )
        wanted = {spin: split(matrix) for spin, matrix in sorted(turns.items())}
        pinned, _ = self._pinned(following)
        turned = {molecule.spins[spin].isotope for spin, (_, angle, _) in wanted.items() if angle}
        isotopes = [name for name in molecule.isotopes if name in (*turned, *pinned)] or self.strong or self.crowded[:1]
        helpers = [name for name in molecule.isotopes if name not in isotopes and name not in self.crowded]
        enough = (30 if self.style.envelope else 6) * GOAL * max(len(molecule) - 3, 1) ** 2
        plans = [
            (1.0, isotopes),
            (1.0, isotopes + helpers),
            (0.65, isotopes + helpers),
            (1.6, isotopes + helpers),
            (2.5, isotopes),
        ]
        tries: list[tuple[float, float, Timer]] = []
        for k, (stretch, channels) in enumerate(
            plans if len(molecule) <= WHOLE_UP_TO or self.style.envelope else plans[:1]
        ):
            if k and (stretch, channels) == plans[k - 1] or stretch != 1 and self.style.length_s:
                continue
            if stretch > 2 and min(tries, key=lambda found: found[0])[1] < 1.6:
                break
            self.timer = replace(timer, lag=timer.lag.copy(), events=[])
            tries.append(
                (
                    self._try_shape(wanted, isotopes if self.style.envelope else channels, following, stretch),
                    stretch,
                    self.timer,
                )
            )
            if tries[-1][0] < enough:
                break
        self.ready_for = following
        infidelity, _, best = min(tries, key=lambda found: found[0] * found[1])
        best.events[:0] = timer.events
        vars(timer).update(vars(best))
        self.timer, self.basis, self.worst = timer, self._kind(following), max(self.worst, infidelity)

    def _try_shape(
        self, wanted: dict[int, tuple[float, float, float]], isotopes: list[str], following: int, stretch: float
    ) -> float:
        molecule, timer, profile = self.molecule, self.timer, self.profile
        envelope = (
            ()
            if self._pinned(following)[0] or not any(angle for _, angle, _ in wanted.values())
            else self.style.envelope
        )
        steps, step = self._grid(isotopes, stretch, bool(envelope))
        half, kind = steps * step / 2, self._kind(following)
        room = 0.0 if kind == "bare" else self.groups[following][0].duration_s
        later = self.groups[following + 1] if following + 1 < len(self.groups) else []
        if (
            self._crowded([event for event in later if isinstance(event, Pulse)])
            or not later
            and (self.strong or self.scan.acquire)
        ):
            room /= 2  # the next shape needs its share
        free = timer.pending - timer.minimum - profile.gating_s, room - 10 * profile.gating_s
        early, late = _shares(molecule, {spin: angle for spin, (_, angle, _) in wanted.items()}, 2 * half, free)
        before, after = Side(self.basis, early), Side(kind, late)
        timer.wait(before.seconds, profile.gating_s, self._offsets())
        timer.lag += 2 * np.pi * molecule.offsets * half
        # One phase for each channel is free, and a 180 degree pulse may have any phase: both let shapes be reused.
        leads: dict[str, float] = {}
        for spin, (_, angle, phase) in sorted(wanted.items(), key=lambda item: item[1][1] == math.pi):
            if angle:
                leads.setdefault(
                    molecule.spins[spin].isotope, math.radians(round_phase(math.degrees(phase - timer.lag[spin])))
                )
        rotations = []
        for spin, (z, angle, phase) in wanted.items():
            relative = phase - timer.lag[spin] - leads.get(molecule.spins[spin].isotope, 0.0)
            timer.lag[spin] += z + 2 * relative * (angle == math.pi)
            if angle:
                rotations.append(
                    (spin, round(math.degrees(angle), 2), round(math.degrees(relative), 1) % 360 * (angle != math.pi))
                )
        names, owing = self._pinned(following)
        pins = tuple(
            (k, round(math.degrees(owing[k] - owing[molecule.channel(n)[0]]), 1) % 360)
            for n in names
            for k in molecule.channel(n)
        )
        useful = {name: max(1.5 * molecule.reach_hz(name), 4 / half) for name in isotopes}
        limits = tuple(min(0.8 * profile.rf(name).hard_hz, useful[name]) for name in isotopes)
        request = Request(
            molecule.ideal(), tuple(rotations), tuple(isotopes), limits, steps, step, before, after, pins, envelope
        )
        found = self.designer(request)
        timer.lag += 2 * np.pi * molecule.offsets * after.seconds * (kind == "literal") - found.turns
        waves = (
            as_wave(name, found.field[:, c] * np.exp(1j * leads.get(name, 0.0))) for c, name in enumerate(isotopes)
        )
        on_circle = (replace(w, phase_deg=(round_phase(w.phase_deg[0]), *w.phase_deg[1:])) for w in waves)
        timer.events.append(Rf(step, tuple(on_circle), timer.relax, where=timer.where))
        timer.pending = -after.seconds
        return found.infidelity


def _design_ahead(molecule: Molecule, style: Style, scans: Sequence[Scan], workers: Workers) -> dict[Request, Design]:
    """Design shapes side by side, in rounds.

    A request can depend on the z rotations that earlier shapes leave. Each round walks the scans with stand-ins for the
    shapes still missing, and gathers the requests that no stand-in can have changed.
    """
    ready: dict[Request, Design] = {}
    wanted: dict[Request, None] = {}
    exact = True

    def known_or_noted(request: Request) -> Design:
        nonlocal exact
        if request not in ready:
            if exact or not request.pins and sum(angle != 180 for _, angle, _ in request.rotations) < 2:
                wanted[request] = None
            exact = False
        return ready.get(request) or Design(
            np.ones((request.steps, len(request.isotopes))), np.zeros(len(molecule)), 0.0
        )

    while True:
        for scan in scans:
            exact = True
            _Realiser(molecule, style, scan, known_or_noted).run()
        if not (requests := list(wanted)):
            return ready
        ready |= {
            requests[k]: found for k, found in track(workers.run(design, requests), "designing shapes", len(requests))
        }
        wanted.clear()


def play_scans(scans: Sequence[Scan], molecule: Molecule, style: Style, workers: Workers) -> list[Scan]:
    return [replace(_Realiser(molecule, style, scan, design).run(), seams=()) for scan in scans]
