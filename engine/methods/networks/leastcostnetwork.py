"""multiscale:leastcostnetwork"""

from __future__ import annotations

from ...inputs import kinds, network, resistance, sites, weighting
from ...inputs.kinds import Declaration
from ...inputs.run import Run
from ...inputs.site_layer import SiteLayer
from ...reports import citations
from ...runtime.libraries import np
from ..method import Method, Results


class LeastCostNetwork(Method):
    title = "Least-cost network"
    python_name = "least_cost_network"
    keywords = "resistance, friction, cost distance, corridor, connectivity, barrier, path, landscape"
    sources = (citations.ADRIAENSEN_2003, citations.DRAY_2006)
    about = """
        Which sites are neighbours when some ground is harder to cross than other ground?

        Finds the cheapest path between sites over a raster of resistance, going round no-data. The result is a
        network for 'MEM from a network', in which 'distance' is the cost of the path.

        By default it links the sites that are neighbours by cost, so the landscape decides who is connected. Give a
        network to choose the pairs yourself. Choose a weighting other than binary to make costly links weaker.

        Warnings name the sites that are outside the raster, on no-data, or cut off from the rest.
        """

    def declare(self) -> list[Declaration]:
        return [
            *sites.declare(),
            *resistance.declare(),
            network.declare(
                "Pairs to link",
                "If empty, the sites that are neighbours by cost. The costs replace a network's own weights.",
                optional=True,
            ),
            *weighting.declare("Weighting, with the cost as the length"),
            kinds.layer_output(
                "OUTPUT",
                "Least-cost paths",
                "A line for each pair: from_id, to_id, distance (the cost), weight, and the length of the path.",
                kinds.LINES,
                by_default=True,
            ),
            kinds.report_output(),
            kinds.number_output("LINKS", "Number of links"),
            kinds.number_output("PIECES", "Number of separate pieces"),
        ]

    def compute(self, run: Run) -> Results:
        from ...networks.costs.paths import least_cost_paths
        from ...outputs.paths import paths_output
        from ...reports.paths import paths_report

        layer, weights = sites.read(run), weighting.read(run)
        pairs = _given_pairs(run, layer)
        if pairs is not None and weights.name == "binary":
            run.warn(
                "With a NETWORK and the binary weighting, every link counts 1 whatever it costs, so the costs will "
                "not affect the MEM. Choose another WEIGHTING if they should."
            )
        landscape, xy, frame = resistance.read(run, layer, run.progress(0.15, 0.2))
        paths = least_cost_paths(landscape, xy, layer.ids, pairs, weights, run.progress(0.2, 1))
        run.tell(paths.network.notes)
        return {
            "OUTPUT": lambda: paths_output(paths, layer, frame),
            "REPORT": lambda: paths_report(paths, landscape, xy, layer.ids),
            "LINKS": len(paths.lines),
            "PIECES": paths.network.piece_count,
        }


def _given_pairs(run: Run, layer: SiteLayer) -> np.ndarray | None:
    from ...networks.network import ORIGIN

    if not run.has("NETWORK"):
        run.note("No NETWORK was given, so sites are linked by the Gabriel rule, with costs as distances.")
        return None
    pairs = network.read(run, layer).pairs
    if (pairs == ORIGIN).any():
        run.note("The links from the origin were dropped, as it has no place on the raster.")
    return pairs[pairs[:, 0] != ORIGIN]
