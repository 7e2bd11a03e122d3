"""The table of sites: its points, the rows in use, and the output that extends it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
from pyproj import CRS

from ...engine.inputs.site_rows import SiteRows
from ...engine.runtime.errors import InputError
from ...engine.runtime.notes import listed
from ..messages import Log
from .geodesy import PyprojGeodesy, known
from .geometries import POLYGONS, points_of, shapes_of, valid_polygon


@dataclass(frozen=True, eq=False)
class SiteTable(SiteRows):
    """The sites as they were given. Their ids are the table's index."""

    log: Log
    table: pd.DataFrame

    @classmethod
    def of(cls, log: Log, name: str, table: pd.DataFrame, xy: np.ndarray | None, crs: CRS | None) -> SiteTable:
        """With every row in use."""
        ids = table.index.to_flat_index().to_numpy(object)
        return cls(PyprojGeodesy(log), name, ids, xy, crs, np.arange(len(table)), log, table)

    def lack_of_coordinates(self) -> str:
        return (
            f"{self.name} has no geometry, which this method needs. Make a GeoDataFrame of it, with "
            "geopandas.points_from_xy and its CRS."
        )

    @property
    def has_polygons(self) -> bool:
        """Whether the sites in use are areas."""
        return self.all_xy is not None and self.table.geometry.iloc[self.rows].geom_type.isin(POLYGONS).all()

    def polygons(self) -> list[bytes] | None:
        """The shapes of the sites in use as WKB, or None if they are points."""
        if not self.has_polygons:
            return None
        return [valid_polygon(shape).wkb for shape in self.table.geometry.iloc[self.rows]]

    def reserve(self, names: Iterable[str]) -> None:
        """Stop if the table has columns of these names. Case is ignored, as it is in most files."""
        new = {name.lower() for name in names}
        self.refuse_clashes([name for name in self.table.columns if str(name).lower() in new])

    def extended(self, columns: pd.DataFrame) -> gpd.GeoDataFrame:
        """A copy of every row, with new columns that have a row for each site in use, and NaN for the others."""
        self.reserve(columns)
        added = columns.set_axis(self.rows, axis=0).reindex(range(len(self.table)))
        return pd.concat([self.table.copy(), added.set_axis(self.table.index, axis=0)], axis=1)


def read_sites(log: Log, table: pd.DataFrame, name: str = "SITES") -> SiteTable:
    """The sites of a table, without those that have no place."""
    if isinstance(table, gpd.GeoSeries):
        table = gpd.GeoDataFrame(geometry=table)
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"{name} is a {type(table).__name__}. Give a GeoDataFrame, as geopandas.read_file returns.")
    if not len(table):
        raise InputError(f"{name} has no rows. Check how it was read and filtered.")
    for labels, kind, mend in (
        (table.index, "index", "Give each row its own id, or call reset_index(drop=True)."),
        (table.columns.map(str), "columns", "Give each its own name."),
    ):
        if labels.has_duplicates:
            raise InputError(f"In the {kind} of {name}, {listed(labels[labels.duplicated()].unique())} repeat. {mend}")
    shapes = shapes_of(table)
    if shapes is None:
        return SiteTable.of(log, name, table, None, None)
    xy = points_of(shapes, name)
    if shapes.geom_type.isin(POLYGONS).any():
        log.note("Each polygon stands as its centroid, or as another point inside it where the centroid is outside.")
    layer = SiteTable.of(log, name, table, xy, known(shapes.crs))
    return layer.without(~np.isfinite(xy).all(axis=1), "no geometry or coordinates")
