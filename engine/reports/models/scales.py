"""The report on submodels by scale."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...models.response import Response
from ...models.scales import Submodel, Submodels, named_scores
from ...models.shares import best_fitted
from ...outputs import palette
from ...runtime.libraries import pd
from ...runtime.notes import counted, listed
from ...space.sites import Sites
from .. import charts
from ..page import Chart, Listing, Report
from ..patterns import pattern_chart
from ..words import for_reading, in_words, item, opening, percent, subject

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_NAMED_RANKS = 20


def submodel_report(result: Submodels, response: Response, sites: Sites | None, found_at: np.ndarray) -> Report:
    """What each scale holds, its map, and what goes with it. `found_at` holds the presences of each response."""
    if not result.scales:
        return Report(["There is no eigenfunction, so there are no scales."], [])
    findings = [
        f"The eigenfunctions explain {percent(result.fit.adj_r2)} of the variation in {subject(response)}, at "
        f"{counted(len(result.scales), 'scale')}. All these shares are adjusted R².",
        *(_scale_sentence(scale, response, found_at) for scale in result.scales),
    ]
    patterns = scale_patterns(result)
    maps = [pattern_chart("The pattern at each scale", pattern_caption(response), patterns, sites)] if patterns else []
    relations = [relation_listing(result)] if len(result.relations) else []
    return Report(findings, [*maps, spectrum_chart(result), _scale_listing(result), *relations])


def _scale_sentence(scale: Submodel, response: Response, found_at: np.ndarray) -> str:
    share = percent(scale.added_adj_r2) if scale.added_adj_r2 > 0 else "adds nothing"
    text = f"{_title(scale)} ({listed(scale.eigenfunctions, 6)}): {share}."
    table = fields.centred if (fields := response.named_fields) else response.values[:, :0]
    own = np.square(scale.fit.basis.T @ table).sum(axis=0) / np.square(table).sum(axis=0)
    if names := best_fitted(pd.Series(own, index=response.field_names), found_at, len(table)):
        text += f" It fits {in_words(names)} best."
    return item(text)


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


def spectrum_chart(result: Submodels, base: str = "the variation") -> Chart:
    """The scalogram by scale."""
    return Chart("Scalogram", f"Each eigenfunction's share of {base}, coloured by scale.", lambda: _spectrum(result))


def _scale_listing(result: Submodels) -> Listing:
    table = result.table.assign(eigenfunctions=[listed(scale.eigenfunctions, 12) for scale in result.scales])
    caption = "The last column is the adjusted R² that a scale adds to the broader ones. These add up to that of all."
    return Listing("Scales", caption, for_reading(table))


def relation_listing(result: Submodels) -> Listing:
    """How far each variable resembles each scale's pattern: a row for each variable, and a column for each scale."""
    rows = result.relations
    table = pd.DataFrame({"Variable": rows["variable"].drop_duplicates().tolist()})
    for scale in result.scales:
        own = rows[rows["scale"] == scale.name]
        if len(own):
            signs = ["" if np.isnan(r) else f" (r = {r:.2f})" for r in own["r"]]
            table[_title(scale)] = [f"{max(share, 0):.0%}{sign}" for share, sign in zip(own["adj_r2"], signs)]
    caption = (
        "The share of each scale's fitted pattern that all the variables, and each alone, match (adjusted R², with "
        "negative values as 0). r is the correlation with the mapped values. This describes, and is no test: a pattern "
        "is smooth by construction, so any patchy variable matches part of it by chance."
    )
    return Listing("The environment at each scale", caption, table, most_rows=len(table))


def _spectrum(result: Submodels) -> Figure:
    drawing, (panel,) = charts.panels(1, 1, 2.4)
    for index, scale in enumerate(result.scales):
        own = result.spectrum.iloc[scale.columns]
        colour = palette.CATEGORIES[index % len(palette.CATEGORIES)]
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
