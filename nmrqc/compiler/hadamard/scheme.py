"""The `hadamard` scheme: each gate as it is written, and one Hadamard block for each ZZ rotation."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from nmrqc.compiler.decomposition.lowering import lower, swap
from nmrqc.compiler.frames import Player
from nmrqc.compiler.hadamard.refocusing import sign_matrix
from nmrqc.compiler.network import Network
from nmrqc.compiler.steps import ZZ, Local, Step
from nmrqc.program.gates import Gate
from nmrqc.spins.molecule import Molecule
from nmrqc.support.linalg import Array


def _route(term: ZZ, network: Network) -> Iterator[Step]:
    """Swap along the quickest chain of couplings and back, if the pair has no coupling of its own."""
    if network.molecule.zz[term.a, term.b]:
        yield term
        return
    network.require_joined(term.a, term.b, term.where)
    path = network.path(term.a, term.b)[:-1]
    hops = list(pairwise(path))
    there, back = ([step for hop in order for step in swap(*hop)] for order in (hops, hops[::-1]))
    yield from (step._replace(where=term.where) for step in (*there, term._replace(a=path[-1]), *back))


def play_signs(player: Player, signs: Array, seconds: float) -> None:
    for column in signs.T:
        player.interval(column, seconds / signs.shape[1])
    player.flush()


def _play_together(player: Player, terms: list[ZZ], zz: Array) -> None:
    """Play rotations on disjoint pairs at once; each pair drops out of the scheme when its time is up."""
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


def play(player: Player, gates: Sequence[Gate], network: Network) -> None:
    """Play each step in the earliest layer that its spins allow."""
    molecule = network.molecule
    layers: list[tuple[list[Local], list[ZZ]]] = []
    depth = [0] * len(molecule)

    def layer(k: int) -> tuple[list[Local], list[ZZ]]:
        if k == len(layers):
            layers.append(([], []))
        return layers[k]

    for whole in lower(gates):
        for routed in [whole] if isinstance(whole, Local) else _route(whole, network):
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
        _play_together(player, terms, molecule.zz)
