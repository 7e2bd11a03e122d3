"""Least-cost paths as a network layer."""

from __future__ import annotations

import numpy as np

from ..inputs.site_layer import SiteLayer
from ..networks.costs.paths import CostPaths
from ..runtime.notes import figure
from ..space.crs import Frame
from . import palette
from .layers import LayerOutput
from .networks import link_table, links_output
from .styles import Graduated, Style, Symbol

_CHEAP_TO_COSTLY = (palette.WATER, palette.CATEGORIES[2], palette.CATEGORIES[1], palette.ALERT)


def paths_output(paths: CostPaths, layer: SiteLayer, frame: Frame) -> LayerOutput:
    """A line for each path, in the CRS of the sites. It ends exactly on them, so that it can be matched to them."""
    ends = np.cumsum([len(line) for line in paths.lines])
    vertices = np.array(frame.from_working(np.vstack(paths.lines), layer.crs))
    vertices[np.r_[0, ends[:-1]]], vertices[ends - 1] = layer.xy[paths.network.pairs.T]
    lines = np.split(vertices, ends[:-1])
    if (
        layer.run.geodesy.is_known(layer.crs)
        and layer.run.geodesy.facts(layer.crs).is_geographic
        and np.abs(vertices).max() <= 360
    ):
        for line in lines:  # the raster may count longitudes otherwise
            line[1:-1, 0] -= 360 * np.round((line[1:-1, 0] - line[0, 0]) / 360)
    table = link_table(paths.network, layer).assign(length=paths.length)
    return links_output(table, lines, layer, _by_cost(paths.network.distance))


def _by_cost(cost: np.ndarray) -> Style:
    """Up to four classes of equal counts, from thick blue lines for the cheapest to thin red ones."""
    inner = sorted({float(figure(bound, 3)) for bound in np.quantile(cost, [0.25, 0.5, 0.75])})
    bounds = [0.0, *(bound for bound in inner if cost.min() < bound < cost.max()), float(cost.max())]
    classes = []
    for rank, (low, high, colour) in enumerate(zip(bounds, bounds[1:], _CHEAP_TO_COSTLY)):
        top = high * 1.001 if high == bounds[-1] else high  # files round the extremes
        classes.append((low, top, Symbol("line", colour, 0.8 - 0.15 * rank), f"cost {figure(low)} to {figure(high)}"))
    return Graduated("distance", classes)
