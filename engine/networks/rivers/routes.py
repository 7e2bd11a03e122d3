"""Distances along the water between sites, which is upstream of which, and how easy each route is."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...runtime.errors import InputError
from ...runtime.libraries import csgraph, sparse
from ...runtime.memory import require_memory
from ...runtime.progress import Progress, blocks, silent, stage
from ...space.graphs import as_matrix, connected_pieces, nearest_source, spanning_forest
from ...space.pairs import NO_PAIRS
from ...space.sites import TIE_TOLERANCE
from ..proximity import require_room_for_links
from ..weighting import BINARY, Weighting
from .course import Watercourse
from .snapping import RiverSites

_CELLS_PER_BLOCK = 2_000_000


@dataclass(frozen=True, eq=False)
class Routes:
    """For every ordered pair of sites, as arrays of shape (n, n).

    Attributes:
        distance: the shortest route, with or against the flow; NaN between separate rivers.
        upstream: 1 if water flows from the row's site to the column's, else 0; NaN where the flow is unknown.
        weight: the weighting of the distance, times the route's mean line weight and its passability. It is 0
            without a route, and between sites at one spot.
        passability: as in `passabilities`; NaN between separate rivers.
    """

    distance: np.ndarray
    upstream: np.ndarray
    weight: np.ndarray
    passability: np.ndarray


def all_routes(placed: RiverSites, weighting: Weighting = BINARY, progress: Progress = silent) -> Routes:
    """The routes between all sites."""
    course = placed.course
    count = len(placed.sites)
    require_memory(
        100.0 * count**2,
        f"The table of distances between {count:,} sites",
        "Skip the DISTANCES output: dbMEM and AEM read the river themselves, and do not need it.",
    )
    nodes = course.node_of_site
    distance = np.vstack([rows for _, rows in searches(course.by_water, nodes, False, stage(progress, 0, 0.4))])
    distance[np.isinf(distance)] = np.nan
    is_apart = distance > 0
    pairs = nodes[np.argwhere(is_apart)]
    passability = np.where(np.isnan(distance), np.nan, 1.0)
    passability[is_apart] = passabilities(course, pairs, stage(progress, 0.4, 0.5))
    weight = np.zeros_like(distance)
    weight[is_apart] = weighting.weights(distance[is_apart]) * passability[is_apart]
    weight[is_apart] *= mean_line_weights(placed, pairs, distance[is_apart], stage(progress, 0.5, 0.6))
    return Routes(distance, _upstream(placed, stage(progress, 0.6, 1)), weight, passability)


def _upstream(placed: RiverSites, progress: Progress) -> np.ndarray:
    """1 where water surely flows from one site to another, 0 where it surely does not, and NaN otherwise."""
    course = placed.course
    spots = course.spot[course.node_of_site]

    def reached(graph: sparse.csr_matrix, progress: Progress) -> np.ndarray:
        found = np.vstack([np.isfinite(rows) for _, rows in searches(graph, spots, True, progress)])
        return found & (spots[:, None] != spots)

    surely = reached(course.with_the_flow, stage(progress, 0, 0.5))
    is_doubtful = (course.is_unknown | course.is_guessed).any()
    possibly = reached(course.as_it_may_flow, stage(progress, 0.5, 1)) if is_doubtful else surely
    has_direction = placed.has_direction
    is_unknown = ((possibly & ~surely) | (possibly & possibly.T)) & ~np.outer(has_direction, has_direction)
    return np.where(is_unknown, np.nan, surely)


def passabilities(course: Watercourse, pairs: np.ndarray, progress: Progress = silent) -> np.ndarray:
    """For pairs of nodes, shape (m, 2): the product of the barriers' passabilities, along the most passable route."""
    is_barred = course.obstruction > 0
    if not is_barred.any():
        return np.ones(len(pairs))
    zone = connected_pieces(course.size, np.vstack([course.pairs[~is_barred], course.crossings]))
    leaky = is_barred & np.isfinite(course.obstruction)
    zones = as_matrix(zone.max() + 1, zone[course.pairs[leaky]], course.obstruction[leaky])
    return np.exp(-_least_between(zones, zone[pairs], np.inf, progress))


