"""Stabilizer codes from classical codes, and from other stabilizer codes (Gottesman 1997, chapter 3).

Between Paulis, + is the tensor product, and Pauli(n) is the identity on n qubits.
"""

from collections.abc import Sequence

import numpy as np

from nmrqc.codes.stabilizer.code import StabilizerCode
from nmrqc.codes.stabilizer.paulis import HAS_X, Pauli, letter, word
from nmrqc.support.errors import NmrqcError
from nmrqc.support.linalg import Array


def _words(checks: Array | Sequence[Sequence[int]], pauli: str) -> list[str]:
    return ["".join(pauli if bit % 2 else "I" for bit in row) for row in checks]


def css(z_checks: Array | Sequence[Sequence[int]], x_checks: Array | Sequence[Sequence[int]]) -> StabilizerCode:
    """Make Z generators of one classical code's parity checks, and X generators of another's. Each is a row of bits."""
    return StabilizerCode(_words(z_checks, "Z") + _words(x_checks, "X"), name="css")


def linear_damping(checks: Array | Sequence[Sequence[int]]) -> StabilizerCode:
    """Turn a classical single-error [n, k] code whose checks have even weight into an [n, k - 1] damping code.

    The checks become Z generators, and X on every qubit is added (Fletcher 2007, section 5.5).
    """
    return StabilizerCode([*_words(checks, "Z"), "X" * np.shape(checks)[1]], name="linear-damping")


def _code_of(generators: Sequence[Pauli], xs: Sequence[Pauli] = (), zs: Sequence[Pauli] = ()) -> StabilizerCode:
    return StabilizerCode(list(map(word, generators)), list(map(word, xs)), list(map(word, zs)))


def _padded(rows: Sequence[Pauli], before: int = 0, after: int = 0) -> list[Pauli]:
    return [Pauli(before) + row + Pauli(after) for row in rows]


def add_qubit(code: StabilizerCode) -> StabilizerCode:
    """Make the degenerate [n + 1, k] code of the same distance, whose new qubit is held in |+>."""
    generators = [*_padded(code.generators, after=1), Pauli(code.n) + Pauli("X")]
    return _code_of(generators, _padded(code.logical_x, after=1), _padded(code.logical_z, after=1))


def _without_last(row: Pauli) -> Pauli:
    return row[:-1] * row.sign


def remove_qubit(code: StabilizerCode) -> StabilizerCode:
    """Drop the last qubit: a nondegenerate [n, k, d] code becomes [n - 1, k + 1, d - 1].

    The generators are recombined until one ends in X or Y, one in Z, and the rest in I. Those two become the new logicals.
    """
    generators = list(code.generators)
    xs = list(code.logical_x)
    zs = list(code.logical_z)
    new_logicals = []
    for endings in (HAS_X, "Z"):
        candidates = [row for row in generators if letter(row, -1) in endings]
        if not candidates:
            raise NmrqcError("the last qubit is not fully checked by the generators", "move another qubit to the end")
        pivot = candidates[0]
        generators.remove(pivot)
        new_logicals.append(pivot)
        for rows in (generators, xs, zs):
            for k, row in enumerate(rows):
                if letter(row, -1) in endings:
                    rows[k] = row * pivot
    xs.append(new_logicals[0])
    zs.append(new_logicals[1])
    return _code_of(list(map(_without_last, generators)), list(map(_without_last, xs)), list(map(_without_last, zs)))


def paste(first: StabilizerCode, second: StabilizerCode, shared: int) -> StabilizerCode:
    """Join two codes side by side: the last `shared` generators of each are multiplied in pairs, and the others kept."""
    if not 0 < shared <= min(len(first.generators), len(second.generators)):
        raise NmrqcError("each code must have at least as many generators as are shared", "share fewer")
    on_first = _padded(first.generators[:-shared], after=second.n)
    on_second = _padded(second.generators[:-shared], before=first.n)
    on_both = [a + b for a, b in zip(first.generators[-shared:], second.generators[-shared:])]
    return _code_of(on_first + on_second + on_both)


def concatenate(outer: StabilizerCode, inner: StabilizerCode, *, interleave: bool = False) -> StabilizerCode:
    """Encode the outer code's qubits in blocks of the inner code.

    If the inner code holds several qubits, each block takes that many of the outer code's; or, with `interleave`, one
    from each of that many copies of it.
    """
    copies = inner.k if interleave else 1
    blocks, rest = divmod(outer.n * copies, inner.k)
    if rest:
        raise NmrqcError(f"{outer.n} qubits do not fill blocks of {inner.k}", "use interleave=True")

    def in_block(block: int, row: Pauli) -> Pauli:
        return Pauli(block * inner.n) + row + Pauli((blocks - 1 - block) * inner.n)

    def encoded(row: Pauli, copy: int) -> Pauli:
        """Replace each letter of an outer operator by the inner code's logical. Y is i X Z."""
        whole = Pauli(blocks * inner.n) * row.sign
        for qubit in row.pauli_indices():
            block, slot = divmod(qubit * copies + copy, inner.k)
            x, z = inner.logical_x[slot], inner.logical_z[slot]
            logicals = {"X": x, "Y": 1j * x * z, "Z": z}
            whole *= in_block(block, logicals[letter(row, qubit)])
        return whole

    def in_every_copy(rows: Sequence[Pauli]) -> list[Pauli]:
        return [encoded(row, copy) for copy in range(copies) for row in rows]

    of_blocks = [in_block(block, row) for block in range(blocks) for row in inner.generators]
    generators = of_blocks + in_every_copy(outer.generators)
    return _code_of(generators, in_every_copy(outer.logical_x), in_every_copy(outer.logical_z))
