"""Play the turns of one instant as copies of the user's shape: choose its length, and what it takes of the delays."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from nmrqc.pulses.control.plan import Turn
from nmrqc.pulses.one_by_one.clock import Clock, Played, pause
from nmrqc.pulses.one_by_one.layers import Soft
from nmrqc.pulses.one_by_one.tuning import Request, tune
from nmrqc.pulses.style import WITHOUT_DESIGN, Style
from nmrqc.schedule.events import Rf
from nmrqc.schedule.shapes import as_wave
from nmrqc.spectrometer.profile import round_phase
from nmrqc.spins.molecule import Molecule
from nmrqc.support.errors import NmrqcError
from nmrqc.support.linalg import Array

_BEATS = 5.0  # the usual shape lasts this many beats between the nearest like spins
_HARD_TURNS = 12  # and at least as long as this many whole turns of a hard pulse
_LONGEST_S = 0.5
_STRETCHES = (1.0, 0.65, 1.6, 2.5)  # of the usual length, in the order that they are tried
_GOOD_ENOUGH = 3e-3  # an infidelity that ends the trials, on up to four spins
_STEPS_PER_CYCLE, _FEWEST_STEPS, _FEWEST_COARSE_STEPS = 12, 100, 4  # the last holds where the console is too slow
_SHARE_STEPS = 16  # a shape takes whole sixteenths of its length from a delay, so that it can be used again
_TIE_BREAK_HZ2 = 1e-9  # the weight that settles for halves where no coupling cares
_SPARE_GATINGS = 10  # left of the next delay, for what follows it
_TIME_DIGITS, _ANGLE_FIGURES, _PHASE_DIGITS = 10, 10, 2  # rounding to these lets equal requests compare equal


def _grid(isotopes: Sequence[str], stretch: float, molecule: Molecule, style: Style) -> tuple[int, float]:
    """Return a shape's steps and their length: enough to tell the nearest spins apart, and to follow the furthest."""
    profile = style.spectrometer
    pairs = [pair for name in isotopes for pair in combinations(molecule.offsets[list(molecule.channel(name))], 2)]
    nearest_hz = float(min((abs(a - b) for a, b in pairs if a != b), default=math.inf))
    weakest_hz = min(profile.rf(name).hard_hz for name in isotopes)
    seconds = style.length_s or stretch * max(_BEATS / nearest_hz, _HARD_TURNS / weakest_hz)
    if seconds > _LONGEST_S and style.length_s:
        raise NmrqcError(f"a shape of {seconds:.2g} s is too long", f"give a --shape-length of up to {_LONGEST_S:g} s")
    if seconds > _LONGEST_S:
        message = f"like spins {nearest_hz:g} Hz apart need a shape of {seconds:.2g} s"
        raise NmrqcError(message, "they are too close to address")
    rate_hz = max(_STEPS_PER_CYCLE * max(map(molecule.reach_hz, isotopes)), _FEWEST_STEPS / seconds)
    step_s = profile.seconds(max(int(max(1e6 / rate_hz, profile.shape_step_us) / profile.grid_us), 1))
    return max(round(seconds / step_s), _FEWEST_COARSE_STEPS), step_s


def _shares(
    turns: Sequence[Turn], seconds: float, free_s: tuple[float, float], molecule: Molecule
) -> tuple[float, float]:
    """Choose how much of the delays before and after it a shape takes in, where they have `free_s` to give.

    Couplings act for half of the shape's length on each side of its turns. If it takes the shares 1/2 + e and 1/2 + l,
    a pair is left with an error J (e ZZ + l R'ZZR). For turns by a and b, the two terms overlap by cos a cos b. So the
    shares are chosen for the least

        sum over pairs of  J^2 (e^2 + l^2 + 2 e l cos a cos b).
    """
    choices = []
    for room_s in free_s:
        most = np.clip(int(_SHARE_STEPS * room_s / seconds), 0, _SHARE_STEPS)
        choices.append(np.arange(most + 1) / _SHARE_STEPS - 0.5)
    early, late = np.meshgrid(*choices, indexing="ij")
    cosines = {turn.spin: math.cos(turn.angle) for turn in turns}
    error = _TIE_BREAK_HZ2 * (early**2 + late**2)
    for a, b in molecule.pairs:
        kept = cosines.get(a, 1.0) * cosines.get(b, 1.0)
        error += molecule.zz[a, b] ** 2 * (early**2 + late**2 + 2 * kept * early * late)
    best = np.argmin(error)
    early_s, late_s = (round(float(share.flat[best] + 0.5) * seconds, _TIME_DIGITS) for share in (early, late))
    return early_s, late_s


