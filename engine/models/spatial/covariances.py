"""The candidate covariances, and their eigenvectors."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .places import Places

RANGE_COUNT = 8

RIVER_SHAPES = {
    "watercourse": (1.0, 0.0, 0.0),
    "tail-up": (0.0, 1.0, 0.0),
    "watercourse and tail-up": (0.5, 0.5, 0.0),
    "tail-up and overland": (0.0, 0.5, 0.5),
    "watercourse, tail-up and overland": (1 / 3, 1 / 3, 1 / 3),
}
"""The weights of three exponentials: of the distance by water; of that, along the flow only; and overland."""

_TIE_BREAKER = 1e-7


def _exponential(h: np.ndarray) -> np.ndarray:
    return np.exp(-3 * h)


def _matern_three_halves(h: np.ndarray) -> np.ndarray:
    t = 4.744 * h
    return (1 + t) * np.exp(-t)


def _matern_five_halves(h: np.ndarray) -> np.ndarray:
    t = 5.918 * h
    return (1 + t + t * t / 3) * np.exp(-t)


def _gaussian(h: np.ndarray) -> np.ndarray:
    return np.exp(-3 * h * h)


OVERLAND_SHAPES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "exponential": _exponential,
    "Matérn 3/2": _matern_three_halves,
    "Matérn 5/2": _matern_five_halves,
    "Gaussian": _gaussian,
}
"""Correlations of h = distance / range, from rough to smooth. Each falls to 0.05 at the range."""


class Covariance(NamedTuple):
    """A correlation function.

    Attributes:
        shape: one of `OVERLAND_SHAPES` or `RIVER_SHAPES`.
        step: the place of its range on the `Ladder`.
        ratio, degrees: the anisotropy, as in `Places.stretched`.
    """

    shape: str
    step: float
    ratio: float = 1.0
    degrees: float = 0.0

    @property
    def is_overland(self) -> bool:
        """Whether it depends on straight distances."""
        return self.shape in OVERLAND_SHAPES

    @property
    def is_rough(self) -> bool:
        """Whether it is an exponential, which falls steeply from the start."""
        return self.shape == "exponential" or not self.is_overland

    def among(self, places: Places, length: float) -> np.ndarray:
        """The correlations among the places, shape (n, n), for a range of this length."""
        if self.is_overland:
            distances = places.overland if self.ratio == 1 else places.stretched(self.ratio, self.degrees)
            # The cap keeps far pairs from underflowing, which is slow.
            return OVERLAND_SHAPES[self.shape](np.minimum(distances / length, 10))
        watercourse, tail_up, overland = RIVER_SHAPES[self.shape]
        by_water = _exponential(np.minimum(places.by_water / length, 10))
        by_land = _exponential(np.minimum(places.overland / length, 10))
        return (watercourse + tail_up * places.shared_flow) * by_water + overland * by_land


@dataclass(frozen=True)
class Ladder:
    """Ranges that rise geometrically, from `shortest` at step 0 to `longest` at step `RANGE_COUNT` - 1."""

    shortest: float
    longest: float

    @classmethod
    def over(cls, samples: Sequence[np.ndarray], resolution: float) -> Ladder:
        """From twice the median distance to the nearest other place, to twice the largest distance.

        Each sample is a square matrix of distances. The densest one sets the shortest range.
        """
        medians = []
        largest = 0.0
        for distances in samples:
            nearest = np.where(distances > resolution, distances, np.inf).min(axis=1)
            if np.isfinite(nearest).any():
                medians.append(float(np.median(nearest[np.isfinite(nearest)])))
                largest = max(largest, float(distances[np.isfinite(distances)].max()))
        return cls(2 * min(medians), 2 * largest) if medians else cls(1.0, 1.0)

    def at(self, step: float) -> float:
        """The range at a step, which need not be whole.

        >>> Ladder(1.0, 128.0).at(3.0)
        8.0
        """
        return self.shortest * 2 ** float(np.log2(self.longest / self.shortest) * step / (RANGE_COUNT - 1))


def eigenvectors(correlations: np.ndarray, removed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues, rising, and the eigenvectors of a correlation matrix among the contrasts left by `removed`.

    `removed` is orthonormal, of shape (n, q). The results have the shapes (n - q,) and (n, n - q).
    """
    size, count = removed.shape
    # Grids and repeated places tie eigenvalues, and rounding would then choose the eigenvectors, and so the p-value.
    matrix = correlations + np.diag(_TIE_BREAKER * (np.sqrt(2) * np.arange(size) ** 2 % 1))
    # This is P K P - n R R', with P = I - R R': the removed directions get the lowest eigenvalue, -n.
    half = matrix @ removed
    half -= removed @ (removed.T @ half - size * np.eye(count)) / 2
    update = half @ removed.T
    values, vectors = np.linalg.eigh(matrix - update - update.T)
    # Distances round the loops of a braided river can give eigenvalues a little below 0.
    return np.maximum(values[count:], 0.0), vectors[:, count:]
