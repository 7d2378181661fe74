"""Resynthesise a short circuit from what it does, and not from how it was written.

Any circuit is a list of rotations about Pauli strings, followed by one Clifford gate. A beam search looks for quarter
turns on strong couplings that bring each string down to one spin or one coupled pair, where its rotation is played, and
that leave the final Clifford as one-qubit gates. Routing, cancellation and partial angles all fall out of that search.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np
import stim

from nmrqc.compiler.decomposition.kak import TO_Z
from nmrqc.compiler.network import QUARTER, Network
from nmrqc.compiler.optimal.routing import Routed
from nmrqc.compiler.steps import NEGLIGIBLE, ZZ, Local, Step
from nmrqc.support.linalg import I2, Array, H, dagger, rz, split

MOST_ROTATIONS, MOST_SPINS = 60, 12
_WORK = 0.35


@dataclass
class Form:
    """Rotations exp(-i angle P / 2) in time order, and the inverse of the Clifford gate that follows them."""

    strings: list[stim.PauliString]
    angles: list[float]
    undo: stim.Tableau

    def turn(self, letters: dict[int, str], angle: float) -> None:
        """Add a rotation that acts after everything so far."""
        axis = stim.PauliString(len(self.undo))
        for qubit, letter in letters.items():
            axis[qubit] = letter
        string = self.undo(axis)
        for k in reversed(range(len(self.strings))):
            if not string.commutes(self.strings[k]):
                break
            if (both := string * self.strings[k]).weight == 0:
                angle += both.sign.real * self.angles.pop(k)
                del self.strings[k]
                break
        quarters = math.ceil(angle / QUARTER - 0.5 - 1e-9) if angle > 0 else math.floor(angle / QUARTER + 0.5 + 1e-9)
        if abs(rest := angle - quarters * QUARTER) > NEGLIGIBLE:
            self.strings.append(string)
            self.angles.append(rest)
        for _ in range(quarters % 4):
            self.undo.prepend(_quarter_turn("".join(letters.values())).inverse(), list(letters))


@cache
def _quarter_turn(letters: str) -> stim.Tableau:
    product_text = "*".join(f"{letter}{k}" for k, letter in enumerate(letters))
    return stim.Circuit(f"SPP {product_text}").to_tableau()


def as_form(steps: Sequence[Step], n: int) -> Form | None:
    """Rewrite a circuit, unless it has too many rotations for the search."""
    form = Form([], [], stim.Tableau(n))
    for step in steps:
        if isinstance(step, ZZ):
            form.turn({step.a: "Z", step.b: "Z"}, step.angle)
        else:
            z, angle, phase = split(step.matrix)
            for letter, amount in (("Z", -phase), ("X", angle), ("Z", phase + z)):
                form.turn({step.qubit: letter}, amount)
        if len(form.strings) > MOST_ROTATIONS:
            return None
    return form


def _rows(form: Form, layouts: Array) -> Array:
    """Return each string as x bits plus z bits shifted by 16, for each layout: the rotations, then the Clifford."""
    n = len(form.undo)
    strings = [*form.strings, *map(form.undo.x_output, range(n)), *map(form.undo.z_output, range(n))]
    x, z = (np.array(part, np.uint32) for part in zip(*(string.to_numpy() for string in strings)))
    bits = np.uint32(1) << layouts.astype(np.uint32)
    return bits @ x.T | (bits @ z.T) << 16


def _support(rows: Array) -> Array:
    return (rows | rows >> 16) & 0xFFFF


def _anticommute(a: Array, b: Array) -> Array:
    return np.bitwise_count(a & (b >> 16 | b << 16)) & 1


class _Search:
    """The beam is held as arrays. A rotation that has been played has its row set to zero."""

    def __init__(self, form: Form, network: Network, ends: Sequence[int] | None, greed: float, fade: float) -> None:
        self.count, self.n, self.ends, self.greed, self.fade = len(form.strings), network.n, ends, greed, fade
        self.angles, self.pace = np.abs(np.array(form.angles)), np.minimum(network.pace, 1e3)
        self.onto, self.to_pair = network.gathering
        self.anywhere = self.onto.min(axis=0)
        letters = (1, 1 << 16, 1 << 16 | 1)
        self.turns = np.array([p << a | q << b for (a, b), p, q in product(network.edges, letters, letters)], np.uint32)
        self.pairs = np.repeat(network.edges, 9, axis=0)
        first = _rows(form, np.arange(self.n)[None])[0, : self.count]
        self.blocks = np.triu(_anticommute(first[:, None], first), 1).astype(np.float32)
        self.salt = np.random.default_rng(0).integers(1, 2**63, self.count + 2 * self.n, np.uint64)

    def ready(self, rows: Array) -> Array:
        waiting = rows[:, : self.count] != 0
        return waiting & (waiting @ self.blocks == 0)

    def play_free(self, rows: Array) -> None:
        while (free := self.ready(rows) & (np.bitwise_count(_support(rows[:, : self.count])) == 1)).any():
            rows[:, : self.count][free] = 0

    def weights(self, rows: Array) -> Array:
        """Rotations that wait behind others count for less."""
        return self.fade ** ((rows[:, : self.count] != 0) @ self.blocks) ** 0.5

    def remaining(self, rows: Array, weights: Array) -> Array:
        """Estimate the time still needed."""
        support = _support(rows)
        x, z = support[..., self.count : self.count + self.n], support[..., self.count + self.n :]
        y = _support(rows[..., self.count : self.count + self.n] ^ rows[..., self.count + self.n :])
        if self.ends is None:
            clifford = self.anywhere[x] + self.anywhere[y] + self.anywhere[z]
        else:
            clifford = self.onto[self.ends, x] + self.onto[self.ends, y] + self.onto[self.ends, z]
        return (self.to_pair[support[..., : self.count]] * weights).sum(axis=-1) + clifford.sum(axis=-1) / 4

    def fingerprints(self, rows: Array) -> Array:
        """Hash states so that those which differ by one-qubit Clifford gates agree."""
        total = np.zeros(len(rows), np.uint64)
        for spin in range(self.n):
            x, z = rows >> spin & 1, rows >> 16 + spin & 1
            for column in (x, z, x ^ z):
                mixed = column @ self.salt + np.uint64(spin)
                total += (mixed ^ mixed >> np.uint64(29)) * (mixed | np.uint64(1))
        return total

    def run(self, rows: Array, width: int, bound: float) -> list[tuple[int, list[int]]]:
        """Return finished paths, best first: a layout, then turns, or -1 - k for playing rotation k on its pair."""
        self.play_free(rows)
        chosen = np.argsort(self.remaining(rows, self.weights(rows)), kind="stable")[: 4 * width]
        rows = rows[chosen]
        paths: list[tuple[int, ...]] = [(int(k),) for k in chosen]
        busy, work, seen, finished = np.zeros((len(rows), self.n)), np.zeros(len(rows)), set(), []
        for _ in range(4 * self.count + 6 * self.n**2):
            weights = self.weights(rows)
            done = self.remaining(rows, weights) == 0
            finished += [(busy[k].max() + _WORK * work[k], paths[k]) for k in np.nonzero(done)[0]]
            bound = min([bound, *(1.1 * score for score, _ in finished)])
            turned = rows[:, None] ^ _anticommute(rows[:, None], self.turns[:, None]) * self.turns[:, None]
            support = _support(rows[:, : self.count])
            owner, rotation = np.nonzero(self.ready(rows) & (np.bitwise_count(support) == 2))
            played, masks = rows[owner], support[owner, rotation]
            played[np.arange(len(owner)), rotation] = 0
            low = np.bitwise_count((masks & -masks) - 1)
            pairs = np.vstack([np.tile(self.pairs, (len(rows), 1)), np.column_stack([low, np.log2(masks).astype(int)])])
            parents = np.concatenate([np.repeat(np.arange(len(rows)), len(self.turns)), owner])
            moves = np.concatenate([np.tile(self.turns, len(rows)), -1 - rotation])
            angles = np.concatenate([np.full(len(parents) - len(owner), QUARTER), self.angles[rotation]])
            seconds = angles * self.pace[pairs[:, 0], pairs[:, 1]]
            ends = busy[parents[:, None], pairs].max(axis=1) + seconds
            spent = np.maximum(busy.max(axis=1)[parents], ends) + _WORK * (work[parents] + seconds)
            left = np.concatenate(
                [self.remaining(turned, weights[:, None]).ravel(), self.remaining(played, weights[owner])]
            )
            (alive,) = np.nonzero((spent < bound) & ~done[parents])
            best = alive[np.argsort((spent + self.greed * left)[alive], kind="stable")[: 3 * width]]
            rows = np.concatenate([turned.reshape(-1, rows.shape[1]), played])[best]
            self.play_free(rows)
            fresh: list[int] = []
            for k, mark in enumerate(self.fingerprints(rows).tolist()):
                if mark not in seen and len(fresh) < width:
                    seen.add(mark)
                    fresh.append(k)
            if not fresh:
                break
            rows, best = rows[fresh], best[fresh]
            busy, work = busy[parents[best]], work[parents[best]] + seconds[best]
            busy[np.arange(len(best))[:, None], pairs[best]] = ends[best, None]
            paths = [(*paths[parents[k]], int(moves[k])) for k in best]
        return [(path[0], list(path[1:])) for _, path in sorted(finished)[:3]]


def _rotation(string: stim.PauliString, angle: float) -> list[Step]:
    spins = string.pauli_indices()
    bases = [Local(spin, TO_Z[string[spin] - 1]) for spin in spins]
    angle *= string.sign.real
    core: Step = ZZ(spins[0], spins[1], angle) if len(spins) == 2 else Local(spins[0], rz(angle))
    return [*bases, core, *(Local(base.qubit, dagger(base.matrix)) for base in bases)]


@cache
def _cliffords() -> dict[tuple[str, str], Array]:
    """The 24 one-qubit Clifford gates, by their images of X and Z."""
    found: dict[tuple[str, str], Array] = {}
    for word in (word for length in range(7) for word in product("HS", repeat=length)):
        tableau, matrix = stim.Tableau(1), I2
        for name in word:
            tableau.append(stim.Tableau.from_named_gate(name), [0])
            matrix = (H if name == "H" else rz(QUARTER)) @ matrix
        found.setdefault((str(tableau.x_output(0)), str(tableau.z_output(0))), matrix)
    return found


def _replay(form: Form, layout: Sequence[int], moves: list[int]) -> Routed:
    """Follow a path with the signs that the search ignored."""
    n, steps = len(layout), []
    frame = stim.Tableau(n)
    frame = stim.Tableau.from_conjugated_generators(
        xs=[frame.x_output(k) for k in layout], zs=[frame.z_output(k) for k in layout]
    )
    waiting = dict(enumerate(form.strings))

    def play_free() -> None:
        earlier: list[stim.PauliString] = []
        for k, string in list(waiting.items()):
            if frame(string).weight == 1 and all(map(string.commutes, earlier)):
                steps.extend(_rotation(frame(waiting.pop(k)), form.angles[k]))
            else:
                earlier.append(string)

    play_free()
    for move in moves:
        if move < 0:
            steps += _rotation(frame(waiting.pop(-1 - move)), form.angles[-1 - move])
        else:
            axis = stim.PauliString("".join("_XZY"[move >> k & 1 | move >> 15 + k & 2] for k in range(n)))
            steps += _rotation(axis, QUARTER)
            frame.append(_quarter_turn(str(axis)[1:].replace("_", "")), axis.pauli_indices())
        play_free()
    after = []
    for qubit in range(n):
        x, z = frame(form.undo.x_output(qubit)), frame(form.undo.z_output(qubit))
        (spin,) = x.pauli_indices()
        steps.append(Local(spin, dagger(_cliffords()[str(x).replace("_", ""), str(z).replace("_", "")])))
        after.append(spin)
    return Routed([steps], tuple(layout), tuple(after))


def resynthesise(
    form: Form, network: Network, layouts: Sequence[Sequence[int]], ends: Sequence[int] | None, bound: float
) -> list[Routed]:
    """Return circuits that start from one of the layouts and may beat a time. `ends` fixes where each wire ends."""
    starts, found = np.array(layouts), []
    rows = _rows(form, starts)
    width = int(np.clip((4e5 if ends is None else 1e5) / (9 * len(network.edges) * rows.shape[1]), 16, 300))
    for greed, fade in ((0.7, 0.6), (1.3, 0.8))[: 2 if ends is None else 1]:
        paths = _Search(form, network, ends, greed, fade).run(rows.copy(), width, bound * (1 + _WORK) * 1.15)
        found += [_replay(form, starts[start].tolist(), moves) for start, moves in paths]
    return found
