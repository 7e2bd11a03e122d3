"""Covariates as an external drift: the mean of each variable is a linear function of them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...runtime.errors import InputError
from ...runtime.libraries import pd
from ...runtime.notes import Note, counted, listed, warning

_LEAST_NEW_SHARE = 1e-7  # of a column's length must lie outside the earlier columns, or it repeats them


@dataclass(frozen=True)
class Covariate:
    """A field or a raster band, read as numbers or as classes."""

    name: str
    is_factor: bool = False


@dataclass(frozen=True, eq=False)
class CovariateData:
    """The covariates' values. A column of a numeric type holds numbers, and any other holds classes.

    Attributes:
        at_sites: a row for each record. Fitting and kriging need it without gaps.
        sample: gives the columns that come from rasters, at any points (m, 2). It is called from one thread.
        mapped: the names of those columns. Targets must bring the others as fields.
    """

    at_sites: pd.DataFrame
    sample: Callable[[np.ndarray], pd.DataFrame] | None = None
    mapped: tuple[str, ...] = ()

    def __getstate__(self) -> dict[str, object]:
        """An open raster cannot be sent to the workers of a cluster. They get its values with each task."""
        return {**self.__dict__, "sample": None}

    @property
    def fields(self) -> list[str]:
        """The covariates that no raster gives."""
        return [name for name in self.at_sites if name not in self.mapped]


@dataclass(frozen=True, eq=False)
class Coding:
    """How covariates become the q columns of a design matrix, each with mean 0 and variance 1 at the sites.

    Attributes:
        terms: for each column, its covariate and the class that it marks; None for a number.
        classes: for each factor, the classes that were sampled.

    >>> table = pd.DataFrame({"height": [1.0, 3, 1, 3] * 3, "soil": ["clay", "clay", "sand", "sand"] * 3})
    >>> Coding.of(table).matrix(pd.DataFrame({"height": [2.0, 5], "soil": ["sand", "peat"]})).tolist()
    [[0.0, 1.0], [nan, nan]]
    """

    covariates: tuple[Covariate, ...]
    terms: tuple[tuple[str, str | None], ...]
    classes: dict[str, list[str]]
    center: np.ndarray
    scale: np.ndarray
    notes: tuple[Note, ...]

    @classmethod
    def of(cls, table: pd.DataFrame) -> Coding:
        """The coding of the covariates at the sites. Columns that are constant, or repeat earlier ones, are dropped."""
        covariates = tuple(Covariate(str(name), table[name].dtype.kind not in "fiub") for name in table)
        classes = {c.name: sorted(set(class_labels(table[c.name]).dropna())) for c in covariates if c.is_factor}
        terms: list[tuple[str, str | None]] = []
        for covariate in covariates:
            labels = classes[covariate.name][1:] if covariate.is_factor else [None]
            terms += [(covariate.name, label) for label in labels]
        if terms and len(terms) + 3 > len(table):
            raise InputError(
                f"The covariates need {counted(len(terms), 'coefficient')}, too many for {counted(len(table), 'site')}."
                " Use fewer covariates, or merge rare classes."
            )
        columns = _columns(table, terms, classes)
        kept = _independent(columns)
        notes = []
        if idle := [c.name for c in covariates if not any(terms[k][0] == c.name for k in kept)]:
            notes.append(warning(f"Left out, for being constant or repeating other covariates: {listed(idle)}."))
        return cls(
            covariates=covariates,
            terms=tuple(terms[k] for k in kept),
            classes={name: labels for name, labels in classes.items() if name not in idle},
            center=columns[:, kept].mean(axis=0),
            scale=columns[:, kept].std(axis=0),
            notes=tuple(notes),
        )

    @property
    def labels(self) -> list[str]:
        """The names of the columns."""
        return [name if label is None else f"{name} = {label}" for name, label in self.terms]

    def matrix(self, table: pd.DataFrame) -> np.ndarray:
        """Shape (m, q), with no intercept. A row is NaN if a value is missing, or its class was never sampled."""
        matrix = (_columns(table, list(self.terms), self.classes) - self.center) / self.scale
        matrix[~np.isfinite(matrix).all(axis=1)] = np.nan
        return matrix


def class_labels(column: pd.Series) -> pd.Series:
    """Classes as text, such that the code 2 of a raster, the 2.0 of one table and the "2" of another are the same."""

    def label(value: object) -> str:
        try:
            number = float(str(value))
        except ValueError:
            return str(value).strip()
        return f"{number:.15g}" if np.isfinite(number) else str(value).strip()

    codes, distinct = pd.factorize(column)
    return pd.Series(np.array([*map(label, distinct), None], object)[codes])


def _columns(table: pd.DataFrame, terms: list[tuple[str, str | None]], classes: dict[str, list[str]]) -> np.ndarray:
    codes = {name: pd.Index(known).get_indexer(class_labels(table[name])) for name, known in classes.items()}
    columns = np.empty((len(table), len(terms)))
    for index, (name, label) in enumerate(terms):
        if label is None:
            columns[:, index] = table[name].to_numpy(float)
        else:
            columns[:, index] = np.where(codes[name] < 0, np.nan, codes[name] == classes[name].index(label))
    return columns


def _independent(columns: np.ndarray) -> list[int]:
    """The columns that add something to a constant and to those before them, by Gram-Schmidt."""
    basis = np.empty((len(columns), 0))
    kept = []
    for index, column in enumerate(columns.T):
        centred = column - column.mean()
        new = centred - basis @ (basis.T @ centred)
        if np.ptp(column) > 0 and np.linalg.norm(new) > _LEAST_NEW_SHARE * np.linalg.norm(centred):
            basis = np.column_stack([basis, new / np.linalg.norm(new)])
            kept.append(index)
    return kept
