"""GeoTIFFs, written block by block."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsCoordinateReferenceSystem

from ...engine.outputs.rasters import NO_DATA, Block, RasterOutput
from ...engine.runtime.libraries import Deferred, np
from ...engine.space.grid import WINDOW, Grid
from .geodesy import is_known

_gdal = Deferred("osgeo.gdal")

MOST_BANDS = 65_535


def file_size(raster: RasterOutput) -> int:
    """The bytes that its GeoTIFF takes."""
    grid = raster.grid
    tile_rows, tile_columns = _tile_shape(grid)
    cells = -(-grid.rows // tile_rows) * tile_rows * -(-grid.columns // tile_columns) * tile_columns
    return 4 * cells * len(raster.bands)


class GeoTiff:
    """A raster file being written. Failures are raised as RuntimeError, whether or not GDAL's exceptions are on."""

    def __init__(self, path: Path, raster: RasterOutput) -> None:
        grid = raster.grid
        (tile_rows, tile_columns) = _tile_shape(raster.grid)
        options = ["TILED=YES", f"BLOCKXSIZE={tile_columns}", f"BLOCKYSIZE={tile_rows}", "INTERLEAVE=BAND"]
        driver = _gdal.GetDriverByName("GTiff")
        self._file = driver.Create(str(path), grid.columns, grid.rows, len(raster.bands), _gdal.GDT_Float32, options)
        _check(self._file is None)
        self._file.SetGeoTransform(_placement(grid))
        if is_known(raster.crs):
            self._file.SetProjection(raster.crs.toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED_GDAL))
        for number, name in enumerate(raster.bands, 1):
            self._file.GetRasterBand(number).SetDescription(name)
            self._file.GetRasterBand(number).SetNoDataValue(NO_DATA)

    def write(self, block: Block) -> None:
        """Store one block."""
        window = block.window
        values = np.where(np.isfinite(block.values), block.values, NO_DATA).astype(np.float32)
        place = window.first_column, window.first_row, window.columns, window.rows
        # Raw bytes, since GDAL's numpy bridge is often built against another numpy.
        for number, band in enumerate(values, block.first_band + 1):
            _check(self._file.GetRasterBand(number).WriteRaster(*place, band.tobytes()))
            _check(self._file.GetRasterBand(number).FlushCache())

    def close(self) -> None:
        """Finish the file."""
        self._file = None


def _placement(grid: Grid) -> tuple[float, ...]:
    return grid.left, grid.cell, 0.0, grid.top, 0.0, -grid.cell


def _tile_shape(grid: Grid) -> tuple[int, int]:
    return min(-(-grid.rows // 16) * 16, WINDOW // 2), min(-(-grid.columns // 16) * 16, WINDOW // 2)


def _check(has_failed: object) -> None:
    if has_failed:
        raise RuntimeError(_gdal.GetLastErrorMsg())
