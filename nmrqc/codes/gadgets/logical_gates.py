"""Logical gates on the [4,1] code that survive one damping (Akshaya 2020, chapter 5).

CZ and CCZ are transversal. X needs a copy of the qubits that it flips. H, S and T are made by teleportation.
"""

from collections.abc import Sequence

from nmrqc.codes.gadgets.circuit import Circuit, op
from nmrqc.codes.gadgets.correction import Suspect, Suspects, diagnose, pairs_of, parities, read, recover
from nmrqc.codes.gadgets.states import prepare_plus, read_x
from nmrqc.codes.gadgets.steps import data

# The qubits that each physical gate joins, one from each block.
CZ_PAIRING = ((1, 1), (2, 3), (3, 2), (4, 4))
CCZ_ROUNDS = (((1, 1, 1), (2, 3, 3), (3, 2, 4), (4, 4, 2)), ((1, 1, 3), (2, 3, 1), (3, 2, 2), (4, 4, 4)))


def controlled_z(circuit: Circuit, name: str, blocks: str, rounds: Sequence[Sequence[Sequence[int]]]) -> None:
    """Apply transversal rounds of the gate cz or ccz, and correct.

    A damping leaves phases on the qubits that it meets in a round. It is found and flipped back before the next round,
    but XXXX is a stabilizer again only after the last, so all phases are mended then.
    """
    in_odd_pair: Suspects = {block: [] for block in blocks}
    met_a_damping: Suspects = {block: [] for block in blocks}
    for number, places in enumerate(rounds, 1):
        is_last = number == len(rounds)
        groups = [[f"{block}{k}" for block, k in zip(blocks, place)] for place in places]
        circuit.part = "gate"
        circuit.step(f"transversal {name.upper()}", (op(name, *group) for group in groups))
        circuit.part = "trailing {}" if is_last else "middle {}"
        suspects, damped = diagnose(circuit, blocks)
        for block in blocks:
            in_odd_pair[block] += suspects[block]
        for group in groups:
            for block, qubit in zip(blocks, group):
                met_a_damping[block] += [Suspect(damped[other], qubit) for other in group if other != qubit]
        if not is_last:
            circuit.step("flip", (op("x", qubit, when=bit) for qubit, bit in damped.items()))
    recover(circuit, damped, {block: in_odd_pair[block] + met_a_damping[block] for block in blocks})


def _needs_flip(copy_was_odd: int, differs_from_copy: int, own: int, partner: int) -> bool:
    """An odd copy means that the pair held 11, so it must end as 00. Otherwise the partner of a changed qubit is right."""
    if copy_was_odd:
        return own == 1
    return differs_from_copy == 1 and own != partner


def logical_x(circuit: Circuit, block: str) -> None:
    """Flip qubits 3 and 4 along with a copy of them, which tells a damping before the flip from one after it."""
    circuit.part = "X"
    pair = pairs_of(block)[1]
    copy = [f"{block}.e", f"{block}.f"]
    onto_copy = [op("cx", control, target) for control, target in zip(pair, copy)]
    circuit.step("copy", onto_copy)
    (odd,) = parities(circuit, {f"{block}.t": copy})
    even = circuit.rule(lambda value: not value, odd)
    with circuit.given(even):
        circuit.step("flip both", (op("x", qubit) for qubit in (*pair, *copy)))
        circuit.step("compare", onto_copy)
    differs = [circuit.new_bit(), circuit.new_bit()]
    circuit.step("read the copy", (op("mz", qubit, bit=bit) for qubit, bit in zip(copy, differs)))
    alarm = circuit.any_of(odd, *differs)
    value = read(circuit, dict.fromkeys(pair, alarm))
    flips = {}
    for qubit, partner, changed in zip(pair, reversed(pair), differs):
        flips[qubit] = circuit.rule(_needs_flip, odd, changed, value[qubit], value[partner])
    recover(circuit, flips, {block: [Suspect(alarm, pair[0])]})


def hadamard(circuit: Circuit, then: str = "") -> None:
    """Teleport block a through block b. This applies H, and `then` the gate s or t if one is named.

    A result of -1 is answered by X for H alone, by Z X for s, and by S X for t.
    """
    prepare_plus(circuit, "b", then)
    controlled_z(circuit, "cz", "ab", [CZ_PAIRING])
    minus = read_x(circuit, "a")
    circuit.step("rename", (op("rename", old, new) for old, new in zip(data("b"), data("a"))))
    with circuit.given(minus):
        logical_x(circuit, "a")
        if then == "s":
            circuit.part = "Z"
            circuit.step("ZIZI", [op("z", "a1"), op("z", "a3")])
        elif then == "t":
            phase_gate(circuit, "s")


def phase_gate(circuit: Circuit, name: str) -> None:
    """Apply the gate s or t to block a, by two teleportations whose H gates cancel."""
    hadamard(circuit)
    hadamard(circuit, then=name)
