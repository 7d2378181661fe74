"""A gadget's qubits, and the states that they should hold.

Each input block starts entangled with a noiseless reference qubit, so one run covers every logical input. A logical
operator A is then the state sum_i (V A |i>) |i>, where V encodes each block in the [4,1] code.
"""

from collections.abc import Iterable
from itertools import product

import numpy as np

from nmrqc.codes.faults.sparse_states import NO_AMPLITUDE, State, basis_keys, damp, squared_norm
from nmrqc.codes.gadgets.steps import Gadget, data
from nmrqc.codes.stabilizer.catalogue import named
from nmrqc.support.linalg import Array, kron

# For each basis state of a correctable state: the mask of that state's dampings, and the amplitude of its bra.
_Correctable = dict[int, tuple[int, complex]]


class Register:
    """Gives each qubit of a gadget its mask, and judges the states in which runs end."""

    def __init__(self, gadget: Gadget) -> None:
        self._gadget = gadget
        self._references = [f"{block} reference" for block in gadget.inputs]
        names = [*self._references, *data(gadget.inputs + gadget.outputs)]
        for step in gadget.steps:
            for operation in step.operations:
                names += operation.qubits
        self.masks = {name: 1 << k for k, name in enumerate(dict.fromkeys(names))}
        self._correctable = [self._damped(self._encoded(action, gadget.outputs)) for action in gadget.actions]

    def _keys(self, qubits: Iterable[str]) -> list[int]:
        return basis_keys([self.masks[qubit] for qubit in qubits])

    def _encoded(self, action: Array, blocks: str) -> State:
        """Return the state of the references and blocks that stands for this logical operator."""
        encoder = kron([named("leung4").isometry] * len(blocks))
        rows = self._keys(data(blocks))
        columns = self._keys(self._references)
        matrix = encoder @ action / np.linalg.norm(action)
        return {rows[r] | columns[c]: complex(matrix[r, c]) for r, c in np.argwhere(abs(matrix) > NO_AMPLITUDE)}

    def _damped(self, ideal: State) -> _Correctable:
        """Index the ideal state with at most one damping per block. These states have no basis state in common."""
        choices = [[0, *(self.masks[qubit] for qubit in data(block))] for block in self._gadget.outputs]
        table: _Correctable = {}
        for dampings in map(sum, product(*choices)):
            state = damp(ideal, dampings)
            norm = squared_norm(state) ** 0.5
            for key, value in state.items():
                table[key] = (dampings, value.conjugate() / norm)
        return table

    def start(self) -> State:
        return self._encoded(np.eye(2 ** len(self._gadget.inputs)), self._gadget.inputs)

    def fidelity(self, state: State, result: int) -> float:
        """Return sum |<c|state>|^2 over the correctable states c: the ideal one with at most one damping per block."""
        table = self._correctable[result]
        overlaps: dict[int, complex] = {}
        for key in state.keys() & table.keys():
            dampings, bra = table[key]
            overlaps[dampings] = overlaps.get(dampings, 0) + bra * state[key]
        return squared_norm(overlaps)

    def operator(self, state: State) -> Array:
        """Return the matrix from logical inputs to the output qubits that a final state stands for."""
        rows = self._keys(data(self._gadget.outputs))
        columns = self._keys(self._references)
        return np.array([[state.get(row | column, 0j) for column in columns] for row in rows])
