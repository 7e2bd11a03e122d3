"""The engine's result layers as DataFrames and GeoDataFrames."""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import pandas as pd
from shapely import wkb
from shapely.geometry import LineString

from ..engine.inputs.site_layer import SiteLayer
from ..engine.outputs.layers import ExtendedSites, LayerOutput, NewLayer
from .tables import FrameTable


def frame_of_output(output: LayerOutput) -> pd.DataFrame:
    """A table of its own, or a copy of the sites with their new columns."""
    return _new(output) if isinstance(output, NewLayer) else _extended(output)


def own_frame(sites: SiteLayer) -> pd.DataFrame:
    """A copy of every row of the sites."""
    table = sites.table
    if isinstance(table, FrameTable):
        return table.frame.copy()
    return table.as_frame()


def _new(output: NewLayer) -> pd.DataFrame:
    table = output.table.copy()
    for name in output.id_columns:
        ids = table[name].infer_objects()
        table[name] = ids.convert_dtypes() if ids.isna().any() else ids
    if not output.geometry:
        return table
    if output.geometry == "point":
        shapes = gpd.points_from_xy(*np.reshape(output.shapes, (-1, 2)).T)
    elif output.geometry == "polygon":
        shapes = [wkb.loads(shape) for shape in output.shapes]
    else:
        # A link from the origin comes from no place, so here it has no length.
        from_origin = table["origin"] == 1 if "origin" in table else [False] * len(table)
        lines = (np.asarray(line).tolist() for line in output.shapes)
        shapes = [LineString(line[-1:] * 2 if is_entry else line) for line, is_entry in zip(lines, from_origin)]
    return gpd.GeoDataFrame(table, geometry=gpd.GeoSeries(shapes, index=table.index), crs=output.crs)


def _extended(output: ExtendedSites) -> pd.DataFrame:
    sites = output.sites
    own = own_frame(sites)
    if (points := output.new_points()) is not None:
        shapes = gpd.GeoSeries(gpd.points_from_xy(*points.T), index=own.index, crs=sites.crs)
        name = own.geometry.name if sites.table.has_geometry else "geometry"
        own = gpd.GeoDataFrame(own.assign(**{name: shapes.where(~np.isnan(points).any(axis=1))}), geometry=name)
    parts = []
    for columns in output.tables:
        added = columns.set_axis(sites.rows, axis=0).reindex(range(len(own)))
        parts.append(pd.concat([own, added.set_axis(own.index, axis=0)], axis=1))
    return parts[0] if len(parts) == 1 else pd.concat(parts)
