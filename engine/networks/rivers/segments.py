"""River lines as straight segments between shared vertices, and finding the segments near a point."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...runtime.arrays import flatten_hits, ragged_range, smallest_per_group
from ...runtime.libraries import spatial
from ...runtime.progress import Progress, blocks, silent
from ...space.graphs import connected_pieces, pair_keys
from ...space.surfaces import Surface, displacement
from .chains import Chains, changes_direction, degrees, find_chains

ADDED = -1
"""The line number of a segment that was added to close a gap."""

UNLINKED = -1
"""The reach of a line whose fields do not tell how it connects."""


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
        reach_of_line: where fields tell how lines connect, a number for each line's pair of nodes, or `UNLINKED`.
    """

    xy: np.ndarray
    pairs: np.ndarray
    line: np.ndarray
    is_drawn: np.ndarray
    surface: Surface
    reach_of_line: np.ndarray | None = None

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

    def directed_chains(self, stops: np.ndarray) -> Chains:
        """The same, ending also wherever the direction changes. Each points the way that its segments do."""
        return self.chains_stopping_at(np.r_[stops, changes_direction(len(self.xy), self.pairs)])

    @cached_property
    def _reach(self) -> np.ndarray:
        if self.reach_of_line is None:
            return np.full(len(self.pairs), UNLINKED)
        return np.where(self.line == ADDED, UNLINKED, self.reach_of_line[self.line])

    @cached_property
    def is_linked(self) -> np.ndarray:
        """Whether fields tell how each segment's line connects."""
        return self._reach != UNLINKED

    def may_meet(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Whether these segments are joined where they touch. They are not if fields say how both connect."""
        return ~self.is_linked[first] | ~self.is_linked[second] | (self._reach[first] == self._reach[second])

    @cached_property
    def segment_at(self) -> np.ndarray:
        """For each node in use, one of the segments that end there."""
        segment = np.zeros(len(self.xy), int)
        segment[self.pairs] = np.arange(len(self.pairs))[:, None]
        return segment

    def with_links(self, pairs: np.ndarray, is_drawn: bool = False, xy: np.ndarray | None = None) -> Segments:
        """With segments added between these nodes. `xy` replaces the nodes, if some are new."""
        return replace(
            self,
            xy=self.xy if xy is None else xy,
            pairs=np.vstack([self.pairs, pairs]),
            line=np.r_[self.line, np.full(len(pairs), ADDED)],
            is_drawn=np.r_[self.is_drawn, np.full(len(pairs), is_drawn)],
        )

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
        """Without segments of no length, and with each segment once. One that is drawn both ways has no direction."""
        real = self.take(self.pairs[:, 0] != self.pairs[:, 1])
        keys = pair_keys(np.sort(real.pairs, axis=1), len(self.xy))
        first = smallest_per_group(np.where(real.is_drawn, real.line, np.inf), keys)
        if len(first) == len(keys):
            return real.take(first)
        same = np.searchsorted(keys[first], keys)
        disagrees = ~real.is_drawn | (real.pairs[:, 0] != real.pairs[first[same], 0])
        is_opposed = np.bincount(same, disagrees & (real.line != ADDED)) > 0
        return replace(real.take(first), is_drawn=real.is_drawn[first] & ~is_opposed)

    def near(
        self,
        points: np.ndarray,
        radius: np.ndarray | float,
        progress: Progress = silent,
        own_nodes: np.ndarray | None = None,
    ) -> Feet:
        """The foot of each point on every segment within `radius` of it, except those that end at its own node."""
        tree, owner, slack = self._index
        embedded = self.surface.embed(points)
        radii = np.broadcast_to(radius, len(points))
        found = []
        for block in blocks(len(points), 2000 if np.ndim(radius) else 20_000, progress):
            if np.ndim(radius):
                point, sample = flatten_hits(tree.query_ball_point(embedded[block], radii[block] + slack))
            else:
                own_tree = spatial.cKDTree(embedded[block], balanced_tree=False)
                hits = own_tree.sparse_distance_matrix(tree, radius + slack, output_type="ndarray")
                point = hits["i"]
                sample = hits["j"]
            pairs = np.column_stack([point + block.start, owner[sample]])
            if own_nodes is not None:
                pairs = pairs[(self.pairs[pairs[:, 1]] != own_nodes[pairs[:, :1]]).all(axis=1)]
            point, segment = np.divmod(np.unique(pair_keys(pairs, len(self.pairs))), len(self.pairs))
            feet = self.feet(points, point, segment)
            found.append(feet.take(feet.gap <= radii[point] + self.touching))
        return Feet.joined(found)

    def nearest(self, points: np.ndarray, progress: Progress = silent) -> Feet:
        """The foot of each point on its nearest segment."""
        tree, owner, _ = self._index
        guess = self.feet(points, np.arange(len(points)), owner[tree.query(self.surface.embed(points))[1]])
        feet = Feet.joined([self.near(points, guess.gap, progress), guess])
        return feet.take(smallest_per_group(feet.gap, feet.point))

    def nearest_among(
        self, points: np.ndarray, label: np.ndarray, of_segment: np.ndarray, progress: Progress = silent
    ) -> Feet:
        """The foot of each point on the nearest segment that has its label. There is none if no segment has."""
        order = np.argsort(of_segment, kind="stable")
        start = np.searchsorted(of_segment[order], label)
        counts = np.searchsorted(of_segment[order], label, side="right") - start
        found = []
        for block in blocks(len(points), 2_000_000 // counts.max(initial=1), progress):
            point, rank = ragged_range(counts[block])
            point += block.start
            feet = self.feet(points, point, order[start[point] + rank])
            found.append(feet.take(smallest_per_group(feet.gap, feet.point)))
        return Feet.joined(found)

    def feet(self, points: np.ndarray, point: np.ndarray, segment: np.ndarray) -> Feet:
        """The foot of each `points[point]` on the corresponding segment."""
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
