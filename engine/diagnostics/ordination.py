"""A table split into fit and residuals, as in PCA, RDA, CA and CCA."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..models.design import Variables, without
from ..models.linear import fit_linear, sum_of_squares
from ..models.response import Response
from ..models.transforms import transform
from ..runtime.errors import InputError
from ..runtime.libraries import pd
from ..runtime.notes import Note, listed, warning


@dataclass(frozen=True, eq=False)
class Ordination:
    """A table of n sites by p fields, split by a fit.

    Attributes:
        table: what the covariables leave; `fitted` and `residuals` sum to it.
        conditioned: what the covariables took.
        basis: orthonormal, for all that was fitted; its last `df` columns are for the explanatory variables.
    """

    fields: tuple[str, ...]
    table: np.ndarray
    fitted: np.ndarray
    conditioned: np.ndarray
    basis: np.ndarray
    df: int
    is_partial: bool
    is_chi_square: bool
    notes: tuple[Note, ...]

    @property
    def residuals(self) -> np.ndarray:
        """What nothing explains."""
        return self.table - self.fitted

    @property
    def is_canonical(self) -> bool:
        """Whether there are explanatory variables."""
        return self.df > 0

    @property
    def method(self) -> str:
        """The ordination's usual name."""
        names = ("CA", "CCA") if self.is_chi_square else ("PCA", "RDA")
        return ("partial " if self.is_partial else "") + names[self.is_canonical]


def linear_ordination(response: Response, explanatory: Variables = None, covariables: Variables = None) -> Ordination:
    """PCA, RDA or their partial forms. A trend that was taken from the responses is taken from the variables too."""
    alone = fit_linear(response, explanatory, covariables)
    fit = alone
    notes = alone.notes
    if response.trend.size:
        fit = fit_linear(response, alone.basis, np.hstack([response.trend, alone.covariables]))
        if alone.df:
            notes += (Note("The trend was removed from the explanatory variables too."),)
        if fit.df < alone.df:
            notes += (warning("Some explanatory variables are nothing but that trend, so they explain nothing."),)
    tables = fit.table, fit.fitted, response.centred - fit.table, np.hstack([fit.covariables, fit.basis])
    return Ordination(response.names, *tables, fit.df, alone.covariables.size > 0, False, notes)


def chi_square_ordination(
    counts: pd.DataFrame,
    explanatory: Variables = None,
    covariables: Variables = None,
    transform_name: str = "none",
    ids: np.ndarray | None = None,
) -> Ordination:
    """CA or CCA, whole or partial, of sqrt(n) (P - rc') / sqrt(rc'), where P = counts / total has margins r and c."""
    transformed = transform(counts, transform_name, ids)
    fields, shares, notes = _frequencies(transformed.table)
    r = shares.sum(axis=1, keepdims=True)
    c = shares.sum(axis=0)
    table = np.sqrt(len(r)) * (shares - r * c) / np.sqrt(r * c)
    if sum_of_squares(table) <= 1e-24 * len(r):
        raise InputError(
            "All the sites have the same composition, so there is nothing to ordinate. Choose more fields."
        )
    # The unweighted fit settles the rank. Its basis spans the same variables, and is then weighted.
    fit = fit_linear(table, explanatory, covariables)
    basis = np.linalg.qr(np.sqrt(r) * np.hstack([np.ones_like(r), fit.covariables, fit.basis]))[0][:, 1:]
    left = without(table, basis[:, : fit.covariables.shape[1]])
    tables = left, left - without(left, basis), table - left, basis
    notes = (*transformed.notes, *notes, *fit.notes)
    return Ordination(fields, *tables, fit.df, fit.covariables.size > 0, True, notes)


def _frequencies(counts: pd.DataFrame) -> tuple[tuple[str, ...], np.ndarray, tuple[Note, ...]]:
    values = counts.to_numpy(float)
    if len(negative := counts.columns[(values < 0).any(axis=0)]):
        raise InputError(
            f"The chi-square ordination needs counts or other values of 0 or more, but these go below: "
            f"{listed(negative)}. Check TRANSFORM, or set ORDINATION to linear."
        )
    if not values.any(axis=1).all():
        raise InputError("The chi-square ordination cannot place sites at which every field is 0. Leave them out.")
    is_seen = values.any(axis=0)
    notes = () if is_seen.all() else (warning(f"Left out for being 0 everywhere: {listed(counts.columns[~is_seen])}."),)
    return tuple(counts.columns[is_seen]), values[:, is_seen] / values.sum(), notes
