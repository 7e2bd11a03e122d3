"""How a response scatters about its mean, and how that mean depends on the linear predictor eta."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...runtime.libraries import special

_LARGEST_ETA = 40.0  # keeps exp from overflowing while a fit is still far off
_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(15)
_NODE_WEIGHTS = _NODE_WEIGHTS / _NODE_WEIGHTS.sum()


@dataclass(frozen=True)
class Distribution:
    """One of `DISTRIBUTIONS`, with its usual link (McCullagh & Nelder 1989).

    Attributes:
        name: normal (identity link), poisson or negative-binomial (log link), or binomial (logit link).
        clumping: k in the variance of counts, mu + k mu². It is 0 for the Poisson, and 1 / theta in R.
    """

    name: str
    clumping: float = 0.0

    @property
    def is_count(self) -> bool:
        """Whether the link is the logarithm."""
        return self.name in ("poisson", "negative-binomial")

    def link(self, mean: np.ndarray) -> np.ndarray:
        """eta, from the mean."""
        if self.name == "normal":
            return mean
        return np.log(mean) if self.is_count else special.logit(np.clip(mean, 1e-16, 1 - 1e-16))

    def mean(self, eta: np.ndarray) -> np.ndarray:
        """The mean, from eta."""
        if self.name == "normal":
            return eta
        bounded = np.clip(eta, -_LARGEST_ETA, _LARGEST_ETA)
        return np.exp(bounded) if self.is_count else special.expit(bounded)

    def variance(self, mean: np.ndarray) -> np.ndarray:
        """The variance at this mean; for the normal, 1."""
        if self.name == "normal":
            return np.ones_like(mean)
        return mean + self.clumping * mean**2 if self.is_count else np.maximum(mean * (1 - mean), 1e-18)

    def first_guess(self, y: np.ndarray) -> np.ndarray:
        """A finite eta near each observation."""
        if self.name == "normal":
            return y
        return self.link(y + 0.5 if self.is_count else (y + 0.5) / 2)

    def score_and_curvature(self, y: np.ndarray, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first derivative of each site's log-likelihood in eta, and minus the second."""
        mean = self.mean(eta)
        if not self.clumping:
            return y - mean, self.variance(mean)
        excess = 1 + self.clumping * mean
        return (y - mean) / excess, mean * (1 + self.clumping * y) / excess**2

    def deviance(self, y: np.ndarray, eta: np.ndarray) -> float:
        """Twice the log-likelihood that the fit falls short of a perfect one.

        >>> round(Distribution("binomial").deviance(np.array([0.0, 1.0]), np.zeros(2)), 4)
        2.7726
        """
        mean = self.mean(eta)
        if self.name == "normal":
            return float(np.square(y - mean).sum())
        if self.name == "binomial":
            return 2 * float(np.logaddexp(0, np.where(y > 0, -eta, eta)).sum())
        k = self.clumping
        shortfall = (y + 1 / k) * (np.log1p(k * y) - np.log1p(k * mean)) if k else y - mean
        return 2 * float((special.xlogy(y, y / mean) - shortfall).sum())


def count_log_likelihood(y: np.ndarray, mean: np.ndarray, clumping: float) -> np.ndarray:
    """The negative binomial's at each site; with a clumping of 0, the Poisson's.

    >>> count_log_likelihood(np.array([0.0]), np.array([1.0]), 1.0).round(4).tolist()
    [-0.6931]
    """
    common = special.xlogy(y, mean) - special.gammaln(y + 1)
    if not clumping:
        return common - mean
    theta = 1 / clumping
    rising = special.gammaln(y + theta) - special.gammaln(theta) - y * np.log(theta)
    return common + rising - (y + theta) * np.log1p(clumping * mean)


def spread_about(eta: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """The Gauss-Hermite points of a normal eta at each of n sites, shape (n, points). `averaged` sums over them."""
    return eta[:, None] + np.sqrt(variance)[:, None] * _NODES


def averaged(values: np.ndarray) -> np.ndarray:
    """The expectation, shape (n,), of values at the points of `spread_about`.

    >>> averaged(spread_about(np.array([1.0]), np.array([4.0])) ** 2).round(9).tolist()
    [5.0]
    """
    return values @ _NODE_WEIGHTS
