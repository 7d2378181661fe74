"""The `optimal` scheme's second half: sign patterns that give each coupling its angle, in little time and few pulses."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from nmrqc.compiler.frames import Player
from nmrqc.compiler.hadamard.refocusing import sign_matrix
from nmrqc.compiler.network import Network
from nmrqc.compiler.optimal.echo_lp import ALL_PATTERNS_UP_TO, EchoProgram, pattern_of, signs_of
from nmrqc.compiler.optimal.ordering import Intervals, Ordered, order
from nmrqc.compiler.optimal.timeline import Epoch, Timeline, timeline
from nmrqc.compiler.steps import Local, Step, keeps_z
from nmrqc.support.errors import Location
from nmrqc.support.linalg import Array, Z
from nmrqc.support.progress import track

# Every coupling is refocused after this many epochs, which keeps the time to compile linear in the circuit's length.
CHUNK = 8


@dataclass
class Plan:
    """For each epoch: its gates, its intervals as (signs, seconds), and its source line. The last has gates alone."""

    epochs: list[tuple[list[Local], list[tuple[Array, float]], Location | None]]
    cost: float = 0.0

    def play(self, player: Player) -> None:
        for gates, intervals, where in self.epochs:
            player.where = where or next((gate.where for gate in gates if gate.where), player.where)
            for gate in gates:
                player.gate(gate.qubit, gate.matrix)
            for signs, seconds in intervals:
                player.interval(signs, seconds)


def _mask(gates: Sequence[Local]) -> int:
    return sum({1 << gate.qubit for gate in gates if not keeps_z(gate.matrix)})


class _Planner:
    def __init__(self, line: Timeline, network: Network, pulse_s: float) -> None:
        self.line, self.network, self.n, self.pulse_s = line, network, network.n, pulse_s
        self.zz = network.molecule.zz
        self.senses = [math.copysign(1, term.angle * self.zz[term.a, term.b]) for term in line.terms]
        self.random = np.random.default_rng(0)
        self._rows: dict[tuple[object, ...], Array] = {}

    def rows(self, spins: tuple[int, ...], pairs: tuple[tuple[int, int], ...], zero_mean: bool) -> Array:
        if (key := (spins, pairs, zero_mean)) not in self._rows:
            inside = [(spins.index(a), spins.index(b)) for a, b in pairs]
            self._rows[key] = sign_matrix(self.zz[np.ix_(spins, spins)] != 0, inside, zero_mean)
        return self._rows[key]

    def layered(self, chunk: Sequence[Epoch], idle: tuple[int, ...]) -> list[Intervals]:
        """Refocus by Hadamard rows: those of the `idle` spins span the chunk, and the others average out within them."""
        active, terms = tuple(k for k in range(self.n) if k not in idle), self.line.terms
        slow = self.rows(idle, (), False) if idle else np.ones((0, 1))
        changes = np.linspace(chunk[0].start, chunk[-1].end, slow.shape[1] + 1)
        found: list[Intervals] = []
        for epoch in chunk:
            found.append({})
            inner = (t for t in changes.tolist() if epoch.start < t < epoch.end)
            for start, end in pairwise(
                sorted({epoch.start, epoch.end, *inner, *(t for run in epoch.running for t in run[1:])})
            ):
                if end - start < 1e-12:
                    continue
                running = sorted(k for k, since, until in epoch.running if since < (start + end) / 2 < until)
                fast = self.rows(active, tuple((terms[k].a, terms[k].b) for k in running), bool(idle))
                signs = np.empty((self.n, fast.shape[1]))
                signs[list(active)] = fast
                signs[list(idle)] = slow[:, np.searchsorted(changes, (start + end) / 2) - 1, None]
                signs[[terms[k].b for k in running if self.senses[k] < 0]] *= -1
                for pattern in map(pattern_of, signs.T):
                    found[-1][pattern] = found[-1].get(pattern, 0.0) + (end - start) / fast.shape[1]
        return found

    def program(self, chunk: Sequence[Epoch], known: list[list[Intervals]]) -> EchoProgram:
        pairs, place = np.array(self.network.molecule.pairs), {p: k for k, p in enumerate(self.network.molecule.pairs)}
        rows, count = np.zeros((len(chunk), len(pairs)), int), 0
        for e, epoch in enumerate(chunk):
            fresh = np.isin(pairs, [gate.qubit for gate in epoch.gates]).any(axis=1) | (e == 0)
            rows[e] = np.where(fresh, count + np.cumsum(fresh) - 1, rows[e - 1])
            count += int(fresh.sum())
        targets = np.zeros(count)
        for e, epoch in enumerate(chunk):
            for k, start, end in epoch.running:
                a, b = sorted(self.line.terms[k][:2])
                targets[rows[e, place[a, b]]] += self.senses[k] * (end - start)
        pools = [sorted({pattern for option in known for pattern in option[e]}) for e in range(len(chunk))]
        return EchoProgram(self.n, pairs, rows, targets, pools)

    def may_overlap(self, chunk: Sequence[Epoch]) -> bool:
        """Say whether some spin has several terms between two gates, which might then run at once."""
        here = {k for epoch in chunk for k, _, _ in epoch.running}
        seen: dict[int, set[int]] = {}
        for epoch in chunk:
            seen |= {gate.qubit: set() for gate in epoch.gates}
            for k, _, _ in epoch.running:
                for spin in self.line.terms[k][:2]:
                    seen.setdefault(spin, set()).add(k)
            if any(len(terms & here) > 1 for terms in seen.values()):
                return True
        return False

    def solve(
        self, chunk: Sequence[Epoch], free: list[int], start: int, end: int | None, tries: int
    ) -> tuple[float, Ordered]:
        def judged(intervals: list[Intervals], width: int = 4) -> tuple[float, Ordered, list[Intervals]]:
            pulses, ordered = order(intervals, free, self.n, start, end, width)
            return (
                sum(sum(epoch.values()) for epoch in intervals) + max(self.pulse_s, 1e-9) * pulses,
                ordered,
                intervals,
            )

        used = {spin for epoch in chunk for k, _, _ in epoch.running for spin in self.line.terms[k][:2]}
        used |= {gate.qubit for epoch in chunk[1:] for gate in epoch.gates}
        idle = tuple(k for k in range(self.n) if k not in used)
        known = [self.layered(chunk, spins) for spins in dict.fromkeys([(), idle])]
        best = min(map(judged, known), key=lambda option: option[0])
        overlap, small = self.may_overlap(chunk), self.n <= ALL_PATTERNS_UP_TO
        if overlap or small and len(chunk) > 1 and any(len(epoch) > 1 for epoch in best[2]):
            program = self.program(chunk, known)
            program.generate_columns(self.random)
            current = best
            for attempt in range(tries if small else 4):
                if attempt == 0 and overlap:
                    found = program.solve()
                else:
                    slopes = program.slopes(current[1], free, start, self.random)
                    found = program.solve(1 + max(self.pulse_s, 1e-9) * slopes)
                if found:
                    current = judged(found)
                    best = min(best, current, key=lambda option: option[0])
                current = best if attempt % 3 == 2 else current
        return min(best, judged(best[2], 24), key=lambda option: option[0])[:2]

    def loose_ends(self, spin: int) -> Iterator[tuple[bool, list[int]]]:
        """Yield a spin's first and last stretches, if they have no gate at the outer end and only 90 degree terms.

        Such a stretch can be played inverted, as the difference is only Z on the spins of each term.
        """
        stretches = self.line.stretches.get(spin, [])
        busy = [stretch for stretch in stretches if stretch.terms]
        last = stretches[-1].gate if busy and not stretches[-1].terms else None
        ends = [(True, busy[0])] if busy and busy[0].gate is None else []
        if busy and (last is None or keeps_z(last.matrix)) and not (ends and len(busy) == 1):
            ends.append((False, busy[-1]))
        for first, stretch in ends:
            if all(abs(abs(self.line.terms[k].angle) - math.pi / 2) < 1e-9 for k in stretch.terms):
                yield first, stretch.terms

    def plan(self, late: bool) -> Plan:
        epochs, closing = self.line.epochs(late)
        loose = [(spin, *found) for spin in range(self.n) for found in self.loose_ends(spin)]
        free = [*(_mask(epoch.gates) for epoch in epochs), _mask(closing)]
        for spin, first, _ in loose:
            free[0 if first else -1] |= 1 << spin
        final = sum(1 << gate.qubit for gate in closing if keeps_z(gate.matrix) < 0)
        bounds = np.linspace(0, len(epochs), math.ceil(len(epochs) / CHUNK) + 1).round().astype(int).tolist()
        ordered: Ordered = []
        cost, start = 0.0, 0
        for low, high in track(pairwise(bounds), "refocusing", len(bounds) - 1):
            end = final if high == len(epochs) else None
            spent, found = self.solve(epochs[low:high], free[low : high + 1], start, end, 15 if len(bounds) < 5 else 6)
            ordered, cost = ordered + found, cost + spent
            start = next((epoch[-1][0] for epoch in reversed(found) if epoch), start)
        signs = [signs_of([pattern for pattern, _ in epoch], self.n) for epoch in ordered]
        gates = [list(epoch.gates) for epoch in epochs]
        for spin, first, terms in loose:
            turns = [e for e, epoch in enumerate(epochs) if e and any(gate.qubit == spin for gate in epoch.gates)]
            span = signs[: turns[0] if turns else None] if first else signs[turns[-1] if turns else 0 :]
            column = np.concatenate([rows[:, spin] for rows in span])
            if column[0] < 0 if first else (column[-1] < 0) != bool(final >> spin & 1):
                for rows in span:
                    rows[:, spin] *= -1
                for k in terms:
                    e = next(e for e, epoch in enumerate(epochs) if any(run[0] == k for run in epoch.running))
                    gates[e] += [Local(qubit, Z) for qubit in self.line.terms[k][:2]]
        wheres = [next((self.line.terms[k].where for k, _, _ in epoch.running), None) for epoch in epochs]
        intervals = [list(zip(rows, (seconds for _, seconds in epoch))) for rows, epoch in zip(signs, ordered)]
        return Plan([*zip(gates, intervals, wheres), (closing, [], None)], cost)


def plan(steps: Sequence[Step], network: Network, pulse_s: float) -> Plan:
    """Plan a normal form on coupled spins, taking each pulse to be worth `pulse_s` seconds."""
    line = timeline(steps, network)
    if not line.terms:
        return Plan([([step for step in steps if isinstance(step, Local)], [], None)])
    planner = _Planner(line, network, pulse_s)
    placings = (True, False) if 2 < len(line.terms) < 30 and network.n > 2 else (True,)
    return min(map(planner.plan, placings), key=lambda found: found.cost)
