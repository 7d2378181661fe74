"""Does a code pay on this molecule? Compile the candidates, and simulate them with the cost of their own gates.

Encoding, storage and recovery make a channel on the data spin, which takes a Bloch vector r to M r + c. Its
entanglement fidelity is (1 + Tr M) / 4. A code pays where that is above the best bare spin's.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from nmrqc import codes
from nmrqc.codes.circuits import Circuits, searched
from nmrqc.codes.recovery.optimum import value_of
from nmrqc.codes.recovery.recoveries import targets_of
from nmrqc.compiler.network import network
from nmrqc.compiler.options import Options
from nmrqc.compiler.pipeline import compile_program
from nmrqc.program.gates import Gate, gate
from nmrqc.program.program import Barrier, Case, Preparation, Program, Refocus, Run
from nmrqc.schedule.schedule import Schedule
from nmrqc.simulator.sample.averaging import deviations
from nmrqc.spins.molecule import Molecule
from nmrqc.support import limits
from nmrqc.support.errors import NmrqcError
from nmrqc.support.linalg import Array, X, Y, Z
from nmrqc.support.progress import track

CANDIDATES = ("phase-flip", "leung4", "five-qubit", "search3", "search4")
# Inputs along +x, +y, +z and -z: enough to fix a channel on one qubit.
_INPUTS = (("h",), ("h", "s"), (), ("x",))
_SEARCH_SIZES = {"search2": 2, "search3": 3, "search4": 4}  # the spins of each code that is searched for
_MOST_SPINS = 9  # each point is a density matrix of the whole molecule
_LEAST_GAIN = 1e-6  # a code that gains less fidelity than this does not pay
_NO_DECAY = 1e-9  # a Bloch vector that loses less than this share has lost it to rounding
_LONGEST_S = 1e9  # far past any relaxation time
_CURVE_T2S = (0.01, 3.0)  # the curves' first and last storage time, in units of the longest T2
_CURVE_POINTS = 17
_GATES_PER_SPIN = 3  # a rough count of the two-spin gates that encoding and recovery take, for choosing spins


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
    """Codes against the best bare spin, `bare_spin`, whose entanglement fidelity after `storage_s` is `bare`.

    `bare_curve` is the fidelity of the best bare spin at each of `times`, in seconds.
    """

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
        paying = [candidate for candidate in self.candidates if candidate.fidelity > self.bare + _LEAST_GAIN]
        return max(paying, key=lambda candidate: candidate.fidelity, default=None)


def _bare(molecule: Molecule, seconds: float) -> Array:
    """Return the entanglement fidelity of each spin, left alone for a time."""
    return np.array([spin.idle_fidelity(seconds) for spin in molecule.spins])


def _choose_spins(molecule: Molecule, count: int, seconds: float) -> tuple[int, ...] | None:
    """Grow a group from each spin by what costs least: its own decay, and everyone's during the gates that reach it.

    A code corrects one error, so a spin's own loss counts in second order. None means that no group is connected.
    """
    if count > len(molecule):
        return None
    gate_times = np.array(network(molecule).distance)
    mean_rate = np.mean([spin.r2 for spin in molecule.spins])
    gate_loss = _GATES_PER_SPIN * count * mean_rate * gate_times
    storage_loss = (1 - _bare(molecule, seconds)) ** 2
    groups = []
    for data in range(len(molecule)):
        group = [data]
        while len(group) < count:
            free = [k for k in range(len(molecule)) if k not in group]
            group.append(min(free, key=lambda k: gate_loss[k, group].min() + storage_loss[k]))
        groups.append((gate_loss[data, group].sum() + storage_loss[group].sum(), tuple(group)))
    loss, best = min(groups)
    return best if loss < np.inf else None


def _stored(molecule: Molecule, data: int, encode: Sequence[Gate], recover: Sequence[Gate], times: Array) -> Program:
    """Return the program that encodes, waits and recovers: each time for the first input, then for the next."""
    cases = []
    for names in _INPUTS:
        prepare = [gate(name, data) for name in names]
        for seconds in times:
            run = Run((*prepare, Barrier(), *encode, Refocus(float(seconds), zeeman=True), *recover))
            cases.append(Case((run,)))
    return Program(molecule, tuple(cases), Preparation("pure"))


def _memory(molecule: Molecule, code: Circuits, spins: tuple[int, ...], times: Array) -> Program:
    encode = [step.on(spins) for step in code.encoder]
    recover = [step.on(spins) for step in code.recover(code.n)]
    return _stored(molecule, spins[0], encode, recover, times)


def _bloch_vector(state: Array, spin: int) -> list[float]:
    """Return <X>, <Y> and <Z> of one spin."""
    before = 2**spin
    after = len(state) // (2 * before)
    reduced = np.einsum("aibajb->ij", state.reshape(before, 2, after, before, 2, after))
    return [np.trace(pauli @ reduced).real for pauli in (X, Y, Z)]


def _shrinking(schedule: Schedule, data: int, coupling: str) -> Array:
    """Simulate a compiled `_stored`, and return M_xx, M_yy and M_zz (rows) at each of its times."""
    outputs = np.array([_bloch_vector(state, data) for state in deviations(schedule, "auto", coupling)])
    x, y, up, down = outputs.reshape(len(_INPUTS), -1, 3)
    centre = (up + down) / 2
    return np.array([(x - centre)[:, 0], (y - centre)[:, 1], (up - centre)[:, 2]])


def _fidelities(shrinking: Array) -> Array:
    fidelities: Array = (1 + shrinking.sum(axis=0)) / 4
    return fidelities


def _beyond_t1_and_t2(molecule: Molecule) -> bool:
    return molecule.surroundings.has_redfield or bool(molecule.surroundings.noises)


def _left_alone(molecule: Molecule, times: Array, options: Options, coupling: str) -> list[Array]:
    """Simulate the `_shrinking` of each bare spin, under the same echoes as a code."""
    programs = [_stored(molecule, k, (), (), times) for k in range(len(molecule))]
    return [_shrinking(compile_program(program, options), k, coupling) for k, program in enumerate(programs)]


def _apparent(molecule: Molecule, seconds: float, options: Options, coupling: str) -> Molecule:
    """Give each spin the T1 and T2 that would shrink it as far in this time as all its relaxation and noise do."""
    if not _beyond_t1_and_t2(molecule):
        return molecule
    spins = []
    for spin, shrinking in zip(molecule.ideal().spins, _left_alone(molecule, np.array([seconds]), options, coupling)):
        x, y, z = shrinking.ravel()
        decays = -np.log(np.clip([z, (x + y) / 2], _LEAST_GAIN, 1))
        t1_s, t2_s = (float(seconds / decay) if decay > _NO_DECAY else None for decay in decays)
        if t1_s and t2_s:
            t2_s = min(t2_s, 2 * t1_s)
        spins.append(replace(spin, t1_s=t1_s, t2_s=t2_s))
    return replace(molecule.ideal(), spins=tuple(spins))


def _bare_curves(molecule: Molecule, times: Array, options: Options, coupling: str) -> Array:
    """Return the entanglement fidelity of each spin (rows) at each time."""
    if _beyond_t1_and_t2(molecule):
        return np.array([_fidelities(shrinking) for shrinking in _left_alone(molecule, times, options, coupling)])
    return np.array([_bare(molecule, time) for time in times]).T


def _window(times: Array, gain: Array) -> tuple[float, float] | None:
    """Return where a gain is positive, by interpolation. The end is infinite if it still is at the last time."""
    from scipy.interpolate import PchipInterpolator

    if gain.max() <= _LEAST_GAIN:
        return None
    crossings = PchipInterpolator(times, gain).roots(extrapolate=False)
    peak = times[np.argmax(gain)]
    return float(crossings[crossings < peak].max(initial=0)), float(crossings[crossings > peak].min(initial=np.inf))


def _placed(molecule: Molecule, name: str, seconds: float, required: bool) -> tuple[int, ...] | None:
    """Choose the spins for a code. One that does not fit is refused if it is `required`, and otherwise gets None."""
    if name in _SEARCH_SIZES:
        size, qubits = _SEARCH_SIZES[name], 1
    else:
        code = codes.named(name)
        size, qubits = code.n, code.k
    spins = _choose_spins(molecule, size, seconds)
    if required and (spins is None or qubits > 1):
        raise NmrqcError(
            f"{name} needs {size} coupled spins, and must hold one qubit", "choose another code or molecule"
        )
    return spins


def _circuits(molecule: Molecule, name: str, spins: tuple[int, ...], seconds: float) -> tuple[Circuits, float]:
    """Return a code's circuits, and its fidelity under these spins' relaxation if the gates were free and perfect."""
    noise = codes.Independent([codes.relaxation(molecule, molecule.names[k], seconds) for k in spins])
    if name in _SEARCH_SIZES:
        search = searched(noise, len(spins))
        return Circuits.of(search), value_of(search.recovery, targets_of(codes.images(search.isometry, noise)))
    code = codes.named(name)
    return Circuits.of(code), codes.recover(code, noise, "lightest").entanglement_fidelity


def _check(molecule: Molecule, seconds: float) -> None:
    molecule.require_qubits("a comparison of codes", "give a molecule of just the spins to use")
    if not 0 < seconds < _LONGEST_S:
        raise NmrqcError("the storage time must be positive", "try --time 100ms")
    limits.at_most(
        len(molecule), _MOST_SPINS, "spins for a comparison of codes", "give a molecule of just the spins to use"
    )


def compare(
    molecule: Molecule, seconds: float, names: Sequence[str], options: Options, coupling: str = "auto"
) -> Comparison:
    """Compare the codes named, or with none those of CANDIDATES that fit, for a storage time in seconds."""
    _check(molecule, seconds)
    apparent = _apparent(molecule, seconds, options, coupling)
    if not all(spin.r2 for spin in apparent.spins):
        raise NmrqcError(
            f"{molecule.name} does not give T2 or T1 for every spin",
            "copy it with 'nmrqc molecules NAME', and add yours",
        )
    longest_t2 = 1 / min(spin.r2 for spin in apparent.spins)
    first, last = (share * longest_t2 for share in _CURVE_T2S)
    times = np.unique([0.0, seconds, *np.geomspace(first, last, _CURVE_POINTS)])
    asked = int(np.searchsorted(times, seconds))
    bare_curves = _bare_curves(molecule, times, options, coupling)
    bare = bare_curves.max(axis=0)
    tried = names if names else CANDIDATES
    candidates = []
    for name in track(tried, "compiling codes", len(tried)):
        spins = _placed(apparent, name, seconds, required=bool(names))
        if spins is None:
            continue
        circuits, ideal = _circuits(apparent, name, spins, seconds)
        schedule = compile_program(_memory(molecule, circuits, spins, times), options)
        curve = _fidelities(_shrinking(schedule, spins[0], coupling))
        gates_alone = schedule.points[_INPUTS.index(()) * len(times)].scans[0]  # no input gate, and no storage
        candidates.append(
            Candidate(
                name=name,
                spins=tuple(molecule.names[k] for k in spins),
                gates_s=gates_alone.duration_s,
                pulses=gates_alone.pulse_count,
                ideal=ideal,
                fidelity=float(curve[asked]),
                curve=curve,
                pays=_window(times, curve - bare),
            )
        )
    best_spin = molecule.names[int(np.argmax(bare_curves[:, asked]))]
    return Comparison(molecule, seconds, best_spin, float(bare[asked]), times, bare, tuple(candidates))
