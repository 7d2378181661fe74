"""Solve dv/dt = (L + D) v for a batch of small systems that share a matrix L, and each have their own diagonal D."""

import math
from collections.abc import Iterator

import numpy as np

from nmrqc.support.linalg import Array, exponentials

_CHUNK_ELEMENTS = 2**19  # of the matrices held at one time


def chunks(count: int, size: int) -> Iterator[slice]:
    """Cut a batch into parts whose size x size matrices take little memory."""
    length = max(_CHUNK_ELEMENTS // size**2, 1)
    return (slice(start, start + length) for start in range(0, count, length))


def _propagators(shared: Array, diagonals: Array, seconds: float) -> Array:
    return exponentials((shared + diagonals[:, :, None] * np.eye(len(shared))) * seconds)


def evolve(shared: Array, diagonals: Array, vectors: Array, seconds: float) -> Array:
    """Evolve each row of `vectors`."""
    found = np.empty(vectors.shape, complex)
    for rows in chunks(len(vectors), len(shared)):
        found[rows] = (_propagators(shared, diagonals[rows], seconds) @ vectors[rows, :, None])[:, :, 0]
    return found


def signal(shared: Array, diagonals: Array, vectors: Array, receiver: Array, points: int, dwell: float) -> Array:
    """Return the sum over the batch of receiver . v(t).

    With the propagator P of one dwell, point number a . side + b is (receiver P^b) . (P^(a . side) v). So the receiver
    takes short steps and the vectors long ones, and each takes only the square root of the number of points.
    """
    side = math.isqrt(points - 1) + 1
    total = np.zeros((side, side), complex)
    for rows in chunks(len(vectors), max(len(shared), math.isqrt(side * len(shared)))):
        short = _propagators(shared, diagonals[rows], dwell)
        long = np.linalg.matrix_power(short, side)
        receivers = [np.tile(receiver, (len(short), 1, 1))]
        states = [vectors[rows, :, None]]
        for _ in range(side - 1):
            receivers.append(receivers[-1] @ short)
            states.append(long @ states[-1])
        total += np.reshape(states, (side, -1)) @ np.reshape(receivers, (side, -1)).T
    return total.ravel()[:points]
