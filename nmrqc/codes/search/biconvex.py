"""Search for an encoding and a recovery together: the bi-convex and robust iterations of Kosut and Lidar (2009)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nmrqc.codes.noise import Independent, Noise, compressed, factors, images
from nmrqc.codes.recovery.optimum import maximise, polar, value_of
from nmrqc.support.errors import NmrqcError
from nmrqc.support.linalg import Array, dagger
from nmrqc.support.progress import track


@dataclass(frozen=True, eq=False)
class Search:
    """Kraus operators for each side, and the entanglement fidelity on each channel after every half step."""

    encoding: Array
    recovery: Array
    history: Array

    @property
    def fidelities(self) -> Array:
        return self.history[-1]

    @property
    def isometry(self) -> Array:
        """The codewords of the encoding's dominant operator."""
        return polar(compressed(self.encoding)[:1])[0]


def _best_for_the_worst(targets: Sequence[Array], tolerance: float) -> Array:
    """Maximise the least of several values, by adding the optimum for the dual weights of the best mixture so far."""
    if len(targets) == 1:
        return maximise(compressed(targets[0]), gap=tolerance, steps=300).operators
    from scipy.optimize import linprog

    weights, found, values = np.full(len(targets), 1 / len(targets)), [], []
    for _ in range(60):
        mixed = compressed(np.concatenate([np.sqrt(w) * part for w, part in zip(weights, targets)]))
        found.append(maximise(mixed, gap=tolerance, steps=300).operators)
        values.append([value_of(found[-1], part) for part in targets])
        costs, rows = (
            np.append(np.zeros(len(found)), -1),
            np.column_stack([-np.transpose(values), np.ones(len(targets))]),
        )
        mixture = linprog(costs, rows, np.zeros(len(targets)), [1 + costs], [1])
        if weights @ values[-1] + mixture.fun < 10 * tolerance:
            break
        weights = np.maximum(-mixture.ineqlin.marginals, 0)
    return compressed(np.concatenate([np.sqrt(share) * part for share, part in zip(mixture.x, found) if share > 1e-12]))


def biconvex(
    channels: Sequence[Noise],
    n: int,
    k: int = 1,
    *,
    iterations: int = 100,
    tolerance: float = 1e-9,
    target: Array | None = None,
    start: Array | None = None,
    unitary: bool = False,
) -> Search:
    """Alternate between the best encoding and the best recovery. With several channels, serve the worst of them.

    The fidelity never falls, but its limit is only a local optimum. The first recovery is `start`, or else discarding
    the last n - k qubits. `target` is a gate for the data to undergo. `unitary` keeps both sides to what the n qubits
    can do with no further ancilla.
    """
    if not 0 < k < n <= 6 or iterations < 1 or unitary and len(channels) > 1:
        raise NmrqcError(
            "a search takes up to 6 qubits, fewer logical ones, and one iteration or more; a unitary one, one channel"
        )
    size, data = 2**n, 2**k
    errors = [images(np.eye(size), noise) for noise in channels] if n < 5 else None
    goal, history = np.eye(data) if target is None else np.asarray(target), list[list[float]]()
    recovery = np.eye(size).reshape(data, -1, size).transpose(1, 0, 2) if start is None else dagger(goal) @ start
    encoding = dagger(recovery[:1])

    def through(side: Array, channel: int, backwards: bool) -> Array:
        """Return what the other side should match, given this side and one channel."""
        if errors:
            stack = errors[channel]
            return (
                dagger(side[:, None] @ stack if backwards else stack @ side[:, None]).reshape(-1, *side.shape[:0:-1])
                / data
            )
        noise = Independent([dagger(f) for f in factors(channels[channel], size)]) if backwards else channels[channel]
        parts = [images(dagger(operator) if backwards else operator, noise) for operator in side]
        return compressed(np.concatenate(parts if backwards else list(map(dagger, parts)))) / data

    def improved(side: Array, other: Array, backwards: bool) -> Array:
        targets = [through(other, channel, backwards) for channel in range(len(channels))]
        found = (
            maximise(targets[0], side, steps=6).operators
            if unitary
            else _best_for_the_worst(targets, max(tolerance, 1e-7))
        )
        history.append([value_of(found, part) for part in targets])
        return found

    for _ in track(range(iterations), "searching", iterations):
        encoding = improved(encoding, recovery, backwards=True)
        recovery = improved(recovery, encoding, backwards=False)
        if len(history) > 2 and min(history[-1]) - min(history[-3]) < tolerance:
            break
    return Search(encoding, goal @ recovery, np.array(history))


def random_start(n: int, k: int, seed: int) -> Array:
    """Return a random unitary recovery, to start a search from."""
    parts = np.random.default_rng(seed).normal(size=(2, 2 ** (n - k), 2**k, 2**n))
    return polar(parts[0] + 1j * parts[1])
