"""The variances, ranges and anisotropies that make the data most likely.

Few sites leave the likelihood nearly flat, and its maximum then often has no nugget or an absurd range. Three weak
priors keep it off those edges (Chung et al. 2013). Each adds to the deviance:
- minus the logarithm of every structure's share of the variance;
- (d / s)², where d is how far ln(range) lies outside the ranges that the design shows well. s is 1.5 below them and
  0.7 above, where the data can hardly tell a longer range from a higher sill;
- (ln ratio)², for an anisotropy.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...runtime.libraries import optimize
from ...runtime.progress import Progress, silent
from ...space.sites import Sites
from ..model.shapes import Shape
from .likelihood import Likelihood

_SPREAD_BELOW = 1.5
_SPREAD_ABOVE = 0.7
_LOG_VARIANCE_LIMITS = (-12.0, 6.0)
_LOG_RATIO_LIMITS = (np.log(0.05), np.log(0.99))


@dataclass(frozen=True)
class Design:
    """The usual distance from a site to its nearest neighbour, and the largest distance between two sites."""

    spacing: float
    extent: float

    @classmethod
    def of(cls, xy: np.ndarray) -> Design:
        """Of different places (n, 2)."""
        sites = Sites.at(xy)
        return cls(float(np.median(sites.tree.query(xy, 2)[0][:, 1])), sites.extent)

    @property
    def well_shown(self) -> tuple[float, float]:
        """The shortest and the longest range on which the prior is flat."""
        return min(7 * self.spacing, self.extent / 3), self.extent / 3


@dataclass(frozen=True, eq=False)
class Estimate:
    """Shapes that k variables share, their variances (k, structures), and the deviance without the priors."""

    shapes: tuple[Shape, ...]
    variances: np.ndarray
    deviance: float = np.inf


@dataclass(frozen=True, eq=False)
class Evidence:
    """The likelihoods of k variables of variance about 1, and how much each counts, shape (k,)."""

    likelihoods: Sequence[Likelihood]
    weights: np.ndarray
    design: Design

    def at(self, shapes: Sequence[Shape], variances: np.ndarray) -> Estimate:
        """These numbers, with their deviance."""
        deviances = [one.deviance(shapes, own) for one, own in zip(self.likelihoods, variances)]
        return Estimate(tuple(shapes), variances, float(self.weights @ deviances))

    def maximized(self, start: Estimate, is_free: np.ndarray, progress: Progress = silent) -> Estimate:
        """Climb from `start` by L-BFGS-B. The variances are always free.

        Args:
            is_free: whether to estimate each structure's range, azimuth and ratio, shape (structures, 3).
        """
        numbers = np.array([[np.log(s.range or 1), np.radians(s.azimuth), np.log(s.ratio)] for s in start.shapes])
        count = start.variances.size
        deviances = {}

        def unpacked(x: np.ndarray) -> tuple[tuple[Shape, ...], np.ndarray]:
            numbers[is_free] = x[count:]
            shapes = tuple(map(_moved, start.shapes, numbers, is_free))
            return shapes, np.exp(x[:count]).reshape(start.variances.shape)

        def objective(x: np.ndarray) -> tuple[float, np.ndarray]:
            progress(0.0)
            shapes, variances = unpacked(x)
            found = [one.with_slopes(shapes, own) for one, own in zip(self.likelihoods, variances)]
            deviance = deviances[x.tobytes()] = float(self.weights @ [one.value for one in found])
            shares = variances / variances.sum(axis=1, keepdims=True)
            by_variance = np.array([one.by_variance for one in found]) * variances + len(shapes) * shares - 1
            penalty, by_shape = self._shape_prior(numbers, is_free)
            by_shape += np.tensordot(self.weights, [one.by_shape for one in found], 1)
            penalty -= self.weights @ np.log(shares).sum(axis=1)
            return deviance + penalty, np.r_[(self.weights[:, None] * by_variance).ravel(), by_shape[is_free]]

        range_limits = np.log([self.design.spacing / 10, 3 * self.design.extent])
        shape_limits = np.tile([range_limits, (-10, 10), _LOG_RATIO_LIMITS], (len(numbers), 1, 1))[is_free]
        limits = np.vstack([np.tile(_LOG_VARIANCE_LIMITS, (count, 1)), shape_limits])
        first = np.clip(np.r_[np.log(start.variances).ravel(), numbers[is_free]], *limits.T)
        # The search's first step has the length of the gradient, which grows with the number of sites.
        size = sum(len(group.rows) for group in self.likelihoods[0].groups) / 4

        def scaled(x: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = objective(x)
            return value / size, gradient / size

        options = {"ftol": 0.003 / size, "gtol": 0.05 / size, "maxiter": 60}
        best = optimize.minimize(scaled, first, jac=True, method="L-BFGS-B", bounds=limits, options=options).x
        if best.tobytes() not in deviances:
            objective(best)
        return Estimate(*unpacked(best), deviances[best.tobytes()])

    def with_best_variances(self, start: Estimate, progress: Progress = silent) -> Estimate:
        """The shapes stay as they are."""
        return self.maximized(start, np.zeros((len(start.shapes), 3), bool), progress)

    def _shape_prior(self, numbers: np.ndarray, is_free: np.ndarray) -> tuple[float, np.ndarray]:
        """The penalty on (ln range, azimuth, ln ratio) of shape (structures, 3), and its gradient."""
        mean_range = numbers[:, 0] + numbers[:, 2] / 2
        excess = is_free[:, 0] * (mean_range - np.clip(mean_range, *np.log(self.design.well_shown)))
        spread = np.where(excess > 0, _SPREAD_ABOVE, _SPREAD_BELOW)
        beyond = excess / spread
        stretch = is_free[:, 2] * numbers[:, 2]
        by_range = 2 * beyond / spread
        gradient = np.column_stack([by_range, np.zeros(len(numbers)), by_range / 2 + 2 * stretch])
        return float(beyond @ beyond + stretch @ stretch), gradient


def _moved(shape: Shape, numbers: np.ndarray, is_free: np.ndarray) -> Shape:
    return replace(
        shape,
        range=float(np.exp(numbers[0])) if is_free[0] else shape.range,
        azimuth=float(np.degrees(numbers[1]) % 180) if is_free[1] else shape.azimuth,
        ratio=float(np.exp(numbers[2])) if is_free[2] else shape.ratio,
    )
