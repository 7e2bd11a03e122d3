"""Validated maps of several fields, each made in the way that suits it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...runtime.choices import AUTOMATIC
from ...runtime.errors import InputError
from ...runtime.libraries import pd
from ...runtime.notes import Note, counted, listed, warning
from ...runtime.progress import Progress, silent, stage
from ...space.grid import Grid
from ...space.surfaces import measured
from ..fitting.suspects import Suspect, suspect_notes, suspects_of
from ..kriging.areas import Areas
from ..kriging.survey import Survey, survey
from ..model.lmc import Model
from ..model.samples import Samples, samples_of
from .choices import chosen_predictor
from .maps import FieldMap
from .measurements import Measurements
from .predictor import fitted_model

POOR_R2 = 0.1
_FAR_TARGETS = 3  # times the reach of a grid


@dataclass(frozen=True, eq=False)
class Interpolation:
    """A map of each field.

    Attributes:
        measurements: with only the covariates that some map uses, and the sites that have those.
        samples: the same values, untransformed; the `suspects` are among them.
        stays_near_sites: whether each map leaves empty what is far from its samples.
    """

    measurements: Measurements
    samples: Samples
    maps: Sequence[FieldMap]
    suspects: list[Suspect]
    support: str
    stays_near_sites: bool
    notes: tuple[Note, ...]

    @property
    def names(self) -> list[str]:
        """Of the results' columns or bands, field by field."""
        return [name for one in self.maps for name in one.names]

    @property
    def reach(self) -> float | None:
        """How far from the sites a grid is filled, if that is limited."""
        return max(one.reach for one in self.maps) if self.stays_near_sites else None

    @cached_property
    def overview(self) -> Survey:
        """All the sites, covariates and shapes in one survey, for laying out targets. Its sills mean nothing."""
        shapes = tuple(dict.fromkeys(shape for one in self.maps for shape in one.predictor.survey.model.shapes))
        sills = np.tile(np.eye(len(self.maps)), (len(shapes), 1, 1))
        given = self.measurements
        return survey(Model(self.samples.scaling, shapes, sills), given.sites, given.table, covariates=given.covariates)

    def scores(self) -> pd.DataFrame:
        """A row for each field."""
        return pd.DataFrame([one.scores() for one in self.maps])

    def joint_model(self, progress: Progress = silent) -> Model:
        """One model of all the fields. It has their transform if they agree on one, and otherwise normal scores."""
        if len(self.maps) == 1:
            return self.maps[0].predictor.survey.model
        transforms = {one.predictor.transform for one in self.maps}
        transform = transforms.pop() if len(transforms) == 1 else "normal-scores"
        return fitted_model(self.measurements, transform, True, progress)

    def at(
        self,
        places: np.ndarray | Areas,
        progress: Progress = silent,
        executor: Executor | None = None,
        fields: pd.DataFrame | None = None,
    ) -> tuple[pd.DataFrame, list[Note]]:
        """At points (m, 2), or for the means over areas. `fields` holds their covariates that no raster gives."""
        tables = []
        notes: list[Note] = []
        for one, step in self._in_turn(progress):
            table, remarks = one.at(places, step, executor, fields)
            notes += remarks
            if self.stays_near_sites:
                notes += _leave_far_targets_empty(one, places, table)
            tables.append(table)
        if np.isnan(tables[0]).all():
            raise InputError(
                f"All of TARGETS are too far from the samples of '{self.maps[0].predictor.name}' to be estimated. "
                "Check the CRS of both layers, or give a MAX_SITE_DISTANCE that reaches them."
            )
        return pd.DataFrame(np.hstack(tables), columns=self.names), notes

    def on_grid(
        self, grid: Grid, progress: Progress = silent, executor: Executor | None = None
    ) -> Iterator[tuple[Grid, int, np.ndarray, list[Note]]]:
        """For each field and window: the number of the field's first band, values (cells, its bands), and notes."""
        first_band = 0
        for one, step in self._in_turn(progress):
            for window, table, notes in one.on_grid(grid, step, executor, self.support):
                if self.stays_near_sites and len(self.maps) > 1:  # one field may cover less ground than the grid
                    table[one.gaps(window.points()) > one.reach * (1 + 1e-9)] = np.nan
                yield window, first_band, table, notes
            first_band += len(one.names)

    def _in_turn(self, progress: Progress) -> Iterator[tuple[FieldMap, Progress]]:
        for number, one in enumerate(self.maps):
            yield one, stage(progress, number / len(self.maps), (number + 1) / len(self.maps))


def interpolation(
    measurements: Measurements,
    *,
    level: float = 0.9,
    thresholds: Sequence[Sequence[float]] = (),
    transform: str = AUTOMATIC,
    support: str = "point",
    stays_near_sites: bool = True,
    progress: Progress = silent,
) -> Interpolation:
    """Choose, fit and cross-validate a model of each field, ready to be mapped.

    Args:
        level: of the intervals.
        thresholds: for each field, the values whose chance of being exceeded is wanted.
        transform: "automatic", or one of `SAMPLE_TRANSFORMS`.
        support: "point", or "area" for means over cells or polygons.
    """
    if (transform, support) == ("normal-scores", "area"):
        raise InputError("Normal scores give no interval for the mean over an area. Set TRANSFORM to automatic.")
    samples = samples_of(measurements.sites, measurements.table)
    notes = []
    fields = list(measurements.table)
    maps = []
    for number, (field, limits) in enumerate(zip(fields, thresholds or [()] * len(fields))):
        step = stage(progress, number / len(fields), (number + 1) / len(fields))
        predictor, remarks = chosen_predictor(measurements, field, transform, support, stage(step, 0, 0.9))
        maps.append(FieldMap(predictor, level, limits, stage(step, 0.9, 1)))
        notes += [*remarks, *maps[-1].notes]
    suspects = [
        one for one in suspects_of(samples) if not maps[one.variable].predictor.foresees(samples.sites.ids[one.row])
    ]
    fate = "The map uses it as it stands, and is wrong around it if it is a slip."
    notes = [*suspect_notes(samples, suspects, fate), *notes]
    if poor := [one.predictor.name for one in maps if one.predictor.r2 < POOR_R2]:
        notes.append(
            warning(
                f"The map of {listed(poor)} predicts a left-out sample hardly better than the overall mean does. Read "
                "little into its pattern: the samples are too far apart, or too noisy, to show one."
            )
        )
    used = {name for one in maps for name in one.predictor.measurements.covariate_names}
    measurements = measurements.with_covariates(
        [name for name in measurements.covariate_names if name in used]
    ).complete()
    return Interpolation(measurements, samples, maps, suspects, support, stays_near_sites, tuple(notes))


def _leave_far_targets_empty(one: FieldMap, places: np.ndarray | Areas, table: np.ndarray) -> list[Note]:
    """Whoever names a target wants it, so it is left empty only where the samples say nothing at all."""
    sites = one.predictor.survey.data.sites
    longest = max(shape.range for shape in one.predictor.survey.model.shapes)
    limit = max(_FAR_TARGETS * one.reach, min(longest, sites.extent))
    gaps = (
        np.minimum.reduceat(one.gaps(places.nodes), places.starts[:-1])
        if isinstance(places, Areas)
        else one.gaps(places)
    )
    table[gaps > limit] = np.nan
    if not (count := int((gaps > limit).sum())):
        return []
    return [
        warning(
            f"Left empty, for being over {measured(limit, sites.surface)} from every sample of {one.predictor.name}: "
            f"{counted(count, 'target')}. To have them estimated all the same, give a larger MAX_SITE_DISTANCE."
        )
    ]
