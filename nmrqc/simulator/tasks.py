"""Cut a simulation into independent tasks, run them anywhere, and keep those finished if the run is interrupted.

The cut does not depend on where the tasks run, so every choice of workers adds the same numbers in the same order.
"""

import shutil
import time
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path

import numpy as np

from nmrqc import cache
from nmrqc.linalg import Array
from nmrqc.parallel import Workers
from nmrqc.progress import track
from nmrqc.schedule.schedule import Point, Schedule
from nmrqc.simulator import ensemble, vectors
from nmrqc.simulator.run import Runner, common_start, forget_engines
from nmrqc.version import __version__

SAVE_AFTER_S = 2.0
_PARTS = 64


@dataclass(frozen=True)
class Task:
    """Some points of a schedule, starting with number `first`, for some members of the RF ensemble."""

    schedule: Schedule
    first: int
    members: ensemble.Members
    engine: str
    coupling: str


def perform(task: Task) -> tuple[list[Array], float]:
    schedule = task.schedule
    runner: Runner | vectors.VectorRunner | None = None
    if task.engine == "auto" and vectors.serves(schedule):
        runner = vectors.VectorRunner(schedule.molecule, schedule.molecule.full_coupling(task.coupling))
    runner = runner or Runner(schedule, task.engine, task.coupling, task.members)
    return list(runner.signals(schedule.points)), runner.error


def _belong_together(a: Point, b: Point) -> bool:
    """Say whether two points are long and nearly the same, so that the second costs little after the first."""
    first, second = a.scans[0].events, b.scans[0].events
    return len(a.scans) == len(b.scans) and common_start([first, second]) > max(0.9 * len(second), 12)


def _cut(schedule: Schedule, members: ensemble.Members, engine: str, coupling: str) -> list[Task]:
    points, starts = schedule.points, [0]
    for k in range(1, len(points)):
        if k - starts[-1] >= len(points) / _PARTS and not _belong_together(points[k - 1], points[k]):
            starts.append(k)
    count, size = len(members.weights), 4 ** len(schedule.molecule)
    shares = np.array_split(np.arange(count), min(max(count * size // 2**15, 1), count, _PARTS))
    return [
        Task(replace(schedule, points=points[start:end]), start, members.some(share), engine, coupling)
        for start, end in pairwise([*starts, len(points)])
        for share in shares
    ]


class _Checkpoint:
    def __init__(self, schedule: Schedule, engine: str, coupling: str) -> None:
        self.key, self.root = (schedule, engine, coupling), cache.folder() / "sweeps"
        self.saved: set[int] = set()

    @cached_property
    def folder(self) -> Path:
        return self.root / cache.digest((__version__, replace(self.key[0], about={}).to_json(), self.key[1:]))

    def load(self, count: int) -> dict[int, tuple[list[Array], float]]:
        if not self.root.is_dir() or not any(self.root.iterdir()):
            return {}
        stored = {k: found for k in range(count) if (found := cache.fetch(self.folder / str(k)))}
        self.saved = set(stored)
        return {
            k: ([found[f"fid{p}"] for p in range(len(found) - 1)], float(found["error"])) for k, found in stored.items()
        }

    def save(self, done: dict[int, tuple[list[Array], float]]) -> None:
        for k in done.keys() - self.saved:
            cache.store(self.folder / str(k), error=done[k][1], **{f"fid{p}": fid for p, fid in enumerate(done[k][0])})
            self.saved.add(k)


def signals(schedule: Schedule, engine: str, coupling: str, workers: Workers) -> tuple[list[Array], float]:
    """Return the FID of each point, and an estimate of the error in the averages over the sample."""
    members = ensemble.rf_members(schedule)
    tasks, checkpoint = _cut(schedule, members, engine, coupling), _Checkpoint(schedule, engine, coupling)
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
    totals: dict[int, Array] = {}
    for k, task in enumerate(tasks):
        for point, signal in enumerate(done[k][0], task.first):
            totals[point] = totals[point] + signal if point in totals else signal
    if checkpoint.saved:
        shutil.rmtree(checkpoint.folder, ignore_errors=True)
    return list(totals.values()), members.error + max(error for _, error in done.values())
