"""The table of sites: its points, the rows in use, and the output that extends it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd
from pyproj import CRS

from ...engine.errors import InputError
from ...engine.notes import counted, listed
from ...engine.sites import Sites
from ..messages import Log
from .frames import Frame, flattened, frame_of, known
from .geometries import POLYGONS, points_of, shapes_of, valid_polygon


@dataclass(frozen=True, eq=False)
class SiteTable:
    """The sites as they were given. Their ids are the table's index.

    Attributes:
        name: the argument's, for messages.
        all_xy: for every row, in `crs`; None for a table without geometry.
        rows: the positions of the rows in use. What the engine takes and returns follows these.
    """

    log: Log
    name: str
    table: pd.DataFrame
    all_xy: np.ndarray | None
    crs: CRS | None
    rows: np.ndarray

    @property
    def all_ids(self) -> np.ndarray:
        """The id of every row."""
        return self.table.index.to_flat_index().to_numpy(object)

    @property
    def ids(self) -> np.ndarray:
        """The ids of the sites in use."""
        return self.all_ids[self.rows]

    @property
    def xy(self) -> np.ndarray:
        """The points of the sites in use, in the table's CRS."""
        if self.all_xy is None:
            raise InputError(
                f"{self.name} has no geometry, which this method needs. Make a GeoDataFrame of it, with "
                "geopandas.points_from_xy and its CRS."
            )
        return self.all_xy[self.rows]

    @cached_property
    def frame(self) -> Frame:
        """How distances between the sites are measured."""
        return frame_of(self.log, self.crs, self.xy, self.name)

    @cached_property
    def sites(self) -> Sites:
        """The sites in use, for the engine."""
        return self.sites_in(self.frame)

    @cached_property
    def planar_frame(self) -> Frame:
        """The frame of grids and kriging, which need a plane."""
        return flattened(self.frame, self.sites)

    @cached_property
    def planar_sites(self) -> Sites:
        """The sites in use, on that plane."""
        return self.sites_in(self.planar_frame)

    @property
    def sites_if_any(self) -> Sites | None:
        """As `sites`, or None for a table without geometry."""
        return None if self.all_xy is None else self.sites

    @property
    def has_polygons(self) -> bool:
        """Whether the sites in use are areas."""
        return self.all_xy is not None and self.table.geometry.iloc[self.rows].geom_type.isin(POLYGONS).all()

    def sites_in(self, frame: Frame) -> Sites:
        """The sites in use, measured as another table is."""
        sites = Sites(frame.to_working(self.xy, self.crs, self.name), self.ids, frame.surface)
        if len(strays := self.ids[sites.strays()]):
            self.log.warn(
                f"Very far from all the rest of {self.name}: {counted(len(strays), 'site')} ({listed(strays)}). "
                "Check for a slip in the coordinates, or a 0 that stands for no value."
            )
        return sites

    def polygons(self) -> list[bytes] | None:
        """The shapes of the sites in use as WKB, or None if they are points."""
        if not self.has_polygons:
            return None
        return [valid_polygon(shape).wkb for shape in self.table.geometry.iloc[self.rows]]

    def only(self, is_kept: np.ndarray) -> SiteTable:
        """With fewer of the sites in use."""
        return self if is_kept.all() else replace(self, rows=self.rows[is_kept])

    def without(self, is_dropped: np.ndarray, reason: str) -> SiteTable:
        """Leave out some of the sites in use, and say why."""
        if is_dropped.all():
            raise InputError(f"All the sites have {reason}, so none is left to analyse. Check {self.name}.")
        if is_dropped.any():
            dropped = self.ids[is_dropped]
            self.log.warn(f"Left out for having {reason}: {counted(len(dropped), 'site')} ({listed(dropped)}).")
        return self.only(~is_dropped)

    def reserve(self, names: Iterable[str]) -> None:
        """Stop if the table has columns of these names. Case is ignored, as it is in most files."""
        new = {name.lower() for name in names}
        if clashes := [name for name in self.table.columns if str(name).lower() in new]:
            raise InputError(
                f"{self.name} already has fields named like the new columns ({listed(clashes, 4)}). "
                "Set PREFIX to something else."
            )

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
    shapes, rows = shapes_of(table), np.arange(len(table))
    if shapes is None:
        return SiteTable(log, name, table, None, None, rows)
    xy = points_of(shapes, name)
    if shapes.geom_type.isin(POLYGONS).any():
        log.note("Each polygon stands as its centroid, or as another point inside it where the centroid is outside.")
    layer = SiteTable(log, name, table, xy, known(shapes.crs), rows)
    return layer.without(~np.isfinite(xy).all(axis=1), "no geometry or coordinates")
