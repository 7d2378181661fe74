"""Choose where qubits live and how they meet, by a beam search on the time that the circuit will take."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from nmrqc.compiler.decomposition.lowering import cnot, swap
from nmrqc.compiler.network import QUARTER, Network
from nmrqc.compiler.optimal.simplify import Block
from nmrqc.compiler.steps import ZZ, Local, Step, moved

Item = Local | Block | None  # None is a barrier
Move = tuple[str, int, int]
# Work on any spin needs pulses on all, so the total counts for something beside the finishing time.
_WORK = 0.25
_AHEAD, _FADE = 10, 0.75


class Route(NamedTuple):
    """A partial solution. A qubit that has not been needed yet is at -1."""

    score: float
    places: tuple[int, ...]
    busy: tuple[float, ...]
    work: float
    # For each spin: its partner in its last block, that block's start, and its angle without and with a further swap.
    last: tuple[tuple[int, float, float, float] | None, ...]
    history: Any  # (earlier history, moves), where a move is a swap, a half swap, a placing or the block itself


class _Search:
    def __init__(self, network: Network, items: Sequence[Item], width: int) -> None:
        self.network, self.width = network, width
        self.items = [item for item in items if not isinstance(item, Local)]
        self._meetings: dict[tuple[int, int], list[tuple[list[tuple[int, int]], int, int]]] = {}
        self._estimates: dict[tuple[int, int, float], float] = {}

    def meetings(self, p: int, q: int) -> list[tuple[list[tuple[int, int]], int, int]]:
        """List the ways for two qubits to meet: the hops, and the pair of spins on which they then act."""
        if (p, q) not in self._meetings:
            path, pace, found = self.network.path(p, q), self.network.pace, []
            stops = range(len(path) - 1) if len(path) < 9 else (0, len(path) // 2, len(path) - 2)
            for i in stops:
                for k in range(i + 1, len(path) if len(path) < 9 else i + 2):
                    if k == i + 1 or pace[path[i]][path[k]] < 8 * self.network.distance[path[i]][path[k]]:
                        found.append(([*pairwise(path[: i + 1]), *pairwise(path[: k - 1 : -1])], path[i], path[k]))
            self._meetings[p, q] = found
        return self._meetings[p, q]

    def estimate(self, p: int, q: int, angle: float) -> float:
        if (key := (p, q, angle)) not in self._estimates:
            pace = self.network.pace
            self._estimates[key] = (
                1e3
                if self.network.distance[p][q] == math.inf
                else min(
                    angle * pace[a][b] + 2 * QUARTER * sum(pace[i][k] for i, k in hops)
                    for hops, a, b in self.meetings(p, q)
                )
            )
        return self._estimates[key]

    def play(self, route: Route, moves: list[Move], costs: tuple[float, float] = (0.0, 0.0)) -> Route:
        places, busy, last, work = list(route.places), list(route.busy), list(route.last), route.work
        for kind, p, q in moves:
            if kind == "place":
                places[p] = q
                continue
            pace, start = self.network.pace[p][q], max(busy[p], busy[q])
            angle, other = (
                costs if kind == "block" else (3 * QUARTER, 0.0) if kind == "swap" else (2 * QUARTER, QUARTER)
            )
            if (mine := last[p]) and (theirs := last[q]) and (mine[0], theirs[0]) == (q, p):
                if kind == "swap":  # it merges with the block before it
                    start, angle, other, work = mine[1], mine[3], mine[2], work - mine[2] * pace
                elif mine[3] == 0:  # a bare swap merges with the block after it
                    start, angle, other, work = mine[1], other, angle, work - mine[2] * pace
            busy[p] = busy[q] = start + angle * pace
            last[p], last[q], work = (q, start, angle, other), (p, start, angle, other), work + angle * pace
            if kind == "swap":
                places = [q if place == p else p if place == q else place for place in places]
        score = max(busy) + _WORK * work
        return Route(score, tuple(places), tuple(busy), work, tuple(last), (route.history, moves))

    def placings(self, route: Route, block: Block) -> Iterator[tuple[list[Move], int, int]]:
        p, q = route.places[block.a], route.places[block.b]
        if p >= 0 and q >= 0:
            yield [], p, q
            return
        distance, free = self.network.distance, set(range(self.network.n)).difference(route.places)

        def near(spin: int) -> list[int]:
            return sorted(free - {spin}, key=distance[spin].__getitem__)[: 6 if len(distance) < 16 else 2]

        if p >= 0 or q >= 0:
            for spin in near(max(p, q)):
                yield ([("place", block.a, spin)], spin, q) if p < 0 else ([("place", block.b, spin)], p, spin)
        else:
            for first in sorted(free):
                for second in near(first):
                    yield [("place", block.a, first), ("place", block.b, second)], first, second

    def children(self, route: Route, block: Block) -> Iterator[Route]:
        for placed, p, q in self.placings(route, block):
            for hops, a, b in self.meetings(p, q) if self.network.distance[p][q] < math.inf else ():
                swaps: list[Move] = [("swap", *hop) for hop in hops]
                yield self.play(route, [*placed, *swaps, ("block", a, b)], block.costs)
                if block.costs[1] < block.costs[0] + QUARTER + 1e-6:
                    yield self.play(route, [*placed, *swaps, ("block", a, b), ("swap", a, b)], block.costs)
                if hops and len(block.angles) == 1:
                    # A lone ZZ term needs only each qubit's Z carried over and back, at two CNOTs a hop and not three.
                    there: list[Move] = [("carry", *hop) for hop in hops]
                    back: list[Move] = [("return", *hop) for hop in reversed(hops)]
                    yield self.play(route, [*placed, *there, ("block", a, b), *back], block.costs)

    def outlook(self, places: tuple[int, ...], ahead: list[Block]) -> float:
        total, weight = 0.0, _FADE
        for block in ahead:
            p, q, angle = places[block.a], places[block.b], block.costs[0]
            if p >= 0 and q >= 0:
                total += weight * self.estimate(p, q, angle)
            else:
                total += (
                    weight * angle * (min(self.network.pace[max(p, q)]) if max(p, q) >= 0 else self.network.fastest)
                )
            weight *= _FADE
        return total

    def run(self, starts: Sequence[Sequence[int]]) -> list[Route]:
        n = self.network.n
        beam = [Route(0.0, tuple(start), (0.0,) * n, 0.0, (None,) * n, (None, tuple(start))) for start in starts]
        for k, block in enumerate(self.items):
            if block is None:
                beam = [route._replace(busy=(max(route.busy),) * n, last=(None,) * n) for route in beam]
                continue
            ahead = [item for item in self.items[k + 1 : k + 1 + _AHEAD] if item]
            best: dict[tuple[int, ...], list[Route]] = {}
            for child in (child for route in beam for child in self.children(route, block)):
                best.setdefault(child.places, []).append(child)
            ranked = []
            for places, routes in best.items():
                outlook = self.outlook(places, ahead)
                distinct = {round(route.score, 9): route for route in routes}
                ranked += [(score + outlook, distinct[score]) for score in sorted(distinct)[:2]]
            ranked.sort(key=lambda pair: pair[0])
            if not ranked:
                where = next(step.where for step in block.steps if isinstance(step, ZZ))
                self.network.require_joined(*next(self.placings(beam[0], block))[1:], where)
            # Until every qubit has a place, the choices made matter most and can be judged least.
            beam = [route for _, route in ranked[: self.width if k > 1 else max(self.width, 2 * n)]]
        return beam

    def home(self, route: Route, wanted: Sequence[int]) -> Route:
        """Swap each qubit to where it must end, along the strongest tree from its leaves inwards."""
        places, parents, moves = list(route.places), dict(self.network.tree), []

        def ancestry(spin: int) -> list[int]:
            return [spin] if parents[spin] == spin else [spin, *ancestry(parents[spin])]

        for spin, _ in reversed(self.network.tree):
            if (now := places[wanted.index(spin)]) != spin:
                self.network.require_joined(now, spin, None)
                up, down = ancestry(now), ancestry(spin)
                top = next(node for node in up if node in down)
                for p, q in pairwise(up[: up.index(top)] + down[down.index(top) :: -1]):
                    moves.append(("swap", p, q))
                    places = [q if place == p else p if place == q else place for place in places]
        return self.play(route, moves)


class Routed(NamedTuple):
    """Steps on spins between barriers, and the spin of each wire before and after them."""

    segments: list[list[Step]]
    before: tuple[int, ...]
    after: tuple[int, ...]


def _replay(route: Route, items: Sequence[Item], n: int) -> Routed:
    turns, history = [], route.history
    while history:
        history, moves = history
        turns.append(moves)
    start, origins = list(turns.pop()), list(range(n))
    for kind, p, q in (move for moves in reversed(turns) for move in moves):
        if kind == "place":
            start[p] = origins[q]
        elif kind == "swap":
            origins[p], origins[q] = origins[q], origins[p]
    spare = iter(sorted(set(range(n)).difference(start)))
    before = tuple(place if place >= 0 else next(spare) for place in start)
    places = list(before)
    segments: list[list[Step]] = [[]]

    def perform(moves: list[Move], block: Block | None) -> None:
        for kind, p, q in moves:
            if kind == "block" and block:
                segments[-1] += moved(block.steps, [p if wire == block.a else q for wire in range(n)])
            elif kind == "swap":
                segments[-1] += swap(p, q)
                places[:] = [q if place == p else p if place == q else place for place in places]
            elif kind != "place":
                segments[-1] += [*cnot(q, p), *cnot(p, q)] if kind == "carry" else [*cnot(p, q), *cnot(q, p)]

    for item in items:
        if item is None:
            segments.append([])
        elif isinstance(item, Local):
            segments[-1] += moved([item], places)
        else:
            perform(turns.pop(), item)
    perform(turns.pop() if turns else [], None)
    return Routed(segments, before, tuple(places))


def route(items: Sequence[Item], network: Network, ends: Sequence[int] | None) -> list[Routed]:
    """Return a few good routings. With `ends`, wire k starts on spin k and ends on ends[k]; otherwise both are free."""
    n, count = network.n, sum(isinstance(item, Block) for item in items)
    width = max(min(3000 // max(count, 1), 200) * 8 // max(n, 8), 20 if n < 16 else 6)
    search = _Search(network, items, width)
    if ends is not None:
        routes = [search.home(found, ends) for found in search.run([range(n)])]
    else:
        # Where a backward pass over the opening ends up is a good place to start.
        opening = _Search(network, search.items[:40][::-1], width).run([[-1] * n])
        routes = search.run([[-1] * n]) + search.run(list(dict.fromkeys(found.places for found in opening)))
        # Qubits laid along the molecule from one end, in order of use, suit a long chain that those cannot see whole.
        used = dict.fromkeys(wire for item in search.items if item for wire in (item.a, item.b))
        along = dict(zip(used, network.walk))
        if n > 4 and all(network.distance[along[b.a]][along[b.b]] < math.inf for b in search.items if b):
            routes += search.run([[along.get(wire, -1) for wire in range(n)]])
    distinct = {round(found.score, 9): found for found in routes}
    return [_replay(distinct[score], items, n) for score in sorted(distinct)[: 4 if count < 60 else 1]]
