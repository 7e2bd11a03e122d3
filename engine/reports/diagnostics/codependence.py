"""The report on codependence."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...diagnostics.codependence import Codependence
from ...outputs import palette
from ...runtime.notes import listed
from ...space.sites import Sites
from .. import charts, curves
from ..page import Chart, Listing, Report, Section
from ..patterns import pattern_chart
from ..words import for_reading

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_VARIABLES = 6
_MOST_MAPS = 6
_CAUTION = (
    "This describes the data, and is no evidence of a relation. Unrelated patchy variables often follow the same "
    "eigenfunctions, and no test at a single scale can tell them from related ones. To test the relation, use "
    "'Redundancy analysis (RDA)', whose spatial test allows for that."
)


def codependence_report(result: Codependence, alpha: float, sites: Sites | None) -> Report:
    """Which variable goes with the response on which eigenfunctions."""
    reading = (
        "A bar is long where both the response and the variable follow that eigenfunction; red ones were kept. "
        + (
            "Below 0 they follow it in opposite senses."
            if result.response_count == 1
            else "With several responses it has no sign."
        )
    )
    steps = result.steps.drop(columns=["tau", "df1", "df2", "significant"])
    steps = steps.rename(columns={"p": "Parametric p", "p_corrected": "The same, corrected"})
    sections: list[Section] = [Chart("Codependence by scale", reading, lambda: _coefficients(result))]
    if len(result.significant):
        shown = zip(result.significant[:_MOST_MAPS].itertuples(), result.components.T)
        patterns = {f"{step.eigenfunction}\n{step.variable}": values for step, values in shown}
        what = "The response's" if result.response_count == 1 else "The variable's"
        caption = f"{what} pattern on the first eigenfunctions that were kept."
        sections.append(pattern_chart("The shared patterns", caption, patterns, sites))
    caption = (
        "The p-values take the sites as independent, and serve only to decide how many steps to keep: do not report "
        "them as tests of a relation. The last two allow for having chosen the best eigenfunction and variable."
    )
    return Report(_findings(result, alpha), [*sections, Listing("The steps", caption, for_reading(steps))])


def _findings(result: Codependence, alpha: float) -> list[str]:
    found = result.significant
    first = result.steps.iloc[0]
    if found.empty:
        return [
            "No eigenfunction is followed by both sides more closely than in shuffled data. The strongest "
            f"codependence is with {first['variable']} on {first['eigenfunction']} ({first['coefficient']:.2f})."
        ]
    findings = []
    is_single = result.response_count == 1
    for (variable, is_positive), rows in found.groupby(["variable", found["coefficient"] > 0], sort=False):
        shared = f"a pattern with {variable} at the scale of {listed(rows['eigenfunction'])}"
        sense = f"it is {'high' if is_positive else 'low'} where {variable} is high"
        findings.append(f"The response shares {shared}: {sense}." if is_single else f"The responses share {shared}.")
    if len(doubtful := found["eigenfunction"][found["p_permutation"] > alpha]):
        findings.append(f"That is by the parametric rule. The permutation test does not confirm {listed(doubtful)}.")
    if len(found) < len(result.steps) and (last := result.steps.iloc[-1])["p_corrected"] <= alpha:
        findings.append(
            f"The next, {last['variable']} on {last['eigenfunction']}, passes only the parametric test, which a "
            "pattern on one side can do."
        )
    return [*findings, _CAUTION]


def _coefficients(result: Codependence) -> Figure:
    strongest = np.sort(np.argsort(-np.abs(result.coefficients).max(axis=0))[:_MOST_VARIABLES])
    drawing, axes = charts.panels(len(strongest), 1, 1.9)
    x = np.arange(len(result.eigenfunctions))
    reach = np.abs(result.coefficients).max()
    ticks = x[:: len(x) // 10 + 1]
    width = float(np.clip(300 / len(x), 0.6, 6))
    for panel, column in zip(axes, strongest):
        values = result.coefficients[:, column]
        found = result.significant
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
