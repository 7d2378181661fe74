"""The search for one window's fields, a round of a few steps at a time.

The infidelity is averaged over three cases: the RF too strong, too weak and right, with the offsets high, high and low.
To first order that adds the errors from the RF and from the offsets to the nominal ones, and lets none cancel another.
Rounds first ask for the whole tolerances, which set the pulse's character. While the goal is not met, later stages ask
for less of them, and so polish the nominal fidelity. Each round draws its own random numbers, so a search can resume.
"""

from dataclasses import dataclass, replace

import numpy as np

from nmrqc.pulses.control.guess import first_guess
from nmrqc.pulses.control.pair_errors import PairErrors
from nmrqc.pulses.control.plan import Wait, carry_out, undo
from nmrqc.pulses.control.solver import Descent, Model, P
from nmrqc.pulses.control.waveform import Case
from nmrqc.pulses.control.whole import Motion, Whole
from nmrqc.pulses.control.whole_errors import GateErrors, TransferErrors, draw_probes
from nmrqc.pulses.control.window import Terms, Window
from nmrqc.support.linalg import Array, dagger, pauli, z_signs

WHOLE_UP_TO = 8  # spins; a larger molecule is modelled pair by pair
_CHECKED_UP_TO = 13  # spins; up to here the pairs' model learns its higher orders from the whole molecule
_BLOCK_SPINS, _CHECKED_BLOCK_SPINS = 5, 8
_CHECKED_ERRORS = 2**15  # complex numbers in the states of that check; its own noise is then about 2% of the infidelity
_STEPS_IN_A_ROUND = 8
_PAIR_STEPS_IN_A_ROUND = 40  # they are that much cheaper
# For each stage: the shares of the tolerances in offset and in RF, and the share of the rounds by which it ends.
_STAGES = ((1.0, 1.0, 0.4), (0.3, 0.6, 0.75), (0.1, 0.45, 1.0))
_NEAR = 4.0  # times the goal: with the whole tolerances, this is near enough to go on to the next stage
_STALLED = 0.97  # a round that leaves this share of the infidelity has gained nothing
_FIRST_DAMPING = 0.3
# The deviation of each parameter's random part: in the first start, in later ones, and where the plan is a poor guide.
_NUDGE, _SHAKE, _SCRAMBLE = 0.02, 0.08, 1.0


@dataclass(frozen=True)
class Aim:
    """Stop at this infidelity, or after so many rounds. Poor searches may be followed by others, up to `starts`."""

    infidelity: float
    rounds: int
    seed: int
    starts: int = 1


@dataclass(frozen=True, eq=False)
class Search:
    """How far start number `start` has come."""

    start: int
    parameters: Array
    infidelity: float = 1.0
    damping: float = _FIRST_DAMPING
    rounds: int = 0
    stage: int = 0
    finished: bool = False


def begin(window: Window, aim: Aim, start: int) -> Search:
    """Start from the plan's own pulses. A little noise breaks their symmetry, and more gives later starts a new path."""
    parameters, size = first_guess(window), window.waveform.size
    if len(window.waveform.molecule) > WHOLE_UP_TO and start:
        spread = _SCRAMBLE
    else:
        spread = _SHAKE * min(max(start, 1), 2) if start or window.transfer else _NUDGE
    parameters[:size] += np.random.default_rng([aim.seed, start]).normal(0, spread, size)
    return Search(start, parameters)


def _cases(window: Window, stage: int) -> list[Case]:
    offset_share, rf_share, _ = _STAGES[stage]
    shift, error = offset_share * window.offset_error_hz, rf_share * window.rf_error
    return [Case(1.0, -shift, 0.5), Case(1 + error, shift, 0.25), Case(1 - error, shift, 0.25)]


def _matrix(terms: Terms) -> Array:
    matrix: Array = np.sum([coefficient * pauli(word) for coefficient, word in terms], axis=0)
    return matrix


def _missed(window: Window, cases: list[Case], parameters: Array, probes: Array) -> Array:
    """Return V'U on some states for each case, on the whole molecule."""
    waveform, molecule = window.waveform, window.waveform.molecule
    whole = Whole(waveform, cases, window.hop_steps, _CHECKED_BLOCK_SPINS)
    reached = np.empty((len(cases), *probes.shape), complex)
    reached[:, whole.states] = Motion(whole, parameters).evolve(np.tile(probes[whole.states], (len(cases), 1, 1)))
    levels = np.array([z_signs(len(molecule))[list(group)].sum(axis=0) / 2 for group in window.free])
    reached *= np.exp(1j * parameters[waveform.size :] @ levels)[:, None]
    return np.array([undo(window.plan, molecule, states, case.shift_hz) for states, case in zip(reached, cases)])


