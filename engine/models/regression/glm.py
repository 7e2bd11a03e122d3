"""The plain generalized linear model, which takes the sites as independent."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...runtime.libraries import Deferred, special
from ...runtime.progress import Progress, silent
from .distributions import Distribution

_optimize = Deferred("scipy.optimize")

LEAST_CLUMPING = 1e-6
MOST_CLUMPING = 1e3
_MOST_STEPS = 200
_SETTLED = 1e-9  # a change in eta
_LEVELLED = 1e-13  # a relative change in the deviance
_RUNNING = 0.1  # a change in eta that no longer lowers the deviance


@dataclass(frozen=True, eq=False)
class RegressionFit:
    """A fit of m columns at n sites.

    Attributes:
        coefficients: shape (m,), with `covariance` of shape (m, m).
        eta: the link of each site's fitted mean, with its offset; shape (n,).
        dispersion: the factor on the distribution's variance. For the normal it is the residual variance.
        df: the degrees of freedom of Student's t for all the intervals, or for each; infinite for the normal quantile.
    """

    distribution: Distribution
    coefficients: np.ndarray
    covariance: np.ndarray
    eta: np.ndarray
    dispersion: float
    df: float | np.ndarray

    @property
    def fitted(self) -> np.ndarray:
        """The mean at each site."""
        return self.distribution.mean(self.eta)

    def pearson_residuals(self, y: np.ndarray) -> np.ndarray:
        """(y - mu) / the standard deviation that the model gives y."""
        return (y - self.fitted) / np.sqrt(self.dispersion * self.distribution.variance(self.fitted))


class Separation(ArithmeticError):
    """The likelihood has no maximum: it keeps rising as the coefficients move along `direction`, shape (m,)."""

    def __init__(self, direction: np.ndarray) -> None:
        super().__init__("The coefficients have no finite estimate.")
        self.direction = direction


def fit_glm(
    y: np.ndarray, columns: np.ndarray, offset: np.ndarray, name: str, progress: Progress = silent
) -> RegressionFit:
    """Maximum likelihood for link(mean of y) = X b + offset (McCullagh & Nelder 1989).

    The covariance of b is dispersion (X'WX)^-1, with W Fisher's information at each site. The negative binomial's
    clumping is fitted in turn with b, and then taken as known (Venables & Ripley 2002).

    Args:
        y, offset: shape (n,).
        columns: X, of full rank and with the intercept's column of ones; shape (n, m).
        name: one of `DISTRIBUTIONS`.

    Raises:
        Separation: if the columns tell the zeros from the other values without error.

    >>> fit_glm(np.array([1.0, 3.0]), np.ones((2, 1)), np.zeros(2), "poisson").fitted.round(9).tolist()
    [2.0, 2.0]
    """
    distribution = Distribution(name)
    coefficients = np.linalg.lstsq(columns, distribution.first_guess(y) - offset, rcond=None)[0]
    coefficients = _newton(y, columns, offset, distribution, coefficients, progress)
    for _ in range(_MOST_STEPS if name == "negative-binomial" else 0):
        before = distribution.clumping
        clumping = _likeliest_clumping(y, distribution.mean(columns @ coefficients + offset))
        distribution = replace(distribution, clumping=clumping)
        coefficients = _newton(y, columns, offset, distribution, coefficients, progress)
        if abs(clumping - before) <= 1e-7 * max(clumping, 1e-2):
            break
    eta = columns @ coefficients + offset
    weight = distribution.score_and_curvature(distribution.mean(eta), eta)[1]
    df = len(y) - columns.shape[1] if name == "normal" else np.inf
    dispersion = distribution.deviance(y, eta) / df if name == "normal" else 1.0
    root = np.linalg.pinv(np.linalg.qr(np.sqrt(weight)[:, None] * columns, mode="r"))
    return RegressionFit(distribution, coefficients, dispersion * root @ root.T, eta, dispersion, df)


def _newton(
    y: np.ndarray,
    columns: np.ndarray,
    offset: np.ndarray,
    distribution: Distribution,
    coefficients: np.ndarray,
    progress: Progress,
) -> np.ndarray:
    """Iteratively reweighted least squares from `coefficients`, halving any step that raises the deviance."""
    eta = columns @ coefficients + offset
    deviance = distribution.deviance(y, eta)
    for _ in range(_MOST_STEPS):
        progress(0.0)
        score, curvature = distribution.score_and_curvature(y, eta)
        root = np.sqrt(curvature)
        step = np.linalg.lstsq(root[:, None] * columns, score / root, rcond=None)[0]
        change = columns @ step
        if distribution.name == "normal" or np.abs(change).max() < _SETTLED:
            return coefficients + step
        # score'change is the fall in deviance that the step promises.
        if score @ change <= _LEVELLED * (deviance + 1):
            if np.abs(change).max() > _RUNNING:
                raise Separation(step)
            return coefficients + step
        length = 1.0
        while length > 1e-9 and distribution.deviance(y, eta + length * change) > deviance * (1 + 1e-12):
            length /= 2
        coefficients = coefficients + length * step
        eta = eta + length * change
        deviance = distribution.deviance(y, eta)
    raise Separation(coefficients)


def _likeliest_clumping(y: np.ndarray, mean: np.ndarray) -> float:
    def slope(log_clumping: float) -> float:
        """Of the log-likelihood, in theta."""
        theta = np.exp(-log_clumping)
        gammas = special.digamma(y + theta) - special.digamma(theta)
        return float((gammas - np.log1p(mean / theta) + (mean - y) / (mean + theta)).sum())

    low, high = np.log([LEAST_CLUMPING, MOST_CLUMPING])
    # The first test is the slope at the Poisson, which `slope` would lose to rounding.
    if (np.square(y - mean) - y).sum() <= 0 or slope(low) >= 0:
        return 0.0
    return MOST_CLUMPING if slope(high) <= 0 else float(np.exp(_optimize.brentq(slope, low, high, xtol=1e-10)))
