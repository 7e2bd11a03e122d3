"""Conditional co-simulation of components, factors and totals (Larocque 2008, chapter 3).

Each structure is simulated without regard to the data; then the cokriged components of (data - simulated total) are
added. That has the joint law of the thesis's eq. 3.15, and needs no matrix over the targets.
"""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...runtime.errors import InputError
from ...runtime.libraries import pd
from ...runtime.memory import require_memory
from ...runtime.notes import Note
from ...runtime.parallel import in_order
from ...runtime.progress import Progress, blocks, silent, stage
from ...space.grid import Grid
from ..kriging.areas import Areas
from ..kriging.estimands import Estimand
from ..kriging.external import means_at
from ..kriging.kriger import Kriger, coincidence
from ..kriging.means import NO_COVARIATES, fit_means, symmetric_root
from ..kriging.measurement import Measurement
from ..kriging.partition import grid_parts, target_parts
from ..kriging.parts import Part
from ..kriging.plausibility import plausibility_notes
from ..kriging.survey import STABILIZED, Survey
from .ties import find_ties
from .unconditional import Unconditional

NODES_PER_POLYGON = 256
"""Fewer than cokriging uses, as each is simulated many times."""
_VALUES_PER_TASK = 3_000_000
_MOST_PER_TASK = 50
_SLOPES, _ERRORS, _TIES = 101, 102, 103  # streams of random numbers, beside one for each structure


@dataclass(frozen=True, eq=False)
class Draws:
    """Some realizations on one part of the targets: values of shape (targets, names, realizations).

    Attributes:
        batch: which of the run's realizations these are, counting from 0.
        totals: the variables in their own units, shape (targets, p, realizations), if they were asked for as well.
    """

    part: Part
    batch: slice
    values: np.ndarray
    notes: tuple[Note, ...]
    totals: np.ndarray | None = None


