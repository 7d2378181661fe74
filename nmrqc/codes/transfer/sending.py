"""Sending a qubit from end to end of spin chains, bare or in a code (Akshaya 2020, chapter 4).

A chain with the amplitude f is the channel {diag(1, f), sqrt(p) |0><1|}, where p = 1 - |f|^2. Its worst-case fidelity
is 1 - p once the phase is undone. With the [4,1] code on four chains and the Petz recovery, it is about 1 - 7 p^2 / 4.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from nmrqc.codes import fidelities
from nmrqc.codes.noise import compressed, images
from nmrqc.codes.recovery.optimum import petz
from nmrqc.codes.stabilizer.catalogue import named
from nmrqc.codes.stabilizer.code import Code, isometry_of
from nmrqc.codes.transfer.chain import UNTIL, Chain, checked_time
from nmrqc.codes.transfer.disorder import bond_factors
from nmrqc.support import limits
from nmrqc.support.errors import NmrqcError
from nmrqc.support.linalg import Array

_ROUNDING = 1e-9  # by which a computed |f| may pass 1
_MOST_QUBITS = 7  # in the code, as each draw needs the images of every error
_MOST_WORK = 2**25  # recoveries times the square of the code's dimension


def link_channel(f: complex) -> Array:
    """Return the Kraus operators of a chain with this amplitude: damping of strength 1 - |f|^2, and a phase."""
    if not abs(f) <= 1 + _ROUNDING:
        raise NmrqcError(f"an amplitude is at most 1 in size, not {abs(f):g}", "check it")
    lost = math.sqrt(max(1 - abs(f) ** 2, 0))
    return np.array([[[1, 0], [0, f]], [[0, lost], [0, 0]]], complex)


def _codewords(code: Code | str) -> Array:
    words = isometry_of(named(code) if isinstance(code, str) else code)
    if words.shape[1] != 2 or len(words) > 2**_MOST_QUBITS:
        raise NmrqcError("transfer takes a code of one logical qubit in at most seven", "try leung4 or five-qubit")
    return words


def _coded_channels(words: Array, amplitudes: Sequence[complex], expected: complex) -> list[Array]:
    """Return the logical channel for each amplitude, all with the one recovery that is made for `expected`."""
    recovery = petz(images(words, link_channel(expected)))
    return [fidelities.logical_channel(recovery, images(words, link_channel(f))) for f in amplitudes]


def coded_channel(f: complex, code: Code | str = "leung4", expected: complex | None = None) -> Array:
    """Return the logical channel of a code sent down identical chains, with Petz's recovery for `expected` (or f)."""
    return _coded_channels(_codewords(code), [f], f if expected is None else expected)[0]


@dataclass(frozen=True)
class Transfer:
    """What arrives, as means over any disorder.

    `probability` is |f|^2, multiplied over the segments, and `times` holds each segment's wait. `bare_fidelity` is the
    worst case without a code, once the mean phase is undone. `standard_error` is that of `worst_case_fidelity`.
    """

    worst_case_fidelity: float
    bare_fidelity: float
    probability: float
    times: tuple[float, ...]
    standard_error: float

    @property
    def time(self) -> float:
        """The whole wait, over all segments."""
        return sum(self.times)


def _in_turn(first: Array, second: Array) -> Array:
    return compressed((second[:, None] @ first).reshape(-1, 2, 2))


def _worst_case(channel: Array) -> float:
    return fidelities.clipped(fidelities.worst_case_fidelity(channel))


def _best_times(pieces: Sequence[Chain], until: float) -> list[float]:
    """Return each piece's best time, searching only once for pieces that are alike."""
    known: dict[bytes, float] = {}
    times = []
    for piece in pieces:
        couplings = np.r_[piece.j, piece.jz, piece.field].tobytes()
        if couplings not in known:
            known[couplings] = piece.best_time(until)
        times.append(known[couplings])
    return times


def send(
    chain: Chain | int,
    *,
    time: float | None = None,
    until: float = UNTIL,
    code: Code | str = "leung4",
    segment: int | None = None,
    disorder: float = 0.0,
    draws: int = 200,
    seed: int = 0,
) -> Transfer:
    """Send each qubit of a code from end to end of its own copy of a chain, or of an ideal one of this length.

    With `segment`, the code is corrected after every run of that many sites, and each run starts where the last ended.
    A run waits for `time`, or else for its own best time up to `until`, found without disorder. `disorder` multiplies
    each bond by a factor drawn evenly from 1 +- disorder, alike in all copies; the recovery knows only the mean of f.
    The result is the mean over `draws` such chains, which `seed` fixes.
    """
    if not isinstance(chain, Chain):
        chain = Chain(chain)
    words = _codewords(code)
    sites = chain.length if segment is None else limits.whole(segment, "a segment", 2, limits.SPINS)
    bonds = sites - 1
    starts = range(0, chain.length - 1, bonds)
    factors = bond_factors(chain, disorder, draws, seed, len(starts))
    recoveries = len(factors) * len(starts)
    limits.at_most(recoveries, _MOST_WORK // len(words) ** 2, "recoveries with this code", "use fewer draws")
    pieces = [chain.part(start, min(start + sites, chain.length)) for start in starts]
    times = _best_times(pieces, until) if time is None else [checked_time(time)] * len(pieces)

    channels = []  # by piece, and then by draw
    end_to_end = np.ones(len(factors), complex)  # f of each draw
    for start, piece, wait in zip(starts, pieces, times):
        amplitudes = [piece.scaled(row[start : start + bonds]).amplitude(wait) for row in factors]
        channels.append(_coded_channels(words, amplitudes, expected=complex(np.mean(amplitudes))))
        end_to_end *= amplitudes

    coded = [_worst_case(reduce(_in_turn, of_draw)) for of_draw in zip(*channels)]
    rephased = end_to_end * np.exp(-1j * np.angle(end_to_end.mean()))
    bare = [_worst_case(link_channel(f)) for f in rephased]
    return Transfer(
        worst_case_fidelity=float(np.mean(coded)),
        bare_fidelity=float(np.mean(bare)),
        probability=min(float(np.mean(np.abs(end_to_end) ** 2)), 1.0),
        times=tuple(times),
        standard_error=float(np.std(coded, ddof=1)) / math.sqrt(len(coded)) if disorder else 0.0,
    )
