"""The one linear fit: a table of responses on explanatory variables, given covariables, with its permutation test."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..runtime.errors import InputError
from ..runtime.notes import Note, counted, warning
from ..runtime.progress import Progress, silent, stage
from .blocks import Blocks
from .design import DesignMatrix, Variables, collinearity_notes, orthonormal, span, without
from .permutations import WHOLE_BLOCKS, Permutations, compact, least_of, p_value, squares
from .response import Response

EXACT = 1e-18
"""A sum of squares below this share of the total is rounding."""

_LARGE_MODEL = 1_000_000  # multiplications for each shuffle


def sum_of_squares(table: np.ndarray) -> float:
    """The sum of the squares of all the values."""
    return float(np.square(table).sum())


def adjusted_r2(r2: float, size: int, rank: int) -> float:
    """Ezekiel's 1 - (1 - R²)(n - 1) / (n - m - 1).

    >>> adjusted_r2(0.5, 11, 2)
    0.375
    """
    return 1 - (1 - r2) * (size - 1) / (size - rank - 1)


@dataclass(frozen=True, eq=False)
class LinearFit:
    """Least squares with an intercept, for n sites, p responses, m explanatory columns and q covariables (by rank).

    Attributes:
        table: the centred responses without what the covariables explain, shape (n, p).
        basis: orthonormal, for what the explanatory columns add to the covariables, shape (n, m).
        covariables: their orthonormal basis, shape (n, q).
        trend: the orthonormal basis of a trend that was removed from the responses beforehand.
        total: the sum of squares of the centred responses, before the covariables were removed.
        explanatory: the m explanatory columns as they were given, which tell how blocks are to be shuffled.
        surplus: that of the response. The tables and sums of squares hold it, and so do the tests. It is the same for
            any two models of one size, and the figures leave it out: R², F and the `net` sums are those of the
            dissimilarities with their negative eigenvalues (McArdle & Anderson 2001).
    """

    table: np.ndarray
    basis: np.ndarray
    covariables: np.ndarray
    trend: np.ndarray
    total: float
    notes: tuple[Note, ...] = ()
    explanatory: np.ndarray | None = None
    surplus: float = 0.0

    @property
    def df(self) -> int:
        """The degrees of freedom of the explanatory variables, m."""
        return self.basis.shape[1]

    @property
    def residual_df(self) -> int:
        """The degrees of freedom of the residuals, n - m - q - 1."""
        return len(self.table) - self.df - self.covariables.shape[1] - 1

    @cached_property
    def coefficients(self) -> np.ndarray:
        """Of the responses on `basis`, shape (m, p)."""
        return self.basis.T @ self.table

    @cached_property
    def fitted(self) -> np.ndarray:
        """What the explanatory variables add, shape (n, p)."""
        return self.basis @ self.coefficients

    @cached_property
    def residuals(self) -> np.ndarray:
        """What nothing explains, shape (n, p)."""
        return self.table - self.fitted

    @property
    def explained(self) -> float:
        """The sum of squares of `fitted`."""
        return sum_of_squares(self.coefficients)

    @cached_property
    def unexplained(self) -> float:
        """The sum of squares of `residuals`."""
        return sum_of_squares(self.residuals)

    def surplus_along(self, vectors: np.ndarray) -> np.ndarray:
        """The surplus in what each centred unit vector explains, shape (k,). A removed trend took its own with it."""
        if not self.surplus:
            return np.zeros(vectors.shape[1])
        return self.surplus * (1 - np.square(self.trend.T @ vectors).sum(axis=0))

    @property
    def net_total(self) -> float:
        """`total` without the surplus."""
        return self.total - self.surplus * (len(self.table) - 1 - self.trend.shape[1])

    @property
    def net_explained(self) -> float:
        """`explained` without the surplus."""
        return self.explained - float(self.surplus_along(self.basis).sum())

    @property
    def net_unexplained(self) -> float:
        """`unexplained` without the surplus."""
        fitted = self.surplus_along(self.basis).sum() + self.surplus_along(self.covariables).sum()
        return self.unexplained - float(self.total - self.net_total - fitted)

    @property
    def r2(self) -> float:
        """The share of the total that the explanatory variables add."""
        return self.net_explained / self.net_total

    @property
    def covariable_r2(self) -> float:
        """The share of the total that the covariables explain."""
        if not self.covariables.size:
            return 0.0
        taken = self.total - sum_of_squares(self.table) - float(self.surplus_along(self.covariables).sum())
        return taken / self.net_total

    @property
    def adj_r2(self) -> float:
        """The adjusted R² of the explanatory variables and covariables together, less that of the covariables."""
        size, given = self.covariables.shape
        together = adjusted_r2(self.covariable_r2 + self.r2, size, given + self.df)
        return together - adjusted_r2(self.covariable_r2, size, given)

    @property
    def f(self) -> float:
        """(explained / m) / (unexplained / (n - m - q - 1)); NaN with nothing to test, infinite for an exact fit."""
        if not self.df or self.explained + self.unexplained <= EXACT * self.total:
            return np.nan
        if self.net_unexplained <= EXACT * self.total:
            return np.inf
        return self.net_explained / self.df / (self.net_unexplained / self.residual_df)

    def shuffled(
        self, permutations: Permutations, progress: Progress = silent, precision: type = np.float64
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Refits to shuffles of the reduced model's residuals (Freedman & Lane 1983), a block at a time.

        Each gives the coefficients on `basis`, shape (shuffles, m, at most p), and the sums of squares that the
        covariables leave. A shuffle is detrended as the responses were, or it would not be comparable with them.
        """
        table = compact(self.table)
        left = sum_of_squares(self.table)
        columns = np.hstack([without(np.hstack([self.basis, self.covariables]), self.trend), self.trend])
        for products in permutations.products(columns.astype(precision), table.astype(precision), progress):
            yield products[:, : self.df], np.maximum(left - squares(products[:, self.df :]), EXACT * left)

    def test(self, permutations: Permutations, progress: Progress = silent) -> float:
        """The permutation p-value of F; NaN if there is nothing to test.

        With blocks and an automatic choice, the columns that are constant within blocks and those that are not get a
        test each. The lesser p-value is then doubled.
        """
        columns = self.basis if self.explanatory is None else self.explanatory
        parts = permutations.parts(columns)
        if len(parts) == 1:
            return self._test_one_way(parts[0][0], progress)
        p = []
        for index, (scheme, chosen) in enumerate(parts):
            part = replace(self, basis=orthonormal(columns[:, chosen], self.covariables)[0])
            p.append(part._test_one_way(scheme, stage(progress, index / 2, (index + 1) / 2)))
        return least_of(p)

    def among_means(self, blocks: Blocks) -> LinearFit:
        """The same model for the means of the blocks, each of which counts once whatever its size."""

        def means(table: np.ndarray) -> np.ndarray:
            averaged = blocks.means(table)
            return averaged - averaged.mean(axis=0)

        return replace(self._reduced(means), total=self.total / blocks.sizes.mean())

    def within(self, blocks: Blocks) -> LinearFit:
        """The same model for the differences within the blocks, as if those were covariables too."""
        return self._reduced(blocks.deviations)

    def _reduced(self, reduce: Callable[[np.ndarray], np.ndarray]) -> LinearFit:
        given = span(reduce(np.hstack([self.covariables, self.trend])))
        basis = span(without(reduce(self.basis), given))
        return LinearFit(without(reduce(self.table), given), basis, given, given[:, :0], self.total)

    def ready_for(self, permutations: Permutations) -> tuple[LinearFit, Permutations]:
        """The model whose rows are to be shuffled, and how, once the way of shuffling any blocks has been chosen.

        Moving whole blocks needs them to be of one size, and with covariables either way of moving the rows gives
        p-values that are too small. The model is then reduced to the blocks' means or to the differences within them.
        """
        blocks = permutations.blocks
        is_partial = bool(self.covariables.size or self.trend.size)
        if blocks is not None and permutations.permute == WHOLE_BLOCKS and (is_partial or not blocks.are_equal):
            return self.among_means(blocks), permutations.free
        if blocks is not None and is_partial:
            return self.within(blocks), permutations
        return self, permutations

    def _test_one_way(self, permutations: Permutations, progress: Progress) -> float:
        fit, permutations = self.ready_for(permutations)
        if fit.residual_df < 1 or np.isnan(fit.f):
            return np.nan
        # The partial R² ranks the shuffles as F does, and stays finite for an exact fit.
        observed = fit.explained / sum_of_squares(fit.table)
        shares = fit._rough_shares(observed, permutations, progress)
        if shares is None:
            shares = [squares(part) / left for part, left in fit.shuffled(permutations, progress)]
        return float(p_value(observed, np.concatenate(shares)))

    def _rough_shares(self, observed: float, permutations: Permutations, progress: Progress) -> list[np.ndarray] | None:
        """For a large model, the shuffles' partial R² in single precision, which takes half the time.

        None for a small model, or if a shuffle comes so near the observed value that rounding could decide.
        """
        if self.table.size * (self.df + self.covariables.shape[1]) < _LARGE_MODEL:
            return None
        scaled = replace(self, table=self.table / np.sqrt(sum_of_squares(self.table)))
        shares = []
        for part, left in scaled.shuffled(permutations, progress, np.float32):
            shares.append(squares(part) / left)
            if (np.abs(shares[-1] - observed) < 1e-4 * observed / left).any():
                return None
        return shares


