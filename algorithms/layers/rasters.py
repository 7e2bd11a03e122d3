"""Rasters: GeoTIFFs written block by block, and masks."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from qgis.core import QgsCoordinateReferenceSystem, QgsGeometry

from ...engine.runtime.errors import InputError
from ...engine.runtime.libraries import Deferred, np
from ...engine.runtime.progress import Progress, tracked
from ...engine.space.crs import Frame
from ...engine.space.grid import WINDOW, Grid
from .geodesy import is_known
from .geometries import POLYGONS, line_parts
from .styles import Style
from .tables import Table

_gdal = Deferred("osgeo.gdal")
_ogr = Deferred("osgeo.ogr")

NO_DATA = -3.4028234663852886e38  # the least number in single precision
MOST_BANDS = 65_535
_OUTLINE_STEPS = 100


@dataclass(frozen=True, eq=False)
class Block:
    """Values for one window of the raster output `name`: shape (bands, rows, columns), NaN for no data."""

    name: str
    window: Grid
    values: np.ndarray
    first_band: int = 0


BlockSource = Callable[[Collection[str], Progress], Iterable[Block]]
"""Yields the blocks of the outputs named. Rasters that are computed together share one source."""


@dataclass(frozen=True, eq=False)
class RasterOutput:
    """A raster that is computed as it is written."""

    grid: Grid
    crs: QgsCoordinateReferenceSystem
    bands: Sequence[str]
    source: BlockSource
    style: Style

    @property
    def size(self) -> int:
        """The bytes that its file takes."""
        tile_rows, tile_columns = _tile_shape(self.grid)
        cells = -(-self.grid.rows // tile_rows) * tile_rows * -(-self.grid.columns // tile_columns) * tile_columns
        return 4 * cells * len(self.bands)


def evaluated(grid: Grid, evaluate: Callable[[np.ndarray], np.ndarray]) -> BlockSource:
    """The source of one raster, from a function of points (m, 2) that gives values (m, bands)."""

    def source(names: Collection[str], progress: Progress) -> Iterator[Block]:
        (name,), windows = names, list(grid.windows(WINDOW // 2))
        for window in tracked(windows, len(windows), progress, every=1):
            yield Block(name, window, window.filled(evaluate(window.points())))

    return source


class GeoTiff:
    """A raster file being written. Failures are raised as RuntimeError, whether or not GDAL's exceptions are on."""

    def __init__(self, path: Path, raster: RasterOutput) -> None:
        grid, (tile_rows, tile_columns) = raster.grid, _tile_shape(raster.grid)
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
        window, values = block.window, np.where(np.isfinite(block.values), block.values, NO_DATA).astype(np.float32)
        place = window.first_column, window.first_row, window.columns, window.rows
        # Raw bytes, since GDAL's numpy bridge is often built against another numpy.
        for number, band in enumerate(values, block.first_band + 1):
            _check(self._file.GetRasterBand(number).WriteRaster(*place, band.tobytes()))
            _check(self._file.GetRasterBand(number).FlushCache())

    def close(self) -> None:
        """Finish the file."""
        self._file = None


def read_rings(table: Table, frame: Frame) -> list[list[np.ndarray]]:
    """The rings of each polygon of a layer, in the frame's working coordinates."""
    polygons = []
    for geometry in (feature.geometry() for feature in table.features):
        if not geometry.isEmpty() and geometry.type() == POLYGONS:
            outline = QgsGeometry(geometry.constGet().boundary())
            # Long sides bend in another CRS.
            rings = line_parts(outline.densifyByDistance(outline.length() / _OUTLINE_STEPS or 1.0))
            polygons.append([frame.to_working(ring, table.crs, table.name) for ring in rings])
    if not polygons:
        raise InputError(f"{table.name} holds no polygons. Choose a polygon layer, or leave it empty.")
    return polygons


def cells_inside(polygons: list[list[np.ndarray]], grid: Grid) -> np.ndarray:
    """Whether the centre of each cell is inside a polygon."""
    image = _gdal.GetDriverByName("MEM").Create("", grid.columns, grid.rows, 1, _gdal.GDT_Byte)
    image.SetGeoTransform(_placement(grid))
    store = (_ogr.GetDriverByName("Memory") or _ogr.GetDriverByName("MEM")).CreateDataSource("")
    shapes = store.CreateLayer("mask")
    for rings in polygons:
        # GDAL fills by the even-odd rule, so holes and parts need not be told apart.
        text = ",".join("(" + ",".join(f"{x!r} {y!r}" for x, y in ring.tolist()) + ")" for ring in rings)
        feature = _ogr.Feature(shapes.GetLayerDefn())
        feature.SetGeometry(_ogr.CreateGeometryFromWkt(f"POLYGON({text})"))
        shapes.CreateFeature(feature)
    _gdal.RasterizeLayer(image, [1], shapes, burn_values=[1])
    return np.frombuffer(image.ReadRaster(), np.uint8).reshape(grid.rows, grid.columns) > 0


def _placement(grid: Grid) -> tuple[float, ...]:
    return grid.left, grid.cell, 0.0, grid.top, 0.0, -grid.cell


def _tile_shape(grid: Grid) -> tuple[int, int]:
    return min(-(-grid.rows // 16) * 16, WINDOW // 2), min(-(-grid.columns // 16) * 16, WINDOW // 2)


def _check(has_failed: object) -> None:
    if has_failed:
        raise RuntimeError(_gdal.GetLastErrorMsg())
