"""What the covariances along a river need to know of it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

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
        course = self.placed.course
        return _shortest(course.by_water, course.node_of_site[sites], is_directed=False)

    def shared_flow(self, sites: np.ndarray) -> np.ndarray:
        """The weights of a tail-up covariance, shape (k, k).

        They are √(smaller / larger length of river upstream) where water flows from one site to the other, else 0.
        """
        course = self.placed.course
        spots = course.spot[course.node_of_site[sites]]
        flows_to = np.isfinite(_shortest(course.with_the_flow, spots, is_directed=True))
        upstream = self.placed.river.drained[self.placed.reach[sites]]
        ratio = np.minimum.outer(upstream, upstream) / np.maximum.outer(upstream, upstream)
        return np.sqrt(ratio) * (flows_to | flows_to.T)


def _shortest(graph: sparse.csr_matrix, nodes: np.ndarray, is_directed: bool) -> np.ndarray:
    parts = blocks(len(nodes), _CELLS_PER_BLOCK // graph.shape[0])
    return np.vstack([csgraph.dijkstra(graph, is_directed, nodes[part])[:, nodes] for part in parts])
