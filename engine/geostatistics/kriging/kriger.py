"""Cokriging of working values, from all the data or from local neighbourhoods."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...runtime.choices import ALL_DATA_VALUES, FEWEST_NEIGHBOURS, LOCAL_NEIGHBOURS
from ...runtime.errors import InputError
from ...runtime.memory import require_memory
from ...runtime.parallel import thread_count
from ...runtime.progress import Progress, interruptibly, silent, tracked
from ...space.sites import Sites
from ..model.lmc import Model
from .estimands import Estimand
from .neighbourhoods import Neighbourhoods
from .system import System, solve

ALL_DATA_SITES = 2000
ALL = slice(None)
_MEAN_VALUES = 1200


@dataclass(frozen=True, eq=False)
class Prediction:
    """Estimates (m, Q, R), error variances (m, Q) if asked for, and whether some system had to be stabilized."""

    estimate: np.ndarray
    variance: np.ndarray | None
    is_stabilized: bool


def neighbour_count(sites: int, variables: int, asked: int | None) -> int | None:
    """The size of a neighbourhood, or None for all the data."""
    if asked is None:
        if sites <= ALL_DATA_SITES and sites * variables <= ALL_DATA_VALUES:
            return None
        asked = LOCAL_NEIGHBOURS
    if asked < FEWEST_NEIGHBOURS:
        raise InputError(f"NEIGHBOURS is {asked}. Give {FEWEST_NEIGHBOURS} or more, or leave it empty.")
    return None if asked >= sites else asked


class Kriger:
    """Predicts from values (n, p, R) at sites on a plane. It holds no changing state, so threads may share it."""

    def __init__(
        self,
        model: Model,
        sites: Sites,
        values: np.ndarray,
        neighbours: int | None,
        ordinary: bool = False,
        with_variance: bool = False,
        progress: Progress = silent,
    ) -> None:
        self._model, self._xy, self._values = model, sites.xy, values
        self._resolution = coincidence(sites)
        self._options = ordinary, with_variance
        self.whole: System | None = None
        self._boxes: Neighbourhoods | None = None
        size, at_once = len(sites), 1
        if neighbours is not None:
            self._boxes = interruptibly(
                lambda: Neighbourhoods.around(sites.xy, np.isfinite(values[..., 0]), neighbours), progress
            )
            size, at_once = max(map(len, self._boxes.sites)), thread_count()  # each thread solves its own systems
        require_memory(
            8.0 * at_once * size**2 * (4 * values.shape[1] ** 2 + 2 * len(model.shapes)),
            f"Cokriging from {size:,} sites at once",
            "Lower NEIGHBOURS, or leave it empty.",
        )
        if neighbours is None:
            self.whole = interruptibly(lambda: self._solve(ALL, ALL), progress)

    def systems(
        self, points: np.ndarray, sets: slice = ALL
    ) -> Iterator[tuple[System, np.ndarray, np.ndarray, np.ndarray]]:
        """Each system that serves some of the points: with its sites, those points, and its weight at each."""
        if self.whole is not None:
            yield self.whole, np.arange(len(self._xy)), np.arange(len(points)), np.ones(len(points))
        elif self._boxes is not None:
            for box, reached, weight in self._boxes.reaching(points):
                yield self._solve(self._boxes.sites[box], sets), self._boxes.sites[box], reached, weight

    def predict(self, points: np.ndarray, target: Estimand, sets: slice = ALL) -> Prediction:
        """At points (m, 2), for some sets of values. Variances are blended too, which errs on the high side."""
        if self.whole is not None:
            system = replace(self.whole, weights=self.whole.weights[..., sets], means=self.whole.means[:, sets])
            return Prediction(*system.predict(points, target), system.is_stabilized)
        estimate = np.zeros((len(points), len(target.names), self._values[..., sets].shape[2]))
        variance, total, is_stabilized = np.zeros(estimate.shape[:2]), np.zeros((len(points), 1)), False
        for system, _, reached, weight in self.systems(points, sets):
            local, local_variance = system.predict(points[reached], target)
            local *= weight[:, None, None]
            estimate[reached] += local
            total[reached, 0] += weight
            if local_variance is not None:
                variance[reached] += weight[:, None] * local_variance
            is_stabilized |= system.is_stabilized
        return Prediction(estimate / total[..., None], variance / total if self._options[1] else None, is_stabilized)

    def _solve(self, rows: np.ndarray | slice, sets: slice) -> System:
        return solve(self._model, self._xy[rows], self._values[rows, :, sets], self._resolution, *self._options)


def coincidence(sites: Sites) -> float:
    """The distance within which a point is on a site, and shares its nugget."""
    return max(4 * sites.resolution, 1e-9 * sites.extent)


def overall_means(
    model: Model, sites: Sites, values: np.ndarray, is_exact: bool, progress: Progress = silent
) -> np.ndarray:
    """The generalized least-squares means of values (n, p); unless `is_exact`, pooled over interleaved subsets."""
    parts = 1 if is_exact else -(-values.size // _MEAN_VALUES)
    by_place = np.lexsort(sites.xy.T)
    order = by_place[sites.take(by_place).tree.indices]
    information, weighted = np.zeros((values.shape[1],) * 2), np.zeros(values.shape[1])
    for part in tracked(range(parts), parts, progress, every=1):
        rows = order[part::parts]
        system = interruptibly(partial(solve, model, sites.xy[rows], values[rows, :, None], 0.0, True, False), progress)
        precision = np.asarray(system.mean_weights).sum(axis=1)
        information, weighted = information + precision, weighted + precision @ system.means[:, 0]
    return np.linalg.solve(information, weighted)
