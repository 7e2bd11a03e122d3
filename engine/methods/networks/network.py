"""multiscale:network"""

from __future__ import annotations

from typing import TYPE_CHECKING

from ...inputs import kinds, sites, weighting
from ...inputs.kinds import Declaration
from ...inputs.run import Run
from ...inputs.site_layer import SiteLayer
from ...reports import citations
from ...runtime.choices import NETWORK_RULES
from ...runtime.libraries import np
from ...space.surfaces import Ellipsoid
from ..method import Method, Results

if TYPE_CHECKING:
    from ...networks.contiguity import Touching


class ConnectionNetwork(Method):
    title = "Connection network"
    by_position = ("METHOD",)
    keywords = "neighbours, graph, spatial weights, delaunay, gabriel, contiguity"
    sources = (citations.DRAY_2006, citations.LEGENDRE_2012)
    about = """
        Which sites are neighbours, and how strongly are they connected?

        Draws a line between each pair of neighbours. The network is your hypothesis about where organisms or matter
        can pass, and is the input of 'MEM from a network'. The default, gabriel, suits most irregular designs.

        Look at the result on the map. You may delete links that cross a barrier, draw new ones, or change the field
        'weight'. A warning tells you if the network falls into separate pieces, and what distance would join them.
        """

    def declare(self) -> list[Declaration]:
        return [
            *sites.declare(),
            kinds.choice(
                "METHOD",
                "Which sites to link",
                "From sparse to dense: spanning-tree, relative-neighbourhood, gabriel and delaunay link each site to "
                "those around it, with no distance to choose. distance-band links all within a distance; "
                "nearest-neighbours, a number of the nearest. chain and loop follow an order, as along a road or a "
                "shore. For polygons, queen links those that touch, and rook those that share a stretch of border.",
                NETWORK_RULES,
            ),
            kinds.distance(
                "DISTANCE",
                "Longest link (for distance-band)",
                "If empty, the shortest distance that leaves no site or cluster cut off.",
            ),
            kinds.integer(
                "NEIGHBOURS",
                "Number of neighbours (for nearest-neighbours)",
                "4 if empty. Links count both ways, and ties are all taken, so a site may end up with more.",
            ),
            kinds.field(
                "ORDER_FIELD",
                "Order (for chain and loop)",
                "Numbers or dates that put the sites in sequence. If empty, the order of the rows.",
            ),
            *weighting.declare(),
            kinds.advanced(
                kinds.distance(
                    "SNAP",
                    "Widest gap between polygons that touch (for queen and rook)",
                    "If empty, only the gaps that rounded coordinates leave are bridged.",
                )
            ),
            kinds.layer_output(
                "OUTPUT",
                "Connection network",
                "A line for each pair of neighbours: from_id, to_id, distance and weight.",
                kinds.LINES,
                by_default=True,
            ),
            kinds.report_output(),
            kinds.number_output("LINKS", "Number of links"),
            kinds.number_output("PIECES", "Number of separate pieces"),
        ]

    def compute(self, run: Run) -> Results:
        from ...networks.connect import Rule, connect
        from ...outputs.networks import network_output
        from ...reports.networks import network_report

        layer = sites.read(run)
        method = run.choice("METHOD")
        order = None
        if method in ("chain", "loop") and run.has("ORDER_FIELD"):
            layer, order = sites.read_order(run, layer)
        rule = Rule(
            method,
            distance=run.optional_number("DISTANCE") if method == "distance-band" else None,
            neighbours=run.optional_integer("NEIGHBOURS") if method == "nearest-neighbours" else None,
            order=order,
            polygons=layer.polygons() if method in ("queen", "rook") else None,
            touching=_touching(run, layer) if method in ("queen", "rook") else None,
        )
        network = connect(layer.sites, rule, weighting.read(run), run.progress(0.05, 1))
        run.tell(network.notes)
        return {
            "OUTPUT": lambda: network_output(network, layer),
            "REPORT": lambda: network_report(network, layer.sites, method),
            "LINKS": len(network.pairs),
            "PIECES": network.piece_count,
        }


def _touching(run: Run, layer: SiteLayer) -> Touching:
    """SNAP; and on a map of the globe, the length of its units at the sites and its width."""
    from ...networks.contiguity import Touching

    snap = run.optional_number("SNAP")
    frame = layer.frame
    if not isinstance(frame.surface, Ellipsoid):
        return Touching(snap)
    middle = layer.xy[np.argsort(layer.xy[:, 1])[len(layer.xy) // 2]]
    steps = np.diag(np.where(middle > 0, -1e-3, 1e-3))
    moved = frame.to_working(np.vstack([middle, middle, middle + steps]), layer.crs, layer.name)
    east, north = frame.surface.distance(moved[:2], moved[2:]) / 1e-3
    period = 360.0 if run.geodesy.facts(layer.crs).is_geographic else 2 * np.pi * frame.surface.semi_major
    return Touching(snap, (east, north), period)
