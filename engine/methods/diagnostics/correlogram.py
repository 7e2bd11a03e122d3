"""multiscale:correlogram"""

from __future__ import annotations

from typing import TYPE_CHECKING

from ...inputs import blanks, blocks, kinds, network, response, river, sites, variables
from ...inputs.kinds import Declaration
from ...inputs.run import Run
from ...inputs.site_layer import SiteLayer
from ...outputs.layers import table_output
from ...reports import citations
from ...runtime.libraries import pd
from ..method import Method, Results

if TYPE_CHECKING:
    from ...diagnostics.correlogram import LagWeights


class Correlogram(Method):
    title = "Correlogram"
    keywords = "moran's i, geary's c, spatial autocorrelation, patch size, distance classes"
    sources = (citations.LEGENDRE_2012, citations.WESTFALL_1993)
    about = """
        Are nearby sites alike, and up to what distance?

        Moran's I and Geary's c measure the autocorrelation of each field, in classes of distance or in steps along a
        network. Where sites are alike, I is above 0 and c below 1. The distance at which I first falls to about 0 is
        a guide to the size of the patches. An I that keeps falling, to negative values, is the mark of a gradient.

        Only the sites that have a value in every field are used.
        """

    def declare(self) -> list[Declaration]:
        return [
            *sites.declare(),
            variables.declare("FIELDS", "Fields to analyse", "Numeric fields. Each gets its own correlogram."),
            kinds.distance(
                "LAG",
                "Width of the distance classes",
                "If empty, it is chosen from the design: usually the least distance that joins all the sites.",
            ),
            kinds.advanced(kinds.distance("MAX_DISTANCE", "Greatest distance", "If empty, every distance is used.")),
            network.declare(
                "Connection network, instead of distances",
                "Class 1 is then the links with their weights, and class k the pairs k links apart.",
                optional=True,
            ),
            kinds.advanced(kinds.integer("MAX_STEPS", "Most steps along the network", "The number of classes.", 5)),
            kinds.advanced(
                kinds.choice(
                    "NORMALIZE",
                    "Normalization of the network",
                    "row makes each site's weights sum to 1.",
                    ("none", "row"),
                )
            ),
            blanks.declare(),
            *blocks.declare(),
            *river.declare_for_classes(),
            kinds.layer_output(
                "CLASSES",
                "Correlogram",
                "A row for each field and class: field, class, distance, pairs, upper, moran_i and geary_c. Each "
                "coefficient has its variance, z and p by the normal approximation (moran_variance, moran_z, moran_p), "
                "its p by permutation (moran_p_permutation), and that corrected for the classes (moran_p_corrected). "
                "On a river, flow tells connected from unconnected pairs.",
                kinds.TABLE,
                by_default=True,
            ),
            kinds.report_output(),
            kinds.number_output("MORAN_I", "Moran's I of the first field in the first class"),
        ]

    def compute(self, run: Run) -> Results:
        from ...diagnostics.correlogram import correlogram
        from ...models.response import prepare_response
        from ...reports.diagnostics.correlogram import correlogram_report

        layer, table, _ = response.read_tables(run, blocks.read_sites(run), name="FIELDS")
        if run.has("RIVERS"):
            return _along_the_water(run, layer, table)
        values, permutations = prepare_response(table), blocks.read(run, layer, table, moves_rows=True)
        result = correlogram(values, _lags(run, layer), permutations, run.progress(0.3, 1))
        run.tell(result.notes)
        return {
            "CLASSES": lambda: table_output(result.table()),
            "REPORT": lambda: correlogram_report(result),
            "MORAN_I": result.moran[values.names[0]].value[0],
        }


def _along_the_water(run: Run, layer: SiteLayer, table: pd.DataFrame) -> Results:
    from ...diagnostics.correlogram import LagWeights, correlogram
    from ...models.response import prepare_response
    from ...networks.rivers.lags import FLOW_KINDS
    from ...reports.river_lags import water_correlogram_report

    layer, placed, pairs = river.read_pairs(run, layer, share=1.0)
    table = table.loc[layer.rows]
    values = prepare_response(table)
    permutations = blocks.read(run, layer, table, moves_rows=True)
    results = {}
    for kind, start in zip(FLOW_KINDS, (0.6, 0.8)):
        classes, links = pairs.links(kind)
        if links:
            lags = LagWeights(classes, links, placed.sites.surface.unit)
            results[kind] = correlogram(values, lags, permutations, run.progress(start, start + 0.2))
            run.tell(results[kind].notes)
    rows = pd.concat([result.table().assign(flow=kind) for kind, result in results.items()], ignore_index=True)
    return {
        "CLASSES": lambda: table_output(rows),
        "REPORT": lambda: water_correlogram_report(results),
        "MORAN_I": rows["moran_i"][0],
    }


def _lags(run: Run, layer: SiteLayer) -> LagWeights:
    from ...diagnostics.classes import lag_classes
    from ...diagnostics.correlogram import LagWeights
    from ...networks.pieces import piece_notes

    if not run.has("NETWORK"):
        lag, reach = run.optional_number("LAG"), run.optional_number("MAX_DISTANCE")
        return LagWeights.by_distance(lag_classes(layer.sites, lag, reach, run.progress(0.1, 0.3)))
    links = network.read(run, layer)
    run.tell(piece_notes(links, layer.ids, layer.sites_if_any, run.progress(0.15, 0.2)))
    return LagWeights.by_steps(
        links, run.integer("MAX_STEPS"), run.choice("NORMALIZE") == "row", run.progress(0.2, 0.3)
    )
