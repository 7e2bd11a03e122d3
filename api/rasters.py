"""A result raster in memory: as arrays, as an xarray Dataset, and as a GeoTIFF."""

from __future__ import annotations

import importlib
import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from pyproj import CRS

from ..engine.outputs.rasters import NO_DATA, RasterOutput
from ..engine.runtime.errors import InputError, MissingLibraryError
from ..engine.runtime.memory import require_memory
from ..engine.runtime.notes import listed
from ..engine.runtime.progress import Progress
from ..engine.space.grid import Bounds, Grid
from .files import replacing


@dataclass(frozen=True, eq=False, repr=False)
class Raster:
    """Named bands on a north-up grid. `raster["Cd_est"]` is one band, shape (rows, columns), with NaN for no data."""

    _grid: Grid
    crs: CRS | None
    bands: tuple[str, ...]
    _cells: np.ndarray
    """The values of the cells that were computed, row by row, shape (cells, bands)."""

    def __repr__(self) -> str:
        grid = self._grid
        return f"Raster of {grid.rows:,} rows and {grid.columns:,} columns ({listed(self.bands, 10)})"

    def __getitem__(self, band: str) -> np.ndarray:
        if band not in self.bands:
            raise KeyError(f"There is no band '{band}'. The bands are {listed(self.bands, 12)}.")
        return self._grid.filled(self._cells[:, [self.bands.index(band)]])[0]

    @property
    def bounds(self) -> Bounds:
        """The outer edges: xmin, ymin, xmax, ymax."""
        return self._grid.bounds

    @property
    def cell_size(self) -> float:
        """The side of a cell, in the unit of the CRS."""
        return self._grid.cell

    def to_xarray(self) -> Any:
        """An xarray Dataset with a variable for each band. Its CRS is in `spatial_ref`, as rioxarray expects."""
        xarray = optional_library("xarray")
        left, _, _, top = self.bounds
        placement = {"GeoTransform": f"{left!r} {self.cell_size!r} 0.0 {top!r} 0.0 {-self.cell_size!r}"}
        if self.crs is not None:
            placement |= {"crs_wkt": self.crs.to_wkt(), "spatial_ref": self.crs.to_wkt()}
        return xarray.Dataset(
            {band: (("y", "x"), self[band], {"grid_mapping": "spatial_ref"}) for band in self.bands},
            coords={"y": self._grid.y, "x": self._grid.x, "spatial_ref": ((), 0, placement)},
        )

    def to_geotiff(self, path: str | os.PathLike[str]) -> None:
        """Save it as QGIS would, with named bands. A file that is there is replaced once the new one is whole."""
        if Path(path).suffix.lower() not in (".tif", ".tiff"):
            raise InputError(f"{path} would be a GeoTIFF. Give it a file name that ends in .tif.")
        rasterio = optional_library("rasterio")
        left, _, _, top = self.bounds
        layout = {
            "driver": "GTiff",
            "height": self._grid.rows,
            "width": self._grid.columns,
            "count": len(self.bands),
            "dtype": "float32",
            "nodata": NO_DATA,
            "interleave": "band",
            "crs": None if self.crs is None else self.crs.to_wkt(),
            "transform": rasterio.Affine(self.cell_size, 0, left, 0, -self.cell_size, top),
        }
        with replacing(path) as draft, rasterio.open(draft, "w", **layout) as file:
            for number, band in enumerate(self.bands, 1):
                values = self[band]
                file.write(np.where(np.isfinite(values), values, NO_DATA).astype(np.float32), number)
                file.set_band_description(number, band)


class RasterSet:
    """Rasters that one source computes together, when the first of them is needed."""

    def __init__(self, outputs: Mapping[str, RasterOutput], progress: Progress) -> None:
        self._outputs = outputs
        self._progress = progress

    def get(self, name: str) -> Raster:
        """One of them."""
        return self._rasters[name]

    @cached_property
    def _rasters(self) -> dict[str, Raster]:
        first = next(iter(self._outputs.values()))
        grid = first.grid
        size = 8 * grid.wanted_count * sum(len(output.bands) for output in self._outputs.values())
        require_memory(size + 8 * grid.rows * grid.columns, "These rasters", "Give a larger CELL_SIZE.")
        cells = {name: np.full((grid.wanted_count, len(one.bands)), np.nan) for name, one in self._outputs.items()}
        number = np.cumsum(grid.is_wanted).reshape(grid.rows, grid.columns) - 1
        for block in first.source(list(self._outputs), self._progress):
            is_wanted = block.window.is_wanted
            bands = slice(block.first_band, block.first_band + len(block.values))
            cells[block.name][number[grid.within(block.window)][is_wanted], bands] = block.values[:, is_wanted].T
        return {name: Raster(grid, one.crs, tuple(one.bands), cells[name]) for name, one in self._outputs.items()}


def optional_library(name: str) -> Any:
    """xarray or rasterio."""
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise MissingLibraryError(
            f"This needs the Python library {name} ({error}). Install it with 'pip install {name}'; the extra "
            "[rasters] of this library brings it too."
        ) from error
