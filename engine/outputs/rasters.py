"""Result rasters, which are computed block by block as they are written."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from ..runtime.libraries import np
from ..runtime.progress import Progress, tracked
from ..space.crs import Crs
from ..space.grid import WINDOW, Grid
from .styles import Style

NO_DATA = -3.4028234663852886e38  # the least number in single precision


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
    """A raster with named bands, and where its values come from."""

    grid: Grid
    crs: Crs
    bands: Sequence[str]
    source: BlockSource
    style: Style


def evaluated(grid: Grid, evaluate: Callable[[np.ndarray], np.ndarray]) -> BlockSource:
    """The source of one raster, from a function of points (m, 2) that gives values (m, bands)."""

    def source(names: Collection[str], progress: Progress) -> Iterator[Block]:
        (name,) = names
        windows = list(grid.windows(WINDOW // 2))
        for window in tracked(windows, len(windows), progress, every=1):
            yield Block(name, window, window.filled(evaluate(window.points())))

    return source


def by_source(rasters: Mapping[str, RasterOutput]) -> dict[BlockSource, list[str]]:
    """The names of the rasters that each source computes."""
    groups: dict[BlockSource, list[str]] = {}
    for name, raster in rasters.items():
        groups.setdefault(raster.source, []).append(name)
    return groups
