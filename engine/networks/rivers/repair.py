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
from ...space.graphs import Merger, spanning_forest
from ...space.sites import pairs_of_copies
from ...space.surfaces import displacement
from .chains import degrees
from .problems import Problem, problems_at
from .segments import ADDED, Drawing, Feet, Segments

# Lengths in tolerances.
_LONGEST_OVERSHOOT = 3  # a line that crosses at a slant runs on farther than its end is from the stem
_SHORTEST_LOOP = 4  # an end this near by water is already joined
_LONGEST_SCRAP = 2


@dataclass(frozen=True)
class Repairs:
    """How many repairs of each kind were made."""

    junctions: int = 0
    gaps: int = 0
    overshoots: int = 0
    closed_loops: tuple[Problem, ...] = ()


@dataclass(frozen=True, eq=False)
class _Joins:
    """Possible joins, narrowest first, from `start` to `target`. `start` is the loose `end`, or where it crosses."""

    end: np.ndarray
    start: np.ndarray
    target: np.ndarray
    gap: np.ndarray
    meets_an_end: np.ndarray


def default_tolerance(segments: Segments) -> float:
    """A thousandth of the mean length between junctions, to one digit."""
    return float(f"{segments.chains.length.mean() / 1000:.0e}")


def join_touching(drawing: Drawing, progress: Progress = silent) -> tuple[Segments, int]:
    """Make a junction wherever a line ends exactly on another, and count those in the middle of a line."""
    segments = drawing.segments
    ends = drawing.line_ends
    feet = segments.near(segments.xy[ends], 0.0, progress)
    feet = feet.take((segments.pairs[feet.segment] != ends[feet.point, None]).all(axis=1))
    cut, node = segments.split(feet.segment, feet.fraction)
    on_a_stem = np.union1d(drawing.mid_line_ends, ends[feet.point[~np.isin(node, ends)]])
    return cut.fused(np.column_stack([ends[feet.point], node]))[0] if len(node) else segments, len(on_a_stem)


def close_gaps(segments: Segments, tolerance: float, progress: Progress = silent) -> tuple[Segments, Repairs]:
    """Extend loose ends to the lines within the tolerance, and trim those that cross such a line."""
    cut, joins = _possible_joins(segments, tolerance, stage(progress, 0, 0.5))
    made, closes_loop = _choose(cut, joins, tolerance, stage(progress, 0.5, 1))
    if not made.any():
        return _with_scraps_marked(segments, np.empty(0, int), tolerance), Repairs()
    crosses = joins.start != joins.end
    links = np.column_stack([joins.start, joins.target])
    added = links[made & ~crosses]
    joined, number = replace(
        cut,
        pairs=np.vstack([cut.pairs, added]),
        line=np.r_[cut.line, np.full(len(added), ADDED)],
        is_drawn=np.r_[cut.is_drawn, np.zeros(len(added), bool)],
    ).fused(links[made & (crosses | (joins.gap <= cut.touching))])
    mended = number[links[made].ravel()]
    trimmed = _without_tails(joined, number[joins.end[crosses]], mended, tolerance)
    repairs = Repairs(
        gaps=len(added),
        overshoots=int((made & crosses).sum()),
        closed_loops=problems_at("closed-loop", cut.xy[joins.start[closes_loop]], joins.gap[closes_loop]),
    )
    return _with_scraps_marked(trimmed, mended, tolerance), repairs


def remaining_gaps(segments: Segments, tolerance: float, progress: Progress = silent) -> tuple[Problem, ...]:
    """The gaps that would join the separate pieces, where they are narrow enough to be faults.

    Neighbouring catchments come close at their sources, so a source must be far nearer than a mouth to count.
    """
    if len(np.unique(segments.piece[segments.pairs[:, 0]])) == 1:
        return ()
    ends, is_mouth = _loose_ends(segments)
    reach = np.maximum(np.where(is_mouth, 0.5, 0.05) * segments.chains.length.mean(), 3 * tolerance)
    feet = segments.near(segments.xy[ends], reach, progress)
    pieces = segments.piece[np.column_stack([ends[feet.point], segments.pairs[feet.segment, 0]])]
    apart = pieces[:, 0] != pieces[:, 1]
    gaps = feet.take(apart).take(spanning_forest(segments.piece.max() + 1, pieces[apart], feet.gap[apart]))
    return problems_at("gap", segments.xy[ends[gaps.point]], gaps.gap)


