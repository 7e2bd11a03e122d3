"""Joining river lines that were meant to meet.

Only loose ends are moved, so a sound network is left alone however short its reaches or wide the tolerance.
"""

from __future__ import annotations

import heapq
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from ...runtime.arrays import smallest_per_group
from ...runtime.progress import Progress, silent, stage, tracked
from ...space.graphs import Merger
from ...space.sites import pairs_of_copies
from ...space.surfaces import displacement
from .gaps import Limits, near_misses
from .problems import Problem, problems_at
from .segments import Feet, Segments

# Lengths in tolerances.
_LONGEST_OVERSHOOT = 3  # a line that crosses at a slant runs on farther than its end is from the stem
_SHORTEST_LOOP = 4  # an end this near by water is already joined
_LONGEST_SCRAP = 2


@dataclass(frozen=True)
class Repairs:
    """How many repairs of each kind were made, the widest gap among them, and the gaps that lie on loops."""

    junctions: int = 0
    gaps: int = 0
    overshoots: int = 0
    widest: float = 0.0
    closed_loops: tuple[Problem, ...] = ()
    open_loops: tuple[Problem, ...] = ()


@dataclass(frozen=True, eq=False)
class _Joins:
    """Possible joins, in order, from `start` to `target`. `start` is the loose `end`, or where it crosses."""

    end: np.ndarray
    start: np.ndarray
    target: np.ndarray
    gap: np.ndarray
    meets_an_end: np.ndarray


def close_gaps(segments: Segments, limits: Limits, progress: Progress = silent) -> tuple[Segments, Repairs]:
    """Extend loose ends to the lines of other pieces within the limits, and trim those that cross such a line.

    This makes no loop, except where two lines miss each other only by the rounding of their coordinates.
    """
    cut, joins = _possible_joins(segments, limits, stage(progress, 0, 0.5))
    made, would_loop = _choose(cut, joins, limits, stage(progress, 0.5, 1))
    closed, left_open = (
        problems_at(kind, cut.xy[joins.start[is_kind]], joins.gap[is_kind])
        for kind, is_kind in (("closed-loop", would_loop & made), ("open-loop", would_loop & ~made))
    )
    if not made.any():
        return _with_scraps_marked(segments, np.empty(0, int), limits.tolerance), Repairs(open_loops=left_open)
    crosses = joins.start != joins.end
    links = np.column_stack([joins.start, joins.target])
    added = links[made & ~crosses]
    joined, number = cut.with_links(added).fused(links[made & (crosses | (joins.gap <= cut.touching))])
    mended = number[links[made].ravel()]
    trimmed = _without_tails(joined, number[joins.end[crosses]], mended, limits.at_mouth)
    repairs = Repairs(
        gaps=len(added),
        overshoots=int((made & crosses).sum()),
        widest=float(joins.gap[made].max()),
        closed_loops=closed,
        open_loops=left_open,
    )
    return _with_scraps_marked(trimmed, mended, limits.tolerance), repairs


def _possible_joins(segments: Segments, limits: Limits, progress: Progress) -> tuple[Segments, _Joins]:
    """The near misses, with the segments cut there."""
    chains = segments.chains
    feet = near_misses(segments, limits, progress)
    end = feet.point
    chain = chains.of_edge[feet.segment]
    own_chain = chains.of_edge[segments.segment_at[end]]
    crossing, own, other = _crossings(segments, end, own_chain, chain, np.maximum(feet.gap, limits.tolerance))
    feet.segment[crossing] = other.segment
    feet.fraction[crossing] = other.fraction
    cut, node = segments.split(np.r_[feet.segment, own.segment], np.r_[feet.fraction, own.fraction])
    start = end.copy()
    start[crossing] = node[len(end) :]
    meets_an_end = np.zeros(len(end), bool)
    for tip in chains.pairs[chain].T:
        is_close = segments.surface.distance(segments.xy[end], segments.xy[tip]) <= limits.tolerance
        meets_an_end |= is_close & (segments.degree[tip] == 1)
    return cut, _Joins(end, start, node[: len(end)], feet.gap, meets_an_end)