@dataclass(frozen=True)
class Tested:
    """The figures of one fit and its test."""

    df: float
    r2: float
    adj_r2: float
    f: float
    p: float

    @classmethod
    def of(cls, fit: LinearFit, permutations: Permutations, progress: Progress = silent) -> Tested:
        """Test the fit."""
        return cls(fit.df, fit.r2, fit.adj_r2, fit.f, fit.test(permutations, progress))


def fit_linear(
    response: Response | np.ndarray, explanatory: Variables, covariables: Variables = None, progress: Progress = silent
) -> LinearFit:
    """Least squares of the responses Y on the explanatory variables X, given the covariables Z.

    With Q an orthonormal basis of what X adds to Z and the mean, the fitted table is Q Q'Y, and R² = |Q'Y|² / |Y|² for
    the centred Y (Legendre & Legendre 2012, chapter 11). A column that is collinear with earlier ones is left out.

    Args:
        response: n sites by p responses.
        explanatory, covariables: with n rows. Either may be None, and may hold factors.

    >>> fit = fit_linear(np.array([1.0, 2, 4, 3]), np.arange(4.0))
    >>> round(fit.r2, 2), round(fit.adj_r2, 2), fit.df, fit.residual_df
    (0.64, 0.46, 1, 2)
    """
    response = Response.of(response)
    size = len(response.values)
    centred = response.centred
    tested = DesignMatrix.of(explanatory, size)
    given = DesignMatrix.of(covariables, size)
    given_basis, is_given = orthonormal(given.values, None, stage(progress, 0, 0.3))
    basis, is_tested = orthonormal(tested.values, given_basis, stage(progress, 0.3, 1))
    require_residual_df(size, basis.shape[1] + given_basis.shape[1], tested, given)
    notes = (
        *collinearity_notes(given, is_given, "covariables"),
        *collinearity_notes(tested, is_tested, "explanatory variables"),
    )
    table = without(centred, given_basis)
    total = sum_of_squares(centred)
    if sum_of_squares(without(table, basis)) <= EXACT * total:
        notes += (warning("The fit is exact. Check that no response is among the variables, or computed from them."),)
    fit = LinearFit(
        table=table,
        basis=basis,
        covariables=given_basis,
        trend=response.trend,
        total=total,
        notes=notes,
        explanatory=tested.values[:, is_tested],
        surplus=response.surplus,
    )
    if fit.surplus and fit.net_unexplained < 0:
        text = "The negative eigenvalues outweigh the residuals, so R² is above 1. Set CORRECTION to lingoes."
        return replace(fit, notes=(*notes, warning(text)))
    return fit


def require_residual_df(size: int, rank: int, *designs: DesignMatrix) -> None:
    """Refuse a model that would fit any data perfectly."""
    if rank < size - 1:
        return
    variables = [name for design in designs for name in design.variables]
    widest = max(dict.fromkeys(variables), key=variables.count, default="")
    classes = variables.count(widest) + 1
    hint = f" '{widest}' alone has {classes:,} classes." if classes > max(size / 4, 2) else ""
    raise InputError(
        f"No residual degrees of freedom remain: {counted(size, 'site')} for {counted(len(variables), 'column')} "
        f"(rank {rank:,}) and the mean, so the fit would be perfect whatever the data.{hint} Use a subset of at most "
        f"{max(size - 2, 0):,} columns: fewer variables, or only the eigenfunctions with a positive Moran's I."
    )
