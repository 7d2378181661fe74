"""Run a circuit as an NMR experiment: a labelled start, and populations read from spectra."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from nmrqc.experiments import labelling
from nmrqc.experiments.readout import Readout
from nmrqc.program.program import Preparation, Program, as_spectra
from nmrqc.signals.fid import Fid
from nmrqc.spins.molecule import Molecule
from nmrqc.support import limits
from nmrqc.support.errors import NmrqcError, choose
from nmrqc.support.linalg import Array, apply, dagger, kron, rotation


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
        "register": [molecule.names[spin] for spin in circuit.spins_out[: len(circuit.qubits)]],
        "excess": recipe.excess if recipe else 1.0,
    }
    return replace(as_spectra(program, runs), about={**program.about, "readout": record})


def _recorded(molecule: Molecule, record: Any) -> tuple[dict[str, int], list[int], float]:
    """From the record that `with_readout` made: each measured qubit's spin, every qubit's spin, and the labelled excess."""
    try:
        qubits = {str(name): molecule.index(spin) for name, spin in record["qubits"].items()}
        register, excess = list(map(molecule.index, record["register"])), float(record["excess"])
        if qubits and excess and len(set(register)) == len(register):
            return qubits, register, excess
    except (KeyError, TypeError, ValueError, AttributeError):
        pass
    raise NmrqcError("this has no readout of qubits", "only circuits have one")


def final_state(molecule: Molecule, record: Any, deviation: Array) -> Array:
    """Return the effective state of a circuit's qubits, from the deviation in its first spectrum."""
    qubits, register, excess = _recorded(molecule, record)
    for _ in range(2):  # undo the readout pulse
        deviation = dagger(apply(rotation(-np.pi / 2, 0.0), list(qubits.values())[:1], deviation))
    n, size = len(molecule), 2 ** len(register)
    order = register + [k for k in range(n) if k not in register]
    tensor = deviation.reshape((2,) * 2 * n).transpose(order + [n + k for k in order])
    return np.eye(size) / size + np.einsum("iaja->ij", tensor.reshape((size, 2**n // size) * 2)) / excess


def read_outcome(molecule: Molecule, record: Any, fids: Sequence[Fid], coupling: str = "auto") -> Outcome:
    """Read the FIDs of a circuit's readout, simulated or measured."""
    qubits, _, excess = _recorded(molecule, record)
    readout, count = Readout(molecule, list(qubits.values()), molecule.full_coupling(coupling)), len(qubits)
    if len(fids) not in (count, count + len(readout.acquisitions)):
        raise NmrqcError(f"{len(fids)} FIDs are not the readout of {count} qubits", "give one for each of its points")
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
