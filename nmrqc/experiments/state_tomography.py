"""State tomography, and the check of a labelled state."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np

from nmrqc.experiments import labelling
from nmrqc.experiments.protocol import Measurements, Protocol, only_case
from nmrqc.experiments.readout import Readout
from nmrqc.program.program import Case, Program, Run
from nmrqc.signals.fid import Fid
from nmrqc.spins.molecule import Molecule
from nmrqc.spins.quantum_channel import pauli_words
from nmrqc.support import limits
from nmrqc.support.errors import NmrqcError
from nmrqc.support.linalg import Array, as_qobj, kron, pauli

MOST_SPINS = 6


@dataclass(frozen=True)
class Register:
    """The spins under study, and the ancillas whose lines they are read from, with the state of each."""

    spins: tuple[int, ...]
    given: Mapping[int, int]

    @classmethod
    def named(cls, molecule: Molecule, spins: Sequence[str], given: Mapping[str, int]) -> "Register":
        ancillas = {molecule.index(name): state for name, state in given.items()}
        chosen = tuple(map(molecule.index, spins)) or tuple(k for k in range(len(molecule)) if k not in ancillas)
        if not chosen or len({*chosen, *ancillas}) < len(chosen) + len(ancillas):
            raise NmrqcError("name at least one spin, and each spin and ancilla only once", "check --spins and --given")
        if not set(ancillas.values()) <= {0, 1}:
            raise NmrqcError("an ancilla is given as 0 or 1", "write it like --given b=0")
        return cls(chosen, ancillas)

    @property
    def everything(self) -> tuple[int, ...]:
        return (*self.spins, *self.given)

    def words(self, letters: str = "IXYZ") -> list[str]:
        return ["".join(word) for word in product(*[letters] * len(self.spins), *["IZ"] * len(self.given))]

    def condition(self, states: Sequence[int] | None = None) -> Array:
        """Return the weights over the ancillas' I and Z that project on their states."""
        states = list(self.given.values()) if states is None else states
        return kron(np.array([[0.5, 0.5 - state]]) for state in states)[0]


@dataclass(frozen=True, eq=False)
class StateTomography:
    """A measured state. `terms` are the expectation values of Pauli words, in multiples of `unit`.

    After `prepare pure` or a labelling method, `matrix` is the (effective) density matrix. From the thermal state it is
    the traceless deviation, and the unit is the polarisation of 1H. Undetermined terms count as zero in it.
    """

    spins: tuple[str, ...]
    terms: dict[str, float]
    errors: dict[str, float]
    undetermined: tuple[str, ...]
    unit: float
    is_deviation: bool
    spectra: int
    about: Mapping[str, Any] = field(default_factory=dict)

    @property
    def matrix(self) -> Array:
        size = 2 ** len(self.spins)
        return sum((value * pauli(word) for word, value in self.terms.items()), np.zeros((size, size), complex)) / size

    @property
    def populations(self) -> Array:
        return np.diag(self.matrix).real

    def qobj(self) -> Any:
        return as_qobj(self.matrix)


