"""The `hadamard` scheme: each gate as it is written, and one Hadamard block for each ZZ rotation."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from nmrqc.compiler.frames import Player
from nmrqc.compiler.lowering import ZZ, Local, Step, lower, swap
from nmrqc.compiler.refocusing import sign_matrix
from nmrqc.errors import Location, NmrqcError
from nmrqc.linalg import Array
from nmrqc.program.gates import Gate
from nmrqc.spins.molecule import Molecule


def disconnected(molecule: Molecule, a: int, b: int, where: Location | None) -> NmrqcError:
    message = f"no chain of couplings joins {molecule.names[a]} and {molecule.names[b]}"
    return NmrqcError(message, "a gate between them needs one: check the molecule for a missing J line", where)


def _route(term: ZZ, molecule: Molecule) -> Iterator[Step]:
    """Swap along the quickest chain of couplings and back, if the pair has no coupling of its own."""
    if molecule.zz[term.a, term.b]:
        yield term
        return
    from scipy.sparse.csgraph import dijkstra

    times = np.divide(1, np.abs(molecule.zz), out=np.zeros_like(molecule.zz), where=molecule.zz != 0)
    _, towards = dijkstra(times, indices=term.b, return_predecessors=True)
    if towards[term.a] < 0:
        raise disconnected(molecule, term.a, term.b, term.where)
    path = [term.a]
    while towards[path[-1]] != term.b:
        path.append(int(towards[path[-1]]))
    hops = list(pairwise(path))
    there, back = ([step for hop in order for step in swap(*hop)] for order in (hops, hops[::-1]))
    yield from (step._replace(where=term.where) for step in (*there, term._replace(a=path[-1]), *back))


def play_signs(player: Player, signs: Array, seconds: float) -> None:
    for column in signs.T:
        player.interval(column, seconds / signs.shape[1])
    player.flush()


def _play_together(player: Player, terms: list[ZZ]) -> None:
    """Play rotations on disjoint pairs at once; each pair drops out of the scheme when its time is up."""
    zz = player.molecule.zz
    times = [term.angle / (math.pi * zz[term.a, term.b]) for term in terms]
    elapsed = 0.0
    for end in sorted(map(abs, times)):
        if end - elapsed > 1e-14:
            running = [(term, time) for term, time in zip(terms, times) if abs(time) >= end]
            signs = sign_matrix(zz != 0, [(term.a, term.b) for term, _ in running])
            signs[[term.b for term, time in running if time < 0]] *= -1
            player.where = running[0][0].where
            play_signs(player, signs, end - elapsed)
            elapsed = end


def _forwards(term: ZZ, molecule: Molecule) -> list[Step]:
    """Use the sense in which the coupling runs by itself, where that takes no longer: at 90 degrees."""
    if abs(abs(term.angle) - math.pi / 2) > 1e-11 or term.angle * molecule.zz[term.a, term.b] > 0:
        return [term]
    z = np.diag([1.0 + 0j, -1.0])
    return [Local(term.a, z, term.where), Local(term.b, z, term.where), term._replace(angle=-term.angle)]


def play(player: Player, gates: Sequence[Gate]) -> None:
    """Play each step in the earliest layer that its spins allow."""
    molecule = player.molecule
    layers: list[tuple[list[Local], list[ZZ]]] = []
    depth = [0] * len(molecule)

    def layer(k: int) -> tuple[list[Local], list[ZZ]]:
        if k == len(layers):
            layers.append(([], []))
        return layers[k]

    for whole in lower(gates):
        for routed in [whole] if isinstance(whole, Local) else _route(whole, molecule):
            for step in [routed] if isinstance(routed, Local) else _forwards(routed, molecule):
                if isinstance(step, Local):
                    layer(depth[step.qubit])[0].append(step)
                else:
                    k = max(depth[step.a], depth[step.b])
                    layer(k)[1].append(step)
                    depth[step.a] = depth[step.b] = k + 1
    for singles, terms in layers:
        for single in singles:
            player.where = single.where
            player.gate(single.qubit, single.matrix)
            player.settle(single.qubit)
        _play_together(player, terms)
