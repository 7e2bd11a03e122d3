"""Multiscale ordination: the variogram of an ordination (Wagner 2003, 2004)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..models.linear import EXACT, sum_of_squares
from ..models.permutations import LEVEL, Permutations
from ..runtime.errors import InputError
from ..runtime.libraries import pd, special
from ..runtime.longtables import crossed
from ..runtime.memory import require_memory
from ..runtime.notes import Note, warning
from ..runtime.progress import Progress, blocks, interruptibly, silent, stage
from .classes import PairClasses, half_squares
from .msotests import residual_tests
from .ordination import Ordination
from .significance import ClassTests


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
        return (*self.ordination.notes, *self.classes.notes, *_outlier_notes(self.ordination))

    @property
    def margin(self) -> np.ndarray:
        """Half the width of the envelope around `total`: 95%, with Bonferroni's correction for the classes."""
        return special.ndtri(1 - LEVEL / 2 / len(self.se)) * self.se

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
        about = self.ordination
        names = list[str]()
        scores = []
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
        about = self.ordination
        fields = np.array(self.ordination.fields, object)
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
    """Multiscale ordination (Wagner 2003, 2004): the variograms of a table, of its fit and of its residuals.

    The variogram of a table in a class of N pairs of sites (a, b) is Σ |y_a - y_b|² / (2N), where y is a row.

    Args:
        ordination: the tables, each of n sites by p fields.
        classes: of the pairs of those sites.
        permutations: for the tests of `residual_tests`.
    """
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
    tests = residual_tests(ordination, classes, permutations, stage(progress, 0.1, 1))
    return Mso(ordination, classes, total, explained, residual, conditioned, se, *tests)


def _outlier_notes(ordination: Ordination) -> tuple[Note, ...]:
    squares = np.square(ordination.residuals).sum(axis=1)
    share = squares.max() / squares.sum()
    text = (
        f"One site holds {share:.0%} of the residual variation. It can decide the variograms alone, and makes their "
        "tests unreliable. Check it, or choose a TRANSFORM such as hellinger or log1p."
    )
    return (warning(text),) if share > max(0.2, 14 / len(squares)) else ()


def _standard_errors(table: np.ndarray, classes: PairClasses, progress: Progress) -> np.ndarray:
    indexes = (block.start for block in blocks(len(classes.links), 1, progress))
    if classes.is_sampled:
        by_class = (classes.pair_halves(index, table) for index in indexes)
    else:
        halves = half_squares(table, progress).ravel()
        by_class = (halves[classes.places(index)] for index in indexes)
    return np.array([part.std(ddof=1) / np.sqrt(len(part)) if len(part) > 1 else np.nan for part in by_class])


def _principal_scores(table: np.ndarray, total: float, progress: Progress) -> np.ndarray:
    left, singular, _ = interruptibly(lambda: np.linalg.svd(table, full_matrices=False), progress)
    return (left * singular)[:, singular**2 > 1e-12 * total]
