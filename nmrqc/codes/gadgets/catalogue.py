"""The named gadgets, each with the logical action that it should have. docs/further-codes.md describes them."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from nmrqc.codes.gadgets.circuit import Circuit, op
from nmrqc.codes.gadgets.correction import correct
from nmrqc.codes.gadgets.logical_gates import CCZ_ROUNDS, CZ_PAIRING, controlled_z, hadamard, logical_x, phase_gate
from nmrqc.codes.gadgets.states import prepare_plus, prepare_zero, read_x, read_z
from nmrqc.codes.gadgets.steps import Gadget, data
from nmrqc.program.gates import gate
from nmrqc.support.errors import choose
from nmrqc.support.linalg import I2, Array, H


class _Recipe(NamedTuple):
    inputs: str
    outputs: str
    write: Callable[[Circuit], int | None]  # adds the steps; a readout returns the bit of its result
    actions: tuple[Array, ...]


def _memory(circuit: Circuit) -> None:
    correct(circuit, "a", "leading")
    circuit.part = "wait"
    circuit.step("wait", (op("id", qubit) for qubit in data("a")))
    correct(circuit, "a", "trailing")


def _cz(circuit: Circuit) -> None:
    controlled_z(circuit, "cz", "ab", [CZ_PAIRING])


def _extended_cz(circuit: Circuit) -> None:
    correct(circuit, "ab", "leading {}")
    _cz(circuit)


def _transversal_cnot(circuit: Circuit) -> None:
    circuit.step("transversal CNOT", (op("cx", control, target) for control, target in zip(data("a"), data("b"))))
    correct(circuit, "ab", "trailing {}")


def _bare_x(circuit: Circuit) -> None:
    circuit.step("XXII", [op("x", "a1"), op("x", "a2")])
    correct(circuit, "a", "trailing")


def _gate(name: str, blocks: str, write: Callable[[Circuit], None]) -> _Recipe:
    """Return the recipe of a gadget that should apply a standard gate to some blocks."""
    return _Recipe(blocks, blocks, write, (gate(name, *range(len(blocks))).full_matrix(),))


_RECIPES = {
    "unit": _Recipe("a", "a", lambda circuit: correct(circuit, "a"), (I2,)),
    "memory": _Recipe("a", "a", _memory, (I2,)),
    # The action of a preparation is a ket, and those of a readout are a bra for each result.
    "zero": _Recipe("", "a", lambda circuit: prepare_zero(circuit, "a"), (I2[:, :1],)),
    "plus": _Recipe("", "a", lambda circuit: prepare_plus(circuit, "a"), (H[:, :1],)),
    "read-z": _Recipe("a", "", lambda circuit: read_z(circuit, "a"), (I2[:1], I2[1:])),
    "read-x": _Recipe("a", "", lambda circuit: read_x(circuit, "a"), (H[:1], H[1:])),
    "x": _gate("x", "a", lambda circuit: logical_x(circuit, "a")),
    "cz": _gate("cz", "ab", _cz),
    "extended-cz": _gate("cz", "ab", _extended_cz),
    "ccz": _gate("ccz", "abc", lambda circuit: controlled_z(circuit, "ccz", "abc", CCZ_ROUNDS)),
    "h": _gate("h", "a", hadamard),
    "s": _gate("s", "a", lambda circuit: phase_gate(circuit, "s")),
    "t": _gate("t", "a", lambda circuit: phase_gate(circuit, "t")),
    "transversal-cnot": _gate("cx", "ab", _transversal_cnot),
    "bare-x": _gate("x", "a", _bare_x),
}
NAMES = tuple(_RECIPES)
CONTROLS = ("transversal-cnot", "bare-x")  # right without faults, but known not to be tolerant


@cache
def gadget(name: str) -> Gadget:
    """Return the gadget with one of the NAMES."""
    recipe = _RECIPES[choose("gadget", name, NAMES)]
    circuit = Circuit()
    result = recipe.write(circuit)
    return Gadget(name, recipe.inputs, recipe.outputs, tuple(circuit.steps), recipe.actions, result)
