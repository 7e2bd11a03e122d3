"""Permutation tests, with each block of permutations as one matrix product."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ..runtime.choices import AUTOMATIC, PERMUTE_CHOICES
from ..runtime.errors import InputError
from ..runtime.notes import Note
from ..runtime.progress import Progress, blocks, silent
from .blocks import Blocks

LEVEL = 0.05
"""The level of significance, where the user sets none."""

WITHIN_BLOCKS = "within-blocks"
WHOLE_BLOCKS = "whole-blocks"

_MOST_PERMUTATIONS = 10_000_000
_LEAST_LEVEL = 1e-6
_MOST_REMEMBERED = 5_000_000
_VALUES_PER_BLOCK = 500_000
_PRODUCTS_PER_BLOCK = 1_000_000_000


@dataclass(frozen=True)
class Permutations:
    """How many shuffles a test makes, and from which seed.

    Attributes:
        blocks: the blocks that restrict the shuffles, if any.
        permute: `WITHIN_BLOCKS`, `WHOLE_BLOCKS`, or `AUTOMATIC`, which leaves the choice to each test (see `parts`).
    """

    count: int = 999
    seed: int = 1
    blocks: Blocks | None = None
    permute: str = AUTOMATIC

    def __post_init__(self) -> None:
        if not 1 <= self.count <= _MOST_PERMUTATIONS or self.seed < 0:
            raise InputError(f"PERMUTATIONS must be from 1 to {_MOST_PERMUTATIONS:,}, and SEED 0 or more.")
        if self.permute not in PERMUTE_CHOICES:
            raise InputError(f"PERMUTE cannot be '{self.permute}'. Choose one of {', '.join(PERMUTE_CHOICES)}.")

    @property
    def free(self) -> Permutations:
        """The same number of shuffles, without blocks."""
        return Permutations(self.count, self.seed)

    def parts(self, tested: np.ndarray) -> list[tuple[Permutations, np.ndarray]]:
        """The ways of shuffling that the columns of `tested`, shape (n, m), call for, each with its columns' numbers.

        If the choice is automatic, whole blocks are shuffled for the columns that are constant within blocks, and
        sites within blocks for the others.
        """
        if self.blocks is None or self.permute != AUTOMATIC:
            return [(self, np.arange(tested.shape[1]))]
        varies = self.blocks.vary_within(tested)
        choices = {WHOLE_BLOCKS: np.flatnonzero(~varies), WITHIN_BLOCKS: np.flatnonzero(varies)}
        return [(replace(self, permute=name), columns) for name, columns in choices.items() if len(columns)]

    def suited_to(self, tested: np.ndarray) -> Permutations:
        """One way of shuffling for all the columns: if automatic, whole blocks only if none varies within blocks."""
        parts = self.parts(tested)
        return parts[-1][0] if parts else self

    def able_to_pass(self, level: float) -> tuple[Permutations, tuple[Note, ...]]:
        """These, or more if their smallest p-value could not reach the level.

        >>> Permutations(999).able_to_pass(0.0005)[0].count
        9999
        """
        if 1 / (self.count + 1) <= level:
            return self, ()
        if level < _LEAST_LEVEL:
            raise InputError(f"A test at the level {level:.2g} would need millions of permutations. Raise ALPHA.")
        more = replace(self, count=int(np.ceil(5 / level - 1e-6)) - 1)
        text = (
            f"With {self.count:,} permutations no test could reach the level {level:.3g}, so {more.count:,} are used."
        )
        return more, (Note(text),)

    def orders(self, size: int, at_once: int, progress: Progress = silent) -> Iterator[np.ndarray]:
        """The shuffles of range(size), in arrays of up to `at_once` rows. They do not depend on `at_once`.

        An automatic choice that is still open shuffles within blocks. Whole blocks change places only with blocks of
        their own size; `LinearFit.test` has no such limit, as it shuffles their means.
        """
        generator = np.random.default_rng(self.seed)
        for block in blocks(self.count, at_once, progress):
            yield self.drawn(generator, block.stop - block.start, size)

    def drawn(self, generator: np.random.Generator, count: int, size: int) -> np.ndarray:
        """The next `count` shuffles of range(size), shape (count, size)."""
        if self.blocks is None:
            return generator.permuted(np.tile(np.arange(size), (count, 1)), axis=1)
        if self.permute == WHOLE_BLOCKS:
            return self.blocks.shuffled_whole(generator, count)
        return self.blocks.shuffled_within(generator, count)

    def products(self, basis: np.ndarray, table: np.ndarray, progress: Progress = silent) -> Iterator[np.ndarray]:
        """basis' table[order] for each shuffle, in arrays of shape (shuffles, basis columns, table columns)."""
        size, width = basis.shape
        depth = table.shape[1]
        narrow = max(min(width, depth), 1)
        at_once = min(
            _VALUES_PER_BLOCK // (narrow * max(size, width, depth)),
            _PRODUCTS_PER_BLOCK // max(size * width * depth, 1),
        )
        # Moving the rows costs more than multiplying, so only the narrower side is moved.
        moved = np.ascontiguousarray(table if depth <= width else basis)
        for orders in self._rows_to_take(size, at_once, depth > width, progress):
            shuffled = moved.take(orders.T, axis=0).reshape(size, -1)
            if depth <= width:
                yield (basis.T @ shuffled).reshape(width, len(orders), depth).transpose(1, 0, 2)
            else:
                yield (shuffled.T @ table).reshape(len(orders), width, depth)

    def _rows_to_take(self, size: int, at_once: int, is_inverse: bool, progress: Progress) -> Iterator[np.ndarray]:
        if size * self.count > _MOST_REMEMBERED:
            return (_inverse(part) if is_inverse else part for part in self.orders(size, at_once, progress))
        orders = _remembered(self, size)[is_inverse]
        return (orders[block] for block in blocks(self.count, at_once, progress))


