"""Preparing and reading a block of the [4,1] code (Akshaya 2020, chapter 5).

|0_L> = (|0000> + |1111>) / sqrt 2 and |1_L> = (|0011> + |1100>) / sqrt 2, so |+_L> is two Bell pairs.
"""

from collections.abc import Sequence

from nmrqc.codes.gadgets.circuit import Circuit, op
from nmrqc.codes.gadgets.correction import pairs_of, parities, syndromes
from nmrqc.codes.gadgets.steps import data

_VOTES = (2, 2, 3)  # of the copy, of qubits 1 and 2, and of qubits 3 and 4, which break a tie but lose to the other two


def _bell_pairs(circuit: Circuit, *pairs: Sequence[str]) -> None:
    """Prepare Bell pairs. Each is kept if XX, measured through a second pair, and then ZZ are both even."""
    circuit.part = "Bell pairs"
    copies = [[f"{qubit}.x" for qubit in pair] for pair in pairs]
    circuit.step("prepare", (op("plus", pair[0]) for pair in (*pairs, *copies)))
    circuit.step("entangle", (op("cx", *pair) for pair in (*pairs, *copies)))
    circuit.step("XX CNOTs", (op("cx", f"{qubit}.x", qubit) for pair in pairs for qubit in pair))
    bits = {qubit: circuit.new_bit() for pair in copies for qubit in pair}
    circuit.step("XX readout", (op("mx", qubit, bit=bit) for qubit, bit in bits.items()))
    circuit.stop("reject", [circuit.rule(lambda x, y: x != y, bits[first], bits[second]) for first, second in copies])
    circuit.stop("reject", parities(circuit, {f"{pair[0]}.s": pair for pair in pairs}))


def prepare_zero(circuit: Circuit, block: str) -> None:
    # The Bell pair must be qubits 1 and 2: on 1 and 3, a damping would grow into 0011, which passes the check.
    first, second = pairs_of(block)
    _bell_pairs(circuit, first)
    circuit.part = "preparation"
    circuit.step("extend", (op("cx", control, target) for control, target in zip(first, second)))
    circuit.stop("reject", syndromes(circuit, block))


def prepare_plus(circuit: Circuit, block: str, phase: str = "") -> None:
    """Prepare |+>, or that state after the gate s or t. The logical Z is Z1 Z3, which a CNOT folds onto qubit 3."""
    _bell_pairs(circuit, *pairs_of(block))
    if phase:
        circuit.part = "preparation"
        circuit.step("fold", [op("cx", f"{block}1", f"{block}3")])
        circuit.step("phase", [op(phase, f"{block}3")])
        circuit.step("unfold", [op("cx", f"{block}1", f"{block}3")])
        circuit.stop("reject", syndromes(circuit, block))


def read_z(circuit: Circuit, block: str) -> int:
    """Measure every qubit, and return the result's bit. |1_L> has two ones, or one after a damping."""
    circuit.part = "Z readout"
    bits = [circuit.new_bit() for _ in data(block)]
    circuit.step("measure", (op("mz", qubit, bit=bit) for qubit, bit in zip(data(block), bits)))
    result = circuit.rule(lambda *values: sum(values) in (1, 2), *bits)
    both_odd = circuit.rule(lambda q1, q2, q3, q4: q1 != q2 and q3 != q4, *bits)
    circuit.stop("abort", [both_odd])
    return result


def _vote_for_minus(*values: int) -> bool:
    """Take the XX bit and the ZZ bit of each pair in turn. A pair whose ZZ is odd was damped, and abstains."""
    lead = 0
    for votes, minus, odd in zip(_VOTES, values[::2], values[1::2]):
        if not odd:
            lead += votes if minus else -votes
    return lead > 0


def read_x(circuit: Circuit, block: str) -> int:
    """Copy X1 X2 to a Bell pair, measure all three pairs in the Bell basis, and return the bit that they vote for."""
    copy = [f"{block}.e", f"{block}.f"]
    first, second = pairs_of(block)
    pairs = [copy, first, second]
    _bell_pairs(circuit, copy)
    circuit.part = "X readout"
    circuit.step("copy XX", (op("cx", control, target) for control, target in zip(copy, first)))
    circuit.step("Bell CNOTs", (op("cx", *pair) for pair in pairs))
    bits = {qubit: circuit.new_bit() for pair in pairs for qubit in pair}
    measurements = []
    for control, target in pairs:
        measurements += [op("mx", control, bit=bits[control]), op("mz", target, bit=bits[target])]
    circuit.step("measure", measurements)
    return circuit.rule(_vote_for_minus, *bits.values())
