"""Third pass: design the windows, side by side, a round at a time.

Each round's results go to the cache, so an interrupted design resumes, and a finished one costs nothing the next time.
Every choice depends only on the window and its aim, and not on time or on where the work runs, so designs repeat.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from nmrqc.pulses.control.search import Aim, Search, advance, begin
from nmrqc.pulses.control.window import Window
from nmrqc.pulses.style import Style
from nmrqc.support import cache
from nmrqc.support.linalg import Array
from nmrqc.support.parallel import Workers, on_every_core
from nmrqc.support.progress import meter

_METHOD = 2  # raise it when a change here should retire cached pulses
_SMALL_UP_TO = 4  # spins
# For a small molecule and for a large one: the infidelity aimed at in a scan, the most in one window, and the rounds.
_SMALL, _LARGE = (5e-4, 6e-5, 11), (1e-3, 3e-4, 20)
_MOST_EFFORT = 8  # times the usual rounds, for a higher fidelity
_POOR = 10.0  # times the goal: a search that ends worse is started afresh, if rounds are left
_MOST_STARTS = 3


def aims(scans: Iterable[Iterable[Window]], style: Style) -> dict[Window, Aim]:
    """Share a scan's infidelity among its windows by their lengths. The errors of n equal windows can add up as n^2."""
    found: dict[Window, Aim] = {}
    for windows in scans:
        counts = Counter(windows)
        total_s = sum(window.waveform.seconds * count for window, count in counts.items())
        for window, count in counts.items():
            usual, most, rounds = _SMALL if len(window.waveform.molecule) <= _SMALL_UP_TO else _LARGE
            allowed = usual if style.fidelity is None else 0.7 * (1 - style.fidelity)
            share = allowed * window.waveform.seconds / total_s / count
            goal = 2 ** (math.floor(2 * math.log2(min(share, most) if style.fidelity is None else share)) / 2)
            effort = min(max(math.sqrt(usual / allowed), 1.0), _MOST_EFFORT)
            if window not in found or goal < found[window].infidelity:
                found[window] = Aim(goal, round(rounds * effort), style.seed)
    return found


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
                Search(int(start), parameters, infidelity, damping, int(rounds), int(idle), bool(polishing), bool(done))
                for parameters, (start, infidelity, damping, rounds, idle, polishing, done) in zip(
                    stored["parameters"], stored["progress"].tolist()
                )
            ]
        else:
            self.searches = [begin(self.window, self.aim, start) for start in range(self.starts)]

    def save(self) -> None:
        progress = [
            (s.start, s.infidelity, s.damping, s.rounds, s.idle, s.polishing, s.finished) for s in self.searches
        ]
        cache.store(self.path, parameters=np.array([s.parameters for s in self.searches]), progress=np.array(progress))

    def judge(self) -> None:
        """After a round: stop the searches that are no longer needed, or start another."""
        best, running = self.best, sorted(self.running, key=lambda search: search.infidelity)
        if best.finished and best.infidelity < self.aim.infidelity:
            running = []
        elif len(running) > 2 and running[0].rounds % max(self.aim.rounds // 8, 2) == 0:
            running = running[: max(len(running) // 2, 2)]
        self.searches = [s if s in running else replace(s, finished=True) for s in self.searches]
        spent = sum(search.rounds for search in self.searches)
        poor = best.infidelity > _POOR * self.aim.infidelity
        if not running and poor and len(self.searches) < _MOST_STARTS and spent < self.aim.rounds:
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
