"""Explicit recoveries for amplitude damping: Leung's circuit (2000, section 4.2.1) and Fletcher's (2007, chapter 5)."""

import math
from itertools import product

import numpy as np

from nmrqc.codes.recovery.optimum import polar
from nmrqc.codes.stabilizer.catalogue import named
from nmrqc.codes.stabilizer.code import Pauli, StabilizerCode, act, pauli_recovery
from nmrqc.program.gates import gate, run
from nmrqc.support.errors import NmrqcError
from nmrqc.support.linalg import Array, apply, dagger, word_on, z_signs

_DAMPED_ONCE = (("0111", "0100"), ("1011", "1000"), ("1101", "0001"), ("1110", "0010"))
_DAMPED_TWICE = ("1001", "1010", "0101", "0110")


def _ket(bits: str) -> Array:
    return np.eye(16)[int(bits, 2)]


_EVEN, _ODD, _NOTHING = (
    (_ket("0011") + _ket("1100")) / math.sqrt(2),
    (_ket("0011") - _ket("1100")) / math.sqrt(2),
    np.zeros(16),
)


def _undamped(a: float) -> list[list[Array]]:
    b = math.sqrt(1 - a * a)
    return [[a * _ket("0000") + b * _ket("1111"), _EVEN], [b * _ket("0000") - a * _ket("1111"), _ODD]]


def leung_operators(g: float, failures: bool = True) -> Array:
    """Leung's circuit for the [4, 1] code. Without `failures`, the branches that she discards are left out."""
    found = _undamped(math.cos(math.atan((1 - g) ** 2))) + [[_ket(u), (1 - g) * _ket(v)] for u, v in _DAMPED_ONCE]
    if failures:
        found += [[_NOTHING, math.sqrt(g * (2 - g)) * _ket(v)] for _, v in _DAMPED_ONCE]
        found += [[_ket(w) / math.sqrt(2), _NOTHING][::order] for w in _DAMPED_TWICE for order in (1, -1)]
    return np.array(found, complex)


def leung_circuit(words: Array, images: Array) -> Array:
    """Set Leung's circuit for the damping that the images show: that which would thin |1111> as much."""
    if words.shape != (16, 2) or not np.allclose(words, named("leung4").isometry):
        raise NmrqcError("Leung's circuit is for the code leung4", "choose another method")
    return leung_operators(1 - min(2 * float(np.sum(np.abs(images[:, 15, 0]) ** 2)), 1.0) ** 0.25)


def fletcher_table(a: float) -> Array:
    """Fletcher's near-optimal recovery for [4, 1], with the two labels of its second operator put right."""
    first, (minus, odd) = _undamped(a)
    rows = [
        first,
        [odd, minus],
        *([_ket(u), _ket(v)] for u, v in _DAMPED_ONCE),
        *([_ket(w), _NOTHING] for w in _DAMPED_TWICE),
    ]
    return np.array(rows, complex)


def _z_checks(code: StabilizerCode) -> list[list[int]]:
    return [row.pauli_indices() for row in code.generators if set(row) <= {0, 3}]


def is_damping_code(code: StabilizerCode) -> bool:
    """Say whether a code is X on every qubit, and Z checks that tell a damped qubit's place or its pair."""
    checks = _z_checks(code)
    columns = [tuple(qubit in check for check in checks) for qubit in range(code.n)]
    placed = all(map(any, columns)) and (len(set(columns)) == code.n or _paired(code))
    return Pauli("X" * code.n) in code.generators and len(checks) == len(code.generators) - 1 and placed


def _paired(code: StabilizerCode) -> bool:
    return {len(check) for check in _z_checks(code)} == {2} and sorted(sum(_z_checks(code), [])) == list(range(code.n))


def _family(code: StabilizerCode) -> Array:
    """Find each odd pair's damped qubit; spread the first back over the code, and flip them all."""
    words, z = code.isometry, z_signs(code.n)
    found = [dagger(words), dagger(act(Pauli(word_on(code.n, "Z", [0])), words))]
    pairs = _z_checks(code)
    for outcome in product(*([None, *pair] for pair in pairs)):
        if damped := [qubit for qubit in outcome if qubit is not None]:
            seen = np.prod(
                [z[a] == z[b] if q is None else (z[q] > 0) & (z[a] != z[b]) for q, (a, b) in zip(outcome, pairs)],
                axis=0,
            )
            mend = [gate("h", damped[0]), *(gate("cx", damped[0], q) for q in range(code.n) if q != damped[0])]
            found.append(dagger(run([*mend, *(gate("x", q) for q in damped)][::-1], words)) * seen)
    return np.array(found)


def _shor(code: StabilizerCode) -> Array:
    """Each triple shows which of its qubits are damped; a Z on whole triples mends the X checks that survive."""
    found: list[Array] = []
    for outcome in product(range(7), repeat=3):
        image, whole = code.isometry, [3 * t for t in range(3) if not outcome[t]]
        for qubit in (3 * t + k for t in range(3) for k in range(3) if outcome[t] >> k & 1):
            image = apply(np.array([[0, 1], [0, 0]]), [qubit], image)
        mended = polar(image[None])[0] if whole else image / np.linalg.norm(image)
        flips = [(), *((qubit,) for qubit in whole[: (0, 0, 1, 3)[len(whole)]])]
        found += [dagger(run([gate("z", qubit) for qubit in flip], mended)) for flip in flips]
    return np.array(found)


def stabilizer_recovery(code: StabilizerCode) -> Array:
    """Fletcher's recoveries from Clifford gates and Pauli measurements, which need no knowledge of the damping's strength."""
    if code.generators == named("shor").generators:
        return _shor(code)
    if is_damping_code(code) and _paired(code):
        return _family(code)
    # Damping is X + iY, so those get the syndromes that single errors leave free.
    table = code.corrections() | code.lightest_errors("XY", 2) | code.lightest_errors("XYZ", 1)
    return pauli_recovery(code, table.values())
