"""The named codes, the families for amplitude damping, and ways to make codes from codes (Gottesman 1997, chapter 3)."""

import re
from collections.abc import Sequence
from functools import cache, reduce
from operator import mul

import numpy as np

from nmrqc.codes.stabilizer.code import Pauli, StabilizerCode, word
from nmrqc.support.errors import NmrqcError, unknown
from nmrqc.support.linalg import Array, word_on

# Generators, logical Xs and logical Zs.
_TABLE = {
    "bit-flip": ("ZZI IZZ", "XXX", "ZII"),
    "phase-flip": ("XXI IXX", "ZZZ", "XII"),
    "two-bit": ("XX", "XI", "ZZ"),
    "four-two-two": ("XXXX ZZZZ", "XXII XIXI", "ZIZI ZZII"),
    "four-two-two-gottesman": ("XZZX YXXY", "XXXX ZZZZ", "YZYI IXZZ"),
    "five-qubit": ("XZZXI IXZZX XIXZZ ZXIXZ", "XXXXX", "ZZZZZ"),
    "steane": ("IIIXXXX IXXIIXX XIXIXIX IIIZZZZ IZZIIZZ ZIZIZIZ", "XXXXXXX", "ZZZZZZZ"),
    "steane-gottesman": ("XXXXIII XXIIXXI XIXIXIX ZZZZIII ZZIIZZI ZIZIZIZ", "IIIIXXX", "IIIIZZZ"),
    "shor": ("ZZIIIIIII IZZIIIIII IIIZZIIII IIIIZZIII IIIIIIZZI IIIIIIIZZ XXXXXXIII IIIXXXXXX", "Z" * 9, "X" * 9),
    "eight-three-three": (
        "XXXXXXXX ZZZZZZZZ IXIXYZYZ IXZYIXZY IYXZXZIY",
        "XXIIIZIZ XIXZIIZI XIIZXZII",
        "IZIZIZIZ IIZZIIZZ IIIIZZZZ",
    ),
    "leung4": ("XXXX ZZII IIZZ", "XXII", "ZIZI"),
    "damping3": ("XXX IZZ", "XII", "ZZI"),
    "damping7": ("IIIZZZZ IZZIIZZ ZIZIZIZ XXXXXXX", "XXXIIII XIIXXII IXIXIXI", "IIZIIIZ IIIIZIZ IIIIIZZ"),
}
NAMES = (*_TABLE, "damping6", "damping8")


