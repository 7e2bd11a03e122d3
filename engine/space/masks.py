"""Which cells of a grid lie inside polygons."""

from __future__ import annotations

from collections.abc import Sequence

from ..runtime.libraries import np
from ..runtime.progress import Progress, silent, tracked
from .grid import Grid


def cells_inside(polygons: Sequence[Sequence[np.ndarray]], grid: Grid, progress: Progress = silent) -> np.ndarray:
    """Whether the centre of each cell is inside any of the polygons, shape (rows, columns).

    A polygon is its closed rings, each (vertices, 2). Along each row of centres, the cells between the first and
    second crossing of a ring are inside, then those between the third and fourth, and so on. As in GDAL, a centre
    exactly on a border is inside unless that border faces west.

    >>> square = np.array([[0.0, 0], [2, 0], [2, 1], [0, 1], [0, 0]])
    >>> cells_inside([[square]], Grid.covering((0, 0, 3, 2), 1)).astype(int).tolist()
    [[0, 0, 0], [1, 1, 0]]
    """
    is_inside = np.zeros((grid.rows, grid.columns), bool)
    left, _, _, top = grid.bounds
    for rings in tracked(polygons, len(polygons), progress, every=16):
        # In cells from the first centre, so that the centres are at whole numbers.
        in_cells = [(ring - [left, top]) / [grid.cell, -grid.cell] - 0.5 for ring in rings]
        start = np.vstack([ring[:-1] for ring in in_cells])
        end = np.vstack([ring[1:] for ring in in_cells])
        for rows, west, east in (_between_crossings(start, end, grid.rows), _along_borders(start, end, grid.rows)):
            first, stop = (np.clip(np.floor(x) + 1, 0, grid.columns).astype(int).tolist() for x in (west, east))
            for row, first_column, stop_column in zip(rows.tolist(), first, stop):
                is_inside[row, first_column:stop_column] = True
    return is_inside


def _between_crossings(start: np.ndarray, end: np.ndarray, row_count: int) -> tuple[np.ndarray, ...]:
    """The row, western end and eastern end of each stretch inside the edges from `start` to `end`."""
    first, stop = np.clip(np.ceil(np.sort([start[:, 1], end[:, 1]], axis=0)), 0, row_count).astype(np.int64)
    counts = stop - first
    edge = np.repeat(np.arange(len(start)), counts)
    row = first[edge] + np.arange(len(edge)) - (np.cumsum(counts) - counts)[edge]
    step = (end - start)[edge]
    x = start[edge, 0] + (row - start[edge, 1]) * step[:, 0] / step[:, 1]
    order = np.lexsort((x, row))
    return row[order][::2], x[order][::2], x[order][1::2]


def _along_borders(start: np.ndarray, end: np.ndarray, row_count: int) -> tuple[np.ndarray, ...]:
    """As `_between_crossings`, for the edges that run exactly along a row of centres."""
    y = start[:, 1]
    is_along = (y == end[:, 1]) & (y == np.round(y)) & (y >= 0) & (y < row_count)
    west, east = np.sort([start[is_along, 0], end[is_along, 0]], axis=0)
    return y[is_along].astype(int), west, east
