"""Distances along the water between sites, and which is upstream of which."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...runtime.libraries import csgraph, sparse
from ...runtime.memory import require_memory
from ...runtime.progress import Progress, blocks, silent, stage
from ...space.graphs import as_matrix, nearest_source, spanning_forest
from ...space.pairs import NO_PAIRS
from ...space.sites import TIE_TOLERANCE
from ..proximity import require_room_for_links
from ..weighting import BINARY, Weighting
from .snapping import RiverSites, Watercourse

_CELLS_PER_BLOCK = 2_000_000


@dataclass(frozen=True, eq=False)
class Routes:
    """For every ordered pair of sites, as arrays of shape (n, n).

    Attributes:
        distance: the shortest route, with or against the flow; NaN between separate rivers.
        upstream: 1 if water flows from the row's site to the column's, else 0; NaN where the flow is unknown.
        weight: the weighting of the distance; 0 without a route, and between sites at one spot.
    """

    distance: np.ndarray
    upstream: np.ndarray
    weight: np.ndarray


def all_routes(placed: RiverSites, weighting: Weighting = BINARY, progress: Progress = silent) -> Routes:
    """The routes between all sites."""
    course = placed.course
    count = len(placed.sites)
    require_memory(
        80.0 * count**2,
        f"The table of distances between {count:,} sites",
        "Skip the DISTANCES output: dbMEM and AEM read the river themselves, and do not need it.",
    )
    either_way = as_matrix(course.size, course.pairs, course.length)
    distance = np.vstack(
        [rows for _, rows in _searches(either_way, course.node_of_site, False, stage(progress, 0, 0.5))]
    )
    distance[np.isinf(distance)] = np.nan
    downstream = as_matrix(course.size, course.spot[course.pairs])
    spots = course.spot[course.node_of_site]
    reached = np.vstack([np.isfinite(rows) for _, rows in _searches(downstream, spots, True, stage(progress, 0.5, 1))])
    upstream = (reached & (spots[:, None] != spots)).astype(float)
    is_apart = distance > 0
    is_on_one_ring = (upstream == 1) & reached.T
    upstream[(is_apart & ~placed.has_direction) | is_on_one_ring] = np.nan
    weight = np.zeros_like(distance)
    weight[is_apart] = weighting.weights(distance[is_apart])
    return Routes(distance, upstream, weight)


def connecting_route(course: Watercourse, nodes: np.ndarray) -> float:
    """The longest link of the shortest tree that joins these nodes of one river by water.

    The tree's links cross the borders between the stretches nearest to each node (Mehlhorn 1988).
    """
    distance, source = nearest_source(course.size, course.pairs, course.length, nodes)
    owners = source[course.pairs]
    is_border = owners[:, 0] != owners[:, 1]
    lengths = (distance[course.pairs].sum(axis=1) + course.length)[is_border]
    return float(lengths[spanning_forest(course.size, owners[is_border], lengths)].max())


def routes_within(
    course: Watercourse, nodes: np.ndarray, threshold: float, slack: float, progress: Progress = silent
) -> tuple[np.ndarray, np.ndarray]:
    """The pairs of `nodes` (as positions in it) within a threshold by water, and their distances."""
    graph = as_matrix(course.size, course.pairs, course.length)
    limit = threshold * (1 + TIE_TOLERANCE) + slack
    pairs = [NO_PAIRS]
    lengths = [np.empty(0)]
    for block, rows in _searches(graph, nodes, False, progress, limit):
        row, column = np.nonzero(np.triu(np.isfinite(rows), block.start + 1))
        pairs.append(np.column_stack([row + block.start, column]))
        lengths.append(rows[row, column])
        require_room_for_links(sum(map(len, lengths)))
    return np.vstack(pairs), np.concatenate(lengths)


def _searches(
    graph: sparse.csr_matrix, nodes: np.ndarray, directed: bool, progress: Progress, limit: float = np.inf
) -> Iterator[tuple[slice, np.ndarray]]:
    for block in blocks(len(nodes), _CELLS_PER_BLOCK // graph.shape[0], progress):
        yield block, csgraph.dijkstra(graph, directed, nodes[block], limit=limit)[:, nodes]
