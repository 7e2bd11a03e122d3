"""The river as it is drawn, with one edge for each stretch between junctions."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...runtime.libraries import csgraph
from ...space.graphs import as_matrix, connected_pieces, is_bridge
from ...space.surfaces import Surface
from .chains import Chains, degrees
from .segments import Segments

_DITCH = 1 / 3  # of the mean channel; a longer dead end may be the river's last reach


@dataclass(frozen=True, eq=False)
class Channels:
    """A graph of k nodes and m channels.

    Attributes:
        nodes, xy: each node's number among the vertices of the segments, and its place; shapes (k,) and (k, 2).
        pairs, length: each channel's upper and lower node as drawn, and its length; shapes (m, 2) and (m,).
        is_directed: whether the drawing tells a channel's direction.
        in_loop: whether there is another way between a channel's ends. All given outlets count as one point.
        given: the nodes of the outlets that the user gave.
        chains, is_flipped: the segments of each channel, and whether `pairs` runs against its chain.
    """

    nodes: np.ndarray
    xy: np.ndarray
    pairs: np.ndarray
    length: np.ndarray
    is_directed: np.ndarray
    in_loop: np.ndarray
    given: np.ndarray
    chains: Chains
    is_flipped: np.ndarray
    surface: Surface

    @property
    def size(self) -> int:
        """The number of nodes."""
        return len(self.nodes)

    @cached_property
    def piece(self) -> np.ndarray:
        """The separate river that each node is in."""
        return connected_pieces(self.size, self.pairs)

    @cached_property
    def sinks(self) -> np.ndarray:
        """The nodes at which water ends as drawn. A ring that it cannot leave is represented by one of its nodes."""
        links = np.vstack([self.pairs, self.pairs[~self.is_directed, ::-1]])
        count, pool = csgraph.connected_components(as_matrix(self.size, links), connection="strong")
        is_closed = np.ones(count, bool)
        is_closed[pool[links[pool[links[:, 0]] != pool[links[:, 1]], 0]]] = False
        most_fed_first = np.argsort(-degrees(self.size, self.pairs[self.is_directed, 1]), kind="stable")
        return most_fed_first[np.unique(pool[most_fed_first], return_index=True)[1]][is_closed]


def drawn_channels(segments: Segments, outlets: np.ndarray, longest_scrap: float) -> Channels:
    """String the segments into channels, which also end at `outlets` and wherever the drawn direction changes."""
    chains = segments.chains_stopping_at(np.r_[outlets, _turning_points(segments)])
    drawn = np.sign(chains.total(np.where(chains.is_forward, 1, -1) * segments.is_drawn * segments.length))
    nodes, numbers = np.unique(chains.pairs.ravel(), return_inverse=True)
    along = numbers.reshape(-1, 2)
    given = np.searchsorted(nodes, outlets)
    in_loop = ~is_bridge(len(nodes), np.where(np.isin(along, given), given.min(initial=len(nodes)), along))
    is_stub = (segments.degree[chains.pairs] == 1).any(axis=1)
    is_scrap = (in_loop | is_stub) & (chains.length <= longest_scrap)
    # A ditch tells nothing of the direction of the stream that it is on.
    is_ditch = is_stub & (drawn != 0) & (chains.length < _DITCH * chains.length.mean())
    drawn[~is_ditch] = _settled(len(nodes), along[~is_ditch], drawn[~is_ditch], may_settle=~is_scrap[~is_ditch])
    return Channels(
        nodes=nodes,
        xy=segments.xy[nodes],
        pairs=np.where(drawn[:, None] < 0, along[:, ::-1], along),
        length=chains.length,
        is_directed=drawn != 0,
        in_loop=in_loop,
        given=given,
        chains=chains,
        is_flipped=drawn < 0,
        surface=segments.surface,
    )


def _turning_points(segments: Segments) -> np.ndarray:
    """The nodes inside a chain at which two lines meet head to head, or tail to tail."""
    chains = segments.chains
    drawn = chains.order[segments.is_drawn[chains.order]]
    turns = (np.diff(chains.of_edge[drawn]) == 0) & (chains.is_forward[drawn[1:]] != chains.is_forward[drawn[:-1]])
    before = drawn[:-1][turns]
    return segments.pairs[before, chains.is_forward[before].astype(int)]


def _settled(count: int, pairs: np.ndarray, direction: np.ndarray, may_settle: np.ndarray) -> np.ndarray:
    """Direct each channel that is the only way on for water that arrives at a node, or the only way in.

    `direction` is 1 along `pairs`, -1 against them, and 0 where it is unknown.
    """
    direction = direction.copy()
    while len(unknown := np.flatnonzero((direction == 0) & may_settle)):
        flowing = np.vstack([pairs[direction > 0], pairs[direction < 0, ::-1]])
        surplus = np.sign(degrees(count, flowing[:, 1])) - np.sign(degrees(count, flowing[:, 0]))
        surplus[degrees(count, pairs[unknown]) != 1] = 0
        found = np.sign(surplus[pairs[unknown, 0]] - surplus[pairs[unknown, 1]])
        if not found.any():
            break
        direction[unknown] = found
    return direction
