"""Running independent tasks on an executor: threads by default, or any `concurrent.futures.Executor`."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from typing import TypeVar

from .progress import Progress, silent

Task = TypeVar("Task")
Result = TypeVar("Result")

_MOST_THREADS = 8
_POLL_SECONDS = 0.1


def thread_count() -> int:
    """How many threads the default executor has."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_THREADS)


def in_order(
    work: Callable[[Task], Result],
    tasks: Iterable[Task],
    count: int,
    progress: Progress = silent,
    executor: Executor | None = None,
) -> Iterator[Result]:
    """The results of about `count` tasks, in order. Only a few are under way at once, which bounds the memory."""
    pool = executor or ThreadPoolExecutor(thread_count())
    ahead = 2 * thread_count() if executor is None else 64
    running: deque[Future[Result]] = deque()
    waiting, done = iter(tasks), 0
    try:
        while True:
            running.extend(pool.submit(work, task) for _, task in zip(range(ahead - len(running)), waiting))
            if not running:
                return
            progress(min(done / max(count, 1), 1.0))
            if wait([running[0]], _POLL_SECONDS).done:
                done += 1
                yield running.popleft().result()
    finally:
        for future in running:
            future.cancel()
        if executor is None:
            pool.shutdown(wait=False)