@cache
def named(name: str) -> StabilizerCode:
    """Return a built-in code. damping4, damping6, ... are Fletcher's family."""
    key = name.lower().replace("_", "-")
    if match := re.fullmatch(r"damping([468]|[1-9][02468])", key):
        return damping_family(int(match[1]) // 2 - 1)
    if key not in _TABLE:
        raise unknown("code", name, NAMES)
    generators, xs, zs = (part.split() for part in _TABLE[key])
    return StabilizerCode(generators, xs, zs, key)


def damping_family(m: int) -> StabilizerCode:
    """Fletcher's [2(m + 1), m] code, which corrects one damping to first order."""
    n, pairs = 2 * m + 2, [(m + 1 - i, m + 2 + i) for i in range(m)]
    generators = ["X" * n, *(word_on(n, "Z", pair) for pair in [(0, 1), *pairs])]
    return StabilizerCode(
        generators,
        [word_on(n, "X", pair) for pair in pairs],
        [word_on(n, "Z", (0, b)) for _, b in pairs],
        f"damping{n}",
    )


def _rows(checks: Array | Sequence[Sequence[int]], letter: str) -> list[str]:
    return ["".join(letter if bit % 2 else "I" for bit in row) for row in checks]


def css(z_checks: Array | Sequence[Sequence[int]], x_checks: Array | Sequence[Sequence[int]]) -> StabilizerCode:
    """Make Z generators of one classical code's checks, and X generators of another's."""
    return StabilizerCode(_rows(z_checks, "Z") + _rows(x_checks, "X"), name="css")


def linear_damping(checks: Array | Sequence[Sequence[int]]) -> StabilizerCode:
    """Turn a classical single-error [n, k] code whose checks have even weight into an [n, k - 1] damping code."""
    return StabilizerCode([*_rows(checks, "Z"), "X" * np.shape(checks)[1]], name="linear-damping")


def _built(generators: Sequence[Pauli], xs: Sequence[Pauli] = (), zs: Sequence[Pauli] = ()) -> StabilizerCode:
    return StabilizerCode(list(map(word, generators)), list(map(word, xs)), list(map(word, zs)))


def add_qubit(code: StabilizerCode) -> StabilizerCode:
    """Make the degenerate [n + 1, k] code of the same distance."""
    generators, xs, zs = (
        [row + Pauli(1) for row in rows] for rows in (code.generators, code.logical_x, code.logical_z)
    )
    return _built([*generators, Pauli(code.n) + Pauli("X")], xs, zs)


def remove_qubit(code: StabilizerCode) -> StabilizerCode:
    """Drop the last qubit: a nondegenerate [n, k, d] code becomes [n - 1, k + 1, d - 1]."""
    rows, spent = [row.copy() for row in code.generators], []
    logicals = [row.copy() for row in (*code.logical_x, *code.logical_z)]
    for letters in ((1, 2), (3,)):
        if (pivot := next((row for row in rows if row[-1] in letters), None)) is None:
            raise NmrqcError("the last qubit is not fully checked by the generators", "move another qubit to the end")
        rows.remove(pivot)
        spent.append(pivot)
        rows, logicals = ([row * pivot if row[-1] in letters else row for row in group] for group in (rows, logicals))
    generators, logicals, spent = ([row[:-1] * row.sign for row in group] for group in (rows, logicals, spent))
    return _built(generators, [*logicals[: code.k], spent[0]], [*logicals[code.k :], spent[1]])


def paste(first: StabilizerCode, second: StabilizerCode, shared: int) -> StabilizerCode:
    """Join two codes side by side: the last `shared` generators of each are multiplied in pairs, and the others kept."""
    if not 0 < shared <= min(len(first.generators), len(second.generators)):
        raise NmrqcError("each code must have at least as many generators as are shared", "share fewer")
    own = [row + Pauli(second.n) for row in first.generators[:-shared]] + [
        Pauli(first.n) + row for row in second.generators[:-shared]
    ]
    return _built([*own, *(a + b for a, b in zip(first.generators[-shared:], second.generators[-shared:]))])


def concatenate(outer: StabilizerCode, inner: StabilizerCode, *, interleave: bool = False) -> StabilizerCode:
    """Encode the outer code's qubits in blocks of the inner code.

    If the inner code holds several qubits, each block takes that many of the outer code's; or, with `interleave`, one
    from each of that many copies of it.
    """
    copies = inner.k if interleave else 1
    blocks, rest = divmod(outer.n * copies, inner.k)
    if rest:
        raise NmrqcError(f"{outer.n} qubits do not fill blocks of {inner.k}", "use interleave=True")

    def within(block: int, row: Pauli) -> Pauli:
        return Pauli(block * inner.n) + row + Pauli((blocks - 1 - block) * inner.n)

    def lifted(row: Pauli, copy: int) -> Pauli:
        parts = []
        for qubit in row.pauli_indices():
            block, slot = divmod(qubit * copies + copy, inner.k)
            x, z = inner.logical_x[slot], inner.logical_z[slot]
            parts.append(within(block, (x, 1j * x * z, z)[row[qubit] - 1]))
        return reduce(mul, parts) * row.sign

    generators, xs, zs = (
        [lifted(r, c) for c in range(copies) for r in rows]
        for rows in (outer.generators, outer.logical_x, outer.logical_z)
    )
    return _built([*(within(block, row) for block in range(blocks) for row in inner.generators), *generators], xs, zs)
