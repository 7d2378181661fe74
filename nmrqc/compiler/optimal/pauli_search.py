"""A beam search for the quarter turns that make a Pauli form playable (see pauli_resynthesis.py).

Signs are ignored here, so a Pauli string fits one integer: bit k is its X on spin k, and bit 16 + k its Z. A quarter
turn about T leaves a string P alone if they commute, and otherwise makes it P T, which is P xor T.

A state is one row of such integers: the rotations, then the images of each X and of each Z under the inverse of the
Clifford gate. A rotation that has been played is set to zero. States are ranked by

    finishing time + WORK x (the time of all couplings, added up) + greed x (an estimate of the time still needed).
"""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from nmrqc.compiler.network import QUARTER, UNREACHABLE_S, Network
from nmrqc.compiler.optimal.pauli_form import Form
from nmrqc.support.linalg import Array

_Z_SHIFT = 16
_X_BITS = (1 << _Z_SHIFT) - 1
_X, _Z = 1, 1 << _Z_SHIFT
_LETTERS = {0: "_", _X: "X", _Z: "Z", _X | _Z: "Y"}
TURNS_PER_EDGE = 9  # one for each of X, Y and Z on each of its two spins

# Work on any spin needs pulses on all, so the total counts for something beside the finishing time.
WORK = 0.35
# One quarter turn shortens several of the Clifford gate's strings, so the sum of their times is divided by this.
_SHARED = 4
# The rest trade the time to compile against the length of the result.
_FIRST_WIDTHS = 4  # the beam starts this many times wider, to hold more layouts
_SHORTLIST_WIDTHS = 3  # this many times its width are looked at, as many turn out to be the same state
_SLACK = 1.1  # a path is dropped once it is this many times longer than a finished one
_MOVES_PER_ROTATION, _MOVES_PER_SPIN_SQUARED = 4, 6  # the search gives up after this many moves
_RETURNED = 3
# The shift of the xor-shift step that scrambles a hash.
_HASH_SHIFT = np.uint64(29)


class Strategy(NamedTuple):
    """`greed` weighs the time still needed. In that, a rotation that waits behind m others counts for fade^sqrt(m)."""

    greed: float
    fade: float


class Path(NamedTuple):
    """The index of a layout, then moves: a quarter turn's string, or -1 - k to play rotation k on its pair."""

    layout: int
    moves: tuple[int, ...]


class _Beam(NamedTuple):
    """The states of the search. Each field has one entry for each."""

    rows: Array
    busy: Array  # the time until which each spin is in use
    work: Array
    paths: list[Path]


class _Children(NamedTuple):
    """Every state that is one move on from a beam. Each field has one entry for each."""

    rows: Array
    parents: Array
    moves: Array
    pairs: Array  # the two spins that the move uses,
    angles: Array  # and its ZZ angle
    remaining: Array  # the estimate of the seconds still needed after it


def word_of(string: int, n: int) -> str:
    """Spell a string as stim does, such as X_Z."""
    return "".join(_LETTERS[(string >> spin) & (_X | _Z)] for spin in range(n))


def first_rows(form: Form, layouts: Array) -> Array:
    """Return the state for each layout, in which qubit k is on spin layout[k]."""
    n = len(form.undo)
    strings = [*form.strings, *map(form.undo.x_output, range(n)), *map(form.undo.z_output, range(n))]
    x, z = np.array([string.to_numpy() for string in strings], np.uint32).swapaxes(0, 1)
    bits = np.uint32(1) << layouts.astype(np.uint32)
    rows: Array = (bits @ x.T) | ((bits @ z.T) << _Z_SHIFT)
    return rows


def _support(strings: Array) -> Array:
    """Return the spins on which each string acts, as a bit mask."""
    masks: Array = (strings | (strings >> _Z_SHIFT)) & _X_BITS
    return masks


def _anticommute(a: Array, b: Array) -> Array:
    """Return x_a . z_b + z_a . x_b modulo 2, which is 1 where two strings anticommute."""
    exchanged = (b >> _Z_SHIFT) | (b << _Z_SHIFT)
    parity: Array = np.bitwise_count(a & exchanged) & 1
    return parity


