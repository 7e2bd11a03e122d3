"""One cokriging system, in dual form: solved once, then evaluated at any points."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...runtime.errors import InputError
from ...runtime.libraries import linalg
from ..model.lmc import Model
from .estimands import Estimand

STABILIZER = 1e-6
"""The share of each variable's sill that is added as a nugget to a system that is nearly singular."""
_LEAST_CONDITION = 1e-10
_TILE = 1024


@dataclass(frozen=True, eq=False)
class System:
    """The solution for n records of p variables, and R sets of values.

    Attributes:
        weights: the dual weights, shape (p, n, R); 0 for a missing value.
        means: shape (p, R); 0 unless they were estimated.
        inverse: of the covariance matrix, shape (p, n, p, n), if it was kept for variances.
        mean_weights, mean_covariance: that inverse times the means' design (p, n, p), and the covariance of the
            estimated means (p, p); None in simple cokriging.
    """

    model: Model
    xy: np.ndarray
    resolution: float
    weights: np.ndarray
    means: np.ndarray
    inverse: np.ndarray | None
    mean_weights: np.ndarray | None
    mean_covariance: np.ndarray | None
    is_stabilized: bool

    def predict(self, points: np.ndarray, target: Estimand) -> tuple[np.ndarray, np.ndarray | None]:
        """The estimates (m, Q, R), and their error variances (m, Q) if the inverse was kept."""
        count, sets = len(target.names), self.weights.shape[2]
        estimate = np.zeros((len(points), count, sets))
        variance = None if self.inverse is None else np.empty((len(points), count))
        for tile in _tiles(points, np.arange(len(points))):
            terms, values = self._terms(points[tile], target), np.zeros((len(tile), count, sets))
            for structure, sites, correlation in terms:
                mixed = np.flatnonzero(target.covariances[structure].any(axis=1))
                weights = np.tensordot(target.covariances[structure, mixed], self.weights[:, sites], 1).swapaxes(0, 1)
                values[:, mixed] += np.tensordot(correlation, weights, 1)
            estimate[tile] = values
            if variance is not None:
                variance[tile] = self._variance(terms, target, len(tile))
        if target.is_total:
            estimate += self.means
        return estimate, variance

    def precision(self) -> np.ndarray:
        """The matrix (p, n, p, n) that takes the data to the dual weights."""
        if self.inverse is None:
            raise ValueError("The system was solved without its inverse")
        if self.mean_weights is None or self.mean_covariance is None:
            return self.inverse
        return self.inverse - np.tensordot(self.mean_weights @ self.mean_covariance, self.mean_weights, (2, 2))

    def _terms(self, points: np.ndarray, target: Estimand) -> list[tuple[int, np.ndarray, np.ndarray]]:
        """For each structure that matters here: the sites within its reach, and their correlations with the points."""
        gap = np.hypot(*np.maximum(np.maximum(points.min(axis=0) - self.xy, self.xy - points.max(axis=0)), 0).T)
        terms = []
        for structure, shape in enumerate(self.model.shapes):
            sites = np.flatnonzero(gap <= shape.reach + self.resolution)
            if shape.is_nugget and len(sites):
                sites = sites[self._may_coincide(points, sites)]
            if len(sites) and target.covariances[structure].any():
                terms.append((structure, sites, shape.between(points, self.xy[sites], self.resolution)))
        return terms

    def _may_coincide(self, points: np.ndarray, sites: np.ndarray) -> np.ndarray:
        x = np.sort(points[:, 0])
        low, high = (np.searchsorted(x, self.xy[sites, 0] + side * 2 * self.resolution) for side in (-1, 1))
        return high > low

    def _variance(self, terms: list[tuple[int, np.ndarray, np.ndarray]], target: Estimand, size: int) -> np.ndarray:
        variance = np.tile(target.variance, (size, 1))
        for index, (first, rows, left) in enumerate(terms):
            for second, columns, right in terms[: index + 1]:
                a, b = target.covariances[first], target.covariances[second]
                shared = np.flatnonzero(a.any(axis=1) & b.any(axis=1))
                if self.inverse is None or not len(shared):
                    continue
                # Summing over the variables first leaves a form on the sites alone, p² times smaller.
                part = self.inverse if len(rows) == len(self.xy) else self.inverse.take(rows, axis=1)
                part = part if len(columns) == len(self.xy) else part.take(columns, axis=3)
                half = (a[shared] @ part.reshape(len(part), -1)).reshape(len(shared), *part.shape[1:])
                for quantity, form in zip(shared, np.einsum("qrvc,qv->qrc", half, b[shared])):
                    variance[:, quantity] -= (1 if first == second else 2) * np.einsum("mc,mc->m", left @ form, right)
        if self.mean_weights is not None and self.mean_covariance is not None:
            shortfall = np.tile(np.eye(len(target.names), len(self.means)) * target.is_total, (size, 1, 1))
            for structure, sites, correlation in terms:
                by_site = np.einsum("qv,vnw->nqw", target.covariances[structure], self.mean_weights[:, sites])
                shortfall -= (correlation @ by_site.reshape(len(sites), -1)).reshape(shortfall.shape)
            flat = shortfall.reshape(-1, len(self.means))
            variance += np.einsum("mv,mv->m", flat @ self.mean_covariance, flat).reshape(size, -1)
        return np.where(variance > 1e-12 * target.variance, variance, 0)


