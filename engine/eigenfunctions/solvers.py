"""Finding the leading eigenvectors among the patterns of mean 0, by the dense or the sparse route."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..runtime.libraries import linalg
from ..runtime.memory import memory_limit, require_memory
from ..runtime.progress import Progress, silent, tracked
from .lanczos import StalledError, lanczos_bytes

DENSE_BYTES = 40.0  # for each entry of the matrix
_ALWAYS_DENSE = 600  # sites
_SPARSE_SHARE = 1 / 8  # of all the eigenvectors; for more, LAPACK is the faster


@dataclass(frozen=True, eq=False)
class Eigenpairs:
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

    def solve_dense(self, progress: Progress) -> Eigenpairs:
        """All the eigenvectors."""

    def solve_sparse(self, count: int, progress: Progress) -> Eigenpairs:
        """At least the first `count`."""


def require_room_for_eigenfunctions(size: int, count: int, way_out: str, dense_bytes: float | None = None) -> None:
    """Refuse `count` eigenfunctions of `size` sites if their route would not fit. By default they are MEM."""
    dense_bytes = DENSE_BYTES * size**2 if dense_bytes is None else dense_bytes
    needed = lanczos_bytes(size, count) if _takes_sparse_route(size, count, dense_bytes) else dense_bytes
    require_memory(needed, f"Finding {min(count, size - 1):,} eigenfunctions of {size:,} sites", way_out)


def _takes_sparse_route(size: int, count: int, dense_bytes: float) -> bool:
    is_few = size > _ALWAYS_DENSE and count <= size * _SPARSE_SHARE
    return is_few or (dense_bytes > memory_limit() and count < size / 4)


def leading(problem: Eigenproblem, count: int, progress: Progress = silent) -> Eigenpairs:
    """At least the first `count` eigenvectors, by the faster route that fits in memory. Tied ones are made unique."""
    way_out = "Lower MAX_COUNT: the first few hundred take far less."
    require_room_for_eigenfunctions(problem.size, count, way_out, problem.dense_bytes())
    if _takes_sparse_route(problem.size, count, problem.dense_bytes()):
        try:
            return problem.solve_sparse(count, progress)
        except StalledError as error:
            require_memory(problem.dense_bytes(), f"{error} Finding all of them", "If it is in pieces, join them.")
    return problem.solve_dense(progress)


def settled(
    spectrum: Eigenpairs, wanted: np.ndarray, precedence: np.ndarray, progress: Progress = silent
) -> np.ndarray:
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
