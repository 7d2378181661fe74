"""A whole task as one pulse: some gates, or a transfer between two states.

With no length given, a short one is searched for. The first try is as long as `--pulses shaped` would take. It is then
shortened while the goal is still met, or else lengthened until it is. On a large molecule any length is only a
bound, as a shorter pulse is often better.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from nmrqc.pulses.assembly import assemble
from nmrqc.pulses.control.plan import Step, Wait
from nmrqc.pulses.control.search import WHOLE_UP_TO, Aim
from nmrqc.pulses.control.window import Terms, Transfer
from nmrqc.pulses.designing import Design, design_windows
from nmrqc.pulses.pieces import Stretch, merged, pieces_of
from nmrqc.pulses.sizes import Sizes
from nmrqc.pulses.style import Style
from nmrqc.pulses.windows import Draft, Play, free_at_the_end, play, real_seconds
from nmrqc.schedule.events import Acquire, Delay
from nmrqc.schedule.schedule import Scan
from nmrqc.spins.molecule import Molecule
from nmrqc.support import limits
from nmrqc.support.errors import NmrqcError
from nmrqc.support.parallel import Workers

USUAL_FIDELITY = 0.999
_AIM_SHARE = 0.5  # of the infidelity asked for, as the search only estimates it
_ROUNDS, _STARTS = 24, 2
_PAIRS_ROUNDS, _PAIRS_STARTS = 6, 6  # a short pulse on many spins has many poor optima, and each start is cheap
_FACTOR, _MOST_TRIES = 1.3, 5  # between the lengths tried
_MOST_SHORTENINGS, _PAIRS_TURN_S = 2, 1.2e-3
_SHORTEST_S = 2e-5
_MOST_PARAMETERS = 6000  # a step's work grows as their cube
_BAND_CYCLES = 8.0  # a short pulse may reach this many cycles of its length from each spin


def _shortest(attempt: Callable[[float], tuple[Play, Design]], seconds: float, goal: float) -> tuple[Play, Design]:
    best = attempt(seconds)
    shortening = best[1].infidelity < goal
    for _ in range(_MOST_TRIES - 1):
        seconds = seconds / _FACTOR if shortening else seconds * _FACTOR
        found = attempt(seconds)
        if found[1].infidelity < goal:
            best = found
            if not shortening:
                break
        elif shortening or found[1].infidelity > best[1].infidelity / _FACTOR:
            break
        else:
            best = found
    return best


def _best_within(attempt: Callable[[float], tuple[Play, Design]], seconds: float, goal: float) -> tuple[Play, Design]:
    """Also try shorter pulses, if the goal is missed. Couplings among close spins cannot be refocused."""
    best = attempt(seconds)
    for _ in range(_MOST_SHORTENINGS):
        if best[1].infidelity < goal:
            break
        seconds /= _FACTOR
        found = attempt(seconds)
        if found[1].infidelity > _FACTOR * best[1].infidelity:
            break
        best = min(best, found, key=lambda pulse: pulse[1].infidelity)
    return best


def _planned_s(steps: tuple[Step, ...]) -> float:
    return sum(step.seconds for step in steps if isinstance(step, Wait))


def _design(
    steps: tuple[Step, ...],
    transfer: Transfer | None,
    usual_s: float,
    seconds: float | None,
    sizes: Sizes,
    style: Style,
    workers: Workers,
    acquire: Acquire | None = None,
    unreachable: float = 0.0,
) -> Scan:
    profile, goal = sizes.profile, 1 - (style.fidelity or USUAL_FIDELITY)
    free = () if transfer else free_at_the_end(acquire, sizes)
    after_s = 0.0
    if acquire:
        after_s = profile.dead_time_s + (profile.gating_s if acquire.decouple else 0.0)
    aim = Aim(
        _AIM_SHARE * goal + (1 - _AIM_SHARE) * unreachable, _PAIRS_ROUNDS if sizes.by_pairs else _ROUNDS, style.seed
    )

    def attempt(length_s: float) -> tuple[Play, Design]:
        quiet_s = float(np.clip((length_s - _planned_s(steps)) / 2, 0.05 * length_s, sizes.margin_s))
        wide = tuple(replace(c, band_hz=max(c.band_hz, _BAND_CYCLES / length_s)) for c in sizes.channels)
        draft = Draft(list(steps), least_before_s=0.0 if transfer else profile.gating_s, least_after_s=after_s)
        one = play(
            draft, length_s - profile.gating_s - after_s, (quiet_s, quiet_s), free, replace(sizes, channels=wide)
        )
        one = replace(one, window=replace(one.window, transfer=transfer), before_s=profile.gating_s)
        hint = "make it shorter, or use 'compile --pulses shaped', which cuts it into parts"
        limits.at_most(one.window.waveform.size, _MOST_PARAMETERS, "parameters in one pulse", hint)
        starts = _PAIRS_STARTS if sizes.by_pairs else _STARTS
        return one, design_windows({one.window: aim}, workers, starts)[one.window]

    if seconds is not None and seconds < _SHORTEST_S + profile.gating_s:
        raise NmrqcError(f"a pulse of {seconds:g} s is too short to shape", "give a time such as 2 ms")
    if sizes.by_pairs:
        one, design = _best_within(attempt, seconds or min(usual_s, _planned_s(steps) + _PAIRS_TURN_S), goal)
    else:
        one, design = attempt(seconds) if seconds else _shortest(attempt, usual_s, goal)
    return Scan(*assemble([one], {one.window: design}, sizes.molecule, profile))


def gates_as_one_pulse(scan: Scan, molecule: Molecule, seconds: float | None, style: Style, workers: Workers) -> Scan:
    """Return a gating delay and one rf event, lasting at most `seconds` in all, that do what an ideal scan does."""
    ((pieces,),) = pieces_of([scan], molecule)
    steps: list[Step] = []
    for piece in pieces:
        if isinstance(piece, Stretch):
            steps += piece.steps
        elif isinstance(piece, Delay):
            steps.append(Wait(piece.duration_s, "literal"))
        else:
            raise NmrqcError("one pulse can stand only for gates, pulses and delays", "take this out", piece.where)
    plan = merged(steps)
    sizes = Sizes.suiting(molecule, style, [plan])
    return _design(
        plan, None, real_seconds(plan, sizes) + 2 * sizes.margin_s, seconds, sizes, style, workers, scan.acquire
    )


def _usual_transfer_s(transfer: Transfer, sizes: Sizes) -> float:
    """Allow 1 / 2J for each coupling of the strongest chain that joins the spins involved."""
    zz = np.abs(sizes.molecule.zz)
    left = {k for _, word in (*transfer.start, *transfer.end) for k, letter in enumerate(word) if letter != "I"}
    reached, seconds = {left.pop()}, 2 * sizes.margin_s
    while left:
        links = [(zz[a, b], b) for a in reached for b in range(len(zz)) if b not in reached]
        j_hz, spin = max(links)
        if not j_hz:
            break
        seconds += 0.5 / j_hz
        reached.add(spin)
        left.discard(spin)
    return float(seconds)


def transfer_as_one_pulse(
    start: Terms, end: Terms, bound: float, molecule: Molecule, seconds: float | None, style: Style, workers: Workers
) -> Scan:
    """Return a gating delay and one rf event that take one state as near to another as they can. No z is owed.

    `bound` is the greatest overlap that any unitary gives.
    """
    limits.at_most(
        len(molecule), WHOLE_UP_TO, "spins for a transfer", "use a molecule file with only the spins involved"
    )
    sizes = Sizes.for_any_task(molecule, style)
    transfer = Transfer(start, end, style.spectrometer.gating_s)
    return _design(
        (), transfer, _usual_transfer_s(transfer, sizes), seconds, sizes, style, workers, unreachable=1 - bound
    )
