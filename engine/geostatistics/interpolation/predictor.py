"""One field's model, validated, from which its means, intervals and chances are computed."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...runtime.progress import Progress, interruptibly, silent, stage
from ..fitting.data_fit import fit_to_data
from ..fitting.explained import Explained
from ..fitting.suspects import set_aside, suspects_of
from ..kriging.survey import Survey, survey
from ..kriging.validation import cross_validate
from ..model.lmc import Model
from ..model.samples import samples_of
from ..model.transforms import SampleTransform
from .distributions import Distribution, calibrated
from .ground import Ground
from .measurements import Measurements

_CHANCES = np.arange(1, 20) / 20
_LEAST_BRIER_SCORE = 1e-6  # a score of 0 would hide the other two


@dataclass(frozen=True, eq=False)
class Predictor:
    """The first variable of a survey, and how well each of its n records is predicted from the rest.

    Attributes:
        rows: those records' numbers in the survey.
        observed: their values, in own units, shape (n,).
        estimate, error: their leave-one-out estimates and standard errors, on the transformed scale.
    """

    measurements: Measurements
    survey: Survey
    rows: np.ndarray
    observed: np.ndarray
    estimate: np.ndarray
    error: np.ndarray

    @classmethod
    def of(
        cls, measurements: Measurements, transform: str, is_thorough: bool = True, progress: Progress = silent
    ) -> Predictor:
        """Fit a model, and cross-validate it."""
        model = fitted_model(measurements, transform, is_thorough, stage(progress, 0, 0.6))
        prepared = survey(
            model,
            measurements.sites,
            measurements.table,
            covariates=measurements.covariates,
            errors=measurements.errors,
        )
        return cls._validated(measurements, prepared, "site", stage(progress, 0.6, 1))

    @classmethod
    def _validated(cls, measurements: Measurements, prepared: Survey, withhold: str, progress: Progress) -> Predictor:
        validation = cross_validate(prepared, withhold, progress)
        rows = np.flatnonzero(np.isfinite(validation.standardized[:, 0]))
        observed = measurements.table.iloc[rows, 0].to_numpy(float)
        error = np.sqrt(validation.variance[rows, 0])
        return cls(measurements, prepared, rows, observed, validation.transformed[rows, 0], error)

    def knowing_the_others(self, progress: Progress = silent) -> Predictor:
        """Validated with only this field withheld, as for a place where the other fields were measured."""
        return self._validated(self.measurements, self.survey, "value", progress)

    def judged_like(self, other: Predictor) -> Predictor:
        """Validated on only the records that the other predicts too, so that their losses can be compared."""
        kept = np.isin(self.ids, other.ids)
        return replace(
            self,
            rows=self.rows[kept],
            observed=self.observed[kept],
            estimate=self.estimate[kept],
            error=self.error[kept],
        )

    @property
    def ids(self) -> np.ndarray:
        """Of the n records."""
        return self.measurements.sites.ids[self.rows]

    @property
    def name(self) -> str:
        """Of the field."""
        return self.survey.model.variables[0]

    @property
    def transform(self) -> str:
        """One of `SAMPLE_TRANSFORMS`."""
        return self.survey.model.scaling.transform.name

    @cached_property
    def distribution(self) -> Distribution:
        """Turns estimates and standard errors into means, intervals and chances."""
        own = SampleTransform(self.transform, self.survey.model.scaling.transform.tables[:1])
        return calibrated(self.observed, self.estimate, self.error, own)

    @cached_property
    def predicted(self) -> np.ndarray:
        """The leave-one-out means, in own units."""
        return self.distribution.mean(self.estimate, self.error)

    @cached_property
    def rmse(self) -> float:
        """The root mean squared error of those means."""
        return float(np.sqrt(np.mean((self.predicted - self.observed) ** 2)))

    @cached_property
    def loss(self) -> float:
        """What a choice should make small: the geometric mean of the RMSE, the quantile score and the Brier score.

        The quantile score judges the whole distribution. It is the mean of (q - z)(1[q > z] - c) over the quantiles q
        of 19 chances c, which is close to half the continuous ranked probability score (Gneiting & Raftery 2007).
        A few high values rule both of those. The Brier score, the squared error of the chances of exceeding 19
        quantiles of the data, gives the low values a say.
        """
        gaps = np.array([self.distribution.quantile(self.estimate, self.error, c) for c in _CHANCES]) - self.observed
        quantile_score = np.mean(gaps * ((gaps > 0) - _CHANCES[:, None]))
        limits = np.quantile(self.observed, _CHANCES)
        misses = [self.distribution.above(self.estimate, self.error, at) - (self.observed > at) for at in limits]
        brier_score = max(np.mean(np.square(misses)), _LEAST_BRIER_SCORE)
        return float(np.cbrt(self.rmse * quantile_score * brier_score))

    @property
    def r2(self) -> float:
        """The share of the variance that the leave-one-out means explain."""
        return float(1 - self.rmse**2 / self.observed.var())

    @cached_property
    def ground(self) -> Ground:
        """What the samples cover."""
        return Ground.of(self.survey.data.sites)

    def r2_between(self, progress: Progress = silent) -> float:
        """The R² to expect between the samples. Where they are clustered, leaving one out is too easy a test.

        The unexplained share is multiplied by the mean kriging variance between the samples over the mean
        leave-one-out variance, if that is more than 1.
        """
        if not len(self.ground.probes):
            return self.r2
        plain = replace(self.survey, external=None)
        kriger = plain.kriger(plain.data.values[..., None], ordinary=True, with_variance=True, progress=progress)
        target = plain.estimand("total")
        found = interruptibly(lambda: kriger.predict(self.ground.probes, target, with_variance=True), progress)
        between = np.asarray(found.variance)[:, 0].mean() * plain.model.scaling.scale[0] ** 2
        return float(max(1 - (1 - self.r2) * max(between / np.mean(self.error**2), 1), min(self.r2, 0)))

    def is_inside(self, level: float) -> np.ndarray:
        """Whether each record is inside its leave-one-out interval."""
        lower, upper = (self.distribution.quantile(self.estimate, self.error, (1 + s * level) / 2) for s in (-1, 1))
        rounding = 1e-9 * np.ptp(self.observed)
        return (lower - rounding <= self.observed) & (self.observed <= upper + rounding)

    def foresees(self, site_id: object) -> bool:
        """Whether a record is inside its leave-one-out 90% interval, as the end of a slope is and a slip is not."""
        return bool((self.ids[self.is_inside(0.9)] == site_id).any())

    def scores(self, level: float) -> dict[str, object]:
        """How good the map is, and how it was made."""
        errors = self.predicted - self.observed
        return {
            "field": self.name,
            "n": len(errors),
            "mean_error": errors.mean(),
            "mae": np.abs(errors).mean(),
            "rmse": self.rmse,
            "r2": self.r2,
            "coverage": self.is_inside(level).mean(),
            "transform": self.transform,
            "structures": str(self.survey.model),
            "covariates": "; ".join(self.measurements.covariate_names),
            "other_fields": "; ".join(self.survey.model.variables[1:]),
        }


def fitted_model(measurements: Measurements, transform: str, is_thorough: bool, progress: Progress) -> Model:
    """The automatic model of all the fields, fitted without any value that would swamp it."""
    samples = samples_of(measurements.sites, measurements.table, transform)
    covariates = None if measurements.covariates is None else measurements.covariates.at_sites
    explained = Explained.of(len(samples.sites), covariates, measurements.errors)
    explained.residuals(samples)  # refuses covariates that repeat a field
    sound = set_aside(samples, suspects_of(samples))
    return fit_to_data(sound, explained=explained, is_thorough=is_thorough, progress=progress)
