"""How much variograms would vary between realizations even if the whole area were measured.

The area is a fine raster, and the traces of Larocque's (2008) eq. 4.18 are estimated from simulated fields on it.
Unlike sampling pairs of segments, this gives a positive semidefinite matrix, which generalized least squares needs.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...runtime.libraries import fft, spatial
from ...runtime.progress import Progress, silent, tracked
from ...space.grid import Grid
from ..model.shapes import Shape
from ..model.waves import Waves
from .lags import sampled_traces
from .variograms import Directions

DEFAULT_DRAWS = 160
_CELLS = 96  # along the longer side of the area
_FIELDS_PER_DRAW = 4


@dataclass(frozen=True, eq=False)
class Fluctuation:
    """Traces (shapes, shapes, lags, lags), each draw's estimate of them, and the shapes' variograms (lags, shapes)."""

    traces: np.ndarray
    draws: np.ndarray
    basis: np.ndarray


def area_of(xy: np.ndarray) -> Grid:
    """The convex hull of the sites, as cells. A transect is one cell wide."""
    low, high = xy.min(axis=0), xy.max(axis=0)
    grid = Grid.covering((*low, *high), float((high - low).max()) / _CELLS)
    if min(grid.rows, grid.columns) == 1:
        return grid
    faces = spatial.ConvexHull(xy - low, qhull_options="QJ").equations
    outside = ((grid.points() - low) @ faces[:, :2].T + faces[:, 2]).max(axis=1)
    return Grid(
        grid.left, grid.top, grid.cell, grid.rows, grid.columns, (outside <= grid.cell / 2).reshape(grid.rows, -1)
    )


def fluctuation(
    area: Grid,
    shapes: Sequence[Shape],
    distances: np.ndarray,
    directions: Directions | None = None,
    draws: int = DEFAULT_DRAWS,
    seed: int = 1,
    progress: Progress = silent,
) -> Fluctuation:
    """The traces tr(rho_s A_k rho_t A_l) of variograms that use every cell of the area (Larocque 2008, eq. 4.18).

    A_k is the quadratic form of all pairs of cells at one of the `distances`, for each direction in turn. Each trace
    is a mean over `draws` simulated fields. A nugget averages out over an area, so its traces are 0.
    """
    rings = _Rings(area, distances, directions or Directions())
    random = np.random.default_rng(seed)
    spatial_shapes = [shape for shape in shapes if not shape.is_nugget]
    x = area.x - area.x.mean()
    y = area.y - area.y.mean()

    def fields(shape: Shape, count: int) -> Iterator[np.ndarray]:
        for _ in range(0, count, _FIELDS_PER_DRAW):
            progress(0.0)
            yield from Waves.draw(shape, _FIELDS_PER_DRAW, random).on_lattice(x, y)

    is_spatial = np.array([not shape.is_nugget for shape in shapes])
    each = np.zeros((draws, len(shapes), len(shapes), rings.count, rings.count))
    if spatial_shapes:
        others = [np.array([field[area.is_wanted] for field in fields(shape, 3 * draws)]).T for shape in spatial_shapes]
        firsts = tracked(
            zip(range(draws), *(fields(shape, draws) for shape in spatial_shapes)), draws, progress, every=1
        )
        each[:, np.outer(is_spatial, is_spatial)] = sampled_traces(
            ([rings.apply(field) for field in own] for _, *own in firsts), others
        )[1].reshape(draws, -1, rings.count, rings.count)
    return Fluctuation(each.mean(axis=0), each, np.column_stack([rings.variogram(shape) for shape in shapes]))


class _Rings:
    """The quadratic forms of regional variograms: every direction counts alike, however few pairs it has."""

    def __init__(self, area: Grid, distances: np.ndarray, directions: Directions) -> None:
        self._mask = area.is_wanted
        # No ring can be finer than the cells; those that then coincide are left to the pseudo-inverse.
        radii = np.maximum(distances / area.cell, 1)
        self._shape = tuple(
            fft.next_fast_len(side + min(int(radii.max()) + 2, side), True) for side in self._mask.shape
        )
        down, east = np.meshgrid(*(np.fft.fftfreq(side, 1 / side) for side in self._shape), indexing="ij")
        spectrum = fft.rfft2(self._mask.astype(float), self._shape)
        pairs = np.round(fft.irfft2(np.abs(spectrum) ** 2, self._shape))
        length = np.hypot(down, east)
        weights = (
            np.maximum(1 - np.abs(length - radii[:, None, None]), 0)
            * (pairs > 0)
            / np.where(length > 0, length, np.inf)
        )
        sectors = [1 if azimuth is None else directions.holds(azimuth, east, -down) for azimuth in directions.each]
        weights = np.concatenate([weights * sector for sector in sectors])
        self._weights = weights / np.maximum(weights.sum(axis=(1, 2), keepdims=True), 1e-300)
        self._offsets = area.cell * length, np.degrees(np.arctan2(east, -down))
        self._kernels = fft.rfft2((self._weights / np.maximum(pairs, 1)).astype(np.float32)).real
        self.count = len(weights)
        self._degree = self._convolved(np.ones(self._mask.shape, np.float32))

    def apply(self, field: np.ndarray) -> np.ndarray:
        """A_k times a field, for every ring: shape (rings, cells)."""
        return self._degree * field[self._mask] - self._convolved(field)

    def variogram(self, shape: Shape) -> np.ndarray:
        """A shape's variogram, averaged over each ring."""
        return np.tensordot(self._weights, 1 - shape.at(*self._offsets), 2)

    def _convolved(self, field: np.ndarray) -> np.ndarray:
        rows, columns = self._mask.shape
        smoothed = fft.irfft2(self._kernels * fft.rfft2(field * self._mask, self._shape), self._shape)
        return smoothed[:, :rows, :columns][:, self._mask]
