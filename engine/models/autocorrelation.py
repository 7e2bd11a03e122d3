"""Whether neighbours on a network are more alike than other sites."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..networks.network import Network
from ..runtime.libraries import sparse
from ..runtime.progress import Progress, silent
from .linear import fit_linear
from .permutations import Permutations
from .stepping import GrowingModel, ResidualMoran


def row_standardized(network: Network) -> sparse.csr_matrix:
    """The weights, with those of each site summing to 1. A site without neighbours keeps its zeros.

    >>> row_standardized(Network.of(3, [[0, 1], [0, 2]])).toarray()[0].tolist()
    [0.0, 0.5, 0.5]
    """
    totals = np.asarray(network.matrix.sum(axis=1)).ravel()
    return (sparse.diags(1 / np.where(totals > 0, totals, 1)) @ network.matrix).tocsr()


@dataclass(frozen=True)
class Autocorrelation:
    """Moran's I pooled over the columns of a table, and the p-value of its being positive."""

    moran_i: float
    p: float

    @classmethod
    def of(
        cls, values: np.ndarray, weights: sparse.csr_matrix, permutations: Permutations, progress: Progress = silent
    ) -> Autocorrelation:
        """I = (n / sum(W)) tr(Z'WZ) / tr(Z'Z) for the centred values Z, shape (n,) or (n, p), against shuffled rows."""
        moran = ResidualMoran(GrowingModel(fit_linear(values, None), np.empty((len(values), 0))), weights)
        return cls(float(moran.value), moran.test(permutations, progress))
