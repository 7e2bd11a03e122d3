"""Charts of fields split by scale, for the periodogram and the wavelets."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...outputs import palette
from ...transects.components import Components
from ...transects.lattice import Series
from .. import charts, curves
from ..page import Chart, Listing, Section
from ..words import for_reading

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_FIELDS = 4


def shown(series: Series) -> list[tuple[int, str]]:
    """The number and name of the fields that a report has room for."""
    return list(enumerate(series.fields[:_MOST_FIELDS]))


def others(series: Series) -> list[str]:
    """A sentence on the fields that it has no room for."""
    text = f"The charts show the first {_MOST_FIELDS} of {len(series.fields):,} fields. The output tables have all."
    return [text] if len(series.fields) > _MOST_FIELDS else []


def along(series: Series) -> str:
    """The label of an axis of positions."""
    return f"Distance along the transect ({series.lattice.unit})"


def profile(panel: Axes, series: Series, values: np.ndarray, colour: str = palette.WATER) -> None:
    """Values along the transect."""
    is_many = series.count > charts.MOST_VECTOR_MARKS
    panel.plot(series.lattice.positions, values, color=colour, linewidth=0.9, rasterized=is_many)
    panel.margins(x=0)


def ribbons(components: Components, titles: Sequence[str], order: Sequence[int]) -> Chart:
    """The first field above its components."""
    series = components.series

    def draw() -> Figure:
        figure, axes = charts.panels(len(order) + 1, 1, 1.0 if len(order) > 4 else 1.3)
        profile(axes[0], series, series.values[:, 0], palette.INK)
        charts.label(axes[0], series.fields[0])
        reach = 1.05 * np.abs(components.parts[..., 0]).max()
        for panel, k in zip(axes[1:], order):
            curves.guide(panel, 0, dashed=False)
            profile(panel, series, components.parts[k, :, 0])
            share = components.variance[k, 0] / series.variance[0]
            charts.label(panel, f"{titles[k]}: {share:.0%} of the variance", along(series) if k == order[-1] else "")
            panel.set_ylim(-reach, reach)
        for panel in axes[:-1]:
            panel.tick_params(labelbottom=False)
        return figure

    caption = f"The components of {series.fields[0]}, all at one height scale. With the mean they sum to the data."
    return Chart("From broad to fine", caption, draw)


def correlations(components: Components, labels: Sequence[str] | None = None) -> list[Section]:
    """How the first fields vary together: by wavelength, or by the `labels` of the scales."""
    series = components.series
    count = len(components.scales)
    if len(series.fields) < 2:
        return []
    names = [name for _, name in shown(series)]
    table = components.covariances()
    table = table[table["field1"].isin(names) & table["field2"].isin(names)]

    def draw() -> Figure:
        figure, (panel,) = charts.panels(1, 1, 2.6)
        curves.guide(panel, 0, dashed=False)
        for colour, ((first, second), rows) in zip(palette.CATEGORIES, table.groupby(["field1", "field2"], sort=False)):
            x = np.arange(count) if labels else rows["wavelength"].to_numpy()
            name = curves.named(f"{first} and {second}")
            panel.plot(x, rows["r"].to_numpy(), "o-", color=colour, markersize=3, label=name)
        if labels:
            panel.set(xticks=range(count), xticklabels=labels)
        else:
            curves.log_axis(panel)
        panel.set_ylim(-1.05, 1.05)
        charts.label(panel, x=f"Wavelength ({series.lattice.unit})", y="Correlation")
        curves.legend(panel, beside=True)
        return figure

    caption = "Broad scales rest on few independent values, so their correlations can be large by chance."
    return [Chart("Correlations by scale", caption, draw)]


def variance_listing(components: Components) -> Listing:
    """The variance of each field at each scale."""
    caption = f"Lengths are in {components.series.lattice.unit}. Variances have the divisor n."
    return Listing("Variance by scale", caption, for_reading(components.variances()))
