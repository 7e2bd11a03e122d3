"""Beta diversity as the variance of the community table (Legendre & De Cáceres 2013)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..models.design import without
from ..models.dissimilarities import MATRIX, Composition, Dissimilarity, gower_products
from ..models.permutations import Permutations
from ..models.response import Response
from ..models.transforms import TRANSFORMS, transform
from ..runtime.errors import InputError
from ..runtime.libraries import pd
from ..runtime.notes import Note
from ..runtime.progress import Progress, silent, stage, tracked
from .significance import VALUES_PER_BLOCK, shuffled_apart

SITE_COLUMNS = ["LCBD", "LCBD_p", "LCBD_p_cor"]
PART_COLUMNS = ["LCBD_repl", "LCBD_rich"]


@dataclass(frozen=True, eq=False)
class BetaPart:
    """The part of beta diversity that is replacement, or richness difference, and each site's share in that part."""

    total: float
    lcbd: np.ndarray


@dataclass(frozen=True, eq=False)
class BetaDiversity:
    """The total variance, and the share of each site (LCBD) and each species (SCBD) in it.

    `corrected` compares each site with the most unusual site of each shuffle. A supplied matrix has no species, and so
    no tests. Only the dissimilarities of species have the two parts.
    """

    total: float
    lcbd: np.ndarray
    p: np.ndarray
    corrected: np.ndarray
    scbd: pd.Series
    replacement: BetaPart | None = None
    richness_difference: BetaPart | None = None
    notes: tuple[Note, ...] = ()

    def sites(self, prefix: str = "") -> pd.DataFrame:
        """A row for each site."""
        columns = dict(zip(SITE_COLUMNS, (self.lcbd, self.p, self.corrected)))
        if self.replacement and self.richness_difference:
            columns |= dict(zip(PART_COLUMNS, (self.replacement.lcbd, self.richness_difference.lcbd)))
        return pd.DataFrame(columns).add_prefix(prefix)

    def species(self) -> pd.DataFrame:
        """A row for each field."""
        return pd.DataFrame({"field": list(self.scbd.index), "SCBD": self.scbd.to_numpy()})


def beta_diversity(
    table: pd.DataFrame, response: Response, permutations: Permutations, progress: Progress = silent
) -> BetaDiversity:
    """Beta diversity and the contributions to it (Legendre & De Cáceres 2013).

    With s the squares of the centred response, shape (n, p), and SS their sum, beta is SS / (n - 1). A site's LCBD
    is its row's share of SS, and a species' SCBD is its column's share. For dissimilarities, a site's sum of squares is
    its element on the diagonal of Gower's matrix.

    Args:
        table: the n sites by p species as they were read. The test shuffles each column on its own, and prepares
            the result as `response` was prepared.
        response: the same table, transformed and detrended.
    """
    if len(table) != len(response.values):
        raise InputError("The table and the response must have the same sites. Prepare the one from the other.")
    squares = np.square(response.centred)
    # What the surplus adds to a site is in proportion to what the mean and the trend leave of that site.
    by_site = squares.sum(axis=1) - response.surplus * _room(response.trend)
    total = float(by_site.sum() / (len(by_site) - 1))
    lcbd = by_site / by_site.sum()
    if response.dissimilarity is None:
        scbd = pd.Series(squares.sum(axis=0) / squares.sum(), response.names).reindex(table.columns, fill_value=0.0)
        tests = _tests(table, response, lambda batch: _row_squares(batch, response.trend), permutations, progress)
        return BetaDiversity(total, lcbd, *tests, scbd)
    untested = BetaDiversity(total, lcbd, lcbd * np.nan, lcbd * np.nan, pd.Series([], dtype=float))
    if response.dissimilarity.name == MATRIX:
        return replace(
            untested, notes=(Note("A supplied matrix has no species to shuffle, so the LCBD have no test."),)
        )
    return _of_species(untested, table, response, response.dissimilarity, permutations, progress)


