"""Running independent tasks on an executor: threads by default, or any `concurrent.futures.Executor`."""

from __future__ import annotations

import contextlib
import functools
import importlib
import itertools
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any, TypeVar

from .progress import Progress, silent

Task = TypeVar("Task")
Result = TypeVar("Result")

_MOST_THREADS = 8
_AHEAD_ON_A_CLUSTER = 64
_POLL_SECONDS = 0.1
_BLAS_SETTING = threading.Lock()
_SAFE_ON_LINUX = (3, 7)  # from this version, threadpoolctl searches as `_find_mapped_libraries` does
_SEARCH_HOOK = "_find_libraries_with_dl_iterate_phdr"  # private, so it is overridden only in the earlier ones


def thread_count() -> int:
    """How many threads the default executor has."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_THREADS)


def tasks_under_way() -> int:
    """How many results the default executor may hold at once."""
    return 2 * thread_count()


def in_order(
    work: Callable[[Task], Result],
    tasks: Iterable[Task],
    count: int,
    progress: Progress = silent,
    executor: Executor | None = None,
) -> Iterator[Result]:
    """The results of about `count` tasks, in order. Only a few are under way at once, which bounds the memory."""
    running: deque[Future[Result]] = deque()
    waiting = iter(tasks)
    done = 0
    ahead = tasks_under_way() if executor is None else _AHEAD_ON_A_CLUSTER
    with _threads(count) if executor is None else contextlib.nullcontext(executor) as pool:
        try:
            while True:
                running.extend(pool.submit(work, task) for task in itertools.islice(waiting, ahead - len(running)))
                if not running:
                    return
                progress(min(done / max(count, 1), 1.0))
                if wait([running[0]], _POLL_SECONDS).done:
                    done += 1
                    yield running.popleft().result()
        finally:
            for future in running:
                future.cancel()


@contextlib.contextmanager
def _threads(tasks: int) -> Iterator[Executor]:
    _reuse_freed_pages()
    pool = ThreadPoolExecutor(thread_count())
    # BLAS's own threads would compete with ours. The setting is the process's, so only one pool may change it.
    controller = _blas_controller() if tasks > 1 else None
    is_limiting = controller is not None and _BLAS_SETTING.acquire(blocking=False)
    try:
        with controller.limit(limits=1, user_api="blas") if controller and is_limiting else contextlib.nullcontext():
            yield pool
    finally:
        pool.shutdown(wait=False)
        if is_limiting:
            _BLAS_SETTING.release()


@functools.cache
def _reuse_freed_pages() -> None:
    """Allocate and free one large block. That raises glibc's mmap threshold for the process, as any large array does.

    Until then glibc returns each task's arrays to the system, and the next task waits for fresh pages.
    """
    bytes(2**24)


@functools.cache
def _blas_controller() -> Any:
    """threadpoolctl is optional: without it the results are the same, only slower."""
    importlib.import_module("scipy.linalg")  # its BLAS may not be numpy's, and must be loaded to be found
    try:
        library = importlib.import_module("threadpoolctl")
        usual = library.ThreadpoolController
        version = tuple(map(int, library.__version__.split(".")[:2]))
        if sys.platform in ("win32", "darwin") or (sys.platform == "linux" and version >= _SAFE_ON_LINUX):
            return usual()
        if not hasattr(usual, _SEARCH_HOOK):  # overriding nothing would leave its own search in use
            return None
        controller = type("Controller", (usual,), {_SEARCH_HOOK: _find_mapped_libraries})()
        controller.info()  # every library that was found must answer
        return controller
    except (ImportError, AttributeError, OSError, TypeError, ValueError):
        return None


def _find_mapped_libraries(controller: Any) -> None:
    """Older threadpoolctl calls Python under the loader's lock. If another thread is importing, QGIS then freezes."""
    lines = Path("/proc/self/maps").read_bytes().splitlines()
    for path in {os.fsdecode(line[line.index(b"/") :]) for line in lines if b".so" in line and b"/" in line}:
        if os.path.exists(path):
            controller._make_controller_from_path(path)
