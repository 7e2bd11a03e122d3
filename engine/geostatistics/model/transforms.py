"""Analysing skewed variables as logarithms or normal scores, and going back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...runtime.errors import InputError
from ...runtime.libraries import special
from ...runtime.notes import figure, listed

_MOST_KNOTS = 1000


@dataclass(frozen=True, eq=False)
class SampleTransform:
    """One of `SAMPLE_TRANSFORMS`, for p variables.

    Attributes:
        tables: for normal scores, each variable's rising (values, scores), between which it is linear.
    """

    name: str = "none"
    tables: tuple[tuple[np.ndarray, np.ndarray], ...] = ()

    def fitted_to(self, values: np.ndarray, variables: Sequence[str], ids: np.ndarray) -> SampleTransform:
        """The transform, made ready for these values (n, p) or refused for them."""
        if self.name == "log":
            for name, column in zip(variables, values.T):
                if (column <= 0).any():
                    raise InputError(
                        f"'{name}' is 0 or less at sites {listed(ids[column <= 0])} (as low as "
                        f"{figure(np.nanmin(column))}), so it has no logarithm. Use normal-scores, or replace those "
                        "values."
                    )
        if self.name != "normal-scores":
            return self
        known = [column[np.isfinite(column)] for column in values.T]
        tables = map(_widened, self.tables, known) if self.tables else map(_score_table, known)
        return SampleTransform(self.name, tuple(tables))

    def forward(self, values: np.ndarray) -> np.ndarray:
        """The transformed values, with the variables along axis 1."""
        if self.name == "normal-scores":
            return np.stack([np.interp(values[:, k], *table) for k, table in enumerate(self.tables)], axis=1)
        return np.log(values) if self.name == "log" else values

    def back(self, values: np.ndarray) -> np.ndarray:
        """In the variables' own units. Normal scores never come back beyond the extremes of the data."""
        if self.name == "normal-scores":
            return np.stack([np.interp(values[:, k], *table[::-1]) for k, table in enumerate(self.tables)], axis=1)
        return np.exp(values) if self.name == "log" else values

    def label(self, variable: str) -> str:
        """What to call a transformed variable.

        >>> SampleTransform("log").label("Cd")
        'ln Cd'
        """
        return {"none": "", "log": "ln ", "normal-scores": "score of "}[self.name] + variable


def _score_table(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct values, and their scores: the normal deviate of (rank - 1/2) / n, where ties share a mean rank."""
    levels, counts = np.unique(values, return_counts=True)
    scores = special.ndtri((np.cumsum(counts) - counts / 2) / len(values))
    if len(levels) > _MOST_KNOTS:
        kept = np.unique(np.searchsorted(scores, np.linspace(scores[0], scores[-1], _MOST_KNOTS)))
        levels = levels[kept]
        scores = scores[kept]
    return levels, scores


def _widened(table: tuple[np.ndarray, np.ndarray], values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Reach values beyond the table's, as if each were the next in rank, so that they too come back exactly."""
    levels, scores = table
    step = (scores[-1] - scores[0]) / 20
    if len(values) and values.min() < levels[0]:
        levels = np.r_[values.min(), levels]
        scores = np.r_[scores[0] - step, scores]
    if len(values) and values.max() > levels[-1]:
        levels = np.r_[levels, values.max()]
        scores = np.r_[scores, scores[-1] + step]
    return levels, scores
