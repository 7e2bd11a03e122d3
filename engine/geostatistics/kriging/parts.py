"""Cutting a grid or a set of points into parts that are computed independently."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from ...runtime.libraries import spatial
from ...runtime.progress import blocks
from ...space.grid import WINDOW, Grid

if TYPE_CHECKING:
    from .survey import Survey

_SITES_PER_PART = 1500  # bounds the local systems that one part must solve, and so the wait for a cancel


@dataclass(frozen=True, eq=False)
class Part:
    """A window of a grid; or some `rows` of a set of points, at `xy`."""

    window: Grid | None = None
    xy: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))
    rows: np.ndarray = field(default_factory=lambda: np.empty(0, int))

    @property
    def size(self) -> int:
        """How many points there are."""
        return len(self.xy) if self.window is None else self.window.wanted_count

    def points(self) -> np.ndarray:
        """Where to compute."""
        return self.xy if self.window is None else self.window.points()


def grid_parts(grid: Grid, survey: Survey, with_variance: bool = False) -> list[Part]:
    """Windows, smaller where each cell costs more, or where a small grid's variances would leave threads idle."""
    sites, size = survey.data.sites, WINDOW // 2
    if survey.neighbours is not None:
        per_cell = len(sites) * grid.cell**2 / max(np.ptp(sites.xy, axis=0).prod(), grid.cell**2)
        while size > 16 and per_cell * size**2 > _SITES_PER_PART:
            size //= 2
    elif survey.data.values.size > 1500 or (with_variance and grid.rows * grid.columns <= WINDOW**2):
        size //= 2
    return [Part(window) for window in grid.windows(size)]


def point_parts(points: np.ndarray, survey: Survey) -> list[Part]:
    """Groups of points that lie together."""
    order = spatial.cKDTree(points).indices if len(points) else np.empty(0, int)
    size = (
        4096
        if survey.neighbours is None
        else int(np.clip(len(points) * _SITES_PER_PART / len(survey.data.sites), 64, 4096))
    )
    return [Part(xy=points[order[block]], rows=order[block]) for block in blocks(len(points), size)]
