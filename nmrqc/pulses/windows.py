"""Second pass: cut a scan into windows, and decide how long each is.

A window's RF lasts as long as the plan's waits in it, and more: finite pulses cost the couplings some time, and a turn
needs a margin on either side. Where a literal delay or a long wait lies beside a turn, the margin comes out of that, so
the operation keeps its length. Every window does exactly what its part of the plan does, up to one z rotation for each
channel. So windows do not depend on each other: they can be designed side by side, and played anywhere.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from nmrqc.pulses import gradients
from nmrqc.pulses.control.guess import soft_pulse_s
from nmrqc.pulses.control.plan import Step, Turn, Wait
from nmrqc.pulses.control.window import Window
from nmrqc.pulses.pieces import Piece, Stretch, merged
from nmrqc.pulses.sizes import Sizes
from nmrqc.schedule.events import Acquire, Delay, Gradient, Located, Rf, TimedGradient
from nmrqc.support.errors import Location

# Gates take this many times their plan, plus a share of each soft pulse's length, but no more than the longest.
LEAST_STRETCH, PULSE_SHARE, MOST_STRETCH = 1.12, 0.4, 1.36
_CUT_MARGIN_S = 4e-4  # wanted between a cut and the nearest turn
_FAR_FROM_A_TURN_S = 1e-3  # no cut is better for being further than this
_ALIGNING_MARGINS = 1.5  # a window that must also set each like spin's z rotation gets so much more at an open end
_OVERSIZE = 1.18  # times the usual length, that a window may reach to save a cut
_IDLE_AFTER_S = 0.02  # a longer wait between gates is left free of RF

Groups = tuple[tuple[int, ...], ...]


@dataclass(frozen=True)
class Play(Located):
    """A window in a scan, between two pauses that its plan accounts for. Each channel is turned by its `phases`."""

    window: Window
    before_s: float
    after_s: float
    phases: tuple[float, ...]
    relax: bool = True


@dataclass(frozen=True)
class Reframe:
    """A z rotation of each spin that needs no pulse."""

    angles: tuple[float, ...]


Item = Play | Reframe | Delay | Rf | Gradient | TimedGradient


@dataclass
class Draft:
    """Steps for RF to play, the waits that pass `before` and `after` it, and the least pauses that it must leave.

    An end is `open` if its margin has yet to be added.
    """

    steps: list[Step] = field(default_factory=list)
    before: list[Wait] = field(default_factory=list)
    after: list[Wait] = field(default_factory=list)
    least_before_s: float = 0.0
    least_after_s: float = 0.0
    open_start: bool = True
    open_end: bool = True
    relax: bool = True
    where: Location | None = None


Part = Draft | Delay | Rf | Gradient | TimedGradient


def _seconds(steps: Sequence[Step]) -> float:
    return sum(step.seconds for step in steps if isinstance(step, Wait))


def _drafts(runs: Sequence[Sequence[Piece]], sizes: Sizes) -> list[Part]:
    """Gather the stretches of each run. A delay too short to give both its neighbours a margin joins them."""
    found: list[Part] = []
    for run in runs:
        draft = None
        for piece, following in zip(run, [*run[1:], None]):
            if isinstance(piece, Stretch):
                if draft is None or draft.relax != piece.relax and _seconds(piece.steps) and _seconds(draft.steps):
                    found.append(draft := Draft(where=piece.where))
                draft.steps += piece.steps
                draft.relax = draft.relax and piece.relax
            elif draft and isinstance(piece, Delay) and isinstance(following, Stretch) and _is_short(piece, sizes):
                draft.steps.append(Wait(piece.duration_s, "literal"))
            elif (
                isinstance(piece, Delay)
                and found
                and isinstance(last := found[-1], Delay)
                and last.relax == piece.relax
            ):
                found[-1] = replace(last, duration_s=last.duration_s + piece.duration_s)
            else:
                found.append(piece)
                draft = None
    return found


def _is_short(delay: Delay, sizes: Sizes) -> bool:
    return delay.duration_s < 2 * sizes.margin_s + sizes.rest_s


def _pause_needed(left: object, right: object, sizes: Sizes) -> float:
    """Return the time that the console needs between two things."""
    profile, seconds = sizes.profile, 0.0
    if isinstance(left, Gradient):
        seconds += profile.gradient_s
    elif isinstance(left, TimedGradient):
        seconds += profile.gradient_recovery_s
    if isinstance(right, TimedGradient):
        seconds += profile.gradient_switch_s
    elif isinstance(right, Acquire):  # decoupling needs a moment to switch its power
        seconds += profile.dead_time_s + (profile.gating_s if right.decouple else 0.0)
    elif isinstance(left, Draft) and isinstance(right, Draft):
        seconds += sizes.rest_s
    elif isinstance(right, Draft) or isinstance(right, Rf) and not isinstance(left, Rf):
        seconds += profile.gating_s
    return profile.on_grid(seconds)


def _pause_no_draft_undoes(left: object, right: object, sizes: Sizes) -> float:
    if isinstance(left, Draft) or isinstance(right, Draft):
        return 0.0
    return _pause_needed(left, right, sizes)


def _with_pauses(parts: list[Part], acquire: Acquire | None, sizes: Sizes) -> Iterator[Part]:
    """Find the console's pauses in the literal delays, and the margins too if there is room. Else a draft undoes them."""
    parts = gradients.with_pauses(parts, acquire, partial(_pause_no_draft_undoes, sizes=sizes), sizes.profile)
    left: Part | None = None
    delays: list[Delay] = []
    for right in [*parts, acquire]:
        if isinstance(right, Delay):
            delays.append(right)
            continue
        needed = _pause_needed(left, right, sizes)
        if delays and max(delay.duration_s for delay in delays) >= needed:
            yield from _lending(left, delays, right, needed, sizes)
        elif left is None and not delays and isinstance(right, Rf | TimedGradient | Acquire):  # nothing yet evolves
            yield Delay(needed)
        elif needed or delays:
            yield from _undoing(left, delays, right, needed, sizes)
        if isinstance(right, Draft | Rf | Gradient | TimedGradient):
            yield right
            left, delays = right, []


