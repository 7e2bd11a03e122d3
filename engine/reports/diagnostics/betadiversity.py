"""The report on beta diversity."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...diagnostics.beta import PART_COLUMNS, BetaDiversity, BetaPart
from ...models.permutations import LEVEL
from ...models.response import Response
from ...outputs import palette
from ...runtime.libraries import pd
from ...runtime.notes import figure, listed
from ...space.sites import Sites
from .. import charts, citations
from ..maps import MapView
from ..page import Chart, Listing, Report, Section
from ..patterns import pattern_chart
from ..words import for_reading, item, subject

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_SPECIES = 15


def beta_report(result: BetaDiversity, response: Response, ids: np.ndarray, sites: Sites | None) -> Report:
    """The total and its parts, the unusual sites, and the species that vary most."""
    order = np.argsort(-result.lcbd, kind="stable")
    species = result.scbd.sort_values(ascending=False)
    findings = [
        f"Beta diversity, the total variance in {subject(response, 'field')}, is {figure(result.total, 3)}"
        f"{_bound(response)}.",
        *_part_findings(result, response, ids),
        f"The most unusual site is {ids[order[0]]}, with {result.lcbd[order[0]]:.1%} of the total, against an "
        f"average of {1 / len(ids):.1%}.",
    ]
    reading = f"{'Larger dots' if sites else 'Higher dots'} are more unusual sites."
    if len(species):
        unusual = order[result.corrected[order] <= LEVEL]
        verdict = f"these are significant: {listed(ids[unusual])}" if len(unusual) else "none is significant"
        findings[-1] += f" After correcting for the number of sites, {verdict}."
        leaders = ", ".join(f"{name} ({share:.0%})" for name, share in species[:3].items())
        findings.append(f"The species that vary most are {leaders}.")
        reading += " Red ones are significant after the correction, and orange ones only before it."
    sections: list[Section] = [Chart("Local contributions (LCBD)", reading, lambda: _sites(result, sites))]
    if parts := {name: part.lcbd - 1 / len(ids) for name, part in _parts(result, response).items() if part.total}:
        sections.append(pattern_chart("The two parts", "Each site's share in each, less the average.", parts, sites))
    if len(species):
        sections.append(
            Chart("Species contributions (SCBD)", "The dashed line is the average.", lambda: _species(species))
        )
    table = pd.concat([pd.DataFrame({"site": [str(name) for name in ids]}), result.sites()], axis=1).iloc[order]
    table = for_reading(table.rename(columns=dict(zip(PART_COLUMNS, _parts(result, response)))))
    caption = "The p-values take the species to be independent of each other." if len(species) else "By their LCBD."
    sources = (citations.LEGENDRE_2013, citations.LEGENDRE_2014) if result.replacement else ()
    return Report(findings, [*sections, Listing("The most unusual sites", caption, table, 10)], sources=sources)


def _bound(response: Response) -> str:
    if response.dissimilarity is None:
        return ", of a possible 1" if response.transform in ("hellinger", "chord") else ""
    return ", of a possible 0.5" if response.fields and response.dissimilarity.correction != "lingoes" else ""


def _parts(result: BetaDiversity, response: Response) -> dict[str, BetaPart]:
    """Under their titles."""
    if not (result.replacement and result.richness_difference and response.dissimilarity):
        return {}
    what = "Abundance" if response.dissimilarity.name == "bray-curtis" else "Richness"
    return {"Replacement": result.replacement, f"{what} difference": result.richness_difference}


def _part_findings(result: BetaDiversity, response: Response, ids: np.ndarray) -> list[str]:
    return [
        item(
            f"{name} makes up {figure(part.total, 3)}, or {part.total / result.total:.0%}."
            + (f" Site {ids[part.lcbd.argmax()]} adds most to it." if part.total else "")
        )
        for name, part in _parts(result, response).items()
    ]


def _sites(result: BetaDiversity, sites: Sites | None) -> Figure:
    shades = np.array(["white", palette.CATEGORIES[1], palette.ALERT])
    colours = shades[(result.p <= LEVEL).astype(int) + (result.corrected <= LEVEL)].tolist()
    look = {"edgecolors": palette.INK, "linewidths": 0.4, "rasterized": len(colours) > charts.MOST_VECTOR_MARKS / 4}
    if sites is None:
        drawing, (panel,) = charts.panels(1, 1, 2.6)
        panel.scatter(np.arange(len(colours)) + 1, result.lcbd, 20, colours, **look)
        charts.label(panel, x="Site, in the order of the rows", y="LCBD")
        return drawing
    view = MapView(sites.xy, sites.surface)
    drawing, (panel,) = view.figure()
    area = min(10_000 / len(sites), 150) * np.maximum(result.lcbd, 0) / result.lcbd.max()
    panel.scatter(*view.project(sites.xy).T, area, colours, **look)
    return drawing


def _species(species: pd.Series) -> Figure:
    shown = species[:_MOST_SPECIES]
    drawing, (panel,) = charts.panels(1, 1, 0.7 + 0.19 * len(shown), 6)
    panel.barh(-np.arange(len(shown)), 100 * shown.to_numpy(), color=palette.WATER)
    panel.set(yticks=-np.arange(len(shown)), yticklabels=[charts.plain(name) for name in shown.index])
    panel.axvline(100 / len(species), color=palette.INK, linewidth=0.8, linestyle="--")
    charts.label(panel, x="Share of beta diversity (%)")
    return drawing
