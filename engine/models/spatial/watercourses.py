"""What the covariances along a river need to know of it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...networks.rivers.drainage import length_upstream
from ...networks.rivers.snapping import RiverSites
from ...runtime.libraries import csgraph, sparse
from ...runtime.progress import blocks

_CELLS_PER_BLOCK = 2_000_000


@dataclass(frozen=True, eq=False)
class Watercourses:
    """The routes among any few of a river's sites."""

    placed: RiverSites

    def distances(self, sites: np.ndarray) -> np.ndarray:
        """The shortest way by water between these sites, shape (k, k); infinite between separate rivers."""
        return _shortest(self._channels, self.placed.course.node_of_site[sites], is_directed=False)

    def shared_flow(self, sites: np.ndarray) -> np.ndarray:
        """The weights of a tail-up covariance, shape (k, k).

        They are √(smaller / larger length of river upstream) where water flows from one site to the other, else 0.
        """
        course = self.placed.course
        spots = course.spot[course.node_of_site[sites]]
        flows_to = np.isfinite(_shortest(self._downstream, spots, is_directed=True))
        upstream = self._drained[self.placed.reach[sites]]
        ratio = np.minimum.outer(upstream, upstream) / np.maximum.outer(upstream, upstream)
        return np.sqrt(ratio) * (flows_to | flows_to.T)

    @cached_property
    def _channels(self) -> sparse.csr_matrix:
        return self.placed.course.by_water

    @cached_property
    def _downstream(self) -> sparse.csr_matrix:
        return self.placed.course.with_the_flow

    @cached_property
    def _drained(self) -> np.ndarray:
        """The length of river that drains through each reach, which stands in for the area of its catchment."""
        reaches = self.placed.river.reaches
        nodes, pairs = np.unique(reaches.pairs, return_inverse=True)
        pairs = pairs.reshape(-1, 2)
        above = length_upstream(len(nodes), pairs, reaches.length, pairs[:, 0])
        return np.maximum(above + reaches.length, np.finfo(float).tiny)


def _shortest(graph: sparse.csr_matrix, nodes: np.ndarray, is_directed: bool) -> np.ndarray:
    parts = blocks(len(nodes), _CELLS_PER_BLOCK // graph.shape[0])
    return np.vstack([csgraph.dijkstra(graph, is_directed, nodes[part])[:, nodes] for part in parts])
