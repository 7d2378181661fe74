"""Average a schedule over a real sample, whose molecules see different RF amplitudes and static fields.

The average is exact where it can be. Otherwise members are drawn, more of them each round, until the scatter between
independent groups puts the error under TOLERANCE, or the work allowed runs out. The error is always returned.
"""

import math
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from nmrqc.schedule.events import Delay, Rf
from nmrqc.schedule.schedule import Schedule
from nmrqc.simulator import tasks
from nmrqc.simulator.engines.engine import Model
from nmrqc.simulator.relaxation import stepping
from nmrqc.simulator.sample import t2star
from nmrqc.simulator.sample.members import GROUPS, Members, Rule, field_rule, heavier_than, rf_rules, thinned
from nmrqc.simulator.tasks import Job
from nmrqc.support.errors import AccuracyWarning
from nmrqc.support.linalg import Array
from nmrqc.support.parallel import Workers

TOLERANCE = 1e-3  # in an FID's units, where one spin gives 1
_PATHWAYS_UP_TO = TOLERANCE / 10  # the most error that pathways may have, and still be preferred
_WHOLE_UP_TO = 8192  # members of a product of rules that is not thinned
_STANDARD_ERRORS = 3.5  # with eight groups, exceeded once in a hundred times
_FEWEST_DRAWS, _FIRST_DRAWS, _AMPLE_DRAWS, _MOST_DRAWS = 2**5, 2**12, 2**18, 2**24
# Estimated seconds of work. They are not measured, so that a result does not depend on the machine.
_UNNOTICED_S, _ALLOWED_S = 0.3, 120.0


@dataclass(frozen=True, eq=False)
class Average:
    """One array for each point, with estimates of the errors from the sample's average and from stepping through time.

    `members` were played, and about `members_needed` would reach the tolerance.
    """

    values: list[Array]
    error: float
    stepping_error: float = 0.0
    members: int = 1
    members_needed: int = 1

    def warnings(self) -> list[str]:
        found = []
        if self.error > TOLERANCE:
            found.append(
                f"the average over the sample's RF spread and T2* may be off by {self.error:.1g}, with {self.members} "
                f"molecules; --samples {self.members_needed} should bring that under {TOLERANCE:g}"
            )
        if self.stepping_error > TOLERANCE:
            found.append(
                f"stepping through so many events may add an error of {self.stepping_error:.1g}; "
                "check a part of the sequence with --engine qutip"
            )
        return found


def _seconds_per_member(job: Job, shifted: bool) -> float:
    molecule = job.schedule.molecule
    elements = 4 ** len(molecule)
    plain, rf_step = 2e-7 + 2e-8 * elements, 2e-6 * len(molecule) + 1e-7 * elements
    if shifted and t2star.uneven_isotopes(molecule, job.full):
        size = math.comb(2 * len(molecule), len(molecule))
        free = 2e-5 + min(1e-8 * size**3, 1e-6 * size**2)
    else:
        free = plain
    total = 0.0
    for scan in job.schedule.all_scans():
        total += free + plain * len(scan.events) + free * sum(isinstance(event, Delay) for event in scan.events)
        total += rf_step * sum(event.steps for event in scan.events if isinstance(event, Rf))
    return total


def _count(groups: Sequence[Members]) -> int:
    return sum(len(group.weights) for group in groups)


