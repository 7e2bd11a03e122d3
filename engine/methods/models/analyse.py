"""multiscale:analyse"""

from __future__ import annotations

from ...inputs import kinds, models, randomness, response, river, sites, variables
from ...inputs.kinds import Declaration
from ...inputs.run import Run
from ...outputs.layers import table_output, with_scores
from ...reports import citations
from ...runtime.choices import AUTOMATIC, DEGREES, FLOWS, RESPONSE_TRANSFORM_SUFFIXES
from ..method import Method, Results


class Analyse(Method):
    title = "Complete spatial analysis"
    by_position = ("EXPLANATORY",)
    keywords = "analyse, analyze, start here, workflow, dbmem, aem, scales, variation partitioning, community"
    sources = (
        citations.BORCARD_2002,
        citations.DRAY_2006,
        citations.BLANCHET_2008_SELECTION,
        citations.PERES_NETO_2006,
        citations.LEGENDRE_2012,
    )
    about = """
        Is my community spatially structured, at which scales, and how much of that is the environment?

        Start here. Choose the sites and the species, or one or more measurements. The analysis picks a transform,
        tests for a trend, builds and selects spatial eigenfunctions, splits them into scales and maps each. Given
        environmental variables, it partitions the variation. Given river lines, it compares patterns overland, along
        the water, and with the flow.

        The report opens with the findings and ends with a paragraph of methods. It names the single algorithms that
        repeat each step, if you want to go further.
        """

    def declare(self) -> list[Declaration]:
        return [
            *sites.declare(),
            response.declare_fields(),
            variables.declare("EXPLANATORY", "Environmental variables", "Numbers or classes.", optional=True),
            kinds.choice(
                "TRANSFORM",
                "Transform",
                "automatic: hellinger if the fields look like species (counts, or many zeros), standardize for "
                f"other tables, none for one field. {response.TRANSFORM_HELP}",
                (AUTOMATIC, *RESPONSE_TRANSFORM_SUFFIXES),
            ),
            kinds.choice(
                "DETREND",
                "Trend to remove",
                "automatic: a linear trend, if it is significant. With river lines nothing is removed, and the trend "
                "only enters the partition.",
                (AUTOMATIC, *DEGREES),
            ),
            *river.declare(optional=True),
            kinds.choice(
                "FLOW",
                "Direction of the process on the river",
                "For AEM. upstream: colonization from the outlet, as by fish. downstream: drift from the sources.",
                FLOWS,
            ),
            kinds.advanced(
                kinds.distance(
                    "THRESHOLD", "Threshold of the overland dbMEM", "If empty, it is chosen from the design."
                )
            ),
            variables.declare_factors(),
            kinds.advanced(models.declare_alpha("The chance of finding any structure in noise, over all the tests.")),
            *randomness.declare_permutations(),
            sites.declare_prefix(),
            *_outputs(),
        ]

    def compute(self, run: Run) -> Results:
        from ...models.analysis import Recipe, analyse
        from ...models.families import eigenfunction_families
        from ...reports.models.analysis import analysis_report

        layer, table, (environment,) = response.read_tables(run, sites.read(run), ("EXPLANATORY",))
        layer.reserve_numbered("OUTPUT", *(run.text("PREFIX") + stem for stem in ("scale", "MEM")))
        placed, flow = None, FLOWS[0]
        if run.has("RIVERS"):
            (layer, placed, frame), flow = river.read(run, layer), run.choice("FLOW")
        places, start = layer.sites_in(frame) if placed else layer.sites, 0.45 if placed else 0.05
        recipe = Recipe(
            run.choice("TRANSFORM"), run.choice("DETREND"), run.number("ALPHA"), models.read_permutations(run)
        )
        threshold, prefix = run.optional_number("THRESHOLD"), run.text("PREFIX")
        families = eigenfunction_families(places, placed, threshold, flow, run.progress(start, start + 0.2))
        result = analyse(
            table.loc[layer.rows], families, environment.loc[layer.rows], recipe, run.progress(start + 0.2, 1)
        )
        run.tell(result.notes)
        best = result.best
        return {
            "OUTPUT": lambda: with_scores(layer, result.columns, prefix),
            "TESTS": lambda: table_output(result.tests),
            "SCALES": lambda: table_output(result.submodels.table),
            "RELATIONS": lambda: table_output(result.submodels.relations),
            "FRACTIONS": lambda: table_output(result.partition.fractions),
            "REPORT": lambda: analysis_report(result, prefix),
            "ADJ_R2": result.adj_r2,
            "SELECTED_ADJ_R2": best.selection.adj_r2 if best else 0.0,
            "SELECTED": [prefix + name for name in best.selection.variables] if best else [],
            "FAMILY": best.family.name if best else "",
        }


def _outputs() -> list[Declaration]:
    tables = {
        "TESTS": (
            "Tests for spatial structure",
            "A row for the trend and for each family of eigenfunctions: name, df, r2, adj_r2, f, p, p_corrected; "
            "selected (how many), selected_adj_r2, and spatial_adj_r2 (with the trend).",
        ),
        "SCALES": ("Scales", "As from 'Submodels by scale': the eigenfunctions of each scale, and their share."),
        "RELATIONS": ("Scales and the environment", "As from 'Submodels by scale': what goes with each scale."),
        "FRACTIONS": (
            "Fractions of variation",
            "As from 'Variation partitioning'. Set 1 is the environment, 2 the trend and catchment, 3 the "
            "eigenfunctions.",
        ),
    }
    return [
        kinds.layer_output(
            "OUTPUT",
            "Sites with spatial patterns",
            "Every site, with the pattern at each scale (scale1 ..., or scale1_1 ... for the axes of several "
            "responses), that of a significant trend, and the selected eigenfunctions.",
            kinds.ANY_GEOMETRY,
            by_default=True,
        ),
        *(kinds.layer_output(name, label, text, kinds.TABLE) for name, (label, text) in tables.items()),
        kinds.report_output(),
        kinds.number_output("ADJ_R2", "Adjusted R² of the whole spatial model: trend and selected eigenfunctions"),
        kinds.number_output("SELECTED_ADJ_R2", "Adjusted R² of the selected eigenfunctions, after any detrending"),
        kinds.names_output("SELECTED", "Selected eigenfunctions, joined by ;"),
        kinds.text_output("FAMILY", "The family of eigenfunctions that explains most"),
    ]
