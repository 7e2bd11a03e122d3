"""Pictures of rasters for the reports, computed afresh on a coarse grid."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ...geostatistics.kriging.areas import Areas, Rings, area_of, nodes_across_cell
from ...geostatistics.model.lmc import Model
from ...inputs.targets import Targets
from ...outputs import palette
from ...runtime.libraries import pd
from ...space.grid import Grid
from ...space.sites import Sites
from .. import charts
from ..maps import MapView
from ..page import Chart, Listing

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.path import Path

MOST_ROWS = 6
MOST_MARKED = 2000
_MOST_COLUMNS = 7


@dataclass(frozen=True, eq=False)
class Picture:
    """Values at a grid's `points`, or at the targets."""

    title: str
    values: np.ndarray
    colours: Sequence[str]
    limits: tuple[float, float] | None = None


def coarse(grid: Grid, side: int = 140) -> Grid:
    """The whole grid in few cells, for a report's pictures."""
    preview = grid.preview(side)
    return preview if preview.wanted_count else next(grid.windows(128))


def extent_note(shown: Grid, grid: Grid) -> str:
    """The end of a caption, if the pictures leave part of the grid out, as they must for a few scattered cells."""
    is_partial = shown.columns * shown.rows * shown.cell**2 < 0.9 * grid.columns * grid.rows * grid.cell**2
    return " They show only a part of the area." if is_partial else ""


def sites_note(sites: Sites) -> str:
    """The end of a caption, if the sites are few enough to be marked."""
    return " Small dots on the first map are the sites." if len(sites) <= MOST_MARKED else ""


def places_of(shown: Grid, where: Targets, model: Model) -> np.ndarray | Areas:
    """Where to compute a picture: at its cells' centres, or over cells of the true size around those."""
    if where.support == "point" or where.layer is not None:
        return shown.points()
    return Areas.of_cells(shown.points(), where.grid.cell, nodes_across_cell(model, where.grid.cell))


def target_listing(where: Targets, table: pd.DataFrame) -> Listing:
    """The results for the first targets."""
    rows = pd.DataFrame({"Target": [] if where.layer is None else where.layer.ids})
    caption = "The targets are numbered as the rows of their layer. The output layer has all the results."
    return Listing("The targets", caption, pd.concat([rows, table.iloc[:, :_MOST_COLUMNS]], axis=1), 20)


def target_chart(heading: str, where: Targets, sites: Sites, pictures: Sequence[Picture]) -> Chart:
    """Maps of a value for each target: polygons are filled, and other targets are dots."""
    xy = (
        np.vstack([rings[0] for parts in where.shapes for rings in parts]) if where.shapes else np.asarray(where.points)
    )

    def draw() -> Figure:
        from matplotlib.collections import PatchCollection
        from matplotlib.patches import PathPatch

        view = MapView(np.vstack([xy, sites.xy]), sites.surface, margin=0.05)
        result, axes = view.figure(len(pictures), min(3, len(pictures)), colour_bars=True)
        order = _largest_first(where) if where.shapes else np.arange(len(xy))
        outlines = [PathPatch(_outline(where.shapes[k])) for k in order] if where.shapes else []
        for panel, picture in zip(axes, pictures):
            edge = {"edgecolors": palette.LINK, "linewidths": 0.4 * (len(picture.values) < 1000), "rasterized": True}
            if outlines:
                marks = panel.add_collection(PatchCollection(outlines, **edge), autolim=False)
            else:
                marks = panel.scatter(*xy.T, s=np.clip(30_000 / len(xy), 4, 30), c=np.zeros(len(xy)), **edge)
            marks.set(array=np.ma.masked_invalid(picture.values[order]), cmap=charts.ramp(picture.colours))
            marks.set_clim(picture.limits or palette.limits(picture.values, picture.colours))
            view.colour_bar(panel, marks)
            charts.label(panel, picture.title)
        _mark_sites(axes[0], sites)
        return result

    return Chart(heading, f"The targets, in colour.{sites_note(sites)}", draw)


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
        _mark_sites(axes[0], sites)
        return result

    return Chart(heading, caption, draw)


def _largest_first(where: Targets) -> np.ndarray:
    """The order in which to draw polygons, so that none hides one within it."""
    return np.argsort([-sum(map(area_of, parts)) for parts in where.shapes], kind="stable")


def _outline(parts: Sequence[Rings]) -> Path:
    """A polygon as one path. A hole stays empty only if it runs the other way round than its outer ring."""
    from matplotlib.path import Path

    paths = []
    for rings in parts:
        for number, ring in enumerate(rings):
            x, y = (ring - ring[0]).T
            is_clockwise = x @ np.roll(y, -1) < y @ np.roll(x, -1)
            paths.append(Path(ring[::-1] if is_clockwise == (number == 0) else ring, closed=True))
    return Path.make_compound_path(*paths)


def _mark_sites(panel: Axes, sites: Sites) -> None:
    """With a pale rim, to show on dark colours too."""
    if len(sites) <= MOST_MARKED:
        size = float(np.clip(30 / np.sqrt(len(sites)), 1, 3))
        rim = {"markeredgecolor": "white", "markeredgewidth": size / 8}
        panel.plot(*sites.xy.T, "o", color=palette.INK, markersize=size, rasterized=True, **rim)
