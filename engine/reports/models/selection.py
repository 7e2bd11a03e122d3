"""The report on a forward selection."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...models.permutations import Permutations
from ...models.response import Response
from ...models.selection import ForwardSelection
from ...outputs import palette
from ...runtime.notes import counted, figure, listed
from .. import charts
from ..page import Chart, Listing, Report, Section
from ..words import for_reading, p_text, percent, subject
from .spatial import assumption

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_NAMED_STEPS = 30


def selection_report(
    result: ForwardSelection, response: Response, has_covariables: bool, permutations: Permutations
) -> Report:
    """The test of all the candidates, the steps, and what stopped them."""
    findings = []
    overall = result.overall
    beyond = " beyond the covariables" if has_covariables else ""
    if permutations.blocks:
        is_among = len(result.candidates.values) < len(response.values)
        beyond += " among the blocks' means" if is_among else " within the blocks"
    if overall and overall.df:
        findings.append(
            f"Together, the {counted(result.candidates.width, 'candidate column')} explain {percent(overall.adj_r2)} "
            f"of the variation in {subject(response)}{beyond}, by adjusted R² (F = {figure(overall.f, 3)}, "
            f"{p_text(overall.p)})."
        )
    sections = list[Section]()
    if result.columns:
        findings.append(
            f"Selected: {counted(len(result.columns), 'column')} ({listed(result.selected.names, 12)}), with an "
            f"adjusted R² of {percent(result.adj_r2)}{beyond}."
        )
        ceiling = " The dashed line is that of all the candidates." if overall else ""
        sections += [
            Chart("The selection", f"Adjusted R² after each step.{ceiling}", lambda: _path(result)),
            step_listing(result),
        ]
    caveat = (
        f"The tests take {assumption(permutations)}. That suits eigenfunctions. Patchy environmental variables pass "
        "too easily: select those in 'Complete spatial analysis', which allows for it."
    )
    return Report([*findings, result.reason, *([caveat] if result.columns else [])], sections)


def step_listing(result: ForwardSelection) -> Listing:
    """The table of the steps."""
    caption = (
        "R² is the share of the variation that a column adds; the adjusted R² allows for what so many columns would "
        "explain by chance. Each p is that of the best of many candidates, so it is too small to report as a test."
    )
    return Listing(
        "Steps of the selection", caption, for_reading(result.steps.rename(columns={"moran_i": "Moran's I left"}))
    )


def _path(result: ForwardSelection) -> Figure:
    drawing, (panel,) = charts.panels(1, 1, 3.0)
    steps = np.arange(len(result.columns) + 1)
    is_named = len(result.columns) <= _MOST_NAMED_STEPS
    panel.plot(steps, np.r_[0, result.steps["adj_r2_cum"]], marker="o" if is_named else "", color=palette.WATER)
    if result.overall:
        panel.axhline(result.overall.adj_r2, color=palette.INK, linewidth=0.8, linestyle="--")
    if is_named:
        panel.set_xticks(steps)
        panel.set_xticklabels(["none", *map(charts.plain, result.selected.names)], rotation=40, ha="right")
    charts.label(panel, x="" if is_named else "Step", y="Adjusted R²")
    return drawing
