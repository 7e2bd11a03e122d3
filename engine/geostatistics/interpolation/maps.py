"""A field's mean, interval and chances, at targets or on a grid."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor

import numpy as np

from ...runtime.libraries import pd
from ...runtime.notes import Note, listed
from ...runtime.progress import Progress, silent, stage
from ...space.grid import Grid
from ..kriging.areas import Areas
from ..kriging.cokriging import Cokriging, Estimates
from ..kriging.means import NO_COVARIATES
from ..kriging.plausibility import plausibility_notes
from .distributions import Distribution, Smeared
from .predictor import Predictor

_FLATTERED = 0.07  # the least fall in R² between the samples that is worth a sentence


def column_names(field: str, thresholds: Sequence[float]) -> list[str]:
    """Of one field's results.

    >>> column_names("Cd", [0.8])
    ['Cd_est', 'Cd_lower', 'Cd_upper', 'Cd_above_0.8']
    """
    return [f"{field}_{end}" for end in ("est", "lower", "upper", *(f"above_{limit:.10g}" for limit in thresholds))]


class FieldMap:
    """Gives tables of shape (targets, names), NaN where a covariate is missing, with notes on them.

    Args:
        level: the chance that the true value is between the lower and the upper end.

    Attributes:
        r2_between: the R² to expect between the samples.
    """

    def __init__(
        self, predictor: Predictor, level: float, thresholds: Sequence[float] = (), progress: Progress = silent
    ) -> None:
        self.predictor = predictor
        self.level = level
        self.thresholds = tuple(thresholds)
        self.names = column_names(predictor.name, thresholds)
        is_log = predictor.transform == "log"
        self._cokriging = Cokriging(predictor.survey, "total", True, stage(progress, 0, 0.5), is_log)
        self.r2_between = predictor.r2_between(stage(progress, 0.5, 1))

    @property
    def is_flattered(self) -> bool:
        """Whether the samples lie so close together that leaving one out is much too easy a test."""
        return self.predictor.r2 - self.r2_between > _FLATTERED

    def scores(self) -> dict[str, object]:
        """How good the map is, and how it was made."""
        return {**self.predictor.scores(self.level), "r2_between": self.r2_between}

    @property
    def notes(self) -> list[Note]:
        """On the model, replicates, errors of measurement and the covariates' coefficients."""
        survey = self.predictor.survey
        model = survey.model
        chosen = (
            f"Chosen for {self.predictor.name}: the transform {self.predictor.transform}, and the model {model}, "
            f"with ranges in {model.unit}."
        )
        chosen += f" It is cokriged with {listed(model.variables[1:])}." if model.variables[1:] else ""
        notes = [Note(chosen), *survey.data.notes, *(survey.measurement.notes if survey.measurement else ())]
        if self.is_flattered:
            notes.append(
                Note(
                    f"Many samples of {self.predictor.name} lie close together, which flatters its cross-validated R² "
                    f"of {self.predictor.r2:.2f}. Between them, expect {self.r2_between:.2f}."
                )
            )
        return [*notes, survey.mean_note(self._cokriging.coefficients)] if survey.external else notes

    @property
    def reach(self) -> float:
        """How far from its samples a grid should be filled."""
        return self.predictor.ground.reach

    def gaps(self, points: np.ndarray) -> np.ndarray:
        """The distance from each point to the nearest sample."""
        return self.predictor.survey.data.sites.tree.query(points)[0]

    def at(
        self,
        places: np.ndarray | Areas,
        progress: Progress = silent,
        executor: Executor | None = None,
        fields: pd.DataFrame | None = None,
    ) -> tuple[np.ndarray, list[Note]]:
        """At points (m, 2), or for the means over areas. `fields` holds their covariates that no raster gives."""
        return self._table(self._cokriging.at(places, progress, executor, fields), isinstance(places, Areas))

    def on_grid(
        self, grid: Grid, progress: Progress = silent, executor: Executor | None = None, support: str = "point"
    ) -> Iterator[tuple[Grid, np.ndarray, list[Note]]]:
        """Window by window."""
        for window, found in self._cokriging.on_grid(grid, progress, executor, support):
            yield (window, *self._table(found, support == "area"))

    def _table(self, found: Estimates, is_over_areas: bool) -> tuple[np.ndarray, list[Note]]:
        error = np.sqrt(found.variances[:, 0])
        distribution: Distribution
        if is_over_areas:
            # The mean over an area is taken to be normal, or for logarithms lognormal, about its expected value.
            distribution = Smeared.normal(self.predictor.transform == "log", self.predictor.observed)
            estimate = np.log(found.values[:, 0]) - error**2 / 2 if distribution.is_log else found.values[:, 0]
            mean = np.clip(found.values[:, 0], distribution.floor, distribution.ceiling)
        else:
            distribution = self.predictor.distribution
            estimate = found.transformed[:, 0]
            mean = distribution.mean(estimate, error)
        lower, upper = (distribution.quantile(estimate, error, (1 + side * self.level) / 2) for side in (-1, 1))
        chances = [distribution.above(estimate, error, threshold) for threshold in self.thresholds]
        only_own = np.where(np.arange(found.values.shape[1]) == 0, mean[:, None], np.nan)
        notes = [*plausibility_notes(self.predictor.survey, only_own[..., None])]
        notes += [NO_COVARIATES] * bool(np.isnan(mean).any())
        # Where a value is nearly sure to be 0, the rare large ones can put its mean beyond the interval.
        return np.column_stack([mean, np.minimum(lower, mean), np.maximum(upper, mean), *chances]), notes