def _descend(model: Model[P], window: Window, aim: Aim, search: Search, steps: int) -> tuple[Search, float]:
    """Take a round's steps. Also return the share of the infidelity that is left."""
    descent = Descent(model, window.waveform, search.parameters, search.damping)
    before = descent.best.cost
    for _ in range(steps):
        if descent.best.point.infidelity < aim.infidelity and not descent.over_a_limit or not descent.step():
            break
    best, damping = descent.best, min(descent.damping, _FIRST_DAMPING)
    found = replace(search, parameters=best.parameters, infidelity=best.point.infidelity, damping=damping)
    return found, best.cost / before


def _round_on_the_whole(window: Window, aim: Aim, search: Search, random: np.random.Generator) -> tuple[Search, float]:
    molecule, cases = window.waveform.molecule, _cases(window, search.stage)
    whole = Whole(window.waveform, cases, window.hop_steps, _BLOCK_SPINS)
    probes = draw_probes(2 ** len(molecule), len(cases), random)
    if window.transfer:
        gating = carry_out([Wait(window.transfer.after_s, "literal")], molecule, np.eye(2 ** len(molecule)))
        start = gating @ _matrix(window.transfer.start) @ dagger(gating)
        transfer = TransferErrors(whole, probes, start, _matrix(window.transfer.end))
        return _descend(transfer, window, aim, search, _STEPS_IN_A_ROUND)
    wanted = np.array([carry_out(window.plan, molecule, states, case.shift_hz) for states, case in zip(probes, cases)])
    return _descend(GateErrors(whole, probes, wanted, window.free), window, aim, search, _STEPS_IN_A_ROUND)


def _round_on_pairs(window: Window, aim: Aim, search: Search, random: np.random.Generator) -> tuple[Search, float]:
    size, cases = 2 ** len(window.waveform.molecule), _cases(window, search.stage)
    model = PairErrors(window.waveform, cases, window.plan, window.free)
    if search.stage == 0 or size > 2**_CHECKED_UP_TO:
        return _descend(model, window, aim, search, _PAIR_STEPS_IN_A_ROUND)
    (probes,) = draw_probes(size, 1, random, _CHECKED_ERRORS)

    def measured(missed: Array) -> float:
        overlaps = np.abs((probes.conj() * missed).sum(axis=(1, 2))) / np.linalg.norm(missed, axis=(1, 2))
        return float(1 - [case.weight for case in cases] @ overlaps**2 / probes.shape[1])

    missed = _missed(window, cases, search.parameters, probes)
    before = replace(search, infidelity=measured(missed))
    model.learn(search.parameters, probes, missed)
    after, _ = _descend(model, window, replace(aim, infidelity=0.0), search, _PAIR_STEPS_IN_A_ROUND // 2)
    after = replace(after, infidelity=measured(_missed(window, cases, after.parameters, probes)))
    if after.infidelity > before.infidelity:  # the step went too far for what was learnt to hold
        return replace(before, damping=min(30 * after.damping, _FIRST_DAMPING)), 1.0
    return after, after.infidelity / before.infidelity


def advance(task: tuple[Window, Aim, Search]) -> Search:
    """Make one more round."""
    window, aim, search = task
    random = np.random.default_rng([aim.seed, search.start, search.rounds])
    on_pairs = len(window.waveform.molecule) > WHOLE_UP_TO
    found, left = (_round_on_pairs if on_pairs else _round_on_the_whole)(window, aim, search, random)
    found = replace(found, rounds=search.rounds + 1)
    measured = search.stage > 0 or not on_pairs  # the pairs' first stage knows nothing of the higher orders
    if measured and found.infidelity < aim.infidelity:
        return replace(found, finished=True)
    near = search.stage == 0 and found.infidelity < _NEAR * aim.infidelity
    if not (near or left > _STALLED or found.rounds >= _STAGES[search.stage][2] * aim.rounds):
        return found
    if search.stage == len(_STAGES) - 1:
        return replace(found, finished=True)
    return replace(found, stage=search.stage + 1)
