"""The report on beta diversity."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...diagnostics.beta import BetaDiversity
from ...models.permutations import LEVEL
from ...outputs import palette
from ...runtime.libraries import pd
from ...runtime.notes import figure, listed
from ...space.sites import Sites
from .. import charts
from ..maps import MapView
from ..page import Chart, Listing, Report, Section
from ..words import for_reading

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_SPECIES = 15


def beta_report(result: BetaDiversity, transform: str, ids: np.ndarray, sites: Sites | None) -> Report:
    """The total, the unusual sites, and the species that vary most."""
    order = np.argsort(-result.lcbd, kind="stable")
    species = result.scbd.sort_values(ascending=False)
    unusual = order[result.corrected[order] <= LEVEL]
    bound = ", of a possible 1" if transform in ("hellinger", "chord") else ""
    findings = [
        f"Beta diversity, the total variance, is {figure(result.total, 3)}{bound}.",
        f"The most unusual site is {ids[order[0]]}, with {result.lcbd[order[0]]:.1%} of it, against an average of "
        f"{1 / len(ids):.1%}. After correcting for the number of sites, "
        + (f"these are significant: {listed(ids[unusual])}." if len(unusual) else "none is significant."),
        f"The species that vary most are {', '.join(f'{name} ({share:.0%})' for name, share in species[:3].items())}.",
    ]
    reading = (
        f"{'Larger dots' if sites else 'Higher dots'} are more unusual sites. Red ones are significant after the "
        "correction, and orange ones only before it."
    )
    table = result.sites().assign(site=[str(name) for name in ids]).iloc[order, [3, 0, 1, 2]]
    sections: list[Section] = [
        Chart("Local contributions (LCBD)", reading, lambda: _sites(result, sites)),
        Chart("Species contributions (SCBD)", "The dashed line is the average.", lambda: _species(species)),
        Listing(
            "The most unusual sites",
            "The p-values take the species to be independent of each other.",
            for_reading(table),
            10,
        ),
    ]
    return Report(findings, sections)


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
    area = min(10_000 / len(sites), 150) * result.lcbd / result.lcbd.max()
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
