"""River lines as straight segments between shared vertices, and finding the segments near a point."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...runtime.arrays import distinct_points, flatten_hits, ragged_range, smallest_per_group
from ...runtime.errors import InputError
from ...runtime.libraries import spatial
from ...runtime.progress import Progress, blocks, silent
from ...space.graphs import connected_pieces
from ...space.surfaces import Surface, displacement
from .chains import Chains, degrees, find_chains

ADDED = -1
"""The line number of a segment that was added to close a gap."""


@dataclass(frozen=True, eq=False)
class Feet:
    """Nearest points on segments: from which point, on which segment, how far along it (0 to 1), and how far away."""

    point: np.ndarray
    segment: np.ndarray
    fraction: np.ndarray
    gap: np.ndarray

    def take(self, index: np.ndarray) -> Feet:
        """Some of the feet."""
        return Feet(self.point[index], self.segment[index], self.fraction[index], self.gap[index])

    @staticmethod
    def joined(parts: Sequence[Feet]) -> Feet:
        """Several sets of feet as one."""
        empty = Feet(np.empty(0, int), np.empty(0, int), np.empty(0), np.empty(0))
        return Feet(*map(np.concatenate, zip(*((p.point, p.segment, p.fraction, p.gap) for p in (empty, *parts)))))


@dataclass(frozen=True, eq=False)
class Segments:
    """Straight segments.

    Attributes:
        xy: the nodes. Every operation keeps their numbers, so some may be unused.
        pairs: each segment's first and last node.
        line: the input line that each segment comes from, or `ADDED`.
        is_drawn: whether its direction means anything; that of the scraps around a repair does not.
    """

    xy: np.ndarray
    pairs: np.ndarray
    line: np.ndarray
    is_drawn: np.ndarray
    surface: Surface

    @cached_property
    def length(self) -> np.ndarray:
        """The length of each segment."""
        return self.surface.distance(self.xy[self.pairs[:, 0]], self.xy[self.pairs[:, 1]])

    @cached_property
    def degree(self) -> np.ndarray:
        """How many segments end at each node."""
        return degrees(len(self.xy), self.pairs)

    @cached_property
    def piece(self) -> np.ndarray:
        """The connected piece that each node is in."""
        return connected_pieces(len(self.xy), self.pairs)

    @cached_property
    def touching(self) -> float:
        """The gap that is only rounding."""
        return 64 * self.surface.resolution(self.xy)

    @cached_property
    def chains(self) -> Chains:
        """The runs between junctions and loose ends."""
        return self.chains_stopping_at(None)

    def chains_stopping_at(self, stops: np.ndarray | None) -> Chains:
        """The runs between junctions, loose ends and these nodes."""
        return find_chains(len(self.xy), self.pairs, self.length, stops)

    def take(self, index: np.ndarray) -> Segments:
        """Some of the segments."""
        return replace(self, pairs=self.pairs[index], line=self.line[index], is_drawn=self.is_drawn[index])

    def point_at(self, segment: np.ndarray, fraction: np.ndarray) -> np.ndarray:
        """The points so far along these segments."""
        start = self.xy[self.pairs[segment, 0]]
        end = self.xy[self.pairs[segment, 1]]
        return start + fraction[:, None] * self.surface.step(start, end)

    def split(self, segment: np.ndarray, fraction: np.ndarray) -> tuple[Segments, np.ndarray]:
        """Cut segments at these points, and give the node at each cut."""
        along = fraction * self.length[segment]
        node = self.pairs[segment, (fraction > 0.5).astype(int)]
        inner = np.flatnonzero(np.minimum(along, self.length[segment] - along) > self.touching)
        if not len(inner):
            return self, node
        inner = inner[np.lexsort((along[inner], segment[inner]))]
        is_new = np.r_[True, (np.diff(segment[inner]) != 0) | (np.diff(along[inner]) > self.touching)]
        node[inner] = len(self.xy) + np.cumsum(is_new) - 1
        cuts = inner[is_new]
        parts = np.bincount(segment[cuts], minlength=len(self.pairs)) + 1
        source, rank = ragged_range(parts)
        cut = self.take(source)
        cut.pairs[rank > 0, 0] = cut.pairs[rank < parts[source] - 1, 1] = node[cuts]
        return replace(cut, xy=np.vstack([self.xy, self.point_at(segment[cuts], fraction[cuts])])), node

    def fused(self, same: np.ndarray) -> tuple[Segments, np.ndarray]:
        """Make one node of each pair in `same`, and give every node's new number."""
        group = connected_pieces(len(self.xy), same)
        number = np.unique(group, return_index=True)[1][group]
        return replace(self, pairs=number[self.pairs]).without_repeats(), number

    def without_repeats(self) -> Segments:
        """Without segments of no length, and with each segment once."""
        low = self.pairs.min(axis=1)
        high = self.pairs.max(axis=1)
        first = np.unique(low.astype(np.int64) * len(self.xy) + high, return_index=True)[1]
        return self.take(first[low[first] != high[first]])

    def near(self, points: np.ndarray, radius: np.ndarray | float, progress: Progress = silent) -> Feet:
        """The foot of each point on every segment within `radius` of it."""
        tree, owner, slack = self._index
        embedded = self.surface.embed(points)
        radii = np.broadcast_to(radius, len(points))
        found = []
        for block in blocks(len(points), 2000, progress):
            point, sample = flatten_hits(tree.query_ball_point(embedded[block], radii[block] + slack))
            point, segment = np.divmod(
                np.unique((point + block.start).astype(np.int64) * len(self.pairs) + owner[sample]), len(self.pairs)
            )
            feet = self._feet(points, point, segment)
            found.append(feet.take(feet.gap <= radii[point] + self.touching))
        return Feet.joined(found)

    def nearest(self, points: np.ndarray, progress: Progress = silent) -> Feet:
        """The foot of each point on its nearest segment."""
        tree, owner, _ = self._index
        guess = self._feet(points, np.arange(len(points)), owner[tree.query(self.surface.embed(points))[1]])
        feet = Feet.joined([self.near(points, guess.gap, progress), guess])
        return feet.take(smallest_per_group(feet.gap, feet.point))

    def _feet(self, points: np.ndarray, point: np.ndarray, segment: np.ndarray) -> Feet:
        start = self.xy[self.pairs[segment, 0]]
        end = self.xy[self.pairs[segment, 1]]
        here = points[point]
        to_start = displacement(here, start, self.surface)
        run = self.surface.step(start, end) * self.surface.local_scale(here)
        fraction = np.clip(-(to_start * run).sum(axis=1) / np.maximum((run**2).sum(axis=1), 1e-300), 0, 1)
        return Feet(point, segment, fraction, self.surface.distance(here, self.point_at(segment, fraction)))

    @cached_property
    def _index(self) -> tuple[spatial.cKDTree, np.ndarray, float]:
        """A k-d tree of points strung along the segments, their segments, and the farthest a line strays from them."""
        spacing = 1.5 * float(self.length.mean())
        samples = np.maximum(np.ceil(self.length / spacing), 1).astype(int)
        owner, rank = ragged_range(samples)
        points = self.surface.embed(self.point_at(owner, (rank + 0.5) / samples[owner]))
        return spatial.cKDTree(points, balanced_tree=False), owner, 0.6 * spacing


