"""Ward's clustering in which only neighbours may join (Legendre & Legendre 2012; Guénard & Legendre 2022)."""

from __future__ import annotations

import heapq
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...runtime.arrays import smallest_per_group
from ...runtime.memory import require_memory
from ...runtime.progress import Progress, silent
from ...space.graphs import connected_pieces, successors, unordered

MOST_SUGGESTED = 20
CLEAR_BREAK = 3.0
"""How many times as much a split must explain as any later one, for its zones to stand out."""


@dataclass(frozen=True, eq=False)
class MergeTree:
    """The m joins that take n units to one group for each separate piece of their network.

    Attributes:
        joins: a unit of each of the two groups, in the order of joining; shape (m, 2).
        costs: the rise in the sum of squares within groups, shape (m,). With the constraint they need not increase.
        total: the sum of squares of all the sites, and `unsplit` the part of it that lies within the units.
    """

    size: int
    joins: np.ndarray
    costs: np.ndarray
    total: float
    unsplit: float

    @property
    def pieces(self) -> int:
        """The fewest zones that there can be."""
        return self.size - len(self.costs)

    def cut(self, count: int) -> np.ndarray:
        """Each unit's zone, numbered from 0 in the order of their first units."""
        return connected_pieces(self.size, self.joins[: self.size - count])

    def explained(self, counts: np.ndarray) -> np.ndarray:
        """The share of the total that lies between the zones, for each number of zones."""
        return 1 - np.cumsum(np.r_[self.unsplit, self.costs])[self.size - counts] / self.total

    def suggestion(self) -> tuple[int, bool]:
        """A number of zones, and whether it is a clear break.

        A clear break is the split that most outdoes every later one, if by `CLEAR_BREAK` or more. Failing one, it is
        the elbow: where the curve of `explained` stands highest above the straight line between its ends.
        """
        most = min(self.pieces - 1 + MOST_SUGGESTED, max(self.size // 3, self.pieces + 1), self.size)
        counts = np.arange(self.pieces, most + 1)
        shares = self.explained(counts)
        # gains[k] is what the step to counts[k] adds. Separate pieces are a first step that no one chose.
        gains = np.r_[shares[0], np.diff(shares)]
        later = np.maximum.accumulate(np.r_[0, self.costs] / self.total)[self.size - counts]
        ratios = np.where(counts < self.size, gains / np.maximum(later, 1e-12), 0)
        if ratios.max() >= CLEAR_BREAK:
            return int(counts[ratios.argmax()]), True
        above_line = shares - np.linspace(shares[0], shares[-1], len(counts))
        return min(max(int(counts[above_line.argmax()]), 2), self.size), False


def require_room_to_cluster(size: int, fields: int, links: int, way_out: str) -> None:
    """Refuse a clustering whose lists of neighbours would not fit."""
    require_memory(
        size * (700.0 + 48 * fields) + (300.0 + 24 * fields) * links, f"Zoning {size:,} sites or cells", way_out
    )


def constrained_ward(
    values: np.ndarray, pairs: np.ndarray, unit_of_site: np.ndarray | None = None, progress: Progress = silent
) -> MergeTree:
    """Join, again and again, the two neighbouring groups whose union adds least to the sum of squares within groups.

    For groups of sizes a and b whose means lie d apart, that is d² ab / (a + b) (Ward 1963). R's heights for ward.D2
    are the roots of twice these costs. Of equal costs, the pair of older groups joins first.

    Args:
        values: the sites by p fields.
        pairs: the sites that are neighbours, shape (links, 2).
        unit_of_site: numbers from 0 for the n units that start whole, such as the sites at one spot. By default each
            site is a unit.

    >>> constrained_ward(np.array([[0.0], [9], [1], [2]]), np.array([[0, 1], [1, 2], [2, 3]])).cut(3).tolist()
    [0, 1, 2, 2]
    """
    unit_of_site = np.arange(len(values)) if unit_of_site is None else unit_of_site
    centred = values - values.mean(axis=0)
    groups = _Groups(centred, unit_of_site, unordered(unit_of_site[pairs]))
    unsplit = float(np.square(centred - groups.means[unit_of_site]).sum())
    size = len(groups.counts)
    joins = list[tuple[int, int]]()
    costs = list[float]()
    while offer := groups.cheapest():
        if len(costs) % 64 == 0:
            progress(len(costs) / size)
        groups.join(offer.owner, offer.other)
        joins.append((offer.owner, offer.other))
        costs.append(offer.cost)
    return MergeTree(
        size, np.array(joins, int).reshape(-1, 2), np.array(costs), float(np.square(centred).sum()), unsplit
    )


class _Offer(NamedTuple):
    """The cheapest join of a group with an older neighbour, and when each of the two had last changed."""

    cost: float
    owner_changed: int
    owner: int
    other: int
    other_changed: int


class _Groups:
    """The groups so far, each under the number of one of its units.

    Each pair of neighbours is the business of the one that changed last, which queues only its best offer. An offer
    whose other side has changed since is still a lower bound on the rest, so it is renewed only when it comes up.
    """

    def __init__(self, values: np.ndarray, unit_of_site: np.ndarray, pairs: np.ndarray) -> None:
        self.counts = np.bincount(unit_of_site).astype(float)
        self.means = np.column_stack([np.bincount(unit_of_site, column) / self.counts for column in values.T])
        self._clock = len(self.counts)
        self._changed = np.arange(self._clock)
        self._neighbours = [set(row) for row in successors(self._clock, np.vstack([pairs, pairs[:, ::-1]]))]
        costs = self._costs(pairs[:, 1], pairs[:, 0])
        best = smallest_per_group(costs, pairs[:, 1])
        offers = zip(costs[best].tolist(), pairs[best].tolist())
        self._queue = sorted(_Offer(cost, newer, newer, older, older) for cost, (older, newer) in offers)

    def cheapest(self) -> _Offer | None:
        """The next join; None if no two groups are neighbours."""
        while self._queue:
            offer = heapq.heappop(self._queue)
            if self._changed[offer.owner] == offer.owner_changed:
                if self._changed[offer.other] == offer.other_changed:
                    return offer
                self._make_offer(offer.owner)
        return None

    def join(self, first: int, second: int) -> None:
        """The one with more neighbours lives on, so that few need telling."""
        kept, gone = sorted((first, second), key=lambda group: -len(self._neighbours[group]))
        for other in self._neighbours[gone] - {kept}:
            self._neighbours[other].remove(gone)
            self._neighbours[other].add(kept)
            self._neighbours[kept].add(other)
        self._neighbours[kept].remove(gone)
        self._neighbours[gone].clear()
        self.counts[kept] += self.counts[gone]
        self.means[kept] += (self.means[gone] - self.means[kept]) * (self.counts[gone] / self.counts[kept])
        self._changed[kept] = self._changed[gone] = self._clock
        self._clock += 1
        self._make_offer(kept)

    def _make_offer(self, owner: int) -> None:
        others = np.fromiter(self._neighbours[owner], int, len(self._neighbours[owner]))
        others = others[self._changed[others] < self._changed[owner]]
        if len(others):
            costs = self._costs(owner, others)
            other = int(others[costs.argmin()])
            offer = _Offer(float(costs.min()), int(self._changed[owner]), owner, other, int(self._changed[other]))
            heapq.heappush(self._queue, offer)

    def _costs(self, first: np.ndarray | int, second: np.ndarray) -> np.ndarray:
        gaps = self.means[second] - self.means[first]
        return np.einsum("ij,ij->i", gaps, gaps) / (1 / self.counts[first] + 1 / self.counts[second])
