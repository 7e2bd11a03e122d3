"""Joining the streams that touch a lake, by the shortest ways across its water."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from ...runtime.arrays import distinct_points, members, smallest_per_group
from ...runtime.libraries import Deferred, csgraph, spatial
from ...runtime.progress import Progress, silent, stage, tracked
from ...space.graphs import as_matrix, connected_pieces
from ...space.surfaces import Surface, displacement
from .gaps import loose_ends
from .segments import Feet, Segments

_geometry = Deferred("shapely.geometry")
_operations = Deferred("shapely.ops")
_prepared = Deferred("shapely.prepared")

_MOST_CORNERS = 80  # of the simplified shore, round which the ways bend
_MOST_CROSSED = 60  # with more streams than this, the ways between inflows go by the outflow


@dataclass(frozen=True, eq=False)
class Crossings:
    """Ways across lakes from one inflow to another. They shorten distances, but no water flows along them.

    Attributes:
        pairs, length: the nodes at both ends, and the length; shapes (m, 2) and (m,).
        lakes: how many lakes joined streams.
    """

    pairs: np.ndarray
    length: np.ndarray
    lakes: int


NO_CROSSINGS = Crossings(np.empty((0, 2), int), np.empty(0), 0)


class _Lake:
    """A lake in a flat frame of its own. `rings` are its shore and those of its islands."""

    def __init__(self, rings: Sequence[np.ndarray], surface: Surface, margin: float) -> None:
        self._origin = rings[0][:1]
        self._surface = surface
        self._margin = margin
        self._shape = _geometry.Polygon(self.flat(rings[0]), [self.flat(ring) for ring in rings[1:]]).buffer(0)
        self._water = _prepared.prep(self._shape.buffer(margin, 2))

    def flat(self, xy: np.ndarray) -> np.ndarray:
        return displacement(np.repeat(self._origin, len(xy), axis=0), xy, self._surface)

    def touches(self, xy: np.ndarray) -> np.ndarray:
        """Whether each point, shape (k, 2), or each segment, shape (k, 2, 2), is in the lake or on its shore."""
        kind = _geometry.Point if xy.ndim == 2 else _geometry.LineString
        flat = self.flat(xy.reshape(-1, 2)).reshape(xy.shape)
        return np.array([self._water.intersects(kind(item)) for item in flat.tolist()], bool)

    def ways(self, xy: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        """The distances by water among these points, and the bends of the way from each to the first."""
        count = len(xy)
        wanted = np.array(list(combinations(range(count), 2))[: count - 1 if count > _MOST_CROSSED else None])
        points = self.flat(xy)
        pairs = wanted
        if not _is_covered(self._water, points, wanted).all():
            corners, water = self._corners()
            points = np.vstack([points, corners])
            pairs = np.vstack([wanted, *([[k, corner] for k in range(corner)] for corner in range(count, len(points)))])
            pairs = pairs[_is_covered(water, points, pairs)]
            xy = np.vstack([xy, self._origin + corners / self._surface.local_scale(self._origin)])
        graph = as_matrix(len(xy), pairs, self._surface.distance(xy[pairs[:, 0]], xy[pairs[:, 1]]))
        distance, previous = csgraph.dijkstra(graph, False, np.arange(count), return_predecessors=True)
        bends: list[list[int]] = [[] for _ in range(count)]
        for start, way in enumerate(bends):
            while (step := previous[0, way[-1] if way else start]) > 0:
                way.append(step)
        return distance[:, :count], [xy[way] for way in bends]

    def _corners(self) -> tuple[np.ndarray, Any]:
        """The corners of the simplified shore, and water wide enough to hold the straight lines between them."""
        slack = self._margin
        while len(corners := _vertices(self._shape.simplify(slack, preserve_topology=False))) > _MOST_CORNERS:
            slack = max(2 * slack, self._shape.length / 1e4)
        return corners, _prepared.prep(self._shape.buffer(self._margin + 1.1 * slack, 2))


def _vertices(shape: Any) -> np.ndarray:
    parts = [part for part in getattr(shape, "geoms", [shape]) if not part.is_empty]
    rings = [np.array(ring.coords)[:-1] for part in parts for ring in (part.exterior, *part.interiors)]
    return np.vstack([np.empty((0, 2)), *rings])


def _is_covered(water: Any, points: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    return np.array([water.covers(_geometry.LineString(ends)) for ends in points[pairs].tolist()], bool)


def whole_lakes(lakes: Sequence[Sequence[np.ndarray]]) -> list[Sequence[np.ndarray]]:
    """Make one lake of the polygons that share vertices, as those do that were cut at the edge of a map sheet."""
    count = len(lakes)
    shores = [rings[0] for rings in lakes]
    xy, vertex = distinct_points(np.vstack(shores))
    owner = np.repeat(np.arange(count), [len(shore) for shore in shores])
    group = connected_pieces(count + len(xy), np.column_stack([owner, count + vertex]))[:count]
    whole: list[Sequence[np.ndarray]] = []
    for own in members(group, group.max() + 1):
        if len(own) == 1:
            whole.append(lakes[own[0]])
            continue
        water = _operations.unary_union([_geometry.Polygon(lakes[k][0], lakes[k][1:]).buffer(0) for k in own])
        parts = [part for part in getattr(water, "geoms", [water]) if not part.is_empty]
        whole += [[np.array(ring.coords) for ring in (part.exterior, *part.interiors)] for part in parts]
    return whole


def join_lakes(
    segments: Segments, lakes: Sequence[Sequence[np.ndarray]], margin: float, progress: Progress = silent
) -> tuple[Segments, Crossings]:
    """Lead each loose end that touches a lake to the lake's outflow, or to a line that runs through the lake.

    Args:
        segments: the river's lines.
        lakes: for each lake its rings, shape (k, 2): the shore first, then the islands.
        margin: how far from the shore a line may end and still touch it.
    """
    margin = max(margin, 1000 * segments.touching)
    found = list(_lakes_that_join(segments, lakes, margin, stage(progress, 0, 0.5)))
    passing = Feet.joined([feet for _, feet, _ in found])
    segments, cuts = segments.split(passing.segment, passing.fraction)
    cuts_of_lake = np.split(cuts, np.cumsum([len(feet.point) for _, feet, _ in found], dtype=int))
    bends = [segments.xy]
    links = [NO_CROSSINGS.pairs]
    shortcuts = [NO_CROSSINGS.pairs]
    lengths = [np.empty(0)]
    size = len(segments.xy)
    for (lake, _, ends), own_cuts in tracked(zip(found, cuts_of_lake), len(found), stage(progress, 0.5, 1), every=1):
        ports = np.r_[own_cuts, ends]
        distance, ways = lake.ways(segments.xy[ports])
        for port, way in zip(ports[1:], ways[1:]):
            path = np.r_[port, size + np.arange(len(way)), ports[0]]
            links.append(np.column_stack([path[:-1], path[1:]]))
            bends.append(way)
            size += len(way)
        first, second = np.nonzero(np.triu(np.isfinite(distance), 1)[1:, 1:] & (len(ports) <= _MOST_CROSSED))
        shortcuts.append(np.column_stack([ports[1:][first], ports[1:][second]]))
        lengths.append(distance[1:, 1:][first, second])
    joined = segments.with_links(np.vstack(links), xy=np.vstack(bends))
    return joined, Crossings(np.vstack(shortcuts), np.concatenate(lengths), len(found))


def _lakes_that_join(
    segments: Segments, lakes: Sequence[Sequence[np.ndarray]], margin: float, progress: Progress
) -> Iterator[tuple[_Lake, Feet, np.ndarray]]:
    """Each lake that touches several pieces, with a point on each piece that runs through it, and its loose ends.

    Of those, the ones at which a stream starts come first.
    """
    surface = segments.surface
    piece = segments.piece
    all_ends, is_any_mouth = loose_ends(segments)
    if not len(all_ends):
        return
    tree = spatial.cKDTree(surface.embed(segments.xy[all_ends]))
    for rings in tracked(lakes, len(lakes), progress, every=1):
        shore = surface.embed(rings[0])
        middle = shore.mean(axis=0)
        radius = np.linalg.norm(shore - middle, axis=1).max() + margin
        if not len(near := np.array(sorted(tree.query_ball_point(middle, radius)), int)):
            continue
        lake = _Lake(rings, surface, margin)
        if not len(near := near[lake.touches(segments.xy[all_ends[near]])]):
            continue
        mouths = all_ends[near[is_any_mouth[near]]]
        starts = all_ends[near[~is_any_mouth[near]]]
        through = segments.near(segments.xy[all_ends[near[:1]]], 2 * radius)
        through = through.take(~np.isin(piece[segments.pairs[through.segment, 0]], piece[all_ends[near]]))
        through = through.take(lake.touches(segments.xy[segments.pairs[through.segment]]))
        through = through.take(smallest_per_group(through.gap, piece[segments.pairs[through.segment, 0]]))
        # A line that starts in the lake and already meets an inflow there is a path drawn across it, and no outflow.
        ends = np.r_[starts[~np.isin(piece[starts], piece[mouths])], mouths]
        if len(through.point) + len(np.unique(piece[ends])) > 1:
            yield lake, through, ends