def _lending(left: object, delays: list[Delay], right: object, needed: float, sizes: Sizes) -> list[Delay]:
    """Let the drafts on either side of some delays take their margins from them."""
    margin = sizes.margin_s
    if isinstance(left, Draft) and delays[0].duration_s >= needed + margin:
        left.steps.append(Wait(margin, "literal"))
        left.open_end = False
        delays[0] = replace(delays[0], duration_s=delays[0].duration_s - margin)
    if isinstance(right, Draft) and delays[-1].duration_s >= needed + margin:
        right.steps.insert(0, Wait(margin, "literal"))
        right.open_start = False
        delays[-1] = replace(delays[-1], duration_s=delays[-1].duration_s - margin)
    return delays


def _undoing(left: object, delays: list[Delay], right: object, needed: float, sizes: Sizes) -> list[Draft]:
    """Leave a pause to the draft beside it. Return a new draft if there is none."""
    waits: list[Step] = [Wait(delay.duration_s, "literal") for delay in delays]
    if isinstance(left, Draft) and not isinstance(right, Draft):
        left.steps += waits
        left.least_after_s = needed
        return []
    draft = right if isinstance(right, Draft) else Draft()
    draft.steps[:0] = waits
    draft.least_before_s = _pause_needed(left, draft, sizes)
    if isinstance(left, Gradient):
        draft.before.append(Wait(sizes.profile.gradient_s, "crusher"))
    if draft is right:
        return []
    draft.least_after_s = _pause_needed(draft, right, sizes)
    return [draft]


def _parted_at_long_waits(draft: Draft, sizes: Sizes) -> list[Draft]:
    """Leave the middle of each long wait free of RF. The draft before it answers for that time, or else the one after."""
    margin, found = sizes.margin_s, [replace(draft, steps=[], before=list(draft.before), after=[], least_after_s=0.0)]
    steps = merged(draft.steps)
    for k, step in enumerate(steps):
        current, fitting = found[-1], 2 * margin + 2 * sizes.rest_s
        patient = isinstance(step, Wait) and step.kind == "gates" and not sizes.by_pairs
        if isinstance(step, Turn) or step.full or step.seconds < max(fitting, _IDLE_AFTER_S if patient else 0.0):
            current.steps.append(step)
        elif not current.steps:
            current.before.append(Wait(step.seconds - margin, "idle"))
            current.steps.append(Wait(margin, step.kind))
            current.open_start = False
        else:
            is_last = k == len(steps) - 1
            current.steps.append(Wait(margin, step.kind))
            current.after.append(Wait(step.seconds - (margin if is_last else 2 * margin), "idle"))
            current.open_end = False
            if is_last:
                return [*found[:-1], replace(current, least_after_s=draft.least_after_s)]
            found.append(Draft([Wait(margin, step.kind)], open_start=False, relax=draft.relax, where=draft.where))
    return [*found[:-1], replace(found[-1], least_after_s=draft.least_after_s, open_end=draft.open_end)]


