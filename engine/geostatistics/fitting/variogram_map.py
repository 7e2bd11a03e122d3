"""The variogram map: half the mean squared difference of two samples, by their offset east and north."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...space.pairs import all_pairs
from ..model.samples import Samples
from .lags import by_priority

_MOST_SITES = 1500
_FEWEST_PAIRS = 5
_PAIRS_PER_CELL = 40


@dataclass(frozen=True, eq=False)
class VariogramMap:
    """Square cells of offsets from -reach to reach, rows from north to south; NaN where pairs are too few."""

    gamma: np.ndarray
    reach: float


def variogram_map(samples: Samples, variable: int, reach: float) -> VariogramMap:
    """Of one variable's working values, from a random part of the sites if they are many.

    Each pair counts at its offset and at the opposite one. More pairs make finer cells.
    """
    rows = np.flatnonzero(np.isfinite(samples.values[:, variable]))
    rows = rows[by_priority(samples.sites.xy[rows])[:_MOST_SITES]]
    sites = samples.sites.take(rows)
    pairs, distances = all_pairs(sites, reach)
    first, second = pairs[distances > sites.resolution].T
    xy = sites.surface.conformal(sites.xy)
    east, north = (xy[first] - xy[second]).T
    values = samples.values[rows, variable]
    cells = 2 * int(np.clip(np.sqrt(len(first) / _PAIRS_PER_CELL / 2), 3, 12)) + 1
    edges = np.linspace(-reach, reach, cells + 1)
    counts, sums = (
        np.histogram2d(-north, east, [edges, edges], weights=weights)[0]
        for weights in (None, (values[first] - values[second]) ** 2 / 2)
    )
    counts = counts + counts[::-1, ::-1]
    sums = sums + sums[::-1, ::-1]
    return VariogramMap(sums / np.where(counts >= _FEWEST_PAIRS, counts, np.nan), reach)


def thinned(samples: Samples, most: int) -> Samples:
    """At most so many of the sites, chosen at random, for a picture."""
    rows = by_priority(samples.sites.xy)[:most]
    return replace(samples, sites=samples.sites.take(rows), values=samples.values[rows])
