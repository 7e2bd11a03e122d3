"""A resistance raster, and the length of a step between its cells."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...runtime.errors import InputError
from ...runtime.memory import require_memory
from ...runtime.notes import counted, figure
from ...space.surfaces import Plane, Surface

STEPS = np.array([[0, 1], [1, 0], [0, -1], [-1, 0], [1, 1], [1, -1], [-1, -1], [-1, 1]])
"""Rows down and columns right: the four sides, then the corner between each side and the next."""

_BYTES_PER_CELL = 64
_MOST_RESISTANCE = 1e30  # rasters mark no-data with values such as 3.4e38
_ON_THE_EDGE = 1e-7  # of a cell


def require_room_for_cells(rows: int, columns: int) -> None:
    """Refuse a raster that is too large to search, before it is read."""
    require_memory(
        _BYTES_PER_CELL * (rows + 2) * (columns + 2),
        f"Searching a raster of {columns:,} x {rows:,} cells",
        "Clip RESISTANCE to the study area, or resample it to larger cells.",
    )


@dataclass(frozen=True, eq=False)
class Landscape:
    """The cost of moving one unit of length in each cell. Cells are numbered row by row, from the top left.

    Attributes:
        resistance: shape (rows, columns); NaN or infinity is a barrier.
        bounds: left, bottom, right and top, in the raster's own coordinates.
        to_surface: turns those into coordinates on `surface`. Cells of one row must all be the same size there.
        crosses_corners: whether a path may slip between two barrier cells that touch at a corner.
    """

    resistance: np.ndarray
    bounds: tuple[float, float, float, float]
    surface: Surface = Plane()  # noqa: RUF009 (it is frozen)
    to_surface: Callable[[np.ndarray], np.ndarray] = np.asarray
    crosses_corners: bool = False

    def __post_init__(self) -> None:
        if count := int(np.count_nonzero(self.resistance <= 0)):
            raise InputError(
                f"The resistance is 0 or less in {counted(count, 'cell')}, down to "
                f"{figure(float(np.nanmin(self.resistance)))}. If that value marks a barrier or missing data, make it "
                "no-data (Layer Properties, Transparency). Otherwise rescale the raster, so that the easiest ground "
                "has a resistance above 0, such as 1."
            )
        if not self.is_open.any():
            raise InputError("Every cell of the resistance raster is no-data. Check the raster and its band.")
        if (most := float(self.resistance.max(where=self.is_open, initial=0))) > _MOST_RESISTANCE:
            raise InputError(
                f"The resistance goes up to {most:.3g}, which looks like a mark for missing data. Make that value "
                "no-data (Layer Properties, Transparency), so that it is a barrier."
            )

    @cached_property
    def is_open(self) -> np.ndarray:
        """Whether each cell can be crossed."""
        return np.isfinite(self.resistance)

    @property
    def cell_size(self) -> np.ndarray:
        """The width and height of a cell, in the raster's coordinates."""
        left, bottom, right, top = self.bounds
        return np.array([right - left, top - bottom]) / self.resistance.shape[::-1]

    def cells_at(self, xy: np.ndarray) -> np.ndarray:
        """The cell that holds each point, or -1. One on a border goes right and down, if the raster goes on.

        >>> Landscape(np.ones((2, 3)), (0, 0, 3, 2)).cells_at(np.array([[1, 1], [3, 2], [4, 0]])).tolist()
        [4, 2, -1]
        """
        size = np.array(self.resistance.shape[::-1])
        place = (xy - [self.bounds[0], self.bounds[3]]) * [1, -1] / self.cell_size
        is_inside = ((place >= -_ON_THE_EDGE) & (place <= size + _ON_THE_EDGE)).all(axis=1)
        column, row = np.clip(np.nan_to_num(place) + _ON_THE_EDGE, 0, size - 1).astype(int).T
        return np.where(is_inside, row * size[0] + column, -1)

    def centres(self, cells: np.ndarray) -> np.ndarray:
        """The middle of each cell."""
        row, column = np.divmod(cells, self.resistance.shape[1])
        return [self.bounds[0], self.bounds[3]] + np.column_stack([column + 0.5, -row - 0.5]) * self.cell_size

    def distance(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """The true distance between corresponding points."""
        return self.surface.distance(self.to_surface(start), self.to_surface(end))

    @cached_property
    def step_lengths(self) -> np.ndarray:
        """The length of each of `STEPS` from a cell of each row, shape (rows, 8)."""
        rows, columns = self.resistance.shape
        here = self.centres(np.arange(rows) * columns)
        beside = here + [self.cell_size[0] * (columns > 1), 0]
        # A step off the raster is never taken, so any length will do for it.
        down, slant = (np.r_[1.0, self.distance(here[:-1], end[1:]), 1.0] for end in (here, beside))
        across = np.maximum(self.distance(here, beside), np.finfo(float).tiny)
        return np.column_stack([across, down[1:], across, down[:-1], slant[1:], slant[1:], slant[:-1], slant[:-1]])