def _crossings(
    segments: Segments, end: np.ndarray, own_chain: np.ndarray, chain: np.ndarray, tolerance: np.ndarray
) -> tuple[np.ndarray, Feet, Feet]:
    """Which ends have just crossed the chain beside them, and where: on their own line, and on the other."""
    chains = segments.chains
    limit = _LONGEST_OVERSHOOT * tolerance
    near = segments.near(segments.xy[end], limit)
    near = near.take(segments.degree[end[near.point]] == 1)
    tails = near.take(chains.of_edge[near.segment] == own_chain[near.point])
    stems = near.take(chains.of_edge[near.segment] == chain[near.point])
    same_join = np.repeat(np.arange(len(end))[:, None], 2, axis=1) + [0, len(end)]
    both = pairs_of_copies(same_join, np.r_[tails.point, stems.point + len(end)])[0]
    tails, stems = tails.take(both[:, 0]), stems.take(both[:, 1] - len(tails.point))

    tip = segments.xy[end[tails.point]]
    a, b, c, d = (
        displacement(tip, segments.xy[nodes], segments.surface)
        for nodes in (*segments.pairs[tails.segment].T, *segments.pairs[stems.segment].T)
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        on_tail = _cross(c - a, d - c) / _cross(b - a, d - c)
        on_stem = _cross(c - a, b - a) / _cross(b - a, d - c)
        walked = np.where(chains.is_forward[tails.segment], on_tail, 1 - on_tail) * segments.length[tails.segment]
    along = chains.offset[tails.segment] + walked
    own = own_chain[tails.point]
    overshoot = np.where(chains.pairs[own, 0] == end[tails.point], along, chains.length[own] - along)
    is_inside = np.maximum(abs(on_tail - 0.5), abs(on_stem - 0.5)) <= 0.5 + 1e-9
    hits = np.flatnonzero(is_inside & (overshoot <= np.minimum(limit[tails.point], chains.length[own] / 2)))
    hits = hits[smallest_per_group(overshoot[hits], tails.point[hits])]
    tails = replace(tails, fraction=on_tail.clip(0, 1))
    stems = replace(stems, fraction=on_stem.clip(0, 1))
    return tails.point[hits], tails.take(hits), stems.take(hits)


def _cross(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]


def _choose(segments: Segments, joins: _Joins, limits: Limits, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
    """Which joins to make, and which close a loop or would."""
    made, would_loop = np.zeros((2, len(joins.end)), bool)
    if not len(made):
        return made, would_loop
    chains = segments.chains_stopping_at(np.r_[joins.start, joins.target])
    limit = _SHORTEST_LOOP * limits.tolerance
    routes = _ShortRoutes(limit)
    is_short = chains.length <= limit
    for (first, second), length in zip(chains.pairs[is_short].tolist(), chains.length[is_short].tolist()):
        routes.add(first, second, length)
    pieces = Merger(segments.piece.max() + 1)
    piece_length = np.bincount(segments.piece[segments.pairs[:, 0]], segments.length)
    mended: set[int] = set()
    drained: set[int] = set()
    rows = zip(joins.end.tolist(), joins.start.tolist(), joins.target.tolist(), joins.gap.tolist())
    for index, (end, start, target, gap) in enumerate(tracked(rows, len(made), progress)):
        if end in drained and gap > limits.tolerance + segments.touching:
            continue
        if pieces.find(segments.piece[start]) == pieces.find(segments.piece[target]):
            is_loose = segments.degree[end] == 1 and (end not in mended or joins.meets_an_end[index])
            if not is_loose or routes.exists(start, target):
                continue
            if gap > limits.rounding + segments.touching:
                would_loop[index] = end not in mended
                mended.update((end, target))
                continue
            would_loop[index] = True
        made[index] = True
        pieces.join(segments.piece[start], segments.piece[target])
        routes.add(start, target, gap if start == end else 0.0)
        mended.update((end, target))
        if piece_length[segments.piece[target]] > limits.at_mouth:  # a scrap leads nowhere
            drained.add(end)
    return made, would_loop


class _ShortRoutes:
    """Whether two nodes are within a limit of each other, in a graph that grows."""

    def __init__(self, limit: float) -> None:
        self._limit = limit
        self._links: dict[int, list[tuple[int, float]]] = defaultdict(list)

    def add(self, first: int, second: int, length: float) -> None:
        self._links[first].append((second, length))
        self._links[second].append((first, length))

    def exists(self, start: int, goal: int) -> bool:
        queue = [(0.0, start)]
        done = set()
        while queue and goal not in done:
            distance, node = heapq.heappop(queue)
            if node not in done:
                done.add(node)
                for other, length in self._links[node]:
                    if distance + length <= self._limit:
                        heapq.heappush(queue, (distance + length, other))
        return goal in done


def _without_tails(segments: Segments, tips: np.ndarray, mended: np.ndarray, tolerance: float) -> Segments:
    chains = segments.chains_stopping_at(mended)
    is_tip = np.isin(chains.pairs, tips) & (segments.degree[chains.pairs] == 1)
    is_tail = (is_tip & np.isin(chains.pairs, mended)[:, ::-1]).any(axis=1)
    return segments.take(~(is_tail & (chains.length <= _LONGEST_OVERSHOOT * tolerance))[chains.of_edge])


def _with_scraps_marked(segments: Segments, mended: np.ndarray, tolerance: float) -> Segments:
    """Forget the drawn direction of stubs, and of the bits between repairs, which water may run either way."""
    chains = segments.chains_stopping_at(mended) if len(mended) else segments.chains
    is_tip = segments.degree[chains.pairs] == 1
    is_between = (is_tip | np.isin(chains.pairs, mended)).all(axis=1) & (chains.length <= _LONGEST_SCRAP * tolerance)
    is_scrap = ~is_tip.all(axis=1) & (is_between | (is_tip.any(axis=1) & (chains.length <= tolerance)))
    if not is_scrap.any():
        return segments
    return replace(segments, is_drawn=segments.is_drawn & ~is_scrap[chains.of_edge])
