"""multiscale:varpart"""

from __future__ import annotations

from ...inputs import blocks, kinds, models, positions, response, sites, variables
from ...inputs.environment import declare_rasters
from ...inputs.kinds import Declaration
from ...inputs.run import Run
from ...outputs.layers import table_output
from ...reports import citations
from ...runtime.choices import SHARINGS
from ...runtime.libraries import np
from ...runtime.notes import listed
from ..method import Method, Results


class PartitionVariation(Method):
    title = "Variation partitioning"
    by_position = ("SET3", "SET4")
    keywords = "varpart, venn diagram, fractions, environment and space, commonality"
    sources = (citations.PERES_NETO_2006, citations.LEGENDRE_2012_SUBMODELS, citations.LEGENDRE_2012)
    about = """
        How much of the variation belongs to the environment, how much to space, and how much do they share?

        Splits the adjusted R² among two to four sets of variables, and draws the Venn diagram. What only one set
        explains can be tested. Shared fractions are differences between models: they have no test, and can be
        negative.

        Where the sites have places, each set that is not space itself gets the spatial test, p_spatial, and a corrected
        R². These allow for patchiness in both the responses and the set. The usual p does not, and is then too small.

        With eigenfunctions selected on detrended responses, leave the responses undetrended here, and give the
        coordinates as a set of their own.
        """

    def declare(self) -> list[Declaration]:
        return [
            *sites.declare(),
            *response.declare(dissimilarities=True),
            models.declare_selected("SET1", "Set 1", "Such as the environmental variables."),
            declare_rasters("set 1"),
            models.declare_selected("SET2", "Set 2", "Such as the selected eigenfunctions."),
            variables.declare("SET3", "Set 3", "Such as the coordinates, or finer eigenfunctions.", optional=True),
            variables.declare("SET4", "Set 4", "A fourth set of variables.", optional=True),
            kinds.choice(
                "SHARED",
                "Shared fractions",
                "Scales of eigenfunctions are uncorrelated, yet adjusting R² gives them small overlaps. keep shows "
                "them as computed. hierarchical gives each overlap to the earlier set. proportional splits it by the "
                "sets' adjusted R².",
                SHARINGS,
            ),
            kinds.advanced(
                kinds.numbers(
                    "SHARED_AMONG",
                    "Sets whose overlaps are handed out",
                    "Their numbers in order of priority, such as 2 3. If empty, the sets that are uncorrelated with "
                    "each other; if no two are, all.",
                )
            ),
            *positions.declare(),
            variables.declare_factors(),
            *blocks.declare(),
            kinds.layer_output(
                "FRACTIONS",
                "Fractions of variation",
                "A row for each region: sets (1, 1+2 ... for what lies inside just those; residual), df, r2, adj_r2, "
                "f, p; and for the own fraction of a set that is not space, p_spatial and corrected_r2.",
                kinds.TABLE,
                by_default=True,
            ),
            kinds.layer_output(
                "UNIONS",
                "Whole sets and their unions",
                "The same columns for each set, or several together, as a whole. Single sets and all together are "
                "tested.",
                kinds.TABLE,
            ),
            kinds.report_output(),
            kinds.number_output("ADJ_R2", "Adjusted R² of all the sets"),
            kinds.number_output("P", "p-value of all the sets, if the sites are independent"),
            kinds.number_output("CORRECTED_R2", "R² of the sets that are not space, corrected for spatial structure"),
        ]

    def compute(self, run: Run) -> Results:
        from ...models.partition import partition
        from ...reports.models.partition import partition_report

        numbers = [number for number in (1, 2, 3, 4) if number < 3 or run.has(f"SET{number}")]
        layer, table, frames = response.read_tables(run, blocks.read_sites(run), [f"SET{k}" for k in numbers])
        layer, where = positions.read(run, layer)
        prepared = response.prepare(run, layer, table)
        sets = {number: frame.loc[layer.rows] for number, frame in zip(numbers, frames)}
        shared = run.choice("SHARED")
        among = [] if shared == "keep" else run.numbers("SHARED_AMONG")
        permutations = blocks.read(run, layer, *frames)
        progress = run.progress(0.45 if run.has("RIVERS") else 0.05, 1)
        result = partition(prepared, sets, shared, among, permutations, progress, where)
        run.tell(result.notes)
        contents = {number: listed(frame, 3) or "empty" for number, frame in sets.items()}
        return {
            "FRACTIONS": lambda: table_output(result.fractions),
            "UNIONS": lambda: table_output(result.unions),
            "REPORT": lambda: partition_report(result, prepared, contents, where, permutations),
            "ADJ_R2": result.adj_r2,
            "P": result.union(*numbers)["p"],
            "CORRECTED_R2": result.environment.corrected_r2 if result.environment else np.nan,
        }
