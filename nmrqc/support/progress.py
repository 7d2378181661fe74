"""Progress bars: on a terminal, for work that has already taken a moment, and never in a pipe."""

import sys
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

Item = TypeVar("Item")
PATIENCE_S = 0.7
_showing = False


def track(items: Iterable[Item], label: str, total: int) -> Iterator[Item]:
    """Yield the items. Of nested loops, only the outermost gets a bar."""
    global _showing
    if _showing or total < 2 or not (sys.stderr and sys.stderr.isatty()):
        yield from items
        return
    _showing = True
    started = time.monotonic()
    bar = None
    try:
        for done, item in enumerate(items):
            if bar is None and time.monotonic() - started > PATIENCE_S:
                from rich.console import Console
                from rich.progress import Progress

                bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
                task = bar.add_task(label, total=total)
                bar.start()
            if bar:
                bar.update(task, completed=done)
            yield item
    finally:
        _showing = False
        if bar:
            bar.stop()
