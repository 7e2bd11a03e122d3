"""A river as a small graph, with a node only where something happens."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...runtime.libraries import csgraph, sparse
from ...space.graphs import as_matrix, connected_pieces, downstream_first, successors
from .chains import changes_direction, degrees, find_chains
from .river import River
from .segments import Feet


@dataclass(frozen=True, eq=False)
class Watercourse:
    """A graph of k nodes and m edges, with n sites on it.

    Attributes:
        pairs, length: the edges, pointing downstream; shapes (m, 2) and (m,).
        resistance, obstruction: for each edge, the sums of those of `River`.
        is_unknown, is_guessed: for each edge, as in `Orientation`.
        spot: for each node, the node that stands for it in the flow; they differ only inside repaired junctions.
        node_of_site: shape (n,).
        outlets: the nodes at which water leaves the river.
        crossings, crossing_length: the ways across lakes, which count for distances but carry no flow.
    """

    pairs: np.ndarray
    length: np.ndarray
    resistance: np.ndarray
    obstruction: np.ndarray
    is_unknown: np.ndarray
    is_guessed: np.ndarray
    spot: np.ndarray
    node_of_site: np.ndarray
    outlets: np.ndarray
    crossings: np.ndarray
    crossing_length: np.ndarray

    @property
    def size(self) -> int:
        """The number of nodes."""
        return len(self.spot)

    @cached_property
    def ways(self) -> tuple[np.ndarray, np.ndarray]:
        """The edges and the crossings together, and their lengths."""
        return np.vstack([self.pairs, self.crossings]), np.r_[self.length, self.crossing_length]

    @cached_property
    def by_water(self) -> sparse.csr_matrix:
        """The graph for distances, to be searched in both directions."""
        return as_matrix(self.size, *self.ways)

    @cached_property
    def with_the_flow(self) -> sparse.csr_matrix:
        """The directed graph of the spots, along the edges whose direction is known."""
        return as_matrix(self.size, self.spot[self.pairs[~self.is_unknown]], self.length[~self.is_unknown])

    @cached_property
    def as_it_may_flow(self) -> sparse.csr_matrix:
        """The same with each doubtful edge both ways."""
        turned = self.pairs[self.is_unknown | self.is_guessed, ::-1]
        return as_matrix(self.size, self.spot[np.vstack([self.pairs, turned])])

    @cached_property
    def mouths(self) -> tuple[np.ndarray, np.ndarray]:
        """For each site, the node at which its water leaves the river, and how far that is with the flow.

        That is the nearest of `outlets` that it reaches; on an arm that reaches none, the end of the longest way down.
        """
        sites = self.spot[self.node_of_site]
        distance, _, mouth = csgraph.dijkstra(
            self.with_the_flow.T.tocsr(), True, np.unique(self.spot[self.outlets]), True, min_only=True
        )
        if len(astray := np.unique(sites[np.isinf(distance[sites])])):
            edges = self.with_the_flow.tocoo()
            below = successors(self.size, np.column_stack([edges.row, edges.col]))
            lengths = dict(zip(zip(edges.row.tolist(), edges.col.tolist()), edges.data.tolist()))
            for node in downstream_first(below, astray.tolist()):
                ways = [(distance[head] + lengths[node, head], mouth[head]) for head in below[node] if mouth[head] >= 0]
                distance[node], mouth[node] = max(ways, default=(0.0, node))
        return mouth[sites].astype(int), distance[sites]


def reached_from(graph: sparse.csr_matrix, nodes: np.ndarray) -> np.ndarray:
    """Whether a directed graph leads from any of `nodes` to each node."""
    return np.isfinite(csgraph.dijkstra(graph.tocsr(), True, np.unique(nodes), min_only=True))


def whole_course(river: River, feet: Feet) -> Watercourse:
    """All of the river, with sites at these feet."""
    flow = river.flow
    numbered = replace(river.segments, line=np.arange(len(river.segments.pairs)))
    cut, node = numbered.split(feet.segment, feet.fraction)
    source = cut.line
    spot = connected_pieces(len(cut.xy), cut.pairs[flow.is_two_way[source]])
    # Numbered by position, so that nothing later depends on the order of the lines.
    by_position = np.lexsort((cut.xy[:, 1].astype(np.float32), cut.xy[:, 0].astype(np.float32)))
    segments = Watercourse(
        pairs=cut.pairs,
        length=cut.length,
        resistance=river.resistance[source] * (cut.length / river.segments.length[source]),
        obstruction=np.where(cut.pairs[:, 0] == river.segments.pairs[source, 0], river.obstruction[source], 0.0),
        is_unknown=flow.is_unknown[source],
        is_guessed=flow.is_guessed[source],
        spot=np.unique(spot, return_index=True)[1][spot],
        node_of_site=node,
        outlets=flow.outlets,
        crossings=river.crossings.pairs,
        crossing_length=river.crossings.length,
    )
    return _strung(segments, np.arange(len(source)), by_position)


def between_sites(whole: Watercourse, is_given: np.ndarray) -> Watercourse:
    """The part of a river that joins its sites to each other and to their mouths.

    The mouths are the outlets that `is_given` marks, and those of the lowest sites. So no ditch without a site is one.
    """
    sites = whole.spot[whole.node_of_site]
    edges = whole.spot[whole.pairs[~whole.is_unknown]]
    leads_to_a_site = reached_from(whole.with_the_flow.T, sites)[edges[:, 1]] & (edges[:, 0] != edges[:, 1])
    is_lowest = ~np.isin(sites, edges[leads_to_a_site, 0])
    course = replace(whole, outlets=np.union1d(whole.outlets[is_given], whole.mouths[0][is_lowest]))
    needed = np.flatnonzero(leads_somewhere(course.size, course.pairs, _landmarks(course)))
    return _strung(course, needed, np.arange(course.size))


def _landmarks(course: Watercourse) -> np.ndarray:
    """The nodes that must stay."""
    in_a_junction = np.flatnonzero(np.bincount(course.spot)[course.spot] > 1)
    return np.r_[course.node_of_site, course.outlets, course.crossings.ravel(), in_a_junction]


def _strung(course: Watercourse, edges: np.ndarray, order: np.ndarray) -> Watercourse:
    """These edges, strung together through the nodes at which nothing happens. The rest are numbered in `order`."""
    pairs = course.pairs[edges]
    kept = _landmarks(course)
    sums = np.array([course.length, course.resistance, course.obstruction, course.is_unknown, course.is_guessed])
    sums = sums[:, edges]
    if len(edges):
        is_doubtful = sums[3:].any(axis=0)
        doubt_ends = np.intersect1d(pairs[is_doubtful], pairs[~is_doubtful]) if is_doubtful.any() else kept[:0]
        stops = np.r_[kept, doubt_ends, changes_direction(course.size, pairs)]
        chains = find_chains(course.size, pairs, sums[0], stops)
        pairs = chains.pairs
        sums = np.array([chains.total(values) for values in sums])
    used = order[np.isin(order, np.union1d(pairs, kept))]
    number = np.empty(course.size, int)
    number[used] = np.arange(len(used))
    _, first, spot = np.unique(course.spot[used], return_index=True, return_inverse=True)
    return Watercourse(
        pairs=number[pairs],
        length=sums[0],
        resistance=sums[1],
        obstruction=sums[2],
        is_unknown=sums[3] > 0,
        is_guessed=sums[4] > 0,
        spot=first[spot],
        node_of_site=number[course.node_of_site],
        outlets=number[course.outlets],
        crossings=number[course.crossings],
        crossing_length=course.crossing_length,
    )


def leads_somewhere(count: int, pairs: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """The edges that remain when the branches that hold no kept node are pruned."""
    degree = degrees(count, pairs)
    degree[kept] += count
    neighbours = successors(count, np.vstack([pairs, pairs[:, ::-1]]))
    remaining = degree.tolist()
    tips = np.flatnonzero(degree == 1).tolist()
    for tip in tips:
        for other in neighbours[tip]:
            remaining[other] -= 1
            if remaining[other] == 1:
                tips.append(other)
    return ~np.isin(pairs[:, 0], tips) & ~np.isin(pairs[:, 1], tips)
