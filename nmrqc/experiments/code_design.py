"""Does a code pay on this molecule? Compile the candidates, and simulate them with the cost of their own gates."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from nmrqc import codes
from nmrqc.codes.circuits import Circuits, searched
from nmrqc.codes.recovery.optimum import value_of
from nmrqc.codes.recovery.recoveries import targets_of
from nmrqc.compiler.network import network
from nmrqc.compiler.options import Options
from nmrqc.compiler.pipeline import compile_program
from nmrqc.program.gates import gate
from nmrqc.program.program import Barrier, Case, Preparation, Program, Refocus, Run
from nmrqc.simulator.sample.averaging import deviations
from nmrqc.spins.molecule import Molecule
from nmrqc.support import limits
from nmrqc.support.errors import NmrqcError
from nmrqc.support.linalg import Array, X, Y, Z
from nmrqc.support.progress import track

CANDIDATES = ("phase-flip", "leung4", "five-qubit", "search3", "search4")
# Inputs along +x, +y, +z and -z: enough to fix a channel on one qubit.
_INPUTS = (("h",), ("h", "s"), (), ("x",))


@dataclass(frozen=True, eq=False)
class Candidate:
    """A code on some spins, data first. Fidelities are entanglement fidelities, at the storage time asked for.

    `ideal` has free and perfect gates, and `fidelity` the compiled pulses; `curve` is that at each of the comparison's
    times. Between the two times of `pays`, the code beats the best bare spin.
    """

    name: str
    spins: tuple[str, ...]
    gates_s: float
    pulses: int
    ideal: float
    fidelity: float
    curve: Array = field(repr=False)
    pays: tuple[float, float] | None


@dataclass(frozen=True, eq=False)
class Comparison:
    molecule: Molecule = field(repr=False)
    storage_s: float
    bare_spin: str
    bare: float
    times: Array = field(repr=False)
    bare_curve: Array = field(repr=False)
    candidates: tuple[Candidate, ...]

    @property
    def best(self) -> Candidate | None:
        """The best code at the time asked for, or None if the bare spin is."""
        return max(
            (c for c in self.candidates if c.fidelity > self.bare + 1e-6), key=lambda c: c.fidelity, default=None
        )


def _bare(molecule: Molecule, seconds: float) -> Array:
    return np.array([spin.idle_fidelity(seconds) for spin in molecule.spins])


def _choose_spins(molecule: Molecule, count: int, seconds: float) -> tuple[int, ...] | None:
    """Grow a group from each spin by what costs least: its own decay, and everyone's during the gates that reach it."""
    distance, rates = np.array(network(molecule).distance), np.array([spin.r2 for spin in molecule.spins])
    loss, options = 1 - _bare(molecule, seconds), []
    with np.errstate(invalid="ignore"):
        reach = np.nan_to_num(3 * count * rates.mean() * distance, nan=np.inf, posinf=np.inf)
    for data in range(len(molecule)):
        group = [data]
        while len(group) < count:
            group.append(
                min(set(range(len(molecule))) - set(group), key=lambda k: reach[k, group].min() + loss[k] ** 2)
            )
        options.append((reach[data, group].sum() + np.sum(loss[group] ** 2), tuple(group)))
    return min(options)[1] if min(options)[0] < np.inf else None


def _simulated(
    molecule: Molecule, code: Circuits, spins: tuple[int, ...], times: Array, options: Options, coupling: str
) -> tuple[Array, float, int]:
    encode, recover = ([step.on(spins) for step in steps] for steps in (code.encoder, code.recover(code.n)))
    runs = (
        Run((*(gate(name, spins[0]) for name in names), Barrier(), *encode, Refocus(float(t), zeeman=True), *recover))
        for names in _INPUTS
        for t in times
    )
    schedule = compile_program(Program(molecule, tuple(Case((run,)) for run in runs), Preparation("pure")), options)
    outside, inside = 2 ** spins[0], 2 ** (len(molecule) - 1 - spins[0])
    reduced = (
        np.einsum("aibajb->ij", state.reshape((outside, 2, inside) * 2))
        for state in deviations(schedule, "auto", coupling)
    )
    x, y, up, down = np.array([[np.trace(p @ state).real for p in (X, Y, Z)] for state in reduced]).reshape(4, -1, 3)
    centre, shortest = (up + down) / 2, schedule.points[2 * len(times)].scans[0]
    return (
        (1 + (x - centre)[:, 0] + (y - centre)[:, 1] + (up - centre)[:, 2]) / 4,
        shortest.duration_s,
        shortest.pulse_count,
    )


def _window(times: Array, gain: Array) -> tuple[float, float] | None:
    """Return where a gain is positive, by interpolation. The end is infinite if it still is at the last time."""
    from scipy.interpolate import PchipInterpolator

    if gain.max() <= 1e-6:
        return None
    crossings, peak = PchipInterpolator(times, gain).roots(extrapolate=False), times[np.argmax(gain)]
    return float(crossings[crossings < peak].max(initial=0)), float(crossings[crossings > peak].min(initial=np.inf))


def compare(
    molecule: Molecule, seconds: float, names: Sequence[str], options: Options, coupling: str = "auto"
) -> Comparison:
    if not molecule.relaxes or not all(spin.r2 for spin in molecule.spins):
        raise NmrqcError(
            f"{molecule.name} does not give T2 or T1 for every spin",
            "copy it with 'nmrqc molecules NAME', and add yours",
        )
    if not 0 < seconds < 1e9:
        raise NmrqcError("the storage time must be positive", "try --time 100ms")
    limits.at_most(len(molecule), 9, "spins for a comparison of codes", "give a molecule of just the spins to use")
    slowest = 1 / min(spin.r2 for spin in molecule.spins)
    times = np.unique([0.0, seconds, *np.geomspace(slowest / 100, 3 * slowest, 17)])
    bare, at, found = np.array([_bare(molecule, t).max() for t in times]), int(np.searchsorted(times, seconds)), []
    for name in track(names or CANDIDATES, "compiling codes", len(names or CANDIDATES)):
        known = None if name in ("search2", "search3", "search4") else codes.named(name)
        size = known.n if known else int(name[-1])
        spins = _choose_spins(molecule, size, seconds) if size <= len(molecule) else None
        if names and (spins is None or known and known.k > 1):
            raise NmrqcError(
                f"{name} needs {size} coupled spins, and must hold one qubit", "choose another code or molecule"
            )
        if spins is None:
            continue
        noise = codes.Independent([codes.relaxation(molecule, molecule.names[k], seconds) for k in spins])
        if known:
            code, ideal = Circuits.of(known), codes.recover(known, noise, "lightest").entanglement_fidelity
        else:
            code = Circuits.of(search := searched(noise, size))
            ideal = value_of(search.recovery, targets_of(codes.images(search.isometry, noise)))
        curve, gates_s, pulses = _simulated(molecule, code, spins, times, options, coupling)
        labels = tuple(molecule.names[k] for k in spins)
        found.append(
            Candidate(name, labels, gates_s, pulses, ideal, float(curve[at]), curve, _window(times, curve - bare))
        )
    best = molecule.names[int(np.argmax(_bare(molecule, seconds)))]
    return Comparison(molecule, seconds, best, float(bare[at]), times, bare, tuple(found))
