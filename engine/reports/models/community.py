"""The report on a community table."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...inputs.community.columns import RECORD_COUNT
from ...inputs.community_layer import RICHNESS
from ...outputs import palette
from ...runtime.libraries import pd
from ...runtime.notes import counted, figure, listed
from .. import charts
from ..page import Chart, Listing, Report, Section

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_UNEVEN_EFFORT = 10


def community_report(
    sites: pd.DataFrame, totals: pd.DataFrame, environment: Sequence[str], unmatched: pd.DataFrame
) -> Report:
    """How large and how sparse the table is, and what did not match."""
    richness = sites[RICHNESS].to_numpy()
    findings = [
        f"The table has {counted(len(sites), 'site')} and {len(totals):,} species. A site has from {richness.min():,} "
        f"to {richness.max():,} species, typically {figure(float(np.median(richness)))}."
    ]
    if single := int((totals["sites"] == 1).sum()):
        findings.append(f"Of the species, {single:,} {'is' if single == 1 else 'are'} found at one site only.")
    if RECORD_COUNT in sites:
        few, many = np.quantile(sites[RECORD_COUNT], [0.1, 0.9])
        if many > _UNEVEN_EFFORT * max(few, 1):
            findings.append(
                f"The busiest tenth of the sites have {many:,.0f} records or more, and the quietest {few:,.0f} or "
                "fewer. If that reflects how much people looked, a spatial pattern may be one of effort."
            )
    if environment:
        findings.append(f"The environment is in {counted(len(environment), 'field')}: {listed(environment)}.")
    findings.append("Next, give this layer to 'Complete spatial analysis', and leave the response fields empty.")
    commonest = totals.sort_values("sites", ascending=False, kind="stable").rename(columns=str.capitalize)
    sections: list[Section] = [
        Chart(
            "Rich and poor sites, common and rare species",
            "How many sites have each number of species, and how many species are at each number of sites.",
            lambda: _histograms(richness, totals["sites"].to_numpy()),
        ),
        Listing("The species", "The most widespread come first.", commonest),
    ]
    if len(unmatched):
        lone = unmatched.set_axis(["Id", "Found in", "Missing from"], axis=1)
        sections.insert(0, Listing("Ids without a partner", "Check these for slips.", lone, most_rows=500))
    return Report(findings, sections)


def _histograms(richness: np.ndarray, presences: np.ndarray) -> Figure:
    result, axes = charts.panels(2, 2, 2.4)
    labels = (("Species at a site", "Sites"), ("Sites of a species", "Species"))
    for panel, values, (x, y) in zip(axes, (richness, presences), labels):
        step = int(np.ptp(values)) // 25 + 1
        panel.hist(
            values, np.arange(values.min(), values.max() + step + 1, step) - 0.5, color=palette.WATER, rwidth=0.9
        )
        charts.label(panel, x=x, y=y)
        charts.whole_ticks(panel, "x")
        charts.whole_ticks(panel, "y")
    return result
