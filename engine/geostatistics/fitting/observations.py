"""The data of a fit by likelihood, and their principal components."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .groups import groups_of
from .likelihood import Likelihood

_LEAST_EIGENVALUE = 1e-9


@dataclass(frozen=True, eq=False)
class Observations:
    """p variables at n different places on a plane.

    Attributes:
        values: shape (n, p), NaN where not measured.
        terms: the columns of the mean, a constant first, shape (n, q).
        errors: the covariance of the measurement errors at each place, shape (n, p, p).
    """

    xy: np.ndarray
    values: np.ndarray
    terms: np.ndarray
    errors: np.ndarray

    def take(self, rows: np.ndarray, variables: np.ndarray) -> Observations:
        """Some of the places and variables."""
        values = self.values[np.ix_(rows, variables)]
        return Observations(self.xy[rows], values, self.terms[rows], self.errors[np.ix_(rows, variables, variables)])

    def only(self, variable: int) -> Observations:
        """One variable, where it was measured."""
        return self.take(np.flatnonzero(np.isfinite(self.values[:, variable])), np.array([variable]))

    def components(self) -> tuple[Observations, np.ndarray, np.ndarray]:
        """The principal components of complete data, after their mean is taken off, each of variance 1.

        Returns them, the loadings A (p, k) for which values = components A', and the correlation matrix's eigenvalues.
        """
        residuals = self.values - self.terms @ np.linalg.lstsq(self.terms, self.values, rcond=None)[0]
        deviations = np.maximum(residuals.std(axis=0), 1e-9 * np.abs(self.values).max() + 1e-100)
        standard = residuals / deviations
        eigenvalues, axes = np.linalg.eigh(standard.T @ standard / len(standard))
        kept = np.flatnonzero(eigenvalues >= _LEAST_EIGENVALUE * eigenvalues[-1])[::-1]
        roots = np.sqrt(np.maximum(eigenvalues[kept], 1e-100))
        scoring = axes[:, kept] / roots / deviations[:, None]
        components = replace(self, values=residuals @ scoring, errors=scoring.T @ self.errors @ scoring)
        return components, deviations[:, None] * axes[:, kept] * roots, roots**2

    def likelihoods(self, most_sites: int, most_variables: int | None = None) -> list[Likelihood]:
        """One for each variable of complete data, all on the same groups of sites."""
        groups = groups_of(self.xy, most_sites)
        return [
            Likelihood(self.xy, self.values[:, k], self.terms, self.errors[:, k, k], groups)
            for k in range(self.values.shape[1])[:most_variables]
        ]
