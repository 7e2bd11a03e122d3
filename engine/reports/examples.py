"""The report on an example data set."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..inputs.examples import Example
from ..outputs import palette
from ..runtime.libraries import pd
from ..space.sites import Sites
from ..space.surfaces import Plane
from . import charts
from .maps import MapView
from .page import Chart, Listing, Report

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def example_report(example: Example) -> Report:
    """What the data are, whose they are, and what to try on them."""
    fields = pd.DataFrame(list(example.fields.items()), columns=["Fields", "Meaning"])
    return Report(
        [f"The layer holds {example.summary}", example.credit, example.advice],
        [
            Chart("The sites", f"Darker sites have more of {example.shown}.", lambda: _map(example)),
            Listing("The fields", "Each row of the layer is a site.", fields),
        ],
        sources=example.sources or (example.credit,),
    )


def _map(example: Example) -> Figure:
    table = example.table()
    sites = Sites.at(table[["x", "y"]], Plane("metres", has_north=example.crs.startswith("EPSG")))
    lines = example.river_lines()
    view = MapView(np.vstack([sites.xy, *lines]), sites.surface)
    figure, (panel,) = view.figure(colour_bars=True)
    for line in lines:
        panel.plot(*view.project(line).T, color=palette.WATER, linewidth=0.7)
    values = table[example.shown].to_numpy(float)
    low, high = palette.limits(values, palette.SEQUENTIAL)
    view.colour_bar(
        panel, view.dots(panel, sites, values, 8.0, cmap=charts.ramp(palette.SEQUENTIAL), vmin=low, vmax=high)
    )
    return figure
