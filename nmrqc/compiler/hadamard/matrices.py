"""Hadamard matrices by Sylvester's and Paley's constructions, and their products (Leung 2000, section 7.3.4).

A Hadamard matrix of order n has entries +1 and -1, and orthogonal rows: H H^T = n I. Its order is 1, 2 or a multiple of 4.
"""

import math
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


def _powers_of_x(p: int, reduction: list[int]) -> list[int] | None:
    """List 1, x, x^2, ... where x^k = sum_i reduction[i] x^i modulo p, or return None unless x generates a field."""
    k = len(reduction)
    powers = [1]
    coefficients = [1] + [0] * (k - 1)
    for _ in range(p**k - 1):
        *lower, overflow = coefficients
        coefficients = [(shifted + overflow * r) % p for shifted, r in zip([0, *lower], reduction)]
        element = sum(digit * p**i for i, digit in enumerate(coefficients))
        if element == 1 and len(powers) == p**k - 1:
            return powers
        if element in (0, 1):
            break
        powers.append(element)
    return None


def field_powers(p: int, k: int) -> list[int]:
    """List the powers of a generator of GF(p^k). An element is the number whose base-p digits are its coefficients."""
    for candidate in range(1, p**k):
        powers = _powers_of_x(p, [candidate // p**i % p for i in range(k)])
        if powers is not None:
            return powers
    raise AssertionError("every finite field has a generator")


def _jacobsthal(p: int, k: int) -> Array:
    """Return Q[a, b] = chi(a - b) over GF(p^k), where chi is 0 at zero, +1 on the other squares and -1 on the rest."""
    character = np.zeros(p**k, int)
    character[field_powers(p, k)] = (-1) ** np.arange(p**k - 1)
    elements = np.arange(p**k)
    differences = np.zeros((p**k, p**k), int)
    for i in range(k):
        digits = elements // p**i
        differences += (digits[:, None] - digits) % p * p**i
    return character[differences]


def _paley(p: int, k: int) -> Array:
    """Return Paley's matrix for q = p^k: of order q + 1 if q is 3 modulo 4, and of order 2 (q + 1) if it is 1."""
    q = p**k
    core = np.zeros((q + 1, q + 1), int)
    core[0, 1:] = 1
    core[1:, 1:] = _jacobsthal(p, k)
    identity = np.eye(q + 1, dtype=int)
    if q % 4 == 3:
        core[1:, 0] = -1
        return core + identity
    core[1:, 0] = 1
    return np.kron(core, [[1, 1], [1, -1]]) + np.kron(identity, [[1, -1], [-1, -1]])


@cache
def hadamard(order: int) -> Array | None:
    """Return a Hadamard matrix whose first row and column are +1, or None if no construction gives this order."""
    if order in (1, 2):
        return np.array([[1, 1], [1, -1]])[:order, :order]
    if order % 4:
        return None
    for factor in range(2, math.isqrt(order) + 1):
        if order % factor == 0:
            small, large = hadamard(factor), hadamard(order // factor)
            if small is not None and large is not None:
                return np.kron(small, large)
    power = _prime_power(order - 1)
    if power is None and order % 8 == 4:
        power = _prime_power(order // 2 - 1)
    if power is None:
        return None
    matrix = _paley(*power)
    matrix *= matrix[0].copy()  # negate the columns that start with -1,
    matrix *= matrix[:, :1].copy()  # and then the rows
    return matrix


def least_order(rows: int) -> int:
    """Return the least order that can be constructed with this many rows or more."""
    return next(order for order in count(max(rows, 1)) if hadamard(order) is not None)
