"""Sums over the pairs in each distance class, in one pass on several threads and without keeping the pairs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Optional

import numpy as np

from ..runtime.libraries import sparse
from ..runtime.parallel import in_order, tasks_under_way
from ..runtime.progress import Progress, silent
from .pairs import BLOCK_ROWS, DistanceClasses, PairBlock, list_count, pair_blocks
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
        """The number of pairs. From 46,342 sites the sum can pass 32 bits, which is numpy 1's default on Windows."""
        return self.partners.sum(axis=2, dtype=np.int64) // 2


def class_sums_bytes(sites: Sites, fields: int, classes: int) -> float:
    """The memory of `class_sums`, for this many classes in all the sectors together."""
    by_row = 8.0 * min(len(sites), BLOCK_ROWS) * (1 + fields)
    by_column = 2.0 * len(sites)
    results = min(list_count(sites), tasks_under_way()) + 2  # one is being added up, through a copy
    return classes * (results * (by_row + by_column) + 12.0 * len(sites) + 24.0 * fields**2)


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
    partners = np.zeros((len(sites), *shape), np.int32)
    length = np.zeros(shape)
    products = np.zeros((*shape, values.shape[1], values.shape[1]))
    chart = sites.surface.chart(sites.xy) if any(sectors) else sites.xy
    drops_copies = not with_copies and len(sites.locations.sites) < len(sites)
    work = partial(
        _row_sums, sites, chart, np.column_stack([np.ones(len(sites)), values]), classes, sectors, drops_copies
    )
    for found in in_order(work, pair_blocks(sites, classes.limit), list_count(sites), progress):
        partners[found.rows] += found.by_row[..., 0].astype(np.int32)
        partners[found.columns] += found.by_column
        length += found.length
        products += np.tensordot(found.by_row[..., 1:], values[found.rows], (0, 0))
    return ClassSums(np.moveaxis(partners, 0, 2), length, products + products.swapaxes(2, 3))


@dataclass(frozen=True, eq=False)
class _RowSums:
    """The sums over the blocks that share some rows.

    Attributes:
        by_row: the count and the summed values of each row's partners, shape (rows, sectors, classes, 1 + p).
        by_column: the count of each column's partners, shape (columns, sectors, classes).
    """

    rows: np.ndarray
    columns: np.ndarray
    by_row: np.ndarray
    by_column: np.ndarray
    length: np.ndarray


def _row_sums(
    sites: Sites,
    chart: np.ndarray,
    one_and_values: np.ndarray,
    classes: DistanceClasses,
    sectors: Sequence[Sector],
    drops_copies: bool,
    blocks: list[PairBlock],
) -> _RowSums:
    rows = blocks[0].rows
    columns = np.concatenate([block.columns for block in blocks])
    height, bins = len(rows), classes.count + 1  # the last bin takes the pairs that are in no class
    by_row = np.zeros((height, len(sectors), bins, one_and_values.shape[1]))
    by_column = np.empty((len(columns), len(sectors), bins), np.int16)  # a count is at most BLOCK_ROWS
    length = np.zeros((len(sectors), bins))
    ones = np.ones(height * len(blocks[0].columns))
    done = 0
    for block in blocks:
        distance = block.distances(sites)
        width = len(block.columns)
        number = classes.of(distance, sites.resolution)
        if drops_copies:
            number[distance <= sites.resolution] = classes.count
        separation = [np.subtract.outer(axis[block.columns], axis[rows]) for axis in chart.T if any(sectors)]
        starts = np.arange(0, distance.size + 1, height, dtype=np.int32)
        for index, sector in enumerate(sectors):
            chosen = number if sector is None else np.where(sector(*separation), number, np.int32(classes.count))
            # Sparse matrices with a slot for each (site, class) do the summing in compiled code, off Python's lock.
            tally = sparse.csr_matrix((np.ones(chosen.size, np.int16), chosen.ravel(), starts), (width, bins))
            by_column[done : done + width, index] = tally.toarray()
            slots = (chosen + bins * np.arange(height, dtype=np.int32)).ravel()
            to_slots = sparse.csc_matrix((distance.ravel(), slots, starts), (height * bins, width))
            length[index] += (to_slots @ ones[:width]).reshape(height, bins).sum(axis=0)
            to_slots.data = ones[: len(slots)]  # the same pairs, now unweighted
            by_row[:, index] += (to_slots @ one_and_values[block.columns]).reshape(height, bins, -1)
        done += width
    return _RowSums(rows, columns, by_row[:, :, :-1], by_column[..., :-1], length[:, :-1])
