"""Turning tables of sites into rows that are nearly uncorrelated, so that their signs can be flipped."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...runtime.progress import Progress, silent, stage, tracked
from ..blocks import Blocks
from ..design import span
from .covariances import eigenvectors
from .fitting import Fitted, Fitter, Sample
from .places import Places

MOST_UNDIVIDED = 512
"""Up to so many sites share one basis of eigenvectors."""

MOST_IN_A_PIECE = 128
LEAST_NUGGET = 0.01

_CELLS = 256
_MOST_IN_A_CELL = 64
_MOST_IN_A_SAMPLE = 64
_SAMPLES = 4
_BROAD_SHARE = 0.25


class Tables(NamedTuple):
    """The environment (n, k), the responses (n, p) and the covariables (n, q), the last two without their means."""

    x: np.ndarray
    y: np.ndarray
    z: np.ndarray

    def means(self, groups: Blocks) -> Tables:
        """The groups' means, scaled so that their sums of squares compare with those of the sites."""
        factor = np.sqrt(groups.sizes.mean())
        return Tables(*(factor * groups.means(table) for table in self))


@dataclass(frozen=True, eq=False)
class Rows:
    """The coefficients of the tables on m eigenvectors of the environment's covariance.

    Attributes:
        tables: with m rows. `z` has no columns if the eigenvectors are orthogonal to the covariables.
        variances: that the responses' covariance gives each eigenvector, shape (m,).
        is_tested: whether each row takes part in the test.
        bases: the tested eigenvectors of each piece, as columns.
        environment, responses: the covariances that were fitted.
    """

    tables: Tables
    variances: np.ndarray
    is_tested: np.ndarray
    bases: list[np.ndarray]
    environment: Fitted
    responses: Fitted


class Layout:
    """The sites as one piece or, if they are many, as compact pieces with a coarser layout above them.

    The coarser layout holds the means of small cells of sites, and the pieces hold the differences within those cells.
    Together they cover every scale. The means of `groups` are no part of the data.
    """

    def __init__(self, places: Places, groups: Blocks) -> None:
        self._coarser: Layout | None = None
        self._is_divided = len(places) > MOST_UNDIVIDED
        if not self._is_divided:
            self._pieces = [Sample(np.arange(len(places)), places, groups)]
            self._fitter = Fitter(_samples_of_whole(places, groups))
            return
        self._cells = _cells(places, groups)
        centres = places.centres(self._cells)
        self._pieces = _pieces(places, self._cells, centres, MOST_IN_A_PIECE)
        self._fitter = Fitter(_evenly(self._pieces, _SAMPLES))
        group_of_cell = groups.of_site[[sites[0] for sites in self._cells.members]]
        self._kept_cells = np.flatnonzero(np.bincount(group_of_cell)[group_of_cell] > 1)
        if len(self._kept_cells):
            self._coarser = Layout(centres.take(self._kept_cells), Blocks.of(group_of_cell[self._kept_cells]))

    def rows(self, raw: Tables, left: Tables, progress: Progress = silent) -> list[Rows]:
        """The rows of each level, the coarsest first.

        The covariances are fitted to the `raw` tables. `left` is what the covariables leave of them, and is projected.
        """
        if self._coarser is None:
            return [self._own_rows(raw, left, progress)]
        means = (Tables(*(table[self._kept_cells] for table in one.means(self._cells))) for one in (raw, left))
        coarse = self._coarser.rows(next(means), next(means), stage(progress, 0, 0.4))
        return [*coarse, self._own_rows(raw, left, stage(progress, 0.4, 1))]

    def _own_rows(self, raw: Tables, left: Tables, progress: Progress) -> Rows:
        environment = self._fitter.fit_environment(raw.x, stage(progress, 0, 0.6))
        responses = self._fitter.fit_responses(raw.y, stage(progress, 0.6, 0.7))
        nugget = max(responses.nugget, LEAST_NUGGET)
        # A piece is too small to give up a contrast for each covariable, so there they are fitted to the rows instead.
        projected = left if self._is_divided else left._replace(z=left.z[:, :0])
        coefficients = []
        variances = []
        is_tested = []
        bases = []
        for piece in tracked(self._pieces, len(self._pieces), stage(progress, 0.7, 1), every=1):
            # A copy, so that the distances of all the pieces are not kept.
            places = piece.places.take(np.arange(len(piece.sites))) if self._is_divided else piece.places
            removed = piece.groups.indicators()
            if not self._is_divided:
                removed = np.hstack([removed, span(piece.groups.deviations(left.z))])
            vectors = eigenvectors(environment.among(places), removed)[1]
            spatial = np.einsum("ik,ik->k", vectors, responses.among(places) @ vectors) / responses.scale
            variances.append((1 - nugget) * np.maximum(spatial, 0) + nugget)
            coefficients.append([vectors.T @ table[piece.sites] for table in projected])
            # The broadest eigenvectors of a piece are correlated with those of its neighbours.
            count = vectors.shape[1]
            tested = count - int(_BROAD_SHARE * count) if self._is_divided else count
            is_tested.append(np.arange(count) < tested)
            bases.append(vectors[:, :tested])
        tables = Tables(*(np.vstack(parts) for parts in zip(*coefficients)))
        return Rows(tables, np.concatenate(variances), np.concatenate(is_tested), bases, environment, responses)


def _sample(places: Places, groups: Blocks, sites: np.ndarray) -> Sample:
    return Sample(sites, places.take(sites), Blocks(np.unique(groups.of_site[sites], return_inverse=True)[1]))


def _evenly(samples: list[Sample], count: int) -> list[Sample]:
    """At most `count` of the samples, from all over the area."""
    if len(samples) <= count:
        return samples
    return [samples[int((index + 0.5) * len(samples) / count)] for index in range(count)]


def _split(places: Places, groups: Blocks, most: float) -> Blocks:
    """The groups, with the large ones halved into compact parts of at most `most` sites."""
    part_of_site = np.empty(len(places), int)
    for number, sites in enumerate(part for group in groups.members for part in places.halved(group, most)):
        part_of_site[sites] = number
    return Blocks(part_of_site)


def _cells(places: Places, groups: Blocks) -> Blocks:
    return _split(places, groups, min(np.ceil(len(places) / _CELLS), _MOST_IN_A_CELL))


def _pieces(places: Places, cells: Blocks, centres: Places, most: int) -> list[Sample]:
    """Neighbouring cells, bundled into pieces of at most `most` sites. A cell of one site holds no difference."""
    bundles = centres.halved(np.flatnonzero(cells.sizes > 1), most, cells.sizes)
    return [_sample(places, cells, np.concatenate([cells.members[cell] for cell in bundle])) for bundle in bundles]


def _samples_of_whole(places: Places, groups: Blocks) -> list[Sample]:
    """All the sites if they are few. Otherwise some compact samples, and a thin one that shows the broad scales."""
    if len(places) <= MOST_IN_A_PIECE:
        return [Sample(np.arange(len(places)), places, groups)]
    parts = _split(places, groups, _MOST_IN_A_SAMPLE)
    compact = _evenly(_pieces(places, parts, places.centres(parts), _MOST_IN_A_SAMPLE), _SAMPLES)
    in_order = np.concatenate(places.halved(np.arange(len(places)), 1))
    thin = _sample(places, groups, in_order[np.linspace(0, len(places) - 1, 96).astype(int)])
    return [*compact, thin]
