"""Give like spins one frame where they need it. Copies of a fixed shape cannot do that, so optimal control does."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nmrqc.pulses.control.plan import Turn
from nmrqc.pulses.one_by_one.clock import Clock, Played, pause
from nmrqc.pulses.one_by_one.layers import Align, End, like_spins
from nmrqc.schedule.events import Acquire, Delay, Rf
from nmrqc.spins.molecule import Molecule
from nmrqc.support.linalg import Array, wrap
from nmrqc.support.parallel import Workers

_SAME_FRAME = 2e-3  # radians; a z rotation this small costs 1e-6 of fidelity


def _differences(lag: Array, isotope: str, molecule: Molecule) -> Array:
    """Return the lags of a channel's spins, counted from that of its first."""
    spins = molecule.channel(isotope)
    return np.array([wrap(lag[k] - lag[spins[0]]) for k in spins])


def _is_aligned(lag: Array, isotopes: Sequence[str], molecule: Molecule) -> bool:
    return all(np.abs(_differences(lag, name, molecule)).max() <= _SAME_FRAME for name in isotopes)


def _designed(turns: Sequence[Turn], then_z: Array, acquire: Acquire | None, clock: Clock, workers: Workers) -> Played:
    """Play  Rz(then_z) . turns . Rz(lag)  exactly. The lag after it is the same for the spins that need one frame.

    Each channel's common z rotation is left out of the plan, so that the steps of a phase cycle share their shape.
    """
    from nmrqc.pulses.optimal_control import shape_plan

    molecule, by_spin = clock.molecule, {turn.spin: turn for turn in turns}
    events, clock = pause(clock)
    whole = [by_spin.get(k, Turn(k, 0.0, 0.0)) for k in range(len(molecule))]
    z = clock.lag + np.array([turn.z for turn in whole]) + then_z
    common = np.array([z[molecule.channel(spin.isotope)[0]] for spin in molecule.spins])
    plan = [Turn(k, turn.angle, turn.phase - clock.lag[k], z[k] - common[k]) for k, turn in enumerate(whole)]
    shaped, owed_deg = shape_plan(plan, acquire, molecule, clock.style, workers, keep_aligned=acquire is None)
    for event in shaped:
        event = replace(event, where=clock.where)
        events.append(replace(event, relax=clock.relax) if isinstance(event, Delay | Rf) else event)
    return events, replace(clock, lag=common + np.radians(owed_deg))


def play_align(move: Align, clock: Clock, workers: Workers) -> Played:
    """Design a shape, unless there is nothing to turn and the frames will agree as they are."""
    gap_s = move.gap_s or 0.0
    if move.gap_s is not None:
        coming = pause(clock, gap_s=gap_s)[1].lag
    else:  # the literal delay will make up the time that is pending or overspent
        coming = clock.lag + clock.precession(clock.pending_s + clock.carried_s)
    if not move.turns and _is_aligned(coming, move.isotopes, clock.molecule):
        return [], clock
    events, clock = _designed(move.turns, clock.precession(gap_s), None, clock, workers)
    return events, replace(clock, lag=clock.lag - clock.precession(gap_s), carried_s=0.0)


def _last_pause(acquire: Acquire | None, clock: Clock) -> Played:
    """Play the pending delay, and the dead time as part of it."""
    events, clock = pause(clock)
    if not acquire:
        return events, clock
    profile, dead_s = clock.style.spectrometer, clock.style.spectrometer.dead_time_s
    if acquire.decouple:  # the decoupler needs a moment to switch its power
        dead_s += profile.gating_s
    if seconds := profile.on_grid(dead_s + sum(event.duration_s for event in events)):
        events = [Delay(seconds, clock.relax, where=clock.where)]
    return events, replace(clock, lag=clock.lag + clock.precession(dead_s))


def play_end(move: End, clock: Clock, workers: Workers) -> Played:
    """Finish a scan. The lag after it is all that the scan owes."""
    molecule, owed = clock.molecule, np.radians(move.owed_z_deg)
    events, ended = _last_pause(move.acquire, clock)
    lag = ended.lag.copy()
    if not clock.style.shaped:  # the phases of hard pulses did not follow the lags of like spins
        lag[like_spins(molecule)] = 0.0
    lag += owed
    if move.turns or not (move.untouched or _is_aligned(lag, move.isotopes, molecule)):
        return _designed(move.turns, owed, move.acquire, clock, workers)
    for isotope in move.isotopes:
        spins = list(molecule.channel(isotope))
        lag[spins] = lag[spins[0]] + _differences(lag, isotope, molecule).mean()
    return events, replace(ended, lag=lag)
