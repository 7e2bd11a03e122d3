"""A picture of values that exist only at the sites."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..runtime.progress import blocks
from ..space.sites import Sites

NEIGHBOURS = 16


def interpolator(sites: Sites, values: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """The function that takes points (m, 2) on the sites' plane to values (m, k), given values (n, k) at the sites.

    It is a linear radial basis on the nearest sites: exact at them, with nothing to tune, and sound on a transect.
    Sites at one spot are averaged.

    >>> interpolator(Sites.at([[0, 0], [4, 0]]), np.array([[0.0], [8.0]]))(np.array([[1.0, 0]])).tolist()
    [[2.0]]
    """
    places = sites.locations.sites
    place = sites.locations.of_site
    means = np.column_stack([np.bincount(place, column) for column in values.T]) / np.bincount(place)[:, None]
    count = min(NEIGHBOURS, len(places))
    unit = places.extent or 1.0

    def at(xy: np.ndarray) -> np.ndarray:
        result = np.empty((len(xy), means.shape[1]))
        for block in blocks(len(xy), 4096):
            gaps, near = (part.reshape(-1, count) for part in places.tree.query(xy[block], count))
            x, y = places.xy[near].transpose(2, 0, 1)
            system = np.ones((len(near), count + 1, count + 1))
            system[:, :-1, :-1] = np.hypot(x[:, :, None] - x[:, None], y[:, :, None] - y[:, None]) / unit
            system[:, -1, -1] = 0
            weights = np.linalg.solve(system, np.column_stack([gaps / unit, np.ones(len(near))])[:, :, None])
            result[block] = (weights[:, :-1] * means[near]).sum(axis=1)
        return result

    return at