def _gates_s(steps: Sequence[Step]) -> float:
    return _seconds([step for step in steps if isinstance(step, Wait) and step.kind == "gates"])


def _wanted_extra_s(steps: Sequence[Step], sizes: Sizes) -> float:
    pulses_s = sum(soft_pulse_s(sizes.molecule, step.spin) for step in steps if isinstance(step, Turn) and step.angle)
    return (LEAST_STRETCH - 1) * _gates_s(steps) + PULSE_SHARE * pulses_s


def real_seconds(steps: Sequence[Step], sizes: Sizes) -> float:
    """Return the time that RF gets for some steps, margins apart. More helps the pulses, and harms by relaxation."""
    return _seconds(steps) + min(_wanted_extra_s(steps, sizes), (MOST_STRETCH - 1) * _gates_s(steps))


def _cut_times(steps: Sequence[Step], count: int) -> list[float]:
    """Choose times in the plan that part it about evenly, and that keep away from its turns."""
    total = _seconds(steps)
    clock = np.cumsum([step.seconds if isinstance(step, Wait) else 0.0 for step in steps])
    turns = np.array([-math.inf, *(time for time, step in zip(clock, steps) if isinstance(step, Turn))])
    nearby, found = np.linspace(-0.3, 0.3, 121) * total / count, []
    for k in range(1, count):
        times = np.round(k * total / count + nearby, 8)
        clearance = np.minimum(np.abs(times[:, None] - turns).min(axis=1), _FAR_FROM_A_TURN_S)
        found.append(float(times[np.argmax(clearance - 0.3 * np.abs(nearby))]))
    return found


def _cut(steps: Sequence[Step], times: Sequence[float]) -> list[list[Step]]:
    parts: list[list[Step]] = [[]]
    clock, ahead = 0.0, list(times)
    for step in steps:
        if isinstance(step, Wait):
            end = clock + step.seconds
            while ahead and ahead[0] < end:
                parts[-1].append(Wait(ahead[0] - clock, step.kind))
                parts.append([])
                clock = ahead.pop(0)
            step, clock = Wait(end - clock, step.kind), end
        parts[-1].append(step)
    return parts


def _turned(steps: Sequence[Step], sizes: Sizes) -> tuple[tuple[Step, ...], tuple[float, ...]]:
    """Turn each channel so that its first pulse has phase zero, which lets one shape serve every phase."""
    molecule, first = sizes.molecule, dict[str, float]()
    for step in steps:
        if isinstance(step, Turn) and step.angle:
            first.setdefault(molecule.spins[step.spin].isotope, step.phase)
    turned = [
        replace(step, phase=step.phase - first.get(molecule.spins[step.spin].isotope, 0.0))
        if isinstance(step, Turn)
        else step
        for step in steps
    ]
    return merged(turned), tuple(first.get(channel.isotope, 0.0) for channel in sizes.channels)


def play(draft: Draft, seconds: float, quiet_s: tuple[float, float], free: Groups, sizes: Sizes) -> Play:
    """Make one window of a draft. Its plan undoes the time that really passes on either side of the RF."""
    profile = sizes.profile
    before_s = profile.on_grid(_seconds(draft.before) + draft.least_before_s)
    if draft.before and draft.before[0].kind == "crusher":  # the least pause is that time already
        before_s = profile.on_grid(before_s - draft.before[0].seconds)
    after_s = profile.on_grid(max(_seconds(draft.after), draft.least_after_s))
    early = [Wait(-before_s, "undo")] if before_s else []
    late = [Wait(-after_s, "undo")] if after_s else []
    plan, phases = _turned([*early, *draft.before, *draft.steps, *draft.after, *late], sizes)
    waveform, hop_steps = sizes.waveform(seconds)
    window = Window(waveform, hop_steps, plan, free, sizes.rf_error, sizes.offset_error_hz, quiet_s)
    return Play(window, before_s, after_s, phases, draft.relax, where=draft.where)


