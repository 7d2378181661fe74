"""Rotations of one multiplet of total spin j, whose states run from m = j down to -j. Its Z is 2 Jz.

Pulses, offsets and couplings see only a group's total spin, so they never leave a multiplet.
"""

import math
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from nmrqc.spins.molecule import Molecule, Spin
from nmrqc.support.linalg import Array, split


@lru_cache(maxsize=256)
def _states_by_z(spin: Spin) -> Counter[int]:
    states = Counter({0: 1})
    for _ in range(spin.count):
        grown: Counter[int] = Counter()
        for total, number in states.items():
            for z in range(1 - spin.levels, spin.levels, 2):
                grown[total + z] += number
        states = grown
    return states


def z_shares(spin: Spin) -> tuple[Array, Array]:
    """Return the values of a spin's total Z, and the share of its states that has each."""
    states = _states_by_z(spin)
    return np.array(list(states), float), np.array([number / spin.levels**spin.count for number in states.values()])


def multiplets(spin: Spin) -> dict[int, int]:
    """Return how many multiplets of each size a spin has, largest first: N(j) = states(m = j) - states(m = j + 1)."""
    states = _states_by_z(spin)
    copies = {z + 1: states[z] - states[z + 2] for z in range(spin.highest_z, -1, -2)}
    return {size: number for size, number in copies.items() if number}


def state_count(molecule: Molecule) -> int:
    """Return the number of states, if each spin keeps just one multiplet of every size."""
    return math.prod(sum(multiplets(spin)) for spin in molecule.spins)


def largest_block(molecule: Molecule) -> int:
    """Return the most states that can be mixed: those of every spin's largest multiplet."""
    return math.prod(spin.highest_z + 1 for spin in molecule.spins)


def z_values(size: int) -> Array:
    return np.arange(size - 1.0, -size, -2)


def ladder(size: int) -> Array:
    """Return <m - 1| J- |m> = sqrt((j + m)(j - m + 1)), for each state but the last."""
    steps = np.arange(1, size)
    elements: Array = np.sqrt(steps * (size - steps))
    return elements


@lru_cache(maxsize=256)
def _x_eigenstates(size: int) -> tuple[Array, Array]:
    lowering = np.diag(ladder(size), -1)
    values, vectors = np.linalg.eigh(lowering + lowering.T)
    return values, vectors


def on_multiplet(matrix: Array, size: int) -> Array:
    """Return the rotation that a one-qubit gate makes on every member, up to a phase that a group's multiplets share."""
    z_angle, angle, phase = split(matrix)
    values, vectors = _x_eigenstates(size)
    about_x = (vectors * np.exp(-0.5j * angle * values)) @ vectors.T
    z = z_values(size)
    turned: Array = np.exp(-0.5j * (z_angle + phase) * z)[:, None] * about_x * np.exp(0.5j * phase * z)
    return turned


def apply_on_axes(operator: Array, axes: Sequence[int], sizes: Sequence[int], states: Array) -> Array:
    """Multiply a state, or each column of a matrix, by an operator on some factors of a product space."""
    if len(axes) == 1:
        return (operator @ states.reshape(math.prod(sizes[: axes[0]]), len(operator), -1)).reshape(states.shape)
    front = range(len(axes))
    tensor = np.moveaxis(states.reshape(*sizes, -1), axes, front)
    product = (operator @ tensor.reshape(len(operator), -1)).reshape(tensor.shape)
    return np.moveaxis(product, front, axes).reshape(states.shape)
