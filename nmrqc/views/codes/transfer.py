"""Transfer along a spin chain: what arrives, and how that depends on the chain's length and disorder."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from itertools import groupby
from typing import TYPE_CHECKING

import numpy as np

from nmrqc.codes.transfer import Chain, Transfer, send
from nmrqc.support.linalg import Array
from nmrqc.views import curves
from nmrqc.views.style import new_figure
from nmrqc.views.text import Document, fixed, stacked

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_LENGTHS = 40  # points on the curve against length
_DISORDERS = 10  # points on the curve against disorder; each costs all the draws
_DISORDER_RANGE = (1e-4, 0.1)  # widened, if need be, to take in the disorder asked for


@dataclass(frozen=True)
class Settings:
    """The keyword arguments of `send`."""

    time: float | None
    until: float
    code: str
    segment: int | None
    disorder: float
    draws: int
    seed: int


def summary(result: Transfer, settings: Settings) -> str:
    timing = f"{'best time' if settings.time is None else 'time'}: {result.time:.2f}"
    if len(result.times) > 1:
        timing += " = " + " + ".join(f"{len(list(same))} x {time:.2f}" for time, same in groupby(result.times))
    mean = "mean " if settings.disorder else ""
    error = f" +- {result.standard_error:.5f}" if settings.disorder else ""
    return stacked(
        [
            timing,
            f"{mean}|f|^2: {fixed(result.probability, 5)}",
            f"{mean}worst-case fidelity, bare: {fixed(result.bare_fidelity, 5)}",
            f"{mean}worst-case fidelity, {settings.code}: {fixed(result.worst_case_fidelity, 5)}{error}",
        ]
    )


def document(result: Transfer) -> Document:
    return asdict(result) | {"time": result.time}


def _curves(across: Array, results: Sequence[Transfer]) -> dict[str, curves.Curve]:
    return {
        "coded": (across, [result.worst_case_fidelity for result in results]),
        "bare chain": (across, [result.bare_fidelity for result in results]),
    }


def figure(chain: Chain, settings: Settings) -> Figure:
    """Draw the first n sites of the chain without disorder, and the whole chain with it."""

    def sent(sites: Chain, disorder: float) -> Transfer:
        return send(sites, **asdict(replace(settings, disorder=disorder)))

    weakest, strongest = _DISORDER_RANGE
    if settings.disorder:
        weakest = min(weakest, settings.disorder)
        strongest = max(strongest, settings.disorder)
    disorders = np.geomspace(weakest, strongest, _DISORDERS)
    lengths = np.unique(np.linspace(2, chain.length, _MOST_LENGTHS).round().astype(int))
    # The disordered runs go first, as they are the ones that can be refused for their size.
    by_disorder = [sent(chain, float(disorder)) for disorder in disorders]
    by_length = [sent(chain.part(0, length), 0.0) for length in lengths]

    whole = new_figure(11, 4.4)
    left, right = whole.subplots(1, 2, sharey=True)
    title = f"{chain.length} sites, time {by_disorder[0].time:.2f}, mean of {settings.draws} draws"
    curves.draw(left, _curves(lengths, by_length), "sites", "worst-case fidelity", "no disorder")
    curves.draw(right, _curves(disorders, by_disorder), "disorder", "", title)
    left.set_ylim(0, 1.03)
    left.locator_params(axis="x", integer=True, min_n_ticks=1)
    right.set_xscale("log")
    return whole
