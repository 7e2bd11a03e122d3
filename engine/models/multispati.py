"""MULTISPATI: the axes of a table that are both strong and spatially structured (Dray, Saïd & Débias 2008)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..networks.network import Network
from ..runtime.errors import InputError
from ..runtime.libraries import pd
from ..runtime.memory import require_memory
from ..runtime.notes import Note, counted, warning
from ..runtime.progress import Progress, interruptibly, silent, stage
from .autocorrelation import Autocorrelation, row_standardized
from .permutations import LEVEL, Permutations
from .response import Response

_ROUNDING = 1e-10  # of the largest variance


@dataclass(frozen=True, eq=False)
class Multispati:
    """The k axes of p fields at n sites, from the largest eigenvalue to the most negative.

    Attributes:
        eigenvalues: variance x Moran's I of each axis, shape (k,).
        loadings: shape (p, k), each of length 1, with its largest value positive.
        scores: the table times the loadings, shape (n, k); `lagged` is their mean at each site's neighbours.
        principal_variances, principal_moran: the same two figures for the ordinary principal axes.
        overall: the test of the whole table.
    """

    fields: tuple[str, ...]
    eigenvalues: np.ndarray
    loadings: np.ndarray
    scores: np.ndarray
    lagged: np.ndarray
    principal_variances: np.ndarray
    principal_moran: np.ndarray
    overall: Autocorrelation
    notes: tuple[Note, ...]

    @property
    def variances(self) -> np.ndarray:
        """Of each axis, with the divisor n."""
        return np.square(self.scores).mean(axis=0)

    @property
    def table(self) -> pd.DataFrame:
        """axis, eigenvalue, variance, moran_i, and the axis's share of the total variance."""
        return pd.DataFrame(
            {
                "axis": np.arange(1, len(self.eigenvalues) + 1),
                "eigenvalue": self.eigenvalues,
                "variance": self.variances,
                "moran_i": self.eigenvalues / self.variances,
                "share": self.variances / self.principal_variances.sum(),
            }
        )

    def chosen(self, first: int, last: int = 0) -> list[int]:
        """The numbers from 0 of so many first axes, and of so many last ones with a negative eigenvalue."""
        negative = np.flatnonzero(self.eigenvalues < 0)[::-1][:last]
        return sorted({*range(min(first, len(self.eigenvalues))), *negative.tolist()})


def multispati(
    response: Response, network: Network, permutations: Permutations | None = None, progress: Progress = silent
) -> Multispati:
    """The eigenvectors of X' (W + W') X / 2n, which maximize variance x Moran's I (Dray, Saïd & Débias 2008).

    X is the centred table, shape (n, p), and W holds the network's weights with each row summing to 1. Variances have
    the divisor n, so standardized fields are rescaled to a variance of 1 by that divisor.
    """
    size, width = response.values.shape
    if not network.matrix.nnz:
        raise InputError("The network has no links between these sites. Give another NETWORK, or leave it empty.")
    require_memory(64.0 * size * width, f"The axes of {size:,} sites by {width:,} fields", "Use fewer fields.")
    table = response.centred * (np.sqrt(size / (size - 1)) if response.transform == "standardize" else 1)
    weights = row_standardized(network)
    # Working among the principal axes leaves out the directions in which the table does not vary.
    left, singular, rows = interruptibly(lambda: np.linalg.svd(table, full_matrices=False), stage(progress, 0, 0.2))
    is_real = singular**2 > _ROUNDING * singular[0] ** 2
    principal = left[:, is_real] * singular[is_real]
    products = principal.T @ (weights @ principal) / size
    eigenvalues, turn = np.linalg.eigh((products + products.T) / 2)
    loadings = rows[is_real].T @ turn[:, ::-1]
    largest = np.abs(loadings).round(9).argmax(axis=0)
    loadings *= np.sign(loadings[largest, np.arange(len(largest))])
    scores = table @ loadings
    principal_variances = singular[is_real] ** 2 / size
    overall = Autocorrelation.of(table, weights, permutations or Permutations(), stage(progress, 0.2, 1))
    return Multispati(
        fields=response.names,
        eigenvalues=eigenvalues[::-1],
        loadings=loadings,
        scores=scores,
        lagged=weights @ scores,
        principal_variances=principal_variances,
        principal_moran=np.diag(products) / principal_variances,
        overall=overall,
        notes=_notes(network, overall),
    )


def _notes(network: Network, overall: Autocorrelation) -> tuple[Note, ...]:
    notes = [Note("Each site's weights were divided by their sum, so that its lagged score is its neighbours' mean.")]
    if alone := int((network.neighbour_counts == 0).sum()):
        notes.append(warning(f"With no neighbour, {counted(alone, 'site')} count as having average neighbours."))
    if overall.p > LEVEL:
        text = f"Neighbours are not significantly alike (p = {overall.p:.3g})."
        notes.append(warning(f"{text} The first axes look patchy even for noise, so do not interpret them."))
    return tuple(notes)
