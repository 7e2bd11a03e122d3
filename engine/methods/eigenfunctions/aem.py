"""multiscale:aem"""

from __future__ import annotations

from typing import TYPE_CHECKING

from ...inputs import kinds, network, river, sites, weighting
from ...inputs.kinds import Declaration
from ...inputs.run import Run
from ...inputs.site_layer import SiteLayer
from ...reports import citations
from ...runtime.choices import FLOWS
from ...runtime.errors import InputError
from ..method import Method, Results
from . import request

if TYPE_CHECKING:
    from ...networks.directed import Flow
    from ...reports.eigenfunctions import Setting


class Aem(Method):
    title = "AEM for directional processes"
    keywords = "asymmetric eigenvector maps, river, current, wind, time series, eigenfunctions"
    sources = (citations.BLANCHET_2008, citations.LEGENDRE_2012)
    about = """
        Which patterns would a process with a direction leave: a river, a current, a wind, or time?

        Asymmetric eigenvector maps (AEM) are uncorrelated patterns in which sites are alike if the same paths lead to
        them. Give one of three things: river lines, arrows from 'Directed network', or a field that orders a series.

        Each AEM becomes a column. AEM1 is the broadest pattern, often a gradient or a contrast between two branches.
        Use them as explanatory variables, and do not detrend your measurements first: a gradient is part of what a
        flow causes. Those with a positive Moran's I are the usual candidates. The sign of an AEM means nothing.
        """

    def declare(self) -> list[Declaration]:
        return [
            *sites.declare(),
            *river.declare(optional=True),
            kinds.choice(
                "FLOW",
                "Direction of the process on the river",
                "upstream: colonization from the outlet, as by fish. downstream: drift from the sources, as of larvae, "
                "seeds or pollutants.",
                FLOWS,
            ),
            *weighting.declare("Weighting of river stretches"),
            network.declare("Or a directed network", "Arrows from 'Directed network', or your own.", optional=True),
            kinds.advanced(
                kinds.choice(
                    "ORIGIN",
                    "Links from the origin (for a directed network)",
                    "automatic: if the network has none, each site where arrows only start gets one, so that such "
                    "sites can be told apart. as-drawn: none is added.",
                    ("automatic", "as-drawn"),
                )
            ),
            kinds.field(
                "ORDER_FIELD",
                "Or the order of a series",
                "Dates, depths or other numbers. Each record leads to the next, with a weight of 1 / the interval.",
            ),
            *request.declare("AEM", "AEM", keep="all"),
        ]

    def compute(self, run: Run) -> Results:
        from ...eigenfunctions.aem import aem

        ways = {"RIVERS": _on_river, "NETWORK": _on_network, "ORDER_FIELD": _in_series}
        given = [name for name in ways if run.has(name)]
        if len(given) != 1:
            raise InputError(
                "AEM needs exactly one of RIVERS, a directed NETWORK and ORDER_FIELD to know the flow, "
                f"but got {' and '.join(given) or 'none'}."
            )
        layer = sites.read(run)
        wanted = request.read(run, layer)
        layer, flow, setting = ways[given[0]](run, layer)
        run.tell(flow.network.notes)
        basis = aem(flow, wanted.selection, None if setting.river else setting.sites, run.progress(0.45, 1))
        return wanted.results(basis, layer, setting)


def _on_river(run: Run, layer: SiteLayer) -> tuple[SiteLayer, Flow, Setting]:
    from ...networks.rivers.flow import river_flow
    from ...networks.rivers.river import direction_notes
    from ...reports.eigenfunctions import Setting

    layer, placed, _ = river.read_with_flow(run, layer)
    if placed.has_direction.sum() >= 3 and not placed.has_direction.all():
        layer, placed = river.without_unknown_flow(run, layer, placed)
    direction = run.choice("FLOW")
    flow = river_flow(placed, direction, weighting.read(run))
    run.tell(direction_notes(placed.river))
    return layer, flow, Setting("AEM", f"for a process that runs {direction} along the river", placed.sites, placed)


def _on_network(run: Run, layer: SiteLayer) -> tuple[SiteLayer, Flow, Setting]:
    from ...networks.directed import flow_through
    from ...reports.eigenfunctions import Setting

    table = network.read_table(run)
    if table.linked_ids is not None:
        raise InputError(
            "A matrix of weights does not say which way the flow runs. Give it to 'Directed network' first."
        )
    flow = flow_through(network.read(run, layer, table), layer.ids, run.choice("ORIGIN") == "automatic")
    if not table.find("origin"):
        run.warn(
            "NETWORK was not made by 'Directed network', so each link is taken to flow the way it is drawn, from "
            "from_id to to_id. In a plain connection network that is only the order of the rows."
        )
    return layer, flow, Setting("AEM", "on the directed network", layer.sites_if_any, arrows=flow.network)


def _in_series(run: Run, layer: SiteLayer) -> tuple[SiteLayer, Flow, Setting]:
    from ...networks.directed import series_flow
    from ...reports.eigenfunctions import Setting

    layer, times = sites.read_order(run, layer)
    field = run.text("ORDER_FIELD")
    return layer, series_flow(times), Setting("AEM", f"for the series in '{field}'", None, series=(field, times))