class _Sampler:
    """Draws members from some rules, and averages a job over them."""

    def __init__(self, job: Job, rules: list[Rule], workers: Workers, samples: int | None) -> None:
        self.job, self.rules, self.workers, self.samples = job, rules, workers, samples
        self.seconds_each = _seconds_per_member(job, any(rule.is_field for rule in rules))
        self.most = samples or _ALLOWED_S / self.seconds_each

    def _groups(self, draws: int) -> list[Members]:
        dephasing = t2star.dephasing_before_acquisition(self.job.schedule)
        return [replace(group, dephasing=dephasing) for group in thinned(self.job.schedule.molecule, self.rules, draws)]

    def _within(self, draws: int, most: float) -> int:
        """Lower a number of draws until it gives no more than so many members."""
        while draws > _FEWEST_DRAWS and (count := _count(self._groups(draws))) > most:
            draws = max(int(draws * min(most / count, 0.9)), _FEWEST_DRAWS)
        return draws

    def _first_draws(self) -> int:
        """Take what the user asked for; or, where it costs no noticeable time, more than the tolerance needs."""
        wanted = self.samples or _UNNOTICED_S / self.seconds_each
        draws = _FIRST_DRAWS
        while draws < (_MOST_DRAWS if self.samples else _AMPLE_DRAWS) and _count(self._groups(draws)) < wanted:
            draws *= 4
        return self._within(draws, self.most)

    def _round(self, draws: int) -> Average:
        groups = self._groups(draws)
        sums = tasks.sums(self.job, groups, self.workers)
        scatter = max(float(np.std(parts[1:], axis=0, ddof=1).max()) for parts in zip(*sums))
        missing = abs(1 - sum(group.weights.sum() for group in groups))
        error = _STANDARD_ERRORS * math.sqrt(GROUPS) * scatter / self.job.scale + missing
        needed = math.ceil(_count(groups) * 1.5 * max(error / TOLERANCE, 1) ** 2)
        return Average([np.sum(parts, axis=0) for parts in zip(*sums)], error, 0.0, _count(groups), needed)

    def average(self) -> Average:
        draws = self._first_draws()
        found = self._round(draws)
        while found.error > TOLERANCE and not self.samples:
            # The error falls as draws^(-3/4) while the heavy members hold most of the weight, else as draws^(-1/2).
            more = self._within(min(int(2 * draws * (found.error / TOLERANCE) ** 1.6), _MOST_DRAWS), self.most)
            if more < 1.5 * draws:
                break
            draws, found = more, self._round(more)
        return found


def _over(job: Job, rules: list[Rule], workers: Workers, samples: int | None) -> Average:
    size = math.prod(len(rule.nodes) for rule in rules)
    if any(rule.is_field for rule in rules) or size > max(_WHOLE_UP_TO, samples or 0):
        found = _Sampler(job, rules, workers, samples).average()
    else:
        (values,) = tasks.sums(job, [heavier_than(job.schedule.molecule, rules, 0.0)], workers)
        found = Average(values, 0.0, members=size, members_needed=size)
    return replace(found, error=found.error + sum(rule.error for rule in rules))


def _over_sample(job: Job, workers: Workers, samples: int | None) -> Average:
    schedule, rules = job.schedule, rf_rules(job.schedule)
    if not any(spin.spread for spin in schedule.molecule.spins):
        return _over(job, rules, workers, samples)
    if (error := t2star.pathway_error(schedule, job.full)) <= _PATHWAYS_UP_TO:
        with suppress(t2star.NeedsShifts):
            found = _over(job, rules, workers, samples)
            return replace(found, error=found.error + error)
    reaches = t2star.dephasing_before_acquisition(schedule)
    if not job.states:
        reaches += t2star.dephasing_in_acquisition(schedule, job.full)
    fields = [field_rule(name, reach) for name, reach in zip(schedule.molecule.isotopes, reaches) if reach]
    return _over(job, rules + fields, workers, samples)


def average(job: Job, workers: Workers, samples: int | None = None) -> Average:
    """Return each point's FID or state. `samples` fixes the number of members, where they have to be drawn."""
    found = _over_sample(job, workers, samples)
    if job.engine == "qutip":
        return found
    molecule, scans = job.schedule.molecule, job.schedule.all_scans()
    return replace(found, stepping_error=max(stepping.error(molecule, scan.events, job.full) for scan in scans))


def deviations(schedule: Schedule, engine: str, coupling: str, samples: int | None = None) -> list[Array]:
    """Return each point's weighted sum of deviation density matrices, just before acquisition."""
    job = Job(schedule, engine, coupling, states=True)
    found = average(job, Workers(), samples)
    for message in found.warnings():
        warnings.warn(message, AccuracyWarning, stacklevel=3)
    unit = Model(schedule.molecule, job.full, schedule.start == "pure").unit
    return [unit * matrix for matrix in found.values]
