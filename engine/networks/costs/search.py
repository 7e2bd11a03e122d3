"""Spreading costs over a landscape from some of its cells.

scipy's Dijkstra needs the whole raster as a graph, cannot stop at its targets, and cannot be cancelled. This search
moves the cheapest part of its front at once, and corrects any cell that it later reaches more cheaply: it is as exact.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...runtime.libraries import Deferred
from .landscape import STEPS, Landscape

_ndimage = Deferred("scipy.ndimage")

_SMALL_FRONT = 256  # cells: holding back part of a smaller front saves less than another round costs
_MOVING_PART = 16  # a larger share runs ahead through hard ground, and must often be corrected
_START = len(STEPS)
# For each set of barred sides, as four bits: an infinite cost on the corners between two of them.
_SQUEEZE = np.array(
    [[0.0] * 4 + [np.inf if bits >> k & bits >> (k + 1) % 4 & 1 else 0.0 for k in range(4)] for bits in range(16)]
)


def regions(landscape: Landscape, crosses_corners: bool) -> np.ndarray:
    """A number for each cell, shared by those that a path can join."""
    return _ndimage.label(landscape.is_open, np.ones((3, 3)) if crosses_corners else None)[0].ravel()


class CostSearch:
    """The costs from the latest sources. Its nodes are the cells of the landscape with a barrier all round it.

    A step costs its length times the mean resistance of its two cells.

    >>> search = CostSearch(Landscape(np.array([[1.0, 3.0, 5.0]]), (0, 0, 3, 1)))
    >>> search.spread(search.nodes(np.array([0])), lambda: None)
    >>> search.cost[search.nodes(np.arange(3))].tolist()
    [0.0, 2.0, 6.0]
    """

    def __init__(self, landscape: Landscape) -> None:
        rows, columns = landscape.resistance.shape
        self._width = columns + 2
        half = np.full((rows + 2, self._width), np.inf)
        np.multiply(landscape.resistance, 0.5, out=half[1:-1, 1:-1], where=landscape.is_open, dtype=float)
        self._half = half.ravel()
        self._offsets = STEPS @ [self._width, 1]
        self._lengths = np.pad(landscape.step_lengths, ((1, 1), (0, 0)), "edge")
        self._barred_sides = np.zeros(half.size, np.uint8)
        if not landscape.crosses_corners:
            for bit, offset in enumerate(self._offsets[:4]):
                self._barred_sides |= np.roll(np.isinf(self._half), -offset).view(np.uint8) << bit
        self.cost = np.full(half.size, np.inf)
        self._arrival = np.zeros(half.size, np.uint8)
        self._is_waiting = np.zeros(half.size, bool)
        self._reached: list[np.ndarray] = []

    def nodes(self, cells: np.ndarray) -> np.ndarray:
        """The nodes of the landscape's cells."""
        row, column = np.divmod(cells, self._width - 2)
        return (row + 1) * self._width + column + 1

    @property
    def reached(self) -> np.ndarray:
        """The nodes that have a cost."""
        return np.concatenate(self._reached)

    def spread(
        self,
        sources: np.ndarray,
        heartbeat: Callable[[], None],
        targets: np.ndarray | None = None,
        ceiling: np.ndarray | None = None,
    ) -> None:
        """Find each node's cost from the nearest source.

        With `targets`, stop once their costs are final. With `ceiling`, enter no node at more than its value there.
        """
        for nodes in self._reached:
            self.cost[nodes] = np.inf
        self.cost[sources] = 0.0
        self._arrival[sources] = _START
        self._is_waiting[sources] = True
        front = sources
        self._reached = [sources]
        # Any cheaper way to a target would still have to pass the front, and then make its last step.
        last_step = 0.0 if targets is None else self.steps_from(targets)[1].min(axis=1)
        while len(front):
            heartbeat()
            costs = self.cost[front]
            if targets is not None and (costs.min() + last_step >= self.cost[targets]).all():
                break
            rank = min(max(len(front) // _MOVING_PART, _SMALL_FRONT), len(front) - 1)
            is_moving = costs <= np.partition(costs, rank)[rank]
            front = np.concatenate([front[~is_moving], self._advance(front[is_moving], ceiling)])
        self._is_waiting[front] = False

    def steps_from(self, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The eight nodes around each, and the cost of stepping there."""
        around = nodes[:, None] + self._offsets
        costs = self._half.take(around)
        costs += self._half.take(nodes)[:, None]
        costs *= self._lengths.take(nodes // self._width, axis=0)
        costs += _SQUEEZE.take(self._barred_sides.take(nodes), axis=0)
        return around, costs

    def route(self, target: int) -> np.ndarray:
        """The landscape's cells from the source to a node whose cost is final."""
        nodes = [target]
        offsets = self._offsets.tolist()
        while (step := self._arrival.item(nodes[-1])) != _START:
            nodes.append(nodes[-1] - offsets[step])
        row, column = np.divmod(nodes[::-1], self._width)
        return (row - 1) * (self._width - 2) + column - 1

    def _advance(self, nodes: np.ndarray, ceiling: np.ndarray | None) -> np.ndarray:
        """Step out from the nodes, and give those that join the front."""
        self._is_waiting[nodes] = False
        around, offers = self.steps_from(nodes)
        offers += self.cost.take(nodes)[:, None]
        is_better = offers < self.cost.take(around)
        if ceiling is not None:
            is_better &= offers <= ceiling.take(around)
        better = np.flatnonzero(is_better)
        better = better[np.argsort(-offers.take(better), kind="stable")]
        heads = around.take(better)
        steps = better % len(STEPS)
        # Of several offers to one node the cheapest is assigned last, and so stays.
        self._arrival[heads] = steps
        is_best = self._arrival.take(heads) == steps
        heads = heads[is_best]
        self._reached.append(heads[np.isinf(self.cost.take(heads))])
        self.cost[heads] = offers.take(better[is_best])
        joining = heads[~self._is_waiting.take(heads)]
        self._is_waiting[joining] = True
        return joining
