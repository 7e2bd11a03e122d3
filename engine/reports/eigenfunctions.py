"""The report on MEM, dbMEM or AEM."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from ..eigenfunctions.basis import ZERO, Eigenbasis
from ..networks.network import Network
from ..networks.rivers.snapping import RiverSites
from ..outputs import palette
from ..runtime.libraries import pd
from ..runtime.notes import counted, roughly
from ..space.sites import Sites
from . import charts
from .maps import MapView
from .networks import arrow_chart, network_chart
from .page import Chart, Listing, Report, Section
from .rivers import river_chart, river_view

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN = 6
_KINDS = {
    "positive": "Those with a positive Moran's I were kept: patterns in which neighbouring sites are alike.",
    "above-expected": "Those with a Moran's I above its value by chance were kept.",
    "negative": "Those with a negative Moran's I were kept: patterns in which neighbouring sites differ.",
}


@dataclass(frozen=True, eq=False)
class Setting:
    """What the eigenfunctions were built on, as far as the report shows it.

    Attributes:
        how: ends the sentence "... eigenfunctions were built for n sites, ...".
        series: the name and values of the field that orders a series.
    """

    method: str
    how: str
    sites: Sites | None
    river: RiverSites | None = None
    arrows: Network | None = None
    series: tuple[str, np.ndarray] | None = None
    thresholds: Mapping[str, float] = field(default_factory=dict)

    @property
    def unit(self) -> str:
        """The unit of the patch sizes."""
        if self.series:
            return f"units of '{self.series[0]}'"
        return self.sites.surface.unit if self.sites else "units of distance"


def eigenfunction_report(basis: Eigenbasis, prefix: str, keep: str, setting: Setting) -> Report:
    """The findings, the network, the spectrum, and maps from broad to fine."""
    names = basis.names(prefix)
    sections = list[Section]()
    if basis.count:
        sections.append(_patterns(basis, names, setting))
        reading = (
            "Moran's I is near 1 for smooth patterns, and below 0 where neighbours differ. "
            "The dashed line is its value by chance; orange marks the negative ones."
        )
        sections.append(Chart("Eigenvalues and Moran's I", reading, lambda: _spectrum(basis, setting)))
    if setting.river:
        sections.append(river_chart(setting.river))
    elif setting.sites:
        sections.append(
            arrow_chart(setting.arrows, setting.sites)
            if setting.arrows
            else network_chart(basis.network, setting.sites)
        )
    if len(setting.thresholds) > 1:
        kept = [np.count_nonzero(basis.group == name) for name in setting.thresholds]
        table = pd.DataFrame(
            {"Group": [*setting.thresholds], "Threshold": [*setting.thresholds.values()], "Kept": kept}
        )
        sections.append(Listing("Groups", f"Each was analysed alone. Thresholds are in {setting.unit}.", table))
    if basis.count:
        reading = (
            "Spread is the share of the sites that a pattern lives on: about 0.67 for a wave over all of them. "
            f"Scale is the typical width of its patches, in {setting.unit}."
        )
        sections.append(Listing("The eigenfunctions", reading, basis.table(prefix)))
    return Report(_findings(basis, names, keep, setting), sections)


def _findings(basis: Eigenbasis, names: list[str], keep: str, setting: Setting) -> list[str]:
    kind = _KINDS.get(keep, f"Moran's I is positive for {int((basis.moran > ZERO).sum()):,} of them.")
    if np.isnan(basis.moran).any():
        kind = "They have no Moran's I, as the sites are joined only through the origin."
    built = counted(basis.count, f"{setting.method} eigenfunction")
    findings = [f"{counted(len(basis.vectors), 'site')} gave {built}, {setting.how}. {kind}"]
    if np.isfinite(basis.scale).sum() > 1:
        broad = np.nanargmax(basis.scale)
        fine = np.nanargmin(basis.scale)
        findings.append(
            f"Their patches range in width from about {roughly(basis.scale[broad])} {setting.unit} ({names[broad]}) "
            f"down to {roughly(basis.scale[fine])} ({names[fine]})."
        )
    findings.append(
        "These are the patterns that the design can show, not yet patterns in your data. Use the new columns as "
        "explanatory variables to learn which of them your measurements follow."
    )
    return findings


def _spectrum(basis: Eigenbasis, setting: Setting) -> Figure:
    series = {"Eigenvalue": basis.eigenvalue, "Moran's I": basis.moran}
    if np.isfinite(basis.scale).any():
        series[f"Patch width ({setting.unit})"] = basis.scale
    result, axes = charts.panels(len(series), len(series), 2.5)
    colours = np.where(basis.moran < -ZERO, palette.CATEGORIES[1], palette.WATER).tolist()
    for panel, (name, values) in zip(axes, series.items()):
        panel.axhline(0, color=palette.FAINT, linewidth=0.8, zorder=0)
        panel.scatter(
            basis.rank, values, 12 if basis.count < 100 else 4, colours, linewidths=0, rasterized=basis.count > 300
        )
        charts.label(panel, x="Rank", y=name)
        margin = max(1, 0.04 * np.ptp(basis.rank))
        panel.set_xlim(basis.rank[0] - margin, basis.rank[-1] + margin)
        charts.whole_ticks(panel)
    axes[1].axhline(-1 / (len(basis.vectors) - 1), color=palette.INK, linewidth=0.8, linestyle="--")
    return result


def _patterns(basis: Eigenbasis, names: list[str], setting: Setting) -> Chart:
    shown = _from_broad_to_fine(basis)
    titles = [names[k] + (f"\nI = {basis.moran[k]:.2f}" if np.isfinite(basis.moran[k]) else "") for k in shown]
    axis = _axis(setting, len(basis.vectors))

    def maps(sites: Sites) -> Figure:
        view = river_view(setting.river) if setting.river else MapView(sites.xy, sites.surface)
        result, axes = view.figure(len(shown), colour_bars=True)
        for panel, column, title in zip(axes, shown, titles):
            if setting.river:
                view.river(panel, setting.river.river)
            view.values(panel, sites, basis.vectors[:, column])
            charts.label(panel, title)
        return result

    def profiles(name: str, position: np.ndarray) -> Figure:
        result, axes = charts.panels(len(shown), min(2, len(shown)), 1.6)
        order = np.argsort(position, kind="stable")
        for index, (panel, column, title) in enumerate(zip(axes, shown, titles)):
            panel.axhline(0, color=palette.FAINT, linewidth=0.8)
            marker = "." if len(order) <= 100 else ""
            panel.plot(position[order], basis.vectors[order, column], marker=marker, color=palette.WATER, linewidth=1)
            charts.label(panel, title.replace("\n", ", "), name if index >= len(shown) - 2 else "")
        return result

    heading = "From broad to fine"
    sites = setting.sites
    if axis is None and sites is not None:
        return Chart(heading, "Some of the eigenfunctions. Red is above 0 and blue below.", lambda: maps(sites))
    along = axis or ("Site, in the order of the rows", np.arange(1, len(basis.vectors) + 1))
    return Chart(heading, "Some of the eigenfunctions, as profiles.", lambda: profiles(*along))


def _from_broad_to_fine(basis: Eigenbasis) -> np.ndarray:
    """The first few, then ever fewer up to the last. Staggered ones are first put in order of scale."""
    order = np.arange(basis.count) if basis.group is None else np.argsort(-basis.scale, kind="stable")
    if basis.count <= _SHOWN:
        return order
    steps = np.arange(_SHOWN)
    return order[np.maximum.accumulate(np.round(np.geomspace(1, basis.count, _SHOWN)).astype(int) - 1 - steps) + steps]


def _axis(setting: Setting, count: int) -> tuple[str, np.ndarray] | None:
    """What to plot profiles against, for a series or a straight transect."""
    if setting.series:
        return f"{setting.series[0]}, from its first value", setting.series[1] - setting.series[1].min()
    if setting.sites is None or setting.river:
        return None
    across, along = setting.sites.principal_coordinates().T
    is_straight = np.ptp(across) < 0.2 * np.ptp(along) / count
    return (f"Distance along the transect ({setting.unit})", along - along.min()) if is_straight else None
