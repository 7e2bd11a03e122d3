"""Turning tables of sites into rows that are nearly uncorrelated, so that their signs can be flipped."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...runtime.progress import Progress, silent, stage, tracked
from ..blocks import Blocks
from ..design import span
from .covariances import Covariance, eigenvectors
from .division import Sample, compact_parts, pieces_of, samples_to_fit, spread_over
from .fitting import Fitted, Fitter
from .places import Places

MOST_UNDIVIDED = 512
"""Up to so many sites share one basis of eigenvectors."""

_LEAST_NUGGET = 0.01
_MOST_IN_A_PIECE = 128
_CELLS = 256
_TESTED_IN_A_CELL = 8
_REMEMBERED_SITES = 100_000
_BROAD_SHARE = 0.25
_BROAD_SHARE_IF_SMOOTH = 0.5


class Tables(NamedTuple):
    """The environment (n, k), the responses (n, p) and the covariables (n, q)."""

    x: np.ndarray
    y: np.ndarray
    z: np.ndarray

    def take(self, rows: np.ndarray | slice) -> Tables:
        """Some of the rows."""
        return Tables(*(table[rows] for table in self))

    def on(self, vectors: np.ndarray) -> Tables:
        """The coefficients on orthonormal vectors of shape (n, m)."""
        return Tables(*(vectors.T @ table for table in self))

    @classmethod
    def stacked(cls, parts: list[Tables]) -> Tables:
        """One below the other."""
        return cls(*(np.vstack(tables) for tables in zip(*parts)))


@dataclass(frozen=True, eq=False)
class Rows:
    """The coefficients of the tables on eigenvectors of the environment's covariance.

    Attributes:
        tested: the m rows that are flipped in the test. `z` is 0 if the eigenvectors are orthogonal to it.
        variances: that the responses' covariance gives each of those, shape (m,).
        bases: their eigenvectors as columns, in a matrix for each piece.
        counted: the rows from which the R² by chance is computed.
    """

    tested: Tables
    variances: np.ndarray
    bases: list[np.ndarray]
    counted: Tables


@dataclass(frozen=True, eq=False)
class Decomposition:
    """The covariances that were fitted, and the rows of each level, the coarsest first."""

    environment: Fitted
    responses: Fitted
    levels: list[Rows]


class Layout:
    """All that the spatial test derives from the places alone. The means of `groups` are no part of the data.

    Few sites have one level. Many have two: the means of about 256 cells show the broad scales, and compact pieces,
    each with eigenvectors of its own, show the fine ones.
    """

    def __init__(self, places: Places, groups: Blocks) -> None:
        self._places = places
        self._groups = groups
        self._fitter = Fitter(samples_to_fit(places, groups))
        self._division = _Division(places, groups) if len(places) > MOST_UNDIVIDED else None

    def decompose(self, raw: Tables, left: Tables, progress: Progress = silent) -> Decomposition:
        """Fit the covariances to the `raw` tables, and project `left`, which is what the covariables leave of them."""
        environment = self._fitter.fit_environment(raw.x, stage(progress, 0, 0.5))
        responses = self._fitter.fit_responses(raw.y, stage(progress, 0.5, 0.6))
        if self._division is not None:
            levels = self._division.levels(left, environment, responses, stage(progress, 0.6, 1))
            return Decomposition(environment, responses, levels)
        removed = np.hstack([self._groups.indicators(), left.z])
        vectors = eigenvectors(environment.among(self._places), removed)[1]
        rows = left.on(vectors)
        variances = _variances(vectors, responses.among(self._places), responses)
        return Decomposition(environment, responses, [Rows(rows, variances, [vectors], rows)])


class _Division:
    """The cells and the pieces of many sites."""

    def __init__(self, places: Places, groups: Blocks) -> None:
        self._pieces = pieces_of(places, groups, _MOST_IN_A_PIECE)
        self._cells = compact_parts(places, groups, np.ceil(len(places) / _CELLS))
        group_of_cell = groups.of_site[[sites[0] for sites in self._cells.members]]
        # A cell that is a whole group has a mean of 0.
        self._kept = np.flatnonzero(np.bincount(group_of_cell)[group_of_cell] > 1)
        self._group_of_kept = Blocks.of(group_of_cell[self._kept])
        chosen = [spread_over(places, self._cells.members[cell], _TESTED_IN_A_CELL) for cell in self._kept]
        self._chosen = Sample.of(places, self._cells, np.concatenate(chosen)) if chosen else None
        # The tests of one analysis mostly share their covariances.
        self._among_cells = lru_cache(maxsize=32)(_correlations_of_cells)
        self._basis = lru_cache(maxsize=len(self._pieces) * max(_REMEMBERED_SITES // len(places), 1))(_basis_of_piece)

    def levels(self, left: Tables, environment: Fitted, responses: Fitted, progress: Progress) -> list[Rows]:
        fine = self._fine(left, environment, responses, stage(progress, 0, 0.7))
        if self._chosen is None:
            return [fine]
        return [self._coarse(self._chosen, left, environment, responses, stage(progress, 0.7, 1)), fine]

    def _coarse(self, chosen: Sample, left: Tables, environment: Fitted, responses: Fitted, progress: Progress) -> Rows:
        """The test takes the mean of a few sites in each cell, as the covariance of such means can be had exactly."""
        cells = chosen.groups
        roots = np.sqrt(cells.sizes)[:, None]
        means = Tables(*(roots * cells.means(table) for table in left.take(chosen.sites)))
        removed = span(np.hstack([roots * self._group_of_kept.indicators(), means.z]))
        progress(0.0)
        vectors = eigenvectors(self._among_cells(chosen, environment.covariance, environment.length), removed)[1]
        progress(0.5)
        variances = _variances(vectors, self._among_cells(chosen, responses.covariance, responses.length), responses)
        of_all = Tables(*(np.sqrt(self._cells.sizes)[:, None] * self._cells.means(table) for table in left))
        return Rows(means.on(vectors), variances, [vectors], of_all.take(self._kept).on(vectors))

    def _fine(self, left: Tables, environment: Fitted, responses: Fitted, progress: Progress) -> Rows:
        """A piece is too small to give up a contrast for each covariable, so the test removes those from the rows."""
        # The broadest eigenvectors of a piece are correlated with those of its neighbours.
        broad_share = _BROAD_SHARE if environment.covariance.is_rough else _BROAD_SHARE_IF_SMOOTH
        tested = []
        variances = []
        bases = []
        counted = []
        for piece in tracked(self._pieces, len(self._pieces), progress, every=1):
            vectors = self._basis(piece, environment.covariance, environment.length)
            rows = left.take(piece.sites).on(vectors)
            fine = slice(vectors.shape[1] - int(broad_share * vectors.shape[1]))
            tested.append(rows.take(fine))
            variances.append(_variances(vectors[:, fine], responses.among(piece.places), responses))
            bases.append(vectors[:, fine])
            # The coarse level counts the differences among the piece's cells.
            counted.append(rows.take(slice(len(piece.sites) - len(np.unique(self._cells.of_site[piece.sites])))))
        return Rows(Tables.stacked(tested), np.concatenate(variances), bases, Tables.stacked(counted))


def _correlations_of_cells(chosen: Sample, covariance: Covariance, length: float) -> np.ndarray:
    cells = chosen.groups
    roots = np.sqrt(cells.sizes)[:, None]
    return roots * cells.means(cells.means(covariance.among(chosen.places, length)).T) * roots.T


def _basis_of_piece(piece: Sample, covariance: Covariance, length: float) -> np.ndarray:
    return eigenvectors(covariance.among(piece.places, length), piece.groups.indicators())[1]


def _variances(vectors: np.ndarray, correlations: np.ndarray, fitted: Fitted) -> np.ndarray:
    """(1 - g) u'Ku / scale + g for each vector u. A floor under the nugget g keeps rounding from being magnified."""
    nugget = max(fitted.nugget, _LEAST_NUGGET)
    spatial = np.einsum("ik,ik->k", vectors, correlations @ vectors) / fitted.scale
    return (1 - nugget) * np.maximum(spatial, 0) + nugget
