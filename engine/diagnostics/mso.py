"""Multiscale ordination: the variogram of an ordination (Wagner 2003, 2004)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..libraries import Deferred, pd
from ..longtables import crossed
from ..memory import require_memory
from ..models.design import Variables, without
from ..models.linear import EXACT, fit_linear, sum_of_squares
from ..models.permutations import Permutations
from ..models.response import Response
from ..models.transforms import transform
from ..notes import Note, listed, warning
from ..progress import Progress, interruptibly, silent, stage
from .classes import PairClasses, half_squares
from .msotests import residual_tests
from .significance import LEVEL, ClassTests

_special = Deferred("scipy.special")


@dataclass(frozen=True, eq=False)
class Ordination:
    """A table of n sites by p fields, split by a fit.

    Attributes:
        table: what the covariables leave; `fitted` and `residuals` sum to it.
        conditioned: what the covariables took.
        basis: orthonormal, for all that was fitted, covariables and trend too.
    """

    fields: tuple[str, ...]
    table: np.ndarray
    fitted: np.ndarray
    conditioned: np.ndarray
    basis: np.ndarray
    is_canonical: bool
    is_partial: bool
    is_chi_square: bool
    notes: tuple[Note, ...]

    @property
    def residuals(self) -> np.ndarray:
        """What nothing explains."""
        return self.table - self.fitted

    @property
    def method(self) -> str:
        """The ordination's usual name."""
        names = ("CA", "CCA") if self.is_chi_square else ("PCA", "RDA")
        return ("partial " if self.is_partial else "") + names[self.is_canonical]


def linear_ordination(response: Response, explanatory: Variables = None, covariables: Variables = None) -> Ordination:
    """PCA, RDA or their partial forms. A trend that was taken from the responses is taken from the variables too."""
    alone = fit_linear(response, explanatory, covariables)
    fit, notes = alone, alone.notes
    if response.trend.size:
        fit = fit_linear(response, alone.basis, np.hstack([response.trend, alone.covariables]))
        if alone.df:
            notes += (Note("The trend was removed from the explanatory variables too."),)
        if fit.df < alone.df:
            notes += (warning("Some explanatory variables are nothing but that trend, so they explain nothing."),)
    tables = fit.table, fit.fitted, response.centred - fit.table, np.hstack([fit.covariables, fit.basis])
    return Ordination(response.names, *tables, fit.df > 0, alone.covariables.size > 0, False, notes)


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
    r, c = shares.sum(axis=1, keepdims=True), shares.sum(axis=0)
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
    return Ordination(fields, *tables, fit.df > 0, fit.covariables.size > 0, True, notes)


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