@dataclass(frozen=True, eq=False)
class Drawing:
    """Lines as segments.

    Attributes:
        line_ends: the nodes at which lines end.
        mid_line_ends: those of them that are also a vertex inside a line.
        repeats: how many segments were drawn more than once.
    """

    segments: Segments
    line_ends: np.ndarray
    mid_line_ends: np.ndarray
    repeats: int


def read_drawing(lines: Sequence[np.ndarray], surface: Surface) -> Drawing:
    """Break lines into segments. Lines meet wherever they share a vertex."""
    sizes = np.array([len(line) for line in lines], int)
    vertices = np.vstack([np.empty((0, 2)), *lines])
    if not np.isfinite(vertices).all():
        raise InputError("Some river vertices have no finite coordinates. Check the CRS of RIVERS, and its geometries.")
    xy, node = distinct_points(vertices)
    line = np.repeat(np.arange(len(lines)), sizes)
    inside = np.flatnonzero((line[1:] == line[:-1]) & (node[1:] != node[:-1]))
    if not len(inside):
        raise InputError("RIVERS holds no line of any length. Choose the layer of river lines, and check its filter.")
    pairs = np.column_stack([node[inside], node[inside + 1]])
    segments = Segments(xy, pairs, line[inside], np.ones(len(pairs), bool), surface).without_repeats()
    goes_on = np.diff(line[inside]) == 0
    ends = np.union1d(pairs[np.r_[True, ~goes_on], 0], pairs[np.r_[~goes_on, True], 1])
    return Drawing(segments, ends, np.intersect1d(ends, pairs[:-1][goes_on, 1]), len(pairs) - len(segments.pairs))
