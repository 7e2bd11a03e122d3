"""How much river drains to a point."""

from __future__ import annotations

import numpy as np

from ...runtime.libraries import csgraph
from ...space.graphs import as_matrix, downstream_first, successors
from .chains import Chains


def length_upstream(count: int, pairs: np.ndarray, length: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """The total length of the edges from which water reaches each of `nodes`. Every edge counts once.

    Lengths are summed downstream as far as the next fork. Below a fork, each node remembers the set of forks above
    it, so that what flows round both sides of an island is not added twice.

    Args:
        count: the number of nodes.
        pairs, length: the edges, pointing downstream; shapes (m, 2) and (m,).
        nodes: where the sum is wanted, shape (n,).

    >>> island = np.array([[0, 1], [1, 2], [1, 2], [2, 3]])
    >>> length_upstream(4, island, np.array([1.0, 2.0, 4.0, 8.0]), np.arange(4)).tolist()
    [0.0, 1.0, 7.0, 15.0]
    """
    # Water that runs round a ring reaches all of it, so a ring is one point.
    size, point = csgraph.connected_components(as_matrix(count, pairs), connection="strong")
    links = point[pairs]
    below = successors(size, links[links[:, 0] != links[:, 1]])
    since_fork = np.bincount(links[:, 1], length, size).tolist()
    forks_above = [0] * size  # sets of forks, as the bits of integers
    at_fork: list[float] = []
    is_wanted = np.isin(np.arange(size), point[nodes]).tolist()
    for here in reversed(downstream_first(below, list(range(size)))):
        forks = forks_above[here]
        if not is_wanted[here]:
            forks_above[here] = 0
        if len(below[here]) == 1:
            since_fork[below[here][0]] += since_fork[here]
        elif below[here]:
            forks |= 1 << len(at_fork)
            at_fork.append(since_fork[here])
        for head in below[here]:
            forks_above[head] |= forks
    fork_lengths = np.array(at_fork, float)
    return np.array([since_fork[here] + _sum_of(fork_lengths, forks_above[here]) for here in point[nodes].tolist()])


def length_above(reaches: Chains, nodes: np.ndarray) -> np.ndarray:
    """`length_upstream` for reaches that point downstream, at nodes where some of them end."""
    used, pairs = np.unique(reaches.pairs.ravel(), return_inverse=True)
    return length_upstream(len(used), pairs.reshape(-1, 2), reaches.length, np.searchsorted(used, nodes))


def _sum_of(values: np.ndarray, chosen: int) -> float:
    """The sum of the values whose bits are set."""
    octets = np.frombuffer(chosen.to_bytes(len(values) // 8 + 1, "little"), np.uint8)
    return float(np.unpackbits(octets, count=len(values), bitorder="little") @ values)
