"""The upper part of a dense symmetric matrix's spectrum.

These are the three steps of LAPACK's dsyevd, with the last two done only for the wanted vectors. They are
called through scipy's table of LAPACK functions for compiled code, since its Python wrappers lack the second step and
hold the interpreter's lock, so that nothing could be cancelled.

That table is private, so it is not trusted. A routine is called only if its arguments are those that we pass, the route
must first solve a small known problem, and each result is checked. Otherwise numpy solves the whole matrix.
"""

from __future__ import annotations

import ctypes
import re
from collections.abc import Callable
from functools import cache

import numpy as np

from ..runtime.libraries import linalg
from ..runtime.progress import Progress, interruptibly, silent, stage, tracked

_LEAST_SIZE = 500  # smaller ones take no time
_MOST_SIZE = 46_000  # the size of dstedc's workspace must fit a 32-bit integer
_BLOCK = 128  # columns of workspace
_MOST_OVERLAP = 1e-8
_MOST_RESIDUAL = 1e-13  # of the largest eigenvalue
_MOST_MISS = 1e-10  # of the matrix's norm, in the check of a whole result
_TRIAL_SIZE = 60  # enough for dstedc to divide the problem
_ROUTINES = {"dsytrd": "cididdddii", "dsterf": "iddi", "dstedc": "cidddidiiii", "dormtr": "ccciididdidii"}
"""The arguments of each, all pointers: to a character, a 32-bit integer or a double."""
_ARGUMENTS = {"c": "char", "i": "int", "d": r"(double|\w+_d)"}  # as Cython spells them


class _LapackError(Exception):
    """A routine is missing, or reports a failure."""


