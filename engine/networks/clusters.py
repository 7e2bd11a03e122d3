"""What the positions alone tell of a design: repeated visits, tight clusters and uneven spacing.

All three are read from the links of the shortest tree that joins the places. Close groups show there as many short
links, set apart from the long ones between the groups.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..runtime.arrays import smallest_per_group
from ..space.graphs import connected_pieces
from ..space.sites import Sites
from .triangulation import spanning_tree

_MANY_REPEATS = 1.1  # records for each group
_LEAST_SEPARATION = 3.5  # the usual link between groups, over the longest within one
_FAR_APART = 15  # the usual link between groups, over their scatter
_UNEVEN = 6  # the longest link over the median; scattered sites give 2 to 4

_LEAST_SITES = 6
_GPS_SCATTER = 8.0  # metres, as a standard deviation in each direction
_LEAST_SPACING = 40.0  # metres, for sites that a GPS tells apart
_METRES = {"feet": 0.3048, "km": 1000.0}


@dataclass(frozen=True, eq=False)
class Grouping:
    """Records in groups.

    Attributes:
        of_record: the group of each record, numbered from 0 in the order of their first records.
        central: for each group, the record nearest to its centre.
        scatter: the standard deviation of the records about their group's centre, in each direction.
        spacing: the median link between the groups; NaN if that was not measured.
    """

    of_record: np.ndarray
    central: np.ndarray
    scatter: float
    spacing: float = np.nan

    @classmethod
    def of(cls, records: Sites, labels: np.ndarray, spacing: float = np.nan) -> Grouping:
        """The groups of the records that share a label."""
        _, first, group = np.unique(labels, return_index=True, return_inverse=True)
        group = np.argsort(np.argsort(first))[group]
        distances = _off_centre(records, group)
        # Two records are equally central, and the choice between them must not depend on the order of the rows.
        steps = np.round(distances / (1e-6 * distances.max() + records.resolution))
        central = smallest_per_group(steps * len(records) + records.locations.of_site, group)
        size = np.bincount(group)[group]
        widened = distances[size > 1] / np.sqrt(1 - 1 / size[size > 1])
        # The median, since two sites that happen to fall in one group do not move it.
        scatter = np.median(widened) / np.sqrt(np.log(4)) if len(widened) else 0.0
        return cls(group, central, float(scatter), spacing)

    @property
    def count(self) -> int:
        """How many groups there are."""
        return len(self.central)

    @property
    def mean_size(self) -> float:
        """How many records a group holds."""
        return len(self.of_record) / self.count

    def is_compact(self, records: Sites) -> bool:
        """Whether the groups are places of their own: they scatter by less than half their usual spacing."""
        lengths = _tree(records.take(self.central))[1]
        return bool(len(lengths) and 2 * self.scatter < np.median(lengths))


def _off_centre(records: Sites, group: np.ndarray) -> np.ndarray:
    """How far each record is from the centre of its group."""
    points = records.surface.embed(records.xy)
    points = points - points[0]
    centres = np.column_stack([np.bincount(group, along) for along in points.T]) / np.bincount(group)[:, None]
    return np.linalg.norm(points - centres[group], axis=1)


def repeated_visits(records: Sites) -> Grouping | None:
    """The sites, if the records look like repeated visits or subsamples: far closer together than the sites are.

    >>> repeated_visits(Sites.at([[100 * (k // 3) + k % 3, 0] for k in range(30)])).count
    10
    >>> repeated_visits(Sites.at([[k, 0] for k in range(30)]))
    """
    if len(records) <= _LEAST_SITES:
        return None
    copies = Grouping.of(records, records.locations.of_site)
    # Where most visits were given their site's coordinates, other coordinates mean another site.
    if copies.mean_size < 1.5:
        for grouping in _close_groups(records):
            if _are_visits(grouping, _METRES.get(records.surface.unit, 1.0)):
                return grouping
    return copies if copies.mean_size > _MANY_REPEATS else None


def _are_visits(grouping: Grouping, metres: float) -> bool:
    """Few or large groups are clusters, with room for patterns inside them, unless a GPS would scatter as much."""
    if grouping.count < _LEAST_SITES:
        return False
    are_many_and_small = grouping.count >= 15 and grouping.mean_size <= 6
    is_gps_error = grouping.scatter * metres <= _GPS_SCATTER and grouping.spacing * metres >= _LEAST_SPACING
    if is_gps_error:
        return grouping.mean_size <= 12 or grouping.spacing >= 100 * grouping.scatter
    return are_many_and_small and grouping.spacing >= _FAR_APART * grouping.scatter


def tight_clusters(sites: Sites) -> Grouping | None:
    """The clusters, if most sites lie in groups that are far apart for their size.

    >>> tight_clusters(Sites.at([[100 * (k // 10) + k % 10, 0] for k in range(30)])).count
    3
    """
    for grouping in _close_groups(sites):
        # Any uneven design has some close pairs, so pairs must stand out more clearly.
        is_very_tight = grouping.spacing >= _FAR_APART * grouping.scatter
        if grouping.mean_size >= (2 if is_very_tight else 3):
            return grouping
    return None


def is_uneven(sites: Sites) -> bool:
    """Whether the gap that sets dbMEM's threshold is far wider than the usual spacing of the places."""
    lengths = _tree(sites)[1]
    return bool(len(lengths) and lengths[-1] > _UNEVEN * np.median(lengths))


@lru_cache(maxsize=1)
def _tree(sites: Sites) -> tuple[np.ndarray, np.ndarray]:
    """The links between the distinct places and their lengths, shortest first."""
    places = sites.locations.sites
    pairs = spanning_tree(places) if len(places) > 1 else np.empty((0, 2), int)
    lengths = places.distance(*pairs.T)
    order = np.argsort(lengths, kind="stable")
    return pairs[order], lengths[order]


def _close_groups(records: Sites) -> list[Grouping]:
    """The clearest ways to keep only the k shortest links, so that they join the records into close groups."""
    pairs, lengths = _tree(records)
    kept = np.arange(1, len(lengths))
    longest = lengths[kept - 1]
    groups = len(lengths) + 1 - kept
    spacing = lengths[(kept + len(lengths) - 1) // 2]
    # Sites at random on a line, the worst case, have links of exponential length.
    by_chance = groups * np.log(2) * longest / spacing
    # A design with all sorts of short distances, as for a variogram, has no clear end to its short links.
    are_most_repeated = kept >= 0.9 * groups
    just_longer = np.searchsorted(lengths, np.where(are_most_repeated, 2, 3) * longest) - kept
    is_clear = (
        (spacing >= _LEAST_SEPARATION * longest)
        & (kept >= 3 + 4 * by_chance)
        & (just_longer <= 0.3 * kept * np.where(are_most_repeated, 1, kept / groups / 2))
        & (len(records) > _MANY_REPEATS * groups)
    )
    clarity = kept * np.log(lengths[kept] / longest)
    groupings = []
    while is_clear.any():
        best = int(np.argmax(np.where(is_clear, clarity, -1)))
        piece = connected_pieces(len(lengths) + 1, pairs[: kept[best]])
        groupings.append(Grouping.of(records, piece[records.locations.of_site], float(spacing[best])))
        # Visits may lie within clusters, so groups of quite another size are worth a look too.
        is_clear &= np.abs(np.log(longest / longest[best])) > np.log(2 * _LEAST_SEPARATION)
    return groupings
