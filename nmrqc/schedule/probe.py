"""The probe's response. A tuned circuit follows the field f that it is sent as dy/dt = (f - y) / rise.

While f is constant, y = f + (y0 - f) exp(-t / rise). `as_felt` cuts each step into equal pieces, and plays each piece as
two constant halves with the mean and the first moment of y. That is the commutator-free Magnus method of fourth order
(Blanes and Moan, Appl. Numer. Math. 56, 1519 (2006)).
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from nmrqc.schedule.events import Delay, Event, Gradient, Pulse, Rf, TimedGradient, Wave
from nmrqc.schedule.schedule import Scan, Schedule
from nmrqc.schedule.shapes import as_field, as_wave
from nmrqc.spins.molecule import Molecule
from nmrqc.support import limits
from nmrqc.support.linalg import Array

# The error allowed in any spin's rotation, for each stretch of RF: the greater of these two.
_ERROR_RAD = 1e-5
_ERROR_RAD_PER_S = 0.1
_SETTLING_RISES = 14  # after which under 1e-6 of a change is still to come
_LEVEL_DIGITS = 4  # of a field in Hz that is carried to the next event, so that like histories give equal events
_FEW_PIECES = 8  # a step that needs more is cut only while the probe settles
_MOST_STEPS = 2**22  # in one event; this bounds the memory

Fields = Mapping[str, Array]  # by isotope: x + iy in Hz, for each step
Levels = tuple[tuple[str, complex], ...]  # the field in the probe at one instant, for each isotope that has any


class _Felt(NamedTuple):
    """What the spins feel of one event, and the field that it leaves in the probe."""

    events: tuple[Event, ...]
    levels: Levels


def _decay_moments(x: float) -> tuple[float, float]:
    """Return the means of exp(-x u) and of (u - 1/2) exp(-x u), for u from 0 to 1."""
    mean = -math.expm1(-x) / x
    return mean, (mean - (1 + math.exp(-x)) / 2) / x


def through_probe(fields: Array, step_s: float, rise_s: float) -> Array:
    """Return one constant field for each step (rows) that acts as y does, for a probe that starts at rest.

    It is the mean of y, plus (m[k - 1] - m[k + 1]) / 2, where m is the mean of y (t / step - 1/2) in each step. The
    means alone are too weak by (2 pi v step)^2 / 12 at an offset v. What follows the last step is left out.
    """
    if not rise_s:
        return fields
    kept = math.exp(-step_s / rise_s)
    lags, level = np.empty_like(fields), np.zeros_like(fields[0])
    for k, field in enumerate(fields):
        lags[k] = level - field
        level = field + kept * lags[k]
    mean, moment = _decay_moments(step_s / rise_s)
    felt: Array = fields + mean * lags
    felt[1:] += moment * lags[:-1] / 2
    felt[:-1] -= moment * lags[1:] / 2
    return felt


def _edges(sent: Array, start: complex, step_s: float, rise_s: float) -> Array:
    """Return y at the start of each step, and at the end of the last."""
    kept = math.exp(-step_s / rise_s)
    return np.array(list(accumulate(sent.tolist(), lambda y, f: f + kept * (y - f), initial=start)), complex)


def _pieces(edges: Array, step_s: float, rise_s: float, reach_hz: float) -> int:
    """Return how many pieces each step needs.

    With pieces of length h, spins that turn at up to w rad/s, and a field that travels a path of P Hz in all, the first
    Magnus terms that are missed come to about 2 pi P h (w h)^2 min((h / rise + w h) / 720, rise / 12 h) radians.
    """
    path_hz = np.abs(np.diff(edges)).sum()
    rate = 2 * math.pi * (reach_hz + np.abs(edges).max())
    allowed = max(_ERROR_RAD, _ERROR_RAD_PER_S * step_s * (len(edges) - 1))
    size = 2 * math.pi * path_hz * rate**2 / allowed
    if not size:
        return 1
    short_s = (720 / (size * (1 / rise_s + rate))) ** (1 / 4)
    long_s = (12 / (size * rise_s)) ** (1 / 2)
    return max(math.ceil(step_s / max(short_s, long_s)), 1)


def _halves(sent: Array, edges: Array, step_in_rises: float, pieces: int) -> Array:
    """Return two fields for each piece of each step: the mean of y, -+ 4 times the mean of y (t / h - 1/2)."""
    x = step_in_rises / pieces
    mean, moment = _decay_moments(x)
    decay = np.outer(np.exp(-x * np.arange(pieces)), [mean - 4 * moment, mean + 4 * moment]).ravel()
    halves: Array = sent[:, None] + np.outer(edges[:-1] - sent, decay)
    return halves.ravel()


def _rf(like: Rf, step_s: float, fields: Fields) -> Rf:
    return replace(like, step_s=step_s, channels=tuple(as_wave(name, field) for name, field in fields.items()))


def _steps(event: Rf, part: slice) -> Rf:
    waves = (Wave(wave.isotope, wave.amplitude_hz[part], wave.phase_deg[part]) for wave in event.channels)
    return replace(event, channels=tuple(waves))


class _Probe:
    """Turns the events that are sent into those that are felt. It works each out once, so that equal ones are shared."""

    def __init__(self, molecule: Molecule, rise_s: Mapping[str, float]) -> None:
        self.molecule = molecule
        self.rise_s = rise_s
        self.settling_s = _SETTLING_RISES * max(rise_s.values())
        self._stretches: dict[tuple[Rf, Levels], _Felt] = {}
        self._events: dict[tuple[Rf | Delay, Levels], _Felt] = {}

    def _each_step_settles(self, event: Rf, levels: Levels) -> _Felt:
        """Follow the start of each long step, and hold the field for the rest of it."""
        events: list[Event] = []
        for k in range(event.steps):
            step = _steps(event, slice(k, k + 1))
            change = self._stretch(replace(step, step_s=self.settling_s), levels)
            events += [*change.events, replace(step, step_s=event.step_s - self.settling_s)]
            levels = self._levels({wave.isotope: as_field(wave) for wave in step.channels})
        return _Felt(tuple(events), levels)

    def _levels(self, fields: Fields) -> Levels:
        """Return the last of each lagging channel's fields, unless it is nothing."""
        last = {name: complex(np.round(fields[name][-1], _LEVEL_DIGITS)) for name in self.rise_s if name in fields}
        return tuple((name, level) for name, level in last.items() if level)

    def _integrate(self, event: Rf, levels: Levels) -> _Felt:
        start = dict(levels)
        sent: dict[str, Array] = {name: np.zeros(event.steps, complex) for name in start}
        sent |= {wave.isotope: as_field(wave) for wave in event.channels}
        rises = {name: rise for name, rise in self.rise_s.items() if name in sent}
        if not rises:
            return _Felt((event,), ())
        edges = {name: _edges(sent[name], start.get(name, 0), event.step_s, rises[name]) for name in rises}
        pieces = max(_pieces(edges[name], event.step_s, rises[name], self.molecule.reach_hz(name)) for name in rises)
        if pieces > _FEW_PIECES and event.step_s > self.settling_s:
            return self._each_step_settles(event, levels)
        limits.at_most(2 * pieces * event.steps, _MOST_STEPS, "steps to follow the probe through one pulse")
        felt = {name: np.repeat(field, 2 * pieces) for name, field in sent.items()}
        felt |= {name: _halves(sent[name], edges[name], event.step_s / rises[name], pieces) for name in rises}
        return _Felt((_rf(event, event.step_s / (2 * pieces), felt),), self._levels(edges))

    def _stretch(self, event: Rf, levels: Levels) -> _Felt:
        if (event, levels) not in self._stretches:
            self._stretches[event, levels] = self._integrate(event, levels)
        return self._stretches[event, levels]

    def _pulse(self, event: Rf, levels: Levels) -> _Felt:
        """Only the head of a long shape depends on what came before it. The rest is the same wherever it is played."""
        head = math.ceil(self.settling_s / event.step_s)
        if event.steps <= 2 * head:
            return self._stretch(event, levels)
        first = _steps(event, slice(head))
        rest = self._stretch(_steps(event, slice(head, None)), self._stretch(first, ()).levels)
        return _Felt(self._stretch(first, levels).events + rest.events, rest.levels)

    def _ring_down(self, delay: Delay, levels: Levels) -> _Felt:
        settling_s = _SETTLING_RISES * max(self.rise_s[name] for name, _ in levels)
        silence = tuple(Wave(name, (0.0,), (0.0,)) for name, _ in levels)
        ringing = self._stretch(Rf(min(delay.duration_s, settling_s), silence, delay.relax, where=delay.where), levels)
        if delay.duration_s <= settling_s:
            return ringing
        return _Felt((*ringing.events, replace(delay, duration_s=delay.duration_s - settling_s)), ())

    def _event(self, event: Event, levels: Levels) -> _Felt:
        if not isinstance(event, Rf | Delay) or not event.duration_s:
            return _Felt((event,), levels)
        if isinstance(event, Delay) and not levels:
            return _Felt((event,), ())
        if (event, levels) not in self._events:
            felt = self._pulse(event, levels) if isinstance(event, Rf) else self._ring_down(event, levels)
            self._events[event, levels] = felt
        return self._events[event, levels]

    def _still_to_come(self, levels: Levels) -> Iterator[Pulse]:
        """Yield the area y rise of a field that outlasts its scan or meets a timed gradient, as an instantaneous pulse."""
        for name, level in levels:
            angle_deg = 360 * abs(level) * self.rise_s[name]
            yield Pulse(tuple(self.molecule.channel(name)), angle_deg, math.degrees(np.angle(level)) % 360)

    def scan(self, scan: Scan) -> Scan:
        """A crusher stands for one that acts throughout the delay after it, so it waits for the ring-down."""
        events: list[Event] = []
        waiting: list[Event] = []
        levels: Levels = ()
        for event in scan.events:
            if isinstance(event, Gradient) and levels:
                waiting.append(event)
                continue
            if isinstance(event, TimedGradient):
                events += self._still_to_come(levels)
                levels = ()
            if not isinstance(event, Delay) or not levels:
                events += waiting
                waiting = []
            felt, levels = self._event(event, levels)
            events += felt
        return replace(scan, events=(*events, *self._still_to_come(levels), *waiting), seams=())


def as_felt(schedule: Schedule) -> Schedule:
    """Return a schedule of the same length and with no rise time, whose events do to the spins what the probe's field does.

    Each rf event or ring-down errs by about 1e-5 rad at most, or 1e-4 rad for each millisecond if that is more.
    Instantaneous pulses do not pass through the probe. What is still ringing at the end of a scan, or at the start of a
    timed gradient, acts there at once. The result is for simulation: no console should play it.
    """
    if not schedule.rise_s:
        return schedule
    rise_s = {name: schedule.rise_s[name] for name in schedule.molecule.isotopes if schedule.rise_s.get(name)}
    if not rise_s:
        return replace(schedule, rise_s={})
    probe = _Probe(schedule.molecule, rise_s)
    points = tuple(replace(point, scans=tuple(map(probe.scan, point.scans))) for point in schedule.points)
    return replace(schedule, points=points, rise_s={})
