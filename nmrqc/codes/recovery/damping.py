"""Explicit recoveries for amplitude damping: Leung's circuit (2000, section 4.2.1) and Fletcher's (2007, chapter 5).

For the [4,1] code an operator is written as its two rows: [u, v] stands for |0><u| + |1><v|.
"""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np

from nmrqc.codes.recovery.optimum import polar
from nmrqc.codes.stabilizer.catalogue import named
from nmrqc.codes.stabilizer.code import StabilizerCode, pauli_recovery
from nmrqc.codes.stabilizer.paulis import Pauli, act, letters
from nmrqc.program.gates import gate, run
from nmrqc.support.errors import NmrqcError
from nmrqc.support.linalg import Array, apply, dagger, word_on, z_signs

# What |0_L> and |1_L> of the [4,1] code become when each qubit in turn is damped; and |1111> when one of each pair is.
_DAMPED_ONCE = (("0111", "0100"), ("1011", "1000"), ("1101", "0001"), ("1110", "0010"))
_DAMPED_TWICE = ("1001", "1010", "0101", "0110")
_LOWER = np.array([[0, 1], [0, 0]])
_SHOR_TRIPLES = ((0, 1, 2), (3, 4, 5), (6, 7, 8))
_SEEN_IN_A_TRIPLE = ((), (0,), (1,), (0, 1), (2,), (0, 2), (1, 2))  # damping all three leaves no syndrome


def _ket(bits: str) -> Array:
    ket = np.zeros(2 ** len(bits))
    ket[int(bits, 2)] = 1
    return ket


_EVEN = (_ket("0011") + _ket("1100")) / math.sqrt(2)
_ODD = (_ket("0011") - _ket("1100")) / math.sqrt(2)
_NOTHING = np.zeros(16)


def _undamped(a: float) -> list[list[Array]]:
    """Return the two operators for even pairs, when |0_L> is taken to have become a |0000> + b |1111>."""
    b = math.sqrt(1 - a * a)
    return [[a * _ket("0000") + b * _ket("1111"), _EVEN], [b * _ket("0000") - a * _ket("1111"), _ODD]]


def leung_operators(g: float, failures: bool = True) -> Array:
    """Leung's circuit for the [4, 1] code. Without `failures`, the branches that she discards are left out.

    With no damping, b / a = (1 - g)^2. After one, |0_L> has shrunk by 1 - g more than |1_L>, which a filter evens out.
    """
    operators = _undamped(math.cos(math.atan((1 - g) ** 2)))
    operators += [[_ket(zero), (1 - g) * _ket(one)] for zero, one in _DAMPED_ONCE]
    if failures:
        operators += [[_NOTHING, math.sqrt(g * (2 - g)) * _ket(one)] for _, one in _DAMPED_ONCE]
        for bits in _DAMPED_TWICE:  # the data are lost, and the output is I / 2
            half = _ket(bits) / math.sqrt(2)
            operators += [[half, _NOTHING], [_NOTHING, half]]
    return np.array(operators, complex)


def leung_circuit(words: Array, images: Array) -> Array:
    """Set Leung's circuit for the damping g that would thin |1111> as much as the images show: by (1 - g)^4."""
    leung4 = named("leung4").isometry
    if words.shape != leung4.shape or not np.allclose(words, leung4):
        raise NmrqcError("Leung's circuit is for the code leung4", "choose another method")
    surviving = 2 * float(np.sum(np.abs(images[:, 0b1111, 0]) ** 2))  # |1111> is half of |0_L>
    return leung_operators(1 - min(surviving, 1.0) ** 0.25)


def fletcher_table(a: float) -> Array:
    """Fletcher's near-optimal recovery for [4, 1] (table 5.1), with the two labels of its second operator put right."""
    first, second = _undamped(a)
    once = [[_ket(zero), _ket(one)] for zero, one in _DAMPED_ONCE]
    twice = [[_ket(bits), _NOTHING] for bits in _DAMPED_TWICE]
    return np.array([first, second[::-1], *once, *twice], complex)


