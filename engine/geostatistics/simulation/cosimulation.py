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
from ...runtime.memory import require_memory
from ...runtime.notes import Note
from ...runtime.parallel import in_order
from ...runtime.progress import Progress, blocks, silent, stage
from ...space.grid import Grid
from ..kriging.estimands import Estimand, estimand
from ..kriging.kriger import Kriger, coincidence, overall_means
from ..kriging.parts import Part, grid_parts, point_parts
from ..kriging.survey import STABILIZED, Survey
from ..model.waves import Waves, place_keys, white_noise

_VALUES_PER_TASK = 3_000_000
_MOST_PER_TASK = 50


@dataclass(frozen=True, eq=False)
class Draws:
    """Some realizations on one part of the targets: values of shape (points, names, realizations).

    Attributes:
        batch: which of the run's realizations these are, counting from 0.
    """

    part: Part
    batch: slice
    values: np.ndarray
    notes: tuple[Note, ...]


class Cosimulation:
    """Realizations `first`, `first` + 1 ... Each depends only on the survey, the seed and its own number.

    Attributes:
        names: of the quantities that are simulated.
        numbers: of the realizations.
        means: in working units; they are the same in every realization.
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
        data, model = survey.data, survey.model
        require_memory(
            8.0 * count * data.values.size * (5 + len(model.shapes) / 2),
            f"Conditioning {count:,} realizations on {len(data.sites):,} sites",
            "Run them in several parts, with FIRST_REALIZATION.",
        )
        self.survey, self.target, self.numbers, self._seed = (
            survey,
            estimand(model, estimate),
            range(first, first + count),
            seed,
        )
        self.names = survey.names(self.target)
        self._origin = (data.sites.xy.min(axis=0) + data.sites.xy.max(axis=0)) / 2
        self.means = np.zeros(len(model.variables))
        if survey.estimates_means:
            self.means = overall_means(model, data.sites, data.values, survey.neighbours is None, progress)
        self._conditioning: tuple[np.ndarray, Kriger] | None = None
        self.notes = (*survey.notes, *self._notes())

    def condition(self, progress: Progress = silent) -> tuple[np.ndarray, Kriger]:
        """The unconditional factors at the sites, and the cokriging of what they miss. Computed at first need."""
        if self._conditioning is None:
            data, model = self.survey.data, self.survey.model
            batches = list(blocks(len(self.numbers), 4000 // len(data.sites)))
            work = partial(self._factors, Part(xy=data.sites.xy))
            at_sites = np.concatenate(list(in_order(work, batches, len(batches), stage(progress, 0, 0.7))))
            misfit = (data.values - self.means)[..., None] - (np.hstack(model.loadings) @ at_sites).T
            self._conditioning = (
                at_sites,
                Kriger(model, data.sites, misfit, self.survey.neighbours, progress=stage(progress, 0.7, 1)),
            )
        return self._conditioning

    def at(self, points: np.ndarray, progress: Progress = silent, executor: Executor | None = None) -> Iterator[Draws]:
        """At points (m, 2): part by part, and within a part batch by batch."""
        return self._draws(point_parts(points, self.survey), progress, executor)

    def on_grid(self, grid: Grid, progress: Progress = silent, executor: Executor | None = None) -> Iterator[Draws]:
        """As `at`, for the cells of a grid."""
        return self._draws(grid_parts(grid, self.survey), progress, executor)

    def gathered(
        self, points: np.ndarray, progress: Progress = silent, executor: Executor | None = None
    ) -> tuple[np.ndarray, tuple[Note, ...]]:
        """All the realizations at these points, shape (m, names, realizations)."""
        shape = len(points), len(self.names), len(self.numbers)
        require_memory(
            24.0 * np.prod(shape, dtype=float),
            "A table of these realizations",
            "Ask for fewer, or only for their statistics.",
        )
        values, notes = np.empty(shape), set[Note]()
        for draws in self.at(points, progress, executor):
            values[draws.part.rows, :, draws.batch] = draws.values
            notes.update(draws.notes)
        return values, tuple(notes)

    def working(self, part: Part, batch: slice, target: Estimand) -> tuple[np.ndarray, bool]:
        """Realizations of any quantities in working units, without the drift; and whether a system was stabilized."""
        points, sites, (at_sites, kriger) = part.points(), self.survey.data.sites, self.condition()
        factors = self._factors(part, batch)
        # On a site the very same values must stand, not ones that agree to single precision.
        gap, site = sites.tree.query(points, distance_upper_bound=coincidence(sites))
        factors[:, :, np.isfinite(gap)] = at_sites[batch][:, :, site[np.isfinite(gap)]]
        found = kriger.predict(points, target, sets=batch)
        values = found.estimate
        values += (np.hstack(target.mixtures) @ factors).T
        if target.is_total:
            values += self.means[:, None]
        return values, found.is_stabilized

    def _draws(self, parts: list[Part], progress: Progress, executor: Executor | None) -> Iterator[Draws]:
        width = max(len(self.names), len(self.condition(stage(progress, 0, 0.1))[0][0]), 1)
        sizes = (min(_VALUES_PER_TASK // (part.size * width), _MOST_PER_TASK) for part in parts)
        tasks = [(part, batch) for part, size in zip(parts, sizes) for batch in blocks(len(self.numbers), size)]
        return in_order(self._draw, tasks, len(tasks), stage(progress, 0.1, 1), executor)

    def _draw(self, task: tuple[Part, slice]) -> Draws:
        part, batch = task
        working, is_stabilized = self.working(part, batch, self.target)
        return Draws(
            part, batch, self.survey.in_own_units(self.target, part.points(), working), (STABILIZED,) * is_stabilized
        )

    def _factors(self, part: Part, batch: slice) -> np.ndarray:
        """Unconditional values of every structure's factors, shape (realizations, factors, points)."""
        model, points, numbers = self.survey.model, part.points() - self._origin, self.numbers[batch]
        keys = place_keys(points, coincidence(self.survey.data.sites))
        ends = np.cumsum([0, *(loadings.shape[1] for loadings in model.loadings)])
        factors = np.empty((len(numbers), ends[-1], len(points)), np.float32)
        for number, values in zip(numbers, factors):
            for structure, (shape, start, end) in enumerate(zip(model.shapes, ends, ends[1:])):
                random = np.random.default_rng([self._seed, number, structure])
                if shape.is_nugget:
                    values[start:end] = white_noise(keys, end - start, random)
                elif end > start:
                    values[start:end] = self._evaluated(Waves.draw(shape, end - start, random), part.window, points)
        return factors

    def _evaluated(self, waves: Waves, window: Grid | None, points: np.ndarray) -> np.ndarray:
        if window is None:
            return waves.at(points).T
        if window.mask is None:
            return waves.on_lattice(window.x - self._origin[0], window.y - self._origin[1]).reshape(-1, len(points))
        # The whole box around the wanted cells, since a lattice can have no gaps.
        rows, columns = (slice(used.min(), used.max() + 1) for used in np.nonzero(window.mask))
        values = waves.on_lattice(window.x[columns] - self._origin[0], window.y[rows] - self._origin[1])
        return values[:, window.mask[rows, columns]]

    def _notes(self) -> Iterator[Note]:
        if not self.survey.drifts:
            yield self.survey.mean_note(self.means)
        if self.survey.model.scaling.transform.name != "none":
            if self.target.is_total:
                yield Note(
                    "Each realization is transformed back, so values and thresholds are in the variables' own units."
                )
            else:
                yield Note(
                    "Values and thresholds are on the transformed scale: "
                    f"{', '.join(self.survey.model.scaling.labels)}."
                )
