"""libpysal's file handlers, which take only paths, on bytes."""

from __future__ import annotations

import contextlib
import shutil
import tempfile
import threading
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from ...runtime.pysal import import_libpysal

_HUSHING = threading.Lock()


@contextlib.contextmanager
def opened(content: bytes, kind: str) -> Iterator[Any]:
    """The reader of a file with this content and the suffix `kind`."""
    with _scratch_file(kind) as path:
        path.write_bytes(content)
        with contextlib.closing(import_libpysal().io.open(str(path), "r")) as reader:
            yield reader


def written(kind: str, write: Callable[[Any], object]) -> bytes:
    """What `write` puts in a file with the suffix `kind`."""
    with _scratch_file(kind) as path:
        with contextlib.closing(import_libpysal().io.open(str(path), "w")) as writer:
            write(writer)
        return path.read_bytes()


@contextlib.contextmanager
def _scratch_file(kind: str) -> Iterator[Path]:
    folder = tempfile.mkdtemp()
    try:
        # libpysal warns of islands and of missing side files. Our own notes say what matters, with the true ids.
        with _HUSHING, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module=f"libpysal|{__package__}")
            yield Path(folder) / f"weights.{kind}"
    finally:
        shutil.rmtree(folder, ignore_errors=True)  # libpysal leaves a damaged file open, which Windows then keeps
