"""Transfer along a spin chain, against its length and its disorder."""

from typing import Any

import numpy as np

from nmrqc.codes.transfer import Chain, send
from nmrqc.views.curves import Curve, draw
from nmrqc.views.style import new_figure


def figure(chain: Chain, *, disorder: float = 0.0, draws: int = 200, **settings: Any) -> Any:
    """Draw the first n sites of the chain without disorder, and the whole chain with it. `settings` go to `send`."""
    whole = new_figure(11, 4.4)
    left, right = whole.subplots(1, 2, sharey=True)
    lengths = np.unique(np.linspace(2, chain.length, 40).round().astype(int))
    strengths = np.geomspace(min(disorder or 1, 1e-4), max(disorder, 0.1), 10)
    # The disordered runs go first, as they are the ones that can be refused for their size.
    by_strength = [send(chain, disorder=float(strength), draws=draws, **settings) for strength in strengths]
    by_length = [send(chain.part(0, length), **settings) for length in lengths]
    title = f"{chain.length} sites, time {by_strength[0].time:.2f}, mean of {draws} draws"
    for axes, across, results, labels in (
        (left, lengths, by_length, ("sites", "worst-case fidelity", "no disorder")),
        (right, strengths, by_strength, ("disorder", "", title)),
    ):
        curves: dict[str, Curve] = {
            "coded": (across, [result.worst_case_fidelity for result in results]),
            "bare chain": (across, [result.bare_fidelity for result in results]),
        }
        draw(axes, curves, *labels)
    left.set_ylim(0, 1.03)
    left.locator_params(axis="x", integer=True, min_n_ticks=1)
    right.set_xscale("log")
    return whole