@lru_cache(maxsize=1)
def _remembered(permutations: Permutations, size: int) -> tuple[np.ndarray, np.ndarray]:
    """All the shuffles and their inverses. Drawing them again would be most of the work of a selection's step."""
    orders = next(permutations.orders(size, permutations.count)).astype(np.int32)
    return orders, _inverse(orders)


def _inverse(orders: np.ndarray) -> np.ndarray:
    inverse = np.empty_like(orders)
    np.put_along_axis(inverse, orders, np.arange(orders.shape[1]), axis=1)
    return inverse


def squares(products: np.ndarray) -> np.ndarray:
    """The sum of squares for each shuffle of a block of products."""
    return np.einsum("bmp,bmp->b", products, products)


def require_alpha(alpha: float) -> None:
    """Refuse a level of significance that is no probability."""
    if not 0 < alpha <= 1:
        raise InputError(f"ALPHA is {alpha:g}. Give a probability above 0 and at most 1, such as 0.05.")


def p_value(observed: np.ndarray | float, permuted: np.ndarray) -> np.ndarray:
    """The share of the statistics, the observed one among them, that reach it. Shuffles run along the first axis.

    >>> float(p_value(2.0, np.array([1.0, 2.0, 0.5])))
    0.5
    """
    # A shuffle that gives the same statistic must count, whichever way it was rounded.
    reached = permuted >= observed * (1 - 1e-9 * np.sign(observed))
    return (reached.sum(axis=0) + 1) / (len(permuted) + 1)


def least_of(p: Sequence[float]) -> float:
    """The least p-value times the number of tests (Bonferroni). Those that are NaN do not count.

    >>> least_of([0.02, np.nan, 0.5])
    0.04
    """
    made = [value for value in p if not np.isnan(value)]
    return min(min(made) * len(made), 1.0) if made else np.nan


def sidak(p: np.ndarray | float, tests: float) -> np.ndarray:
    """The p-value corrected for being the best of so many tests: 1 - (1 - p)^tests.

    >>> round(float(sidak(0.01, 5)), 4)
    0.049
    """
    return 1 - (1 - np.asarray(p)) ** tests if tests != 1 else np.asarray(p)


def compact(table: np.ndarray) -> np.ndarray:
    """A table with the same products between rows, so the same sums of squares, and no more columns than rows."""
    return table if table.shape[1] <= len(table) else np.asarray(np.linalg.qr(table.T, mode="r")).T
