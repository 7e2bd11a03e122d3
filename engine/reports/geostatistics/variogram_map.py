"""The picture of variogram maps."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...geostatistics.fitting.variogram_map import variogram_map
from ...geostatistics.fitting.variograms import Variograms
from ...geostatistics.model.shapes import Shape
from ...outputs import palette
from .. import charts
from ..page import Chart

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_MAPS = 6


def variogram_map_chart(found: Variograms, shapes: Sequence[Shape] = ()) -> Chart:
    """A map for each of the first variables, with the ranges of these structures drawn on it."""
    samples = found.samples
    labels = samples.scaling.labels[:_MOST_MAPS]
    unit = samples.sites.surface.unit
    spatial = [shape for shape in shapes if not shape.is_nugget]
    longest = max((shape.range for shape in spatial), default=np.inf)
    reach = float(np.clip(1.1 * longest, found.classes.limit / 4, found.classes.limit))

    def draw() -> Figure:
        columns = 2 if len(labels) == 4 else min(len(labels), 3)
        result, axes = charts.panels(len(labels), columns, 3.1 if columns < 3 else 2.4, min(charts.WIDTH, 4 * columns))
        turn = np.linspace(0, 2 * np.pi, 120)
        for number, (panel, name) in enumerate(zip(axes, labels)):
            gamma = variogram_map(samples, number, reach).gamma * samples.scaling.scale[number] ** 2
            low, high = palette.limits(gamma, palette.SEQUENTIAL)
            low = gamma[np.isfinite(gamma)].min(initial=low)  # the few cells at the centre matter most
            ramp = charts.ramp(palette.SEQUENTIAL)
            shown = panel.imshow(gamma, ramp, extent=(-reach, reach) * 2, vmin=low, vmax=high, interpolation="none")
            bar = result.colorbar(shown, ax=panel, shrink=0.75)
            bar.ax.tick_params(labelsize=charts.FONT_SIZE - 2, length=2)
            bar.outline.set_visible(False)
            for shape in spatial:
                outline = np.column_stack([np.cos(turn), np.sin(turn)]) @ np.linalg.inv(shape.to_unit_range)
                panel.plot(*outline.T, color=palette.INK, linewidth=0.9)
            panel.set(xlim=(-reach, reach), ylim=(-reach, reach))
            panel.locator_params(nbins=4)
            charts.label(panel, name, f"East ({unit})", f"North ({unit})" if number % columns == 0 else "")
        return result

    caption = (
        "How much two samples differ, by the offset from one to the other: pale is alike. A pale patch that is drawn "
        "out shows the direction in which the pattern is stretched."
    )
    if any(shape.range * shape.ratio < reach for shape in spatial):
        caption += " The outlines are the model's ranges."
    if len(samples.scaling.labels) > _MOST_MAPS:
        caption += f" Only the first {_MOST_MAPS} variables are shown."
    return Chart("Variogram map", caption, draw)
