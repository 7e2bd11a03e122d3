"""Cokriging of totals, regionalized components and factors (Larocque 2008, chapter 3; Wackernagel 2003)."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from ...runtime.notes import Note
from ...runtime.parallel import in_order
from ...runtime.progress import Progress, silent, stage
from ...space.grid import Grid
from .estimands import estimand
from .kriger import Kriger, overall_means
from .parts import Part, grid_parts, point_parts
from .survey import STABILIZED, Survey


@dataclass(frozen=True, eq=False)
class Estimates:
    """Values (m, names) and error variances (m, variance names); the latter have no columns unless asked for."""

    values: np.ndarray
    variances: np.ndarray
    notes: tuple[Note, ...]


class Cokriging:
    """A survey, ready to be evaluated anywhere.

    Attributes:
        names, variance_names: of the results' columns.
    """

    def __init__(
        self, survey: Survey, estimate: str = "total", with_variance: bool = True, progress: Progress = silent
    ) -> None:
        self.survey, self.target = survey, estimand(survey.model, estimate)
        self.names = survey.names(self.target)
        self.variance_names = [f"{name}_var" for name in self.target.names if with_variance]
        data, ordinary = survey.data, survey.estimates_means
        means = np.zeros(data.values.shape[1])
        if ordinary and survey.neighbours is not None and not self.target.is_total:
            # A local mean would swallow the long-range component.
            means, ordinary = (
                overall_means(survey.model, data.sites, data.values, False, stage(progress, 0, 0.5)),
                False,
            )
        values = (data.values - means)[..., None]
        self._kriger = Kriger(
            survey.model, data.sites, values, survey.neighbours, ordinary, with_variance, stage(progress, 0.5, 1)
        )
        if self._kriger.whole is not None:
            means = means + self._kriger.whole.means[:, 0]
        self.notes = (*survey.notes, *self._notes(means))

    def at(self, points: np.ndarray, progress: Progress = silent, executor: Executor | None = None) -> Estimates:
        """At points (m, 2)."""
        values, variances = (np.empty((len(points), len(names))) for names in (self.names, self.variance_names))
        parts, notes = point_parts(points, self.survey), set[Note]()
        for part, found in zip(parts, in_order(self._on_part, parts, len(parts), progress, executor)):
            values[part.rows], variances[part.rows] = found.values, found.variances
            notes.update(found.notes)
        return Estimates(values, variances, tuple(notes))

    def on_grid(
        self, grid: Grid, progress: Progress = silent, executor: Executor | None = None
    ) -> Iterator[tuple[Grid, Estimates]]:
        """Window by window, at each window's `points`."""
        parts = grid_parts(grid, self.survey, bool(self.variance_names))
        return zip(
            (part.window for part in parts if part.window),
            in_order(self._on_part, parts, len(parts), progress, executor),
        )

    def _on_part(self, part: Part) -> Estimates:
        points = part.points()
        found = self._kriger.predict(points, self.target)
        variances = (
            np.empty((len(points), 0))
            if found.variance is None
            else found.variance * self.survey.scale_of(self.target) ** 2
        )
        values = self.survey.in_own_units(self.target, points, found.estimate)[..., 0]
        return Estimates(values, variances, (STABILIZED,) * found.is_stabilized)

    def _notes(self, means: np.ndarray) -> Iterator[Note]:
        if not self.target.is_total and not self.survey.drifts:
            yield self.survey.mean_note(means)
        if (transform := self.survey.model.scaling.transform.name) != "none":
            scale = "logarithms" if transform == "log" else "normal scores"
            if self.target.is_total:
                yield Note(
                    f"Estimates are transformed back, so they are medians, not means. Variances are of the {scale}."
                )
            else:
                yield Note(f"Estimates and variances are on the scale of the {scale}.")
