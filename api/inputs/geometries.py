"""Shapely geometries to arrays of x and y."""

from __future__ import annotations

from typing import Any

import geopandas as gpd
import numpy as np
from shapely.validation import make_valid

from ...engine.runtime.errors import InputError

POLYGONS = ("Polygon", "MultiPolygon")


def shapes_of(table: object) -> gpd.GeoSeries | None:
    """The active geometry of a GeoDataFrame or GeoSeries; None for a plain table."""
    return getattr(table, "geometry", None) if isinstance(table, (gpd.GeoDataFrame, gpd.GeoSeries)) else None


def require_shapes(table: object, name: str) -> gpd.GeoSeries:
    """As `shapes_of`, for an argument that is nothing without them."""
    shapes = shapes_of(table)
    if shapes is None:
        raise InputError(f"{name} is a {type(table).__name__} without geometry. Give a GeoDataFrame.")
    return shapes


def points_of(shapes: gpd.GeoSeries, name: str) -> np.ndarray:
    """One point for each shape; NaN for an empty one."""
    xy = np.full((len(shapes), 2), np.nan)
    for row, (label, shape) in enumerate(zip(shapes.index, shapes)):
        if shape is not None and not shape.is_empty:
            xy[row] = _as_point(shape, name, label).coords[0][:2]
    return xy


def line_parts(shape: Any) -> list[np.ndarray]:
    """The vertices, in plan, of each part of a line; nothing for any other shape."""
    if shape is None or shape.geom_type not in ("LineString", "LinearRing", "MultiLineString"):
        return []
    return [np.array(part.coords)[:, :2] for part in getattr(shape, "geoms", [shape]) if not part.is_empty]


def valid_polygon(shape: Any) -> Any:
    """A polygon that GEOS can work with."""
    return shape if shape.is_valid else make_valid(shape)


def _as_point(shape: Any, name: str, label: object) -> Any:
    if shape.geom_type in POLYGONS:
        polygon = valid_polygon(shape)
        return polygon.centroid if polygon.contains(polygon.centroid) else polygon.representative_point()
    if shape.geom_type == "MultiPoint" and len(shape.geoms) == 1:
        return shape.geoms[0]
    if shape.geom_type != "Point":
        raise InputError(
            f"{name} must hold single points or polygons, but {label!r} is a {shape.geom_type}, so its place is "
            "unclear. Use explode() or the centroids first."
        )
    return shape
