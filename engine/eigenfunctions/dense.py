"""The upper part of a dense symmetric matrix's spectrum.

These are the three steps of LAPACK's dsyevd, with the last and dearest done only for the wanted vectors. They are
called through scipy's table of LAPACK functions for compiled code, since its Python wrappers lack the second step and
hold the interpreter's lock, so that nothing could be cancelled.
"""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from functools import cache

import numpy as np

from ..errors import MultiscaleError
from ..progress import Progress, interruptibly, stage

_LEAST_SIZE = 500  # smaller ones take no time
_MOST_SIZE = 46_000  # the size of dstedc's workspace must fit a 32-bit integer
_BLOCK = 128  # columns of workspace


def eigenpairs_above(matrix: np.ndarray, floor: float, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues above `floor` in increasing order, and their unit vectors. `matrix` is overwritten."""
    size = len(matrix)
    if not _LEAST_SIZE <= size <= _MOST_SIZE or _routine("dsytrd") is None:
        values, vectors = interruptibly(lambda: np.linalg.eigh(matrix), progress)
        first = int(np.searchsorted(values, floor, "right"))
        return values[first:], vectors[:, first:]
    matrix, work = np.asfortranarray(matrix.T, float), np.empty(size * _BLOCK)
    values, beside, factors = np.empty((3, size))
    _call(stage(progress, 0, 0.6), "dsytrd", b"L", size, matrix, size, values, beside, factors, work, work.size)
    vectors = _tridiagonal_vectors(values, beside, stage(progress, 0.6, 0.8))
    first = int(np.searchsorted(values, floor, "right"))
    wanted = vectors[:, first:]
    reflections = (b"L", b"L", b"N", size, size - first, matrix, size, factors)
    _call(stage(progress, 0.8, 1), "dormtr", *reflections, wanted, size, work, work.size)
    return values[first:], wanted


def _tridiagonal_vectors(diagonal: np.ndarray, beside: np.ndarray, progress: Progress) -> np.ndarray:
    """The eigenvalues replace the diagonal."""
    size = len(diagonal)
    vectors, work, counts = (
        np.empty((size, size), order="F"),
        np.empty(size * (size + 4) + 1),
        np.empty(5 * size + 3, np.intc),
    )
    _call(progress, "dstedc", b"I", size, diagonal, beside, vectors, size, work, work.size, counts, counts.size)
    return vectors


def _call(progress: Progress, name: str, *arguments: bytes | int | np.ndarray) -> None:
    routine, status = _routine(name), np.zeros(1, np.intc)
    # Fortran takes everything by address. The worker holds the arrays, so they outlive a cancelled run.
    held = [
        a if isinstance(a, np.ndarray) else np.array([a], "S1" if isinstance(a, bytes) else np.intc) for a in arguments
    ]
    if routine is not None:
        interruptibly(lambda: routine(*(ctypes.c_void_p(array.ctypes.data) for array in (*held, status))), progress)
    if routine is None or status[0]:
        raise MultiscaleError(f"LAPACK's {name} failed (status {status[0]}). Check the weights for extreme values.")


@cache
def _routine(name: str) -> Callable[..., None] | None:
    """None if scipy does not offer it with the usual 32-bit integers."""
    from scipy.linalg import cython_lapack

    capsule = getattr(cython_lapack, "__pyx_capi__", {}).get(name)
    if capsule is None:
        return None
    text, thing = ctypes.c_char_p, ctypes.py_object
    signature = ctypes.PYFUNCTYPE(text, thing)(("PyCapsule_GetName", ctypes.pythonapi))(capsule)
    address = ctypes.PYFUNCTYPE(ctypes.c_void_p, thing, text)(("PyCapsule_GetPointer", ctypes.pythonapi))
    return ctypes.CFUNCTYPE(None)(address(capsule, signature)) if signature.endswith(b", int *)") else None
