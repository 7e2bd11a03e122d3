"""Blocks of sites that belong together, such as the plots of one field or the visits to one site."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..runtime.arrays import members
from ..runtime.errors import InputError
from ..runtime.libraries import pd, sparse
from .design import COLLINEAR, unit_columns


@dataclass(frozen=True, eq=False)
class Blocks:
    """The block of each of n sites, numbered from 0 without a gap. Blocks may differ in size."""

    of_site: np.ndarray

    @classmethod
    def of(cls, labels: object) -> Blocks:
        """From a label for each site.

        >>> Blocks.of(["b", "a", "b"]).sizes.tolist()
        [2, 1]
        """
        numbers = pd.factorize(pd.Series(labels).to_numpy())[0]
        if (numbers < 0).any():
            raise InputError("Some sites have no block. Fill in BLOCK_FIELD, or leave those sites out.")
        return cls(numbers.astype(np.int64))

    @cached_property
    def sizes(self) -> np.ndarray:
        """How many sites each block holds."""
        return np.bincount(self.of_site)

    @property
    def count(self) -> int:
        """How many blocks there are."""
        return len(self.sizes)

    @property
    def are_equal(self) -> bool:
        """Whether all the blocks are of one size."""
        return bool(self.sizes.min() == self.sizes.max())

    @cached_property
    def members(self) -> list[np.ndarray]:
        """The sites of each block, in their own order."""
        return members(self.of_site, self.count)

    @cached_property
    def _averaging(self) -> sparse.csr_matrix:
        sites = np.arange(len(self.of_site))
        return sparse.csr_matrix((1 / self.sizes[self.of_site], (self.of_site, sites)))

    def means(self, table: np.ndarray) -> np.ndarray:
        """The mean of each block, from shape (n, p) to (blocks, p)."""
        return self._averaging @ table

    def deviations(self, table: np.ndarray) -> np.ndarray:
        """Each row less the mean of its block."""
        return table - self.means(table)[self.of_site]

    def vary_within(self, table: np.ndarray) -> np.ndarray:
        """Whether each column differs within some block, by more than rounding."""
        return np.linalg.norm(self.deviations(unit_columns(table)), axis=0) > COLLINEAR

    def indicators(self) -> np.ndarray:
        """A column of length 1 for each block, which is 0 outside it; shape (n, blocks)."""
        return (self.of_site[:, None] == np.arange(self.count)) / np.sqrt(self.sizes)

    def shuffled_within(self, generator: np.random.Generator, count: int) -> np.ndarray:
        """`count` orders of the sites in which each stays in its block, shape (count, n)."""
        shuffled = np.argsort(self.of_site + generator.random((count, len(self.of_site))) / 2, axis=1)
        orders = np.empty_like(shuffled)
        orders[:, np.concatenate(self.members)] = shuffled
        return orders

    def shuffled_whole(self, generator: np.random.Generator, count: int) -> np.ndarray:
        """`count` orders of the sites in which blocks of the same size change places whole, shape (count, n)."""
        sources = Blocks.of(self.sizes).shuffled_within(generator, count)
        by_block = np.concatenate(self.members)
        first = np.cumsum(self.sizes) - self.sizes
        place_in_block = np.argsort(by_block) - first[self.of_site]
        return by_block[first[sources[:, self.of_site]] + place_in_block]
