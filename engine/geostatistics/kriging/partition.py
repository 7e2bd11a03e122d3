"""Cutting a grid, or a set of points or areas, into parts that are computed independently."""

from __future__ import annotations

import numpy as np

from ...runtime.choices import SUPPORTS
from ...runtime.errors import InputError
from ...runtime.libraries import pd, spatial
from ...space.grid import WINDOW, Grid
from .areas import Areas, nodes_across_cell
from .parts import Part
from .survey import Survey

_SITES_PER_PART = 1500  # bounds the local systems that one part must solve, and so the wait for a cancel
_POINTS_PER_PART = 4096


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
