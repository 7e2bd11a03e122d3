"""Variograms as quadratic forms, and how much they vary from one realization to the next.

The variogram in class k is u'A_k v, where A_k holds -1 / (2 pairs) at each pair and has rows that sum to 0. Under a
Gaussian model, Cov(gamma_ij(k), gamma_uv(l)) = sum over structures s, t of (B_s[i,u] B_t[j,v] + B_s[i,v] B_t[j,u])
T[s, t, k, l], with the traces T = tr(rho_s A_k rho_t A_l) (Larocque 2008, eq. 4.8 and 4.9).
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...runtime.arrays import members
from ...runtime.libraries import sparse
from ...runtime.memory import require_memory
from ...runtime.notes import counted
from ...runtime.progress import Progress, blocks, silent, stage, tracked
from ...space.pairs import all_pairs
from ...space.sites import Sites
from ..model.shapes import Shape
from ..model.waves import Waves

EXACT_SITES = 600
"""Up to this many sites, the weights of generalized least squares use every pair and exact traces."""
PAIRS_PER_CLASS = 40_000
_LEAST_NUGGET = 0.05
_PROBES = 48, 128


@dataclass(frozen=True, eq=False)
class LagPairs:
    """Pairs of sites on a plane: for each class, an array of shape (pairs, 2)."""

    xy: np.ndarray
    pairs: Sequence[np.ndarray]

    @property
    def counts(self) -> np.ndarray:
        """The pairs in each class."""
        return np.array([len(pairs) for pairs in self.pairs])

    @cached_property
    def distances(self) -> list[np.ndarray]:
        """The lengths of each class's pairs."""
        return [np.hypot(*(self.xy[pairs[:, 0]] - self.xy[pairs[:, 1]]).T) for pairs in self.pairs]

    @cached_property
    def forms(self) -> list[sparse.csr_matrix]:
        """The matrices A_k."""
        return [quadratic_form(pairs, len(self.xy)) for pairs in self.pairs]

    def gamma(self, values: np.ndarray) -> np.ndarray:
        """The variograms of values (n, p), shape (p, p, classes)."""
        return np.stack([values.T @ (form @ values) for form in self.forms], axis=2)


def quadratic_form(pairs: np.ndarray, size: int) -> sparse.csr_matrix:
    """The matrix A (size, size) for which u'A u is the variogram of values u over these pairs."""
    first, second = pairs.T
    entries = np.repeat([-1, -1, 1, 1], len(pairs)) / (2 * max(len(pairs), 1))
    return sparse.csr_matrix(
        (entries, (np.r_[first, second, first, second], np.r_[second, first, first, second])), (size, size)
    )


def by_priority(xy: np.ndarray) -> np.ndarray:
    """The sites in a random order that does not depend on the order of the rows."""
    return np.lexsort(xy.T[::-1])[np.random.default_rng(1).permutation(len(xy))]


def pairs_by_class(
    sites: Sites,
    upper: np.ndarray,
    classify: Callable[[np.ndarray], np.ndarray],
    most: int | None = None,
    progress: Progress = silent,
) -> list[np.ndarray]:
    """The pairs in classes with these upper edges; where a class has over `most`, those among a sample of the sites."""
    if most is None or len(sites) <= EXACT_SITES:
        pairs, distance = all_pairs(sites, upper[-1])
        return [pairs[rows] for rows in members(np.minimum(classify(distance), len(upper)), len(upper) + 1)[:-1]]
    order = by_priority(sites.xy)
    probe = sites.take(order[:5000]).tree
    counts = np.diff(probe.count_neighbors(probe, upper), prepend=probe.n) / 2 * (len(sites) / probe.n) ** 2
    found = []
    for number, (edge, count) in enumerate(tracked(zip(upper, counts), len(upper), progress, every=1)):
        some = order[: int(len(sites) * min(np.sqrt(most / max(count, 1)), 1))]
        pairs = some[sites.take(some).tree.query_pairs(edge + float(sites.slack(edge)), output_type="ndarray")]
        found.append(pairs[classify(sites.distance(*pairs.T)) == number])
    return found


