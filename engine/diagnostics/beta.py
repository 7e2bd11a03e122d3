"""Beta diversity as the variance of the community table (Legendre & De Cáceres 2013)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..models.design import without
from ..models.permutations import Permutations
from ..models.response import Response
from ..models.transforms import TRANSFORMS
from ..runtime.errors import InputError
from ..runtime.libraries import pd
from ..runtime.notes import Note
from ..runtime.progress import Progress, silent
from .significance import VALUES_PER_BLOCK, shuffled_apart

SITE_COLUMNS = ["LCBD", "LCBD_p", "LCBD_p_cor"]


@dataclass(frozen=True, eq=False)
class BetaDiversity:
    """The total variance, and the share of each site (LCBD) and each species (SCBD) in it.

    `corrected` compares each site with the most unusual site of each shuffle.
    """

    total: float
    lcbd: np.ndarray
    p: np.ndarray
    corrected: np.ndarray
    scbd: pd.Series
    notes: tuple[Note, ...] = ()

    def sites(self, prefix: str = "") -> pd.DataFrame:
        """A row for each site."""
        return pd.DataFrame(np.column_stack([self.lcbd, self.p, self.corrected]), columns=SITE_COLUMNS).add_prefix(
            prefix
        )

    def species(self) -> pd.DataFrame:
        """A row for each field."""
        return pd.DataFrame({"field": list(self.scbd.index), "SCBD": self.scbd.to_numpy()})


def beta_diversity(
    table: pd.DataFrame, response: Response, permutations: Permutations, progress: Progress = silent
) -> BetaDiversity:
    """Beta diversity and the contributions to it (Legendre & De Cáceres 2013).

    With s the squares of the centred response, shape (n, p), and SS their sum, beta is SS / (n - 1). A site's LCBD
    is its row's share of SS, and a species' SCBD is its column's share.

    Args:
        table: the n sites by p species as they were read. The test shuffles each column on its own, and prepares
            the result as `response` was prepared.
        response: the same table, transformed and detrended.
    """
    if len(table) != len(response.values):
        raise InputError("The table and the response must have the same sites. Prepare the one from the other.")
    squares = np.square(response.centred)
    rule = TRANSFORMS[response.transform]
    lcbd = squares.sum(axis=1) / squares.sum()
    scbd = pd.Series(squares.sum(axis=0) / squares.sum(), response.names).reindex(table.columns, fill_value=0.0)
    values = table.to_numpy(float)
    values = values if rule.is_by_site else np.apply_along_axis(rule.apply, 0, values)
    reached = np.ones((2, len(lcbd)))
    bar = lcbd * (1 - 1e-9)
    for batch in shuffled_apart(values, permutations, VALUES_PER_BLOCK // values.size, progress):
        prepared = np.array([rule.apply(shuffle) for shuffle in batch]) if rule.is_by_site else batch
        shares = np.square(without(prepared - prepared.mean(axis=1, keepdims=True), response.trend)).sum(axis=2)
        shares /= np.maximum(shares.sum(axis=1, keepdims=True), np.finfo(float).tiny)
        reached += (shares >= bar).sum(axis=0), (shares.max(axis=1, keepdims=True) >= bar).sum(axis=0)
    p, corrected = reached / (permutations.count + 1)
    return BetaDiversity(float(squares.sum() / (len(lcbd) - 1)), lcbd, p, corrected, scbd)
