"""The restricted likelihood of one variable (Patterson & Thompson 1971), summed over groups of sites.

In a group, z has the mean F b with b unknown, and the covariance C = sum of v_s rho_s + diag(error variances). With
P = C⁻¹ - C⁻¹ F (F' C⁻¹ F)⁻¹ F' C⁻¹, the deviance is ln|C| + ln|F' C⁻¹ F| + z' P z, and its change for a small
change dC is the trace of (P - P z z' P) dC.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...runtime.libraries import linalg, spatial
from ..model.shapes import Shape

_STEP = 1e-6  # of the range, for the slope of a correlation function
_JITTER = 1e-7  # of the sill, so that a model without a nugget can be factored


@dataclass(frozen=True, eq=False)
class Deviance:
    """Minus twice the log likelihood, and its slopes.

    Attributes:
        by_variance: for the variance of each structure, shape (structures,).
        by_shape: for each structure's ln range, azimuth in radians and ln ratio, shape (structures, 3).
    """

    value: float
    by_variance: np.ndarray
    by_shape: np.ndarray


@dataclass(frozen=True, eq=False)
class Group:
    """Some of the sites, an orthonormal basis (m, q) of their mean, and where their pairs are in the list of all."""

    rows: np.ndarray
    basis: np.ndarray
    pairs: slice


class Likelihood:
    """Of values (n,) at points (n, 2), given the terms (n, q) of their mean and the variances (n,) of their errors."""

    def __init__(
        self, xy: np.ndarray, values: np.ndarray, terms: np.ndarray, errors: np.ndarray, groups: Sequence[np.ndarray]
    ) -> None:
        self.values = values
        self._xy = xy
        self._errors = errors
        self.groups: list[Group] = []
        offsets = []
        start = 0
        for rows in groups:
            first, second = np.triu_indices(len(rows), 1)
            offsets.append(xy[rows[first]] - xy[rows[second]])
            self.groups.append(Group(rows, linalg.orth(terms[rows], 1e-9), slice(start, start + len(first))))
            start += len(first)
        self._east, self._north = np.vstack(offsets).T.copy()
        self._length = np.hypot(self._east, self._north)

    def deviance(self, shapes: Sequence[Shape], variances: np.ndarray) -> float:
        """The deviance alone."""
        return sum(value for _, value in self._solved(shapes, variances, self._correlations(shapes)))

    def with_slopes(self, shapes: Sequence[Shape], variances: np.ndarray) -> Deviance:
        """The deviance and its gradient."""
        correlations = self._correlations(shapes)
        total = 0.0
        on_diagonal = 0.0
        by_pair = np.empty(len(self._length))
        for group, (precision, value) in zip(self.groups, self._solved(shapes, variances, correlations)):
            weights = precision @ self.values[group.rows]
            precision -= np.outer(weights, weights)
            total += value
            on_diagonal += np.trace(precision)
            by_pair[group.pairs] = spatial.distance.squareform(precision, checks=False)
        by_pair *= 2  # each pair stands twice in the matrix
        by_variance = np.full(len(shapes), on_diagonal)
        by_shape = np.zeros((len(shapes), 3))
        for index, correlation in correlations.items():
            by_variance[index] += by_pair @ correlation
            by_shape[index] = variances[index] * self._shape_slopes(shapes[index], correlation, by_pair)
        return Deviance(total, by_variance, by_shape)

    def left_out(self, shapes: Sequence[Shape], variances: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Sites, and each one's value less its estimate from the rest of its first group, with that error's variance.

        The error is (P z)_i / P_ii and its variance 1 / P_ii (Dubrule 1983).
        """
        parts = []
        for group, (precision, _) in zip(self.groups, self._solved(shapes, variances, self._correlations(shapes))):
            diagonal = np.maximum(np.diag(precision), 1e-12)
            parts.append((group.rows, precision @ self.values[group.rows] / diagonal, 1 / diagonal))
        rows, errors, spreads = map(np.concatenate, zip(*parts))
        rows, first = np.unique(rows, return_index=True)
        return rows, errors[first], spreads[first]

    def precision(self, number: int, shapes: Sequence[Shape], variances: np.ndarray) -> np.ndarray:
        """The matrix P of one group."""
        group = self.groups[number]
        covariance = sum(variance * shape.among(self._xy[group.rows]) for shape, variance in zip(shapes, variances))
        return self._inverted(group, np.asarray(covariance), variances.sum())[0]

    def _correlations(self, shapes: Sequence[Shape]) -> dict[int, np.ndarray]:
        return {
            k: shape.family.correlation(self._scaled(shape)) for k, shape in enumerate(shapes) if not shape.is_nugget
        }

    def _scaled(self, shape: Shape) -> np.ndarray:
        """The length of every pair, in ranges."""
        if shape.ratio == 1:
            return self._length / shape.range
        along, across = self._turned(shape)
        return np.sqrt(along * along + across * across)

    def _turned(self, shape: Shape) -> tuple[np.ndarray, np.ndarray]:
        (east_along, east_across), (north_along, north_across) = shape.to_unit_range
        along = self._east * east_along + self._north * north_along
        across = self._east * east_across + self._north * north_across
        return along, across

    def _shape_slopes(self, shape: Shape, correlation: np.ndarray, by_pair: np.ndarray) -> np.ndarray:
        scaled = self._scaled(shape)
        by_length = by_pair * (shape.family.correlation(scaled + _STEP) - correlation) / _STEP
        by_range = -by_length @ scaled
        if shape.ratio == 1:
            return np.array([by_range, 0, 0])
        along, across = self._turned(shape)
        by_length *= across / np.maximum(scaled, 1e-100)
        return np.array([by_range, (shape.ratio - 1 / shape.ratio) * by_length @ along, -by_length @ across])

    def _solved(
        self, shapes: Sequence[Shape], variances: np.ndarray, correlations: dict[int, np.ndarray]
    ) -> list[tuple[np.ndarray, float]]:
        """P and the deviance of each group."""
        covariances = np.zeros(len(self._length))
        for index, correlation in correlations.items():
            covariances += variances[index] * correlation
        matrices = (spatial.distance.squareform(covariances[group.pairs], checks=False) for group in self.groups)
        return [self._inverted(group, matrix, variances.sum()) for group, matrix in zip(self.groups, matrices)]

    def _inverted(self, group: Group, covariance: np.ndarray, sill: float) -> tuple[np.ndarray, float]:
        """P and the deviance, from the covariances between a group's sites, which are overwritten."""
        np.fill_diagonal(covariance, sill * (1 + _JITTER) + self._errors[group.rows])
        factor = linalg.lapack.dpotrf(covariance.T, lower=True, overwrite_a=True)[0]
        log_determinant = 2 * np.log(np.diag(factor)).sum()
        lower = linalg.lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
        precision = lower + lower.T
        np.fill_diagonal(precision, np.diag(lower))
        weighted = precision @ group.basis
        information = group.basis.T @ weighted
        precision -= np.dot(weighted @ np.linalg.inv(information), weighted.T)
        values = self.values[group.rows]
        return precision, log_determinant + np.linalg.slogdet(information)[1] + values @ precision @ values
