"""Cells and polygons as weighted nodes, for means over areas (block kriging)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...runtime.arrays import ragged_range
from ...runtime.libraries import sparse
from ...runtime.progress import Progress, blocks, silent, tracked
from ...space.sites import Sites
from ..model.lmc import Model
from ..model.shapes import Shape

Rings = Sequence[np.ndarray]
"""One part of a polygon: its outer ring, then its holes, each of shape (corners, 2)."""

USUAL_NODES = 1024
_MOST_NODES = 10_000
_ENTRIES_PER_BLOCK = 500_000


@dataclass(frozen=True, eq=False)
class Areas:
    """m areas, as N nodes in all. The mean over an area is the weighted mean over its nodes.

    Attributes:
        nodes: shape (N, 2), area by area.
        weights: shape (N,); those of an area add up to 1.
        counts: the nodes of each area, shape (m,).
        spacing: the side of the square that a node stands for, in each area, shape (m,).
        are_alike: whether all the areas have one shape and size, as cells do.
    """

    nodes: np.ndarray
    weights: np.ndarray
    counts: np.ndarray
    spacing: np.ndarray
    are_alike: bool = False

    @classmethod
    def of_cells(cls, centres: np.ndarray, cell: float, across: int) -> Areas:
        """Squares of side `cell`, each with `across` rows and columns of nodes, from the top left."""
        steps = ((np.arange(across) + 0.5) / across - 0.5) * cell
        offsets = np.stack(np.meshgrid(steps, -steps), axis=2).reshape(-1, 2)
        return cls(
            nodes=(centres[:, None] + offsets).reshape(-1, 2),
            weights=np.full(len(centres) * len(offsets), 1 / len(offsets)),
            counts=np.full(len(centres), len(offsets)),
            spacing=np.full(len(centres), cell / across),
            are_alike=True,
        )

    @classmethod
    def of_polygons(
        cls,
        polygons: Sequence[Sequence[Rings]],
        model: Model,
        sites: Sites,
        usual_nodes: int = USUAL_NODES,
        progress: Progress = silent,
    ) -> Areas:
        """Polygons, each a list of parts with some area.

        A polygon has up to `usual_nodes`, and fewer if it is small and holds few sites. It has more if they would be
        too far apart for the shortest range, or for the sites inside it.
        """
        shortest = _shortest_range(model)
        nodes = []
        weights = []
        spacings = []
        for parts in tracked(polygons, len(polygons), progress, every=64):
            sizes = np.array([area_of(rings) for rings in parts])
            area = sizes.sum()
            corners = np.vstack([rings[0] for rings in parts])
            box = np.maximum(np.ptp(corners, axis=0), np.sqrt(area) / _MOST_NODES)
            in_box = (np.abs(sites.xy - corners.min(axis=0) - box / 2) <= box / 2).all(axis=1).sum()
            usual = np.clip(usual_nodes * max(1.5 * area / shortest**2, in_box / 12), 64, usual_nodes)
            count = min(max(usual, 4 * area / shortest**2, 6 * in_box * area / box.prod()), _MOST_NODES)
            spacing = max(np.sqrt(area / count), box.max() / _MOST_NODES)
            xy, shares = zip(*(_scanned(rings, spacing) for rings, size in zip(parts, sizes) if size > 0))
            nodes.append(np.vstack(xy))
            weights.append(np.concatenate([share * size / area for share, size in zip(shares, sizes[sizes > 0])]))
            spacings.append(np.sqrt(area * (weights[-1] ** 2).sum()))
        return cls(np.vstack(nodes), np.concatenate(weights), np.array(list(map(len, nodes))), np.array(spacings))

    def __len__(self) -> int:
        return len(self.counts)

    @cached_property
    def starts(self) -> np.ndarray:
        """The first node of each area, and the end of the last, shape (m + 1,)."""
        return np.r_[0, np.cumsum(self.counts)]

    @cached_property
    def centres(self) -> np.ndarray:
        """The centroids, shape (m, 2)."""
        return self.mean(self.nodes)

    @cached_property
    def _averaging(self) -> sparse.csr_matrix:
        return sparse.csr_matrix((self.weights, np.arange(len(self.nodes)), self.starts), (len(self), len(self.nodes)))

    def mean(self, values: np.ndarray) -> np.ndarray:
        """The means (m, ...) of values at the nodes (N, ...)."""
        flat = values.reshape(len(values), int(np.prod(values.shape[1:])))
        return np.asarray(self._averaging @ flat).reshape(len(self), *values.shape[1:])

    def weighted_by(self, values: np.ndarray) -> Areas:
        """With each node's weight multiplied by a positive value, shape (N,)."""
        return replace(self, weights=self.weights * values / np.repeat(self.mean(values), self.counts))

    def nodes_of(self, index: np.ndarray) -> np.ndarray:
        """The numbers of the nodes of some areas."""
        owner, position = ragged_range(self.counts[index])
        return self.starts[index][owner] + position

    def take(self, index: np.ndarray) -> Areas:
        """Some of the areas."""
        rows = self.nodes_of(index)
        return Areas(self.nodes[rows], self.weights[rows], self.counts[index], self.spacing[index], self.are_alike)

    def correlation_with(self, shape: Shape, points: np.ndarray) -> np.ndarray:
        """The mean correlation of each area with each point, shape (m, points). A nugget's is 0."""
        means = np.zeros((len(self), len(points)))
        if not shape.is_nugget:
            for block in blocks(len(points), _ENTRIES_PER_BLOCK // len(self.nodes)):
                means[:, block] = self.mean(shape.between(self.nodes, points[block]))
        return means

    def correlation_within(self, shape: Shape) -> np.ndarray:
        """The mean correlation between two points of each area, shape (m,): the variance of its mean for a sill of 1.

        A node with itself counts as two points of its own little square. A nugget averages out to 0.
        """
        means = np.zeros(len(self))
        if shape.is_nugget or not len(self):
            return means
        if self.are_alike and np.ptp(each := self.weights.reshape(len(self), -1), axis=0).any():
            correlations = shape.among(self.nodes[: self.counts[0]])
            np.fill_diagonal(correlations, _within_square(shape, self.spacing[0]))
            return np.einsum("mn,mn->m", each @ correlations, each)
        for area in range(1 if self.are_alike else len(self)):
            own = slice(*self.starts[area : area + 2])
            weights = self.weights[own]
            means[area] = quadratic_forms(shape, self.nodes[own], weights[:, None])[0, 0]
            means[area] -= (weights @ weights) * (1 - _within_square(shape, self.spacing[area]))
        return np.full(len(self), means[:1].sum()) if self.are_alike else means


def nodes_across_cell(model: Model, cell: float) -> int:
    """How many rows of nodes a cell needs: 4, and more if it is large beside the shortest range."""
    return int(np.clip(np.ceil(20 * cell / _shortest_range(model)), 4, 16))


def quadratic_forms(shape: Shape, xy: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """W' rho W for weights (n, k) at points (n, 2), with no n by n matrix, and each pair of points visited once."""
    total = np.zeros((weights.shape[1],) * 2)
    order = np.argsort(xy[:, 0])
    xy = xy[order]
    weights = weights[order]
    for block in blocks(len(xy), min(_ENTRIES_PER_BLOCK // max(len(xy), 1), 128)):
        near = slice(block.start, np.searchsorted(xy[:, 0], xy[block.stop - 1, 0] + shape.reach, "right"))
        correlation = shape.between(xy[block], xy[near])
        correlation[:, : block.stop - block.start] /= 2
        total += weights[block].T @ correlation @ weights[near]
    return total + total.T


def area_of(rings: Rings) -> float:
    """The area inside a part's outer ring and outside its holes."""
    sizes = []
    for ring in rings:
        x, y = (ring - ring[:1]).T
        sizes.append(abs(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2)
    return float(max(sizes[0] - sum(sizes[1:]), 0.0))


def _shortest_range(model: Model) -> float:
    ranges = (shape.range * shape.ratio for shape, sills in zip(model.shapes, model.sills) if sills.any())
    return min((length for length in ranges if length > 0), default=np.inf)


def _scanned(rings: Rings, spacing: float) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and their shares: rows cross the part, and each stretch inside it is cut into equal pieces."""
    start = np.vstack(list(rings))
    end = np.vstack([np.roll(ring, -1, axis=0) for ring in rings])
    bottom = start[:, 1].min()
    height = start[:, 1].max() - bottom
    row_count = max(int(np.ceil(height / spacing - 1e-6)), 2)
    levels = bottom + (np.arange(row_count) + 0.5) * height / row_count
    first, last = np.sort([np.searchsorted(levels, corner[:, 1]) for corner in (start, end)], axis=0)
    edge, position = ragged_range(last - first)
    y = levels[first[edge] + position]
    run = (end - start)[edge]
    x = start[edge, 0] + (y - start[edge, 1]) * run[:, 0] / run[:, 1]
    order = np.lexsort((x, y))
    enters, leaves = x[order].reshape(-1, 2).T
    pieces = np.maximum(np.ceil((leaves - enters) / spacing - 1e-6), 1).astype(int)
    stretch, position = ragged_range(pieces)
    width = ((leaves - enters) / pieces)[stretch]
    xy = np.column_stack([enters[stretch] + (position + 0.5) * width, y[order][::2][stretch]])
    width = np.maximum(width, 1e-12 * spacing)
    return xy, width / width.sum()


def _within_square(shape: Shape, side: float) -> float:
    """The mean correlation of two points of a square. Their offset along a side has the density 2 (1 - u)."""
    edges = np.linspace(0, 1, 17) ** 2  # finest near 0, where a short range has all its correlation
    offsets = side * (edges[1:] + edges[:-1]) / 2
    chances = -np.diff((1 - edges) ** 2)
    pairs = np.stack(np.meshgrid(np.r_[-offsets, offsets], offsets), axis=2).reshape(-1, 2)
    return float(np.outer(chances, np.r_[chances, chances] / 2).ravel() @ shape.between(pairs, np.zeros((1, 2)))[:, 0])