def _rotations(
    turns: Sequence[Turn], lag: Array, molecule: Molecule
) -> tuple[tuple[tuple[int, float, float], ...], dict[str, float], Array]:
    """Return the rotations to tune for, each channel's phase in radians, and the lag that the rotations leave.

    So that one shape serves at any phase, phases count from a channel's first turn, and a flip is played at phase 0:
    a flip at phase p is that and then Rz(2 p).
    """
    leads: dict[str, float] = {}
    for turn in sorted(turns, key=lambda turn: turn.angle == math.pi):
        lead = math.radians(round_phase(math.degrees(turn.phase - lag[turn.spin])))
        leads.setdefault(molecule.spins[turn.spin].isotope, lead)
    rotations, after = [], lag.copy()
    for turn in turns:
        phase = turn.phase - lag[turn.spin] - leads[molecule.spins[turn.spin].isotope]
        if turn.angle == math.pi:
            after[turn.spin] += 2 * phase
            phase = 0.0
        angle_deg = float(f"{math.degrees(turn.angle):.{_ANGLE_FIGURES}g}")
        rotations.append((turn.spin, angle_deg, round(math.degrees(phase) % 360, _PHASE_DIGITS) % 360))
    return tuple(rotations), leads, after


def _require_distinct(rotations: Sequence[tuple[int, float, float]], molecule: Molecule) -> None:
    own = {spin: (angle, phase) for spin, angle, phase in rotations}
    for a, b in molecule.twins:
        if own.get(a) != own.get(b):
            names = f"{molecule.names[a]} and {molecule.names[b]}"
            message = f"{names} are like spins at one offset, so no shape tells them apart"
            raise NmrqcError(message, "give each its own offset or shift")


def _trial(turns: Sequence[Turn], room_s: float, stretch: float, clock: Clock) -> tuple[float, Played]:
    """Play the turns in a shape of one length, and return its infidelity too."""
    molecule, style, gating_s = clock.molecule, clock.style, clock.style.spectrometer.gating_s
    steps, step_s = _grid([molecule.spins[turn.spin].isotope for turn in turns], stretch, molecule, style)
    free_s = clock.pending_s - clock.least_s - gating_s, room_s - _SPARE_GATINGS * gating_s
    early_s, late_s = _shares(turns, steps * step_s, free_s, molecule)
    events, clock = pause(clock, early_s, gating_s)
    rotations, leads, lag = _rotations(turns, clock.lag + clock.precession(steps * step_s / 2), molecule)
    _require_distinct(rotations, molecule)
    request = Request(molecule.ideal(), style.envelope, rotations, steps, step_s, early_s, late_s)
    tuned, waves = tune(request), []
    for isotope, field in zip(request.isotopes, tuned.field.T):
        wave = as_wave(isotope, field * np.exp(1j * leads[isotope]))
        waves.append(replace(wave, phase_deg=(round_phase(wave.phase_deg[0]), *wave.phase_deg[1:])))
    events.append(Rf(step_s, tuple(waves), clock.relax, where=clock.where))
    return tuned.infidelity, (events, replace(clock, lag=lag - tuned.z, pending_s=-late_s))


def _best_trial(turns: Sequence[Turn], room_s: float, clock: Clock) -> Played:
    """Try lengths until one is good enough. Of those tried, take the least product of infidelity and length."""
    enough = _GOOD_ENOUGH * max(len(clock.molecule) - 3, 1) ** 2  # errors add up over the pairs
    losses: dict[float, float] = {}
    played: dict[float, Played] = {}
    for stretch in _STRETCHES[:1] if clock.style.length_s else _STRETCHES:
        if stretch == _STRETCHES[-1] and losses[_STRETCHES[-2]] > min(losses.values()):  # longer did not help
            break
        losses[stretch], played[stretch] = _trial(turns, room_s, stretch, clock)
        if losses[stretch] < enough:
            break
    return played[min(losses, key=lambda stretch: losses[stretch] * stretch)]


def play_soft(move: Soft, clock: Clock) -> Played:
    """Play the part of each turn that lies in the plane, and add its z rotation to the lag."""
    clock.molecule.require_qubits("tuning a fixed shape", WITHOUT_DESIGN)
    turns = [turn for turn in move.turns if turn.angle]
    events, clock = _best_trial(turns, move.room_s, clock) if turns else ([], clock)
    lag = clock.lag.copy()
    for turn in move.turns:
        lag[turn.spin] += turn.z
    return events, replace(clock, lag=lag)
