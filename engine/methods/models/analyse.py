"""multiscale:analyse"""

from __future__ import annotations

from typing import TYPE_CHECKING

from ...inputs import blanks, blocks, design, dissimilarity, kinds, models, response, river, sites, variables
from ...inputs.environment import declare_rasters
from ...inputs.kinds import Declaration
from ...inputs.run import Run
from ...outputs.layers import table_output, with_scores
from ...reports import citations
from ...runtime.choices import AUTOMATIC, DEGREES, FAMILY_CHOICES, FLOWS, RESPONSE_TRANSFORM_SUFFIXES
from ..method import Method, Results
from .patterns import declare_grid, pattern_raster

if TYPE_CHECKING:
    from ...models.analysis import Analysis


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
        environmental variables, it tests them in a way that allows for their being patchy too, and partitions the
        variation. Given river lines, it compares patterns overland, along the water, and with the flow. It recognizes
        repeated visits and clustered sites.

        The report opens with the findings and ends with the methods, for your paper. It also says what to run next.
        """

    def declare(self) -> list[Declaration]:
        return [
            *sites.declare(),
            *response.declare_fields_or_matrix(),
            variables.declare("EXPLANATORY", "Environmental variables", "Numbers or classes.", optional=True),
            declare_rasters("the environmental variables"),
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
            kinds.flag(
                "SELECT_ENVIRONMENT",
                "Select among the environmental variables",
                "Finds the variables that matter, if together they are significant. The test stays that of them all.",
            ),
            kinds.advanced(
                kinds.choice(
                    "FAMILIES",
                    "Families of eigenfunctions",
                    "automatic: dbMEM, and on clustered or very uneven sites also the MEM of two graphs. dbmem: no "
                    "graphs. River lines add their own families either way.",
                    FAMILY_CHOICES,
                )
            ),
            design.declare_repeats(),
            blanks.declare(),
            variables.declare_factors(),
            kinds.advanced(models.declare_alpha("The chance of finding any structure in noise, over all the tests.")),
            *blocks.declare(),
            sites.declare_prefix(),
            *map(kinds.advanced, declare_grid()),
            *_outputs(),
        ]

    def compute(self, run: Run) -> Results:
        from ...models.analysis import Recipe, analyse
        from ...models.blocks import Blocks
        from ...models.families import eigenfunction_families
        from ...reports.models.analysis import analysis_report
        from ...reports.models.nextsteps import Fields

        records, table, (environment,) = response.read_tables(
            run, blocks.read_sites(run), ("EXPLANATORY",), tidies=True
        )
        prefix = run.text("PREFIX")
        records.reserve_numbered("OUTPUT", prefix + "scale", prefix + "MEM")
        permutations = blocks.read(run, records, environment)
        grouping = design.blocks_as_units(run, records, permutations, environment) or design.read_visits(run, records)

        # From here on, one record stands for the place of each site.
        places = design.one_for_each(records, grouping)
        placed = None
        if run.has("RIVERS"):
            places, placed, frame = river.read_with_flow(run, places)
        layer, site_of_record = design.records_of(records, grouping, places)
        start = 0.45 if placed else 0.05
        families = eigenfunction_families(
            places.sites_in(frame) if placed else places.sites,
            placed,
            threshold=run.optional_number("THRESHOLD"),
            flow=run.choice("FLOW") if placed else FLOWS[0],
            progress=run.progress(start, start + 0.2),
            choice=run.choice("FAMILIES"),
        )
        recipe = Recipe(
            transform=run.choice("TRANSFORM"),
            detrend=run.choice("DETREND"),
            alpha=run.number("ALPHA"),
            permutations=design.among_sites(run, permutations, records, places, grouping),
            selects_environment=environment.shape[1] > 0 and run.flag("SELECT_ENVIRONMENT"),
            dissimilarity=dissimilarity.read(run, table),
        )
        result = analyse(
            table.loc[layer.rows],
            families,
            environment.loc[layer.rows],
            recipe,
            progress=run.progress(start + 0.2, 0.9 if run.has("RASTER") else 1),
            visits=Blocks(site_of_record) if grouping else None,
        )
        run.tell(result.notes)
        factors = list(filter(layer.table.find, environment.select_dtypes("category"))) if run.has("FACTORS") else []
        fields = Fields(prefix, tuple(factors), run.text("BLOCK_FIELD"), tuple(filter(layer.table.find, environment)))
        return {
            "OUTPUT": lambda: with_scores(layer, result.columns, prefix),
            "RASTER": lambda: pattern_raster(run, places, result.patterns.add_prefix(prefix)),
            "REPORT": lambda: analysis_report(result, fields),
            **_figures(result, prefix),
        }


def _figures(result: Analysis, prefix: str) -> Results:
    """The tables and the single values."""
    structure = result.structure
    return {
        "TESTS": lambda: table_output(structure.tests),
        "SCALES": lambda: table_output(result.scales),
        "RELATIONS": lambda: table_output(result.submodels.relations),
        "FRACTIONS": lambda: table_output(result.partition.fractions),
        "SPECIES": lambda: table_output(result.shares.by_response),
        "ADJ_R2": structure.adj_r2,
        "SELECTED_ADJ_R2": structure.best.adj_r2 if structure.best else 0.0,
        "SELECTED": [prefix + name for name in structure.selected.names],
        "FAMILY": structure.best.family.name if structure.best else "",
        "P_SPATIAL": result.p_spatial,
        "CORRECTED_R2": result.environment.whole.corrected_r2,
        "ENVIRONMENT": list(dict.fromkeys(result.environment.kept.variables)),
    }


def _outputs() -> list[Declaration]:
    tables = {
        "TESTS": (
            "Tests for spatial structure",
            "A row for the trend and for each family of eigenfunctions: name, df, r2, adj_r2, f, p, p_corrected; "
            "selected (how many), selected_adj_r2, and spatial_adj_r2 (with the trend).",
        ),
        "SCALES": (
            "Scales",
            "As from 'Submodels by scale', and share: what each scale adds, as a share of all the variation. With the "
            "trend's, these add up to ADJ_R2.",
        ),
        "RELATIONS": (
            "Scales and the environment",
            "As from 'Submodels by scale': what goes with each scale. This describes, and is no test.",
        ),
        "FRACTIONS": (
            "Fractions of variation",
            "As from 'Variation partitioning'. Set 1 is the environment, 2 the trend and catchment, 3 the "
            "eigenfunctions. p_spatial and corrected_r2 are of the environment's own fraction; p assumes"
            " independent sites.",
        ),
        "SPECIES": (
            "Shares of each response",
            "A row for each species or measurement: name, presences (the sites where it is not 0), the share of its "
            "own variation that the trend and each scale add, and their sum, spatial.",
        ),
    }
    return [
        kinds.layer_output(
            "OUTPUT",
            "Sites with spatial patterns",
            "Every site, with the pattern at each scale (scale1 ..., or scale1_1 ... for the axes of several "
            "responses), that of a significant trend, and the selected eigenfunctions. Visits to one site share their "
            "values, and a number in site_no.",
            kinds.ANY_GEOMETRY,
            by_default=True,
        ),
        *(kinds.layer_output(name, label, text, kinds.TABLE) for name, (label, text) in tables.items()),
        kinds.raster_output(
            "RASTER",
            "Patterns as a raster",
            "A band for each column of a scale or the trend, interpolated between the sites. It is a picture, not a "
            "prediction.",
        ),
        kinds.report_output(),
        kinds.number_output("ADJ_R2", "Adjusted R² of the whole spatial model: trend and selected eigenfunctions"),
        kinds.number_output("SELECTED_ADJ_R2", "Adjusted R² of the selected eigenfunctions, after any detrending"),
        kinds.names_output("SELECTED", "Selected eigenfunctions, joined by ;"),
        kinds.text_output("FAMILY", "The family of eigenfunctions that explains most"),
        kinds.number_output("P_SPATIAL", "p-value of the environment, given the trend, allowing for spatial structure"),
        kinds.number_output("CORRECTED_R2", "R² of the environment, given the trend, corrected for spatial structure"),
        kinds.names_output("ENVIRONMENT", "The environmental variables that were kept, joined by ;"),
    ]
