"""The process fidelity F = |Tr(V'U) / d|^2, exactly or from a few random states.

For a state whose d amplitudes are of one size and have random phases, z = <V psi | U psi> has the mean Tr(V'U) / d and
a variance of at most (1 - F) / d. From k such states, with mean m and variance s^2, F = |m|^2 - s^2 / k has no bias.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from nmrqc.spins.molecule import Molecule
from nmrqc.spins.multiplets import largest_block, state_count
from nmrqc.support.linalg import Array

FIRST_STATES = 8
_AIM = 7e-4  # the standard error that is enough: 0.003 is then over four of them
MOST_AMPLITUDES = 2**19  # in all the states together; they bring the error to 0.001 even at F = 1/2
_DOUBT, _NEGLIGIBLE = 3, 1e-3  # a scan is looked at again if, so many errors down, it is this far under the worst

Overlaps = Callable[[Array], Array]  # from states in columns to the z of each


class Estimate(NamedTuple):
    """A fidelity, and its standard error, which is zero if the whole trace was taken."""

    fidelity: float
    error: float


def probe_states(spins: int, count: int) -> Array:
    """Return so many random states, always the same, or all the basis states if those are no more."""
    size = 2**spins
    if count >= size:
        return np.eye(size, dtype=complex)
    turns = np.random.default_rng(0).random((count, size)).T
    return np.ascontiguousarray(np.exp(2j * np.pi * turns) / math.sqrt(size))


class Probes:
    """The states to try a molecule on. Each has `size` amplitudes, and `whole` of them give the trace exactly."""

    def __init__(self, molecule: Molecule) -> None:
        self.molecule = molecule
        self.size = state_count(molecule)
        self.whole = largest_block(molecule)

    def are_few(self, qubits: int) -> bool:
        """Say whether the whole trace takes no more amplitudes than that of so many qubits."""
        return bool(self.size * self.whole <= 4**qubits)

    def states(self, count: int) -> Array:
        if self.molecule.all_qubits:
            return probe_states(len(self.molecule), count)
        from nmrqc.simulator.multiplet_propagator import MultipletSpace

        return MultipletSpace(self.molecule).probes(count)

    def first_count(self, exact_up_to: int) -> int:
        return self.whole if self.are_few(exact_up_to) else min(FIRST_STATES, self.whole)


def overlaps(wanted: Array, found: Array) -> Array:
    products: Array = np.einsum("sk,sk->k", wanted.conj(), found)
    return products


def estimate(z: Array, whole: int) -> Estimate:
    """Return the fidelity from the overlaps of `Probes`. To first order only their scatter along m matters."""
    mean, count = z.mean(), len(z)
    if count == whole:
        return Estimate(float(abs(mean) ** 2), 0.0)
    bias = z.var(ddof=1) / count
    error = np.hypot(2 * (z * mean.conj()).real.std(ddof=1) / math.sqrt(count), bias)
    return Estimate(float(np.clip(abs(mean) ** 2 - bias, 0, 1)), float(error))


def _refined(scan: Overlaps, probes: Probes, count: int, most: int, found: Estimate) -> Estimate:
    """Take more states, until the error is small enough."""
    while found.error > _AIM and count < most:
        count = min(math.ceil(count * max((found.error / _AIM) ** 2, 2)), most)
        found = estimate(scan(probes.states(count)), probes.whole)
    return found


def worst(
    scans: Sequence[Overlaps], probes: Probes, exact_up_to: int, most_amplitudes: int = MOST_AMPLITUDES
) -> Estimate:
    """Return the lowest of some fidelities. Past so many qubits all get a few states, and those that may be lowest more."""
    count = probes.first_count(exact_up_to)
    most = most_amplitudes // probes.size
    states = probes.states(count)
    rough = [estimate(scan(states), probes.whole) for scan in scans]
    first, *others = sorted(range(len(scans)), key=rough.__getitem__)
    lowest = _refined(scans[first], probes, count, most, rough[first])
    for k in others:
        if max(rough[k].fidelity - _DOUBT * rough[k].error, 0.0) < lowest.fidelity - _NEGLIGIBLE:
            lowest = min(lowest, _refined(scans[k], probes, count, most, rough[k]))
    return lowest