@dataclass(frozen=True, eq=False)
class Mso:
    """The variograms of an ordination, with a value for each class.

    Attributes:
        se: the standard error of `total`, as if the pairs were independent.
        autocorrelation: the tests of `residual`.
        dependence: the tests of explained + residual against total.
    """

    ordination: Ordination
    classes: PairClasses
    total: np.ndarray
    explained: np.ndarray
    residual: np.ndarray
    conditioned: np.ndarray
    se: np.ndarray
    autocorrelation: ClassTests
    dependence: ClassTests

    @property
    def notes(self) -> tuple[Note, ...]:
        """Those of the ordination and of the classes."""
        return (*self.ordination.notes, *self.classes.notes)

    @property
    def margin(self) -> np.ndarray:
        """Half the width of the envelope around `total`: 95%, with Bonferroni's correction for the classes."""
        return _special.ndtri(1 - LEVEL / 2 / len(self.se)) * self.se

    @property
    def is_outside(self) -> np.ndarray:
        """Whether explained + residual leaves the envelope."""
        return np.abs(self.explained + self.residual - self.total) > np.nan_to_num(self.margin, nan=np.inf)

    def table(self) -> pd.DataFrame:
        """A row for each class. What needs explanatory variables or covariables is NaN without them."""
        if_fitted, if_partial = (
            1 if it else np.nan for it in (self.ordination.is_canonical, self.ordination.is_partial)
        )
        return self.classes.table(
            total=self.total,
            explained=self.explained * if_fitted,
            residual=self.residual,
            conditioned=self.conditioned * if_partial,
            se=self.se,
            lower=self.total - self.margin,
            upper=self.total + self.margin,
            p=self.autocorrelation.p,
            p_corrected=self.autocorrelation.corrected,
            p_scale=self.dependence.p * if_fitted,
            p_scale_corrected=self.dependence.corrected * if_fitted,
            pooled=self.classes.is_pooled.astype(int),
        )

    def axes(self, most: int | None = None, progress: Progress = silent) -> pd.DataFrame:
        """The variogram of each canonical axis and each residual one, or of the first `most` of either kind."""
        about, names, scores = self.ordination, list[str](), []
        kinds = ("CCA", "CA") if about.is_chi_square else ("RDA", "PC")
        for kind, part in zip(kinds, (about.fitted, about.residuals)):
            scores.append(_principal_scores(part, sum_of_squares(about.table), progress)[:, :most])
            names += [f"{kind}{number + 1}" for number in range(scores[-1].shape[1])]
        table = np.hstack(scores)
        eigenvalues = np.square(table).sum(axis=0) / (len(table) - (not about.is_chi_square))
        axes = pd.DataFrame({"axis": names, "eigenvalue": eigenvalues})
        return crossed(axes, self.classes.table(), variance=self.classes.variograms(table, progress))

    def matrices(self, progress: Progress = silent) -> pd.DataFrame:
        """The variogram matrix: a row for each pair of fields, a field with itself too, and each class."""
        about, fields = self.ordination, np.array(self.ordination.fields, object)
        size = 100.0 * len(fields) ** 2 * len(self.total)
        require_memory(size, f"The variogram matrix of {len(fields):,} fields", "Skip the output MATRIX.")
        first, second = np.triu_indices(len(fields))
        parts = {"total": about.table, "explained": about.fitted, "residual": about.residuals}
        values = {name: self.classes.variogram_matrices(t, progress)[:, first, second] for name, t in parts.items()}
        values["explained"] *= 1 if about.is_canonical else np.nan
        return crossed(
            pd.DataFrame({"field1": fields[first], "field2": fields[second]}), self.classes.table(), **values
        )


def mso(ordination: Ordination, classes: PairClasses, permutations: Permutations, progress: Progress = silent) -> Mso:
    """The class means of half the squared distance between rows, for the table, its fit and its residuals."""
    residuals = ordination.residuals
    if sum_of_squares(residuals) <= EXACT * sum_of_squares(ordination.table + ordination.conditioned):
        raise InputError(
            "The variables explain the responses exactly, so no residuals are left to examine. Check that no response "
            "is among EXPLANATORY or COVARIABLES, or computed from them."
        )
    tables = ordination.table, ordination.fitted, residuals, ordination.conditioned
    total, explained, residual, conditioned = (
        classes.variograms(table, stage(progress, 0, 0.05)).sum(axis=1) if table.any() else np.zeros(len(classes.links))
        for table in tables
    )
    se = _standard_errors(ordination.table, classes, stage(progress, 0.05, 0.1))
    fit = ordination.fitted, ordination.basis
    tests = residual_tests(classes, residuals, *fit, permutations, stage(progress, 0.1, 1))
    return Mso(ordination, classes, total, explained, residual, conditioned, se, *tests)


def _standard_errors(table: np.ndarray, classes: PairClasses, progress: Progress) -> np.ndarray:
    halves = half_squares(table, progress).ravel()
    by_class = (halves[classes.places(index)] for index in range(len(classes.links)))
    return np.array([part.std(ddof=1) / np.sqrt(len(part)) if len(part) > 1 else np.nan for part in by_class])


def _principal_scores(table: np.ndarray, total: float, progress: Progress) -> np.ndarray:
    left, singular, _ = interruptibly(lambda: np.linalg.svd(table, full_matrices=False), progress)
    return (left * singular)[:, singular**2 > 1e-12 * total]
