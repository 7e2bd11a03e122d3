"""The report on the choice of a network."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...models.networkchoice import NetworkChoice
from ...models.response import Response
from ...outputs import palette
from ...runtime.libraries import pd
from ...runtime.notes import counted, listed
from ...space.sites import Sites
from .. import charts
from ..networks import network_chart
from ..page import Chart, Listing, Report, Section
from ..patterns import pattern_chart
from ..words import for_reading, p_text, percent, subject

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN = 15


def network_choice_report(choice: NetworkChoice, columns: pd.DataFrame, response: Response, sites: Sites) -> Report:
    """The ranking, the winner's links, and its first selected MEM."""
    by_aicc = "aicc" in choice.table
    ranked = choice.table.sort_values("aicc" if by_aicc else "adj_r2", ascending=by_aicc, kind="mergesort")
    sections = list[Section]()
    if best := choice.best:
        reading = "Lower is better." if by_aicc else "The adjusted R² of each network's selected MEM."
        sections += [
            Chart("The best networks", f"{reading} The winner is blue.", lambda: _ranking(ranked[:_SHOWN], by_aicc)),
            network_chart(best.candidate.network, sites),
            pattern_chart(
                "The first selected MEM",
                "In their order of entry.",
                {n: columns[n].to_numpy() for n in columns.columns[:6]},
                sites,
            ),
        ]
    shown = ranked.drop(columns=["method", "distance", "weighting", "exponent", "best"])
    caption = "Selected is the number of MEM that were kept, and the last column is their share of the variation."
    sections.append(Listing("All the candidates", caption, for_reading(shown)))
    return Report(_findings(choice, ranked, list(columns), response), sections)


def _findings(choice: NetworkChoice, ranked: pd.DataFrame, selected: list[str], response: Response) -> list[str]:
    tried, best = counted(len(ranked), "network"), choice.best
    if best is None:
        least = f" The closest had a corrected {p_text(ranked['p_corrected'].min())}." if "p" in ranked else ""
        return [f"Of {tried} tried, none gave a selection of MEM for {subject(response)}.{least}"]
    figures = best.figures
    evidence = f"AICc = {figures['aicc']:.2f}" if "aicc" in figures else f"corrected {p_text(figures['p_corrected'])}"
    findings = [
        f"Of {tried} tried, the best is '{best.candidate.name}' ({evidence}).",
        f"Its {len(selected):,} selected MEM ({listed(selected, 12)}) explain {percent(figures['adj_r2'])} of the "
        f"variation in {subject(response)}, by adjusted R².",
    ]
    if len(others := ranked[ranked["best"] == 0]):
        findings.append(
            f"The next is '{others['name'].iloc[0]}', with {percent(others['adj_r2'].iloc[0])}. The ranking is not "
            "tested, and the winner's figure is a little high for being the best of several."
        )
    return findings


def _ranking(ranked: pd.DataFrame, by_aicc: bool) -> Figure:
    result, (panel,) = charts.panels(1, 1, 0.8 + 0.24 * len(ranked), 6.5)
    rows, colours = -np.arange(len(ranked)), np.where(ranked["best"], palette.WATER, palette.FAINT).tolist()
    if by_aicc:
        panel.scatter(ranked["aicc"].to_numpy(), rows, 40, colours, edgecolors=palette.LINK, linewidths=0.5)
    else:
        panel.barh(rows, ranked["adj_r2"].to_numpy(), color=colours)
    panel.set_yticks(rows)
    panel.set_yticklabels(list(ranked["name"]))
    charts.label(panel, x="AICc" if by_aicc else "Adjusted R²")
    return result
