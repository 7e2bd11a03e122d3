"""The report on a trend surface."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...models.permutations import LEVEL
from ...models.response import Response
from ...models.trends import TrendSurface
from ...outputs import palette
from ...runtime.notes import counted, figure, listed
from ...space.grid import Grid, default_cell, snapped
from ...space.sites import Sites
from .. import charts
from ..maps import MapView
from ..page import Chart, Listing, Report
from ..patterns import along_transect, pattern_chart, transect_label
from ..words import for_reading, p_text, percent, subject

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN = 3


def trend_report(surface: TrendSurface, fields: Response, sites: Sites, kind: str, cells: Grid | None) -> Report:
    """The test, and maps of the strongest trends and of their residuals."""
    overall = surface.overall
    tests = surface.tests
    findings = [
        f"A {kind} explains {percent(overall.adj_r2)} of the variation in {subject(fields)} at "
        f"{counted(len(sites), 'site')} (adjusted R²; F = {figure(overall.f, 3)}, {p_text(overall.p)})."
    ]
    if len(tests) > 1:
        found = tests["field"][tests["p"] <= LEVEL]
        findings.append(
            f"That figure weighs each field by its variance. Taken one by one, the trend has p ≤ {LEVEL} in "
            f"{listed(found) or 'none of them'}."
        )
    shown = np.argsort(-tests["r2"].to_numpy(), kind="stable")[:_SHOWN]
    which = "The fields with the strongest trends. " if len(tests) > _SHOWN else ""
    if (along := along_transect(sites)) is None:
        trend = Chart("The trend", f"{which}Dots are sites.", lambda: _maps(surface, fields, shown, sites, cells))
    else:
        trend = Chart("The trend", f"{which}Dots are the data.", lambda: _lines(surface, fields, shown, sites, along))
    residuals = {fields.names[k]: fields.values[:, k] - surface.fitted[:, k] for k in shown}
    return Report(
        findings,
        [
            trend,
            pattern_chart("The residuals", "Patches here are finer structure, for dbMEM to model.", residuals, sites),
            Listing("Tests", "By permutation, with no correction for the number of fields.", for_reading(tests)),
        ],
    )


def _maps(surface: TrendSurface, fields: Response, shown: np.ndarray, sites: Sites, cells: Grid | None) -> Figure:
    if cells is None:
        (left, bottom) = sites.xy.min(axis=0)
        (right, top) = sites.xy.max(axis=0)
        cell = default_cell((left, bottom, right, top))
        cells = Grid.covering(snapped((left, bottom, right, top), cell), cell)
    preview = cells.preview(100)
    images = preview.filled(surface.at(preview.points())[:, shown])
    view = MapView.of_grid(preview, sites.surface)
    result, axes = view.figure(len(shown), colour_bars=True)
    for panel, column, image in zip(axes, shown, images):
        # The sites set the colours, since a polynomial runs wild beyond them.
        view.image(
            panel, preview, image, palette.SEQUENTIAL, palette.limits(surface.fitted[:, column], palette.SEQUENTIAL)
        )
        view.dots(panel, sites, largest=2.2)
        charts.label(panel, fields.names[column])
    return result


def _lines(surface: TrendSurface, fields: Response, shown: np.ndarray, sites: Sites, along: np.ndarray) -> Figure:
    result, axes = charts.panels(len(shown), 1, 1.9)
    order = np.argsort(along)
    is_many = len(along) > charts.MOST_VECTOR_MARKS
    for panel, column in zip(axes, shown):
        panel.scatter(along, fields.values[:, column], 8, palette.LINK, linewidths=0, rasterized=is_many)
        panel.plot(along[order], surface.fitted[order, column], color=palette.CATEGORIES[5])
        charts.label(panel, x=transect_label(sites) if panel is axes[-1] else "", y=fields.names[column])
    return result