class StateProtocol(Protocol[StateTomography]):
    """Measures the state that a program leaves; or only its populations, with one spectrum for each spin."""

    def __init__(self, program: Program, register: Register, coupling: str = "auto", populations: bool = False) -> None:
        molecule, self.register = program.molecule, register
        if not populations:
            limits.at_most(
                len(register.everything), MOST_SPINS, "spins for state tomography", "choose some with --spins"
            )
        self.recipe = labelling.recipe(molecule, program.prepare)
        self.letters = "IZ" if populations else "IXYZ"
        runs = only_case(labelled := labelling.label(program))
        self.weight = sum(run.weight for run in only_case(program))
        readout = Readout(molecule, register.everything, molecule.full_coupling(coupling), runs[0].acquire)
        # A sum of Z over the ancillas alone adds only to the identity of the spins, which is not wanted.
        wanted = (
            [word for word in register.words() if word[: len(register.spins)].strip("I")] if not populations else []
        )
        settings = readout.one_each()[: len(register.spins)] if populations else readout.choose(wanted)
        self.measurements = Measurements(labelled, readout)
        self.measurements.add("state", runs, settings)
        self.program = self.measurements.program()

    def _analyse(self, fids: Sequence[Fid]) -> StateTomography:
        molecule, register = self.program.molecule, self.register
        found = self.measurements.read(fids, register.words(self.letters))["state"]
        pure, projector = self.measurements.pure, register.condition()
        unit = 1.0 if pure else self.recipe.excess if self.recipe else molecule.polarisation("1H")
        values = found.values.reshape(-1, len(projector)) @ projector / unit
        errors = np.sqrt(found.errors.reshape(-1, len(projector)) ** 2 @ projector**2) / abs(unit)
        # The trace of a conditioned block cannot be read from the spins' own lines.
        labelled = self.recipe is not None and dict(register.given) == (
            {} if self.recipe.label is None else {self.recipe.label: self.recipe.label_state}
        )
        known_trace = labelled or pure and not register.given
        values[0], errors[0] = self.weight * known_trace, 0.0
        words = ["".join(word) for word in product(self.letters, repeat=len(register.spins))]
        return StateTomography(
            tuple(molecule.names[k] for k in register.spins),
            {word: float(value) for word, value in zip(words, values) if not np.isnan(value)},
            {word: float(error) for word, error in zip(words, errors) if not np.isnan(error)},
            tuple(word for word, value in zip(words, values) if np.isnan(value)),
            unit,
            not known_trace,
            len(fids),
            self.program.about,
        )


def default_register(program: Program, spins: Sequence[str], given: Mapping[str, int]) -> Register:
    """Take the spins named or, after labelling, the qubits on the label's line."""
    found = labelling.recipe(program.molecule, program.prepare)
    if found is None or given:
        return Register.named(program.molecule, spins, given)
    names = program.molecule.names
    label = {} if found.label is None or names[found.label] in spins else {names[found.label]: found.label_state}
    return Register.named(program.molecule, spins or [names[k] for k in found.qubits], label)


@dataclass(frozen=True)
class LabellingReport:
    """How good an effective pure state is, as read from its spectra.

    `signal` is the height of the first qubit's line, where its whole thermal multiplet is 1. `distance` is the size of
    what is not the pure state's deviation over the size of what is (Frobenius norms).
    """

    method: str
    scans: int
    qubits: tuple[str, ...]
    label: dict[str, int]
    signal: float
    ideal_signal: float
    distance: float
    populations_only: bool
    undetermined: tuple[str, ...]


class LabellingProtocol(Protocol[LabellingReport]):
    """Tomography of the labelled state alone. Past four qubits, only its populations are read."""

    def __init__(self, program: Program, coupling: str = "auto") -> None:
        if (found := labelling.recipe(program.molecule, program.prepare)) is None:
            raise NmrqcError("the sequence has no labelling", "add a line such as 'prepare temporal', or give --method")
        self.recipe, bare = found, replace(program, cases=(Case((Run(()),)),))
        self.state = StateProtocol(bare, default_register(bare, (), {}), coupling, len(found.qubits) > 4)
        self.program = self.state.program

    def _analyse(self, fids: Sequence[Fid]) -> LabellingReport:
        state, found, molecule = self.state.analyse(fids), self.recipe, self.program.molecule
        words = [word for word in pauli_words(len(found.qubits))[1:] if word in state.terms]
        measured = np.array([state.terms[word] for word in words])
        sign = -1 if found.state else 1
        ideal = np.array([sign ** word.count("Z") * (set(word) <= {"I", "Z"}) for word in words], float)
        share = measured @ ideal / (ideal @ ideal)
        full = found.excess / molecule.polarisation(molecule.spins[found.qubits[0]].isotope)
        return LabellingReport(
            found.name,
            len(found.scans),
            state.spins,
            {} if found.label is None else {molecule.names[found.label]: found.label_state},
            float(share * full),
            full,
            float(np.linalg.norm(measured - share * ideal) / np.linalg.norm(share * ideal)),
            self.state.letters == "IZ",
            state.undetermined,
        )
