"""Centred values at the sites, as maps or as profiles."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from ..networks.rivers.snapping import RiverSites
from ..outputs import palette
from ..space.sites import Sites
from . import charts
from .maps import MapView
from .page import Chart
from .rivers import river_view

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_PANELS = 8


def pattern_chart(
    heading: str, caption: str, patterns: Mapping[str, np.ndarray], sites: Sites | None, river: RiverSites | None = None
) -> Chart:
    """A panel for each of the first patterns, under its title. A transect or a plain table gets profiles."""
    shown = dict(list(patterns.items())[:MOST_PANELS])
    if sites is None:
        rows = np.arange(1, len(next(iter(shown.values()))) + 1)
        return Chart(heading, caption, lambda: _profiles(shown, "Site, in the order of the rows", rows))
    if river is None and (along := along_transect(sites)) is not None:
        return Chart(heading, caption, lambda: _profiles(shown, transect_label(sites), along))
    key = "Red is above the mean and blue below; each map has its own colour range."
    return Chart(heading, f"{caption} {key}", lambda: _maps(shown, sites, river))


def along_transect(sites: Sites) -> np.ndarray | None:
    """Each site's distance from one end, or None if the sites are not on a straight line."""
    across, along = sites.principal_coordinates().T
    return along - along.min() if np.ptp(across) <= 0.2 * np.ptp(along) / len(sites) else None


def transect_label(sites: Sites) -> str:
    """The name of that axis."""
    return f"Distance along the transect ({sites.surface.unit})"


def _maps(patterns: Mapping[str, np.ndarray], sites: Sites, river: RiverSites | None) -> Figure:
    view = river_view(river) if river else MapView(sites.xy, sites.surface)
    width, height = np.ptp(view.project(sites.xy), axis=0)
    is_wide = height < 1.5 * width and (len(patterns) == 4 or (river is not None and len(patterns) == 3))
    result, axes = view.figure(len(patterns), 2 if is_wide else None, colour_bars=True)
    for panel, (title, values) in zip(axes, patterns.items()):
        if river:
            view.river(panel, river.river)
        view.values(panel, sites, values)
        charts.label(panel, title)
    return result


def _profiles(patterns: Mapping[str, np.ndarray], name: str, position: np.ndarray) -> Figure:
    result, axes = charts.panels(len(patterns), 1, 1.7)
    order = np.argsort(position, kind="stable")
    for panel, (title, values) in zip(axes, patterns.items()):
        panel.axhline(0, color=palette.FAINT, linewidth=0.8)
        panel.plot(
            position[order], values[order], marker="." if len(order) <= 100 else "", color=palette.WATER, linewidth=1
        )
        charts.label(panel, title.replace("\n(", " (").replace("\n", ", "), name if panel is axes[-1] else "")
    return result
