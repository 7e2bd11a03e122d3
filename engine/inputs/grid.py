"""The grid of a raster."""

from __future__ import annotations

from dataclasses import replace

from ..runtime.errors import InputError
from ..runtime.libraries import np
from ..space.crs import Frame
from ..space.grid import Bounds, Grid, box_around, default_cell, snapped
from ..space.masks import cells_inside
from ..space.surfaces import measured
from . import kinds
from .polygons import to_working
from .run import Run
from .site_layer import SiteLayer


def declare(if_no_reach: str = "If empty, every cell is filled.") -> list[kinds.Parameter]:
    """EXTENT, CELL_SIZE, MASK and MAX_SITE_DISTANCE."""
    return [
        kinds.extent("EXTENT", "Extent of the rasters", "If empty, the box around the mask, or else around the sites."),
        kinds.distance("CELL_SIZE", "Cell size", "If empty, a round size that gives about 200 by 200 cells."),
        kinds.layer(
            "MASK",
            "Mask",
            "Polygons, such as the field or the study area. Cells outside are left empty.",
            kinds.POLYGONS,
            optional=True,
        ),
        kinds.advanced(
            kinds.distance(
                "MAX_SITE_DISTANCE",
                "Farthest a cell may be from a site",
                f"Cells farther from every site are left empty. {if_no_reach}",
            )
        ),
    ]


def read(run: Run, layer: SiteLayer, default_reach: float | None = None) -> Grid:
    """The grid, in the coordinates of `layer.planar_sites`. The log gets its size, and why cells are left empty."""
    layer.sites.require(2, "A raster")
    frame = layer.planar_frame
    xy = layer.planar_sites.xy
    polygons = _mask(run, frame) if run.has("MASK") else []
    covered = np.vstack([ring for rings in polygons for ring in rings]) if polygons else xy
    bounds = _given_bounds(run, frame) if run.has("EXTENT") else box_around(covered)
    cell = run.optional_number("CELL_SIZE")
    cell = default_cell(bounds) if cell is None else cell
    grid = Grid.covering(bounds if run.has("EXTENT") or not cell > 0 else snapped(bounds, cell), cell)
    run.note(
        f"The grid has {grid.columns:,} by {grid.rows:,} = {grid.wanted_count:,} cells of "
        f"{measured(cell, frame.surface)}, with its top left corner at ({grid.left:.10g}, {grid.top:.10g})."
    )
    _require_overlap(run, grid, xy)
    if polygons:
        masked = replace(grid, mask=cells_inside(polygons, grid, run.progress(0, 0)))
        grid = _narrowed(run, grid, masked, "outside MASK")
    reach = run.optional_number("MAX_SITE_DISTANCE")
    if (reach := default_reach if reach is None else reach) is not None:
        reason = f"farther than {measured(reach, frame.surface)} from every site (MAX_SITE_DISTANCE)"
        grid = _narrowed(run, grid, grid.near(xy, reach, run.progress(0, 0)), reason)
    return grid


def _mask(run: Run, frame: Frame) -> list[list[np.ndarray]]:
    """The rings of each polygon, in the frame's working coordinates."""
    table = run.table("MASK", run.progress(0, 0), with_attributes=False)
    polygons = table.rings() if table.has_geometry else []
    if not polygons:
        raise InputError("MASK holds no polygons. Choose a polygon layer, or leave it empty.")
    return to_working(polygons, table.crs, frame, "MASK")


def _given_bounds(run: Run, frame: Frame) -> Bounds:
    (left, bottom, right, top), crs = run.extent("EXTENT")
    steps = np.linspace(0, 1, 21)  # the sides bend in another CRS
    x, y = np.meshgrid(left + steps * (right - left), bottom + steps * (top - bottom))
    return box_around(
        frame.to_working(np.column_stack([x.ravel(), y.ravel()]), frame.crs if crs is None else crs, "EXTENT")
    )


def _require_overlap(run: Run, grid: Grid, xy: np.ndarray) -> None:
    low, high = np.array(grid.bounds).reshape(2, 2)
    gap = np.maximum(low - xy.max(axis=0), xy.min(axis=0) - high).max()
    if gap > np.ptp(xy, axis=0).max():
        raise InputError(
            "The grid lies far from all the sites. Check MASK, the CRS of each layer, and that EXTENT is given as "
            f"{run.door.how_to_write_extent}."
        )


def _narrowed(run: Run, before: Grid, after: Grid, reason: str) -> Grid:
    if not after.wanted_count:
        raise InputError(f"Every cell of the grid is {reason}. Check that setting, EXTENT and CELL_SIZE.")
    if lost := before.wanted_count - after.wanted_count:
        run.note(f"Cells left empty for being {reason}: {lost:,}.")
    return after
