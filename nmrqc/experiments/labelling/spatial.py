"""Spatial labelling: one scan, in which gradients crush the unwanted part of the state.

The idea is that of Cory, Fahmy and Havel (1997); see Leung 2000, section 6.5.2. With P = |0><0|, the state to make is

    2^n |0...0><0...0| - I = sum over k = 1..n of 2^(n-k) Z_k P_(k+1) ... P_n.

A tilt by an angle a and a crusher multiply a Z by cos a. A 90 degree turn where another spin is in |1>, and a crusher,
multiply it by that spin's P.
"""

import math
from itertools import combinations

import numpy as np

from nmrqc.experiments.labelling.recipes import Recipe, polarisations
from nmrqc.program.gates import gate
from nmrqc.program.program import Barrier, Operation
from nmrqc.schedule.events import Gradient, Pulse
from nmrqc.spins.molecule import Molecule


def spatial(molecule: Molecule, spins: tuple[int, ...]) -> Recipe:
    """Halve the polarisations down the line of spins, then multiply each Z by |0><0| of every later spin.

    No crusher meets a term with two spins in the plane, so like spins leave no zero-quantum coherence.
    """
    ranked = sorted(spins, key=lambda k: -polarisations(molecule, [k])[0])
    needed = 2.0 ** np.arange(len(ranked))[::-1] / polarisations(molecule, ranked)
    crush = (Gradient(), Barrier(diagonal=True))
    steps: list[Operation] = []
    for spin, share in zip(ranked, needed / needed.max()):
        if share < 1:
            steps.append(Pulse((spin,), math.degrees(math.acos(share)), 0.0))
    if steps:
        steps += crush
    for spin, later in reversed(list(combinations(ranked, 2))):
        steps += [gate("cry", later, spin, angles=[math.pi / 2]), *crush]
    return Recipe("spatial", ((1.0, tuple(steps)),), spins, float(1 / needed.max()))
