"""The report on codependence."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ....engine.diagnostics.codependence import Codependence
from ....engine.notes import listed
from ....engine.sites import Sites
from ... import palette
from .. import charts, curves
from ..maps import MapView
from ..page import Chart, Listing, Report, Section

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_VARIABLES = 6
_MOST_MAPS = 6
_CAUTION = "A shared pattern is not yet a relation: unrelated patchy variables often share the broad eigenfunctions."


def codependence_report(result: Codependence, alpha: float, sites: Sites | None) -> Report:
    """Which variable goes with the response on which eigenfunctions."""
    reading = (
        "A bar is long where both the response and the variable follow that eigenfunction; red ones are significant. "
        + (
            "Below 0 they follow it in opposite senses."
            if result.response_count == 1
            else "With several responses it has no sign."
        )
    )
    steps = result.steps.drop(columns=["tau", "df1", "df2", "significant"])
    sections: list[Section] = [Chart("Codependence by scale", reading, lambda: _coefficients(result))]
    if len(result.significant):
        kind = "Red is above 0 and blue below." if sites else "The sites are in the order of the rows."
        what = "The response's" if result.response_count == 1 else "The variable's"
        caption = f"{what} pattern on the first significant eigenfunctions. {kind}"
        sections.append(Chart("The significant components", caption, lambda: _components(result, sites)))
    caption = "p is for one test alone. The other two allow for having chosen the best eigenfunction and variable."
    return Report(_findings(result, alpha), [*sections, Listing("The steps", caption, steps)])


def _findings(result: Codependence, alpha: float) -> list[str]:
    found, first = result.significant, result.steps.iloc[0]
    if found.empty:
        return [
            f"No codependence is significant. The strongest is with {first['variable']} on {first['eigenfunction']} "
            f"(corrected p = {first['p_corrected']:.3g}; by permutation, {first['p_permutation']:.3g})."
        ]
    findings = []
    for (variable, is_positive), rows in found.groupby(["variable", found["coefficient"] > 0], sort=False):
        verb = (
            "responses vary with"
            if result.response_count > 1
            else f"response {'rises' if is_positive else 'falls'} with"
        )
        findings.append(f"The {verb} {variable} at the scale of {listed(rows['eigenfunction'])}.")
    confirmed = found["eigenfunction"][found["p_permutation"] <= alpha]
    verdict = (
        "all of these"
        if len(confirmed) == len(found)
        else f"only {listed(confirmed)}"
        if len(confirmed)
        else "none of these"
    )
    return [
        *findings,
        f"The permutation test, which asks that both sides follow the pattern, confirms {verdict}.",
        _CAUTION,
    ]


def _coefficients(result: Codependence) -> Figure:
    strongest = np.sort(np.argsort(-np.abs(result.coefficients).max(axis=0))[:_MOST_VARIABLES])
    drawing, axes = charts.panels(len(strongest), 1, 1.9)
    x, reach = np.arange(len(result.eigenfunctions)), np.abs(result.coefficients).max()
    ticks, width = x[:: len(x) // 10 + 1], float(np.clip(300 / len(x), 0.6, 6))
    for panel, column in zip(axes, strongest):
        values, found = result.coefficients[:, column], result.significant
        is_found = np.isin(result.eigenfunctions, found["eigenfunction"][found["variable"] == result.variables[column]])
        curves.guide(panel, 0, dashed=False)
        panel.vlines(x, 0, values, np.where(is_found, palette.ALERT, palette.LINK).tolist(), linewidth=width)
        panel.set(xticks=ticks, xticklabels=[charts.plain(result.eigenfunctions[k]) for k in ticks])
        panel.set_ylim(
            1.1 * result.coefficients.min(initial=0) - 0.03 * reach,
            1.1 * result.coefficients.max(initial=0) + 0.03 * reach,
        )
        charts.label(panel, result.variables[column], y="Coefficient")
    return drawing


def _components(result: Codependence, sites: Sites | None) -> Figure:
    steps = result.significant[:_MOST_MAPS]
    view = MapView(sites.xy, sites.surface) if sites else None
    drawing, axes = view.figure(len(steps)) if view else charts.panels(len(steps), min(len(steps), 2), 1.8)
    for panel, step, values in zip(axes, steps.itertuples(), result.components.T):
        if view and sites:
            view.values(panel, sites, values)
        else:
            panel.plot(np.arange(len(values)) + 1, values, color=palette.WATER, linewidth=1)
        charts.label(panel, f"{step.eigenfunction}\n{step.variable}")
    return drawing
