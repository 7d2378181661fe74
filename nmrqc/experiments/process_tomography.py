"""Process tomography by Leung's two methods (section 2.3.2), with the adaptations for NMR of section 6.4.2."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from nmrqc.experiments import labelling
from nmrqc.experiments.labelling import Scans, prefixed
from nmrqc.experiments.protocol import Measurements, Protocol, only_case
from nmrqc.experiments.readout import Readout
from nmrqc.experiments.state_tomography import Register
from nmrqc.experiments.verification import EXACT_SPINS, intended
from nmrqc.program.gates import gate
from nmrqc.program.program import Barrier, Operation, Preparation, Program, Run
from nmrqc.schedule.events import Gradient, Pulse
from nmrqc.signals.fid import Fid
from nmrqc.simulator.propagator import Propagator
from nmrqc.spins.molecule import Molecule
from nmrqc.spins.quantum_channel import Channel, pauli_words
from nmrqc.support import limits
from nmrqc.support.errors import NmrqcError, choose
from nmrqc.support.linalg import Array

MOST_SPINS = 3
Readings = Callable[[Hashable], Array]
_NOTHING = (Run(()),)


@dataclass(frozen=True, eq=False)
class ProcessTomography:
    """A measured channel, with the standard error of each element of its transfer matrix.

    `target` is the unitary that the sequence asks for on these spins, if it asks for one. Rows that unresolved
    couplings leave undetermined are zero.
    """

    spins: tuple[str, ...]
    given: dict[str, int]
    channel: Channel
    errors: Array
    target: Array | None
    undetermined: tuple[str, ...]
    spectra: int
    about: Mapping[str, Any] = field(default_factory=dict)

    @property
    def ptm(self) -> Array:
        return self.channel.ptm

    @property
    def fidelity(self) -> float:
        """The process fidelity with the target, or with the identity if there is none, given acceptance."""
        return self.channel.normalised().process_fidelity(self.target)


def _pauli_input(molecule: Molecule, spins: Sequence[int], word: str) -> Scans:
    """Make one Pauli term: half the difference of two scans keeps one spin's Z alone, and gates reshape that."""
    members = [k for k, letter in zip(spins, word) if letter != "I"]
    root = max(members, key=lambda k: molecule.larmor_hz(molecule.spins[k].isotope))
    reached, spread = [root], []
    while left := [k for k in members if k not in reached]:
        new, old = max(((a, b) for a in left for b in reached), key=lambda pair: abs(molecule.zz[pair]))
        reached.append(new)
        spread.append(gate("cx", new, old))
    turns = [Pulse((k,), 90.0, 90.0 if letter == "X" else 180.0) for k, letter in zip(spins, word) if letter in "XY"]
    rest: tuple[Operation, ...] = (Barrier(True), *spread, Barrier(True), *turns, Barrier())
    return (0.5, rest), (-0.5, (Pulse((root,), 180.0, 0.0), *rest))


def _depolarised(molecule: Molecule) -> Scans:
    return (0.5, ()), (0.5, (Pulse(tuple(range(len(molecule))), 180.0, 0.0), Barrier(True)))


def _target(program: Program, register: Register) -> Array | None:
    """Return the unitary asked for on the register, if the other spins play no part in it."""
    molecule, (run, *others) = program.molecule, only_case(program)
    n, d = len(molecule), 2 ** len(register.spins)
    if others or n > EXACT_SPINS or any(isinstance(operation, Gradient) for operation in run.operations):
        return None
    whole = intended(program, run, Propagator(molecule, False), np.eye(2**n, dtype=complex))
    order = [*register.everything, *(k for k in range(n) if k not in register.everything)]
    spare = 2 ** (n - len(register.everything))
    blocks = whole.reshape((2,) * 2 * n).transpose([*order, *(n + k for k in order)])
    blocks = blocks.reshape(d, -1, spare, d, 2 ** len(register.given), spare)
    outcome = int("".join(map(str, register.given.values())) or "0", 2)
    parts = blocks[:, outcome, :, :, 0].transpose(0, 2, 1, 3).reshape(d * d, -1)
    vectors, sizes, _ = np.linalg.svd(parts, full_matrices=False)
    found = vectors[:, 0].reshape(d, d) * np.sqrt(d)
    return found if sizes[0] ** 2 > (1 - 1e-9) * d * spare and np.allclose(found @ found.conj().T, np.eye(d)) else None


