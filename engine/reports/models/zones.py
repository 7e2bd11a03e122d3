"""The report on zones."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...models.zones.clustering import MOST_SUGGESTED
from ...models.zones.zoning import Zoning
from ...outputs import palette
from ...runtime.arrays import members
from ...runtime.libraries import pd
from ...runtime.notes import counted, figure
from ...space.grid import Grid
from ...space.sites import Sites
from .. import charts
from ..maps import MapView
from ..page import Chart, Listing, Report, Section
from ..words import in_words, item, percent, subject

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_DESCRIBED = 8
_MOST_ZONES = 24
_MOST_FIELDS = 20
_MOST_COLUMNS = 7


def zones_report(result: Zoning, sites: Sites | None, grid: Grid | None = None) -> Report:
    """The map, what sets each zone apart, and how the fit grows with their number. A grid's cells are the `sites`."""
    fields = _telling_fields(result)
    contrasts = (
        "Each zone's mean less the overall mean, in standard deviations: red is higher, and blue lower. The fields "
        "that differ most between zones come first."
    )
    curve = "More zones always fit better. Look for the number after which the curve flattens. The ring is this result."
    sections: list[Section] = [
        Chart("What sets the zones apart", contrasts, lambda: _contrasts(result, fields)),
        Listing("Means", "In the fields' own units, before any transform.", _means(result, fields[:_MOST_COLUMNS])),
        Chart("How many zones?", curve, lambda: _curve(result)),
    ]
    if sites:
        sections.insert(0, Chart("The zones", "They are numbered from the largest.", lambda: _map(result, sites, grid)))
    return Report(_findings(result, "cell" if grid else "site"), sections)


def _findings(result: Zoning, unit: str) -> list[str]:
    advice = (
        f"The fit improves much more slowly beyond {counted(result.suggested, 'zone')}, so that number is suggested"
        if result.is_clear
        else f"No number of zones stands out. The elbow of the fit suggests {result.suggested:,}"
    )
    findings = [
        f"The {counted(len(result.zone), unit)} form {counted(result.count, 'zone')}, which account for "
        f"{percent(result.r2)} of the variation in {subject(result.response, 'field')}.",
        f"{advice}. Set COUNT to try another number.",
    ]
    for zone in range(1, min(result.count, _MOST_DESCRIBED) + 1):
        sides = {"high": result.traits(zone, 1), "low": result.traits(zone, -1)}
        traits = "; ".join(f"{side} in {in_words(names)}" for side, names in sides.items() if names)
        traits = traits or "near the average in every field"
        findings.append(item(f"Zone {zone} ({counted(result.sizes[zone - 1], unit)}) is {traits}."))
    return [*findings, "The zones were drawn to differ, so a test of their differences in these fields means nothing."]


def _telling_fields(result: Zoning) -> list[str]:
    """From the one whose variance lies most between the zones."""
    between = np.square(result.contrasts).mul(result.sizes, axis=0).sum()
    return list(between.sort_values(ascending=False, kind="mergesort").index[:_MOST_FIELDS])


def _means(result: Zoning, fields: list[str]) -> pd.DataFrame:
    means = result.table[fields].groupby(result.zone).mean().reset_index(drop=True)
    return pd.concat([pd.DataFrame({"Zone": np.arange(result.count) + 1, "Size": result.sizes}), means], axis=1)


def _map(result: Zoning, sites: Sites, grid: Grid | None) -> Figure:
    view = MapView(sites.xy, sites.surface, 0.02 if grid else 0.12)
    drawing, (panel,) = view.figure()
    colours = np.array(palette.zone_colours(result.count))[result.zone - 1]
    if grid:
        _draw_cells(panel, view.project(sites.xy), grid, result)
    else:
        view.dots(panel, sites, colours.tolist(), 9.0)
    places = view.project(sites.xy)
    box = {"boxstyle": "round,pad=0.2", "facecolor": "white", "edgecolor": palette.LINK, "linewidth": 0.5}
    for zone, rows in enumerate(members(result.zone - 1, result.count)[:_MOST_ZONES], 1):
        middle = places[rows[np.linalg.norm(places[rows] - places[rows].mean(axis=0), axis=1).argmin()]]
        shift = {"xytext": (0, 0) if grid else (8, 7), "textcoords": "offset points"}
        panel.annotate(str(zone), tuple(middle), ha="center", va="center", fontsize=charts.FONT_SIZE, bbox=box, **shift)
    return drawing


def _draw_cells(panel: Axes, centres: np.ndarray, grid: Grid, result: Zoning) -> None:
    """`centres` are where the wanted cells are drawn."""
    levels = [[int(colour[k : k + 2], 16) for k in (1, 3, 5)] + [255] for colour in palette.zone_colours(result.count)]
    image = np.zeros((grid.rows, grid.columns, 4), np.uint8)
    image[grid.is_wanted] = np.array(levels)[result.zone - 1]
    rows, columns = np.nonzero(grid.is_wanted)
    image = image[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]
    half_cell = (np.ptp(centres, axis=0) / np.maximum([np.ptp(columns), np.ptp(rows)], 1)).max() / 2
    left, bottom = centres.min(axis=0) - half_cell
    right, top = centres.max(axis=0) + half_cell
    panel.imshow(image, extent=(left, right, bottom, top), interpolation="nearest")


def _contrasts(result: Zoning, fields: list[str]) -> Figure:
    values = result.contrasts[fields].to_numpy()[:_MOST_ZONES].T
    rows, columns = values.shape
    drawing, (panel,) = charts.panels(1, 1, 0.7 + 0.24 * rows, min(charts.WIDTH, 2.0 + 0.6 * columns))
    panel.imshow(values, charts.ramp(palette.DIVERGING), vmin=-2, vmax=2, aspect="auto", interpolation="none")
    for (row, column), value in np.ndenumerate(values):
        colour = "white" if abs(value) > 1.5 else palette.INK
        text = f"{round(value, 1) + 0.0:.1f}"
        panel.text(column, row, text, ha="center", va="center", fontsize=charts.FONT_SIZE - 2, color=colour)
    panel.set(xticks=np.arange(columns), xticklabels=[figure(zone) for zone in np.arange(columns) + 1])
    panel.set(yticks=np.arange(rows), yticklabels=[charts.plain(name, 24) for name in fields])
    charts.label(panel, x="Zone")
    return drawing


def _curve(result: Zoning) -> Figure:
    tree = result.tree
    counts = np.arange(tree.pieces, min(max(tree.pieces - 1 + MOST_SUGGESTED, result.count + 2), tree.size) + 1)
    drawing, (panel,) = charts.panels(1, 1, 2.6, 6)
    panel.plot(counts, 100 * tree.explained(counts), marker="." if len(counts) < 60 else "", color=palette.WATER)
    panel.plot(result.count, 100 * result.r2, marker="o", markersize=11, fillstyle="none", color=palette.ALERT)
    charts.whole_ticks(panel)
    charts.label(panel, x="Number of zones", y="Variation between zones (%)")
    return drawing
