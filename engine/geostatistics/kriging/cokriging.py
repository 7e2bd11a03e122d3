"""Cokriging of totals, regionalized components and factors (Larocque 2008, chapter 3; Wackernagel 2003)."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from ...runtime.libraries import pd
from ...runtime.notes import Note
from ...runtime.parallel import in_order
from ...runtime.progress import Progress, silent, stage
from ...space.grid import Grid
from .areas import Areas
from .back import expected_values
from .external import means_at
from .kriger import coincidence
from .means import NO_COVARIATES, fit_means
from .partition import grid_parts, target_parts
from .parts import Part
from .plausibility import plausibility_notes
from .survey import STABILIZED, Survey


@dataclass(frozen=True, eq=False)
class Estimates:
    """At m targets; NaN where a covariate is missing.

    Attributes:
        values: shape (m, names).
        variances: of the errors, on the transformed scale, shape (m, variance names). No columns unless asked for.
        transformed: the estimates that those variances belong to, shape (m, quantities).
    """

    values: np.ndarray
    variances: np.ndarray
    transformed: np.ndarray
    notes: tuple[Note, ...]


class Cokriging:
    """The best linear unbiased estimates from a survey, ready to be evaluated anywhere.

    Args:
        estimate: one of `ESTIMATES`.
        weighs_by_value: whether a variance over an area weighs each node by the first variable's expected value there.
            For logarithms that gives the variance of the logarithm of the area's mean, to first order, and not that of
            the mean of the logarithms: an error counts most where the values are high.

    Attributes:
        names, variance_names: of the results' columns.
        coefficients: of the means in working units, shape (p, 1 + coded covariates).
    """

    def __init__(
        self,
        survey: Survey,
        estimate: str = "total",
        with_variance: bool = True,
        progress: Progress = silent,
        weighs_by_value: bool = False,
    ) -> None:
        self.survey = survey
        self._weighs_by_value = weighs_by_value
        self.target = survey.estimand(estimate)
        self.names = survey.names(self.target)
        self.variance_names = [f"{name}_var" for name in self.target.names if with_variance]
        self._is_transformed = self.target.is_total and survey.model.scaling.transform.name != "none"
        ordinary = survey.estimates_means
        self._known = np.zeros((len(survey.model.variables), 1 + survey.covariates.shape[1], 1))
        if ordinary and survey.neighbours is not None and (survey.external or not self.target.is_total):
            # A neighbourhood is too small to fix slopes, and a local mean would swallow the long-range component.
            self._known = fit_means(survey, stage(progress, 0, 0.5))[0][..., None]
            ordinary = self.target.is_total
        values = survey.data.values[..., None] - means_at(survey.covariates, self._known)
        self._kriger = survey.kriger(values, ordinary, with_variance, stage(progress, 0.5, 1))
        whole = self._kriger.whole
        self.coefficients = (whole.trend.coefficients if whole and whole.trend else self._known)[..., 0]
        self.notes = (*survey.notes, *self._notes())

    def at(
        self,
        places: np.ndarray | Areas,
        progress: Progress = silent,
        executor: Executor | None = None,
        fields: pd.DataFrame | None = None,
    ) -> Estimates:
        """At points (m, 2), or as means over areas. `fields` holds their covariates that no raster gives."""
        widths = len(self.names), len(self.variance_names), len(self.target.names)
        values, variances, transformed = (np.empty((len(places), width)) for width in widths)
        parts = target_parts(places, self.survey, fields)
        notes: dict[Note, None] = {}
        for part, found in zip(parts, self._on_parts(parts, progress, executor)):
            values[part.rows] = found.values
            variances[part.rows] = found.variances
            transformed[part.rows] = found.transformed
            notes.update(dict.fromkeys(found.notes))
        return Estimates(values, variances, transformed, tuple(notes))

    def on_grid(
        self, grid: Grid, progress: Progress = silent, executor: Executor | None = None, support: str = "point"
    ) -> Iterator[tuple[Grid, Estimates]]:
        """Window by window: at each window's `points`, or with the support "area" as means over those cells."""
        parts = grid_parts(grid, self.survey, bool(self.variance_names), support)
        return zip((part.window for part in parts if part.window), self._on_parts(parts, progress, executor))

    def _on_parts(self, parts: list[Part], progress: Progress, executor: Executor | None) -> Iterator[Estimates]:
        return in_order(
            self._on_part, (part.ready(self.survey.external) for part in parts), len(parts), progress, executor
        )

    def _on_part(self, part: Part) -> Estimates:
        survey = self.survey
        points = part.points()
        covariates = np.empty((len(points), 0)) if part.covariates is None else np.nan_to_num(part.covariates)
        target = self.target if part.areas is None else self.target.without_nugget(survey.model)
        # The mean over an area of a variable that is transformed back depends on the variance at each of its nodes.
        needs_spread = part.areas is not None and self._is_transformed
        with_variance = needs_spread or (part.areas is None and bool(self.variance_names))
        found = self._kriger.predict(points, target, covariates=covariates, with_variance=with_variance)
        working = found.estimate
        if target.is_total and self._known.any():
            working += means_at(covariates, self._known)
        spread = found.variance + (self.target.variance - target.variance) if needs_spread else None
        values = survey.in_own_units(target, part, working, self.coefficients[..., None], spread)
        scale = survey.scale_of(target)
        transformed = part.mean(working[..., 0] + survey.drift_at(points) if target.is_total else working[..., 0])
        transformed = transformed * scale + (survey.model.scaling.center if target.is_total else 0)
        is_empty = np.isnan(values[:, : len(scale), 0])
        variances: np.ndarray = np.empty((len(values), 0))
        if self.variance_names:
            if part.areas is None:
                variances = np.asarray(found.variance) + self._replicate_variance(points)
            else:
                areas = part.areas
                if self._weighs_by_value and spread is not None:
                    areas = areas.weighted_by(expected_values(survey.model.scaling, working, spread)[:, 0, 0])
                variances = self._kriger.area_variances(areas, target, areas.mean(covariates))
            variances = np.where(is_empty, np.nan, variances * scale**2)
        notes = [STABILIZED] * found.is_stabilized + [NO_COVARIATES] * bool(np.isnan(values).any())
        if target.is_total:
            notes += plausibility_notes(survey, values)
        return Estimates(values[..., 0], variances, np.where(is_empty, np.nan, transformed), tuple(notes))

    def _replicate_variance(self, points: np.ndarray) -> np.ndarray | float:
        """What a few replicates that disagree add to the variance of the totals at their own place."""
        measurement = self.survey.measurement
        if measurement is None or self.target.kind != "total" or not measurement.of_few.any():
            return 0.0
        sites = self.survey.data.sites
        site = sites.tree.query(points, distance_upper_bound=coincidence(sites))[1]
        return np.pad(measurement.of_few, ((0, 1), (0, 0)))[site]  # the last row is for points on no site

    def _notes(self) -> Iterator[Note]:
        if self.survey.external or not (self.target.is_total or self.survey.drifts):
            yield self.survey.mean_note(self.coefficients)
        if (transform := self.survey.model.scaling.transform.name) != "none":
            scale = {"log": "logarithms", "normal-scores": "normal scores"}.get(transform, "transformed values")
            if self.target.is_total:
                yield Note(
                    "Estimates are transformed back: at a point they are medians, and over an area they are means. "
                    f"Variances are of the {scale}."
                )
            else:
                yield Note(f"Estimates and variances are on the scale of the {scale}.")