def _z_checks(code: StabilizerCode) -> list[list[int]]:
    """Return the qubits of each generator that is made of Z alone."""
    return [row.pauli_indices() for row in code.generators if set(letters(row)) <= {"I", "Z"}]


def _checks_are_pairs(code: StabilizerCode) -> bool:
    """Say whether the Z checks part the qubits into pairs."""
    checks = _z_checks(code)
    checked = sorted(qubit for check in checks for qubit in check)
    return all(len(check) == 2 for check in checks) and checked == list(range(code.n))


def is_damping_code(code: StabilizerCode) -> bool:
    """Say whether a code is X on every qubit, and Z checks that tell a damped qubit's place or its pair."""
    checks = _z_checks(code)
    if Pauli("X" * code.n) not in code.generators or len(checks) != len(code.generators) - 1:
        return False
    syndromes = [tuple(qubit in check for check in checks) for qubit in range(code.n)]
    all_seen = all(any(syndrome) for syndrome in syndromes)
    all_distinct = len(set(syndromes)) == code.n
    return all_seen and (all_distinct or _checks_are_pairs(code))


def _projector(pairs: Sequence[Sequence[int]], damped: Sequence[int], n: int) -> Array:
    """Return the diagonal of the projector on states whose pairs are even, but for those with a damped qubit in |0>."""
    z = z_signs(n)
    inside = np.ones(2**n, bool)
    for a, b in pairs:
        if a in damped or b in damped:
            inside &= z[a] != z[b]
        else:
            inside &= z[a] == z[b]
    for qubit in damped:
        inside &= z[qubit] > 0
    return np.where(inside, 1, 0)


def _for_pairs(code: StabilizerCode) -> Array:
    """Find each odd pair's damped qubit; spread the first back over the code, and flip them all (section 5.4)."""
    words = code.isometry
    # With every pair even, X on all qubits is measured, and -1 is answered with a Z.
    operators = [dagger(words), dagger(act(Pauli(word_on(code.n, "Z", [0])), words))]
    pairs = _z_checks(code)
    for outcome in product(*([None, *pair] for pair in pairs)):
        damped = [qubit for qubit in outcome if qubit is not None]
        if not damped:
            continue
        first = damped[0]
        mend = [gate("h", first)]
        mend += [gate("cx", first, qubit) for qubit in range(code.n) if qubit != first]
        mend += [gate("x", qubit) for qubit in damped]
        # The operator is V' mend P. Each gate is its own inverse, so V' mend is the adjoint of the reversed gates on V.
        operators.append(dagger(run(reversed(mend), words)) * _projector(pairs, damped, code.n))
    return np.array(operators)


def _for_shor(code: StabilizerCode) -> Array:
    """Each triple shows which of its qubits are damped; a Z on whole triples mends the X checks that survive."""
    operators = []
    for outcome in product(_SEEN_IN_A_TRIPLE, repeat=len(_SHOR_TRIPLES)):
        image = code.isometry
        whole = []  # a qubit of each undamped triple
        for triple, damped in zip(_SHOR_TRIPLES, outcome):
            for place in damped:
                image = apply(_LOWER, [triple[place]], image)
            if not damped:
                whole.append(triple[0])
        mended = polar(image[None])[0] if whole else image / np.linalg.norm(image)
        operators.append(dagger(mended))
        # Three whole triples have two X checks, which place a Z on any of them. Two have one, and fewer have none.
        placed = {3: whole, 2: whole[:1]}.get(len(whole), [])
        operators += [dagger(run([gate("z", qubit)], mended)) for qubit in placed]
    return np.array(operators)


def stabilizer_recovery(code: StabilizerCode) -> Array:
    """Fletcher's recoveries from Clifford gates and Pauli measurements, which need no knowledge of the damping's strength."""
    if code.generators == named("shor").generators:
        return _for_shor(code)
    if is_damping_code(code) and _checks_are_pairs(code):
        return _for_pairs(code)
    # Damping is X + iY, so those get the syndromes that single errors leave free.
    table = code.corrections() | code.lightest_errors("XY", 2) | code.lightest_errors("XYZ", 1)
    return pauli_recovery(code, table.values())
