"""The external drift of a survey: its covariates at the sites, and wherever else they are wanted."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...runtime.errors import InputError
from ...runtime.libraries import linalg, pd
from ...runtime.notes import Note, listed, warning
from ..model.covariates import Coding, CovariateData
from ..model.lmc import Model


@dataclass(frozen=True, eq=False)
class ExternalDrift:
    """q coded covariates, in the means of p variables.

    Attributes:
        of_records, of_places: their values, shapes (N, q) and (n, q).
        is_measured: whether each variable has a value at each place, shape (n, p).
    """

    source: CovariateData
    coding: Coding
    of_records: np.ndarray
    of_places: np.ndarray
    is_measured: np.ndarray

    def at(self, points: np.ndarray, fields: pd.DataFrame | None = None) -> np.ndarray:
        """The coded covariates at points (m, 2), from the rasters and from the points' own fields; NaN if unknown."""
        table = pd.DataFrame(index=range(len(points))) if self.source.sample is None else self.source.sample(points)
        table = table.reset_index(drop=True)
        if lacking := [name for name in self.source.fields if fields is None or name not in fields]:
            raise InputError(
                f"The covariates must be known wherever you map, but {listed(lacking)} is known only at the sites. "
                "Give it as one of RASTERS and not as one of COVARIATES, or give TARGETS that have that field."
            )
        if fields is not None:
            for name in self.source.fields:
                table[name] = fields[name].reset_index(drop=True)
        return self.coding.matrix(table)

    def is_determined(self, coded: np.ndarray) -> np.ndarray:
        """Whether the data fix each variable's mean at these covariates, shape (m, p).

        They do not where a covariate is missing, or in a class in which that variable was never measured.
        """
        design = np.column_stack([np.ones(len(coded)), coded])
        is_free = np.column_stack([(np.abs(design @ free) > 1e-6).any(axis=1) for free in self._free_directions])
        return ~is_free & np.isfinite(coded).all(axis=1)[:, None]

    @cached_property
    def is_alone(self) -> np.ndarray:
        """Whether a value is the only one that fixes some coefficient, as in a class with one site; shape (n, p)."""
        leverage = np.zeros(self.is_measured.shape)
        for column, rows in zip(leverage.T, self.is_measured.T):
            column[rows] = (linalg.orth(self._design[rows], 1e-9) ** 2).sum(axis=1)
        return leverage > 1 - 1e-8

    def notes(self, model: Model) -> Iterator[Note]:
        """What the covariates are, and whether the model was made for them."""
        given = [covariate.name for covariate in self.coding.covariates]
        fitted = [covariate.name for covariate in model.covariates]
        yield from self.coding.notes
        yield Note(f"External drift: each mean is a linear function of {listed(given)}, estimated from these data.")
        if not fitted:
            yield Note(
                "The model lists no covariates, and is taken to describe what they leave unexplained. If it was fitted "
                "without them, fit it again with them for better variances."
            )
        elif sorted(fitted) != sorted(given):
            yield warning(
                f"The model was fitted with the covariates {listed(fitted)}, but is used with {listed(given)}. Unless "
                "these are the same under other names, fit it again with those that you use."
            )

    @property
    def _design(self) -> np.ndarray:
        return np.column_stack([np.ones(len(self.of_places)), self.of_places])

    @cached_property
    def _free_directions(self) -> list[np.ndarray]:
        return [linalg.null_space(np.linalg.qr(self._design[rows], "r"), 1e-9) for rows in self.is_measured.T]


def means_at(covariates: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """The means (m, p, R) for coded covariates (m, T - 1) and R sets of coefficients (p, T, R)."""
    return coefficients[:, 0] + np.tensordot(covariates, coefficients[:, 1:], (1, 1))
