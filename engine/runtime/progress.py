"""Progress and cancelling: long work calls one callback, which stops the work by raising."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, wait
from typing import TypeVar

Progress = Callable[[float], None]
T = TypeVar("T")

_POLL_SECONDS = 0.1


def silent(fraction: float) -> None:
    """The callback of a caller that wants no progress."""


def stage(progress: Progress, start: float, end: float) -> Progress:
    """The callback for a step that takes the work from `start` to `end`."""
    return lambda fraction: progress(start + (end - start) * fraction)


def blocks(count: int, size: int, progress: Progress = silent) -> Iterator[slice]:
    """Cut range(count) into slices, reporting before each.

    >>> list(blocks(5, 3))
    [slice(0, 3, None), slice(3, 5, None)]
    """
    size = max(size, 1)
    for start in range(0, count, size):
        progress(start / count)
        yield slice(start, min(start + size, count))


def tracked(items: Iterable[T], count: int, progress: Progress, every: int = 256) -> Iterator[T]:
    """Yield the items, of which there are about `count`, reporting now and then."""
    for index, item in enumerate(items):
        if index % every == 0:
            progress(min(index / max(count, 1), 1.0))
        yield item


def interruptibly(call: Callable[[], T], progress: Progress) -> T:
    """Make one long library call without losing the ability to cancel.

    LAPACK cannot be stopped, so it runs in its own thread, which a cancelled job leaves to finish unheeded.
    """
    future: Future[T] = Future()

    def work() -> None:
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)

    progress(0.0)
    threading.Thread(target=work, daemon=True).start()
    while not wait([future], _POLL_SECONDS).done:
        progress(0.0)
    return future.result()
