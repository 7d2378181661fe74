"""Cut a simulation into independent tasks, run them anywhere, and keep those finished if the run is interrupted.

The cut does not depend on where the tasks run, so every choice of workers adds the same numbers in the same order.
"""

import shutil
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path

import numpy as np

from nmrqc.schedule.schedule import Point, Schedule
from nmrqc.simulator.engines import vectors
from nmrqc.simulator.run import Runner, common_start, forget_engines
from nmrqc.simulator.sample.members import Members
from nmrqc.support import cache
from nmrqc.support.linalg import Array
from nmrqc.support.parallel import Workers
from nmrqc.support.progress import track
from nmrqc.support.version import __version__

SAVE_AFTER_S = 2.0
_PARTS = 64
_CACHED_ELEMENTS, _MOST_ELEMENTS = 2**15, 2**21


@dataclass(frozen=True)
class Job:
    """What to simulate, and how. With `states` the results are deviation matrices, and otherwise FIDs."""

    schedule: Schedule
    engine: str = "auto"
    coupling: str = "auto"
    states: bool = False

    @property
    def full(self) -> bool:
        return self.schedule.molecule.full_coupling(self.coupling)

    @property
    def scale(self) -> float:
        """The size of a result's elements for one fully polarised spin."""
        mixed = self.states and self.schedule.start != "pure"
        return 0.5 ** len(self.schedule.molecule) if mixed else 1.0


@dataclass(frozen=True)
class Task:
    """Some points of a job, starting with number `first`, for some members of one group."""

    job: Job
    first: int
    group: int
    members: Members


def perform(task: Task) -> list[Array]:
    job, schedule = task.job, task.job.schedule
    if not job.states and job.engine == "auto" and vectors.serves(schedule):
        return list(vectors.VectorRunner(schedule.molecule, job.full).signals(schedule.points))
    runner = Runner(schedule, job.engine, job.coupling, task.members)
    return list(runner.deviations(schedule.points) if job.states else runner.signals(schedule.points))


def _belong_together(a: Point, b: Point) -> bool:
    """Say whether two points are long and nearly the same, so that the second costs little after the first."""
    first, second = a.scans[0].events, b.scans[0].events
    return len(a.scans) == len(b.scans) and common_start([first, second]) > max(0.9 * len(second), 12)


def _shares(members: Members, spins: int) -> list[Members]:
    """Cut a group into parts that stay in a core's cache if they are few, and that fit in memory in any case."""
    count = len(members.weights)
    elements = count * 4**spins
    parts = max(min(elements // _CACHED_ELEMENTS, _PARTS), elements // _MOST_ELEMENTS, 1)
    return [members.some(share) for share in np.array_split(np.arange(count), min(parts, count))] if count else []


def _cut(job: Job, groups: Sequence[Members]) -> list[Task]:
    points, starts = job.schedule.points, [0]
    for k in range(1, len(points)):
        if k - starts[-1] >= len(points) / _PARTS and not _belong_together(points[k - 1], points[k]):
            starts.append(k)
    shares = [(k, share) for k, group in enumerate(groups) for share in _shares(group, len(job.schedule.molecule))]
    return [
        Task(replace(job, schedule=replace(job.schedule, points=points[start:end])), start, group, share)
        for start, end in pairwise([*starts, len(points)])
        for group, share in shares
    ]


class _Checkpoint:
    def __init__(self, job: Job, groups: Sequence[Members]) -> None:
        self.job, self.groups, self.root = job, groups, cache.folder() / "sweeps"
        self.saved: set[int] = set()

    @cached_property
    def folder(self) -> Path:
        job, text = self.job, replace(self.job.schedule, about={}).to_json()
        weights = [group.weights.tobytes() for group in self.groups]
        return self.root / cache.digest((__version__, text, job.engine, job.coupling, job.states, weights))

    def load(self, count: int) -> dict[int, list[Array]]:
        if not self.root.is_dir() or not any(self.root.iterdir()):
            return {}
        stored = {k: found for k in range(count) if (found := cache.fetch(self.folder / str(k)))}
        self.saved = set(stored)
        return {k: [found[f"point{p}"] for p in range(len(found))] for k, found in stored.items()}

    def save(self, done: dict[int, list[Array]]) -> None:
        for k in done.keys() - self.saved:
            cache.store(self.folder / str(k), **{f"point{p}": values for p, values in enumerate(done[k])})
            self.saved.add(k)


def sums(job: Job, groups: Sequence[Members], workers: Workers) -> list[list[Array]]:
    """Return, for each group of members, the weighted sum of their results at each point."""
    tasks, checkpoint = _cut(job, groups), _Checkpoint(job, groups)
    done, started = checkpoint.load(len(tasks)) if len(tasks) > 1 else {}, time.monotonic()
    left = [k for k in range(len(tasks)) if k not in done]
    try:
        for index, result in track(workers.run(perform, [tasks[k] for k in left]), "simulating", len(left)):
            done[left[index]] = result
            if len(done) < len(tasks) and time.monotonic() - started > SAVE_AFTER_S:
                checkpoint.save(done)
    except KeyboardInterrupt:
        checkpoint.save(done)
        raise
    finally:
        forget_engines()
    totals: dict[int, list[Array]] = {}
    for k, task in enumerate(tasks):
        for point, values in enumerate(done.pop(k), task.first):
            by_group = totals.setdefault(point, [np.zeros_like(values)] * len(groups))
            by_group[task.group] = by_group[task.group] + values
    if checkpoint.saved:
        shutil.rmtree(checkpoint.folder, ignore_errors=True)
    return [list(group) for group in zip(*totals.values())]