def _two_spins(masks: Array) -> Array:
    """Return the lower and the higher spin of each mask that has two."""
    lowest_bit = masks & -masks
    return np.column_stack([np.bitwise_count(lowest_bit - 1), np.log2(masks).astype(int)])


class Search:
    """The search for one form. With `ends`, qubit k must finish on spin ends[k]."""

    def __init__(self, form: Form, network: Network, ends: Sequence[int] | None, strategy: Strategy) -> None:
        self.count = len(form.strings)
        self.n = network.n
        self.ends = ends
        self.strategy = strategy
        self.angles = np.abs(np.array(form.angles))
        self.pace = np.minimum(network.pace, UNREACHABLE_S)
        self.onto_spin, self.onto_pair = network.gathering
        self.onto_any_spin = self.onto_spin.min(axis=0)
        letters = (_X, _Z, _X | _Z)
        turns = [(p << a) | (q << b) for (a, b), p, q in product(network.edges, letters, letters)]
        self.turns = np.array(turns, np.uint32)
        self.turn_pairs = np.repeat(network.edges, TURNS_PER_EDGE, axis=0)
        rotations = first_rows(form, np.arange(self.n)[None])[0, : self.count]
        # [i, k] is 1 if rotation k must wait for rotation i. Floats make the products with it fast.
        self.holds_up = np.triu(_anticommute(rotations[:, None], rotations), 1).astype(np.float32)
        self.salt = np.random.default_rng(0).integers(1, 2**63, self.count + 2 * self.n, np.uint64)

    def waiting_behind(self, rows: Array) -> Array:
        """Count the unplayed rotations that hold up each one."""
        counts: Array = (rows[:, : self.count] != 0) @ self.holds_up
        return counts

    def playable(self, rows: Array, spins: int) -> Array:
        """Mark the rotations that wait for no other, and act on this many spins."""
        sizes = np.bitwise_count(_support(rows[:, : self.count]))
        marks: Array = (sizes == spins) & (self.waiting_behind(rows) == 0)
        return marks

    def play_free(self, rows: Array) -> None:
        """Play, in place, every rotation that has come down to one spin: it takes no time."""
        while True:
            free = self.playable(rows, spins=1)
            if not free.any():
                return
            rows[:, : self.count][free] = 0

    def weights(self, rows: Array) -> Array:
        return self.strategy.fade ** (self.waiting_behind(rows) ** 0.5)

    def remaining(self, rows: Array, weights: Array) -> Array:
        """Estimate the seconds still needed: to bring each rotation onto a pair, and each qubit's Paulis onto a spin."""
        support = _support(rows)
        xs = slice(self.count, self.count + self.n)
        zs = slice(self.count + self.n, None)
        x, y, z = support[..., xs], _support(rows[..., xs] ^ rows[..., zs]), support[..., zs]
        if self.ends is None:
            clifford = self.onto_any_spin[x] + self.onto_any_spin[y] + self.onto_any_spin[z]
        else:
            clifford = self.onto_spin[self.ends, x] + self.onto_spin[self.ends, y] + self.onto_spin[self.ends, z]
        rotations = self.onto_pair[support[..., : self.count]] * weights
        seconds: Array = rotations.sum(axis=-1) + clifford.sum(axis=-1) / _SHARED
        return seconds

    def fingerprints(self, rows: Array) -> Array:
        """Hash states so that those which differ by one-qubit Clifford gates agree.

        Such a gate only permutes a spin's three columns of bits, x, z and x xor z, so their hashes are added.
        """
        total = np.zeros(len(rows), np.uint64)
        for spin in range(self.n):
            x = (rows >> spin) & 1
            z = (rows >> (_Z_SHIFT + spin)) & 1
            for column in (x, z, x ^ z):
                mixed = column @ self.salt + np.uint64(spin)
                total += (mixed ^ (mixed >> _HASH_SHIFT)) * (mixed | np.uint64(1))
        return total

    def after_turns(self, rows: Array, weights: Array) -> _Children:
        """Give each state every quarter turn."""
        turns = self.turns[:, None]
        turned = rows[:, None] ^ (_anticommute(rows[:, None], turns) * turns)  # [state, turn, string]
        return _Children(
            rows=turned.reshape(-1, rows.shape[1]),
            parents=np.repeat(np.arange(len(rows)), len(turns)),
            moves=np.tile(self.turns, len(rows)),
            pairs=np.tile(self.turn_pairs, (len(rows), 1)),
            angles=np.full(len(rows) * len(turns), QUARTER),
            remaining=self.remaining(turned, weights[:, None]).ravel(),
        )

    def after_rotations(self, rows: Array, weights: Array) -> _Children:
        """Play, in each state, each rotation that has come down to two spins."""
        parents, rotations = np.nonzero(self.playable(rows, spins=2))
        played = rows[parents]
        played[np.arange(len(parents)), rotations] = 0
        return _Children(
            rows=played,
            parents=parents,
            moves=-1 - rotations,
            pairs=_two_spins(_support(rows[parents, rotations])),
            angles=self.angles[rotations],
            remaining=self.remaining(played, weights[parents]),
        )

    def unseen(self, rows: Array, seen: set[int], most: int) -> list[int]:
        """Return the indices of the first states that have not been seen, and add them to those that have."""
        fresh: list[int] = []
        for k, mark in enumerate(self.fingerprints(rows).tolist()):
            if mark not in seen and len(fresh) < most:
                seen.add(mark)
                fresh.append(k)
        return fresh

    def advance(self, beam: _Beam, done: Array, width: int, bound: float, seen: set[int]) -> _Beam:
        """Make every move from each state that is not done, and keep the best new states that cost less than `bound`."""
        weights = self.weights(beam.rows)
        both_kinds = zip(self.after_turns(beam.rows, weights), self.after_rotations(beam.rows, weights))
        children = _Children(*map(np.concatenate, both_kinds))
        parents, pairs = children.parents, children.pairs
        seconds = children.angles * self.pace[pairs[:, 0], pairs[:, 1]]
        move_ends = beam.busy[parents[:, None], pairs].max(axis=1) + seconds
        work = beam.work[parents] + seconds
        spent = np.maximum(beam.busy.max(axis=1)[parents], move_ends) + WORK * work

        alive = np.flatnonzero((spent < bound) & ~done[parents])
        ranks = spent + self.strategy.greed * children.remaining
        shortlist = alive[np.argsort(ranks[alive], kind="stable")[: _SHORTLIST_WIDTHS * width]]
        rows = children.rows[shortlist]
        self.play_free(rows)
        fresh = self.unseen(rows, seen, width)
        kept = shortlist[fresh]

        busy = beam.busy[parents[kept]]
        busy[np.arange(len(kept))[:, None], pairs[kept]] = move_ends[kept, None]
        paths = []
        for parent, move in zip(parents[kept].tolist(), children.moves[kept].tolist()):
            layout, moves = beam.paths[parent]
            paths.append(Path(layout, (*moves, move)))
        return _Beam(rows[fresh], busy, work[kept], paths)

    def first_beam(self, starts: Array, width: int) -> _Beam:
        rows = starts.copy()
        self.play_free(rows)
        chosen = np.argsort(self.remaining(rows, self.weights(rows)), kind="stable")[: _FIRST_WIDTHS * width]
        paths = [Path(layout, ()) for layout in chosen.tolist()]
        return _Beam(rows[chosen], np.zeros((len(chosen), self.n)), np.zeros(len(chosen)), paths)

    def run(self, starts: Array, width: int, bound: float) -> list[Path]:
        """Return a few finished paths from these states, best first, that cost less than `bound` seconds."""
        beam = self.first_beam(starts, width)
        seen: set[int] = set()
        finished: list[tuple[float, Path]] = []
        for _ in range(_MOVES_PER_ROTATION * self.count + _MOVES_PER_SPIN_SQUARED * self.n**2):
            done = self.remaining(beam.rows, self.weights(beam.rows)) == 0
            for k in np.flatnonzero(done):
                score = beam.busy[k].max() + WORK * beam.work[k]
                finished.append((score, beam.paths[k]))
                bound = min(bound, _SLACK * score)
            beam = self.advance(beam, done, width, bound, seen)
            if not beam.paths:
                break
        return [path for _, path in sorted(finished)[:_RETURNED]]
