"""The covariance of the spatial term: an average of many candidates, each weighted by how well it fits."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...runtime.libraries import spatial
from ...runtime.progress import Progress, tracked
from ...space.sites import Sites
from ..spatial.covariances import OVERLAND_SHAPES
from .distributions import Distribution

_SHAPES = ("exponential", "Gaussian")  # their averages stand in for the shapes between
_RATIOS = np.geomspace(1e-4, 1e3, 64)  # of the spatial variance to the dispersion
_NEGLIGIBLE = 1e-6  # of the spatial variance
_DISPERSION_LIMITS = {"normal": (0, np.inf), "poisson": (1, np.inf)}


@dataclass(frozen=True)
class Patchiness:
    """A correlation that falls to 0.05 at the distance `reach`."""

    shape: str
    reach: float

    def correlation(self, distance: np.ndarray) -> np.ndarray:
        """At these distances."""
        return OVERLAND_SHAPES[self.shape](distance / self.reach)


@dataclass(frozen=True, eq=False)
class AverageCovariance:
    """C(d) = the sum of variances[k] x the correlation of candidates[k].

    Attributes:
        dispersion: the mean of those that go with the candidates.
        disagreement: the covariance of the coefficients among the candidates, shape (m, m).
        doubt: for each coefficient, how much its variance differs among the candidates, as 1 / df of a chi-square.
    """

    candidates: Sequence[Patchiness]
    variances: np.ndarray
    dispersion: float
    disagreement: np.ndarray
    doubt: np.ndarray

    @property
    def variance(self) -> float:
        """C(0)."""
        return float(self.variances.sum())

    @property
    def typical_reach(self) -> float:
        """The geometric mean of the candidates' ranges, by their share of the variance."""
        return float(np.exp(np.average(np.log([one.reach for one in self.candidates]), weights=self.variances)))

    def at(self, distance: np.ndarray) -> np.ndarray:
        """C at these distances."""
        total = np.zeros(distance.shape)
        for candidate, variance in zip(self.candidates, self.variances):
            if variance > _NEGLIGIBLE * self.variance:
                total += variance * candidate.correlation(distance)
        return total

    def between(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """C between two sets of embedded points, shape (first, second)."""
        return self.at(spatial.distance.cdist(first, second))


def candidate_patchiness(sites: Sites) -> list[Patchiness]:
    """Each shape, at ranges that about double from twice the spacing of the sites to twice their extent."""
    places = sites.locations.sites
    spacing = float(np.median(places.tree.query(places.tree.data, 2)[0][:, 1]))
    count = int(np.clip(np.ceil(np.log2(places.extent / spacing) + 0.01), 4, 10))
    reaches = np.geomspace(2 * spacing, 2 * places.extent, count)
    candidates = [Patchiness(shape, reach) for shape in _SHAPES for reach in reaches]
    # Records at one spot can share a lasting difference from even the nearest other site.
    return candidates + [Patchiness(_SHAPES[0], spacing / 100)] * (len(places) < len(sites))


def average_covariance(
    candidates: Sequence[Patchiness],
    distances: Sequence[np.ndarray],
    tables: Sequence[np.ndarray],
    weights: Sequence[np.ndarray],
    distribution: Distribution,
    progress: Progress,
) -> AverageCovariance:
    """The posterior mean covariance of u in z = X b + u + e, with var(u) = r phi R and var(e) = phi / w.

    Each correlation R and ratio r is weighted by its prior and its restricted likelihood (Harville 1974), at the
    likeliest dispersion phi. Averaging, where the best alone would do for a map, keeps the doubt about the range in
    the intervals (Handcock & Stein 1993). The sites come in blocks, which are taken as independent.

    Args:
        distances: for each block of k sites, shape (k, k).
        tables: for each block, the m columns of X and then z; shape (k, m + 1).
        weights: for each block, w; shape (k,).
    """
    df = sum(map(len, tables)) - (tables[0].shape[1] - 1)
    terms = [
        _likelihood_terms(candidate, distances, tables, weights)
        for candidate in tracked(candidates, len(candidates), progress, every=1)
    ]
    determinants, squares, coefficients, unscaled = map(np.array, zip(*terms))
    dispersion = np.clip(squares / df, *_DISPERSION_LIMITS.get(distribution.name, (1, 1)))
    variance = _RATIOS * dispersion
    log_posterior = (
        _log_prior(variance, distribution) - (determinants + df * np.log(dispersion) + squares / dispersion) / 2
    )
    posterior = np.exp(log_posterior - log_posterior.max())
    posterior /= posterior.sum()
    departures = coefficients - np.einsum("kr,krm->m", posterior, coefficients)
    errors = dispersion[:, :, None] * unscaled
    mean_errors = np.einsum("kr,krm->m", posterior, errors)
    return AverageCovariance(
        candidates,
        variances=(posterior * variance).sum(axis=1),
        dispersion=float((posterior * dispersion).sum()),
        disagreement=np.tensordot(posterior[:, :, None] * departures, departures, axes=([0, 1], [0, 1])),
        doubt=np.einsum("kr,krm->m", posterior, np.square(errors / mean_errors - 1)) / 2,
    )


def _log_prior(variance: np.ndarray, distribution: Distribution) -> np.ndarray:
    """The density on the logarithmic steps of `_RATIOS`.

    For measurements, every spatial share of the variance is equally likely. On the log and logit scales, the
    standard deviation is exponential with a mean of 1 (after Simpson et al. 2017).
    """
    if distribution.name == "normal":
        return np.log(_RATIOS / (1 + _RATIOS) ** 2)
    return np.log(variance) / 2 - np.sqrt(variance)


def _likelihood_terms(
    candidate: Patchiness, distances: Sequence[np.ndarray], tables: Sequence[np.ndarray], weights: Sequence[np.ndarray]
) -> tuple[np.ndarray, ...]:
    """For each of `_RATIOS`, with V = r R + 1 / w: log|V| + log|X'V^-1 X|, the GLS sum of squares, b, and
    the diagonal of (X'V^-1 X)^-1.

    The first is up to a constant. One decomposition of R serves all the ratios.
    """
    width = tables[0].shape[1]
    determinant = np.zeros(len(_RATIOS))
    products = np.zeros((len(_RATIOS), width, width))
    for distance, table, weight in zip(distances, tables, weights):
        root = np.sqrt(weight)[:, None]
        eigenvalues, vectors = np.linalg.eigh(root * candidate.correlation(distance) * root.T)
        turned = vectors.T @ (root * table)
        variances = 1 + np.outer(_RATIOS, np.maximum(eigenvalues, 0))
        determinant += np.log(variances).sum(axis=1)
        products += (turned.T / variances[:, None, :]) @ turned
    # The last pivot of the Cholesky factor is what X leaves of z.
    pivots = np.square(np.diagonal(np.linalg.cholesky(products), axis1=1, axis2=2))
    inverse = np.linalg.inv(products[:, :-1, :-1])
    coefficients = np.einsum("rmk,rk->rm", inverse, products[:, :-1, -1])
    determinant += np.log(pivots[:, :-1]).sum(axis=1)
    return determinant, pivots[:, -1], coefficients, np.diagonal(inverse, axis1=1, axis2=2)
