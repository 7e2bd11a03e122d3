"""Shuffling fields apart, and testing many distance classes at once."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..models.permutations import LEVEL, Permutations, p_value
from ..runtime.memory import require_memory
from ..runtime.progress import Progress, blocks

VALUES_PER_BLOCK = 500_000


@dataclass(frozen=True, eq=False)
class ClassTests:
    """Two-sided permutation tests of a statistic in each class.

    Attributes:
        corrected: the p-value allowing for all the classes that were tested together; NaN for the others.
        departure: how many of the shuffles' standard deviations the statistic lies above their mean.
        envelope: the 2.5% and 97.5% points of the shuffles, shape (2, classes).
    """

    p: np.ndarray
    corrected: np.ndarray
    departure: np.ndarray
    envelope: np.ndarray

    @property
    def is_significant(self) -> np.ndarray:
        """Whether each class is significant after the correction."""
        return np.nan_to_num(self.corrected, nan=1.0) <= LEVEL


def require_room_for_tests(permutations: Permutations, classes: int) -> None:
    """Refuse to keep more shuffled statistics than would fit."""
    job = f"Testing {classes:,} classes with {permutations.count:,} permutations"
    require_memory(80.0 * permutations.count * classes, job, "Lower PERMUTATIONS, or use wider classes.")


def class_tests(observed: np.ndarray, shuffled: np.ndarray, together: np.ndarray | None = None) -> ClassTests:
    """Test `observed` against `shuffled`, which has a row for each shuffle.

    The correction compares each class with the most extreme class of each shuffle (Westfall & Young 1993). Unlike
    Holm's, it can reach the level however many classes there are.

    >>> class_tests(np.array([9.0, 2.0]), np.array([[1.0, 1], [2, 2], [3, 3]])).p.tolist()
    [0.25, 1.0]
    """
    together = np.ones(len(observed), bool) if together is None else together
    values = np.vstack([observed, shuffled])
    spread = values.std(axis=0)
    varies = spread > 1e-10 * np.abs(values).max(axis=0)
    departure = ((values - values.mean(axis=0)) / np.where(varies, spread, np.inf)).round(8)
    size = np.abs(departure)
    corrected = p_value(size[0], size[1:, together].max(axis=1, initial=0.0)[:, None])
    envelope = np.quantile(shuffled, [LEVEL / 2, 1 - LEVEL / 2], axis=0)
    return ClassTests(p_value(size[0], size[1:]), np.where(together, corrected, np.nan), departure[0], envelope)


def shuffled_apart(
    table: np.ndarray, permutations: Permutations, at_once: int, progress: Progress
) -> Iterator[np.ndarray]:
    """Copies of the table with each column shuffled on its own, in arrays of shape (shuffles, n, p)."""
    generator = np.random.default_rng(permutations.seed)
    for block in blocks(permutations.count, at_once, progress):
        count = block.stop - block.start
        if permutations.blocks is None:
            yield generator.permuted(np.tile(table.T, (count, 1, 1)), axis=2).transpose(0, 2, 1)
        else:
            size, width = table.shape
            orders = permutations.drawn(generator, count * width, size).reshape(count, width, size)
            yield table[orders.transpose(0, 2, 1), np.arange(width)]


def random_signs(size: int, permutations: Permutations, at_once: int, progress: Progress) -> Iterator[np.ndarray]:
    """As many rows of random -1 and 1 as there are permutations, in arrays of shape (rows, size)."""
    generator = np.random.default_rng(permutations.seed)
    for block in blocks(permutations.count, at_once, progress):
        yield np.where(generator.random((block.stop - block.start, size)) < 0.5, -1.0, 1.0)
