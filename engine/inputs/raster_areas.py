"""A raster's band over polygons: the mean of its numbers, or its commonest class."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

from ..runtime.libraries import np
from ..runtime.progress import Progress, blocks
from ..space.grid import Grid
from ..space.masks import cells_inside
from .raster_source import RasterSource

_POINTS_ACROSS = 64
_POINTS_AT_ONCE = 1_000_000

Parts = Sequence[Sequence["np.ndarray"]]
"""For each part of a polygon, its outline and holes, each (vertices, 2)."""


def over_polygon(
    source: RasterSource, band: int, parts: Parts, is_classes: bool, progress: Progress
) -> tuple[float, float]:
    """The value over a polygon in the raster's own coordinates, and the share of the polygon that has no data.

    Each cell counts by the area that the polygon covers of it. The value is NaN if no cell there has data.
    """
    area = area_with_data = total = 0.0
    class_areas: dict[float, float] = defaultdict(float)
    for values, covered in _covered_cells(source, band, parts, progress):
        has_data = np.isfinite(values)
        area += covered.sum()
        area_with_data += covered[has_data].sum()
        total += covered[has_data] @ values[has_data]
        if is_classes:
            codes, position = np.unique(values[has_data], return_inverse=True)
            for code, class_area in zip(codes, np.bincount(position, covered[has_data])):
                class_areas[code] += class_area
    if not area_with_data:
        return np.nan, 1.0
    value = max(sorted(class_areas), key=class_areas.__getitem__) if is_classes else total / area_with_data
    return value, 1 - area_with_data / area


def _covered_cells(
    source: RasterSource, band: int, parts: Parts, progress: Progress
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Strip by strip, the values of the cells under the polygon, and the share of each that it covers."""
    left, bottom, right, top = source.bounds
    cell = np.array([(right - left) / source.columns, (top - bottom) / source.rows])
    for part in parts:
        rings = [(ring - [left, top]) / cell for ring in part]  # x is now the column, and -y the row
        west, south = np.floor(rings[0].min(axis=0)).astype(int).tolist()
        east, north = np.ceil(rings[0].max(axis=0)).astype(int).tolist()
        width = east - west
        if not width or east <= 0 or west >= source.columns or south >= 0 or -north >= source.rows:
            yield np.array([np.nan]), np.array([np.ptp(rings[0], axis=0).prod()])
            continue
        # The shares are counted on a finer grid of points, the finer the fewer cells the polygon spans.
        span = max(float(np.sqrt(np.ptp(rings[0], axis=0).prod())), 0.25)
        fine = int(np.ceil(_POINTS_ACROSS / span))
        for strip in blocks(north - south, _POINTS_AT_ONCE // (width * fine**2), progress):
            height = strip.stop - strip.start
            points = Grid(west, north - strip.start, 1 / fine, height * fine, width * fine)
            covered = cells_inside([rings], points).reshape(height, fine, width, fine).mean(axis=(1, 3))
            values = _window(source, band, strip.start - north, west, covered.shape)
            yield values[covered > 0], covered[covered > 0]


def _window(source: RasterSource, band: int, row: int, column: int, shape: tuple[int, ...]) -> np.ndarray:
    """The cells from this row and column on, with NaN for those beyond the raster."""
    values = np.full(shape, np.nan)
    rows = slice(max(row, 0), min(row + shape[0], source.rows))
    columns = slice(max(column, 0), min(column + shape[1], source.columns))
    if rows.start < rows.stop and columns.start < columns.stop:
        inside = np.s_[rows.start - row : rows.stop - row, columns.start - column : columns.stop - column]
        values[inside] = source.read(band, rows, columns)
    return values
