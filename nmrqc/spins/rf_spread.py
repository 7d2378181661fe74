"""How the RF amplitude varies over the sample. Each molecule keeps its factor through a scan."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nmrqc.errors import NmrqcError, choose
from nmrqc.linalg import Array

SHAPES = ("lorentzian", "gaussian", "table")
MOST_NODES = 64


def _profile(shape: str, width: float) -> tuple[Array, Array]:
    """Sample a distribution about 1 finely. It is cut off at 0 and 2, as no molecule sees a negative amplitude."""
    reach = np.arcsinh(1 / width)
    u = (np.arange(1500) + 0.5) / 750 * reach - reach
    x = np.sinh(u)
    weights = np.cosh(u) * (1 / (1 + x * x) if shape == "lorentzian" else np.exp(-x * x / 2))
    return 1 + width * x, weights / weights.sum()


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
    def distribution(self) -> tuple[Array, Array]:
        """Factors on the amplitude, and their weights."""
        if self.shape == "table":
            scales, weights = np.array([row for row in self.table if row[1]]).T
            return scales, weights / weights.sum()
        if self.signal == 1:
            return np.ones(1), np.ones(1)
        low, high = 1e-12, 10.0
        for _ in range(50):
            scales, weights = _profile(self.shape, width := np.sqrt(low * high))
            low, high = (width, high) if weights @ np.sin(np.pi / 2 * scales) > self.signal else (low, width)
        return scales, weights

    def nodes(self, nutation: float) -> tuple[Array, Array, float]:
        """Return a Gauss rule for pulses that total this many radians, and its worst error on any one term.

        The rule grows, by the Lanczos recurrence, until it averages exp(i angle factor) to 1e-7 for every angle.
        """
        scales, weights = self.distribution
        angles = np.linspace(0, nutation, 24)
        exact = np.exp(1j * np.outer(angles, scales)) @ weights
        basis = np.sqrt(weights)[:, None]
        while basis.shape[1] < len(np.unique(scales)):
            nodes, vectors = np.linalg.eigh((basis.T * scales) @ basis)
            error = float(np.abs(np.exp(1j * np.outer(angles, nodes)) @ vectors[0] ** 2 - exact).max())
            if error < 1e-7 or basis.shape[1] == MOST_NODES:
                return nodes, vectors[0] ** 2, error
            following = scales * basis[:, -1]
            for _ in range(2):
                following -= basis @ (basis.T @ following)
            basis = np.column_stack([basis, following / np.linalg.norm(following)])
        return scales, weights, 0.0
