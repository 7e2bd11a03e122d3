"""The report on submodels by scale."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...models.response import Response
from ...models.scales import Submodel, Submodels, named_scores
from ...outputs import palette
from ...runtime.notes import counted, listed
from ...space.sites import Sites
from .. import charts
from ..page import Chart, Listing, Report, Section
from ..patterns import pattern_chart
from ..words import for_reading, in_words, item, opening, percent, subject

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_NAMED_RANKS = 20


def submodel_report(result: Submodels, response: Response, sites: Sites | None) -> Report:
    """What each scale holds, its map, and what goes with it."""
    if not result.scales:
        return Report(["There is no eigenfunction, so there are no scales."], [])
    findings = [
        f"The eigenfunctions explain {percent(result.fit.adj_r2)} of the variation in {subject(response)}, at "
        f"{counted(len(result.scales), 'scale')}. All these shares are adjusted R².",
        *(scale_sentence(result, scale, response) for scale in result.scales),
    ]
    patterns = scale_patterns(result)
    maps = [pattern_chart("The pattern at each scale", pattern_caption(response), patterns, sites)] if patterns else []
    return Report(findings, [*maps, *scale_sections(result)])


def scale_sentence(result: Submodels, scale: Submodel, response: Response, size: str = "") -> str:
    """One scale in words. `size` says how wide its patches are."""
    text = f"{_title(scale)} ({size or listed(scale.eigenfunctions, 6)}): {percent(scale.added_adj_r2)}"
    if len(response.names) > 1 and scale.axes.count:
        strongest = np.argsort(-np.square(scale.fit.coefficients).sum(axis=0))[: min(3, len(response.names) // 2)]
        text += f", most of all in {in_words([response.names[k] for k in strongest])}"
    rows = result.relations[result.relations["scale"] == scale.name]
    if not len(rows):
        return item(f"{text}.")
    if rows["adj_r2"].iloc[0] <= 0:
        return item(f"{text}. The environment matches none of this pattern.")
    text += f". The environment matches {percent(rows['adj_r2'].iloc[0])} of this pattern"
    if len(rows) > 2:
        best = rows.iloc[1 + int(rows["adj_r2"].iloc[1:].to_numpy().argmax())]
        text += f"; the closest single variable is {best['variable']} ({percent(best['adj_r2'])})"
    return item(f"{text}.")


def _title(scale: Submodel) -> str:
    return f"Scale {scale.label}" if scale.label.startswith("no.") else f"{opening(scale.label)} scale"


def scale_patterns(result: Submodels) -> dict[str, np.ndarray]:
    """The first axis of each scale, under its label and the name of its column."""
    return {f"{_title(s)}\n({name})": v for s in result.scales for name, v in named_scores(s.name, s.axes, 1).items()}


def pattern_caption(response: Response) -> str:
    """What the maps of scales show."""
    if len(response.names) == 1:
        return "The fitted values."
    return "The first axis of the fitted values: sites of one colour have a like composition."


def scale_sections(result: Submodels) -> list[Section]:
    """The scalogram by scale, and the tables."""
    table = result.table.assign(eigenfunctions=[listed(scale.eigenfunctions, 12) for scale in result.scales])
    sections: list[Section] = [
        Chart("Scalogram", "The share of each eigenfunction, coloured by scale.", lambda: _spectrum(result)),
        Listing(
            "Scales",
            "The last column is the adjusted R² that a scale adds to the broader ones. These add up to that of all.",
            for_reading(table),
        ),
    ]
    if len(result.relations):
        reading = (
            "The share of each scale's pattern that all the variables, and each alone, explain. "
            "r is the correlation with the mapped values. The p-values are too small for patchy variables."
        )
        labelled = result.relations.assign(
            scale=result.relations["scale"].map({s.name: s.label for s in result.scales})
        )
        sections.append(Listing("The environment at each scale", reading, for_reading(labelled), 45))
    return sections


def _spectrum(result: Submodels) -> Figure:
    drawing, (panel,) = charts.panels(1, 1, 2.4)
    for index, scale in enumerate(result.scales):
        own, colour = result.spectrum.iloc[scale.columns], palette.CATEGORIES[index % len(palette.CATEGORIES)]
        panel.bar(own["rank"].to_numpy(), own["r2"].to_numpy(), color=colour, edgecolor=colour, label=scale.label)
    if result.spectrum["rank"].max() <= _MOST_NAMED_RANKS:
        for row in result.spectrum.itertuples():
            panel.text(
                row.rank, row.r2, charts.plain(row.name), ha="center", va="bottom", fontsize=charts.FONT_SIZE - 3
            )
    panel.legend(frameon=False, fontsize=charts.FONT_SIZE - 1, loc="upper left", bbox_to_anchor=(1, 1))
    panel.set_xlim(0, max(result.spectrum["rank"].max() + 1, 10))
    charts.whole_ticks(panel)
    charts.label(panel, x="Rank, from broad to fine", y="R²")
    return drawing
