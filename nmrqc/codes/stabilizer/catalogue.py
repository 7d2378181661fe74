"""The named codes, from Gottesman (1997), Leung (2000), Fletcher (2007) and Akshaya (2020)."""

import re
from functools import cache

from nmrqc.codes.stabilizer.code import StabilizerCode
from nmrqc.support.errors import unknown
from nmrqc.support.linalg import word_on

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
    """Return Fletcher's [2(m + 1), m] code, which corrects one damping to first order (2007, section 5.4).

    Its generators are X on every qubit, and ZZ on each of m + 1 pairs. Each pair but the first carries a logical qubit.
    """
    n = 2 * m + 2
    pairs = [(m + 1 - i, m + 2 + i) for i in range(m)]
    generators = ["X" * n, *(word_on(n, "Z", pair) for pair in [(0, 1), *pairs])]
    xs = [word_on(n, "X", pair) for pair in pairs]
    zs = [word_on(n, "Z", (0, second)) for _, second in pairs]
    return StabilizerCode(generators, xs, zs, f"damping{n}")
