"""Pictures of rasters for the reports, computed afresh on a coarse grid."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ...geostatistics.kriging.survey import Survey
from ...outputs import palette
from ...space.grid import Grid
from ...space.sites import Sites
from .. import charts
from ..maps import MapView
from ..page import Chart

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_ROWS = 6


@dataclass(frozen=True, eq=False)
class Picture:
    """Values at a grid's `points`."""

    title: str
    values: np.ndarray
    colours: Sequence[str]
    limits: tuple[float, float] | None = None


def coarse(grid: Grid, survey: Survey) -> Grid:
    """The grid for a report's pictures. Of very many sites it shows a close-up, as each needs a system solved."""
    sites, shown = survey.data.sites, grid
    inside = np.count_nonzero(
        (
            np.abs(sites.xy - np.reshape(grid.bounds, (2, 2)).mean(axis=0))
            <= np.array([grid.columns, grid.rows]) * grid.cell / 2
        ).all(axis=1)
    )
    if inside > 3000:
        windows = grid.windows(max(int(max(grid.rows, grid.columns) * np.sqrt(2000 / inside)), 16))
        shown = max(windows, key=lambda window: window.wanted_count)
    preview = shown.preview()
    return preview if preview.wanted_count else next(grid.windows(128))


def extent_note(shown: Grid, grid: Grid) -> str:
    """The end of a caption, if the pictures leave part of the grid out."""
    return (
        " They show only a part of the area."
        if shown.columns * shown.rows * shown.cell**2 < 0.9 * grid.columns * grid.rows * grid.cell**2
        else ""
    )


def gathered(grid: Grid, windows: Iterable[tuple[Grid, np.ndarray]]) -> np.ndarray:
    """Values that came window by window, in the order of the grid's `points`."""
    image = np.empty(0)
    for window, values in windows:
        image = image if image.size else np.empty((grid.rows, grid.columns, values.shape[1]))
        image[grid.within(window)][window.is_wanted] = values
    return image[grid.is_wanted]


def picture_chart(
    heading: str, caption: str, grid: Grid, sites: Sites, pictures: Sequence[Picture], columns: int
) -> Chart:
    """Maps in rows of `columns`, with the sites as dots on the first."""

    def draw() -> Figure:
        view = MapView.of_grid(grid, sites.surface)
        result, axes = view.figure(len(pictures), min(columns, len(pictures)), colour_bars=True)
        for panel, picture in zip(axes, pictures):
            view.image(panel, grid, grid.filled(picture.values[:, None])[0], picture.colours, picture.limits)
            charts.label(panel, picture.title)
        if len(sites) <= 2000:
            axes[0].plot(*sites.xy.T, ".", color=palette.INK, markersize=1.2, rasterized=True)
        return result

    return Chart(heading, caption, draw)
