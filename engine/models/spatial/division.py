"""Dividing many sites into compact parts, and sampling them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..blocks import Blocks
from .places import Places

MOST_FITTED_WHOLE = 128

_COMPACT_SAMPLES = 4
_MOST_IN_A_COMPACT_SAMPLE = 64
_THIN_SAMPLE = 96


@dataclass(frozen=True, eq=False)
class Sample:
    """Some sites by number, their places, and the group of each."""

    sites: np.ndarray
    places: Places
    groups: Blocks

    @classmethod
    def of(cls, places: Places, groups: Blocks, sites: np.ndarray) -> Sample:
        """These among all the sites. The groups keep their order."""
        return cls(sites, places.take(sites), Blocks(np.unique(groups.of_site[sites], return_inverse=True)[1]))


def halved(flat: np.ndarray, index: np.ndarray, most: float, sizes: np.ndarray | None = None) -> list[np.ndarray]:
    """Halve the points flat[index] across their longer side, again and again, into parts of at most `most`.

    `sizes` says for how many each point counts.

    >>> [part.tolist() for part in halved(np.array([[3.0, 0], [0, 1], [1, 0], [4, 1]]), np.arange(4), 2)]
    [[1, 2], [0, 3]]
    """
    if len(index) == 1 or (len(index) if sizes is None else sizes[index].sum()) <= most:
        return [index]
    points = flat[index]
    longer = int(np.ptp(points, axis=0).argmax())
    ordered = index[np.lexsort((points[:, 1 - longer], points[:, longer]))]
    return [part for half in np.array_split(ordered, 2) for part in halved(flat, half, most, sizes)]


def compact_parts(places: Places, groups: Blocks, most: float) -> Blocks:
    """The groups, with the large ones halved into parts of at most `most` sites."""
    part_of_site = np.empty(len(places), np.int64)
    for number, sites in enumerate(part for group in groups.members for part in halved(places.flat, group, most)):
        part_of_site[sites] = number
    return Blocks(part_of_site)


def pieces_of(places: Places, groups: Blocks, most: int) -> list[Sample]:
    """Compact pieces of at most `most` sites, which keep small groups whole. A group of one site is left out."""
    parts = compact_parts(places, groups, most)
    bundles = halved(parts.means(places.flat), np.flatnonzero(parts.sizes > 1), most, parts.sizes)
    return [Sample.of(places, groups, np.concatenate([parts.members[part] for part in bundle])) for bundle in bundles]


def spread_over(places: Places, sites: np.ndarray, count: int) -> np.ndarray:
    """At most `count` of these sites, from all over their area."""
    if len(sites) <= count:
        return sites
    in_order = np.concatenate(halved(places.flat, sites, len(sites) / count))
    return in_order[_evenly(len(sites), count)]


def samples_to_fit(places: Places, groups: Blocks) -> list[Sample]:
    """All the sites if they are few. Otherwise compact samples for the fine scales, and a thin one for the broad."""
    everywhere = np.arange(len(places))
    if len(places) <= MOST_FITTED_WHOLE:
        return [Sample(everywhere, places, groups)]
    pieces = pieces_of(places, groups, _MOST_IN_A_COMPACT_SAMPLE)
    compact = [pieces[index] for index in _evenly(len(pieces), min(len(pieces), _COMPACT_SAMPLES))]
    return [*compact, Sample.of(places, groups, spread_over(places, everywhere, _THIN_SAMPLE))]


def _evenly(size: int, count: int) -> np.ndarray:
    return ((np.arange(count) + 0.5) * size / count).astype(int)
