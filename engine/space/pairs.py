"""Pairs of sites by distance class, visited in blocks so that nothing is n x n."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..runtime.errors import InputError
from ..runtime.libraries import spatial
from ..runtime.notes import figure
from ..runtime.progress import Progress, silent, tracked
from .sites import TIE_TOLERANCE, Sites
from .surfaces import Plane

NO_PAIRS = np.empty((0, 2), int)
MOST_CLASSES = 1000
BLOCK_ROWS = 128
_COLUMNS = 2048  # narrower blocks leave the threads waiting for Python's lock
_ROUNDING = 1e-6  # of a class's width


@dataclass(frozen=True)
class DistanceClasses:
    """Classes (lower, upper] of equal width from 0; the last ends at `limit`.

    >>> DistanceClasses(10, 25).of(np.array([0, 10, 10.1, 25, 26])).tolist()
    [0, 0, 1, 2, 3]
    """

    width: float
    limit: float

    def __post_init__(self) -> None:
        if not (self.width > 0 and self.limit > 0):
            raise InputError("The width of the distance classes and their upper limit must be above 0, or left empty.")
        if self.limit / self.width - _ROUNDING > MOST_CLASSES:
            raise InputError(
                f"Classes {figure(self.width)} wide up to {figure(self.limit)} would be more than {MOST_CLASSES:,}. "
                "Give wider classes or a shorter greatest distance, and check their unit."
            )

    @property
    def count(self) -> int:
        """The number of classes."""
        return max(int(np.ceil(self.limit / self.width - _ROUNDING)), 1)

    @property
    def upper(self) -> np.ndarray:
        """The upper edge of each class."""
        return np.minimum(self.width * np.arange(1, self.count + 1), self.limit)

    def of(self, distance: np.ndarray, resolution: float = 0.0) -> np.ndarray:
        """The class of each distance, or `count` beyond the last. Rounding cannot push one over an edge; 0 is first."""
        scaled = np.subtract(distance, resolution, dtype=float)
        scaled *= (1 - TIE_TOLERANCE) / self.width
        np.copyto(scaled, self.count, where=scaled > self.limit / self.width)
        return scaled.astype(np.int32)


@dataclass(frozen=True, eq=False)
class PairBlock:
    """Each site of `columns` paired with each site of `rows`."""

    columns: np.ndarray
    rows: np.ndarray
    is_diagonal: bool

    def distances(self, sites: Sites) -> np.ndarray:
        """Shape (columns, rows); infinite for a site with itself, and for the second time that a pair occurs."""
        if isinstance(sites.surface, Plane):
            distance = spatial.distance.cdist(sites.xy[self.columns], sites.xy[self.rows])
        else:
            distance = spatial.distance.cdist(sites.tree.data[self.columns], sites.tree.data[self.rows])
            # Up to here a chord is the geodesic to within 1e-9 of its length, as ties are.
            column, row = np.nonzero(distance > 1.5e-4 * sites.surface.semi_major)
            distance[column, row] = sites.distance(self.columns[column], self.rows[row])
        if self.is_diagonal:
            distance[np.triu_indices(len(self.rows))] = np.inf
        return distance


def pair_blocks(sites: Sites, reach: float = np.inf) -> Iterator[list[PairBlock]]:
    """Blocks that hold once each pair within `reach`, and few others. They come in `list_count` independent lists."""
    order = sites.tree.indices  # the leaves of a k-d tree keep neighbours together
    axes = sites.tree.data[order].T.copy()
    for start in range(0, len(order), BLOCK_ROWS):
        own = axes[:, start : start + BLOCK_ROWS]
        later = axes[:, start:]
        gap = later - later.clip(own.min(axis=1)[:, None], own.max(axis=1)[:, None])
        columns = order[start:][np.einsum("ij,ij->j", gap, gap) <= (reach + sites.slack(reach)) ** 2]
        rows = order[start : start + BLOCK_ROWS]
        yield [PairBlock(columns[k : k + _COLUMNS], rows, k == 0) for k in range(0, len(columns), _COLUMNS)]


def list_count(sites: Sites) -> int:
    """How many lists `pair_blocks` gives."""
    return -(-len(sites) // BLOCK_ROWS)


def all_pairs(sites: Sites, reach: float = np.inf, progress: Progress = silent) -> tuple[np.ndarray, np.ndarray]:
    """Every unordered pair within `reach`, shape (m, 2), and its distance. For methods that need them all at once."""
    pairs = []
    distances = []
    for blocks in tracked(pair_blocks(sites, reach), list_count(sites), progress, every=1):
        for block in blocks:
            distance = block.distances(sites)
            column, row = np.nonzero(np.isfinite(distance) & (distance <= reach + sites.slack(reach)))
            pairs.append(np.array([block.rows[row], block.columns[column]], np.int32))
            distances.append(distance[column, row])
    return np.hstack(pairs).T, np.concatenate(distances)
