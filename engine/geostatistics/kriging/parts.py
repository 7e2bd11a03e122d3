"""Cutting a grid, or a set of points or areas, into parts that are computed independently."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from ...runtime.choices import SUPPORTS
from ...runtime.errors import InputError
from ...runtime.libraries import pd, spatial
from ...space.grid import WINDOW, Grid
from .areas import Areas, nodes_across_cell

if TYPE_CHECKING:
    from .survey import Survey

_SITES_PER_PART = 1500  # bounds the local systems that one part must solve, and so the wait for a cancel
_POINTS_PER_PART = 4096
_LEAST_COVER = 0.5  # the share of an area that must have covariates


@dataclass(frozen=True, eq=False)
class Part:
    """Some of the targets: a window of a grid, or some `rows` of a set of points (`xy`) or of `areas`.

    Attributes:
        across: the rows of nodes in each cell of a window; 0 to compute at the cells' centres.
        fields: the covariates that the targets bring with them, a row for each.
        covariates: their coded values at `points`, shape (points, q); None until `ready`, and without covariates.
    """

    window: Grid | None = None
    xy: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))
    rows: np.ndarray = field(default_factory=lambda: np.empty(0, int))
    areas: Areas | None = None
    across: int = 0
    fields: pd.DataFrame | None = None
    covariates: np.ndarray | None = None

    @property
    def size(self) -> int:
        """How many points there are to compute at."""
        if self.window is not None:
            return self.window.wanted_count * max(self.across, 1) ** 2
        return len(self.points())

    def points(self) -> np.ndarray:
        """Where to compute: at the targets, or at the nodes of their areas."""
        if self.areas is not None:
            return self.areas.nodes
        return self.xy if self.window is None else self.window.points()

    def mean(self, values: np.ndarray) -> np.ndarray:
        """A value for each target, from values at `points`."""
        return values if self.areas is None else self.areas.mean(values)

    def ready(self, survey: Survey) -> Part:
        """With the nodes of its cells, and its covariates. Rasters are read here, so call it from one thread only."""
        part = self
        if self.window is not None and self.across:
            part = replace(self, areas=Areas.of_cells(self.window.points(), self.window.cell, self.across))
        if survey.external is None:
            return part
        if part.areas is None:
            return replace(part, covariates=survey.external.at(part.points(), self.fields))
        owner = np.repeat(np.arange(len(part.areas)), part.areas.counts)
        coded = survey.external.at(part.points(), None if self.fields is None else self.fields.iloc[owner])
        # A node without covariates, at the edge of a raster, takes the mean of the rest of its area.
        is_known = np.isfinite(coded)
        cover = part.mean(1.0 * is_known)
        typical = part.mean(np.nan_to_num(coded)) / np.where(cover >= _LEAST_COVER - 1e-9, cover, np.nan)
        return replace(part, covariates=np.where(is_known, coded, typical[owner]))


def grid_parts(grid: Grid, survey: Survey, with_variance: bool = False, support: str = "point") -> list[Part]:
    """Windows, smaller where each cell costs more, or where a small grid's variances would leave threads idle."""
    if support not in SUPPORTS:
        raise InputError(f"SUPPORT cannot be '{support}'. Choose one of {', '.join(SUPPORTS)}.")
    sites = survey.data.sites
    across = nodes_across_cell(survey.model, grid.cell) if support == "area" else 0
    size = WINDOW // 2
    if survey.neighbours is not None:
        per_cell = len(sites) * grid.cell**2 / max(np.ptp(sites.xy, axis=0).prod(), grid.cell**2)
        while size > (1 if across else 16) and per_cell * size**2 > _SITES_PER_PART:
            size //= 2
    elif survey.data.values.size > 1500 or (with_variance and grid.rows * grid.columns <= WINDOW**2):
        size //= 2
    if across:
        size = min(size, WINDOW // 2 // across)
    return [Part(window, across=across) for window in grid.windows(size)]


def target_parts(places: np.ndarray | Areas, survey: Survey, fields: pd.DataFrame | None = None) -> list[Part]:
    """Groups of points (m, 2), or of areas, that lie together."""
    if not len(places):
        return []
    areas = places if isinstance(places, Areas) else None
    points = places.centres if isinstance(places, Areas) else places
    order = spatial.cKDTree(points).indices
    counts = np.ones(len(points), int) if areas is None else areas.counts[order]
    size = _POINTS_PER_PART
    if survey.neighbours is not None:
        size = int(np.clip(counts.sum() * _SITES_PER_PART / len(survey.data.sites), 64, size))
    group = (np.cumsum(counts) - counts) // size
    return [
        Part(
            xy=points[rows],
            rows=rows,
            areas=None if areas is None else areas.take(rows),
            fields=None if fields is None else fields.iloc[rows],
        )
        for rows in np.split(order, np.flatnonzero(np.diff(group)) + 1)
    ]
