"""Independent tasks: on threads, on local processes, or on any `concurrent.futures` executor such as Dask's."""

import os
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, ThreadPoolExecutor, as_completed
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, TypeVar

from nmrqc.support.errors import NmrqcError

Task = TypeVar("Task")
Result = TypeVar("Result")
ATTEMPTS = 4
_threads = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_threads(work: Callable[[Task], None], pieces: Sequence[Task]) -> None:
    """Do pieces of numpy work that touch different memory, on every core if there are enough of them."""

    def several(share: Sequence[Task]) -> None:
        for piece in share:
            work(piece)

    if (count := min(_threads, 8, len(pieces) // 4)) < 2:
        return several(pieces)
    with ThreadPoolExecutor(count) as pool:
        list(
            pool.map(several, [pieces[k * len(pieces) // count : (k + 1) * len(pieces) // count] for k in range(count)])
        )


def _start_worker() -> None:
    """Keep a worker to one core, and leave Ctrl-C to its parent."""
    from threadpoolctl import threadpool_limits

    global _threads
    _threads = 1
    threadpool_limits(1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@dataclass(frozen=True, kw_only=True)
class Workers:
    """Where tasks run: here, on `jobs` processes, on the Dask cluster at `scheduler`, or on an `executor` of yours."""

    jobs: int = 1
    scheduler: str | None = None
    executor: Executor | None = None

    def __post_init__(self) -> None:
        if not 1 <= self.jobs <= 1024 or (self.jobs > 1) + bool(self.scheduler) + bool(self.executor) > 1:
            raise NmrqcError("give one of --jobs (from 1 to 1024), --scheduler and an executor", "try --jobs 2")

    @property
    def several(self) -> bool:
        return bool(self.jobs > 1 or self.scheduler or self.executor)

    def _open(self, stack: ExitStack, tasks: int) -> Executor:
        if self.executor:
            return self.executor
        if self.scheduler:
            try:
                from distributed import Client

                client = stack.enter_context(Client(self.scheduler, timeout=10, set_as_default=False))
            except ImportError:
                raise NmrqcError("--scheduler needs Dask", "install nmrqc with its 'dask' extra") from None
            except (OSError, ValueError) as error:
                raise NmrqcError(
                    f"cannot reach the scheduler: {error}", "check its address, as in tcp://host:8786"
                ) from None
            return client.get_executor(pure=False)
        from concurrent.futures import ProcessPoolExecutor

        pool: Any = ProcessPoolExecutor(min(self.jobs, tasks), initializer=_start_worker)

        def close(failure: object, *_: object) -> None:
            for process in list((pool._processes or {}).values()) if failure else ():
                process.terminate()  # a running task cannot be cancelled, and may take hours
            pool.shutdown(cancel_futures=True)

        stack.push(close)
        return pool

    def run(self, work: Callable[[Task], Result], tasks: Sequence[Task]) -> Iterator[tuple[int, Result]]:
        """Yield each task's index and result as it finishes. The tasks of a worker that dies are run again."""
        if not self.several or len(tasks) < 2 and not self.scheduler:
            yield from ((k, work(task)) for k, task in enumerate(tasks))
            return
        left, failures = set(range(len(tasks))), 0
        while left:
            before = len(left)
            try:
                with ExitStack() as stack:
                    executor = self._open(stack, len(left))
                    futures = {executor.submit(work, tasks[k]): k for k in sorted(left)}
                    stack.callback(
                        lambda pending: [future.cancel() for future in pending], futures if self.jobs == 1 else ()
                    )
                    for future in as_completed(futures):
                        result = future.result()
                        left.remove(futures[future])
                        yield futures[future], result
            except Exception as error:
                if not isinstance(error, BrokenExecutor) and type(error).__name__ != "KilledWorker":
                    raise
                failures = failures + 1 if len(left) == before else 1
                if failures == ATTEMPTS:
                    raise NmrqcError("the workers keep dying", "they may be short of memory: use fewer") from None
