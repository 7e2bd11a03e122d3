"""Redundancy analysis: the principal axes of a fitted table, and their tests."""

from __future__ import annotations

from dataclasses import asdict, dataclass

import numpy as np

from ..runtime.choices import MOST_TESTED_VARIABLES
from ..runtime.libraries import pd
from ..runtime.notes import Note, warning
from ..runtime.progress import Progress, interruptibly, silent, stage
from .design import DesignMatrix, Variables, joined, unit_columns, without
from .linear import EXACT, LinearFit, Tested, fit_linear
from .permutations import LEVEL, Permutations, p_value, squares
from .response import Response
from .spatial.recognition import stands_for_space
from .spatial.relation import SpatialTest, Where, spatial_test
from .tables import table_of

MOST_TESTED_AXES = 10


@dataclass(frozen=True, eq=False)
class Axes:
    """The k axes of a fit. The response with the largest loading on an axis loads positively.

    Attributes:
        eigenvalues: s² / (n - 1) of the fitted table.
        loadings: shape (p, k), each column of length 1.
        fitted, observed: the fitted table and the responses, times the loadings; shape (n, k).
    """

    eigenvalues: np.ndarray
    loadings: np.ndarray
    fitted: np.ndarray
    observed: np.ndarray

    @classmethod
    def of(cls, fit: LinearFit, progress: Progress = silent) -> Axes:
        """The singular value decomposition of the fitted table, without the axes that hold only rounding."""
        if fit.surplus and fit.df:
            return cls._without_surplus(fit, progress)
        singular = np.empty(0)
        loadings = np.empty((fit.table.shape[1], 0))
        if fit.df:
            _, singular, rows = interruptibly(lambda: np.linalg.svd(fit.coefficients, full_matrices=False), progress)
            is_real = singular**2 > EXACT * fit.total
            singular = singular[is_real]
            loadings = rows[is_real].T
        largest = np.abs(loadings).round(9).argmax(axis=0)
        loadings = loadings * np.sign(loadings[largest, np.arange(len(singular))])
        return cls(singular**2 / (len(fit.table) - 1), loadings, fit.fitted @ loadings, fit.table @ loadings)

    @classmethod
    def _without_surplus(cls, fit: LinearFit, progress: Progress) -> Axes:
        """The positive eigenvalues of Q'GQ, for the basis Q and the products G of the dissimilarities."""
        detrended = without(fit.basis, fit.trend)
        products = fit.coefficients @ fit.coefficients.T - fit.surplus * detrended.T @ detrended
        squares, turn = interruptibly(lambda: np.linalg.eigh(products), progress)
        order = np.flatnonzero(squares > 1e-12 * fit.total)[::-1]
        lengths = np.sqrt(squares[order])
        loadings = fit.coefficients.T @ turn[:, order]
        signs = np.sign(loadings[np.abs(loadings).round(9).argmax(axis=0), np.arange(len(order))])
        turn = turn[:, order] * signs
        observed = fit.table @ (loadings * signs) - fit.surplus * without(detrended @ turn, fit.covariables)
        return cls(
            eigenvalues=squares[order] / (len(fit.table) - 1),
            loadings=loadings * signs / np.linalg.norm(loadings, axis=0),
            fitted=fit.basis @ turn * lengths,
            observed=observed / lengths,
        )

    @property
    def count(self) -> int:
        """The number of axes, k."""
        return len(self.eigenvalues)


@dataclass(frozen=True, eq=False)
class Rda:
    """A redundancy analysis.

    Attributes:
        axis_tests: axis, eigenvalue, r2, f and p, which is NaN for those that were not tested.
        variable_tests: variable, df, r2, adj_r2, f, p and p_spatial of what each adds to all the others; empty if
            there are many.
        spatial: the test that allows for spatial structure; None if the sites have no places.
        correlations: of each explanatory column, without the covariables, with the fitted scores; shape (m, k).
    """

    fit: LinearFit
    axes: Axes
    overall: Tested
    axis_tests: pd.DataFrame
    variable_tests: pd.DataFrame
    explanatory: DesignMatrix
    correlations: np.ndarray
    notes: tuple[Note, ...]
    spatial: SpatialTest | None = None


def rda(
    response: Response | np.ndarray,
    explanatory: Variables,
    covariables: Variables = None,
    permutations: Permutations | None = None,
    progress: Progress = silent,
    where: Where | None = None,
) -> Rda:
    """Redundancy analysis: the principal axes of the table that `fit_linear` fits (Legendre & Legendre 2012).

    Args:
        response: n sites by p responses.
        explanatory: with n rows. Without any, nothing is explained and there are no axes.
        covariables: with n rows; they make the analysis partial.
        permutations: for the tests of the whole, of the axes and of the variables.
        where: the places of the sites, for the spatial tests. Those are not made of variables that stand for space.
    """
    response = Response.of(response)
    permutations = permutations or Permutations()
    design = DesignMatrix.of(explanatory, len(response.values))
    given = DesignMatrix.of(covariables, len(response.values))
    fit = fit_linear(response, design, given, stage(progress, 0, 0.1))
    axes = Axes.of(fit, stage(progress, 0.1, 0.1))
    notes = fit.notes
    if not fit.df:
        notes += (warning("There is no explanatory variable with anything to add, so nothing is explained."),)
    elif where is not None and stands_for_space(design, where):
        where = None
        notes += (Note("The explanatory variables stand for space itself, so there is no spatial test of them."),)
    overall = Tested.of(fit, permutations, stage(progress, 0.1, 0.2))
    axis_tests = _axis_tests(fit, axes, permutations.suited_to(design.values), stage(progress, 0.2, 0.5))
    spatial = None
    if where is not None:
        spatial = spatial_test(response, design, given, where, permutations, stage(progress, 0.5, 0.6))
        notes += spatial.notes
    variable_tests = _variable_tests(response, design, given, where, permutations, stage(progress, 0.6, 1))
    partial_columns = unit_columns(without(unit_columns(design.values), fit.covariables).round(12))
    return Rda(
        fit=fit,
        axes=axes,
        overall=overall,
        axis_tests=axis_tests,
        variable_tests=variable_tests,
        explanatory=design,
        correlations=partial_columns.T @ unit_columns(axes.fitted),
        notes=notes,
        spatial=spatial,
    )


