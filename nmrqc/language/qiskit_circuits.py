"""Read a Qiskit circuit through its own methods, without importing Qiskit."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from nmrqc.language.circuits import CircuitBuilder
from nmrqc.program.gates import ALIASES, GATES, Gate, gate
from nmrqc.program.program import Barrier, Program
from nmrqc.spins.molecule import Molecule
from nmrqc.support.errors import NmrqcError
from nmrqc.support.version import __version__


def is_circuit(source: object) -> bool:
    return all(hasattr(source, name) for name in ("find_bit", "data", "num_qubits"))


def _gates(operation: Any, qubits: list[int]) -> list[Gate] | None:
    """Return an instruction as one gate, if it is a standard one or has a matrix."""
    name = ALIASES.get(operation.name, operation.name)
    if name in GATES and "standard_gates" in getattr(operation, "base_class", type(operation)).__module__:
        return [gate(name, *qubits, angles=[float(angle) for angle in operation.params])]
    if hasattr(operation, "__array__") and (len(qubits) <= 2 or getattr(operation, "definition", None) is None):
        return [Gate(operation.name, np.asarray(operation, complex), tuple(reversed(qubits)))]
    return None


def _walk(
    circuit: Any, qubits: Sequence[int], bits: Sequence[str], builder: CircuitBuilder, top: bool
) -> list[Gate | Barrier]:
    steps: list[Gate | Barrier] = []
    if not top and circuit.global_phase:
        steps.append(Gate("gphase", np.array([[np.exp(1j * float(circuit.global_phase))]]), ()))
    for number, item in enumerate(circuit.data):
        operation, on = item.operation, [qubits[circuit.find_bit(qubit).index] for qubit in item.qubits]
        into = [bits[circuit.find_bit(bit).index] for bit in item.clbits]
        try:
            if operation.name == "barrier":
                steps.append(Barrier())
            elif operation.name == "measure" and top:
                builder.measure(on[0], into[0])
            elif operation.name == "reset" and not builder.touched.intersection(on):
                builder.reset(on[0])
            elif operation.name == "if_else" and isinstance(operation.condition, tuple):
                tested, value = operation.condition
                names = [bits[circuit.find_bit(bit).index] for bit in (tested if hasattr(tested, "size") else [tested])]
                wanted = [(bit, int(value) >> k & 1) for k, bit in enumerate(names)]
                for body, holds in zip(operation.blocks, (True, False)):
                    steps += builder.conditioned(_walk(body, on, into, builder, False), wanted, holds)
            elif getattr(operation, "condition", None) is not None or operation.name in ("measure", "reset", "delay"):
                raise NmrqcError(
                    "an ensemble cannot do this mid-circuit", "use gates, if_test on bits, and final measurements"
                )
            elif (known := _gates(operation, on)) is not None:
                steps += known
            elif getattr(operation, "definition", None) is not None:
                steps += _walk(operation.definition, on, into, builder, False)
            else:
                raise NmrqcError("it has neither a matrix nor a definition", "transpile the circuit to standard gates")
            if top:
                builder.add(steps)
                steps = []
        except NmrqcError as error:
            raise NmrqcError(f"instruction {number} ({operation.name}): {error.message}", error.hint) from None
    return steps


def read(circuit: Any, molecule: Molecule | None = None) -> Program:
    if circuit.parameters:
        raise NmrqcError(f"the parameter {circuit.parameters[0]} has no value", "call assign_parameters first")
    builder = CircuitBuilder()
    qubits = builder.qubits([f"q[{k}]" for k in range(circuit.num_qubits)])
    _walk(circuit, qubits, [f"c[{k}]" for k in range(circuit.num_clbits)], builder, True)
    return builder.program(molecule, {"nmrqc": __version__, "circuit": str(circuit.name)})
