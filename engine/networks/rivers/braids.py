"""Directions inside braids. The geometry does not tell them, so the drawn ones stand wherever they drain."""

from __future__ import annotations

import heapq

import numpy as np

from ...runtime.arrays import smallest_per_group
from ...runtime.libraries import csgraph
from ...space.graphs import as_matrix, connected_pieces, successors
from .chains import degrees

# Which node is numbered next. When stuck, a line in the middle of a channel is overruled before one at a junction.
_DRAINED, _EXIT, _IN_A_CHANNEL, _AT_A_JUNCTION = range(4)


def drain_braids(
    pairs: np.ndarray, exits: np.ndarray, distance: np.ndarray, is_junction: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Which channels to turn so that every braid drains, and which have a direction that is only a guess.

    Args:
        pairs: the channels that are on loops, as drawn; shape (m, 2).
        exits: the nodes at which water can leave a braid. Every braid has one.
        distance, is_junction: for each node, how far it is from the mouth, and whether three or more channels meet.
    """
    count = len(distance)
    braid = connected_pieces(count, pairs)
    exits = np.intersect1d(exits, pairs)
    main_exit = np.zeros(count, int)
    nearest = exits[smallest_per_group(distance[exits], braid[exits])]
    main_exit[braid[nearest]] = nearest
    own = braid[pairs[:, 0]]

    is_unfed = degrees(count, pairs[:, 1]) == 0
    has_one_of_each = (np.bincount(braid, is_unfed, count) == 1) & (degrees(count, braid[exits]) == 1)
    is_backward = (has_one_of_each & is_unfed[main_exit])[own]
    pairs = np.where(is_backward[:, None], pairs[:, ::-1], pairs)
    rank = _rank_from_exits(pairs, exits, distance, is_junction)
    climbs = rank[pairs[:, 0]] < rank[pairs[:, 1]]

    # Around a plain island every channel runs from the one entry to the exit, so nothing is left to guess.
    entries = np.bincount(braid, is_junction, count) - is_junction[main_exit]
    is_guess = climbs & (entries > 1)[own]
    # Of channels that lead round in a circle, any one may be the wrong one.
    circle = csgraph.connected_components(as_matrix(count, pairs), connection="strong")[1][pairs]
    is_guess |= (circle[:, 0] == circle[:, 1]) & np.isin(circle[:, 0], circle[is_guess, 0])
    return climbs ^ is_backward, is_guess


def _rank_from_exits(pairs: np.ndarray, exits: np.ndarray, distance: np.ndarray, is_junction: np.ndarray) -> np.ndarray:
    """Number the nodes upstream from the exits, each after all that it flows into for as long as that is possible."""
    count = len(distance)
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    below = successors(count, pairs)
    above = successors(count, pairs[:, ::-1])
    waiting_for = [len(nodes) for nodes in below]
    rank = np.full(count, -1)
    placed = 0
    queue = sorted((_EXIT if waiting_for[node] else _DRAINED, distance[node], node) for node in exits.tolist())
    while queue:
        node = heapq.heappop(queue)[2]
        if rank[node] >= 0:
            continue
        rank[node] = placed
        placed += 1
        for other in above[node]:
            waiting_for[other] -= 1
        for other in above[node] + below[node]:
            urgency = _DRAINED if not waiting_for[other] else _AT_A_JUNCTION if is_junction[other] else _IN_A_CHANNEL
            heapq.heappush(queue, (urgency, distance[other], other))
    return rank
