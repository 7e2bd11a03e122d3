"""Graph operations on plain arrays: nodes are numbered from 0, and `pairs` has one row (tail, head) for each edge."""

from __future__ import annotations

from ..runtime.arrays import smallest_per_group
from ..runtime.libraries import csgraph, np, sparse


def pair_keys(pairs: np.ndarray, count: int) -> np.ndarray:
    """One number for each ordered pair of `count` nodes. It has 64 bits even where numpy's default integer has 32.

    >>> pair_keys(np.array([[70_000, 1]], np.int32), 100_000).tolist()
    [7000000001]
    """
    return pairs[:, 0].astype(np.int64) * int(count) + pairs[:, 1]


def as_matrix(count: int, pairs: np.ndarray, values: np.ndarray | None = None) -> sparse.csr_matrix:
    """The graph as scipy takes it. Of parallel edges the one with the smallest value is kept."""
    values = np.ones(len(pairs)) if values is None else values
    kept = smallest_per_group(values, pair_keys(pairs, count))
    # scipy reads a zero as no edge.
    lengths = np.maximum(values[kept], 1e-300)
    return sparse.csr_matrix((lengths, tuple(pairs[kept].T)), shape=(count, count))


def connected_pieces(count: int, pairs: np.ndarray) -> np.ndarray:
    """The piece that each node is in, numbered in the order of their first nodes.

    >>> connected_pieces(4, np.array([[3, 0]])).tolist()
    [0, 1, 2, 0]
    """
    links = sparse.coo_matrix((np.ones(len(pairs), bool), tuple(pairs.T)), shape=(count, count))
    return csgraph.connected_components(links, directed=False)[1].astype(int)


def unordered(pairs: np.ndarray) -> np.ndarray:
    """Each pair of different nodes once, the smaller number first, in order.

    >>> unordered(np.array([[2, 0], [1, 1], [0, 2]])).tolist()
    [[0, 2]]
    """
    low = pairs.min(axis=1).astype(np.int64)
    high = pairs.max(axis=1).astype(np.int64)
    size = high.max(initial=0) + 1
    return np.column_stack(np.divmod(np.unique((low * size + high)[low != high]), size))


def spanning_forest(count: int, pairs: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """The indices of the edges of a shortest spanning forest, shortest first. Ties go to the earlier edge."""
    order = np.argsort(lengths, kind="stable")
    ranked = as_matrix(count, np.sort(pairs[order], axis=1), np.arange(1.0, len(order) + 1))
    return order[np.sort(csgraph.minimum_spanning_tree(ranked).data).astype(int) - 1]


def successors(count: int, pairs: np.ndarray) -> list[list[int]]:
    """For each node, the heads of the edges that leave it."""
    heads: list[list[int]] = [[] for _ in range(count)]
    for tail, head in pairs.tolist():
        heads[tail].append(head)
    return heads


def nodes_on_cycles(count: int, pairs: np.ndarray) -> np.ndarray:
    """The nodes from which the directed edges lead back to the same node."""
    label = csgraph.connected_components(as_matrix(count, pairs), connection="strong")[1]
    return np.flatnonzero(np.bincount(label)[label] > 1)


def downstream_first(heads: list[list[int]], roots: list[int]) -> list[int]:
    """The nodes that `roots` lead to, each after all those that it leads to, in depth-first order."""
    seen = [False] * len(heads)
    order = []
    stack = [(-1, iter(roots))]
    while stack:
        following = next((node for node in stack[-1][1] if not seen[node]), None)
        if following is None:
            order.append(stack.pop()[0])
        else:
            seen[following] = True
            stack.append((following, iter(heads[following])))
    return order[:-1]


def is_bridge(count: int, pairs: np.ndarray) -> np.ndarray:
    """Whether each undirected edge is on no loop."""
    neighbours = successors(count, np.vstack([pairs, pairs[:, ::-1]]))
    order = downstream_first(neighbours, list(range(count)))
    finished = np.empty(count, int)
    finished[order] = np.arange(count)
    # In a depth-first search every edge joins a node to an ancestor, and ancestors finish later. A node's edge
    # to its parent is a bridge when it is the only edge that leaves the node's subtree.
    ends = np.sort(finished[pairs], axis=1)
    upward = np.flatnonzero(ends[:, 0] != ends[:, 1])
    to_parent = upward[smallest_per_group(ends[upward, 1], ends[upward, 0])]
    leaving = (np.bincount(ends[:, 0], minlength=count) - np.bincount(ends[:, 1], minlength=count)).tolist()
    for child, parent in ends[to_parent].tolist():
        leaving[parent] += leaving[child]
    bridge = np.zeros(len(pairs), bool)
    bridge[to_parent] = np.array(leaving, int)[ends[to_parent, 0]] == 1
    return bridge


def nearest_source(
    count: int, pairs: np.ndarray, lengths: np.ndarray, sources: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each node, the distance to the nearest of `sources` and which node that is (negative if none)."""
    graph = as_matrix(count, pairs, lengths)
    distance, _, source = csgraph.dijkstra(graph, False, sources, return_predecessors=True, min_only=True)
    return distance, source.astype(int)


class Merger:
    """Which nodes have been joined so far. scipy's `DisjointSet` came in 1.6, and QGIS for macOS long carried 1.5."""

    def __init__(self, count: int) -> None:
        self._parent = list(range(count))

    def find(self, node: int) -> int:
        """The node that stands for this node's set."""
        while self._parent[node] != node:
            self._parent[node] = self._parent[self._parent[node]]
            node = self._parent[node]
        return node

    def join(self, first: int, second: int) -> None:
        """Merge two sets; the first's node goes on standing for both."""
        self._parent[self.find(second)] = self.find(first)
