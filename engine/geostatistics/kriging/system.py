"""One cokriging system, in dual form: solved once, then evaluated at any points or over any areas."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...runtime.errors import InputError
from ...runtime.libraries import linalg
from ..model.lmc import Model
from .areas import Areas
from .estimands import Estimand

STABILIZER = 1e-6
"""The share of each variable's sill that is added as a nugget to a system that is nearly singular."""
_LEAST_CONDITION = 1e-10
_TILE = 1024

_Term = tuple[int, np.ndarray, np.ndarray]
"""A structure, the sites within its reach, and their correlations with the targets, shape (targets, those sites)."""


@dataclass(frozen=True, eq=False)
class Trend:
    """The generalized least-squares fit of the means, F b. Each variable has T terms: 1, then the covariates.

    Attributes:
        coefficients: b, shape (p, T, R).
        weighted_design: C⁻¹ F, shape (p, n, p T).
        information: F' C⁻¹ F, shape (p T, p T).
        covariance: of b, which is the inverse of the information.
    """

    coefficients: np.ndarray
    weighted_design: np.ndarray
    information: np.ndarray
    covariance: np.ndarray


@dataclass(frozen=True, eq=False)
class System:
    """The solution for n records of p variables, and R sets of values.

    Attributes:
        weights: the dual weights, shape (p, n, R); 0 for a missing value.
        trend: None in simple cokriging.
        inverse: of the covariance matrix, shape (p, n, p, n), if it was kept for variances.
    """

    model: Model
    xy: np.ndarray
    resolution: float
    weights: np.ndarray
    trend: Trend | None
    inverse: np.ndarray | None
    is_stabilized: bool

    def predict(
        self, places: np.ndarray | Areas, target: Estimand, covariates: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """The estimates (m, Q, R), and their error variances (m, Q) if the inverse was kept.

        With c the covariances of a target with the data, and f its own terms of the trend, the estimate is c' w + f' b.
        Its variance is C(0) - c' C⁻¹ c + u' Cov(b) u, where u = f - F' C⁻¹ c (Wackernagel 2003). Over an area, c, f
        and C(0) are means. `covariates` has shape (m, T - 1).
        """
        points = places.centres if isinstance(places, Areas) else places
        design = (
            np.ones((len(points), 1)) if covariates is None else np.column_stack([np.ones(len(points)), covariates])
        )
        estimate = np.zeros((len(points), len(target.names), self.weights.shape[2]))
        variance = None if self.inverse is None else target.variance_at(self.model, places)
        for tile in _tiles(points, np.arange(len(points))):
            terms = self._terms(places.take(tile) if isinstance(places, Areas) else points[tile], target)
            values = np.zeros((len(tile), *estimate.shape[1:]))
            for structure, sites, correlation in terms:
                mixed = np.flatnonzero(target.covariances[structure].any(axis=1))
                weights = np.tensordot(target.covariances[structure, mixed], self.weights[:, sites], 1).swapaxes(0, 1)
                values[:, mixed] += np.tensordot(correlation, weights, 1)
            estimate[tile] = values
            if variance is not None:
                left = variance[tile] - self._explained(terms, target, len(tile))
                left += self._trend_variance(terms, target, design[tile])
                variance[tile] = np.where(left > 1e-12 * target.variance, left, 0)
        if target.is_total and self.trend is not None:
            estimate += np.tensordot(design, self.trend.coefficients, (1, 1))
        return estimate, variance

    def precision(self) -> np.ndarray:
        """The matrix (p, n, p, n) that takes the data to the dual weights: C⁻¹ - C⁻¹ F Cov(b) F' C⁻¹."""
        if self.inverse is None:
            raise ValueError("The system was solved without its inverse")
        if self.trend is None:
            return self.inverse
        weighted = self.trend.weighted_design
        return self.inverse - np.tensordot(weighted @ self.trend.covariance, weighted, (2, 2))

    def data_weights(self, points: np.ndarray, shares: np.ndarray, target: Estimand) -> np.ndarray:
        """The weight of each datum, (Q, p, n), in a weighted sum of the estimates at some points. No covariates."""
        covariances = np.zeros((len(target.names), *self.weights.shape[:2]))
        for structure, sites, correlation in self._terms(points, target):
            covariances[:, :, sites] += target.covariances[structure][:, :, None] * (shares @ correlation)
        weights = np.tensordot(covariances, self.precision(), 2)
        if target.is_total and self.trend is not None:
            weights += shares.sum() * np.moveaxis(self.trend.weighted_design @ self.trend.covariance, 2, 0)
        return weights

    def _terms(self, places: np.ndarray | Areas, target: Estimand) -> list[_Term]:
        """The structures that matter at these places."""
        points = places.nodes if isinstance(places, Areas) else places
        gap = np.hypot(*np.maximum(np.maximum(points.min(axis=0) - self.xy, self.xy - points.max(axis=0)), 0).T)
        terms = []
        for structure, shape in enumerate(self.model.shapes):
            sites = np.flatnonzero(gap <= shape.reach + self.resolution)
            if shape.is_nugget and len(sites):
                sites = sites[self._may_coincide(points, sites)]
            if not len(sites) or not target.covariances[structure].any():
                continue
            if isinstance(places, Areas):
                terms.append((structure, sites, places.correlation_with(shape, self.xy[sites])))
            else:
                terms.append((structure, sites, shape.between(points, self.xy[sites], self.resolution)))
        return terms

    def _may_coincide(self, points: np.ndarray, sites: np.ndarray) -> np.ndarray:
        x = np.sort(points[:, 0])
        low, high = (np.searchsorted(x, self.xy[sites, 0] + side * 2 * self.resolution) for side in (-1, 1))
        return high > low

    def _explained(self, terms: list[_Term], target: Estimand, size: int) -> np.ndarray:
        """c' C⁻¹ c, shape (size, Q), as a sum over pairs of structures."""
        explained = np.zeros((size, len(target.names)))
        for index, (first, rows, left) in enumerate(terms):
            for second, columns, right in terms[: index + 1]:
                a, b = target.covariances[[first, second]]
                shared = np.flatnonzero(a.any(axis=1) & b.any(axis=1))
                if self.inverse is None or not len(shared):
                    continue
                # Summing over the variables first leaves a form on the sites alone, p² times smaller.
                part = self.inverse if len(rows) == len(self.xy) else self.inverse.take(rows, axis=1)
                part = part if len(columns) == len(self.xy) else part.take(columns, axis=3)
                half = (a[shared] @ part.reshape(len(part), -1)).reshape(len(shared), *part.shape[1:])
                for quantity, form in zip(shared, np.einsum("qrvc,qv->qrc", half, b[shared])):
                    explained[:, quantity] += (1 if first == second else 2) * np.einsum("mc,mc->m", left @ form, right)
        return explained

    def _trend_variance(self, terms: list[_Term], target: Estimand, design: np.ndarray) -> np.ndarray | float:
        """u' Cov(b) u, shape (m, Q): the price of not knowing the means."""
        if self.trend is None:
            return 0.0
        own = np.eye(len(target.names), len(self.weights)) * target.is_total
        shortfall = (own[:, :, None] * design[:, None, None]).reshape(len(design), len(own), -1)
        for structure, sites, correlation in terms:
            by_site = np.einsum("qv,vnw->nqw", target.covariances[structure], self.trend.weighted_design[:, sites])
            shortfall -= (correlation @ by_site.reshape(len(sites), -1)).reshape(shortfall.shape)
        flat = shortfall.reshape(-1, shortfall.shape[2])
        return np.einsum("mv,mv->m", flat @ self.trend.covariance, flat).reshape(len(design), -1)


def solve(
    model: Model,
    xy: np.ndarray,
    values: np.ndarray,
    resolution: float,
    ordinary: bool,
    keep_inverse: bool,
    covariates: np.ndarray | None = None,
    errors: np.ndarray | None = None,
) -> System:
    """Solve the dual cokriging system C w = z - F b, with C = sum of B_s ⊗ rho_s (Wackernagel 2003).

    Args:
        xy: the sites, shape (n, 2).
        values: z, shape (n, p, R), NaN where missing.
        resolution: the distance within which a point is on a site.
        ordinary: whether the means F b are fitted by generalized least squares. Otherwise they are 0.
        keep_inverse: whether variances will be wanted.
        covariates: the external drift, shape (n, T - 1). F holds a constant and these, for each variable.
        errors: the covariance of the measurement errors at each site, shape (n, p, p), which is added to C.
    """
    size, count, sets = values.shape
    is_known = (np.isfinite(values[..., 0]) & (model.variances.sum(axis=0) > 0)).T.ravel()
    factor, is_stabilized = _factored(model, xy, is_known, errors)
    data = np.where(is_known[:, None], values.swapaxes(0, 1).reshape(-1, sets), 0)
    terms = np.ones((size, 1)) if covariates is None else np.column_stack([np.ones(size), covariates])
    design = np.kron(np.eye(count), terms) * is_known[:, None] if ordinary else np.empty((len(data), 0))
    solved = linalg.cho_solve((factor, True), np.hstack([data, design]), check_finite=False)
    weights, weighted_design = np.hsplit(solved, [sets])
    trend = None
    if ordinary:
        information = design.T @ weighted_design
        covariance = coefficient_covariance(information)
        coefficients = covariance @ (design.T @ weights)
        weights = weights - weighted_design @ coefficients
        trend = Trend(
            coefficients=coefficients.reshape(count, -1, sets),
            weighted_design=weighted_design.reshape(count, size, -1),
            information=information,
            covariance=covariance,
        )
    return System(
        model=model,
        xy=xy,
        resolution=resolution,
        weights=np.ascontiguousarray(weights).reshape(count, size, sets),
        trend=trend,
        inverse=_inverse(factor, is_known).reshape(count, size, count, size) if keep_inverse else None,
        is_stabilized=is_stabilized,
    )


def coefficient_covariance(information: np.ndarray) -> np.ndarray:
    """The inverse of F' C⁻¹ F. What the data cannot fix, such as an absent variable's mean, is left at 0."""
    size = np.sqrt(np.where(np.diag(information) > 0, np.diag(information), 1))
    scale = np.outer(size, size)
    return np.linalg.pinv(information / scale, 1e-13, hermitian=True) / scale


def _factored(model: Model, xy: np.ndarray, is_known: np.ndarray, errors: np.ndarray | None) -> tuple[np.ndarray, bool]:
    """The Cholesky factor of the covariance matrix, in which a missing value stands apart from all others."""
    size = len(xy)
    count = len(model.variables)
    correlations = np.array([shape.among(xy) for shape in model.shapes]).reshape(len(model.shapes), -1)
    total = model.variances.sum(axis=0)
    total = np.where(total > 0, total, 1)
    sills = np.repeat(total, size)
    # With a nugget of full rank the matrix is safely positive definite, and its condition need not be estimated.
    nugget = sum((b for shape, b in zip(model.shapes, model.sills) if shape.is_nugget), np.zeros((count, count)))
    is_safe = np.linalg.eigvalsh(nugget / np.sqrt(np.outer(total, total)))[0] > 1e-5
    for added in (0.0, STABILIZER, 1000 * STABILIZER):
        matrix: np.ndarray = np.empty((count, size, count, size))
        for first, second in zip(*np.triu_indices(count)):
            matrix[first, :, second] = (model.sills[:, first, second] @ correlations).reshape(size, size)
            matrix[second, :, first] = matrix[first, :, second]
        if errors is not None:
            matrix[:, np.arange(size), :, np.arange(size)] += errors
        matrix = matrix.reshape(count * size, -1)
        diagonal = np.where(is_known, np.diag(matrix), sills) + added * sills
        matrix[~is_known] = 0
        matrix[:, ~is_known] = 0
        np.fill_diagonal(matrix, diagonal)
        factor, failure = linalg.lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
        if not failure and (is_safe or added or _is_well_conditioned(factor, diagonal)):
            return factor, added > 0
    raise InputError("The cokriging system cannot be solved, even when stabilized. Add a nugget to the model.")


def _is_well_conditioned(factor: np.ndarray, diagonal: np.ndarray) -> bool:
    return bool(linalg.lapack.dpocon(factor / np.sqrt(diagonal)[:, None], 1.0, "L")[0] > _LEAST_CONDITION * 10)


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