def _loose_ends(segments: Segments) -> tuple[np.ndarray, np.ndarray]:
    """The tips of lines and the nodes that nothing leaves, and whether each is the latter."""
    is_mouth = (degrees(len(segments.xy), segments.pairs[:, 0]) == 0) & (segments.degree > 0)
    ends = np.flatnonzero((segments.degree == 1) | is_mouth)
    return ends, is_mouth[ends]


def _possible_joins(segments: Segments, tolerance: float, progress: Progress) -> tuple[Segments, _Joins]:
    """The nearest point to each loose end on each other chain, with the segments cut there."""
    chains = segments.chains
    ends = _loose_ends(segments)[0]
    own_chain = np.full(len(segments.xy), -1)
    own_chain[chains.pairs] = np.arange(len(chains.pairs))[:, None]
    feet = segments.near(segments.xy[ends], tolerance, progress)
    end = ends[feet.point]
    chain = chains.of_edge[feet.segment]
    in_another_piece = segments.piece[end] != segments.piece[segments.pairs[feet.segment, 0]]
    feet = feet.take(np.where(segments.degree[end] == 1, chain != own_chain[end], in_another_piece))
    feet = feet.take(smallest_per_group(feet.gap, feet.point, chains.of_edge[feet.segment]))
    # Rounded, so that the gap from one end to another and the gap back tie however the lines are split.
    feet = feet.take(np.lexsort((feet.point, np.round(feet.gap / segments.touching))))
    end = ends[feet.point]
    chain = chains.of_edge[feet.segment]

    crossing, own, other = _crossings(segments, end, own_chain[end], chain, tolerance)
    feet.segment[crossing] = other.segment
    feet.fraction[crossing] = other.fraction
    cut, node = segments.split(np.r_[feet.segment, own.segment], np.r_[feet.fraction, own.fraction])
    start = end.copy()
    start[crossing] = node[len(end) :]
    meets_an_end = np.zeros(len(end), bool)
    for tip in chains.pairs[chain].T:
        is_close = segments.surface.distance(segments.xy[end], segments.xy[tip]) <= tolerance
        meets_an_end |= is_close & (segments.degree[tip] == 1)
    return cut, _Joins(end, start, node[: len(end)], feet.gap, meets_an_end)


def _crossings(
    segments: Segments, end: np.ndarray, own_chain: np.ndarray, chain: np.ndarray, tolerance: float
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
    hits = np.flatnonzero(is_inside & (overshoot <= np.minimum(limit, chains.length[own] / 2)))
    hits = hits[smallest_per_group(overshoot[hits], tails.point[hits])]
    tails = replace(tails, fraction=on_tail.clip(0, 1))
    stems = replace(stems, fraction=on_stem.clip(0, 1))
    return tails.point[hits], tails.take(hits), stems.take(hits)


def _cross(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]


def _choose(segments: Segments, joins: _Joins, tolerance: float, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
    """Which joins to make, and which of those close a loop."""
    made, closes_loop = np.zeros((2, len(joins.end)), bool)
    if not len(made):
        return made, closes_loop
    chains = segments.chains_stopping_at(np.r_[joins.start, joins.target])
    limit = _SHORTEST_LOOP * tolerance
    routes = _ShortRoutes(limit)
    is_short = chains.length <= limit
    for (first, second), length in zip(chains.pairs[is_short].tolist(), chains.length[is_short].tolist()):
        routes.add(first, second, length)
    pieces = Merger(segments.piece.max() + 1)
    mended = set[int]()
    rows = zip(joins.end.tolist(), joins.start.tolist(), joins.target.tolist(), joins.gap.tolist())
    for index, (end, start, target, gap) in enumerate(tracked(rows, len(made), progress)):
        if pieces.find(segments.piece[start]) == pieces.find(segments.piece[target]):
            is_loose = segments.degree[end] == 1 and (end not in mended or joins.meets_an_end[index])
            if not is_loose or routes.exists(start, target):
                continue
            closes_loop[index] = True
        made[index] = True
        pieces.join(segments.piece[start], segments.piece[target])
        routes.add(start, target, gap if start == end else 0.0)
        mended.update((end, target))
    return made, closes_loop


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
