"""River lines, their outlets, and the limits for mending them and snapping sites."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..runtime.errors import InputError
from ..runtime.libraries import np
from ..runtime.notes import counted
from ..runtime.progress import Progress
from ..space.crs import Frame, frame_of
from . import kinds
from .places import points_of
from .run import Run
from .site_layer import SiteLayer
from .table import Table

if TYPE_CHECKING:
    from ..networks.rivers.snapping import RiverSites


def declare(optional: bool) -> list[kinds.Parameter]:
    """RIVERS, OUTLETS, TOLERANCE and MAX_SNAP. Where the river is optional, its two limits are advanced."""
    limits = [
        kinds.distance(
            "TOLERANCE",
            "Widest gap to join in the river",
            "A loose end this close to another line is extended or trimmed to meet it. If empty, a thousandth of the "
            "mean reach length. The log says which wider gaps remain.",
        ),
        kinds.distance(
            "MAX_SNAP",
            "Farthest a site may be from the river",
            "Sites farther away are left out and listed. If empty, every site is moved to the nearest line, with a "
            "warning for those that move far more than the rest.",
        ),
    ]
    return [
        kinds.layer(
            "RIVERS",
            "River lines",
            "The streams that join the sites. They may have small gaps, braids and several catchments. "
            "Their CRS decides how lengths are measured, and in which unit.",
            kinds.LINES,
            optional,
        ),
        kinds.layer(
            "OUTLETS",
            "River outlets",
            "A point at the mouth of each river. The lines are then turned to flow toward it. "
            "Not needed if every line is drawn from upstream to downstream.",
            kinds.POINTS,
            optional=True,
        ),
        *(map(kinds.advanced, limits) if optional else limits),
    ]


def read(run: Run, layer: SiteLayer) -> tuple[SiteLayer, RiverSites, Frame]:
    """The sites that are on the river, their places on it, and the frame that it is measured in."""
    from ..networks.rivers.river import build_river
    from ..networks.rivers.snapping import snap_sites

    table = run.table("RIVERS", run.progress(0.05, 0.1), with_attributes=False)
    lines, frame = _lines(run, table, run.progress(0.1, 0.15))
    if frame.working_crs != frame.crs:
        run.note("Places on the river are given in messages as longitude and latitude.")
    del table  # a large river's features take as much memory as the work on it
    sites = layer.sites_in(frame)
    outlets = _outlets(run, frame) if run.has("OUTLETS") else None
    tolerance = run.optional_number("TOLERANCE")
    max_snap = run.optional_number("MAX_SNAP")
    river = build_river(lines, frame.surface, outlets, tolerance, max_snap, run.progress(0.15, 0.35))
    run.tell(river.notes)
    placed = snap_sites(river, sites, max_snap, run.progress(0.35, 0.45))
    run.tell(placed.notes)
    return layer.only(placed.is_kept), placed, frame


def _lines(run: Run, table: Table, progress: Progress) -> tuple[list[np.ndarray], Frame]:
    """Every part of every line, in working coordinates, and the frame that they are measured in."""
    parts = table.lines(progress) if table.has_geometry else []
    lines = [line for feature in parts for line in feature]
    if not lines:
        raise InputError(f"{table.name} holds no lines. Choose the layer of river lines.")
    if empty := sum(not feature for feature in parts):
        run.warn(f"{counted(empty, 'feature')} of {table.name} had no line, and were left out.")
    vertices = np.vstack(lines)
    frame = frame_of(run.geodesy, table.crs, vertices, table.name)
    ends = np.cumsum([len(line) for line in lines])
    return np.split(frame.to_working(vertices, table.crs, table.name), ends[:-1]), frame


def _outlets(run: Run, frame: Frame) -> np.ndarray:
    table = run.table("OUTLETS", run.progress(0.15, 0.15), with_attributes=False)
    xy = points_of(run, table, run.progress(0.15, 0.15))[0] if table.has_geometry else np.empty((0, 2))
    if np.isnan(xy).all():
        raise InputError("OUTLETS holds no points. Draw one at the mouth of each river, or leave OUTLETS empty.")
    return frame.to_working(xy[np.isfinite(xy).all(axis=1)], table.crs, "OUTLETS")
