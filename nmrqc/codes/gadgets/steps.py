"""What a gadget is made of: steps of simultaneous operations, which may depend on bits measured earlier.

A block is a letter. Block a has the data qubits a1 to a4, and ancillas such as a.s, which start in |0> when first used.
"""

from collections.abc import Callable
from dataclasses import dataclass

from nmrqc.support.linalg import Array


@dataclass(frozen=True)
class Operation:
    """Something that is done if all the classical bits in `when` are 1.

    The name is a standard gate's, "plus" to prepare |+>, or "mz" or "mx" to measure a qubit into `bit` and drop it.
    Three more take no time: "abort" gives up, "reject" starts a preparation again, and "rename" relabels a qubit.
    """

    name: str
    qubits: tuple[str, ...] = ()
    when: tuple[int, ...] = ()
    bit: int | None = None


@dataclass(frozen=True)
class Rule:
    """Classical logic: set `bit` if the test passes on the inputs and all of `when` are 1. An unwritten bit is 0."""

    bit: int
    test: Callable[..., object]
    inputs: tuple[int, ...]
    when: tuple[int, ...] = ()


@dataclass(frozen=True)
class Step:
    """Simultaneous operations, then rules. If any operation runs, every other qubit in use waits.

    `part` names the stage of the gadget; "{}" in it stands for the block.
    """

    part: str
    name: str
    operations: tuple[Operation, ...]
    rules: tuple[Rule, ...] = ()


@dataclass(frozen=True, eq=False)
class Gadget:
    """A circuit from some blocks to others. It should apply actions[0], or actions[1] if its `result` bit is set."""

    name: str
    inputs: str
    outputs: str
    steps: tuple[Step, ...]
    actions: tuple[Array, ...]
    result: int | None = None


def data(blocks: str) -> list[str]:
    """Name the data qubits of some blocks."""
    return [f"{block}{k}" for block in blocks for k in (1, 2, 3, 4)]
