"""Effective pure states from the thermal state (Leung 2000, section 6.5). docs/experiments.md compares the methods."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import combinations, permutations

import numpy as np

from nmrqc.compiler.hadamard.matrices import field_powers
from nmrqc.program.gates import Gate, gate
from nmrqc.program.program import Barrier, Operation, Preparation, Program, Run
from nmrqc.schedule.events import Gradient, Pulse
from nmrqc.spins.molecule import Molecule
from nmrqc.support import limits
from nmrqc.support.errors import NmrqcError, located
from nmrqc.support.linalg import X

Scans = tuple[tuple[float, tuple[Operation, ...]], ...]
MOST_SPINS = 10


@dataclass(frozen=True)
class Recipe:
    """Weighted scans whose sum is `excess` |state><state| on the qubits, plus what gives no signal.

    With a `label` spin, that holds where the label is in `label_state`. `excess` is an absolute population.
    """

    name: str
    scans: Scans
    qubits: tuple[int, ...]
    excess: float
    label: int | None = None
    label_state: int = 0
    state: int = 0


def _polarisations(molecule: Molecule, spins: Sequence[int]) -> list[float]:
    return [molecule.polarisation(molecule.spins[k].isotope) for k in spins]


def _cnot_cost(molecule: Molecule, spins: Sequence[int]) -> np.ndarray:
    """Estimate the time of a CNOT between each two spins, directly or through others."""
    cost = 1 / np.maximum(np.abs(molecule.zz), 1e-6)
    for middle in range(len(molecule)):
        cost = np.minimum(cost, 2 * (cost[:, middle, None] + cost[middle]))
    return cost[np.ix_(spins, spins)]


def _spreading(words: Sequence[int], molecule: Molecule, spins: Sequence[int]) -> tuple[list[Gate], list[int]]:
    """Find CNOTs that turn single Zs into these independent products of Zs, and say which spin makes each.

    Bit k of a word stands for spins[k]. The words are reduced to single Zs by the cheapest useful CNOT at each step,
    or by elimination when none is useful, and the circuit is that reduction backwards.
    """
    words, steps, cost = list(words), [], _cnot_cost(molecule, spins)

    def after(control: int, target: int) -> list[int]:
        return [word ^ (word >> target & 1) << control for word in words]

    def step(control: int, target: int) -> None:
        words[:] = after(control, target)
        steps.append(gate("cx", spins[control], spins[target]))

    def gain(pair: tuple[int, int]) -> float:
        return (sum(map(int.bit_count, words)) - sum(map(int.bit_count, after(*pair)))) / cost[pair]

    while len(spins) > 1 and gain(best := max(permutations(range(len(spins)), 2), key=gain)) > 0:
        step(*best)
    taken: set[int] = set()
    for k in sorted(range(len(words)), key=lambda k: words[k].bit_count()):
        members = [bit for bit in range(len(spins)) if words[k] >> bit & 1]
        pivot = min(set(members) - taken, key=lambda bit: cost[bit, members].sum())
        taken.add(pivot)
        for bit in members:
            if bit != pivot:
                step(bit, pivot)
    return steps[::-1], [word.bit_length() - 1 for word in words]


def _cyclic(molecule: Molecule, spins: tuple[int, ...]) -> Recipe:
    """Average over the powers of one cyclic permutation of the nonzero states: multiplication in GF(2^n)."""
    n, powers = len(spins), field_powers(2, len(spins))
    scans = []
    for shift in range(len(powers)):
        gates, sources = _spreading([powers[(shift + k) % len(powers)] for k in range(n)], molecule, spins)
        swaps = []
        for k in range(n):
            if sources[k] != k:
                swaps.append(gate("swap", spins[k], spins[sources[k]]))
                sources = [{k: sources[k], sources[k]: k}.get(source, source) for source in sources]
        scans.append((1 / len(powers), (*swaps[::-1], *gates)))
    alike = len(set(_polarisations(molecule, spins))) == 1
    # Exchanging like spins does nothing to the thermal state.
    kept = tuple((weight, tuple(g for g in gates if not (alike and g.name == "swap"))) for weight, gates in scans)
    return Recipe("temporal (cyclic)", kept, spins, sum(_polarisations(molecule, spins)) / len(powers))


def _bases(n: int) -> list[list[int]]:
    """Part the 2^n - 1 products of Zs into the fewest independent sets, if possible of words that differ little."""
    fewest, random = math.ceil((2**n - 1) / n), np.random.default_rng(0)
    for _ in range(50 if n < 8 else 0):
        left, found, order = set(range(1, 2**n)), [], random.permutation(2**n)
        while left:
            chosen: list[int] = []
            span = {0}
            while options := left - span:
                word = min(options, key=lambda w: (min(((w ^ c).bit_count() for c in chosen), default=0), order[w]))
                chosen.append(word)
                left.remove(word)
                span |= {word ^ other for other in span}
            found.append(chosen)
        if len(found) == fewest:
            return found
    powers = field_powers(2, n)  # any n in a row are independent
    return [powers[start : start + n] for start in range(0, len(powers), n)]


def _products(molecule: Molecule, spins: tuple[int, ...]) -> Recipe:
    """Let each circuit make up to n of the Z products that sum to |0...0><0...0|.

    Spins that are more polarised than the weakest, or not needed, are inverted in part of that circuit's scans.
    """
    polarisation = np.array(_polarisations(molecule, spins))
    bases = _bases(len(spins))
    scans: list[tuple[float, tuple[Operation, ...]]] = []
    for words in bases:
        gates, sources = _spreading(words, molecule, spins)
        shares = np.zeros(len(spins))
        shares[sources] = polarisation.min() / polarisation[sources]
        upright = (1 + shares) / 2
        levels = np.unique([0.0, *upright, 1.0])
        for low, high in zip(levels, levels[1:]):
            flips = [gate("x", spins[k]) for k in np.nonzero(upright < high)[0]]
            # The barrier lets all the scans of one circuit share its compiled form.
            scans.append((float(high - low) / len(bases), (*flips, Barrier(True), *gates)))
    return Recipe("temporal (products)", tuple(scans), spins, float(polarisation.min()) / len(bases))


def _temporal(molecule: Molecule, spins: tuple[int, ...], scheme: str) -> Recipe:
    if scheme == "pair":
        if len(spins) != 2:
            raise NmrqcError("the two-scan form takes two spins", "name the data spin, then the ancilla")
        scans = ((0.5, ()), (0.5, (gate("cx", spins[1], spins[0]),)))
        return Recipe("temporal (pair)", scans, spins[:1], _polarisations(molecule, spins)[0], spins[1])
    if scheme == "cyclic" or not scheme and len(spins) <= 2:
        return _cyclic(molecule, spins)
    return _products(molecule, spins)


def _spatial(molecule: Molecule, spins: tuple[int, ...], _scheme: str) -> Recipe:
    """Halve the polarisations down the line of spins, then multiply each Z by |0><0| of every later spin.

    No crusher meets a term with two spins in the plane, so like spins leave no zero-quantum coherence.
    """
    ranked = sorted(spins, key=lambda k: -_polarisations(molecule, [k])[0])
    needed = 2.0 ** np.arange(len(ranked))[::-1] / _polarisations(molecule, ranked)
    tilts = [math.degrees(math.acos(share)) for share in needed / needed.max()]
    steps: list[Operation] = [Pulse((k,), tilt, 0.0) for k, tilt in zip(ranked, tilts) if tilt]
    steps += [Gradient(), Barrier(True)] if steps else []
    for spin, later in reversed(list(combinations(ranked, 2))):
        steps += [gate("cry", later, spin, angles=[math.pi / 2]), Gradient(), Barrier(True)]
    return Recipe("spatial", ((1.0, tuple(steps)),), spins, float(1 / needed.max()))


def _logical(molecule: Molecule, spins: tuple[int, ...], _scheme: str) -> Recipe:
    """Write the parity of three like spins into the first: the even states have populations 3, -1, -1, -1."""
    if len(spins) != 3 or len({molecule.spins[k].isotope for k in spins}) != 1:
        raise NmrqcError("logical labelling takes three spins of one isotope", "name the label, then the two qubits")
    label, first, second = spins
    cost = _cnot_cost(molecule, spins)
    if cost[1, 2] * 2 < cost[0, 2] or cost[1, 2] * 2 < cost[0, 1]:
        near, far = (first, second) if cost[0, 1] < cost[0, 2] else (second, first)
        gates = (gate("cx", far, near), gate("cx", near, label))  # a chain does as well: it keeps |00> in place
    else:
        gates = (gate("cx", first, label), gate("cx", second, label))
    return Recipe("logical", ((1.0, gates),), (first, second), _polarisations(molecule, spins)[0] / 2, label)


def _hybrid(molecule: Molecule, spins: tuple[int, ...], scheme: str) -> Recipe:
    """Equation 6.47. As printed it picks out |1...1>, whose signal vanishes for three like spins."""
    if len(spins) < 2:
        raise NmrqcError("hybrid labelling needs a label spin and at least one more", "name the label first")
    (label, *rest), (own, *others) = spins, _polarisations(molecule, spins)
    fan, pick = [gate("cx", label, k) for k in rest], [Gate("mcx", X, (label,), tuple(rest))]
    printed = scheme == "printed"
    if not printed:
        flips = [gate("x", k) for k in rest]
        pick = [*flips, *pick, *flips, gate("x", label)]
    excess = (2 * own + (-1 if printed else 1) * sum(others)) / 2 ** len(spins)
    if abs(excess) < 1e-9 * own:
        raise NmrqcError("as printed, hybrid labelling gives no signal on these spins", "leave the scheme out")
    scans = ((0.5, tuple(pick)), (0.5, (*fan, *pick)))
    return Recipe("hybrid", scans, tuple(rest), excess, label, int(printed), printed * (2 ** len(rest) - 1))


_METHODS: dict[str, Callable[[Molecule, tuple[int, ...], str], Recipe]] = {
    "temporal": _temporal,
    "spatial": _spatial,
    "logical": _logical,
    "hybrid": _hybrid,
}


@lru_cache(maxsize=16)
def recipe(molecule: Molecule, preparation: Preparation) -> Recipe | None:
    """Return the labelling that a `prepare` line asks for, or None for thermal and pure."""
    if preparation.method not in _METHODS:
        return None
    spins = preparation.spins or tuple(range(len(molecule)))
    if preparation.method == "logical" and not preparation.spins:
        spins = next((molecule.channel(n)[:3] for n in molecule.isotopes if len(molecule.channel(n)) >= 3), spins)
    with located(preparation.where):
        limits.at_most(len(spins), MOST_SPINS, "spins to label", "name the spins to label, or use 'prepare pure'")
        return _METHODS[preparation.method](molecule, spins, preparation.scheme)


def prefixed(scans: Scans, runs: Sequence[Run]) -> tuple[Run, ...]:
    """Put each preparation before each run."""
    return tuple(
        Run((*operations, *run.operations), weight * run.weight, run.acquire)
        for run in runs
        for weight, operations in scans
    )


def label(program: Program) -> Program:
    """Replace a labelling method by its scans, which start from the thermal state."""
    if (found := recipe(program.molecule, program.prepare)) is None:
        return program
    where = program.prepare.where
    scans = tuple((w, (*(replace(step, where=where) for step in steps), Barrier(True))) for w, steps in found.scans)
    with located(where):
        limits.at_most(len(scans) * sum(len(case.runs) for case in program.cases), limits.SCANS, "scans")
    cases = tuple(replace(case, runs=prefixed(scans, case.runs)) for case in program.cases)
    return replace(program, cases=cases, prepare=Preparation(), about={**program.about, "labelling": found.name})
