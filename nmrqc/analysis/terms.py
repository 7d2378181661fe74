"""Read product operators, such as X on one spin times Z on some partners, off the lines of an FID."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from nmrqc.analysis.lines import LineFit
from nmrqc.support.linalg import Array

# A term is undetermined if lines this close would make its noise more than this many times that of a lone line.
NOISE_GAIN = 100.0
# Under full coupling a little of a term lies on faint combination lines. Up to this share may be left out, as a bias.
BIAS = 0.1


@dataclass(frozen=True, eq=False)
class Terms:
    """The terms that a channel's spectrum determines, each as (observed spin, partners in Z).

    `estimator` takes an FID's `LineFit.project` coordinates to -<(Y + iX) Z...> for each, by least squares.
    `bias` is the share of each that lies on lines too faint to use.
    """

    labels: tuple[tuple[int, tuple[int, ...]], ...]
    estimator: Array
    bias: Array

    @property
    def noise_gain(self) -> Array:
        return np.linalg.norm(self.estimator, axis=1)


def _in_lines(fit: LineFit, spin: int, partners: tuple[int, ...]) -> Iterator[tuple[Array, float]]:
    """Yield the ways to write a term as a combination of line integrals, each with its bias, the least first."""
    found, n = fit.transitions, len(fit.molecule)
    mask, bit = sum(1 << (n - 1 - k) for k in partners), 1 << (n - 1 - spin)
    if found.vectors is None:
        if all(fit.molecule.zz[spin, k] for k in partners):
            yield (found.spin == spin) * (-1.0) ** np.bitwise_count(found.low & mask), 0.0
        return
    (lower,) = np.nonzero(np.arange(2**n) & bit == 0)
    signs = (-1.0) ** np.bitwise_count(lower & mask)
    elements = ((found.vectors[lower].T * signs) @ found.vectors[lower | bit])[found.low, found.high]
    for faintest in (0.0, 0.01, 0.1):
        used = elements * (np.abs(found.strength) > faintest)
        if (bias := math.sqrt(max(1 - used @ used / len(lower), 0.0))) < BIAS:
            yield used / found.strength, bias


def determined_terms(fit: LineFit, spins: Sequence[int]) -> Terms:
    """Find the terms among some spins that can be told from everything else in the spectrum."""
    labels, rows, biases = [], [], []
    for spin in set(spins) & set(fit.molecule.channel(fit.isotope)):
        others = [k for k in spins if k != spin]
        for partners in (chosen for size in range(len(spins)) for chosen in combinations(others, size)):
            for wanted, bias in _in_lines(fit, spin, partners):
                seen, size = wanted @ fit.directions, np.linalg.norm(wanted)
                line = np.linalg.norm(fit.shapes[np.argmax(np.abs(wanted * fit.transitions.strength))])
                lone = np.sqrt(2 ** np.count_nonzero(fit.molecule.zz[spin])) / line
                if np.linalg.norm(seen) > (1 - 1e-8) * size and np.linalg.norm(seen / fit.weights) < NOISE_GAIN * lone:
                    labels.append((spin, partners))
                    rows.append(seen / fit.weights)
                    biases.append(bias)
                    break
    return Terms(tuple(labels), np.reshape(rows, (len(rows), len(fit.weights))), np.array(biases))
