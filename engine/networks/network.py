"""The one network type."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..runtime.libraries import sparse
from ..runtime.notes import Note
from ..space.graphs import connected_pieces, pair_keys

ORIGIN = -1
"""The tail of a directed link that brings the flow in from outside the study area."""


@dataclass(frozen=True, eq=False)
class Network:
    """Weighted links between nodes numbered from 0.

    Attributes:
        size: the number of nodes, linked or not.
        pairs: (from, to) for each link, shape (m, 2). Where direction matters, `from` may be `ORIGIN`.
        distance: the length of each link; NaN if it is unknown.
        weight: the strength of each link, 0 or more.
    """

    size: int
    pairs: np.ndarray
    distance: np.ndarray
    weight: np.ndarray
    notes: tuple[Note, ...] = ()

    @classmethod
    def of(cls, size: int, pairs: object, weight: object = None) -> Network:
        """A network from a bare list of pairs, of weight 1 unless given.

        >>> Network.of(3, [[0, 1]]).matrix.toarray().tolist()
        [[0.0, 1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, 0.0]]
        """
        links = np.asarray(pairs, int).reshape(-1, 2)
        weights = np.ones(len(links)) if weight is None else np.asarray(weight, float)
        return cls(size, links, np.full(len(links), np.nan), weights)

    def select(self, links: np.ndarray) -> Network:
        """The same nodes with only some of the links."""
        return Network(self.size, self.pairs[links], self.distance[links], self.weight[links], self.notes)

    @cached_property
    def between_nodes(self) -> Network:
        """Without the links from the origin and those of weight 0."""
        return self.select((self.pairs[:, 0] != ORIGIN) & (self.weight > 0))

    @cached_property
    def matrix(self) -> sparse.csr_matrix:
        """The weights W. A link counts both ways, unless the opposite link is listed with a weight of its own."""
        links = self.select(self.pairs[:, 0] != ORIGIN)
        start, end = links.pairs.T
        mirrored = ~np.isin(pair_keys(links.pairs[:, ::-1], self.size), pair_keys(links.pairs, self.size))
        rows = np.r_[start, end[mirrored]]
        columns = np.r_[end, start[mirrored]]
        weights = sparse.csr_matrix((np.r_[links.weight, links.weight[mirrored]], (rows, columns)), (self.size,) * 2)
        weights.eliminate_zeros()
        return weights

    @cached_property
    def piece(self) -> np.ndarray:
        """The separate piece that each node is in, numbered from 0."""
        return connected_pieces(self.size, self.between_nodes.pairs)

    @property
    def piece_count(self) -> int:
        """How many separate pieces there are; a node without links is one."""
        return int(self.piece.max()) + 1

    @property
    def neighbour_counts(self) -> np.ndarray:
        """How many neighbours each node has."""
        return np.diff(self.matrix.indptr)
