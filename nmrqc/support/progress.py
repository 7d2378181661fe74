"""Progress bars: on a terminal, for work that has already taken a moment, and never in a pipe."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from rich.progress import Progress, TaskID

Item = TypeVar("Item")
PATIENCE_S = 0.7
_showing = False


@contextmanager
def meter(label: str) -> Iterator[Callable[[float, str], None]]:
    """Give a function that shows the share of the work done, with a remark. Only the outermost meter gets a bar."""
    global _showing
    if _showing or not (sys.stderr and sys.stderr.isatty()):
        yield lambda share, remark: None
        return
    started = time.monotonic()
    bars: list[tuple[Progress, TaskID]] = []

    def show(share: float, remark: str) -> None:
        if not bars and time.monotonic() - started > PATIENCE_S:
            from rich.console import Console
            from rich.progress import Progress

            bar = stack.enter_context(Progress(console=Console(stderr=True), transient=True, redirect_stdout=False))
            bars.append((bar, bar.add_task(label, total=1)))
        for bar, task in bars:
            bar.update(task, completed=share, description=f"{label}, {remark}" if remark else label)

    _showing = True
    try:
        with ExitStack() as stack:
            yield show
    finally:
        _showing = False


def track(items: Iterable[Item], label: str, total: int) -> Iterator[Item]:
    """Yield the items, with a bar if there are several."""
    if total < 2:
        yield from items
        return
    with meter(label) as show:
        for done, item in enumerate(items):
            show(done / total, "")
            yield item
