"""Permutation tests, with each block of permutations as one matrix product."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..progress import Progress, blocks, silent

_VALUES_PER_BLOCK = 500_000
_PRODUCTS_PER_BLOCK = 1_000_000_000


@dataclass(frozen=True)
class Permutations:
    """How many shuffles a test makes, and from which seed."""

    count: int = 999
    seed: int = 1

    def __post_init__(self) -> None:
        if self.count < 1 or self.seed < 0:
            raise InputError("PERMUTATIONS must be 1 or more, and SEED 0 or more. Leave them empty for the defaults.")

    def orders(self, size: int, at_once: int, progress: Progress = silent) -> Iterator[np.ndarray]:
        """The shuffles of range(size), in arrays of up to `at_once` rows. They do not depend on `at_once`."""
        generator = np.random.default_rng(self.seed)
        for block in blocks(self.count, at_once, progress):
            yield generator.permuted(np.tile(np.arange(size), (block.stop - block.start, 1)), axis=1)

    def products(self, basis: np.ndarray, table: np.ndarray, progress: Progress = silent) -> Iterator[np.ndarray]:
        """basis' table[order] for each shuffle, in arrays of shape (shuffles, basis columns, table columns)."""
        (size, width), depth = basis.shape, table.shape[1]
        narrow = max(min(width, depth), 1)
        at_once = min(
            _VALUES_PER_BLOCK // (narrow * max(size, width, depth)),
            _PRODUCTS_PER_BLOCK // max(size * width * depth, 1),
        )
        # Moving the rows costs more than multiplying, so only the narrower side is moved.
        moved = np.ascontiguousarray(table if depth <= width else basis)
        for orders in self.orders(size, at_once, progress):
            if depth <= width:
                product = basis.T @ moved.take(orders.T, axis=0).reshape(size, -1)
                yield product.reshape(width, len(orders), depth).transpose(1, 0, 2)
            else:
                product = moved.take(_inverse(orders).T, axis=0).reshape(size, -1).T @ table
                yield product.reshape(len(orders), width, depth)


def _inverse(orders: np.ndarray) -> np.ndarray:
    inverse = np.empty_like(orders)
    np.put_along_axis(inverse, orders, np.arange(orders.shape[1]), axis=1)
    return inverse


def p_value(observed: np.ndarray | float, permuted: np.ndarray) -> np.ndarray:
    """The share of the statistics, the observed one among them, that reach it. Shuffles run along the first axis.

    >>> float(p_value(2.0, np.array([1.0, 2.0, 0.5])))
    0.5
    """
    # A shuffle that gives the same statistic must count, whichever way it was rounded.
    reached = permuted >= observed * (1 - 1e-9 * np.sign(observed))
    return (reached.sum(axis=0) + 1) / (len(permuted) + 1)


def sidak(p: np.ndarray | float, tests: float) -> np.ndarray:
    """The p-value corrected for being the best of so many tests: 1 - (1 - p)^tests.

    >>> round(float(sidak(0.01, 5)), 4)
    0.049
    """
    return 1 - (1 - np.asarray(p)) ** tests if tests != 1 else np.asarray(p)


def holm(p: np.ndarray) -> np.ndarray:
    """The p-values corrected by Holm's rule. NaN stays, and is not counted.

    >>> holm(np.array([0.04, 0.01])).tolist()
    [0.04, 0.02]
    """
    order = np.argsort(p, kind="stable")[: np.isfinite(p).sum()]
    corrected = np.full(len(p), np.nan)
    corrected[order] = np.minimum(np.maximum.accumulate(p[order] * np.arange(len(order), 0, -1)), 1)
    return corrected


def compact(table: np.ndarray) -> np.ndarray:
    """A table with the same products between rows, so the same sums of squares, and no more columns than rows."""
    return table if table.shape[1] <= len(table) else np.asarray(np.linalg.qr(table.T, mode="r")).T
