"""The `hadamard` scheme: each gate as it is written, and one Hadamard block for each ZZ rotation.

A rotation by an angle about ZZ is its coupling alone, acting for t = angle / (pi J) (Leung 2000, section 7.3.6). Where
that time is negative, one spin of the pair is kept inverted.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from nmrqc.compiler.decomposition.lowering import lower, swap
from nmrqc.compiler.frames import Player
from nmrqc.compiler.groups import among_qubits, lower_on_group, on_qubits
from nmrqc.compiler.hadamard.refocusing import sign_matrix
from nmrqc.compiler.network import Network
from nmrqc.compiler.steps import ANGLE_ROUNDING, ZZ, Local, Step
from nmrqc.program.gates import Gate
from nmrqc.spins.molecule import Molecule
from nmrqc.support.linalg import Array

# Rotations that end within this many seconds of each other end together.
_SAME_TIME_S = 1e-14


@dataclass
class _Layer:
    """One-qubit gates, and then rotations on disjoint pairs."""

    gates: list[Local] = field(default_factory=list)
    terms: list[ZZ] = field(default_factory=list)


def _route(term: ZZ, network: Network) -> Iterator[Step]:
    """Swap along the quickest chain of couplings and back, if the pair has no coupling of its own."""
    if network.molecule.zz[term.a, term.b]:
        yield term
        return
    network.require_joined(term.a, term.b, term.where)
    path = network.path(term.a, term.b)[:-1]
    hops = list(pairwise(path))
    steps: list[Step] = []
    for hop in hops:
        steps += swap(*hop)
    steps.append(term._replace(a=path[-1]))
    for hop in reversed(hops):
        steps += swap(*hop)
    for step in steps:
        yield step._replace(where=term.where)


def play_signs(player: Player, signs: Array, seconds: float) -> None:
    """Play the columns of a sign matrix as equal intervals, which last `seconds` in all."""
    for column in signs.T:
        player.interval(column, seconds / signs.shape[1])
    player.flush()


def _play_together(player: Player, terms: list[ZZ], zz: Array) -> None:
    """Play rotations on disjoint pairs at once; each pair drops out of the scheme when its time is up."""
    times = [term.angle / (math.pi * zz[term.a, term.b]) for term in terms]
    elapsed = 0.0
    for end in sorted(map(abs, times)):
        if end - elapsed > _SAME_TIME_S:
            running = [(term, time) for term, time in zip(terms, times) if abs(time) >= end]
            signs = sign_matrix(zz != 0, [term.pair for term, _ in running])
            signs[[term.b for term, time in running if time < 0]] *= -1
            player.where = running[0][0].where
            play_signs(player, signs, end - elapsed)
            elapsed = end


def _forwards(term: ZZ, molecule: Molecule) -> list[Step]:
    """Use the sense in which the coupling runs by itself, where that takes no longer: at 90 degrees."""
    if abs(abs(term.angle) - math.pi / 2) > ANGLE_ROUNDING or term.angle * molecule.zz[term.a, term.b] > 0:
        return [term]
    z = np.diag([1.0 + 0j, -1.0])
    return [Local(term.a, z, term.where), Local(term.b, z, term.where), term._replace(angle=-term.angle)]


def _on_couplings(gate: Gate, network: Network) -> Iterator[Step]:
    for step in lower([gate]):
        if isinstance(step, Local):
            yield step
            continue
        for routed in _route(step, network):
            if isinstance(routed, Local):
                yield routed
            else:
                yield from _forwards(routed, network.molecule)


def _playable(gates: Sequence[Gate], molecule: Molecule) -> Iterator[Step]:
    """Decompose gates into steps whose ZZ terms all lie on couplings."""
    routes = among_qubits(molecule)
    for gate in gates:
        if on_qubits(gate.qubits, molecule):
            yield from _on_couplings(gate, routes)
        else:
            yield from lower_on_group(gate, molecule)


def _layers(steps: Iterable[Step], n: int) -> list[_Layer]:
    """Put each step in the earliest layer that its spins allow."""
    layers = [_Layer()]
    depth = [0] * n  # the first layer that is open to each spin
    for step in steps:
        if isinstance(step, Local):
            layers[depth[step.qubit]].gates.append(step)
            continue
        k = max(depth[step.a], depth[step.b])
        layers[k].terms.append(step)
        depth[step.a] = depth[step.b] = k + 1
        if k + 1 == len(layers):
            layers.append(_Layer())
    return layers


def play(player: Player, gates: Sequence[Gate], network: Network) -> None:
    """Play gates layer by layer, with a pulse for each one-qubit gate."""
    for layer in _layers(_playable(gates, network.molecule), network.n):
        for single in layer.gates:
            player.where = single.where
            player.gate(single.qubit, single.matrix)
            player.settle(single.qubit)
        _play_together(player, layer.terms, network.molecule.zz)
