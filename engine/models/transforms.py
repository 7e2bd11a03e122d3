"""Transforming a table of sites by variables (Legendre & Gallagher 2001)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..runtime.errors import InputError
from ..runtime.libraries import Deferred, pd, special
from ..runtime.notes import Note, counted, figure, listed, warning
from ..runtime.progress import Progress, silent, tracked
from .design import is_constant

_optimize = Deferred("scipy.optimize")

_WIDEST_POWER = 5.0
_DOMINANT = 0.9  # of the variance of a table, in one field


def _shares(values: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """values / totals, where a total of 0 leaves its zeros."""
    return values / np.where(totals > 0, totals, 1)


def _hellinger(values: np.ndarray) -> np.ndarray:
    return np.sqrt(_shares(values, values.sum(axis=1, keepdims=True)))


def _chord(values: np.ndarray) -> np.ndarray:
    return _shares(values, np.linalg.norm(values, axis=1, keepdims=True))


def _chi_square(values: np.ndarray) -> np.ndarray:
    profiles = _shares(values, values.sum(axis=1, keepdims=True))
    return np.sqrt(values.sum()) * _shares(profiles, np.sqrt(values.sum(axis=0)))


def _standardized(column: np.ndarray) -> np.ndarray:
    return np.zeros(len(column)) if is_constant(column) else (column - column.mean()) / column.std(ddof=1)


def _normal_scores(column: np.ndarray) -> np.ndarray:
    return special.ndtri((pd.Series(column).rank().to_numpy() - 0.5) / len(column))


def _powered(logs: np.ndarray, power: float) -> np.ndarray:
    return np.expm1(power * logs) / power if power else logs


def box_cox_power(column: np.ndarray) -> float:
    """The power, between -5 and 5, under which positive values are likeliest to be normal (Box & Cox 1964)."""
    if not np.ptp(column):
        return 1.0
    # Dividing by the geometric mean makes the likelihood a plain variance, and keeps the powers from overflowing.
    logs = np.log(column) - np.log(column).mean()
    search = {"bounds": (-_WIDEST_POWER, _WIDEST_POWER), "method": "bounded", "options": {"xatol": 1e-9}}
    with np.errstate(over="ignore", invalid="ignore"):
        return float(_optimize.minimize_scalar(lambda power: np.log(_powered(logs, power).var()), **search).x)


def _box_cox(column: np.ndarray) -> np.ndarray:
    power = box_cox_power(column)
    values = _powered(np.log(column), power)
    if np.ptp(column) and not np.ptp(values) > 1e-9 * np.abs(values).max():
        raise InputError(
            f"Its best power, {power:.3g}, would round all its values to one number. Divide the field by its mean "
            "first, or use normal-scores."
        )
    return values


@dataclass(frozen=True)
class TableTransform:
    """One transform.

    Attributes:
        apply: takes the whole table if `is_by_site`, and otherwise the known values of one column.
        text: the formula in words.
        least: the smallest value that it can take.
    """

    apply: Callable[[np.ndarray], np.ndarray]
    text: str
    is_by_site: bool = False
    least: float = -np.inf


RESPONSE_TRANSFORMS = {
    "none": TableTransform(np.asarray, "the values as they are"),
    "hellinger": TableTransform(_hellinger, "the square root of each value's share of its site's total", True, 0),
    "chord": TableTransform(_chord, "each value over the root of its site's sum of squares", True),
    "chi-square": TableTransform(
        _chi_square, "each value's share of its site, over the root of its field's share of all", True, 0
    ),
    "log1p": TableTransform(np.log1p, "ln(1 + y)", least=0),
    "square-root": TableTransform(np.sqrt, "the square root", least=0),
    "presence-absence": TableTransform(np.sign, "1 above zero, and 0 at zero", least=0),
    "standardize": TableTransform(_standardized, "mean 0 and standard deviation 1 (divisor n - 1)"),
}
TRANSFORMS = {
    **RESPONSE_TRANSFORMS,
    "box-cox": TableTransform(
        _box_cox, "(y^power - 1) / power, with each field's likeliest power", least=np.finfo(float).tiny
    ),
    "normal-scores": TableTransform(_normal_scores, "the normal quantile of (rank - 0.5) / n; ties share a rank"),
}


@dataclass(frozen=True, eq=False)
class Transformed:
    """The table, with the rows and columns that it came with."""

    table: pd.DataFrame
    notes: tuple[Note, ...]


def transform(
    table: pd.DataFrame, name: str, ids: np.ndarray | None = None, progress: Progress = silent
) -> Transformed:
    """Apply one of `TRANSFORMS`. A missing value stays missing; in a transform by site, so does the rest of its row.

    With y a value, r its site's total, c its field's total and t the table's (Legendre & Gallagher 2001):
    hellinger is sqrt(y / r), chord is y / sqrt(sum of the site's y²), and chi-square is sqrt(t) y / (r sqrt(c)).

    Args:
        table: n sites by p fields. The result has the same shape.
        ids: what messages call the sites, shape (n,); by default their row numbers from 1.

    >>> transform(pd.DataFrame({"a": [9, 0], "b": [16, 0]}), "hellinger").table.to_numpy().tolist()
    [[0.6, 0.8], [0.0, 0.0]]
    """
    if name not in TRANSFORMS:
        raise InputError(f"TRANSFORM cannot be '{name}'. Choose one of {', '.join(TRANSFORMS)}.")
    rule = TRANSFORMS[name]
    values = table.to_numpy(float)
    ids = np.arange(1, len(table) + 1) if ids is None else ids
    _require_domain(values, name, list(table.columns), ids)
    result = np.full(values.shape, np.nan)
    is_known = ~np.isnan(values)
    notes = list[Note]()
    if rule.is_by_site:
        rows = is_known.all(axis=1)
        result[rows] = rule.apply(values[rows])
        notes += _empty_site_notes(ids[rows & ~values.any(axis=1)], name)
    else:
        for index, field in enumerate(tracked(table.columns, table.shape[1], progress, every=1)):
            if (rows := is_known[:, index]).any():
                try:
                    result[rows, index] = rule.apply(values[rows, index])
                except InputError as error:
                    raise InputError(f"The {name} transform fails on '{field}'. {error}") from None
    if name != "none":
        notes.insert(0, Note(f"Transform: {name}, that is {rule.text}."))
    return Transformed(pd.DataFrame(result, table.index, table.columns), tuple(notes))


def _require_domain(values: np.ndarray, name: str, fields: list[str], ids: np.ndarray) -> None:
    rule = TRANSFORMS[name]
    if rule.is_by_site and len(fields) < 2:
        raise InputError(
            f"The {name} transform compares the fields within each site, so it needs two or more. "
            "For a single field choose log1p, square-root or none."
        )
    is_wrong = np.isinf(values) | (np.nan_to_num(values, nan=np.inf) < rule.least)
    if is_wrong.any():
        row, column = np.argwhere(is_wrong)[0]
        needs = "finite values" if np.isinf(values[row, column]) else "values above 0" if rule.least else "0 or more"
        raise InputError(
            f"The transform '{name}' needs {needs}, but '{fields[column]}' is {figure(values[row, column])} at site "
            f"{ids[row]}. If that is a code for a missing value, set it to NULL; otherwise choose another TRANSFORM."
        )


def _empty_site_notes(ids: np.ndarray, name: str) -> list[Note]:
    if not len(ids):
        return []
    return [
        warning(
            f"Every field is 0 at {counted(len(ids), 'site')} ({listed(ids)}). The {name} transform keeps them as rows "
            "of zeros, although they have no composition: consider leaving them out."
        )
    ]


def fitting_transform(table: pd.DataFrame) -> tuple[str, Note]:
    """The transform that suits the table, and why.

    >>> fitting_transform(pd.DataFrame({"a": [9, 0], "b": [0, 3]}))[0]
    'hellinger'
    """
    values = table.to_numpy(float)
    has_absences = (values == 0).mean() >= 0.1 and (values == 0).any(axis=0).mean() > 0.5
    are_counts = (values == values.round()).all() and (values <= 2).any(axis=0).mean() > 0.5
    if table.shape[1] == 1:
        name = "none"
        reason = "there is one field"
    elif values.min() >= 0 and (has_absences or are_counts):
        name = "hellinger"
        reason = "the fields look like species: counts, or amounts with many zeros"
    else:
        name = "standardize"
        reason = "the fields look like measurements, which may be in different units"
    return name, Note(f"TRANSFORM chosen: {name}, as {reason}. Set TRANSFORM if that is not so.")


def untransformed_notes(table: pd.DataFrame) -> tuple[Note, ...]:
    """The warning that a table should not be pooled as it is, if so."""
    values = table.to_numpy(float)
    # Shares, presences and logarithms have the zeros of species too, but have been transformed already.
    is_raw = values.max() > (1 if (values == values.round()).all() else 15)
    if is_raw and fitting_transform(table)[0] == "hellinger":
        text = (
            "The fields look like abundances of species. Untransformed, their variance mostly measures differences in "
            "total abundance, not in composition. Set TRANSFORM to hellinger or chord."
        )
        return (warning(text),)
    shares = values.var(axis=0) / values.var(axis=0).sum()
    text = (
        f"'{table.columns[shares.argmax()]}' holds {shares.max():.1%} of the variance, so the results say little about "
        "the other fields. If their units differ, set TRANSFORM to standardize."
    )
    return (warning(text),) if len(shares) > 1 and shares.max() > _DOMINANT else ()
