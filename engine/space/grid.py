"""The one grid type: square cells, north up, cut into windows that are computed one at a time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

from ..runtime.errors import InputError
from ..runtime.libraries import np, spatial
from ..runtime.notes import figure
from ..runtime.progress import Progress, silent, tracked

MOST_CELLS = 500_000_000
WINDOW = 256
_DEFAULT_CELLS = 40_000

Bounds = tuple[float, float, float, float]
"""Left, bottom, right, top."""


@dataclass(frozen=True, eq=False)
class Grid:
    """Cells whose rows run from north to south, or a window of such a grid.

    Attributes:
        left, top: the corner of the whole grid.
        first_row, first_column: where this window starts in it.
        mask: which cells of this window to compute, shape (rows, columns); None for all.
    """

    left: float
    top: float
    cell: float
    rows: int
    columns: int
    mask: np.ndarray | None = None
    first_row: int = 0
    first_column: int = 0

    @classmethod
    def covering(cls, bounds: Bounds, cell: float) -> Grid:
        """The grid that starts at the top left corner of the bounds, and reaches the opposite one.

        >>> Grid.covering((0, 0, 25, 10), 10).x.tolist()
        [5.0, 15.0, 25.0]
        """
        left, bottom, right, top = bounds
        if not cell > 0:
            raise InputError(f"CELL_SIZE is {cell:g}. Give a size above 0, or leave it empty to have it chosen.")
        rows, columns = (max(float(np.ceil(side / cell - 1e-6)), 1.0) for side in (top - bottom, right - left))
        if rows * columns > MOST_CELLS:
            raise InputError(
                f"Cells of {figure(cell)} over this extent make a grid of {figure(columns)} by {figure(rows)}, more "
                f"than the limit of {MOST_CELLS:,} cells. Give a larger CELL_SIZE or a smaller EXTENT."
            )
        return cls(float(left), float(top), float(cell), int(rows), int(columns))

    @property
    def x(self) -> np.ndarray:
        """The centres of the columns."""
        return self.left + (self.first_column + np.arange(self.columns) + 0.5) * self.cell

    @property
    def y(self) -> np.ndarray:
        """The centres of the rows."""
        return self.top - (self.first_row + np.arange(self.rows) + 0.5) * self.cell

    @property
    def bounds(self) -> Bounds:
        """The outer edges."""
        left = self.left + self.first_column * self.cell
        top = self.top - self.first_row * self.cell
        return left, top - self.rows * self.cell, left + self.columns * self.cell, top

    @property
    def is_wanted(self) -> np.ndarray:
        """Whether to compute each cell."""
        return np.ones((self.rows, self.columns), bool) if self.mask is None else self.mask

    @property
    def wanted_count(self) -> int:
        """How many cells there are to compute."""
        return self.rows * self.columns if self.mask is None else int(self.mask.sum())

    def points(self) -> np.ndarray:
        """The centres of the cells to compute, row by row, shape (m, 2)."""
        row, column = np.nonzero(self.is_wanted)
        return np.column_stack([self.x[column], self.y[row]])

    def filled(self, values: np.ndarray) -> np.ndarray:
        """Values at `points`, shape (m, bands), as an array (bands, rows, columns) that is NaN elsewhere."""
        image = np.full((values.shape[1], self.rows, self.columns), np.nan)
        image[:, self.is_wanted] = values.T
        return image

    def windows(self, size: int = WINDOW) -> Iterator[Grid]:
        """Square windows, row by row, without those that have no cell to compute."""
        for row in range(0, self.rows, size):
            for column in range(0, self.columns, size):
                mask = None if self.mask is None else self.mask[row : row + size, column : column + size]
                if mask is None or mask.any():
                    shape = min(size, self.rows - row), min(size, self.columns - column)
                    yield Grid(
                        self.left, self.top, self.cell, *shape, mask, self.first_row + row, self.first_column + column
                    )

    def within(self, window: Grid) -> tuple[slice, slice]:
        """The rows and columns of this grid that one of its windows covers."""
        row = window.first_row - self.first_row
        column = window.first_column - self.first_column
        return slice(row, row + window.rows), slice(column, column + window.columns)

    def near(self, xy: np.ndarray, distance: float, progress: Progress = silent) -> Grid:
        """Without the cells farther than `distance` from all of these points."""
        tree = spatial.cKDTree(xy)
        mask = np.zeros((self.rows, self.columns), bool)
        windows = list(self.windows())
        for window in tracked(windows, len(windows), progress, every=1):
            gaps = tree.query(window.points(), distance_upper_bound=distance * (1 + 1e-9))[0]
            mask[self.within(window)][window.is_wanted] = np.isfinite(gaps)
        return replace(self, mask=mask)

    def preview(self, side: int = 140) -> Grid:
        """About the same area in at most `side` cells each way, for a picture."""
        step = -(-max(self.rows, self.columns) // side)
        rows, columns = (np.minimum(np.arange(0, n, step) + step // 2, n - 1) for n in (self.rows, self.columns))
        mask = None if self.mask is None else self.mask[np.ix_(rows, columns)]
        left, _, _, top = self.bounds
        return Grid(left, top, self.cell * step, len(rows), len(columns), mask)


def box_around(xy: np.ndarray) -> Bounds:
    """The bounds of some points."""
    (left, bottom) = xy.min(axis=0)
    (right, top) = xy.max(axis=0)
    return left, bottom, right, top


def default_cell(bounds: Bounds) -> float:
    """A round size that gives about 200 by 200 cells.

    >>> default_cell((0, 0, 4300, 5100))
    25.0
    """
    width, height = bounds[2] - bounds[0], bounds[3] - bounds[1]
    return round_step(max(np.sqrt(width * height / _DEFAULT_CELLS), max(width, height) / 1000))


def round_step(value: float) -> float:
    """The nearest of 1, 2, 2.5 and 5 times a power of ten."""
    steps = np.array([1, 2, 2.5, 5, 10]) * 10.0 ** np.floor(np.log10(value))
    return float(f"{steps[np.abs(np.log(steps / value)).argmin()]:.2g}")


def snapped(bounds: Bounds, cell: float) -> Bounds:
    """The bounds widened to multiples of the cell size, so that a point on their edge is inside a cell."""
    left, bottom = (float((np.ceil(edge / cell) - 1) * cell) for edge in bounds[:2])
    right, top = (float((np.floor(edge / cell) + 1) * cell) for edge in bounds[2:])
    return left, bottom, right, top
