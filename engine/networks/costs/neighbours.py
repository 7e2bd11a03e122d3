"""Which cells are neighbours by cost: the Gabriel rule, among those whose zones touch."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...runtime.libraries import sparse
from ...runtime.memory import require_memory
from ...runtime.progress import Progress, blocks, stage, tracked
from ...space.graphs import unordered
from ...space.sites import TIE_TOLERANCE
from .search import CostSearch

_BLOCK = 100_000
_BYTES_PER_BORDER_CELL = 48


def touching_zones(search: CostSearch, cells: np.ndarray, progress: Progress) -> np.ndarray:
    """The pairs of these distinct cells whose zones overlap or are a step apart.

    A cell's zone is the ground that no other of them reaches more cheaply. Tied ground is in every zone that ties.
    """
    nodes = search.nodes(cells)
    search.spread(nodes, partial(progress, 0.0))
    ceiling = search.cost * (1 + TIE_TOLERANCE)
    inner = []
    outer = []
    size = 0
    for index in range(len(nodes)):
        done = 0.2 + 0.8 * index / len(nodes)
        search.spread(nodes[index : index + 1], partial(progress, done), ceiling=ceiling)
        edge, beyond = _border(search, stage(progress, done, done))
        inner.append(edge)
        outer.append(np.r_[edge, beyond])
        size += len(edge) + len(beyond)
        require_memory(_BYTES_PER_BORDER_CELL * size, "Finding the neighbours", "Give a NETWORK, or use larger cells.")
    touches = (_incidence(inner, len(ceiling)) @ _incidence(outer, len(ceiling)).T).tocoo()
    return unordered(np.column_stack([touches.row, touches.col]))


def is_gabriel(count: int, pairs: np.ndarray, cost: np.ndarray, progress: Progress) -> np.ndarray:
    """Whether no k that is paired with both i and j has c(i,k)^2 + c(j,k)^2 < c(i,j)^2. Ties keep the link.

    >>> is_gabriel(3, np.array([[0, 1], [1, 2], [0, 2]]), np.array([3.0, 4.0, 6.0]), lambda _: None).tolist()
    [True, True, False]
    """
    to: list[dict[int, float]] = [{} for _ in range(count)]
    for (i, j), value in zip(pairs.tolist(), cost.tolist()):
        to[i][j] = to[j][i] = value
    return np.array(
        [
            all(np.hypot(to[i][k], to[j][k]) >= to[i][j] * (1 - TIE_TOLERANCE) for k in to[i].keys() & to[j].keys())
            for i, j in tracked(pairs.tolist(), len(pairs), progress)
        ],
        bool,
    )


def _border(search: CostSearch, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
    """The nodes reached from which a step leads out, and the nodes that it leads to."""
    zone = search.reached
    edge = []
    beyond = []
    for block in blocks(len(zone), _BLOCK, progress):
        around, costs = search.steps_from(zone[block])
        leads_out = np.isfinite(costs) & np.isinf(search.cost[around])
        edge.append(zone[block][leads_out.any(axis=1)])
        beyond.append(np.unique(around[leads_out]))
    return np.concatenate(edge), np.concatenate(beyond)


def _incidence(groups: list[np.ndarray], size: int) -> sparse.csr_matrix:
    starts = np.cumsum([0, *map(len, groups)])
    return sparse.csr_matrix((np.ones(starts[-1]), np.concatenate(groups), starts), (len(groups), size))