def _of_species(
    result: BetaDiversity,
    table: pd.DataFrame,
    response: Response,
    dissimilarity: Dissimilarity,
    permutations: Permutations,
    progress: Progress,
) -> BetaDiversity:
    """Add the tests, the species' shares and the two parts (Podani & Schmera 2011; Legendre 2014).

    Each pair's squared distance is divided among the species, and between the parts, as its dissimilarity is.
    """

    def site_squares(batch: np.ndarray) -> np.ndarray:
        matrices = (Composition.of(one, dissimilarity.name).dissimilarities(stage(progress, 0, 0)) for one in batch)
        return np.array([_diagonal(dissimilarity.squares(matrix), response.trend) for matrix in matrices])

    p, corrected = _tests(table, response, site_squares, permutations, stage(progress, 0, 0.95))
    composition = Composition.of(transform(table, response.transform).table.to_numpy(float), dissimilarity.name)
    differences = composition.differences(stage(progress, 0.95, 0.95))
    squares = dissimilarity.squares(differences / composition.denominators(differences))
    per_difference = squares / np.where(differences > 0, differences, np.inf)
    columns = tracked(composition.values.T, table.shape[1], stage(progress, 0.95, 1), every=1)
    by_species = np.array([_diagonal(per_difference * np.abs(y - y[:, None]), response.trend).sum() for y in columns])
    richness = per_difference * composition.total_differences
    whole = _diagonal(squares, response.trend).sum()
    parts = []
    for part in (np.where(squares - richness > 1e-12, squares - richness, 0), richness):
        by_site = _diagonal(part, response.trend)
        parts.append(BetaPart(float(result.total * by_site.sum() / whole), by_site / (by_site.sum() or np.nan)))
    scbd = pd.Series(by_species / whole, table.columns)
    return replace(result, p=p, corrected=corrected, scbd=scbd, replacement=parts[0], richness_difference=parts[1])


def _room(trend: np.ndarray) -> np.ndarray:
    """One less each site's leverage on the mean and the trend."""
    return 1 - 1 / len(trend) - np.square(trend).sum(axis=1)


def _row_squares(batch: np.ndarray, trend: np.ndarray) -> np.ndarray:
    """Each site's sum of squares in tables of shape (tables, n, p), once centred and detrended."""
    return np.square(without(batch - batch.mean(axis=1, keepdims=True), trend)).sum(axis=2)


def _diagonal(squares: np.ndarray, trend: np.ndarray) -> np.ndarray:
    """The same from the squared distances between the sites, shape (n, n)."""
    if not trend.size:
        return squares.mean(axis=0) - squares.mean() / 2
    return np.diag(without(without(gower_products(squares), trend).T, trend))


def _tests(
    table: pd.DataFrame,
    response: Response,
    site_squares: Callable[[np.ndarray], np.ndarray],
    permutations: Permutations,
    progress: Progress,
) -> tuple[np.ndarray, np.ndarray]:
    """Each site's p-value, alone and corrected. `site_squares` takes transformed tables (k, n, p) to shape (k, n)."""
    rule = TRANSFORMS[response.transform]
    values = table.to_numpy(float)
    values = values if rule.is_by_site else np.apply_along_axis(rule.apply, 0, values)

    def lcbd_of(batch: np.ndarray) -> np.ndarray:
        squares = site_squares(np.array([rule.apply(shuffle) for shuffle in batch]) if rule.is_by_site else batch)
        return squares / np.maximum(squares.sum(axis=1, keepdims=True), np.finfo(float).tiny)

    observed = lcbd_of(values[None])[0]
    bar = observed - 1e-9 * np.abs(observed)
    reached = np.ones((2, len(values)))
    for batch in shuffled_apart(values, permutations, VALUES_PER_BLOCK // values.size, progress):
        shares = lcbd_of(batch)
        reached += (shares >= bar).sum(axis=0), (shares.max(axis=1, keepdims=True) >= bar).sum(axis=0)
    p, corrected = reached / (permutations.count + 1)
    return p, corrected
