"""Sums over the pairs in each distance class, in one pass on several threads and without keeping the pairs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Optional

import numpy as np

from .libraries import sparse
from .pairs import DistanceClasses, PairBlock, list_count, pair_blocks
from .parallel import in_order
from .progress import Progress, silent
from .sites import Sites

Sector = Optional[Callable[[np.ndarray, np.ndarray], np.ndarray]]
"""Whether separations (east, north) point the right way; None takes all."""


@dataclass(frozen=True, eq=False)
class ClassSums:
    """For each sector and class, which are the first two axes.

    Attributes:
        partners: how many pairs each site is in, shape (sectors, classes, n).
        length: the total length of the pairs.
        products: the sum over the pairs (a, b) of z_a z_b' + z_b z_a', shape (sectors, classes, p, p).
    """

    partners: np.ndarray
    length: np.ndarray
    products: np.ndarray

    @property
    def pairs(self) -> np.ndarray:
        """The number of pairs."""
        return (self.partners.sum(axis=2) / 2).astype(int)


def class_sums(
    sites: Sites,
    values: np.ndarray,
    classes: DistanceClasses,
    sectors: Sequence[Sector] = (None,),
    with_copies: bool = False,
    progress: Progress = silent,
) -> ClassSums:
    """The sums for values (n, p). Pairs at one spot are in the first class if `with_copies`, and otherwise in none."""
    shape = len(sectors), classes.count
    partners, length = np.zeros((len(sites), *shape), np.int32), np.zeros(shape)
    products = np.zeros((*shape, values.shape[1], values.shape[1]))
    chart = sites.surface.chart(sites.xy) if any(sectors) else sites.xy
    drops_copies = not with_copies and len(sites.locations.sites) < len(sites)
    work = partial(
        _block_sums, sites, chart, np.column_stack([np.ones(len(sites)), values]), classes, sectors, drops_copies
    )
    for parts in in_order(work, pair_blocks(sites, classes.limit), list_count(sites), progress):
        for block, sector, by_row, by_column, total in parts:
            partners[block.rows, sector] += by_row[..., 0].astype(np.int32)
            partners[block.columns, sector] += by_column
            length[sector] += total
            products[sector] += np.tensordot(by_row[..., 1:], values[block.rows], (0, 0))
    return ClassSums(np.moveaxis(partners, 0, 2), length, products + products.swapaxes(2, 3))


def _block_sums(
    sites: Sites,
    chart: np.ndarray,
    one_and_values: np.ndarray,
    classes: DistanceClasses,
    sectors: Sequence[Sector],
    drops_copies: bool,
    blocks: list[PairBlock],
) -> list[tuple[PairBlock, int, np.ndarray, np.ndarray, np.ndarray]]:
    results, bins = [], classes.count + 1
    for block in blocks:
        distance = block.distances(sites)
        width, height = distance.shape
        number, ones = classes.of(distance, sites.resolution), np.ones(distance.size)
        if drops_copies:
            number[distance <= sites.resolution] = classes.count
        separation = [np.subtract.outer(axis[block.columns], axis[block.rows]) for axis in chart.T if any(sectors)]
        starts = np.arange(0, distance.size + 1, height, dtype=np.int32)
        for index, sector in enumerate(sectors):
            chosen = number if sector is None else np.where(sector(*separation), number, np.int32(classes.count))
            # Sparse matrices with a slot for each (site, class) do the summing in compiled code, off Python's lock.
            by_class = sparse.csr_matrix((ones, chosen.ravel(), starts), (width, bins))
            by_column = by_class.toarray()[:, :-1].astype(np.int32)
            by_class.data = distance.ravel()
            slots = (chosen + bins * np.arange(height, dtype=np.int32)).ravel()
            by_row = sparse.csc_matrix((ones, slots, starts), (height * bins, width)) @ one_and_values[block.columns]
            results.append(
                (block, index, by_row.reshape(height, bins, -1)[:, :-1], by_column, (by_class.T @ ones[:width])[:-1])
            )
    return results
