"""The correction unit of the [4,1] code, whose stabilizers are ZZII, IIZZ and XXXX (Akshaya 2020, chapter 5).

A damping makes one pair of qubits odd. Reading that pair shows which qubit is 0, and X flips it back. Measuring XXXX
then returns the block to the code, after a Z on the pair if it gives -1. Several blocks are corrected side by side.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from nmrqc.codes.gadgets.circuit import Circuit, op
from nmrqc.codes.gadgets.steps import data


class Suspect(NamedTuple):
    """A qubit that may need a Z if a bit is set."""

    bit: int
    qubit: str


Suspects = dict[str, list[Suspect]]  # for each block, in order of precedence


def pairs_of(block: str) -> list[list[str]]:
    """Name qubits 1 and 2 of a block, and qubits 3 and 4."""
    qubits = data(block)
    return [qubits[:2], qubits[2:]]


def parities(circuit: Circuit, pairs: Mapping[str, Sequence[str]]) -> list[int]:
    """Measure ZZ on each pair, through the ancilla that is its key. A bit is set if its pair is odd."""
    for k in (0, 1):
        circuit.step(f"parity CNOT {k + 1}", (op("cx", pair[k], ancilla) for ancilla, pair in pairs.items()))
    bits = [circuit.new_bit() for _ in pairs]
    circuit.step("parity readout", (op("mz", ancilla, bit=bit) for ancilla, bit in zip(pairs, bits)))
    return bits


def syndromes(circuit: Circuit, blocks: str) -> list[int]:
    """Measure Z1 Z2 and Z3 Z4 of each block, through its ancillas s and t."""
    pairs = {}
    for block in blocks:
        pairs[f"{block}.s"], pairs[f"{block}.t"] = pairs_of(block)
    return parities(circuit, pairs)


def read(circuit: Circuit, wanted: Mapping[str, int]) -> dict[str, int]:
    """Measure Z, through an ancilla, on each qubit whose bit is set. Return the bit that holds each value."""
    values = {qubit: circuit.new_bit() for qubit in wanted}
    circuit.step("copy the pair", (op("cx", q, f"{q}.z", when=bit) for q, bit in wanted.items()))
    circuit.step("read the pair", (op("mz", f"{q}.z", when=bit, bit=values[q]) for q, bit in wanted.items()))
    return values


def _both_odd(first: int, second: int) -> bool:
    return bool(first and second)


def _was_damped(own: int, partner: int) -> bool:
    return own == 0 and partner == 1


def _odd_but_empty(odd: int, first: int, second: int) -> bool:
    return odd == 1 and first == 0 and second == 0


def _first_to_answer(minus: int, suspected: int, *suspected_earlier: int) -> bool:
    return bool(minus and suspected) and not any(suspected_earlier)


def diagnose(circuit: Circuit, blocks: str) -> tuple[Suspects, dict[str, int]]:
    """Find the odd pair of each block, and a bit for each qubit that says whether it was damped.

    Two odd pairs in a block, or an odd pair that reads 00, take more than one damping, and abort the run.
    """
    pairs = [pair for block in blocks for pair in pairs_of(block)]
    odd_bits = syndromes(circuit, blocks)
    circuit.stop("abort", [circuit.rule(_both_odd, s, t) for s, t in zip(odd_bits[::2], odd_bits[1::2])])
    value = read(circuit, {qubit: odd for pair, odd in zip(pairs, odd_bits) for qubit in pair})
    damped = {}
    for first, second in pairs:
        damped[first] = circuit.rule(_was_damped, value[first], value[second])
        damped[second] = circuit.rule(_was_damped, value[second], value[first])
    emptied = []
    suspects: Suspects = {block: [] for block in blocks}
    for (first, second), odd in zip(pairs, odd_bits):
        emptied.append(circuit.rule(_odd_but_empty, odd, value[first], value[second]))
        block = first[0]
        suspects[block].append(Suspect(odd, first))
    circuit.stop("abort", emptied)
    return suspects, damped


def recover(circuit: Circuit, flips: Mapping[str, int], suspects: Suspects) -> None:
    """Flip each qubit whose bit is set. Then measure XXXX on each block with a suspect, and answer -1 with Z on its first."""
    needed = {block: circuit.any_of(*(suspect.bit for suspect in listed)) for block, listed in suspects.items()}
    flip = [op("x", qubit, when=bit) for qubit, bit in flips.items()]
    prepare = [op("plus", f"{block}.c", when=bit) for block, bit in needed.items()]
    circuit.step("flip", flip + prepare)
    for k in (1, 2, 3, 4):
        circuit.step(f"XXXX CNOT {k}", (op("cx", f"{b}.c", f"{b}{k}", when=bit) for b, bit in needed.items()))
    minus = {block: circuit.new_bit() for block in needed}
    circuit.step("XXXX readout", (op("mx", f"{b}.c", when=bit, bit=minus[b]) for b, bit in needed.items()))
    answers = []
    for block, listed in suspects.items():
        earlier: list[int] = []
        for suspect in listed:
            chosen = circuit.rule(_first_to_answer, minus[block], suspect.bit, *earlier)
            answers.append(op("z", suspect.qubit, when=chosen))
            earlier.append(suspect.bit)
    circuit.step("mend the phase", answers)


def correct(circuit: Circuit, blocks: str, part: str = "unit") -> None:
    """Add a whole correction unit on each block."""
    circuit.part = part
    suspects, damped = diagnose(circuit, blocks)
    recover(circuit, damped, suspects)
