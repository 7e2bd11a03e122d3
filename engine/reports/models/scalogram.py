"""The report on a scalogram."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...models.permutations import LEVEL
from ...models.response import Response
from ...models.scalogram import Scalogram
from ...outputs import palette
from ...runtime.notes import counted, listed
from .. import charts
from ..page import Chart, Listing, Report
from ..words import for_reading, percent, subject

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_TICKS = 35


def scalogram_report(result: Scalogram, response: Response) -> Report:
    """The peaks, and the chart."""
    table = result.table
    if not len(table):
        return Report(["There is no eigenfunction, so there is no scalogram."], [])
    peak = table.iloc[int(table["r2"].to_numpy().argmax())]
    certain = table["name"][table["p_corrected"] <= LEVEL]
    findings = [
        f"The highest peak is {peak['name']}, with {percent(peak['r2'])} of the variation in {subject(response)}. "
        f"All {counted(int(table['df'].sum()), 'eigenfunction')} together have {percent(result.r2)}, of which "
        f"{percent(table['chance_r2'].sum())} would come by chance (raw R²).",
        f"Significant at {LEVEL}, allowing for {counted(len(table), 'test')}: {listed(certain, 12) or 'none'}.",
    ]
    reading = (
        f"Dark bars have p ≤ {LEVEL} after the correction, and light blue ones only before it. The dashed line is "
        "what chance alone gives."
    )
    listing = Listing("The figures", "R² is raw, not adjusted.", for_reading(table))
    return Report(findings, [Chart("Scalogram", reading, lambda: _bars(result)), listing])


def _bars(result: Scalogram) -> Figure:
    drawing, (panel,) = charts.panels(1, 1, 3.2)
    table = result.table
    places = np.arange(len(result.table))
    colours = np.select([table["p_corrected"] <= LEVEL, table["p"] <= LEVEL], palette.DIVERGING[:2], palette.FAINT)
    panel.bar(places, table["r2"].to_numpy(), color=colours.tolist(), rasterized=len(table) > 300)
    expected = table["chance_r2"].to_numpy()
    panel.step(
        np.r_[places, len(table)] - 0.5,
        np.r_[expected, expected[-1]],
        "--",
        where="post",
        color=palette.INK,
        linewidth=0.8,
    )
    ticks = places[:: len(table) // _MOST_TICKS + 1]
    panel.set_xticks(ticks)
    panel.set_xticklabels(
        [charts.plain(table["name"][k]) for k in ticks], rotation=50, ha="right", rotation_mode="anchor"
    )
    charts.label(panel, x="From broad to fine", y="R²")
    return drawing
