"""River lines and outlets, and the sites on them."""

from __future__ import annotations

import geopandas as gpd
import numpy as np

from ...engine.networks.rivers.river import build_river
from ...engine.networks.rivers.snapping import RiverSites, snap_sites
from ...engine.runtime.errors import InputError
from ...engine.runtime.notes import counted
from ...engine.space.crs import Frame, frame_of
from .geodesy import PyprojGeodesy, known
from .geometries import line_parts, points_of, require_shapes
from .settings import require_numbers
from .sites import SiteTable


def read_river(
    layer: SiteTable,
    rivers: gpd.GeoDataFrame,
    outlets: gpd.GeoDataFrame | None,
    tolerance: float | None,
    max_snap: float | None,
) -> tuple[SiteTable, RiverSites, Frame]:
    """The sites that are on the river, their places on it, and the river's frame, in which they are measured."""
    require_numbers(tolerance=tolerance, max_snap=max_snap)
    log, shapes = layer.log, require_shapes(rivers, "RIVERS")
    parts = [line_parts(shape) for shape in shapes]
    lines = [line for feature in parts for line in feature]
    if not lines:
        raise InputError("RIVERS holds no lines. Give the river's lines.")
    if empty := sum(not feature for feature in parts):
        log.warn(f"{counted(empty, 'feature')} of RIVERS had no line, and were left out.")
    vertices, ends = np.vstack(lines), np.cumsum([len(line) for line in lines])
    frame = frame_of(PyprojGeodesy(log), known(shapes.crs), vertices, "RIVERS")
    if frame.working_crs != frame.crs:
        log.note("Places on the river are given in messages as longitude and latitude.")
    lines = np.split(frame.to_working(vertices, frame.crs, "RIVERS"), ends[:-1])
    sites, mouths = layer.sites_in(frame), None if outlets is None else _outlets(outlets, frame)
    river = build_river(lines, frame.surface, mouths, tolerance, max_snap)
    log.tell(river.notes)
    placed = snap_sites(river, sites, max_snap)
    log.tell(placed.notes)
    return layer.only(placed.is_kept), placed, frame


def _outlets(outlets: gpd.GeoDataFrame, frame: Frame) -> np.ndarray:
    shapes = require_shapes(outlets, "OUTLETS")
    xy = points_of(shapes, "OUTLETS")
    if np.isnan(xy).all():
        raise InputError("OUTLETS holds no points. Give one at the mouth of each river, or leave OUTLETS out.")
    return frame.to_working(xy[np.isfinite(xy).all(axis=1)], known(shapes.crs), "OUTLETS")
