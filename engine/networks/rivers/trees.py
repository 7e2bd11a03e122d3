"""A river as a tree that hangs from its mouth, and finding that mouth from the directions of the lines."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...runtime.arrays import members, smallest_per_group
from ...space.graphs import connected_pieces, nearest_source
from .channels import Channels
from .drainage import length_upstream

CLOSE_VOTE = 1.5
"""Two mouths are rivals if one needs fewer than so many average channels more to be reversed than the other."""

_MOST_RIVALS = 20


@dataclass(frozen=True, eq=False)
class Tree:
    """The channels that are on no loop. Each braid is shrunk to one point, a block; so is each other node.

    Attributes:
        block: the block of each node.
        order: the tree's channels, each after the one that leads from it toward the mouth.
        near, far: for each channel, the block at the end toward the mouth, and the block at the other end.
        is_against: whether a channel of the tree is drawn away from the mouth.
    """

    channels: Channels
    block: np.ndarray
    order: np.ndarray
    near: np.ndarray
    far: np.ndarray
    is_against: np.ndarray

    @cached_property
    def parent(self) -> np.ndarray:
        """For each block, the channel that leads toward the mouth, or -1."""
        parent = np.full(self.channels.size, -1)
        parent[self.far[self.order]] = self.order
        return parent

    @cached_property
    def votes(self) -> np.ndarray:
        """How much each channel's drawn direction counts: 2 L / (L + mean L), so that a ditch counts for little."""
        channels = self.channels
        piece = channels.piece[channels.pairs[:, 0]]
        mean = np.bincount(piece, channels.length) / np.bincount(piece)
        return 2 * channels.length / (channels.length + mean[piece]) * channels.is_directed

    @cached_property
    def cost(self) -> np.ndarray:
        """For each block, how many more votes would have to be overruled if the mouth were there."""
        cost = [0.0] * self.channels.size
        change = np.where(self.is_against, -self.votes, self.votes)[self.order]
        for near, far, step in zip(self.near[self.order].tolist(), self.far[self.order].tolist(), change.tolist()):
            cost[far] = cost[near] + step
        return np.array(cost)

    def beyond(self, is_marked: np.ndarray) -> np.ndarray:
        """The marked channels of the tree, and every channel that is joined to the mouth only through one of them."""
        is_cut_off = np.zeros(self.channels.size, bool)
        if is_marked.any():
            for channel in self.order.tolist():
                is_cut_off[self.far[channel]] = is_marked[channel] or is_cut_off[self.near[channel]]
        return is_cut_off[self.far]

    def leading_to(self, blocks: np.ndarray) -> np.ndarray:
        """Whether each channel lies between the mouth and one of these blocks."""
        is_between = np.zeros(len(self.near), bool)
        for block in blocks.tolist():
            channel = self.parent[block]
            while channel >= 0 and not is_between[channel]:
                is_between[channel] = True
                channel = self.parent[self.near[channel]]
        return is_between


def hang(channels: Channels, mouths: np.ndarray) -> Tree:
    """The tree of every river, from these nodes."""
    given = channels.given
    one_sea = np.column_stack([given[:-1], given[1:]])
    block = connected_pieces(channels.size, np.vstack([channels.pairs[channels.in_loop], one_sea]))
    ends = block[channels.pairs]
    steps = nearest_source(channels.size, ends, np.ones(len(ends)), np.unique(block[mouths]))[0][ends]
    points_away = steps[:, 0] < steps[:, 1]
    near, far = np.where(points_away[:, None], ends, ends[:, ::-1]).T
    bridges = np.flatnonzero(~channels.in_loop)
    order = bridges[np.argsort(steps[bridges].max(axis=1), kind="stable")]
    return Tree(channels, block, order, near, far, is_against=points_away & channels.is_directed)


def main_mouths(channels: Channels) -> np.ndarray:
    """The given outlets, and in each other river the likeliest of the nodes at which water ends.

    That is the one toward which most of the lines point. A close vote goes to the one that drains most river.
    """
    piece = channels.piece
    sinks = channels.sinks[~np.isin(piece[channels.sinks], piece[channels.given])]
    any_one = sinks[np.unique(piece[sinks], return_index=True)[1]]
    if len(any_one) == len(sinks):
        return np.union1d(channels.given, sinks)
    tree = hang(channels, np.r_[channels.given, any_one])
    cost = tree.cost[tree.block[sinks]]
    ranked = [own[np.argsort(cost[own], kind="stable")] for own in members(piece[sinks], piece.max() + 1) if len(own)]
    rivals = sinks[np.concatenate([own[cost[own] < cost[own[0]] + CLOSE_VOTE][:_MOST_RIVALS] for own in ranked])]
    # A channel without a direction can carry water either way, so it is counted once more, reversed.
    reversed_pairs = channels.pairs[~channels.is_directed, ::-1]
    lengths = np.r_[channels.length, np.zeros(len(reversed_pairs))]
    drained = length_upstream(channels.size, np.vstack([channels.pairs, reversed_pairs]), lengths, rivals)
    return np.union1d(channels.given, rivals[smallest_per_group(-drained.astype(np.float32), piece[rivals])])