def eigenpairs_above(matrix: np.ndarray, floor: float, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues above `floor` in increasing order, and their unit vectors. `matrix` is overwritten."""
    matrix = np.asfortranarray(matrix.T, float)
    if _LEAST_SIZE <= len(matrix) <= _MOST_SIZE and _passes_trial():
        found = _checked_pairs(matrix, floor, progress)
        if found is not None:
            return found
    values, vectors = interruptibly(lambda: np.linalg.eigh(matrix, "U"), progress)
    first = int(np.searchsorted(values, floor, "right"))
    return values[first:], vectors[:, first:]


@cache
def _passes_trial() -> bool:
    """Whether the route finds the known spectrum of a small matrix: all of it, and its top alone."""
    planted = np.arange(1.0, _TRIAL_SIZE + 1)
    axes = np.linalg.qr(np.random.default_rng(0).standard_normal((_TRIAL_SIZE, _TRIAL_SIZE)))[0]
    for floor in (0.5, _TRIAL_SIZE - 5.5):
        found = _checked_pairs(np.asfortranarray(axes * planted @ axes.T), floor, silent)
        wanted = planted[planted > floor]
        if found is None or len(found[0]) != len(wanted) or not np.allclose(found[0], wanted, rtol=1e-10):
            return False
    return True


def _checked_pairs(matrix: np.ndarray, floor: float, progress: Progress) -> tuple[np.ndarray, np.ndarray] | None:
    """None if LAPACK fails, or if A V c is not V diag(values) c for a random c. A's upper triangle is left whole."""
    diagonal = matrix.diagonal().copy()
    norm = np.linalg.norm(matrix)
    try:
        values, vectors = _lapack_pairs(matrix, floor, progress)
    except _LapackError:
        np.fill_diagonal(matrix, diagonal)
        return None
    np.fill_diagonal(matrix, diagonal)
    weights = np.random.default_rng(0).standard_normal(len(values))
    mixture = vectors @ weights
    miss = np.linalg.norm(linalg.blas.dsymv(1.0, matrix, mixture, lower=False) - vectors @ (values * weights))
    length = np.linalg.norm(weights)
    keeps_length = abs(np.linalg.norm(mixture) - length) <= _MOST_MISS * length  # as orthonormal vectors do
    return (values, vectors) if keeps_length and miss <= _MOST_MISS * norm * length else None


def _lapack_pairs(matrix: np.ndarray, floor: float, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
    """The three steps. They overwrite the diagonal and the lower triangle of `matrix`, which is in Fortran's order."""
    size = len(matrix)
    work = np.empty(size * _BLOCK)
    values, beside, factors = np.empty((3, size))
    _call(stage(progress, 0, 0.7), "dsytrd", b"L", size, matrix, size, values, beside, factors, work, work.size)
    values, vectors = _tridiagonal_pairs(values, beside[:-1], floor, stage(progress, 0.7, 0.8))
    reflections = (b"L", b"L", b"N", size, len(values), matrix, size, factors)
    _call(stage(progress, 0.8, 1), "dormtr", *reflections, vectors, size, work, work.size)
    return values, vectors


def _tridiagonal_pairs(
    diagonal: np.ndarray, beside: np.ndarray, floor: float, progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    size = len(diagonal)
    values = diagonal.copy()
    _call(progress, "dsterf", size, values, beside.copy())
    first = int(np.searchsorted(values, floor, "right"))
    if size / 2 < first < size and (found := _inverse_iteration(diagonal, beside, values, first, progress)) is not None:
        return values[first:], found
    vectors = np.empty((size, size), order="F")
    work = np.empty(size * (size + 4) + 1)
    counts = np.empty(5 * size + 3, np.intc)
    _call(progress, "dstedc", b"I", size, diagonal, beside, vectors, size, work, work.size, counts, counts.size)
    return values[first:], vectors[:, first:]


def _inverse_iteration(
    diagonal: np.ndarray, beside: np.ndarray, values: np.ndarray, first: int, progress: Progress
) -> np.ndarray | None:
    """The vectors from `first` on, if they pass a check. With tied eigenvalues they do not."""
    wanted = values[first:]
    largest = np.abs(values).max()
    rows = np.random.default_rng(0).standard_normal((len(wanted), len(diagonal)))
    for row, value in tracked(zip(rows, wanted), len(wanted), progress):
        for _ in range(2):
            *_, solved, is_singular = linalg.lapack.dgtsv(beside, diagonal - value, beside, row)
            if is_singular or not np.isfinite(solved).all():
                return None
            row[:] = solved / linalg.norm(solved)
    overlaps = interruptibly(lambda: rows @ rows.T, progress) - np.eye(len(rows))
    if np.abs(overlaps).max() > _MOST_OVERLAP:
        return None
    rows -= interruptibly(lambda: overlaps / 2 @ rows, progress)  # this squares the overlaps
    residuals = (diagonal - wanted[:, None]) * rows
    residuals[:, 1:] += beside * rows[:, :-1]
    residuals[:, :-1] += beside * rows[:, 1:]
    return rows.T if np.abs(residuals).max() <= _MOST_RESIDUAL * largest else None


def _call(progress: Progress, name: str, *arguments: bytes | int | np.ndarray) -> None:
    routine = _routine(name)
    status = np.zeros(1, np.intc)
    # Fortran takes everything by address. The worker holds the arrays, so they outlive a cancelled run.
    held = [
        a if isinstance(a, np.ndarray) else np.array([a], "S1" if isinstance(a, bytes) else np.intc) for a in arguments
    ]
    if routine is not None:
        interruptibly(lambda: routine(*(array.ctypes.data for array in (*held, status))), progress)
    if routine is None or status[0]:
        raise _LapackError(name)


@cache
def _routine(name: str) -> Callable[..., None] | None:
    """None unless scipy offers it with just the arguments that we pass, as a build with 64-bit integers does not."""
    from scipy.linalg import cython_lapack

    capsule = getattr(cython_lapack, "__pyx_capi__", {}).get(name)
    if type(capsule).__name__ != "PyCapsule" or not hasattr(ctypes, "pythonapi"):
        return None
    text = ctypes.c_char_p
    thing = ctypes.py_object
    signature = ctypes.PYFUNCTYPE(text, thing)(("PyCapsule_GetName", ctypes.pythonapi))(capsule)
    address = ctypes.PYFUNCTYPE(ctypes.c_void_p, thing, text)(("PyCapsule_GetPointer", ctypes.pythonapi))
    prototype = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * len(_ROUTINES[name]))
    return prototype(address(capsule, signature)) if _is_expected(name, signature.decode()) else None


def _is_expected(name: str, signature: str) -> bool:
    arguments = ", ".join(rf"{_ARGUMENTS[kind]} \*" for kind in _ROUTINES[name])
    return re.fullmatch(rf"void \({arguments}\)", signature) is not None