def triplot_table(result: Rda, response: Response, explanatory: pd.DataFrame) -> pd.DataFrame:
    """name, kind and a column for each axis: the loadings of the responses, the correlations of numeric variables
    with the fitted scores, and the mean fitted score of each class of a factor."""
    loadings = result.axes.loadings
    if response.fields:
        # Species load as they correlate with each axis, or the commonest would hide the rest.
        loadings = unit_columns(response.fields.values).T @ result.axes.fitted
        loadings /= np.maximum(np.linalg.norm(loadings, axis=0), np.finfo(float).tiny)
    rows = [(name, "response", values) for name, values in zip(response.field_names, loadings)]
    for name, column in explanatory.items():
        if column.dtype.kind in "fiub":
            rows.append((name, "variable", result.correlations[result.explanatory.variables.index(str(name))]))
        else:
            labels = column.to_numpy(object)
            for level in column.astype("category").cat.remove_unused_categories().cat.categories:
                rows.append((f"{name}: {level}", "class", result.axes.fitted[labels == level].mean(axis=0)))
    axes = list(result.axis_tests["axis"])
    return table_of([{"name": n, "kind": k, **dict(zip(axes, v))} for n, k, v in rows], ["name", "kind"], axes)


def _axis_tests(fit: LinearFit, axes: Axes, permutations: Permutations, progress: Progress) -> pd.DataFrame:
    """Each axis given the earlier ones (Legendre, Oksanen & ter Braak 2011), until one is not significant."""
    explained = axes.eigenvalues * (len(fit.table) - 1)
    p = np.full(axes.count, np.nan)
    if axes.count:
        turned = fit.basis @ np.linalg.svd(fit.coefficients, full_matrices=fit.df > fit.table.shape[1])[0]
    for axis in range(count := min(axes.count, MOST_TESTED_AXES)):
        given = np.hstack([fit.covariables, turned[:, :axis]])
        rest = LinearFit(without(fit.table, turned[:, :axis]), turned[:, axis:], given, fit.trend, fit.total)
        own = _test_first_axis(rest, permutations, stage(progress, axis / count, (axis + 1) / count))
        p[axis] = np.max([own, *p[:axis]])
        if not p[axis] <= LEVEL:
            break
    f = np.inf if np.isinf(fit.f) else explained * fit.residual_df / max(fit.net_unexplained, EXACT * fit.total)
    names = pd.Series([f"RDA{axis + 1}" for axis in range(axes.count)], dtype=object)
    return pd.DataFrame(
        {"axis": names, "eigenvalue": axes.eigenvalues, "r2": explained / fit.net_total, "f": f, "p": p}
    )


def _test_first_axis(fit: LinearFit, permutations: Permutations, progress: Progress) -> float:
    """The p-value of the first axis's sum of squares over that of the residuals."""
    fit, permutations = fit.ready_for(permutations)
    if not fit.df or fit.residual_df < 1:
        return np.nan
    least = EXACT * fit.total
    ratios = [
        _first_root(part) / np.maximum(left - squares(part), least)
        for part, left in fit.shuffled(permutations, progress)
    ]
    observed = _first_root(fit.coefficients[None])[0] / max(fit.unexplained, least)
    return float(p_value(observed, np.concatenate(ratios)))


def _first_root(coefficients: np.ndarray) -> np.ndarray:
    """The largest squared singular value of each matrix."""
    wide = coefficients if coefficients.shape[1] <= coefficients.shape[2] else coefficients.transpose(0, 2, 1)
    wide = np.ascontiguousarray(wide)
    return np.linalg.eigvalsh(wide @ wide.transpose(0, 2, 1))[:, -1]


def _variable_tests(
    response: Response,
    design: DesignMatrix,
    given: DesignMatrix,
    where: Where | None,
    permutations: Permutations,
    progress: Progress,
) -> pd.DataFrame:
    """What each variable adds to all the others."""
    names = list(dict.fromkeys(design.variables))
    rows = []
    for index, name in enumerate(names if len(names) <= MOST_TESTED_VARIABLES else []):
        here = stage(progress, index / len(names), (index + 1) / len(names))
        variable = design.of_variables({name})
        others = joined(len(design.values), given, design.of_variables(set(names) - {name}))
        tested = Tested.of(fit_linear(response, variable, others), permutations, stage(here, 0, 0.3))
        rows.append({"variable": name, **asdict(tested)})
        if where is not None and not stands_for_space(variable, where):
            rows[-1]["p_spatial"] = spatial_test(response, variable, others, where, permutations, stage(here, 0.3, 1)).p
    return table_of(rows, ["variable"], ["df", "r2", "adj_r2", "f", "p", "p_spatial"])
