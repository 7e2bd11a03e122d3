"""Runs of edges between junctions. They do not depend on where the input lines happened to be split."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...runtime.libraries import csgraph, sparse
from ...space.graphs import connected_pieces


@dataclass(frozen=True, eq=False)
class Chains:
    """A graph's edges, strung into chains. A chain whose edges all point one way points that way too.

    Attributes:
        pairs: each chain's first and last node.
        length: each chain's length.
        of_edge: the chain that each edge is in.
        is_forward: whether each edge points the way that its chain does.
        offset: how far along its chain each edge begins.
        order: the edges, chain by chain, from first to last.
    """

    pairs: np.ndarray
    length: np.ndarray
    of_edge: np.ndarray
    is_forward: np.ndarray
    offset: np.ndarray
    order: np.ndarray

    def total(self, values: np.ndarray) -> np.ndarray:
        """The sum over each chain of a value for each edge."""
        return np.bincount(self.of_edge, values, len(self.length))


def degrees(count: int, pairs: np.ndarray) -> np.ndarray:
    """How many edges end at each node."""
    return np.bincount(pairs.ravel(), minlength=count)


def changes_direction(count: int, pairs: np.ndarray) -> np.ndarray:
    """The nodes that the edges do not simply pass through, one in and one out."""
    return np.flatnonzero((degrees(count, pairs[:, 0]) != 1) | (degrees(count, pairs[:, 1]) != 1))


def find_chains(count: int, pairs: np.ndarray, lengths: np.ndarray, stops: np.ndarray | None = None) -> Chains:
    """String edges together through every node that has just two, except the nodes in `stops`.

    >>> chains = find_chains(4, np.array([[1, 2], [0, 1], [2, 3]]), np.ones(3))
    >>> chains.pairs.tolist(), chains.order.tolist()
    ([[0, 3]], [1, 0, 2])
    """
    is_stop = degrees(count, pairs) != 2
    if stops is not None:
        is_stop[stops] = True
    piece = connected_pieces(count, pairs)
    is_stop[np.unique(piece, return_index=True)[1][np.bincount(piece, is_stop) == 0]] = True  # a ring starts somewhere

    # Step 2e walks edge e forward and step 2e + 1 walks it backward, so `origin` is where each step starts.
    origin = pairs.ravel()
    through = np.flatnonzero(~is_stop[origin])
    one, other = through[np.argsort(origin[through], kind="stable")].reshape(-1, 2).T
    of_edge = connected_pieces(len(pairs), np.column_stack([one, other]) // 2)
    starts = np.flatnonzero(is_stop[origin])
    first, last = starts[np.lexsort((starts % 2, of_edge[starts // 2]))].reshape(-1, 2).T

    root = len(origin)
    walk = np.r_[one ^ 1, other ^ 1, np.full(len(first), root)], np.r_[other, one, first]
    graph = sparse.csr_matrix((np.ones(len(walk[0])), walk), shape=(root + 1, root + 1))
    steps = csgraph.breadth_first_order(graph, root, return_predecessors=False)[1:]
    steps = steps[np.argsort(of_edge[steps // 2], kind="stable")]

    order = steps // 2
    is_forward = np.empty(len(pairs), bool)
    offset = np.empty(len(pairs))
    is_forward[order] = steps % 2 == 0
    offset[order] = np.cumsum(lengths[order]) - lengths[order]
    offset -= offset[first // 2][of_edge]
    ends = np.column_stack([origin[first], origin[last]])
    return Chains(ends, np.bincount(of_edge, lengths), of_edge, is_forward, offset, order)
