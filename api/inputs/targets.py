"""Where to estimate or simulate: at given points, or at the cells of a grid."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd

from ...engine.geostatistics.kriging.survey import Survey
from ...engine.runtime.errors import InputError
from ...engine.runtime.memory import require_memory
from ...engine.runtime.notes import counted
from ...engine.space.grid import Bounds, Grid, box_around, default_cell, snapped
from ...engine.space.surfaces import measured
from .settings import require_numbers
from .sites import SiteTable, read_sites

BYTES_PER_POINT = 400  # a shapely point with its index


@dataclass(frozen=True, eq=False)
class Targets:
    """A table of targets, and those in use as points on the sites' plane; for a grid, its cells row by row."""

    layer: SiteTable
    points: np.ndarray
    grid: Grid | None = None

    def rows_of(self, window: Grid) -> np.ndarray:
        """Which of the points are those of a window of the grid."""
        rows, columns = np.nonzero(window.is_wanted)
        return self._number[rows + window.first_row, columns + window.first_column]

    @cached_property
    def _number(self) -> np.ndarray:
        is_wanted = self.grid.is_wanted if self.grid else np.empty((0, 0), bool)
        return np.cumsum(is_wanted).reshape(is_wanted.shape) - 1


def read_targets(
    layer: SiteTable,
    survey: Survey,
    targets: gpd.GeoDataFrame | None,
    extent: Sequence[float] | None,
    cell_size: float | None,
    max_site_distance: float | None,
) -> Targets:
    """The points given, or else a grid."""
    require_numbers(cell_size=cell_size, max_site_distance=max_site_distance)
    if targets is not None:
        layer.log.ignore(extent=extent, cell_size=cell_size)
        return _at_points(read_sites(layer.log, targets, "TARGETS"), layer, survey, max_site_distance)
    grid = _grid(layer, extent, cell_size)
    require_memory(BYTES_PER_POINT * grid.wanted_count, "A table of these cells", "Give a larger CELL_SIZE.")
    if (reach := survey.drift_reach if max_site_distance is None else max_site_distance) is not None:
        grid = _near_sites(layer, grid, reach)
    points, crs = grid.points(), layer.planar_frame.working_crs
    index = pd.MultiIndex.from_arrays(np.nonzero(grid.is_wanted), names=["row", "column"])
    cells = gpd.GeoDataFrame(geometry=gpd.points_from_xy(*points.T), index=index, crs=crs)
    return Targets(SiteTable.of(layer.log, "The grid", cells, points, crs), points, grid)


def _at_points(targets: SiteTable, layer: SiteTable, survey: Survey, reach: float | None) -> Targets:
    points, data = targets.sites_in(layer.planar_frame).xy, survey.data.sites
    gaps = data.tree.query(points)[0]
    if gaps.min() > 10 * max(data.extent, *(shape.range for shape in survey.model.shapes)):
        raise InputError(
            f"All of TARGETS are {measured(gaps.min(), data.surface)} or more from the sites. Check the CRS of both."
        )
    if reach is not None:
        return Targets(targets.without(gaps > reach, "no site within MAX_SITE_DISTANCE"), points[gaps <= reach])
    if survey.drift_reach is not None and (far := int((gaps > survey.drift_reach).sum())):
        layer.log.warn(
            f"{counted(far, 'target')} lie more than half a drift window from every site, where the drift is "
            "unreliable."
        )
    return Targets(targets, points)


def _grid(layer: SiteTable, extent: Sequence[float] | None, cell_size: float | None) -> Grid:
    xy, surface = layer.planar_sites.xy, layer.planar_frame.surface
    bounds = box_around(xy) if extent is None else _bounds(layer, extent)
    cell = default_cell(bounds) if cell_size is None else cell_size
    grid = Grid.covering(snapped(bounds, cell) if extent is None and cell > 0 else bounds, cell)
    layer.log.note(
        f"The grid has {grid.columns:,} by {grid.rows:,} = {grid.wanted_count:,} cells of "
        f"{measured(cell, surface)}, with its top left corner at ({grid.left:.10g}, {grid.top:.10g})."
    )
    low, high = np.array(grid.bounds).reshape(2, 2)
    if np.maximum(low - xy.max(axis=0), xy.min(axis=0) - high).max() > np.ptp(xy, axis=0).max():
        raise InputError("The grid lies far from all the sites. Give EXTENT as (xmin, ymin, xmax, ymax), in their CRS.")
    return grid


def _bounds(layer: SiteTable, extent: Sequence[float]) -> Bounds:
    edges = np.array([] if isinstance(extent, str) else extent, float)
    if edges.shape != (4,) or not np.isfinite(edges).all() or not (edges[2:] > edges[:2]).all():
        raise InputError("EXTENT has no area. Give it as (xmin, ymin, xmax, ymax), like total_bounds.")
    x, y = np.meshgrid(*np.linspace(edges[:2], edges[2:], 21).T)  # the sides bend in another CRS
    return box_around(layer.planar_frame.to_working(np.column_stack([x.ravel(), y.ravel()]), layer.crs, "EXTENT"))


def _near_sites(layer: SiteTable, grid: Grid, reach: float) -> Grid:
    near = grid.near(layer.planar_sites.xy, reach)
    reason = f"farther than {measured(reach, layer.planar_frame.surface)} from every site (MAX_SITE_DISTANCE)"
    if not near.wanted_count:
        raise InputError(f"Every cell of the grid is {reason}. Check that setting, EXTENT and CELL_SIZE.")
    if lost := grid.wanted_count - near.wanted_count:
        layer.log.note(f"Cells left out for being {reason}: {lost:,}.")
    return near