class Cosimulation:
    """Realizations `first`, `first` + 1 ... Each depends only on the survey, the seed and its own number.

    A realization is F b + u + K(z - F b - u at the sites), for the means F b, an unconditional field u, the data z and
    their simple cokriging K. The mean over an area is that of a realization at its nodes, without the nugget.

    Attributes:
        names: of the quantities that are simulated.
        numbers: of the realizations.
        coefficients: of the means in working units, shape (p, T, realizations). Constant means are the same in every
            realization. With covariates, each realization draws its own from the law of their estimate.
    """

    def __init__(
        self,
        survey: Survey,
        estimate: str = "components",
        count: int = 10,
        first: int = 1,
        seed: int = 1,
        progress: Progress = silent,
    ) -> None:
        if count < 1 or first < 1 or seed < 0:
            raise InputError("REALIZATIONS and FIRST_REALIZATION must be 1 or more, and SEED 0 or more.")
        sites = survey.data.sites
        require_memory(
            8.0 * count * survey.data.values.size * (5 + len(survey.model.shapes) / 2),
            f"Conditioning {count:,} realizations on {len(sites):,} sites",
            "Run them in several parts, with FIRST_REALIZATION.",
        )
        self._ties = find_ties(survey)
        self.survey = survey if self._ties is None else self._ties.survey
        self.target = survey.estimand(estimate)
        self.names = survey.names(self.target)
        self.numbers = range(first, first + count)
        self._seed = seed
        origin = (sites.xy.min(axis=0) + sites.xy.max(axis=0)) / 2
        self._unconditional = Unconditional(survey.model, seed, origin, coincidence(sites))
        self._conditioning: tuple[np.ndarray, Kriger] | None = None
        fitted = np.zeros((len(survey.model.variables), 1))
        self.coefficients = np.zeros((*fitted.shape, count))
        if survey.estimates_means:
            fitted, covariance = fit_means(self.survey, progress)
            scatter = symmetric_root(covariance) @ self._normals(_SLOPES, len(covariance)) * bool(survey.external)
            self.coefficients = fitted[..., None] + scatter.reshape(*fitted.shape, count)
        self.notes = (*survey.notes, *self._notes(fitted))

    @property
    def means(self) -> np.ndarray:
        """The constant means, in working units."""
        return self.coefficients[:, 0, 0]

    def condition(self, progress: Progress = silent) -> tuple[np.ndarray, Kriger]:
        """The unconditional factors at the sites, and the cokriging of what they miss. Computed at first need."""
        if self._conditioning is None:
            survey = self.survey
            batches = [self.numbers[batch] for batch in blocks(len(self.numbers), 4000 // len(survey.data.sites))]
            work = partial(self._unconditional.factors, Part(xy=survey.data.sites.xy))
            at_sites = np.concatenate(list(in_order(work, batches, len(batches), stage(progress, 0, 0.6))))
            means = means_at(survey.covariates, self.coefficients)
            if self._ties is None:
                misfit = survey.data.values[..., None] - means
            else:
                misfit = self._ties.drawn(means, self._generators(_TIES), stage(progress, 0.6, 0.8))
            misfit -= (np.hstack(survey.model.loadings) @ at_sites).T
            if survey.measurement is not None:
                misfit -= self._errors(survey.measurement, at_sites)
            self._conditioning = at_sites, survey.kriger(misfit, progress=stage(progress, 0.8, 1))
        return self._conditioning

    def at(
        self,
        places: np.ndarray | Areas,
        progress: Progress = silent,
        executor: Executor | None = None,
        fields: pd.DataFrame | None = None,
        with_totals: bool = False,
    ) -> Iterator[Draws]:
        """At points (m, 2) or over areas: part by part, and within a part batch by batch.

        `fields` holds the targets' covariates that no raster gives.
        """
        return self._draws(target_parts(places, self.survey, fields), with_totals, progress, executor)

    def on_grid(
        self,
        grid: Grid,
        progress: Progress = silent,
        executor: Executor | None = None,
        support: str = "point",
        with_totals: bool = False,
    ) -> Iterator[Draws]:
        """As `at`, for the centres of the cells of a grid, or with the support "area" for their means."""
        return self._draws(grid_parts(grid, self.survey, support=support), with_totals, progress, executor)

    def gathered(
        self,
        places: np.ndarray | Areas,
        progress: Progress = silent,
        executor: Executor | None = None,
        fields: pd.DataFrame | None = None,
    ) -> tuple[np.ndarray, tuple[Note, ...]]:
        """All the realizations at these places, shape (m, names, realizations)."""
        shape = len(places), len(self.names), len(self.numbers)
        require_memory(
            24.0 * np.prod(shape, dtype=float),
            "A table of these realizations",
            "Ask for fewer, or only for their statistics.",
        )
        values = np.empty(shape)
        notes: dict[Note, None] = {}
        for draws in self.at(places, progress, executor, fields):
            values[draws.part.rows, :, draws.batch] = draws.values
            notes.update(dict.fromkeys(draws.notes))
        return values, tuple(notes)

    def working(self, part: Part, batch: slice, target: Estimand) -> tuple[np.ndarray, bool]:
        """Any quantities at a part's points, in working units and without means; and if a system was stabilized."""
        points = part.points()
        sites = self.survey.data.sites
        at_sites, kriger = self.condition()
        factors = self._unconditional.factors(part, self.numbers[batch])
        # On a site the very same values must stand, not ones that agree to single precision.
        gap, site = sites.tree.query(points, distance_upper_bound=coincidence(sites))
        factors[:, :, np.isfinite(gap)] = at_sites[batch][:, :, site[np.isfinite(gap)]]
        found = kriger.predict(points, target, sets=batch)
        values = found.estimate
        values += (np.hstack(target.mixtures) @ factors).T
        return values, found.is_stabilized

    def results(self, target: Estimand, part: Part, batch: slice, working: np.ndarray) -> np.ndarray:
        """What `working` gave for a target, with its means and in its own units, for each of the part's targets."""
        coefficients = self.coefficients[..., batch]
        spread = None
        if target.is_total:
            covariates = np.empty((1, 0)) if part.covariates is None else part.covariates
            working = working + means_at(covariates, coefficients)
            if part.areas is not None:
                spread = (target.variance - target.without_nugget(self.survey.model).variance)[None]
        return self.survey.in_own_units(target, part, working, coefficients, spread)

    def _draws(
        self, parts: list[Part], with_totals: bool, progress: Progress, executor: Executor | None
    ) -> Iterator[Draws]:
        width = max(len(self.names), len(self.condition(stage(progress, 0, 0.1))[0][0]), 1)
        sizes = [min(_VALUES_PER_TASK // (part.size * width), _MOST_PER_TASK) for part in parts]
        batches = [list(blocks(len(self.numbers), size)) for size in sizes]
        ready = (part.ready(self.survey.external) for part in parts)
        tasks = ((part, batch, with_totals) for part, own in zip(ready, batches) for batch in own)
        return in_order(self._draw, tasks, sum(map(len, batches)), stage(progress, 0.1, 1), executor)

    def _draw(self, task: tuple[Part, slice, bool]) -> Draws:
        part, batch, with_totals = task
        model = self.survey.model
        simulated = self.target if part.areas is None else self.target.without_nugget(model)
        working, is_stabilized = self.working(part, batch, simulated)
        values = self.results(self.target, part, batch, working)
        totals = values if self.target.is_total else None
        if totals is None and with_totals:
            is_of_variable = self.target.variable == np.arange(len(model.variables))[:, None]
            summing = np.hstack(model.loadings) if self.target.kind == "factors" else 1.0 * is_of_variable
            totals = self.results(self.survey.estimand("total"), part, batch, summing @ working)
        notes = [STABILIZED] * is_stabilized + [NO_COVARIATES] * bool(np.isnan(values[..., 0]).any())
        if totals is not None:
            notes += plausibility_notes(self.survey, totals, are_simulated=True)
        return Draws(part, batch, values, tuple(notes), totals if with_totals else None)

    def _errors(self, measurement: Measurement, at_sites: np.ndarray) -> np.ndarray:
        """How simulated measurements differ from the unconditional totals at their places, shape (n, p, R).

        A measurement shares only the lasting part of the nugget with its place. The rest of its variance is drawn anew.
        """
        model = self.survey.model
        is_nugget = np.repeat([shape.is_nugget for shape in model.shapes], [a.shape[1] for a in model.loadings])
        whole = model.nugget_loadings
        shared = whole @ measurement.lasting
        of_places = measurement.of_places + measurement.of_few[:, :, None] * np.eye(len(whole))
        root = symmetric_root(whole @ whole.T - shared @ shared.T + of_places)
        fresh = self._normals(_ERRORS, root[..., 0].size).reshape(*root.shape[:2], -1)
        return root @ fresh + ((shared - whole) @ at_sites[:, is_nugget]).T

    def _generators(self, stream: int) -> list[np.random.Generator]:
        return [np.random.default_rng([self._seed, number, stream]) for number in self.numbers]

    def _normals(self, stream: int, count: int) -> np.ndarray:
        """Shape (count, realizations)."""
        return np.column_stack([generator.standard_normal(count) for generator in self._generators(stream)])

    def _notes(self, coefficients: np.ndarray) -> Iterator[Note]:
        scaling = self.survey.model.scaling
        if not self.survey.drifts:
            yield self.survey.mean_note(coefficients)
        if self._ties is not None:
            yield self._ties.note
        if scaling.transform.name == "none":
            return
        if self.target.is_total:
            yield Note(
                "Each realization is transformed back, so values and thresholds are in the variables' own units."
            )
        else:
            yield Note(f"The {self.target.kind} are on the transformed scale: {', '.join(scaling.labels)}.")
