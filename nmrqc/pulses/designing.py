"""Third pass: design the windows, side by side, a round at a time.

Each round's results go to the cache, so an interrupted design resumes, and a finished one costs nothing the next time.
Every choice depends only on the window and its aim, and not on time or on where the work runs, so designs repeat.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from nmrqc.pulses.control.search import Aim, Search, advance, begin
from nmrqc.pulses.control.window import Window
from nmrqc.pulses.style import Style
from nmrqc.spins.molecule import Molecule
from nmrqc.support import cache
from nmrqc.support.linalg import Array
from nmrqc.support.parallel import Workers, on_every_core
from nmrqc.support.progress import meter

_METHOD = 2  # raise it when a change here should retire cached pulses
_MOST_EFFORT = 8  # times the usual rounds, for a higher fidelity
_POOR = 3.0  # times the goal: a search that ends worse is started afresh, if the aim allows
_FAILED = 0.01  # and at this infidelity, once in any case


@dataclass(frozen=True)
class _Usual:
    """What is aimed at unless the user says: a scan's infidelity, the most for one window, and its rounds and starts.

    Past `long_s` of RF relaxation costs far more than the pulses do, so the aim is eased by the square of the length.
    """

    scan: float
    window: float
    rounds: int
    starts: int
    long_s: float


_TINY, _SMALL, _LARGE = (
    _Usual(5e-4, 6e-5, 16, 5, 0.08),
    _Usual(5e-4, 6e-5, 13, 2, 0.08),
    _Usual(1e-3, 3e-4, 26, 1, 0.055),
)
_MOST_EASED = 0.02
_ESTIMATE_SHARE = 0.7  # of an infidelity that the user asks for, as a search only estimates its own


def _rf_seconds(windows: Iterable[Window]) -> float:
    return sum(window.waveform.seconds for window in windows)


def aims(scans: Sequence[Sequence[Window]], molecule: Molecule, style: Style) -> dict[Window, Aim]:
    """Share a scan's infidelity among its windows by their lengths. The errors of n equal windows can add up as n^2."""
    usual = {1: _TINY, 2: _TINY, 3: _TINY, 4: _SMALL}.get(len(molecule), _LARGE)
    longest_s = max(map(_rf_seconds, scans))
    if style.fidelity is None:
        easing = min(max(longest_s / usual.long_s, 1.0) ** 2, _MOST_EASED / usual.scan)
        allowed, most = easing * usual.scan, easing * usual.window
    else:
        allowed = most = _ESTIMATE_SHARE * (1 - style.fidelity)
    rounds = round(usual.rounds * min(max(math.sqrt(usual.scan / allowed), 1.0), _MOST_EFFORT))
    goals: dict[Window, float] = {}
    for windows in scans:
        for window, count in Counter(windows).items():
            share = allowed * window.waveform.seconds / longest_s / count
            goals[window] = min(share, goals.get(window, most))
    # Goals are rounded down to a power of the square root of two, so that a small edit finds most windows in the cache.
    return {
        window: Aim(2 ** (math.floor(2 * math.log2(goal)) / 2), rounds, style.seed, usual.starts)
        for window, goal in goals.items()
    }


@dataclass(frozen=True, eq=False)
class Design:
    """Each channel's field in Hz (rows), the z rotation in radians that each spin gains, and the infidelity expected."""

    fields: Array
    turns: Array
    infidelity: float


@dataclass
class _Contest:
    """The searches for one window. Of several that start together, the worse half drops out every few rounds."""

    window: Window
    aim: Aim
    starts: int
    searches: list[Search] = field(default_factory=list)

    @property
    def path(self) -> Path:
        molecule = self.window.waveform.molecule
        spins = [(spin.isotope, spin.offset_hz) for spin in molecule.spins]
        nameless = repr(self.window).replace(repr(molecule), "")
        return (
            cache.folder()
            / "pulses"
            / cache.digest((_METHOD, spins, molecule.zz.tolist(), nameless, self.aim, self.starts))
        )

    @property
    def best(self) -> Search:
        return min(self.searches, key=lambda search: search.infidelity)

    @property
    def running(self) -> list[Search]:
        return [search for search in self.searches if not search.finished]

    def load(self) -> None:
        stored = cache.fetch(self.path)
        if stored and stored.keys() == {"parameters", "progress"}:
            self.searches = [
                Search(int(start), parameters, infidelity, damping, int(rounds), int(stage), bool(finished))
                for parameters, (start, infidelity, damping, rounds, stage, finished) in zip(
                    stored["parameters"], stored["progress"].tolist()
                )
            ]
        else:
            self.searches = [begin(self.window, self.aim, start) for start in range(self.starts)]

    def save(self) -> None:
        progress = [(s.start, s.infidelity, s.damping, s.rounds, s.stage, s.finished) for s in self.searches]
        cache.store(self.path, parameters=np.array([s.parameters for s in self.searches]), progress=np.array(progress))

    def judge(self) -> None:
        """After a round: stop the searches that are no longer needed, or start another."""
        best, running = self.best, sorted(self.running, key=lambda search: search.infidelity)
        if best.finished and best.infidelity < self.aim.infidelity:
            running = []
        elif len(running) > 2 and running[0].rounds % max(self.aim.rounds // 8, 2) == 0:
            running = running[: max(len(running) // 2, 2)]
        self.searches = [s if s in running else replace(s, finished=True) for s in self.searches]
        allowed = self.aim.starts if best.infidelity < _FAILED else max(self.aim.starts, 2)
        if not running and best.infidelity > _POOR * self.aim.infidelity and len(self.searches) < allowed:
            self.searches.append(begin(self.window, self.aim, len(self.searches)))

    def design(self) -> Design:
        waveform, best = self.window.waveform, self.best
        turns = np.zeros(len(waveform.molecule))
        for group, angle in zip(self.window.free, best.parameters[waveform.size :]):
            turns[list(group)] = angle
        return Design(waveform.sent_fields(best.parameters), turns, best.infidelity)


@contextmanager
def _everywhere(workers: Workers) -> Iterator[Workers]:
    if workers.several:
        yield workers
    else:
        with on_every_core() as threads:
            yield threads


def design_windows(wanted: Mapping[Window, Aim], workers: Workers, starts: int = 1) -> dict[Window, Design]:
    """Design each window. With several `starts`, that many searches compete for it."""
    contests = [_Contest(window, aim, starts) for window, aim in wanted.items()]
    contests.sort(key=lambda contest: -contest.window.waveform.seconds)
    for contest in contests:
        contest.load()
    with _everywhere(workers) as pool, meter("designing pulses") as show:
        while tasks := [(contest, search) for contest in contests for search in contest.running]:
            left = Counter(id(contest) for contest, _ in tasks)
            for k, advanced in pool.run(advance, [(contest.window, contest.aim, search) for contest, search in tasks]):
                contest = tasks[k][0]
                contest.searches[advanced.start] = advanced
                left[id(contest)] -= 1
                if not left[id(contest)]:
                    contest.judge()
                    contest.save()
                done = sum(min(c.best.rounds / c.aim.rounds, 1) if c.running else 1 for c in contests) / len(contests)
                show(done, f"fidelity {math.prod(max(1 - c.best.infidelity, 0) for c in contests):.4f}")
    return {contest.window: contest.design() for contest in contests}