def mean_line_weights(
    placed: RiverSites, pairs: np.ndarray, distance: np.ndarray, progress: Progress = silent
) -> np.ndarray:
    """For pairs of nodes, shape (m, 2), at a distance d by water: d / Σ (length / weight) along the route.

    This harmonic mean treats reaches as conductors in series, so one reach of weight 0 cuts the route. In a braid the
    sum is taken along the easiest channel.
    """
    weight = placed.river.weight
    if weight is None or not len(pairs):
        return np.ones(len(pairs))
    course = placed.course
    # A crossing gets the weight of the lighter of the streams at its ends.
    lightest = np.zeros(course.size)
    np.maximum.at(lightest, course.pairs, (course.resistance / course.length)[:, None])
    resistance = np.r_[course.resistance, course.crossing_length * lightest[course.crossings].max(axis=1)]
    is_open = np.isfinite(resistance)
    graph = as_matrix(course.size, course.ways[0][is_open], resistance[is_open])
    limit = 1.001 * distance.max() / weight[weight > 0].min()
    return distance / _least_between(graph, pairs, limit, progress)


def _least_between(graph: sparse.csr_matrix, pairs: np.ndarray, limit: float, progress: Progress) -> np.ndarray:
    """The length of the shortest path for each pair of nodes."""
    starts, row = np.unique(pairs[:, 0], return_inverse=True)
    least = np.empty(len(pairs))
    for block in blocks(len(starts), _CELLS_PER_BLOCK // graph.shape[0], progress):
        own = np.flatnonzero((block.start <= row) & (row < block.stop))
        least[own] = csgraph.dijkstra(graph, False, starts[block], limit=limit)[row[own] - block.start, pairs[own, 1]]
    return least


def connecting_route(course: Watercourse, nodes: np.ndarray) -> float:
    """The least distance by water that joins these nodes of one river, as far as impassable barriers allow.

    It is the longest link of their shortest tree, whose links cross the borders between the stretches nearest to
    each node (Mehlhorn 1988).
    """
    is_open = np.r_[np.isfinite(course.obstruction + course.resistance), np.ones(len(course.crossings), bool)]
    pairs, length = (values[is_open] for values in course.ways)
    distance, source = nearest_source(course.size, pairs, length, nodes)
    owners = source[pairs]
    is_border = owners[:, 0] != owners[:, 1]
    if not is_border.any():
        raise InputError("Impassable barriers, or reaches of weight 0, cut every site off from all the others.")
    lengths = (distance[pairs].sum(axis=1) + length)[is_border]
    return float(lengths[spanning_forest(course.size, owners[is_border], lengths)].max())


def routes_within(
    course: Watercourse, nodes: np.ndarray, threshold: float, slack: float, progress: Progress = silent
) -> tuple[np.ndarray, np.ndarray]:
    """The pairs of `nodes` (as positions in it) within a threshold by water, and their distances."""
    limit = threshold * (1 + TIE_TOLERANCE) + slack
    pairs = [NO_PAIRS]
    lengths = [np.empty(0)]
    for block, rows in searches(course.by_water, nodes, False, progress, limit):
        row, column = np.nonzero(np.triu(np.isfinite(rows), block.start + 1))
        pairs.append(np.column_stack([row + block.start, column]))
        lengths.append(rows[row, column])
        require_room_for_links(sum(map(len, lengths)))
    return np.vstack(pairs), np.concatenate(lengths)


def searches(
    graph: sparse.csr_matrix, nodes: np.ndarray, directed: bool, progress: Progress, limit: float = np.inf
) -> Iterator[tuple[slice, np.ndarray]]:
    """The table of shortest paths among `nodes`, a block of rows at a time."""
    for block in blocks(len(nodes), _CELLS_PER_BLOCK // graph.shape[0], progress):
        yield block, csgraph.dijkstra(graph, directed, nodes[block], limit=limit)[:, nodes]
