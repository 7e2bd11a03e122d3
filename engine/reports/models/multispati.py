"""The report on the spatial axes of a table."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...models.multispati import Multispati
from ...models.permutations import LEVEL
from ...models.response import Response
from ...outputs import palette
from ...runtime.notes import counted
from ...space.sites import Sites
from .. import charts
from ..page import Chart, Listing, Report
from ..patterns import pattern_chart
from ..words import for_reading, in_words, p_text, percent, subject

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_FIELDS = 12
_MOST_AXES = 3
_MOST_BARS = 60


def multispati_report(result: Multispati, response: Response, axes: list[int], sites: Sites | None) -> Report:
    """The strength of the axes that were kept, their maps, and the fields behind them."""
    table = result.table
    patterns = {
        f"Axis {axis + 1}\n({percent(table['share'][axis])}, I = {table['moran_i'][axis]:.2f})": result.scores[:, axis]
        for axis in axes
    }
    eigenvalues = (
        "An eigenvalue is an axis's variance times its Moran's I. Axes worth reading stand clear of the rest; negative "
        "ones are contrasts between neighbours. The dark bars were kept."
    )
    sections = [
        pattern_chart("The axes at the sites", "Each with its share of the variance and Moran's I.", patterns, sites),
        Chart(
            "Loadings",
            "A field with a positive loading is high where its axis is high.",
            lambda: _loadings(result, axes[:_MOST_AXES]),
        ),
        Chart("Eigenvalues", eigenvalues, lambda: _eigenvalues(result, axes)),
    ]
    listing = Listing("Axes", "The share is of the total variance.", for_reading(table), 10)
    return Report(_findings(result, response, axes), [*sections, listing])


def _findings(result: Multispati, response: Response, axes: list[int]) -> list[str]:
    verdict = "are" if result.overall.p <= LEVEL else "are not significantly"
    findings = [
        f"Neighbouring sites {verdict} alike in {subject(response, 'field')}: Moran's I is "
        f"{result.overall.moran_i:.2f} ({p_text(result.overall.p)})."
    ]
    for axis in axes[:_MOST_AXES]:
        row = result.table.iloc[axis]
        findings.append(
            f"Axis {axis + 1} holds {percent(row['share'])} of the variance, with a Moran's I of {row['moran_i']:.2f}. "
            f"It {_meaning(result, axis)}."
        )
    share = result.principal_variances[0] / result.principal_variances.sum()
    return [
        *findings,
        f"For comparison, the first axis of an ordinary PCA holds {percent(share)}, with a Moran's I of "
        f"{result.principal_moran[0]:.2f}.",
    ]


def _meaning(result: Multispati, axis: int) -> str:
    loadings = result.loadings[:, axis]
    strong = [k for k in np.argsort(-np.abs(loadings)) if abs(loadings[k]) >= np.abs(loadings).max() / 2]
    rising = [result.fields[k] for k in strong if loadings[k] > 0][:3]
    falling = [result.fields[k] for k in strong if loadings[k] < 0][:3]
    return f"rises with {in_words(rising)}" + (f", and falls with {in_words(falling)}" if falling else "")


def _loadings(result: Multispati, axes: list[int]) -> Figure:
    count = min(len(result.fields), _MOST_FIELDS)
    drawing, panels = charts.panels(len(axes), len(axes), 0.9 + 0.19 * count, min(charts.WIDTH, 4.0 * len(axes)))
    for panel, axis in zip(panels, axes):
        loadings = result.loadings[:, axis]
        shown = np.argsort(-np.abs(loadings))[:count]
        shown = shown[np.argsort(loadings[shown])]
        colours = [palette.DIVERGING[-1 if loadings[k] > 0 else 0] for k in shown]
        panel.barh(np.arange(count), loadings[shown], color=colours)
        panel.set(yticks=np.arange(count), yticklabels=[charts.plain(result.fields[k], 20) for k in shown])
        panel.axvline(0, color=palette.LINK, linewidth=0.6)
        some = f", the largest {counted(count, 'loading')}" if count < len(loadings) else ""
        charts.label(panel, f"Axis {axis + 1}{some}")
    return drawing


def _eigenvalues(result: Multispati, axes: list[int]) -> Figure:
    drawing, (panel,) = charts.panels(1, 1, 2.4, 6.5)
    numbers = np.arange(len(result.eigenvalues))
    if len(numbers) > _MOST_BARS:
        panel.plot(numbers + 1, result.eigenvalues, color=palette.LINK, linewidth=1)
        numbers = np.array(axes)
    colours = [palette.WATER if number in axes else palette.FAINT for number in numbers]
    panel.bar(numbers + 1, result.eigenvalues[numbers], color=colours)
    panel.axhline(0, color=palette.LINK, linewidth=0.6)
    charts.whole_ticks(panel)
    charts.label(panel, x="Axis", y="Eigenvalue")
    return drawing