def _count(real_s: float, longest_s: float) -> int:
    """Return how many windows to make: one, or an even number, as that keeps two cores busy."""
    lengths = real_s / longest_s
    return 1 if lengths < _OVERSIZE else 2 * math.ceil(lengths / _OVERSIZE / 2)


def _plays(draft: Draft, last_free: Groups, sizes: Sizes) -> Iterator[Play]:
    """Cut a draft into windows. The time beyond the plan goes to the cuts, and to each window as its pulses need it."""
    planned_s = _seconds(draft.steps)
    extra_s = real_seconds(draft.steps, sizes) - planned_s
    aligning = any(len(group) > 1 for group in last_free)
    margin_s = sizes.margin_s * (_ALIGNING_MARGINS if aligning and not sizes.length_is_set else 1.0)
    start_s = margin_s if draft.open_start else 0.0
    end_s = margin_s if draft.open_end else 0.0
    count = _count(planned_s + extra_s + start_s + end_s, sizes.window_s) if planned_s else 1
    parts = _cut(draft.steps, _cut_times(draft.steps, count))
    cut_s = min(_CUT_MARGIN_S, extra_s / (6 * count))
    extra_s -= (count - 1) * (2 * cut_s + sizes.rest_s)
    needs = np.array([_wanted_extra_s(steps, sizes) + sizes.rest_s for steps in parts])
    for k, (steps, share) in enumerate(zip(parts, needs / needs.sum())):
        part, quiet_s, free = replace(draft, steps=steps), (start_s, end_s), last_free
        if k > 0:
            part, quiet_s = replace(part, before=[], least_before_s=sizes.rest_s), (cut_s, quiet_s[1])
        if k < len(parts) - 1:
            part, quiet_s = replace(part, after=[], least_after_s=0.0), (quiet_s[0], cut_s)
            free = by_channel(sizes)
        seconds = max(_seconds(steps) + share * extra_s + sum(quiet_s), 2 * sizes.margin_s)
        yield play(part, float(seconds), quiet_s, free, sizes)


def by_channel(sizes: Sizes) -> Groups:
    return tuple(map(sizes.molecule.channel, sizes.molecule.isotopes))


def free_at_the_end(acquire: Acquire | None, sizes: Sizes) -> Groups:
    """Spins may owe z rotations of their own, unless they share a receiver or their couplings would show it."""
    molecule = sizes.molecule
    if acquire and molecule.strong_pairs:
        return by_channel(sizes)
    observed = molecule.channel(acquire.settled(molecule)[0]) if acquire else ()
    singles = tuple((k,) for k in range(len(molecule)) if k not in observed)
    return (observed, *singles) if observed else singles


def _reframe(draft: Draft, free: Groups, sizes: Sizes) -> Reframe | None:
    """Return the draft as a change of frame, if it is only a z rotation that the groups can take."""
    angles = [0.0] * len(sizes.molecule)
    for step in merged(draft.steps):
        if isinstance(step, Wait) or step.angle:
            return None
        angles[step.spin] = step.z
    if draft.steps and all(len({round(angles[k], 6) for k in group}) == 1 for group in free):
        return Reframe(tuple(angles))
    return None


def lay_out(runs: Sequence[Sequence[Piece]], acquire: Acquire | None, last_free: Groups, sizes: Sizes) -> list[Item]:
    """Return all that one scan plays, in order. At its end, each group of `last_free` may owe a z rotation."""
    parts, items = _drafts(runs, sizes), list[Item]()
    ending = _reframe(parts[-1], last_free, sizes) if parts and isinstance(parts[-1], Draft) else None
    timed = list(_with_pauses(parts[:-1] if ending else parts, acquire, sizes))
    for part in timed:
        if not isinstance(part, Draft):
            items.append(part)
            continue
        drafts = _parted_at_long_waits(part, sizes)
        for draft in drafts:
            is_last = part is timed[-1] and draft is drafts[-1] and not draft.after
            items += _plays(draft, last_free if is_last else by_channel(sizes), sizes)
    return [*items, ending] if ending else items
