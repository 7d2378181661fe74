"""Pauli words and Clifford gates, by way of Stim. In a word such as XZZXI, the first letter is the most significant qubit."""

import re
from collections.abc import Iterable
from typing import TypeAlias

import stim

from nmrqc.program.gates import Gate, gate, run
from nmrqc.support import limits
from nmrqc.support.errors import NmrqcError
from nmrqc.support.linalg import Array

Pauli: TypeAlias = stim.PauliString

# A Pauli is a sign, and for each qubit the bits x and z: Y has both.
HAS_X = "XY"
HAS_Z = "ZY"

_LONGEST_WORD = 200
_OUR_NAMES = {"H": "h", "S": "s", "CX": "cx"}  # the gates in which Stim writes a Clifford operation


def letter(pauli: Pauli, qubit: int) -> str:
    """Return I, X, Y or Z. Stim numbers them in that order."""
    number: int = pauli[qubit]
    return "IXYZ"[number]


def letters(pauli: Pauli) -> str:
    """Return a Pauli's word without its sign."""
    return word(pauli).lstrip("-i")


def word(pauli: Pauli) -> str:
    return str(pauli).replace("_", "I").lstrip("+")


def parsed(words: Iterable[str], what: str) -> list[Pauli]:
    paulis = []
    for text in words:
        if not re.fullmatch(r"[+-]?[IXYZ_]+", text.upper()):
            raise NmrqcError(f"'{text[:40]}' is not a Pauli word", f"write each {what} in the letters I, X, Y and Z")
        limits.at_most(len(text), _LONGEST_WORD, "qubits in a code")
        paulis.append(Pauli(text.upper()))
    return paulis


def act(pauli: Pauli, states: Array) -> Array:
    """Apply a Pauli, without its sign, to each column."""
    return run((gate(letter(pauli, qubit).lower(), qubit) for qubit in pauli.pauli_indices()), states)


def as_tableau(gates: Iterable[Gate], n: int) -> stim.Tableau:
    tableau = stim.Tableau(n)
    for step in gates:
        tableau.append(stim.Tableau.from_unitary_matrix(step.full_matrix(), endian="big"), list(step.qubits))
    return tableau


def clifford_gates(xs: list[Pauli], zs: list[Pauli]) -> list[Gate]:
    """Return gates that conjugate the X and the Z of each qubit into these Paulis."""
    gates = []
    for instruction in stim.Tableau.from_conjugated_generators(xs=xs, zs=zs).to_circuit():
        assert isinstance(instruction, stim.CircuitInstruction)  # a tableau's circuit has no loops
        for targets in instruction.target_groups():
            gates.append(gate(_OUR_NAMES[instruction.name], *(target.value for target in targets)))
    return gates
