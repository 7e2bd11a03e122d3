"""What the user measured."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...runtime.libraries import pd
from ...space.sites import Sites
from ..model.covariates import CovariateData


@dataclass(frozen=True, eq=False)
class Measurements:
    """Sites on a plane, and tables with a row for each.

    Attributes:
        table: a column for each field, NaN where it was not measured.
        errors: standard deviations of measurement, a column for some of the fields.
    """

    sites: Sites
    table: pd.DataFrame
    covariates: CovariateData | None = None
    errors: pd.DataFrame | None = None

    @property
    def covariate_names(self) -> list[str]:
        """In the order given."""
        return [] if self.covariates is None else list(self.covariates.at_sites)

    @property
    def covariate_gaps(self) -> pd.DataFrame:
        """Whether each site lacks each covariate."""
        return (self.table[[]] if self.covariates is None else self.covariates.at_sites).isna()

    def complete(self) -> Measurements:
        """At the sites that have every covariate."""
        return self.take(np.flatnonzero(~self.covariate_gaps.any(axis=1).to_numpy(bool)))

    def take(self, rows: np.ndarray) -> Measurements:
        """Some of the sites."""
        covariates = self.covariates and replace(self.covariates, at_sites=self.covariates.at_sites.iloc[rows])
        errors = None if self.errors is None else self.errors.iloc[rows]
        return Measurements(self.sites.take(rows), self.table.iloc[rows], covariates, errors)

    def of_fields(self, fields: Sequence[str]) -> Measurements:
        """These fields, at the sites that have any of them."""
        table = self.table[list(fields)]
        with_errors = [name for name in fields if self.errors is not None and name in self.errors]
        errors = self.errors[with_errors] if self.errors is not None and with_errors else None
        return replace(self, table=table, errors=errors).take(np.flatnonzero(table.notna().any(axis=1)))

    def with_covariates(self, names: Sequence[str]) -> Measurements:
        """Only these covariates."""
        if self.covariates is None or not names:
            return replace(self, covariates=None)
        mapped = tuple(name for name in self.covariates.mapped if name in names)
        sample = self.covariates.sample if mapped else None
        return replace(self, covariates=CovariateData(self.covariates.at_sites[list(names)], sample, mapped))
