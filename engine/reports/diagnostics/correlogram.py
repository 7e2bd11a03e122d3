"""The report on correlograms."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...diagnostics.correlogram import Correlogram
from ...outputs import palette
from ...runtime.notes import counted, figure, listed
from .. import charts, curves
from ..page import Chart, Listing, Report, Section
from ..words import for_reading
from .classes import squares

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_FIELDS = 4
_SHOWN = ["field", "class", "distance", "moran_i", "moran_p_corrected", "geary_c", "geary_p_corrected"]


def correlogram_report(result: Correlogram) -> Report:
    """How far each field is autocorrelated."""
    fields = list(result.moran)[:_MOST_FIELDS]
    unit = result.lags.unit
    findings = [_finding(result, field) for field in fields]
    if len(result.moran) > len(fields):
        findings.append(f"These are the first {len(fields)} of {len(result.moran):,} fields. The output table has all.")
    reading = (
        "Sites are alike where I is above the dashed line, and c below it. The band holds 95% of the shuffles; filled "
        "squares are significant after correcting for the number of classes. The farthest classes hold only sites at "
        "the edges."
    )
    table = for_reading(result.table()[_SHOWN])
    sections: list[Section] = [
        Chart("Correlograms", reading, lambda: _correlograms(result, fields)),
        Listing("The classes", f"Distances are in {unit}." if unit else "A class is a number of links.", table),
    ]
    return Report(findings, sections)


def _finding(result: Correlogram, field: str) -> str:
    moran = result.moran[field]
    lags = result.lags
    found = moran.tests.is_significant
    p = moran.tests.corrected
    if not found.any():
        return f"{field} shows no significant autocorrelation by Moran's I (smallest corrected p = {p.min():.3g})."
    first = f"I = {moran.value[0]:.2f} in the first class, corrected p = {p[0]:.3g}"
    run = int(np.cumprod(found & (moran.value > moran.expected)).sum())
    if run:
        reach = f"{figure(lags.table['upper'][run - 1], 3)} {lags.unit}" if lags.unit else counted(run, "link")
        limit = ", the farthest that was tried" if run == len(found) else ""
        return f"In {field}, sites up to {reach} apart{limit} are more alike than by chance ({first})."
    if found[0]:
        return f"In {field}, the nearest sites differ more than by chance ({first})."
    places = listed(figure(value, 3) for value in lags.table["distance" if lags.unit else "class"][found])
    return (
        f"In {field}, the nearest sites are not significantly alike ({first}). I is significant only farther out, at "
        f"{places} {lags.unit or 'links'}."
    )


def _correlograms(result: Correlogram, fields: list[str]) -> Figure:
    drawing, axes = charts.panels(2 * len(fields), 2, 2.6)
    unit = result.lags.unit
    x = result.lags.table["distance" if unit else "class"].to_numpy()
    kinds = {"Moran's I": result.moran, "Geary's c": result.geary}
    for panel, (field, name) in zip(axes, ((field, name) for field in fields for name in kinds)):
        coefficient = kinds[name][field]
        panel.fill_between(x, *coefficient.tests.envelope, color=palette.FAINT, alpha=0.6, linewidth=0)
        curves.guide(panel, coefficient.expected)
        squares(panel, x, coefficient.value, coefficient.tests.is_significant, palette.WATER)
        charts.label(panel, field, f"Distance ({unit})" if unit else "Links apart", name)
        if not unit:
            charts.whole_ticks(panel)
    return drawing
