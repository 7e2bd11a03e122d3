"""The rows of a layer or table of sites: which are in use, and how distances between them are measured."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

from ..runtime.errors import InputError
from ..runtime.libraries import np
from ..runtime.notes import counted, listed
from ..space.crs import Crs, Frame, Geodesy, flattened, frame_of
from ..space.sites import Sites

Rows = TypeVar("Rows", bound="SiteRows")


@dataclass(frozen=True, eq=False)
class SiteRows:
    """What a QGIS layer and a GeoDataFrame have in common. A subclass adds the table itself.

    Attributes:
        name: of the parameter or argument, for messages.
        all_ids, all_xy: for every row; `all_xy` is in `crs`, and None for a table without coordinates.
        rows: the positions of the rows in use. What the engine takes and returns follows these.
    """

    geodesy: Geodesy
    name: str
    all_ids: np.ndarray
    all_xy: np.ndarray | None
    crs: Crs
    rows: np.ndarray

    def lack_of_coordinates(self) -> str:
        """The cause and the mend, for a method that needs coordinates where there are none."""
        raise NotImplementedError

    @property
    def ids(self) -> np.ndarray:
        """The ids of the sites in use."""
        return self.all_ids[self.rows]

    @property
    def xy(self) -> np.ndarray:
        """The points of the sites in use, in the layer's CRS."""
        if self.all_xy is None:
            raise InputError(self.lack_of_coordinates())
        return self.all_xy[self.rows]

    @cached_property
    def frame(self) -> Frame:
        """How distances between the sites are measured."""
        return frame_of(self.geodesy, self.crs, self.xy, self.name)

    @cached_property
    def sites(self) -> Sites:
        """The sites in use, for the engine."""
        return self.sites_in(self.frame)

    @cached_property
    def planar_frame(self) -> Frame:
        """The frame of rasters and kriging, which need a plane."""
        return flattened(self.frame, self.sites)

    @cached_property
    def planar_sites(self) -> Sites:
        """The sites in use, on that plane."""
        return self.sites_in(self.planar_frame)

    @property
    def sites_if_any(self) -> Sites | None:
        """As `sites`, or None for a table without coordinates."""
        return None if self.all_xy is None else self.sites

    def sites_in(self, frame: Frame) -> Sites:
        """The sites in use, measured as another layer is."""
        sites = Sites(frame.to_working(self.xy, self.crs, self.name), self.ids, frame.surface)
        if len(strays := self.ids[sites.strays()]):
            self.geodesy.log.warn(
                f"Very far from all the rest of {self.name}: {counted(len(strays), 'site')} ({listed(strays)}). "
                "Check for a slip in the coordinates, or a 0 that stands for no value."
            )
        return sites

    def only(self: Rows, is_kept: np.ndarray) -> Rows:
        """With fewer of the sites in use."""
        return self if is_kept.all() else replace(self, rows=self.rows[is_kept])

    def without(self: Rows, is_dropped: np.ndarray, reason: str) -> Rows:
        """Leave out some of the sites in use, and say why."""
        if is_dropped.all():
            raise InputError(f"All the sites have {reason}, so none is left to analyse. Check {self.name}.")
        if is_dropped.any():
            ids = self.ids[is_dropped]
            self.geodesy.log.warn(f"Left out for having {reason}: {counted(len(ids), 'site')} ({listed(ids)}).")
        return self.only(~is_dropped)

    def refuse_clashes(self, clashes: list[str]) -> None:
        """Stop if there are fields with the names of new columns."""
        if clashes:
            raise InputError(
                f"{self.name} already has fields named like the new columns ({listed(clashes, 4)}). "
                "Set PREFIX to something else."
            )
