"""A fitted spatial regression: its coefficients, its values at the sites, and its predictions elsewhere."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...runtime.errors import InputError
from ...runtime.libraries import pd, special
from ...runtime.notes import Note, figure, listed, warning
from ...runtime.progress import Progress, silent
from ...space.sites import Sites
from ..autocorrelation import Autocorrelation
from ..design import DesignMatrix
from ..permutations import LEVEL
from .glm import RegressionFit
from .mixed import SpatialTerm, expected_eta

INTERCEPT = "(Intercept)"
SITE_COLUMNS = ["fitted", "spatial", "residual", "pearson"]

_MUCH_OUTSIDE = 0.05


@dataclass(frozen=True, eq=False)
class SpatialRegression:
    """The fit at the n sites that were used.

    Attributes:
        is_used: whether each of the sites given was used; the other arrays hold just those.
        explanatory: the variables, and `design` the m columns of them that have coefficients.
        eigenfunctions: the columns that stand for space, if the user gave any.
        fit: the intercept, `design` and `eigenfunctions`, in that order. `plain` is the same without space.
        term: the model's own spatial term; None with eigenfunctions.
        autocorrelation: of the Pearson residuals, and `plain_autocorrelation` of those of `plain`; None without sites.
    """

    name: str
    is_used: np.ndarray
    sites: Sites | None
    y: np.ndarray
    offset: np.ndarray
    explanatory: pd.DataFrame
    design: DesignMatrix
    eigenfunctions: DesignMatrix
    fit: RegressionFit
    plain: RegressionFit
    term: SpatialTerm | None
    autocorrelation: Autocorrelation | None
    plain_autocorrelation: Autocorrelation | None
    notes: tuple[Note, ...]

    @property
    def coefficients(self) -> pd.DataFrame:
        """term, estimate, se, lower, upper and p."""
        return coefficient_table(self.fit, (*self.design.names, *self.eigenfunctions.names))

    @property
    def plain_coefficients(self) -> pd.DataFrame:
        """The same for the model that ignores space."""
        return coefficient_table(self.plain, self.design.names)

    @property
    def spatial(self) -> np.ndarray:
        """What space adds to the link of each site's fitted mean."""
        return self.fit.eta - self.offset - self.from_environment(self.design.values)

    @property
    def columns(self) -> pd.DataFrame:
        """`SITE_COLUMNS`, with a row for each of the sites given."""
        values = np.full((len(self.is_used), len(SITE_COLUMNS)), np.nan)
        fitted = self.fit.fitted
        values[self.is_used] = np.c_[fitted, self.spatial, self.y - fitted, self.fit.pearson_residuals(self.y)]
        return pd.DataFrame(values, columns=SITE_COLUMNS)

    def from_environment(self, columns: np.ndarray) -> np.ndarray:
        """The intercept plus X b, for values of the design's columns, shape (k, m)."""
        return self.fit.coefficients[0] + columns @ self.fit.coefficients[1 : 1 + self.design.width]

    def predict(self, xy: np.ndarray, explanatory: pd.DataFrame, progress: Progress = silent) -> np.ndarray:
        """The mean response at an offset of 0, and the spatial term, shape (k, 2), at k points with these variables.

        A point gets NaN if it lacks a value, or is in a class that has no coefficient.
        """
        if self.term is None:
            raise InputError("Eigenfunctions exist only at the sites. Leave EIGENFUNCTIONS empty to predict elsewhere.")
        table = explanatory[list(self.explanatory.columns)].reset_index(drop=True)
        for name, column in self.explanatory.items():
            if column.dtype.kind not in "fiub" or (column.nunique() == 1 and not self.is_used.all()):
                table[name] = table[name].where(table[name].isin(column.unique()))
        is_known = table.notna().all(axis=1).to_numpy()
        environment = self.from_environment(self._design_at(table[is_known]))
        mean, variance = self.term.at(xy[is_known], progress)
        eta = expected_eta(self.fit.distribution, environment + mean, variance)
        result = np.full((len(xy), 2), np.nan)
        result[is_known] = np.c_[self.fit.distribution.mean(eta), eta - environment]
        return result

    def extrapolation_notes(self, explanatory: pd.DataFrame) -> list[Note]:
        """Warnings for the variables that leave the sites' range or classes at many of these cells of a map."""
        notes = []
        for name, seen in self.explanatory.items():
            values = explanatory[name].dropna()
            if seen.dtype.kind not in "fiub":
                if new := list(values[~values.isin(seen.unique())].unique()):
                    notes.append(warning(f"The map is empty where {name} is {listed(new)}, which has no coefficient."))
            elif (share := 1 - values.between(seen.min(), seen.max()).mean()) > _MUCH_OUTSIDE:
                text = f"In about {share:.0%} of the map, {name} is outside its range at the sites"
                notes.append(warning(f"{text} ({figure(seen.min())} to {figure(seen.max())}). Distrust the map there."))
        return notes

    def _design_at(self, table: pd.DataFrame) -> np.ndarray:
        columns = {}
        for name, column in self.explanatory.items():
            if column.dtype.kind in "fiub":
                columns[name, name] = table[name].to_numpy(float)
            else:
                columns |= {
                    (name, f"{name}{level}"): table[name].to_numpy(object) == level for level in column.unique()
                }
        chosen = [columns[key] for key in zip(self.design.variables, self.design.names)]
        return np.array(chosen, float).reshape(len(chosen), len(table)).T


def coefficient_table(fit: RegressionFit, names: tuple[str, ...]) -> pd.DataFrame:
    """Wald's 95% intervals and two-sided p-values."""
    errors = np.sqrt(np.diag(fit.covariance))
    size = np.abs(fit.coefficients) / errors
    if np.isinf(fit.df).all():
        quantile = special.ndtri(1 - LEVEL / 2)
        p = 2 * special.ndtr(-size)
    else:
        quantile = special.stdtrit(fit.df, 1 - LEVEL / 2)
        p = 2 * special.stdtr(fit.df, -size)
    return pd.DataFrame(
        {
            "term": pd.Series([INTERCEPT, *names], dtype=object),
            "estimate": fit.coefficients,
            "se": errors,
            "lower": fit.coefficients - quantile * errors,
            "upper": fit.coefficients + quantile * errors,
            "p": p,
        }
    )