def exact_traces(lags: LagPairs, shapes: Sequence[Shape], progress: Progress = silent) -> np.ndarray:
    """T[s, t, k, l] = tr(rho_s A_k rho_t A_l), shape (shapes, shapes, classes, classes), a few rows at a time."""
    size = len(lags.xy)
    count = len(lags.pairs) * len(shapes)
    require_trace_memory(size, len(shapes))
    correlations = [shape.among(lags.xy) for shape in shapes]
    stacked = sparse.vstack(lags.forms).tocsr()
    total = np.zeros((count, count))
    for rows in blocks(size, min(4_000_000 // (count * size), 300_000_000 // (stacked.nnz * len(shapes))), progress):
        own = stacked[(size * np.arange(len(lags.pairs))[:, None] + np.arange(size)[rows]).ravel()]
        # These rows of rho A, which are columns of A rho; and the same rows of A rho.
        left = np.stack(
            [(stacked @ rho[:, rows]).reshape(len(lags.pairs), size, -1).swapaxes(1, 2) for rho in correlations]
        )
        right = np.stack([own @ rho for rho in correlations])
        total += left.reshape(count, -1) @ right.reshape(count, -1).T
    return total.reshape(len(shapes), -1, len(shapes), len(lags.pairs)).swapaxes(1, 2)


def require_trace_memory(size: int, shapes: int) -> None:
    """Refuse exact traces that would not fit."""
    require_memory(
        (8.0 * shapes + 60) * size**2,
        f"The exact variances of the variograms of {size:,} sites",
        "Use a random part of the sites: the intervals will then be a little too wide.",
    )


def require_weight_memory(fields: int, points: int, traces: int) -> None:
    """Refuse a fit whose matrices over the points of a variogram would not fit: some for each variogram, and traces."""
    require_memory(
        8.0 * points**2 * (5 * fields**2 + traces),
        f"Weighing {points:,} points on the variograms of {counted(fields, 'field')}",
        "Use fewer fields, or fewer distance classes or directions if you set those.",
    )


def weight_trace_count(sites: int, shapes: int) -> int:
    """How many matrices `weight_traces` holds at once."""
    return shapes**2 * (2 * _PROBES[0] + 8 if sites > EXACT_SITES else 4)


def sampled_traces(
    applied: Iterable[Sequence[np.ndarray]], others: Sequence[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """The traces as the mean of (x'A_k y)(x'A_l y) over independent fields, and each x's own estimate.

    `applied` gives for each draw, for each shape, the rows A_k x; `others` holds the fields y (n, draws) of each shape.
    The result is positive semidefinite, with about the same relative error in every direction.
    """
    draws = []
    for rows_by_shape in applied:
        forms = np.array([[rows @ fields for fields in others] for rows in rows_by_shape], float)
        traces = forms @ forms.swapaxes(2, 3) / forms.shape[3]
        draws.append((traces + traces.swapaxes(0, 1)) / 2)
    return np.mean(draws, axis=0), np.array(draws)


def weight_traces(lags: LagPairs, shapes: Sequence[Shape], progress: Progress = silent) -> np.ndarray:
    """Traces that are good enough for weights: exact for few sites, and sampled for many."""
    if len(lags.xy) <= EXACT_SITES:
        return exact_traces(lags, shapes, progress)
    used = np.unique(np.vstack(lags.pairs))
    used = used[np.lexsort(lags.xy[used].T)]
    random = np.random.default_rng(1)
    xy = lags.xy[used] - lags.xy[used].mean(axis=0)
    stacked = sparse.vstack([form[used][:, used] for form in lags.forms]).tocsr().astype(np.float32)

    def fields(shape: Shape, count: int) -> np.ndarray:
        progress(0.0)
        if shape.is_nugget:
            return random.standard_normal((len(xy), count), np.float32)
        return np.hstack([Waves.draw(shape, count // 2, random).at(xy) for _ in range(2)])

    first, others = ([fields(shape, count) for shape in shapes] for count in _PROBES)
    applied = (
        rows
        for some in blocks(_PROBES[0], 8, stage(progress, 0.2, 1))
        for rows in zip(*((stacked @ x[:, some]).T.copy().reshape(-1, len(lags.pairs), len(xy)) for x in first))
    )
    return sampled_traces(applied, others)[0]


def variogram_covariances(sills: np.ndarray, traces: np.ndarray) -> np.ndarray:
    """The covariance matrix of each direct and cross variogram, shape (p, p, classes, classes).

    For variables i and j it is the sum over structures s and t of (B_s[i,i] B_t[j,j] + B_s[i,j] B_t[i,j]) T[s, t],
    for sills B (structures, p, p) and traces T (structures, structures, classes, classes).
    """
    direct = np.diagonal(sills, axis1=1, axis2=2)
    products = np.einsum("si,tj->ijst", direct, direct) + np.einsum("sij,tij->ijst", sills, sills)
    covariance = np.tensordot(products, traces, 2)
    return (covariance + covariance.swapaxes(2, 3)) / 2


def whitening(sills: np.ndarray, traces: np.ndarray) -> np.ndarray:
    """Matrices W (p, p, classes, classes) such that |W e|² is the generalized misfit. The nugget must come first.

    For the weights alone the nugget is kept above a floor, or a smooth model would trust tiny differences absolutely.
    """
    floored = sills.copy()
    direct = np.diagonal(sills, axis1=1, axis2=2)
    total = np.maximum(direct.sum(axis=0), 1e-12 * direct.sum(axis=0).max() + 1e-100)
    np.fill_diagonal(floored[0], np.maximum(direct[0], _LEAST_NUGGET * total))
    covariance = variogram_covariances(floored, traces)
    lag = np.arange(traces.shape[2])
    is_empty = covariance[..., lag, lag] <= 0
    covariance[..., lag, lag] = np.where(is_empty, 1, covariance[..., lag, lag] * 1.0001)
    return np.linalg.inv(np.linalg.cholesky(covariance)) * ~is_empty[..., None]
