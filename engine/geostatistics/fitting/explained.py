"""What covariates and errors of measurement account for, before a model is fitted to the rest."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...runtime.errors import InputError
from ...runtime.libraries import pd
from ...runtime.notes import Note, listed
from ..kriging.measurement import error_variances, pooled
from ..model.covariates import Coding
from ..model.lmc import Model
from ..model.samples import Samples
from ..model.shapes import Shape
from .observations import Observations
from .variograms import Variograms


@dataclass(frozen=True, eq=False)
class Explained:
    """The covariates and errors of N records.

    Attributes:
        coded: the covariates, shape (N, q); no columns without any.
        deviations: the standard deviations of measurement in own units, a column for some of the variables.
    """

    coding: Coding
    coded: np.ndarray
    deviations: pd.DataFrame | None

    @classmethod
    def of(cls, count: int, covariates: pd.DataFrame | None = None, errors: pd.DataFrame | None = None) -> Explained:
        """From tables with a row for each of `count` records."""
        table = pd.DataFrame(index=range(count)) if covariates is None else covariates
        coding = Coding.of(table)
        return cls(coding, coding.matrix(table), errors)

    def residuals(self, samples: Samples) -> Samples:
        """What a regression on the covariates leaves, by ordinary least squares."""
        if not self.coded.shape[1]:
            return samples
        values = samples.values.copy()
        shares = []
        for name, column in zip(samples.scaling.variables, values.T):
            known = np.isfinite(column)
            terms = np.column_stack([np.ones(known.sum()), self.coded[known]])
            before = column[known].var()
            column[known] -= terms @ np.linalg.lstsq(terms, column[known], rcond=None)[0]
            if column[known].var() < 1e-12 * before:
                raise InputError(
                    f"The covariates give '{name}' exactly, so nothing is left to model. Leave out the covariate that "
                    "repeats it, or use fewer covariates."
                )
            shares.append(f"{1 - column[known].var() / before:.0%} of the variance of {name}")
        note = Note(f"The covariates explain {listed(shares)}. The model and the variograms are of the rest.")
        return replace(samples, values=values, notes=(*samples.notes, *self.coding.notes, note))

    def without_errors(self, found: Variograms, samples: Samples) -> Variograms:
        """With each variable's mean error variance taken off its variogram, which the errors raise by that much."""
        if self.deviations is None:
            return found
        variances, notes = error_variances(samples, self.deviations)
        typical = np.nanmean(np.where(np.isnan(samples.values), np.nan, np.nan_to_num(variances)), axis=0)
        if too_large := list(np.array(samples.scaling.variables)[typical >= np.nanvar(samples.values, axis=0)]):
            raise InputError(
                f"The errors of measurement of {listed(too_large)} exceed all of its variation. Check that "
                "ERROR_FIELDS holds standard deviations, in the variable's own units."
            )
        note = Note("The errors of measurement are not in the nugget, and are taken off the variograms.")
        return replace(found, gamma=found.gamma - np.diag(typical), notes=(*found.notes, *notes, note))

    def observations(self, samples: Samples) -> tuple[Observations, np.ndarray]:
        """One record for each place, and the covariance (p, p) of the error that replicates show.

        That error is among the observations' own. A model holds it in its nugget, so it must be added there.
        """
        # Under a nugget that can hold any spread, all of the replicates' error is found in it.
        roomy = Model(samples.scaling, (Shape(),), 100 * np.diag(np.nanvar(samples.values, axis=0))[None])
        places, coded, measurement = pooled(roomy, samples, self.coded, self.deviations)
        count = places.values.shape[1]
        errors = np.zeros((len(coded), count, count))
        of_replicates = np.zeros((count, count))
        if measurement is not None:
            loadings = roomy.nugget_loadings
            of_replicates = loadings @ (np.eye(count) - measurement.lasting) @ loadings.T
            errors = measurement.of_places + of_replicates
        rows = np.flatnonzero(np.isfinite(places.values).any(axis=1))
        xy = samples.sites.surface.conformal(places.sites.xy[rows])
        terms = np.column_stack([np.ones(len(rows)), coded[rows]])
        return Observations(xy, places.values[rows], terms, errors[rows]), of_replicates
