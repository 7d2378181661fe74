"""Fit timed gradients to a console: its grid, and the pauses in which its amplifier switches on and recovers.

A gradient commutes with H. So it may slide among the delays that lie between two pulses, which keeps the time between
those pulses as it was written. Only diffusion can tell.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby, pairwise
from typing import TypeVar

from nmrqc.schedule.events import Delay, Gradient, TimedGradient
from nmrqc.spectrometer.profile import Spectrometer

_ON_GRID = 1e-6  # in ticks: a length this near a whole number differs from it only by rounding

_Other = TypeVar("_Other")
Pause = Callable[[object, object], float]  # the least time between two things, of which one is a timed gradient


def on_grid(gradient: TimedGradient, profile: Spectrometer) -> TimedGradient:
    """Lengthen a gradient to the grid, and weaken it to match, so that its area is exact."""
    exact = gradient.duration_s * 1e6 / profile.grid_us
    ticks = math.ceil(max(exact, profile.shortest_us / profile.grid_us, 1) - _ON_GRID)
    share = 1.0 if abs(exact - ticks) < _ON_GRID else exact / ticks
    return replace(gradient, tesla_per_m=share * gradient.tesla_per_m, duration_s=profile.seconds(ticks))


def _borrow(seconds: float, gaps_s: list[float], least_s: Sequence[float]) -> float:
    """Take up to so much from the gaps, first from the one with most to spare. Return what was taken."""
    taken_s = 0.0
    for k in sorted(range(len(gaps_s)), key=lambda k: least_s[k] - gaps_s[k]):
        share_s = min(gaps_s[k] - least_s[k], seconds - taken_s)
        if share_s > 0:
            gaps_s[k] = max(gaps_s[k] - share_s, least_s[k])
            taken_s += share_s
    return taken_s


def _slid(
    run: Sequence[Delay | TimedGradient], least_s: Sequence[float], profile: Spectrometer
) -> Iterator[Delay | TimedGradient]:
    """Share a run's delays among the gaps around its gradients. They also pay for the grid, if they can."""
    gradients, gaps_s = [], [0.0]
    for event in run:
        if isinstance(event, Delay):
            gaps_s[-1] += event.duration_s
        else:
            gradients.append(event)
            gaps_s.append(0.0)
    for k, wanted_s in enumerate(least_s):
        missing_s = wanted_s - gaps_s[k]
        if missing_s > 0:
            taken_s = _borrow(missing_s, gaps_s, least_s)
            gaps_s[k] = wanted_s if math.isclose(taken_s, missing_s) else gaps_s[k] + taken_s
    for k, gradient in enumerate(gradients):
        fitted = on_grid(gradient, profile)
        if _borrow(fitted.duration_s - gradient.duration_s, gaps_s, least_s):
            gradients[k] = fitted
    for gap_s, following in zip(gaps_s, [*gradients, None]):
        if gap_s:
            yield Delay(gap_s, run[0].relax, where=(following or run[-1]).where)
        if following:
            yield following


def _run_key(item: object) -> bool | None:
    """Literal delays and timed gradients make one run if they agree on relaxation."""
    if isinstance(item, TimedGradient) or isinstance(item, Delay) and not item.planned:
        return item.relax
    return None


def with_pauses(
    items: Sequence[_Other | Delay | TimedGradient], end: object, pause_s: Pause, profile: Spectrometer
) -> list[_Other | Delay | TimedGradient]:
    """Give each timed gradient its pauses, as far as the delays allow. `end` is what follows the last item."""
    groups = [list(group) for _, group in groupby(items, _run_key)]
    found: list[_Other | Delay | TimedGradient] = []
    for k, group in enumerate(groups):
        gradients = [item for item in group if isinstance(item, TimedGradient)]
        before = found[-1] if found else None
        if not gradients or isinstance(before, Gradient):  # a crusher has the first claim on the delay after it
            found += group
            continue
        after = groups[k + 1][0] if k + 1 < len(groups) else end
        least_s = [pause_s(left, right) for left, right in pairwise([before, *gradients, after])]
        found += _slid([item for item in group if isinstance(item, Delay | TimedGradient)], least_s, profile)
    return found
