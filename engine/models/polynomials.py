"""Polynomials of the coordinates."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..space.sites import Sites
from .design import DesignMatrix

_STRAIGHT = 1e-3  # sites this much narrower than long are a transect, and their width is rounding


@dataclass(frozen=True, eq=False)
class Polynomial:
    """The terms up to a degree, without the constant, in the sites' principal axes: two, or one on a transect."""

    degree: int
    centre: np.ndarray
    axes: np.ndarray

    @classmethod
    def over(cls, xy: np.ndarray, degree: int) -> Polynomial:
        """For points on a plane. Scaling the axes keeps large coordinates from swamping the higher powers."""
        centre = xy.mean(axis=0)
        axes = np.linalg.eigh((xy - centre).T @ (xy - centre))[1][:, ::-1]
        reach = np.abs((xy - centre) @ axes).max(axis=0)
        is_real = reach > _STRAIGHT * reach[0]
        return cls(degree, centre, axes[:, is_real] / reach[is_real])

    @property
    def powers(self) -> list[tuple[int, ...]]:
        """The power of each axis in each term, by rising degree."""
        degrees = range(1, self.degree + 1)
        dimension = self.axes.shape[1]
        if dimension == 2:
            return [(total - second, second) for total in degrees for second in range(total + 1)]
        return [(total,) for total in degrees if dimension]

    def terms(self, xy: np.ndarray) -> np.ndarray:
        """The terms at these points, shape (points, terms)."""
        along = (xy - self.centre) @ self.axes
        return np.column_stack([np.empty((len(xy), 0)), *((along**powers).prod(axis=1) for powers in self.powers)])


def trend_terms(sites: Sites, degree: int) -> DesignMatrix:
    """The columns of a trend over the sites. Longitude and latitude are first laid on a plane.

    >>> trend_terms(Sites.at([[0, 0], [1, 0], [0, 2]]), 2).width
    5
    """
    xy = sites.surface.conformal(sites.xy)
    values = Polynomial.over(xy, degree).terms(xy)
    names = tuple(f"trend term {number + 1}" for number in range(values.shape[1]))
    return DesignMatrix(values, names, ("trend",) * len(names))
