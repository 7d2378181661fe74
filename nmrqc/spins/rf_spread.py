"""How the RF amplitude varies over the sample. Each molecule keeps its factor through a scan."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nmrqc.support.errors import NmrqcError, choose
from nmrqc.support.linalg import Array

SHAPES = ("lorentzian", "gaussian", "table")
RULE_ERROR = 1e-7  # of a quadrature, on any one term exp(i angle factor)
MOST_GAUSS_NODES = 64  # past this, panels need no more nodes than a Gauss rule, and are stable
_PANEL_NODES, _PANEL_RADIANS = 24, 48.0  # so many Gauss-Legendre points integrate so much phase to 1e-9
_MOST_PANELS = 2**15
_NEGLIGIBLE_WEIGHT = 1e-13  # of the whole sample
_TEST_ANGLES = 24  # on which a Gauss rule is checked, from 0 to the whole nutation
_WIDTH_RANGE, _BISECTIONS = (1e-12, 10.0), 50  # holds every width that can be asked for, and finds it to 1e-13


def _panels(shape: str, width: float, nutation: float) -> tuple[Array, Array]:
    """Return factors and weights that resolve both a distribution about 1 and exp(i nutation factor).

    The distribution is cut off at 0 and 2, as no molecule sees a negative amplitude.
    """
    doublings = width * 2.0 ** np.arange(math.ceil(-math.log2(width)))
    even = np.linspace(0, 1, min(math.ceil(nutation / _PANEL_RADIANS), _MOST_PANELS) + 1)
    edges = np.unique([0.0, *doublings, *even, 1.0])
    places, shares = np.polynomial.legendre.leggauss(_PANEL_NODES)
    half_lengths = np.diff(edges)[:, None] / 2
    distances = (edges[:-1, None] + half_lengths * (1 + places)).ravel()
    x = distances / width
    density = 1 / (1 + x * x) if shape == "lorentzian" else np.exp(-x * x / 2)
    weights = (half_lengths * shares).ravel() * density
    kept = weights > _NEGLIGIBLE_WEIGHT * weights.sum()
    distances, weights = distances[kept], weights[kept] / weights[kept].sum() / 2
    return 1 + np.append(-distances[::-1], distances), np.append(weights[::-1], weights)


def _gauss_rule(scales: Array, weights: Array, nutation: float) -> tuple[Array, Array, float] | None:
    """Grow a Gauss rule by the Lanczos recurrence, until it averages exp(i angle factor) for every angle; or give up."""
    angles = np.linspace(0, nutation, _TEST_ANGLES)
    exact = np.exp(1j * np.outer(angles, scales)) @ weights
    basis = np.sqrt(weights)[:, None]
    for _ in range(min(len(np.unique(scales)) - 1, MOST_GAUSS_NODES)):
        nodes, vectors = np.linalg.eigh((basis.T * scales) @ basis)
        error = float(np.abs(np.exp(1j * np.outer(angles, nodes)) @ vectors[0] ** 2 - exact).max())
        if error < RULE_ERROR:
            return nodes, vectors[0] ** 2, error
        following = scales * basis[:, -1]
        for _ in range(2):  # the second pass removes the rounding of the first
            following -= basis @ (basis.T @ following)
        basis = np.column_stack([basis, following / np.linalg.norm(following)])
    return None


@dataclass(frozen=True)
class RfSpread:
    """A Lorentzian or Gaussian that leaves `signal` after a 90 degree pulse, or a table of (factor, weight)."""

    shape: str
    signal: float = 1.0
    table: tuple[tuple[float, float], ...] = ()

    def __post_init__(self) -> None:
        if choose("RF distribution", self.shape, SHAPES) != "table":
            if not 0.7 <= self.signal <= 1:
                message = f"the signal left after a 90 degree pulse must be from 0.7 to 1, not {self.signal:g}"
                raise NmrqcError(message, "give it as a fraction, such as 0.96")
        elif not all(0 <= s <= 3 and 0 <= w < 1e100 for s, w in self.table) or not any(w for _, w in self.table):
            raise NmrqcError(
                "an RF table needs factors from 0 to 3, and weights that are not negative", "1 is the nominal amplitude"
            )

    @cached_property
    def _width(self) -> float:
        """The width that leaves `signal` after a 90 degree pulse, by bisection."""
        low, high = _WIDTH_RANGE
        for _ in range(_BISECTIONS):
            width = math.sqrt(low * high)
            scales, weights = _panels(self.shape, width, 0.0)
            if weights @ np.sin(np.pi / 2 * scales) > self.signal:
                low = width
            else:
                high = width
        return width

    def _resolved(self, nutation: float) -> tuple[Array, Array]:
        if self.shape == "table":
            scales, weights = np.array([row for row in self.table if row[1]]).T
            return scales, weights / weights.sum()
        if self.signal == 1:
            return np.ones(1), np.ones(1)
        return _panels(self.shape, self._width, nutation)

    @cached_property
    def distribution(self) -> tuple[Array, Array]:
        """Factors on the amplitude, and their weights."""
        return self._resolved(0.0)

    def nodes(self, nutation: float) -> tuple[Array, Array, float]:
        """Return factors and weights for pulses that total this many radians, and their worst error on any one term."""
        scales, weights = self._resolved(nutation)
        unresolved = self.shape != "table" and self.signal < 1 and nutation > _MOST_PANELS * _PANEL_RADIANS
        if unresolved:  # the fastest terms then add up like random phases
            return scales, weights, 3 * float(np.linalg.norm(weights))
        spread = math.sqrt(weights @ (scales - weights @ scales) ** 2)
        compact = _gauss_rule(scales, weights, nutation) if nutation * spread < MOST_GAUSS_NODES else None
        if compact is None:
            return scales, weights, 0.0
        return compact
