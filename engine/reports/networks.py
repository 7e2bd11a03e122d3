"""The reports on connection networks."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..networks.directed import without_inflow
from ..networks.exchange.writing import Format
from ..networks.network import ORIGIN, Network
from ..networks.transport import Transport
from ..outputs import palette
from ..runtime.libraries import sparse
from ..runtime.notes import counted, figure, listed
from ..space.sites import Sites
from ..space.surfaces import measured
from . import charts
from .maps import MapView
from .page import Chart, Report

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def network_report(network: Network, sites: Sites, method: str) -> Report:
    """The report of 'Connection network'."""
    neighbours = network.neighbour_counts
    lengths = network.distance
    findings = [
        f"The {method} network joins {counted(len(sites), 'site')} by {counted(len(lengths), 'link')}. "
        f"{wholeness(network)}",
        f"A site has {figure(neighbours.mean(), 3)} neighbours on average, from {neighbours.min()} to "
        f"{neighbours.max()}. The typical link is {measured(np.median(lengths), sites.surface)} long, and the longest "
        f"{measured(lengths.max(), sites.surface)}.",
    ]
    reading = "A few links much longer than the rest usually run along the edge of the area, and may be worth deleting."
    return Report(
        findings, [network_chart(network, sites), Chart("Links", reading, lambda: _histograms(network, sites))]
    )


def directed_report(network: Network, sites: Sites, course: str) -> Report:
    """The report of 'Directed network'."""
    entries = network.pairs[network.pairs[:, 0] == ORIGIN, 1]
    unfed = without_inflow(network)
    findings = [
        f"The flow runs {course}, along {counted(len(network.pairs) - len(entries), 'link')} between "
        f"{counted(len(sites), 'site')}.",
        f"It enters at {counted(len(entries), 'site')} ({listed(sites.ids[entries])}). "
        + (f"No link flows into {counted(len(unfed), 'other site')}." if len(unfed) else "It reaches every site."),
    ]
    return Report(findings, [arrow_chart(network, sites)])


def transport_report(found: Transport, sites: Sites, breaks_loops: bool) -> Report:
    """The report of 'Network from a dispersal matrix'."""
    links = found.network.between_nodes
    if not breaks_loops:
        loops = "Any loops were kept, so this network is for MEM and not for AEM."
    elif found.dropped:
        loops = (
            f"Breaking the loops dropped {counted(found.dropped, 'link')}. That lost {found.lost:.1%} of the transport "
            f"between sites, and kept {1 - found.lost:.1%}."
        )
    else:
        loops = "The flow has no loops, so no transport was lost."
    size = f"The network has {counted(len(links.pairs), 'link')} among {counted(len(sites), 'site')}."
    return Report([size, loops], [arrow_chart(links, sites)])


def export_report(matrix: sparse.csr_matrix, form: Format, network: Network, sites: Sites | None) -> Report:
    """The report of 'Export spatial weights'. `matrix` is what was written."""
    neighbours = np.diff(matrix.indptr)
    findings = [
        f"The {form.name} holds {counted(matrix.nnz, 'weight' if form.holds_weights else 'link')} among "
        f"{counted(len(neighbours), 'site')}, counting each direction.",
        f"A site has {figure(neighbours.mean(), 3)} neighbours on average, from {neighbours.min()} to "
        f"{neighbours.max()}.",
    ]

    def draw() -> Figure:
        result, (panel,) = charts.panels(1, 1, 2.4, 4.3)
        _neighbour_histogram(panel, neighbours)
        return result

    counts = Chart("Neighbours", "The program that reads the file should show the same counts.", draw)
    return Report(findings, [counts] if sites is None else [network_chart(network, sites), counts])


def wholeness(network: Network, subject: str = "It") -> str:
    """A sentence on the number of pieces."""
    pieces = "one piece" if network.piece_count == 1 else f"{network.piece_count:,} separate pieces"
    return f"{subject} is in {pieces}."


def network_chart(network: Network, sites: Sites) -> Chart:
    """The map of the links, with each separate piece in a colour."""

    def draw() -> Figure:
        view = MapView(sites.xy, sites.surface)
        result, (panel,) = view.figure()
        view.links(panel, network, sites)
        view.dots(panel, sites, np.array(palette.CATEGORIES)[network.piece % len(palette.CATEGORIES)].tolist())
        return result

    colours = " Separate pieces differ in colour." if network.piece_count > 1 else ""
    return Chart("The network", f"Lines join the sites that count as neighbours.{colours}", draw)


def arrow_chart(network: Network, sites: Sites) -> Chart:
    """The map of a directed network."""

    def draw() -> Figure:
        view = MapView(sites.xy, sites.surface)
        result, (panel,) = view.figure()
        view.arrows(panel, network, sites)
        view.dots(panel, sites, largest=3.5)
        return result

    return Chart("The network", "Arrows follow the flow. Orange ones bring it in from outside the study area.", draw)


def _histograms(network: Network, sites: Sites) -> Figure:
    is_weighted = np.ptp(network.weight) > 1e-6 * network.weight.max()
    result, axes = charts.panels(2 + is_weighted, 2 + is_weighted, 2.4)
    axes[0].hist(network.distance, np.linspace(0, 1.04 * network.distance.max(), 25), color=palette.WATER, rwidth=0.9)
    charts.label(axes[0], x=f"Length ({sites.surface.unit})", y="Links")
    charts.whole_ticks(axes[0], "y")
    _neighbour_histogram(axes[1], network.neighbour_counts)
    if is_weighted:
        order = np.argsort(network.distance)[:: len(network.distance) // 500 + 1]
        axes[2].plot(network.distance[order], network.weight[order], ".", markersize=3, color=palette.WATER)
        charts.label(axes[2], x=f"Length ({sites.surface.unit})", y="Weight")
    return result


def _neighbour_histogram(panel: Axes, counts: np.ndarray) -> None:
    edges = np.arange(-0.5, counts.max() + 2 + counts.max() // 30, counts.max() // 30 + 1)
    panel.hist(counts, edges, color=palette.WATER, rwidth=0.9)
    charts.label(panel, x="Neighbours", y="Sites")
    for axis in "xy":
        charts.whole_ticks(panel, axis)
