"""Cokriging of working values, from all the data or from local neighbourhoods."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...runtime.choices import ALL_DATA_VALUES, FEWEST_NEIGHBOURS, LOCAL_NEIGHBOURS
from ...runtime.errors import InputError
from ...runtime.memory import require_memory
from ...runtime.parallel import thread_count
from ...runtime.progress import Progress, interruptibly, silent
from ...space.sites import Sites
from ..model.lmc import Model
from .areas import Areas, quadratic_forms
from .estimands import Estimand
from .neighbourhoods import Neighbourhoods
from .system import System, solve

ALL_DATA_SITES = 2000
ALL = slice(None)
_WIDE_SHARE = 0.25  # an area that holds this share of a neighbourhood's sites is too wide for one system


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
    """Predicts from values (n, p, R) at sites on a plane. Threads may share it.

    Args:
        neighbours: the size of a neighbourhood, or None for one system of all the data.
        ordinary, covariates, errors: as for `solve`. Neighbourhoods estimate a constant, and ignore covariates.
        with_variance: whether the system of all the data is to be ready for variances at once.
    """

    def __init__(
        self,
        model: Model,
        sites: Sites,
        values: np.ndarray,
        neighbours: int | None,
        ordinary: bool = False,
        with_variance: bool = False,
        progress: Progress = silent,
        covariates: np.ndarray | None = None,
        errors: np.ndarray | None = None,
    ) -> None:
        self._model = model
        self._sites = sites
        self._values = values
        self._neighbours = neighbours
        self._ordinary = ordinary
        self._covariates = covariates if neighbours is None else None
        self._errors = errors
        self._resolution = coincidence(sites)
        self.whole: System | None = None
        self._boxes: Neighbourhoods | None = None
        size = len(sites)
        at_once = 1
        if neighbours is not None:
            self._boxes = interruptibly(
                lambda: Neighbourhoods.around(sites.xy, np.isfinite(values[..., 0]), neighbours), progress
            )
            size = max(map(len, self._boxes.sites))
            at_once = thread_count()  # each thread solves its own systems
        require_memory(
            8.0 * at_once * size**2 * (4 * values.shape[1] ** 2 + 2 * len(model.shapes)),
            f"Cokriging from {size:,} sites at once",
            "Lower NEIGHBOURS, or leave it empty.",
        )
        if neighbours is None:
            self.whole = interruptibly(lambda: self._solve(ALL, ALL, with_variance), progress)

    def systems(
        self, points: np.ndarray, sets: slice = ALL, with_variance: bool = True
    ) -> Iterator[tuple[System, np.ndarray, np.ndarray, np.ndarray]]:
        """Each system that serves some of the points: with its sites, those points, and its weight at each."""
        if self.whole is not None:
            yield (
                self._whole(sets, with_variance),
                np.arange(len(self._sites)),
                np.arange(len(points)),
                np.ones(len(points)),
            )
        elif self._boxes is not None:
            for box, reached, weight in self._boxes.reaching(points):
                rows = self._boxes.sites[box]
                yield self._solve(rows, sets, with_variance), rows, reached, weight

    def predict(
        self,
        places: np.ndarray | Areas,
        target: Estimand,
        sets: slice = ALL,
        covariates: np.ndarray | None = None,
        with_variance: bool = False,
    ) -> Prediction:
        """At points (m, 2) or over small areas, for some sets of values.

        The estimates of neighbourhoods are blended. So are their variances, which errs on the high side.
        """
        if self.whole is not None:
            system = self._whole(sets, with_variance)
            return Prediction(*system.predict(places, target, covariates), system.is_stabilized)
        points = places.centres if isinstance(places, Areas) else places
        estimate = np.zeros((len(points), len(target.names), self._values[..., sets].shape[2]))
        variance = np.zeros(estimate.shape[:2])
        total = np.zeros((len(points), 1))
        is_stabilized = False
        for system, _, reached, weight in self.systems(points, sets, with_variance):
            some = places.take(reached) if isinstance(places, Areas) else points[reached]
            local, local_variance = system.predict(some, target)
            local *= weight[:, None, None]
            estimate[reached] += local
            total[reached, 0] += weight
            if local_variance is not None:
                variance[reached] += weight[:, None] * local_variance
            is_stabilized |= system.is_stabilized
        return Prediction(estimate / total[..., None], variance / total if with_variance else None, is_stabilized)

    def area_variances(self, areas: Areas, target: Estimand, covariates: np.ndarray) -> np.ndarray:
        """The error variances (m, Q) of the means over areas of any size."""
        is_wide = np.zeros(len(areas), bool)
        if self._neighbours is not None:
            offsets = areas.nodes - np.repeat(areas.centres, areas.counts, axis=0)
            radius = np.maximum.reduceat(np.hypot(*offsets.T), areas.starts[:-1])
            inside = self._sites.tree.query_ball_point(areas.centres, radius, return_length=True)
            is_wide = inside > _WIDE_SHARE * self._neighbours
        variance = np.empty((len(areas), len(target.names)))
        if len(small := np.flatnonzero(~is_wide)):
            variance[small] = self.predict(areas.take(small), target, ALL, covariates[small], True).variance
        for index in np.flatnonzero(is_wide):
            variance[index] = self._wide_variance(areas.take(np.array([index])), target)
        return variance

    def _wide_variance(self, area: Areas, target: Estimand) -> np.ndarray:
        """For one area that many neighbourhoods serve: C(0) - 2 k'c + k'Ck, for the weights k of the data in it."""
        total = np.zeros(len(area.nodes))
        for _, reached, weight in self._boxes.reaching(area.nodes) if self._boxes else ():
            total[reached] += weight
        weights = np.zeros((len(target.names), self._values.shape[1], len(self._sites)))
        for system, rows, reached, weight in self.systems(area.nodes):
            shares = weight * area.weights[reached] / total[reached]
            weights[:, :, rows] += system.data_weights(area.nodes[reached], shares, target)
        used = np.flatnonzero(weights.any(axis=(0, 1)))
        weights = weights[:, :, used]
        xy = self._sites.xy[used]
        variance = target.variance_at(self._model, area)[0]
        for shape, sills, covariances in zip(self._model.shapes, self._model.sills, target.covariances):
            flat = weights.reshape(len(weights) * len(sills), -1)
            forms = flat @ flat.T if shape.is_nugget else quadratic_forms(shape, xy, flat.T)
            variance += np.einsum("quqv,uv->q", forms.reshape(weights.shape[:2] * 2), sills)
            variance -= 2 * np.einsum("qv,qv->q", covariances, weights @ area.correlation_with(shape, xy)[0])
        if self._errors is not None:
            variance += np.einsum("qun,nuv,qvn->q", weights, self._errors[used], weights)
        return np.maximum(variance, 0)

    def _whole(self, sets: slice, with_variance: bool) -> System:
        system = self.whole
        if system is None or (with_variance and system.inverse is None):
            system = self.whole = self._solve(ALL, ALL, True)
        trend = system.trend and replace(system.trend, coefficients=system.trend.coefficients[..., sets])
        inverse = system.inverse if with_variance else None
        return replace(system, weights=system.weights[..., sets], trend=trend, inverse=inverse)

    def _solve(self, rows: np.ndarray | slice, sets: slice, with_variance: bool) -> System:
        return solve(
            self._model,
            self._sites.xy[rows],
            self._values[rows, :, sets],
            resolution=self._resolution,
            ordinary=self._ordinary,
            keep_inverse=with_variance,
            covariates=self._covariates,
            errors=None if self._errors is None else self._errors[rows],
        )


def coincidence(sites: Sites) -> float:
    """The distance within which a point is on a site, and shares its nugget."""
    return max(4 * sites.resolution, 1e-9 * sites.extent)
