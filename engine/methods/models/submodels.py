"""multiscale:submodels"""

from __future__ import annotations

from ...inputs import kinds, models, randomness, response, sites, variables
from ...inputs.environment import declare_rasters
from ...inputs.kinds import Declaration
from ...inputs.run import Run
from ...outputs.layers import table_output, with_scores
from ...reports import citations
from ...runtime.choices import ALL_VARIABLES
from ..method import Method, Results
from .patterns import declare_grid, pattern_raster


class ScaleSubmodels(Method):
    title = "Submodels by scale"
    keywords = "broad, medium, fine, scales, map, fitted values, mem"
    sources = (citations.BORCARD_2002, citations.LEGENDRE_2012)
    about = """
        What does the pattern look like at each scale, and which variables go with it?

        Splits the selected eigenfunctions into scales, and fits the responses on each. One response gives its fitted
        values at each scale; several give the first axes. Each is mapped, and compared with the environment.

        The raster only interpolates between the sites: it is a picture, not a prediction. A pattern that no variable
        explains may come from the organisms themselves, or from something that was not measured.
        """

    def declare(self) -> list[Declaration]:
        return [
            *sites.declare(),
            *response.declare(dissimilarities=True),
            models.declare_selected("EIGENFUNCTIONS", "Selected eigenfunctions", "As from 'Forward selection'."),
            kinds.numbers(
                "BREAKS",
                "Last rank of each scale",
                "4 11 makes three scales: up to MEM4, MEM5 to MEM11, and the rest. If empty, up to three scales are "
                "found from the gaps in the scalogram.",
            ),
            variables.declare("EXPLANATORY", "Environmental variables", "To compare with each scale.", optional=True),
            declare_rasters("the environmental variables"),
            variables.declare_factors(),
            kinds.advanced(
                kinds.integer("AXIS_COUNT", "Axes for each scale", "The most to write, with several responses.", 2)
            ),
            *declare_grid(),
            *randomness.declare_permutations(),
            sites.declare_prefix(),
            *_outputs(),
        ]

    def compute(self, run: Run) -> Results:
        from ...models.scales import submodels
        from ...models.shares import presences
        from ...reports.models.scales import submodel_report

        lists = ("EIGENFUNCTIONS", "EXPLANATORY")
        layer, raw, (selected, environment) = response.read_tables(run, sites.read(run), lists)
        table = response.prepare(run, layer, raw)
        layer.reserve_numbered("OUTPUT", run.text("PREFIX") + "scale")
        permutations = models.read_permutations(run) if environment.shape[1] else None
        progress = run.progress(0.05, 0.5 if run.has("RASTER") else 1)
        result = submodels(table, selected, run.numbers("BREAKS"), environment, permutations, None, progress)
        run.tell(result.notes)
        scores = result.scores(run.integer("AXIS_COUNT")).add_prefix(run.text("PREFIX"))
        return {
            "OUTPUT": lambda: with_scores(layer, scores),
            "RASTER": lambda: pattern_raster(run, layer, scores),
            "SCALES": lambda: table_output(result.table),
            "RELATIONS": lambda: table_output(result.relations),
            "REPORT": lambda: submodel_report(
                result, table, layer.sites_if_any, presences(raw[table.field_names].to_numpy())
            ),
            "COUNT": len(result.scales),
            "ADJ_R2": result.fit.adj_r2,
        }


def _outputs() -> list[Declaration]:
    return [
        kinds.layer_output(
            "OUTPUT",
            "Sites with scales",
            "Every site, with scale1 (the broadest), scale2 ... for one response, as departures from its mean; for "
            "several, the axes scale1_1, scale1_2, scale2_1 ...",
            kinds.ANY_GEOMETRY,
            by_default=True,
        ),
        kinds.raster_output("RASTER", "Scales as a raster", "A band for each of those columns, interpolated."),
        kinds.layer_output(
            "SCALES",
            "Scales",
            "A row for each: scale, label, eigenfunctions, df, r2, adj_r2, and added_adj_r2 (to the broader scales).",
            kinds.TABLE,
        ),
        kinds.layer_output(
            "RELATIONS",
            "Scales and the environment",
            f"The share of each scale's pattern that each variable alone, and {ALL_VARIABLES}, explain: scale, "
            "variable, df, r2, adj_r2, f, p and r, its correlation with the first axis. These describe, and are no "
            "test: p assumes independent sites, which a smooth pattern never has.",
            kinds.TABLE,
        ),
        kinds.report_output(),
        kinds.number_output("COUNT", "Number of scales"),
        kinds.number_output("ADJ_R2", "Adjusted R² of all the scales"),
    ]
