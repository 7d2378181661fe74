"""Run a circuit as an NMR experiment: a labelled start, and populations read from spectra."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from nmrqc import limits
from nmrqc.analysis.fid import Fid
from nmrqc.errors import NmrqcError, choose
from nmrqc.experiments import labelling
from nmrqc.experiments.readout import Readout
from nmrqc.linalg import kron
from nmrqc.program.program import Case, Preparation, Program
from nmrqc.schedule.schedule import Schedule


@dataclass(frozen=True)
class Outcome:
    """What measuring would give: <Z> of each qubit, and the probability of each string, first qubit leftmost.

    `populations` is None if the products of Z in `undetermined` cannot be read, because a coupling is unresolved.
    """

    expectation: dict[str, float]
    populations: dict[str, float] | None
    undetermined: tuple[str, ...]


def started(program: Program, method: str) -> Program:
    """Give a circuit its start, on the spins that hold its qubits."""
    assert program.circuit
    spins = tuple(sorted((program.circuit.spins_in or range(len(program.molecule)))[: len(program.circuit.qubits)]))
    labelled = choose("start for a circuit", method, ("temporal", "spatial", "pure")) != "pure"
    if labelled:
        limits.at_most(len(spins), labelling.MOST_SPINS, "qubits to label", "use --prepare pure")
    return replace(program, prepare=Preparation(method, spins if labelled else ()))


def with_readout(program: Program, method: str) -> Program:
    """Add the start, and one spectrum for each measured qubit; then a thermal one for each channel, to give its gain."""
    program, molecule = started(program, method), program.molecule
    assert program.circuit
    circuit, recipe = program.circuit, labelling.recipe(molecule, program.prepare)
    spins = [circuit.spins_out[qubit] for qubit in circuit.measured]
    readout, program = Readout(molecule, spins, False), labelling.label(program)
    runs = [readout.runs(program.cases[0].runs, setting) for setting in readout.one_each()]
    runs += [(readout.reference(isotope),) for isotope in readout.acquisitions if recipe]
    record = {
        "qubits": {circuit.qubits[qubit]: molecule.names[spin] for qubit, spin in zip(circuit.measured, spins)},
        "excess": recipe.excess if recipe else 1.0,
    }
    cases = tuple(Case(item, {"spectrum": float(k)}) for k, item in enumerate(runs))
    return replace(program, cases=cases, units={"spectrum": ""}, about={**program.about, "readout": record})


def read_outcome(schedule: Schedule, fids: Sequence[Fid], coupling: str = "auto") -> Outcome:
    """Read the FIDs of a schedule that `with_readout` made."""
    molecule = schedule.molecule
    try:
        qubits, excess = dict(schedule.about["readout"]["qubits"]), float(schedule.about["readout"]["excess"])
        readout = Readout(
            molecule, [molecule.index(spin) for spin in qubits.values()], molecule.full_coupling(coupling)
        )
    except (KeyError, TypeError, ValueError):
        raise NmrqcError("this schedule has no readout of qubits", "only circuits have one") from None
    count = len(qubits)
    if len(fids) != len(schedule.points) or not 0 < count <= len(fids) or not excess:
        raise NmrqcError(
            f"the readout has {len(schedule.points)} FIDs, and {len(fids)} were given", "give one for each"
        )
    gains = dict.fromkeys(molecule.isotopes, 1 + 0j) | {fid.isotope: readout.gain(fid) for fid in fids[count:]}
    words = ["".join(word) for word in product("IZ", repeat=count)]
    values = readout.estimate(words, zip(readout.one_each(), fids), gains).values / excess
    values[0] = 1
    missing = tuple(word for word, value in zip(words, values) if np.isnan(value))
    populations = kron([np.array([[0.5, 0.5], [0.5, -0.5]])] * count) @ values
    return Outcome(
        {name: float(values[2 ** (count - 1 - k)]) for k, name in enumerate(qubits)},
        None if missing else {f"{k:0{count}b}": float(p) for k, p in enumerate(populations)},
        missing,
    )
