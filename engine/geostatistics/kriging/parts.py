"""A part of the targets, which is computed independently of the others."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ...runtime.libraries import pd
from ...space.grid import Grid
from .areas import Areas
from .external import ExternalDrift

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

    def ready(self, external: ExternalDrift | None) -> Part:
        """With the nodes of its cells, and its covariates. Rasters are read here, so call it from one thread only."""
        part = self
        if self.window is not None and self.across:
            part = replace(self, areas=Areas.of_cells(self.window.points(), self.window.cell, self.across))
        if external is None:
            return part
        if part.areas is None:
            return replace(part, covariates=external.at(part.points(), self.fields))
        owner = np.repeat(np.arange(len(part.areas)), part.areas.counts)
        coded = external.at(part.points(), None if self.fields is None else self.fields.iloc[owner])
        # A node without covariates, at the edge of a raster, takes the mean of the rest of its area.
        is_known = np.isfinite(coded)
        cover = part.mean(1.0 * is_known)
        typical = part.mean(np.nan_to_num(coded)) / np.where(cover >= _LEAST_COVER - 1e-9, cover, np.nan)
        return replace(part, covariates=np.where(is_known, coded, typical[owner]))
