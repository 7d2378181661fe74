"""Gather a circuit's gates, deferring its measurements, for OpenQASM and Qiskit alike.

An ensemble has no measurement that collapses. Feedback on a measured bit is the same as a gate controlled by the qubit
itself, for as long as nothing turns that qubit away from z.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from nmrqc.language.nmrq import read_molecule
from nmrqc.program.gates import Gate, gate, inverse
from nmrqc.program.program import Barrier, Case, Circuit, Operation, Program, Run
from nmrqc.spins.molecule import Molecule
from nmrqc.support import limits
from nmrqc.support.errors import Location, NmrqcError

_DEFAULTS = (("chloroform", 2), ("crotonic4", 4), ("crotonic7", 7), ("dichlorocyclobutanone", 12))


def _disturbs(step: Gate, qubit: int) -> bool:
    if qubit not in step.targets:
        return False
    bit = np.arange(len(step.matrix)) >> (len(step.targets) - 1 - step.targets.index(qubit)) & 1
    return bool(np.abs(step.matrix[bit[:, None] != bit]).max() > 1e-12)


class CircuitBuilder:
    def __init__(self) -> None:
        self.names: list[str] = []
        self.declared: list[Location | None] = []
        self.operations: list[Operation] = []
        self.bits: dict[str, int] = {}
        self.measured: set[int] = set()
        self.touched: set[int] = set()

    def qubits(self, names: Sequence[str], where: Location | None = None) -> list[int]:
        limits.at_most(len(self.names) + len(names), limits.SPINS, "qubits")
        self.names += names
        self.declared += [where] * len(names)
        return list(range(len(self.names) - len(names), len(self.names)))

    def add(self, steps: Sequence[Gate | Barrier]) -> None:
        for step in steps:
            if isinstance(step, Gate):
                for qubit in self.measured.intersection(step.targets):
                    if _disturbs(step, qubit):
                        raise NmrqcError(
                            f"{step.name} turns {self.names[qubit]} after it was measured, and an ensemble cannot "
                            "measure mid-circuit",
                            "copy the qubit to a fresh one with cx, and measure the copy",
                        )
                self.touched.update(step.qubits)
        self.operations += steps
        limits.at_most(len(self.operations), limits.OPERATIONS, "gates")

    def measure(self, qubit: int, bit: str | None) -> None:
        self.measured.add(qubit)
        if bit is not None:
            self.bits[bit] = qubit

    def reset(self, qubit: int) -> None:
        if qubit in self.touched or qubit in self.measured:
            raise NmrqcError(
                f"{self.names[qubit]} is reset after use, and an ensemble cannot measure or reset mid-circuit",
                "carry on with a fresh qubit instead",
            )

    def conditioned(
        self, steps: Sequence[Gate | Barrier], wanted: Sequence[tuple[str, int]], holds: bool
    ) -> list[Gate]:
        """Make gates act only if all these bits have these values; or, without `holds`, only if they do not."""
        gates = [step for step in steps if isinstance(step, Gate)]
        controls = {(self.bits[bit], value) for bit, value in wanted if bit in self.bits}
        qubits = sorted({qubit for qubit, _ in controls})
        if len(qubits) < len(controls) or any(value not in (0, bit in self.bits) for bit, value in wanted):
            return [] if holds else gates
        if clash := set(qubits).intersection(qubit for step in gates for qubit in step.qubits):
            message = f"this acts on {self.names[clash.pop()]} depending on its own measurement, which no gate can do"
            raise NmrqcError(message, "copy the qubit to a fresh one with cx, and measure the copy")
        if not qubits:
            return gates if holds else []
        # Inverting a control and restoring it is diagonal as a whole, so it is one gate as far as `add` can see.
        flips = [gate("x", qubit) for qubit, value in sorted(controls) if not value]
        found = [] if holds else list(gates)
        for step in gates if holds else inverse(gates):
            controlled = step.controlled(*qubits)
            if flips:
                limits.at_most(len(controlled.qubits), limits.CONTROLS, "qubits in one conditioned gate")
                local = {qubit: k for k, qubit in enumerate(controlled.qubits)}
                mask = sum(1 << len(local) - 1 - local[flip.targets[0]] for flip in flips)
                order = np.arange(2 ** len(local)) ^ mask
                matrix = controlled.full_matrix()[np.ix_(order, order)]
                parts = (*flips, controlled, *flips)
                controlled = Gate(f"if {step.name}", matrix, controlled.qubits, (), parts, where=step.where)
            found.append(controlled)
        return found

    def program(self, molecule: Molecule | None, about: Mapping[str, Any]) -> Program:
        """Finish. With no molecule, take the smallest built-in register that holds the circuit."""
        if not (count := len(self.names)):
            raise NmrqcError("the circuit has no qubits", "declare some, as in: qreg q[2];")
        molecule = molecule or read_molecule(
            next((name for name, size in _DEFAULTS if size >= count), _DEFAULTS[-1][0])
        )
        if count > len(molecule):
            message = f"the circuit has {count} qubits, and {molecule.name} has only {len(molecule)} spins"
            raise NmrqcError(message, "choose a larger one with --molecule", self.declared[len(molecule)])
        circuit = Circuit(tuple(self.names), tuple(sorted(self.measured)) or tuple(range(count)))
        return Program(molecule, (Case((Run(tuple(self.operations)),)),), about=about, circuit=circuit)
