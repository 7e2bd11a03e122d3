"""Which way the water runs.

A branch that is on no loop can only flow toward the outlet. In a braid the geometry does not tell, so the drawn
directions stand wherever they drain.
"""

from __future__ import annotations

import heapq
from dataclasses import dataclass

import numpy as np

from ...runtime.arrays import smallest_per_group
from ...space.graphs import connected_pieces, is_bridge, nearest_source, nodes_on_cycles, successors
from .chains import degrees
from .segments import Segments


@dataclass(frozen=True, eq=False)
class Orientation:
    """The direction of each segment.

    Attributes:
        is_reversed: whether each segment flows against its drawn direction.
        is_two_way: the scraps inside a repaired junction of a braid, which count as one point for the flow.
        outlets: the nodes that were given, and the one mouth of each other piece whose lines agree.
        doubts: for kinds of problem, the nodes at which they arise.
    """

    is_reversed: np.ndarray
    is_two_way: np.ndarray
    outlets: np.ndarray
    doubts: dict[str, np.ndarray]


def orient(segments: Segments, given_outlets: np.ndarray) -> Orientation:
    """Orient each piece toward its outlets. A piece with none, whose lines disagree, is left as drawn."""
    sinks, sources, circles = _drawn_flow(segments)
    piece = segments.piece
    mouths, circling = (nodes[~np.isin(piece[nodes], piece[given_outlets])] for nodes in (sinks, circles))
    is_alone = np.bincount(piece[mouths], minlength=1)[piece[mouths]] == 1
    outlets = np.union1d(given_outlets, mouths[is_alone & ~np.isin(piece[mouths], piece[circling])])

    chains = segments.chains_stopping_at(np.r_[outlets, sources, sinks])
    drawn = np.sign(chains.total(np.where(chains.is_forward, 1, -1) * segments.is_drawn * segments.length))
    nodes, pairs = np.unique(np.where(drawn[:, None] < 0, chains.pairs[:, ::-1], chains.pairs), return_inverse=True)
    pairs = pairs.reshape(-1, 2)
    turned, is_two_way, guessed, in_loop = _toward(np.searchsorted(nodes, outlets), pairs, drawn != 0, chains.length)

    flowing = np.where(turned[:, None], pairs[:, ::-1], pairs)
    fed = np.r_[flowing[:, 1], flowing[is_two_way, 0]]
    # A channel that ends where it began, or at another outlet, has no lower end to be turned toward.
    channels = flowing[~is_two_way & np.isin(piece[nodes[flowing[:, 0]]], piece[outlets])]
    spots = connected_pieces(len(nodes), flowing[is_two_way])[channels]
    is_ring = (spots[:, 0] == spots[:, 1]) | np.isin(spots, nodes_on_cycles(len(nodes), spots)).all(axis=1)
    doubts = {
        "dead-end": mouths[~is_alone],
        "circular-flow": circling,
        "guessed-direction": nodes[flowing[guessed, 0]],
        "source-in-loop": nodes[np.setdiff1d(flowing[in_loop, 0], fed)],
        "ring": nodes[np.unique(channels[is_ring, 0])],
    }
    is_reversed = ((drawn < 0) ^ turned)[chains.of_edge] == chains.is_forward
    return Orientation(is_reversed, is_two_way[chains.of_edge], outlets, doubts)


def _drawn_flow(segments: Segments) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """As drawn: where water ends, where it starts, and a node on each circle that it runs round."""
    count = len(segments.xy)
    spot = connected_pieces(count, segments.pairs[~segments.is_drawn])
    pairs = spot[segments.pairs[segments.is_drawn]]
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    # Of the nodes that scraps make one spot, the last downstream stands for it.
    node = smallest_per_group(degrees(count, segments.pairs[:, 0]), spot)
    is_used = segments.degree[node] > 0
    mouths, sources = (node[is_used & (degrees(len(node), side) == 0)] for side in pairs.T)
    circling = nodes_on_cycles(len(node), pairs)
    circle = connected_pieces(len(node), pairs[np.isin(pairs, circling).all(axis=1)])[circling]
    return mouths, sources, node[circling[np.unique(circle, return_index=True)[1]]]


def _toward(
    outlets: np.ndarray, pairs: np.ndarray, is_drawn: np.ndarray, length: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """For each edge: whether to turn it, whether it is two-way, whether turning was a guess, and if it is on a loop."""
    if not len(outlets):
        nothing = np.zeros(len(pairs), bool)
        return nothing, nothing, nothing, nothing
    count = pairs.max() + 1
    sea = outlets[0]
    pairs = np.where(np.isin(pairs, outlets), sea, pairs)
    hops = nearest_source(count, pairs, np.ones(len(pairs)), outlets[:1])[0][pairs]
    drains = np.isfinite(hops[:, 0])
    in_loop = drains & ~is_bridge(count, pairs)
    turned = drains & (hops[:, 0] < hops[:, 1])

    is_two_way = in_loop & ~is_drawn
    spot = connected_pieces(count, pairs[is_two_way])
    pairs = spot[pairs]
    channels = in_loop & is_drawn
    distance = nearest_source(count, pairs, length, spot[outlets[:1]])[0]
    guessed = np.zeros(len(pairs), bool)
    is_junction = degrees(count, pairs[~is_two_way]) > 2
    turned[channels], guessed[channels] = _drain_braids(pairs[channels], distance, is_junction)
    return turned, is_two_way, guessed, in_loop


def _drain_braids(pairs: np.ndarray, distance: np.ndarray, is_junction: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which channels to turn so that every braid drains to its exit, and which of those turns are guesses."""
    count = len(distance)
    braid = connected_pieces(count, pairs)
    exits = smallest_per_group(distance, braid)
    is_unfed = degrees(count, pairs[:, 1]) == 0
    is_backward = (is_unfed[exits] & (np.bincount(braid, is_unfed) == 1))[braid[pairs[:, 0]]]
    pairs = np.where(is_backward[:, None], pairs[:, ::-1], pairs)
    rank = _rank_from_exits(pairs, np.intersect1d(exits, pairs), distance, is_junction)
    climbs = rank[pairs[:, 0]] < rank[pairs[:, 1]]
    # Around a plain island every channel runs from the one entry to the exit, so nothing is left to guess.
    entries = np.bincount(braid, is_junction) - is_junction[exits]
    return climbs ^ is_backward, climbs & (entries > 1)[braid[pairs[:, 0]]]


def _rank_from_exits(pairs: np.ndarray, exits: np.ndarray, distance: np.ndarray, is_junction: np.ndarray) -> np.ndarray:
    """Number the nodes upstream from the exits, each after all that it flows into for as long as that is possible."""
    count = len(distance)
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    below = successors(count, pairs)
    above = successors(count, pairs[:, ::-1])
    waiting_for = [len(nodes) for nodes in below]
    rank = np.full(count, -1)
    placed = 0
    queue = [(0, 0.0, node) for node in exits.tolist()]
    while queue:
        node = heapq.heappop(queue)[2]
        if rank[node] >= 0:
            continue
        rank[node] = placed
        placed = placed + 1
        for other in above[node]:
            waiting_for[other] -= 1
        for other in above[node] + below[node]:
            # When stuck, overrule a line in the middle of a channel before one at a junction.
            urgency = 0 if not waiting_for[other] else 2 if is_junction[other] else 1
            heapq.heappush(queue, (urgency, distance[other], other))
    return rank
