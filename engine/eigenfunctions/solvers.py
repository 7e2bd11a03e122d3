"""Finding the leading eigenvectors among the patterns of mean 0, by the dense or the sparse route."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..errors import CancelledError, MultiscaleError
from ..libraries import linalg, sparse_linalg
from ..memory import memory_limit, require_memory
from ..progress import Progress, interruptibly, silent, stage, tracked

Operator = Callable[[np.ndarray], np.ndarray]

_ALWAYS_DENSE = 600  # sites
_SPARSE_SHARE = 1 / 8  # of all the eigenvectors; for more, LAPACK is the faster
_SPARE = 4
_QUICKLY_DENSE = 4000  # sites; up to here LAPACK beats a search for more than `_MANY_TIES` tied eigenvectors
_MANY_TIES = 64


class _StalledError(MultiscaleError):
    """The sparse route cannot finish, or would be far slower than the dense one."""


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The first eigenvalues in decreasing order, their unit vectors in columns, and whether that is all of them.

    Attributes:
        noise: how far rounding may have moved an eigenvalue.
    """

    values: np.ndarray
    vectors: np.ndarray
    is_complete: bool
    noise: float

    @property
    def tie_group(self) -> np.ndarray:
        """A number for each eigenvalue that tied ones share."""
        is_apart = -np.diff(self.values) > 1e-9 * np.abs(self.values[1:]) + self.noise
        return np.r_[0, np.cumsum(is_apart)][: len(self.values)]


class Eigenproblem(Protocol):
    """A symmetric matrix over `size` sites."""

    size: int

    def dense_bytes(self) -> float:
        """The memory that `solve_dense` takes."""

    def solve_dense(self, progress: Progress) -> Spectrum:
        """All the eigenvectors."""

    def solve_sparse(self, count: int, progress: Progress) -> Spectrum:
        """At least the first `count`."""


def leading(problem: Eigenproblem, count: int, progress: Progress = silent) -> Spectrum:
    """At least the first `count` eigenvectors, by the faster route that fits in memory. Tied ones are made unique."""
    size = problem.size
    sparse_bytes = 8.0 * (size * 6 * (count + _SPARE) + 4 * count**2)
    is_few = size > _ALWAYS_DENSE and count <= size * _SPARSE_SHARE
    only_sparse_fits = problem.dense_bytes() > memory_limit() and count < size / 3
    is_sparse = is_few or only_sparse_fits
    require_memory(
        sparse_bytes if is_sparse else problem.dense_bytes(),
        f"Finding {min(count, size - 1):,} eigenfunctions of {size:,} sites",
        "Lower MAX_COUNT: the first few hundred take far less.",
    )
    if is_sparse:
        try:
            return problem.solve_sparse(count, progress)
        except _StalledError as error:
            require_memory(problem.dense_bytes(), f"{error} Finding all of them", "If it is in pieces, join them.")
    return problem.solve_dense(progress)


def lanczos(
    apply: Operator, size: int, count: int, progress: Progress = silent, floor: float = 0.0
) -> tuple[np.ndarray, np.ndarray]:
    """At least the `count` largest eigenpairs of a positive semidefinite operator that maps the constant to 0.

    Lanczos's method can miss copies of a repeated eigenvalue, as grids and symmetric rivers have. So the search is
    repeated outside what was found, until nothing there is as large as the last one wanted. Eigenvalues up to
    `floor` are not wanted, even if that leaves fewer than `count`.
    """
    random = np.random.default_rng(0)
    values, vectors = _arpack(apply, random.standard_normal(size), count + _SPARE, stage(progress, 0, 0.9))
    wanted = 1
    while True:
        order = np.argsort(-values, kind="stable")
        values, vectors = values[order], vectors[:, order]

        def outside(x: np.ndarray, found: np.ndarray = vectors) -> np.ndarray:
            y = apply(x - found @ (found.T @ x))
            return y - found @ (found.T @ y)

        more, extra = _arpack(outside, random.standard_normal(size), wanted, stage(progress, 0.9, 1))
        least = max(values[count - 1] * (1 - 1e-8), floor)
        is_missed = more > max(least, 1e-12 * values[0])
        if not is_missed.any():
            is_sure = values >= (least if least == floor > 0 else min(more.max(), least))
            return values[is_sure], vectors[:, is_sure]
        values, vectors = np.r_[values, more[is_missed]], np.hstack([vectors, extra[:, is_missed]])
        if size <= _QUICKLY_DENSE and len(values) > count + _MANY_TIES:
            raise _StalledError("The network has many tied eigenfunctions.")
        wanted = min(2 * wanted, 64, size // 4)
        require_memory(
            24.0 * vectors.size,
            f"Separating {len(values):,} eigenfunctions, many of them tied,",
            "So many ties come from a network in many pieces: join them.",
        )


def _arpack(apply: Operator, start: np.ndarray, count: int, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
    size, calls, is_wanted = len(start), 0, True

    def counted(x: np.ndarray) -> np.ndarray:
        nonlocal calls
        if not is_wanted:
            raise CancelledError
        calls += 1
        return apply(x.ravel())

    def solve() -> tuple[np.ndarray, np.ndarray]:
        operator = sparse_linalg.LinearOperator((size, size), counted, dtype=float)
        basis_size = min(max(2 * count + 1, 40), size - 1)
        return sparse_linalg.eigsh(operator, count, which="LA", v0=start - start.mean(), ncv=basis_size, tol=1e-13)

    try:
        # ARPACK may work for many seconds between two calls, and their number is not known in advance.
        return interruptibly(solve, lambda _: progress(calls / (calls + count + 20)))
    except sparse_linalg.ArpackError as error:
        raise _StalledError("The search for the network's first eigenfunctions did not converge.") from error
    finally:
        is_wanted = False


def settled(spectrum: Spectrum, wanted: np.ndarray, precedence: np.ndarray, progress: Progress = silent) -> np.ndarray:
    """The vectors numbered in `wanted`, with their signs, and the rotation of tied ones, fixed by one rule.

    Among tied vectors, the first is the one that is highest at any single site, the next likewise among those left.
    So a vector on its own has its largest entry positive. Between equal sites, the earlier in `precedence` wins.
    """
    group = spectrum.tie_group
    result = np.empty((len(spectrum.vectors), len(wanted)), order="F")
    column = {index: place for place, index in enumerate(wanted.tolist())}
    for label in tracked(np.unique(group[wanted]), len(wanted), progress, every=8):
        tied = np.flatnonzero(group == label)
        span = spectrum.vectors[:, tied]
        needed = int(wanted[group[wanted] == label].max() - tied[0]) + 1
        for index, vector in zip(tied.tolist(), (span @ _pivoted_axes(span, needed, precedence, progress)).T):
            if index in column:
                result[:, column[index]] = vector
    return result


def _pivoted_axes(span: np.ndarray, count: int, precedence: np.ndarray, progress: Progress) -> np.ndarray:
    height = np.einsum("ik,ik->i", span, span)
    axes = np.zeros((span.shape[1], count), order="F")
    for step in range(count):
        if step % 16 == 15:
            progress(0.0)
        axis = span[precedence[np.argmax(height[precedence] >= height.max() * (1 - 1e-6))]]
        for _ in range(2):  # twice keeps the axes orthogonal to working precision
            axis = axis - axes[:, :step] @ (axes[:, :step].T @ axis)
        axes[:, step] = axis / linalg.norm(axis)
        height -= (span @ axes[:, step]) ** 2
    return axes