def solve(
    model: Model, xy: np.ndarray, values: np.ndarray, resolution: float, ordinary: bool, keep_inverse: bool
) -> System:
    """Solve for values (n, p, R), NaN where missing. `ordinary` estimates the means; otherwise they are 0."""
    size, count, sets = values.shape
    is_known = (np.isfinite(values[..., 0]) & (model.variances.sum(axis=0) > 0)).T.ravel()
    factor, is_stabilized = _factored(model, xy, is_known)
    data = np.where(is_known[:, None], values.swapaxes(0, 1).reshape(-1, sets), 0)
    design = np.repeat(np.eye(count), size, axis=0)[:, : count if ordinary else 0] * is_known[:, None]
    solved = linalg.cho_solve((factor, True), np.hstack([data, design]), check_finite=False)
    weights, mean_weights, means, mean_covariance = solved[:, :sets], None, np.zeros((count, sets)), None
    if ordinary:
        information = design.T @ solved[:, sets:]
        mean_covariance = np.linalg.inv(information + np.diag(np.diag(information) == 0)) * (np.diag(information) > 0)
        means = mean_covariance @ (design.T @ weights)
        weights, mean_weights = weights - solved[:, sets:] @ means, solved[:, sets:].reshape(count, size, count)
    inverse = _inverse(factor, is_known).reshape(count, size, count, size) if keep_inverse else None
    shaped = np.ascontiguousarray(weights).reshape(count, size, sets)
    return System(model, xy, resolution, shaped, means, inverse, mean_weights, mean_covariance, is_stabilized)


def _factored(model: Model, xy: np.ndarray, is_known: np.ndarray) -> tuple[np.ndarray, bool]:
    """The Cholesky factor of the covariance matrix, in which a missing value stands apart from all others."""
    size, count = len(xy), len(model.variables)
    correlations = np.array([shape.among(xy) for shape in model.shapes]).reshape(len(model.shapes), -1)
    total = model.variances.sum(axis=0)
    sills = np.repeat(np.where(total > 0, total, 1), size)
    # With a nugget of full rank the matrix is safely positive definite, and its condition need not be estimated.
    nugget = sum((b for shape, b in zip(model.shapes, model.sills) if shape.is_nugget), np.zeros((count, count)))
    is_safe = np.linalg.eigvalsh(nugget / np.sqrt(np.outer(sills[::size], sills[::size])))[0] > 1e-5
    for added in (0.0, STABILIZER, 1000 * STABILIZER):
        matrix: np.ndarray = np.empty((count, size, count, size))
        for first, second in zip(*np.triu_indices(count)):
            matrix[first, :, second] = (model.sills[:, first, second] @ correlations).reshape(size, size)
            matrix[second, :, first] = matrix[first, :, second]
        matrix = matrix.reshape(count * size, -1)
        matrix[~is_known], matrix[:, ~is_known] = 0, 0
        np.fill_diagonal(matrix, sills * (1 + added))
        factor, failure = linalg.lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
        if not failure and (is_safe or added or _is_well_conditioned(factor, sills)):
            return factor, added > 0
    raise InputError("The cokriging system cannot be solved, even when stabilized. Add a nugget to the model.")


def _is_well_conditioned(factor: np.ndarray, sills: np.ndarray) -> bool:
    return bool(linalg.lapack.dpocon(factor / np.sqrt(sills)[:, None], 1.0, "L")[0] > _LEAST_CONDITION * 10)


def _inverse(factor: np.ndarray, is_known: np.ndarray) -> np.ndarray:
    inverse = linalg.lapack.dpotri(factor, lower=True, overwrite_c=True)[0].T
    diagonal = np.diag(inverse) * is_known
    inverse += inverse.T
    np.fill_diagonal(inverse, diagonal)
    return inverse


def _tiles(points: np.ndarray, index: np.ndarray) -> Iterator[np.ndarray]:
    """Compact groups of points, so that most sites are out of each one's reach."""
    if len(index) <= _TILE:
        if len(index):
            yield index
        return
    some = points[index]
    order = np.argpartition(some[:, np.ptp(some, axis=0).argmax()], len(index) // 2)
    yield from _tiles(points, index[order[: len(index) // 2]])
    yield from _tiles(points, index[order[len(index) // 2 :]])
