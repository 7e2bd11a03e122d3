"""The report on least-cost paths."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..networks.costs.landscape import Landscape
from ..networks.costs.paths import CostPaths
from ..outputs import palette
from ..runtime.libraries import Deferred, pd
from ..runtime.notes import counted, figure
from ..space.sites import Sites
from ..space.surfaces import measured
from . import charts
from .maps import MapView
from .networks import wholeness
from .page import Chart, Listing, Report

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_colors = Deferred("matplotlib.colors")

_MOST_PIXELS = 700  # along a side of the map
_MOST_PATHS = 5000


def paths_report(paths: CostPaths, landscape: Landscape, xy: np.ndarray, ids: np.ndarray) -> Report:
    """The report of 'Least-cost network'. `xy` is in the raster's coordinates."""
    network = paths.network
    cost = paths.network.distance
    unit = landscape.surface.unit
    straight = landscape.distance(*xy[network.pairs.T])
    findings = [
        f"{counted(len(cost), 'least-cost path')} join {len(np.unique(network.pairs)):,} of the "
        f"{counted(len(xy), 'site')}. {wholeness(network, 'The network')}",
        f"The typical path costs {figure(np.median(cost))} and is "
        f"{measured(np.median(paths.length), landscape.surface)} long. Costs run from {figure(cost.min())} to "
        f"{figure(cost.max())}, in resistance times {unit}.",
    ]
    table = pd.DataFrame(ids[network.pairs].astype(str), columns=["From", "To"]).assign(
        **{"Cost": cost, f"Path ({unit})": paths.length, f"Straight ({unit})": straight, "Weight": network.weight}
    )
    sections = [
        Chart(
            "The paths",
            "Colours show the resistance: darker ground is harder to cross. Grey is a barrier. Red sites have no link.",
            lambda: _map(paths, landscape, xy),
        ),
        Chart(
            "Cost and distance",
            "Each dot is a link. If the dots lie close to one line, the landscape adds little to plain distance. "
            "Those far above the rest cross hard ground or make a detour.",
            lambda: _scatter(straight, cost, unit),
        ),
    ]
    costliest = table.sort_values("Cost", ascending=False, kind="stable")
    advice = "Delete any that your organisms could not use."
    return Report(findings, [*sections, Listing("The costliest links", advice, costliest, most_rows=10)])


def _map(paths: CostPaths, landscape: Landscape, xy: np.ndarray) -> Figure:
    rows, columns = landscape.resistance.shape
    is_inside = landscape.cells_at(xy) >= 0
    # Cells are drawn through their centres: the outer edge of a world raster may lie beyond a pole.
    row, column = (np.unique(np.linspace(0, n - 1, _MOST_PIXELS).round().astype(int)) for n in (rows, columns))
    across, down = (landscape.to_surface(landscape.centres(cells)) for cells in (column, row * columns))
    lines = paths.lines[:: len(paths.lines) // _MOST_PATHS + 1]
    vertices, points = (landscape.to_surface(part) for part in (np.vstack(lines), xy[is_inside]))
    view = MapView(np.vstack([across, down, points]), landscape.surface, margin=0.03)
    result, (panel,) = view.figure(colour_bars=True)
    shown = np.ma.masked_invalid(landscape.resistance[np.ix_(row, column)])
    low, high = (shown.min(), shown.max()) if shown.count() else (1.0, 1.0)
    scale = _colors.LogNorm(low, high) if high > 20 * low else _colors.Normalize(low, max(high, 1.01 * low))
    ramp = charts.ramp(palette.SEQUENTIAL[:5])
    ramp.set_bad(palette.FAINT)
    x = view.project(across)[:, 0]
    y = view.project(down)[:, 1]
    order = np.argsort(x)  # a world map may be cut at another meridian
    mesh = panel.pcolormesh(x[order], y, shown[:, order], cmap=ramp, norm=scale, shading="nearest", rasterized=True)
    bar = result.colorbar(mesh, cax=panel.inset_axes((1.03, 0.1, 0.035, 0.8)))
    ticks = [scale.inverse(share) for share in np.linspace(0, 1, 5)]
    bar.set_ticks(ticks)
    bar.set_ticklabels([figure(float(tick), 3) for tick in ticks])
    bar.minorticks_off()
    bar.ax.tick_params(labelsize=charts.FONT_SIZE - 2, length=2)
    bar.outline.set_visible(False)
    path = np.insert(view.project(vertices), np.cumsum([len(line) for line in lines]), np.nan, axis=0)
    width = 1.1 if len(lines) < 300 else 0.6
    panel.plot(*path.T, color=palette.WATER, linewidth=width, rasterized=len(path) > charts.MOST_VECTOR_MARKS)
    colours = np.where(paths.network.neighbour_counts[is_inside] > 0, palette.INK, palette.ALERT)
    view.dots(panel, Sites.at(points, landscape.surface), colours.tolist())
    return result


def _scatter(straight: np.ndarray, cost: np.ndarray, unit: str) -> Figure:
    result, (panel,) = charts.panels(1, 1, 3.0, 5.0)
    panel.scatter(straight, cost, 10, palette.WATER, alpha=0.7, rasterized=len(cost) > charts.MOST_VECTOR_MARKS)
    panel.set(xlim=(0, 1.05 * straight.max() or 1), ylim=(0, 1.05 * cost.max() or 1))
    charts.label(panel, x=f"Straight distance ({unit})", y="Cost")
    return result
