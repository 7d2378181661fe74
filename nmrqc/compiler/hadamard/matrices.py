"""Hadamard matrices by Sylvester's and Paley's constructions, and their products (Leung 2000, section 7.3.4)."""

from functools import cache
from itertools import count

import numpy as np

from nmrqc.support.linalg import Array


def _prime_power(q: int) -> tuple[int, int] | None:
    """Return (p, k) if q is p^k for a prime p."""
    if q < 2:
        return None
    p = next(d for d in range(2, q + 1) if q % d == 0)
    k = next(k for k in count(1) if p**k >= q)
    return (p, k) if p**k == q else None


def field_powers(p: int, k: int) -> list[int]:
    """List the powers of a generator of GF(p^k). An element is the number whose base-p digits are its coefficients."""
    q = p**k
    for modulus in range(1, q):
        reduction = [modulus // p**i % p for i in range(k)]
        powers, element = [1], [1] + [0] * (k - 1)
        for _ in range(q - 1):
            element = [(low + element[-1] * r) % p for low, r in zip([0, *element[:-1]], reduction)]
            if (value := sum(digit * p**i for i, digit in enumerate(element))) <= 1:
                break
            powers.append(value)
        if value == 1 and len(powers) == q - 1:
            return powers
    raise AssertionError("every finite field has a generator")


def _jacobsthal(p: int, k: int) -> Array:
    """Return the matrix of the quadratic character of a - b, over GF(p^k)."""
    character = np.zeros(p**k, int)
    character[field_powers(p, k)] = (-1) ** np.arange(p**k - 1)
    elements = np.arange(p**k)
    return character[sum((elements[:, None] // p**i - elements // p**i) % p * p**i for i in range(k))]


def _paley(p: int, k: int) -> Array:
    q = p**k
    core = np.zeros((q + 1, q + 1), int)
    core[0, 1:], core[1:, 0], core[1:, 1:] = 1, 1 if q % 4 == 1 else -1, _jacobsthal(p, k)
    if q % 4 == 3:
        return core + np.eye(q + 1, dtype=int)
    return np.kron(core, [[1, 1], [1, -1]]) + np.kron(np.eye(q + 1, dtype=int), [[1, -1], [-1, -1]])


@cache
def hadamard(order: int) -> Array | None:
    """Return a Hadamard matrix whose first row and column are +1, or None if no construction gives this order."""
    if order in (1, 2):
        return np.array([[1, 1], [1, -1]])[:order, :order]
    if order % 4:
        return None
    for factor in range(2, int(order**0.5) + 1):
        if order % factor == 0 and (a := hadamard(factor)) is not None and (b := hadamard(order // factor)) is not None:
            return np.kron(a, b)
    power = _prime_power(order - 1) or (_prime_power(order // 2 - 1) if order % 8 == 4 else None)
    if power is None:
        return None
    matrix = _paley(*power)
    matrix = matrix * matrix[0]
    return matrix * matrix[:, :1]


def least_order(rows: int) -> int:
    """Return the least order that can be constructed with this many rows or more."""
    return next(order for order in count(max(rows, 1)) if hadamard(order) is not None)
