"""The coherent fidelity F = |Tr(V'U) / d|^2 of physical pulses, against the ideal ones that they stand for.

U is the physical scan, as the spins feel it through the probe, under the full Hamiltonian.
V is the ideal scan as the compiler meant it: its `planned` delays under weak coupling, without the couplings that it was
told to ignore, and its literal events under the full Hamiltonian. Both end with the z rotations that they owe.
A gradient is not unitary and is left out of both, but in V the ZZ couplings act for the time that it adds to the program.
A timed gradient is in both, as the delay that it is at the centre of the sample.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from nmrqc.compiler.options import Options
from nmrqc.schedule.events import Delay, Event, Gradient, Rf
from nmrqc.schedule.probe import as_felt
from nmrqc.schedule.schedule import Scan, Schedule
from nmrqc.simulator import traces
from nmrqc.simulator.propagator import Propagates, propagator_for
from nmrqc.spins.molecule import Molecule
from nmrqc.spins.multiplets import state_count
from nmrqc.support.errors import NmrqcError
from nmrqc.support.linalg import Array

MOST_SPINS = 12
_WHOLE_TRACE_SPINS = 5  # up to here the whole trace costs no more than a few states
_WHOLE_TRACE_WITH_GROUPS = 8  # in qubits; their RF is diagonalised, which costs more than all the states do
# Past nine spins no shape's matrix is kept, so each scan costs in full. These are a minute or two of work on twelve.
_SHARING_SPINS = 9
_MOST_EVENTS, _MOST_STEPS = 4000, 20_000


def size_in_qubits(molecule: Molecule) -> float:
    """Return the number of qubits that would have as many states to follow."""
    return math.log2(state_count(molecule))


def without_gradients(scan: Scan) -> Scan:
    return replace(scan, events=tuple(event for event in scan.events if not isinstance(event, Gradient)))


def _gradients(events: Sequence[Event]) -> Iterator[tuple[Gradient, float]]:
    """Yield each gradient, and the time for which the spins are left alone after it."""
    for k, event in enumerate(events):
        if isinstance(event, Gradient):
            delays = takewhile(lambda later: isinstance(later, Delay), events[k + 1 :])
            yield event, sum(delay.duration_s for delay in delays)


def added_times(ideal: Scan, physical: Scan) -> list[float]:
    """Return the time that each gradient adds. One that does not say adds what the pause after it has grown by."""
    pairs = zip(_gradients(ideal.events), _gradients(physical.events))
    return [played.added_s or max(real_s - meant_s, 0.0) for (_, meant_s), (played, real_s) in pairs]


def during_gradient(ideal: Propagates, seconds: float, states: Array) -> Array:
    """Let the ZZ couplings act, and not the offsets."""
    couplings = ideal.energies + np.pi * ideal.molecule.offsets @ ideal.z
    evolved: Array = np.exp(-1j * seconds * couplings)[:, None] * states
    return evolved


class _Scans(NamedTuple):
    """One scan as it is meant, as it is sent to the probe, and as the spins feel it."""

    ideal: Scan
    sent: Scan
    felt: Scan


class _Comparison:
    """Plays ideal and physical scans side by side. It remembers the shapes that it has played."""

    def __init__(self, molecule: Molecule, ignore_below: float, rf_scale: float = 1.0, shift_hz: float = 0.0) -> None:
        self.molecule = molecule
        self.planned = propagator_for(Options(ignore_below=ignore_below).planned(molecule), False)
        self.literal = self.real = propagator_for(molecule, True, quick=True)
        if shift_hz or rf_scale != 1:
            spins = tuple(replace(spin, offset_hz=spin.offset_hz + shift_hz) for spin in molecule.spins)
            scales = dict.fromkeys(molecule.isotopes, rf_scale)
            self.real = propagator_for(replace(molecule, spins=spins), True, scales, quick=True)

    def _meant(self, ideal: Scan, added_s: Iterator[float], states: Array) -> Array:
        for event in ideal.events:
            if isinstance(event, Gradient):
                states = during_gradient(self.literal, next(added_s, 0.0), states)
            elif isinstance(event, Delay) and event.planned:
                states = self.planned.event(event, states)
            else:
                states = self.literal.event(event, states)
        return self.literal.scan(replace(ideal, events=()), states)

    def _overlaps(self, scans: _Scans, states: Array) -> Array:
        meant = self._meant(scans.ideal, iter(added_times(scans.ideal, scans.sent)), states)
        return traces.overlaps(meant, self.real.scan(without_gradients(scans.felt), states))

    def worst(self, compared: Sequence[_Scans]) -> float:
        overlaps = [partial(self._overlaps, scans) for scans in compared]
        exact_up_to = _WHOLE_TRACE_SPINS if self.molecule.all_qubits else _WHOLE_TRACE_WITH_GROUPS
        return traces.worst(overlaps, traces.Probes(self.molecule), exact_up_to).fidelity


def coherent_fidelity(
    ideal: Scan, physical: Scan, molecule: Molecule, rf_scale: float = 1.0, shift_hz: float = 0.0
) -> float:
    """Return F for one scan, to 0.003. The physical one has its RF multiplied by `rf_scale`, and every offset shifted."""
    return _Comparison(molecule, 0.0, rf_scale, shift_hz).worst([_Scans(ideal, physical, physical)])


def _too_dear(molecule: Molecule, scans: Sequence[Scan]) -> bool:
    spins = size_in_qubits(molecule)
    if molecule.all_qubits and spins <= _SHARING_SPINS:
        return False
    events = [event for scan in scans for event in scan.events]
    steps = sum(event.steps for event in events if isinstance(event, Rf))
    size = math.exp2(spins - MOST_SPINS)
    return size * len(events) > _MOST_EVENTS or size * steps > _MOST_STEPS


def worst_fidelity(ideal: Schedule, physical: Schedule) -> float | None:
    """Return F for the worst scan, to 0.003, or None if the schedule is too large to simulate."""
    molecule = physical.molecule
    if size_in_qubits(molecule) > MOST_SPINS:
        return None
    try:
        felt = as_felt(physical)
    except NmrqcError:  # a pulse has too many steps to follow the probe through it
        return None
    every = map(_Scans, ideal.all_scans(), physical.all_scans(), felt.all_scans())
    distinct = list(
        {(scans.ideal.events, scans.ideal.owed_z_deg, scans.ideal.acquire): scans for scans in every}.values()
    )
    if _too_dear(molecule, [scans.felt for scans in distinct]):
        return None
    ignore_below = ideal.about.get("ignore_below")
    return _Comparison(molecule, ignore_below if isinstance(ignore_below, int | float) else 0.0).worst(distinct)
