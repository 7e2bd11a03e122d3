"""multiscale:directednetwork"""

from __future__ import annotations

from dataclasses import replace

from ...inputs import kinds, network, sites
from ...inputs.kinds import Declaration
from ...inputs.run import Run
from ...reports import citations
from ...runtime.errors import InputError
from ...runtime.libraries import np
from ...runtime.notes import figure
from ..method import Method, Results


class DirectedNetwork(Method):
    title = "Directed network"
    python_name = "directed_network"
    keywords = "flow, current, wind, direction, aem, arrows"
    sources = (citations.BLANCHET_2008,)
    about = """
        Which way does a current, a wind or a slope carry things between the sites?

        Turns the links of a connection network into arrows, the input of 'AEM'. Give either the compass direction
        that the flow goes to, or a field that it follows, such as a date or an elevation.

        Links that lie exactly across the flow are dropped. The very first sites get a short arrow from the origin,
        which stands for everything upstream of the study area. Check the arrows on the map; you may reverse, add or
        delete any.
        """

    def declare(self) -> list[Declaration]:
        return [
            *sites.declare(),
            network.declare("Connection network", "The links to direct, from 'Connection network'."),
            kinds.number(
                "AZIMUTH",
                "Direction that the flow goes to (degrees)",
                "Clockwise from north: 0 flows toward the north, 90 toward the east. A wind from the west is 90. "
                "North is the y axis in a projected CRS, and true north in longitude/latitude and Web Mercator.",
                least=None,
            ),
            kinds.field("ORDER_FIELD", "Or a field that the flow follows", "Numbers or dates, instead of a direction."),
            kinds.choice(
                "DIRECTION",
                "The field's values along the flow",
                "increasing: from small values to large, as with dates. decreasing: from large to small, as water "
                "runs down elevations.",
                ("increasing", "decreasing"),
            ),
            kinds.advanced(
                kinds.flag(
                    "KEEP_LEVEL",
                    "Keep links across the flow",
                    "They then run from the earlier row to the later, so the result depends on the order of the rows.",
                )
            ),
            kinds.layer_output(
                "OUTPUT",
                "Directed network",
                "An arrow for each link: from_id, to_id, distance, weight, and origin (1 if it comes from the origin).",
                kinds.LINES,
                by_default=True,
            ),
            kinds.report_output(),
            kinds.number_output("LINKS", "Number of links between sites"),
        ]

    def compute(self, run: Run) -> Results:
        from ...networks.directed import direct, flow_ranks
        from ...networks.network import ORIGIN
        from ...outputs.networks import directed_output
        from ...reports.networks import directed_report

        if run.has("AZIMUTH") == run.has("ORDER_FIELD"):
            raise InputError("Give exactly one of AZIMUTH (where the flow goes) and ORDER_FIELD (what it follows).")
        layer = sites.read(run)
        if run.has("AZIMUTH"):
            azimuth = run.number("AZIMUTH")
            position, course = flow_ranks(layer.sites, azimuth), f"toward azimuth {figure(azimuth)}°"
        else:
            layer, position = sites.read_order(run, layer)
            falls = run.choice("DIRECTION") == "decreasing"
            position = -position if falls else position
            course = f"from {'high to low' if falls else 'low to high'} values of '{run.text('ORDER_FIELD')}'"
        run.note(f"The flow runs {course}.")
        table = network.read_table(run)
        links = network.read(run, layer, table)
        if table.linked_ids is not None:
            # Of a link and its opposite only one is kept, which must not be the 0 of a one-way link.
            both_ways = links.matrix + links.matrix.T
            links = replace(links, weight=np.ravel(both_ways[tuple(links.pairs.T)]) / 2)
        placed = layer.sites
        directed = direct(links, position, layer.ids, run.flag("KEEP_LEVEL"))
        run.tell(directed.notes)
        return {
            "OUTPUT": lambda: directed_output(directed, layer),
            "REPORT": lambda: directed_report(directed, placed, course),
            "LINKS": int((directed.pairs[:, 0] != ORIGIN).sum()),
        }
