"""What Python users have as rasters, as the engine's source: a file, an xarray object, or an earlier result."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from pyproj import CRS

from ..engine.inputs.raster_source import RasterSource
from ..engine.runtime.errors import InputError
from ..engine.space.grid import Bounds
from .geodesy import known
from .rasters import Raster, optional_library

_AXES = (("y", "x"), ("lat", "lon"), ("latitude", "longitude"))


def raster_source(name: str, given: Any) -> RasterSource:
    """The raster for the argument `name`."""
    if isinstance(given, (str, os.PathLike)):
        return _RasterFile(name, Path(given))
    if isinstance(given, Raster):
        return _Arrays(name, "raster", given.crs, given.bounds, given.bands, [given[band] for band in given.bands])
    if type(given).__module__.startswith("xarray."):
        return _from_xarray(name, given)
    raise InputError(f"{name} is a {type(given).__name__}. Give a raster file, or an xarray object with x and y.")


class _Arrays(RasterSource):
    def __init__(
        self, name: str, title: str, crs: CRS | None, bounds: Bounds, names: Sequence[str], bands: Sequence[Any]
    ) -> None:
        self._bands = bands
        self.name = name
        self.title = title
        self.crs = crs
        self.bounds = bounds
        self.rows, self.columns = bands[0].shape
        self.band_names = list(names)
        self.data_bands = list(range(1, len(bands) + 1))

    def read(self, band: int, rows: slice, columns: slice) -> np.ndarray:
        stored = self._bands[band - 1]
        values = np.array(stored[rows, columns], float)
        attributes = getattr(stored, "attrs", {})
        values[values == attributes.get("_FillValue", attributes.get("nodata", np.nan))] = np.nan
        return values * attributes.get("scale_factor", 1) + attributes.get("add_offset", 0)

    def classes(self, band: int) -> dict[int, str] | None:
        attributes = getattr(self._bands[band - 1], "attrs", {})
        if "flag_values" not in attributes:  # how the CF conventions mark classes
            return None
        return dict(zip(map(int, attributes["flag_values"]), attributes.get("flag_meanings", "").split()))


def _from_xarray(name: str, given: Any) -> RasterSource:
    axes = next((pair for pair in _AXES if all(axis in given.coords and axis in given.dims for axis in pair)), None)
    if axes is None:
        raise InputError(f"{name} has no coordinates x and y. Give it those of its cells' centres, under these names.")
    y, x = axes
    given = given.sortby(x).sortby(y, ascending=False)
    left, right = _edges(name, given[x].values)
    bottom, top = _edges(name, given[y].values[::-1])
    variables = given.data_vars.values() if hasattr(given, "data_vars") else [given]
    names = []
    bands = []
    for variable in (one for one in variables if {x, y} <= set(one.dims)):
        stack = variable.transpose(..., y, x)
        for position in np.ndindex(stack.shape[:-2]):
            names.append(str(variable.name or "") if stack.size == stack[position].size else "")
            bands.append(stack[position])
    if not bands:
        raise InputError(f"{name} has no variable along {x} and {y}. Give one that has values on its grid.")
    stated = given["spatial_ref"].attrs.get("crs_wkt") if "spatial_ref" in given.coords else given.attrs.get("crs")
    crs = known(CRS.from_user_input(stated)) if stated else None if x == "x" else CRS("EPSG:4326")
    return _Arrays(name, str(getattr(given, "name", None) or "raster"), crs, (left, bottom, right, top), names, bands)


def _edges(name: str, centres: np.ndarray) -> tuple[float, float]:
    steps = np.diff(centres.astype(float))
    if not len(steps) or np.ptp(steps) > 0.01 * steps.mean():
        raise InputError(f"The cells of {name} are not evenly spaced, or there is only one. Resample it to a grid.")
    return float(centres[0] - steps.mean() / 2), float(centres[-1] + steps.mean() / 2)


class _RasterFile(RasterSource):
    def __init__(self, name: str, path: Path) -> None:
        self._rasterio = optional_library("rasterio")
        self._path = path
        self.name = name
        self.title = path.stem
        try:
            with self._rasterio.open(path) as file:
                meanings = [meaning.name for meaning in file.colorinterp]
                self.crs = known(CRS(file.crs.to_wkt())) if file.crs else None
                left, bottom, right, top = file.bounds
                self.bounds = (left, min(bottom, top), right, max(bottom, top))
                self.rows, self.columns = file.shape
                self.band_names = [text or "" for text in file.descriptions]
                placement = file.transform
        except OSError as error:
            raise InputError(f"The raster given as {name} could not be opened ({error}).") from None
        self._paletted = [band for band, meaning in enumerate(meanings, 1) if meaning == "palette"]
        self.data_bands = [band for band, meaning in enumerate(meanings, 1) if meaning != "alpha"]
        self.is_rotated = bool(placement.b or placement.d or placement.a < 0 or placement.is_identity)
        self._is_south_up = placement.e > 0
        self._categories = _categories(path)

    def read(self, band: int, rows: slice, columns: slice) -> np.ndarray:
        if self._is_south_up:
            rows = slice(self.rows - rows.stop, self.rows - rows.start)
        with self._rasterio.open(self._path) as file:
            stored = file.read(band, window=((rows.start, rows.stop), (columns.start, columns.stop)), masked=True)
            stored = stored[::-1] if self._is_south_up else stored
            return stored.astype(float).filled(np.nan) * file.scales[band - 1] + file.offsets[band - 1]

    def classes(self, band: int) -> dict[int, str] | None:
        return self._categories.get(band) or ({} if band in self._paletted else None)


def _categories(path: Path) -> dict[int, dict[int, str]]:
    """For each band, the names of its classes. GDAL keeps them in a file beside the raster, which rasterio ignores."""
    try:
        bands = ElementTree.parse(f"{path}.aux.xml").iterfind("PAMRasterBand")  # noqa: S314  # it fetches nothing
    except (OSError, ElementTree.ParseError):
        return {}
    return {
        int(band.get("band", 1)): {
            code: name.text for code, name in enumerate(band.iterfind("CategoryNames/Category")) if name.text
        }
        for band in bands
    }
