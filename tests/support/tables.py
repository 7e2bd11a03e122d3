"""GeoDataFrames for the Python API."""

import geopandas as gpd
import numpy as np
from shapely.geometry import LineString

from support import rivers

UTM = "EPSG:32618"


def point_table(xy, crs=UTM, **columns):
    return gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(*np.asarray(xy, float).T), crs=crs)


def line_table(lines, crs=UTM):
    return gpd.GeoDataFrame(geometry=[LineString(np.asarray(line).tolist()) for line in lines], crs=crs)


def river_tables():
    """30 sites with two responses, on a river whose lines are drawn either way; the lines; and the outlet."""
    random, mouth = np.random.default_rng(0), np.array([5e5, 5e6])
    lines = rivers.branching_river(random, 15)
    xy = rivers.points_on(random, lines, 30)
    values = {"a": np.sin(xy[:, 0] / 90), "b": np.cos(xy[:, 1] / 70)}
    sites = point_table(xy + mouth, **{name: v + random.normal(0, 0.2, 30) for name, v in values.items()})
    return sites, line_table([line + mouth for line in rivers.some_reversed(random, lines)]), point_table([mouth])


def numbered(table, prefix="MEM"):
    return table.filter(regex=f"^{prefix}[0-9]+$").to_numpy(float)
