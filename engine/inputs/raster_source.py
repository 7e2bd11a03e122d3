"""A user's raster, whichever program it came from: reading a band whole, or at points."""

from __future__ import annotations

from ..runtime.errors import InputError
from ..runtime.libraries import np
from ..runtime.progress import Progress, blocks, tracked
from ..space.crs import Crs, Frame, Geodesy
from ..space.grid import Bounds
from ..space.surfaces import Plane

_CELLS_AT_ONCE = 1_000_000
_TILE = 512


class RasterSource:
    """A raster given in the parameter `name`. Rows run from north to south, and bands count from 1.

    Attributes:
        title: what the user calls it.
        band_names: for every band, its own description, or empty.
        data_bands: those that hold more than where the others have data.
    """

    name: str
    title: str
    crs: Crs
    bounds: Bounds
    rows: int
    columns: int
    band_names: list[str]
    data_bands: list[int]
    is_rotated = False

    def read(self, band: int, rows: slice, columns: slice) -> np.ndarray:
        """The values in a window, shape (rows, columns), with NaN for no-data."""
        raise NotImplementedError

    def classes(self, band: int) -> dict[int, str] | None:
        """For a paletted or categorical band, the label of each value that has one; otherwise None."""
        raise NotImplementedError

    def require_cells(self) -> None:
        """Refuse a raster that is no plain north-up grid."""
        if not self.columns:
            raise InputError(f"{self.name} has no cells of its own, as a web map has none. Choose a raster file.")
        if self.is_rotated:
            raise InputError(
                f"The grid of {self.name} is rotated. Make it north-up with 'Warp (reproject)', and set a no-data "
                "value there."
            )

    def whole_band(self, band: int, progress: Progress) -> np.ndarray:
        """Every cell, shape (rows, columns)."""
        values = np.empty((self.rows, self.columns))
        for rows in blocks(self.rows, _CELLS_AT_ONCE // self.columns, progress):
            values[rows] = self.read(band, rows, slice(0, self.columns))
        return values

    def own_coordinates(self, geodesy: Geodesy, xy: np.ndarray, crs: Crs, name: str) -> np.ndarray:
        """Points (m, 2) of the layer `name`, which is in `crs`, in the coordinates of this raster."""
        moved = np.array(Frame(geodesy, self.crs, self.crs, Plane()).to_working(xy, crs, name))
        if geodesy.is_known(self.crs) and geodesy.facts(self.crs).is_geographic and np.abs(moved[:, 0]).max() <= 360:
            # Longitudes may run from 0 to 360 in one layer, and from -180 to 180 in the other.
            moved[:, 0] -= 360 * np.round((moved[:, 0] - (self.bounds[0] + self.bounds[2]) / 2) / 360)
        return moved

    def sample(self, band: int, xy: np.ndarray, progress: Progress) -> np.ndarray:
        """The value of the cell that holds each point (m, 2) of `own_coordinates`; NaN outside, and on no-data.

        Only the tiles that hold a point are read, so the raster may be of any size.
        """
        left, bottom, right, top = self.bounds
        inside = np.flatnonzero((xy >= [left, bottom]).all(axis=1) & (xy <= [right, top]).all(axis=1))
        column = np.minimum(((xy[inside, 0] - left) / (right - left) * self.columns).astype(np.int64), self.columns - 1)
        row = np.minimum(((top - xy[inside, 1]) / (top - bottom) * self.rows).astype(np.int64), self.rows - 1)
        tile = row // _TILE * self.columns + column // _TILE
        order = np.argsort(tile, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(tile[order])) + 1) if len(order) else []
        values = np.full(len(xy), np.nan)
        for group in tracked(groups, len(groups), progress, every=1):
            rows = slice(int(row[group].min()), int(row[group].max()) + 1)
            columns = slice(int(column[group].min()), int(column[group].max()) + 1)
            window = self.read(band, rows, columns)
            values[inside[group]] = window[row[group] - rows.start, column[group] - columns.start]
        return values