class ProcessProtocol(Protocol[ProcessTomography]):
    """Measures what a program's operations do. Its `prepare` line plays no part; ancillas start in |0>.

    Method `inputs` feeds in each Pauli term. Method `entangled` feeds in half of an effective Bell state, whose other
    half is held by the `reference` spins. Both calibrate each input by measuring it without the process, and take the
    non-unital part from the depolarised input.
    """

    def __init__(
        self,
        program: Program,
        register: Register,
        coupling: str = "auto",
        method: str = "inputs",
        reference: Sequence[int] = (),
    ) -> None:
        molecule, self.register, self.process = program.molecule, register, only_case(program)
        limits.at_most(len(register.spins), MOST_SPINS, "spins for process tomography", "choose some with --spins")
        self.entangled = choose("method", method, ("inputs", "entangled")) == "entangled"
        self.reference = self._reference(molecule, reference) if self.entangled else ()
        self.words = pauli_words(2 * len(self.reference)) if self.entangled else register.words()
        self.target = _target(program, register)
        self.weight = sum(run.weight for run in self.process)
        spins = (*register.everything, *self.reference)
        self.readout = Readout(molecule, spins, molecule.full_coupling(coupling), self.process[0].acquire)
        self.measurements = Measurements(replace(program, prepare=Preparation()), self.readout)
        self.settings = self.readout.choose(self.words[1:])
        self.measurements.add("depolarised", prefixed(_depolarised(molecule), self.process), self.settings)
        if self.entangled:
            self._add_bell_state(molecule)
        else:
            self._add_inputs(molecule)
        self.program = self.measurements.program()

    def _reference(self, molecule: Molecule, named: Sequence[int]) -> tuple[int, ...]:
        spins = self.register.spins
        free = sorted(set(range(len(molecule))) - set(spins), key=lambda k: -np.abs(molecule.zz[k, spins]).max())
        chosen = tuple(named or free[: len(spins)])
        if self.register.given or len(chosen) != len(spins) or len({*chosen, *spins}) != 2 * len(spins):
            message = "the entangled method needs one further reference spin for each spin, and no ancilla"
            raise NmrqcError(message, "choose fewer spins with --spins, or use --method inputs")
        return chosen

    def _add_inputs(self, molecule: Molecule) -> None:
        for word in self.words[1:]:
            scans = _pauli_input(molecule, self.register.everything, word)
            self.measurements.add(word, prefixed(scans, self.process), self.settings)
            # Strong coupling distorts the inputs, so there each is measured whole and not just for its size.
            check = self.settings if molecule.strong_pairs else self.readout.choose([word])
            self.measurements.add(("input", word), prefixed(scans, _NOTHING), check)

    def _add_bell_state(self, molecule: Molecule) -> None:
        recipe = labelling.recipe(molecule, Preparation("temporal", self.readout.spins))
        assert recipe is not None
        pairs = zip(self.reference, self.register.spins)
        bell = [step for a, b in pairs for step in (gate("h", a), gate("cx", a, b))]
        scans = tuple((weight, (*steps, Barrier(True), *bell, Barrier())) for weight, steps in recipe.scans)
        self.measurements.add("bell", prefixed(scans, self.process), self.settings)
        self.measurements.add("input", prefixed(scans, _NOTHING), self.settings)

    def _transfer(self, read: Readings) -> Array:
        """Return the transfer matrix over the register's words, with NaN in the rows that were not seen."""
        shift = read("depolarised")
        if self.entangled:
            size = 4 ** len(self.reference)
            outputs, inputs = (read("bell") - shift).reshape(size, size), read("input").reshape(size, size)
            outputs, inputs, shift = outputs[1:, 1:], inputs[1:, 1:], shift[::size]
        else:
            outputs = np.array([read(word)[1:] for word in self.words[1:]]).T
            inputs = np.array([read(("input", word))[1:] for word in self.words[1:]]).T
            if not self.program.molecule.strong_pairs:
                inputs = np.diag(np.diag(inputs))
        known = ~np.isnan(np.diag(inputs))
        matrix = np.full((len(shift),) * 2, np.nan)
        matrix[:, 0], matrix[0] = shift, self.weight * np.eye(len(shift))[0]
        matrix[1:, 1:][:, known] = outputs[:, known] @ np.linalg.pinv(np.nan_to_num(inputs[np.ix_(known, known)]))
        into, out = self.register.condition([0] * len(self.register.given)), self.register.condition()
        blocks = matrix.reshape(len(matrix) // len(into), len(into), -1, len(into))
        return len(into) * np.einsum("iajb,a,b->ij", blocks, out, into)

    def _analyse(self, fids: Sequence[Fid]) -> ProcessTomography:
        found, random = self.measurements.read(fids, self.words), np.random.default_rng(0)
        ptm = self._transfer(lambda key: found[key].values)
        errors = np.zeros_like(ptm)
        if np.nanmax(found["depolarised"].errors, initial=0) > 1e-9 * self.program.molecule.polarisation("1H"):
            errors = np.std([self._transfer(lambda key: found[key].drawn(random)) for _ in range(100)], axis=0)
        names, missing = self.program.molecule.names, np.isnan(np.diag(ptm))
        return ProcessTomography(
            tuple(names[k] for k in self.register.spins),
            {names[k]: state for k, state in self.register.given.items()},
            Channel(np.nan_to_num(ptm)),
            np.nan_to_num(errors),
            self.target,
            tuple(word for word, lost in zip(pauli_words(len(self.register.spins)), missing) if lost),
            len(fids),
            self.program.about,
        )
