"""The ground that a survey covers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...runtime.libraries import spatial
from ...space.sites import Sites

_PROBES = 400
_THIN = 1e-3  # of its length; a survey that is narrower is a transect
_IRRATIONALS = np.array([0.7548776662466927, 0.5698402909980532])  # their multiples fill a square evenly


@dataclass(frozen=True, eq=False)
class Ground:
    """How far a survey speaks, and typical places between its sites.

    Attributes:
        reach: far enough from the sites to fill their ordinary gaps, but not the bays and corners of their outline.
        probes: points spread evenly over those gaps, shape (m, 2). A transect has none.
    """

    reach: float
    probes: np.ndarray

    @classmethod
    def of(cls, sites: Sites) -> Ground:
        """Of sites on a plane.

        The reach is twice the distance within which nine in ten sites have a neighbour. For sites in pairs or on
        tracks that is too little, so it is at least the median over the sites of their longest Delaunay edge.
        """
        places = sites.locations.sites
        reach = 2 * np.quantile(places.tree.query(places.xy, 2)[0][:, 1], 0.9)
        across, along = np.ptp(places.principal_coordinates(), axis=0)
        if across <= _THIN * along:
            return cls(float(f"{reach:.2g}"), np.empty((0, 2)))
        corners = spatial.Delaunay(places.xy - places.xy.mean(axis=0), qhull_options="QJ").simplices
        following = np.roll(corners, 1, axis=1)
        edges = places.distance(corners.ravel(), following.ravel())
        longest = np.zeros(len(places))
        np.maximum.at(longest, np.r_[corners.ravel(), following.ravel()], np.tile(edges, 2))
        reach = max(reach, np.median(longest))
        is_gap = edges.reshape(-1, 3).max(axis=1) <= 2 * reach
        return cls(float(f"{reach:.2g}"), _spread_over(places.xy[corners[is_gap]]))


def _spread_over(triangles: np.ndarray) -> np.ndarray:
    """Points in triangles (t, 3, 2), as many in each as suits its area."""
    if not len(triangles):
        return np.empty((0, 2))
    sides = triangles[:, 1:] - triangles[:, :1]
    areas = np.abs(np.linalg.det(sides))
    order = np.argsort(areas)
    totals = np.cumsum(areas[order])
    chosen = order[np.searchsorted(totals, (np.arange(_PROBES) + 0.5) / _PROBES * totals[-1])]
    steps = np.outer(np.arange(1, _PROBES + 1), _IRRATIONALS) % 1
    steps = np.where(steps.sum(axis=1, keepdims=True) > 1, 1 - steps, steps)
    return triangles[chosen, 0] + np.einsum("ms,msd->md", steps, sides[chosen])
