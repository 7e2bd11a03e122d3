"""multiscale:rda"""

from __future__ import annotations

from ...inputs import blocks, kinds, models, positions, response, sites, variables
from ...inputs.environment import declare_rasters
from ...inputs.kinds import Declaration
from ...inputs.run import Run
from ...outputs.layers import table_output, with_scores
from ...reports import citations
from ...runtime.choices import MOST_TESTED_VARIABLES
from ...runtime.libraries import np, pd
from ..method import Method, Results


class RedundancyAnalysis(Method):
    title = "Redundancy analysis (RDA)"
    keywords = "constrained ordination, canonical, partial rda, triplot, multivariate regression, spatial test"
    sources = (citations.LEGENDRE_2012, citations.LEGENDRE_2011, citations.PERES_NETO_2006)
    about = """
        How much of the variation in my responses do these variables explain, and along which gradients?

        Regresses all the responses on the explanatory variables, and sums up the fitted values in a few axes, which
        are mapped and drawn in a triplot. With covariables it is a partial RDA. With one response it is a multiple
        regression with a permutation test.

        Where the sites have places, the spatial test allows for patchiness in both the responses and the variables, and
        the corrected R² discounts what unrelated patchy variables would explain. Report those. The usual permutation
        test, p, takes the sites as independent, and is too small if both sides are patchy.
        """

    def declare(self) -> list[Declaration]:
        return [
            *sites.declare(),
            *response.declare(dissimilarities=True),
            models.declare_selected("EXPLANATORY", "Explanatory variables", "Numbers, classes or eigenfunctions."),
            declare_rasters(),
            models.declare_covariables(),
            *positions.declare(),
            variables.declare_factors(),
            kinds.field(
                "COLOUR_FIELD",
                "Colour the triplot's sites by",
                "A field of classes, such as the habitat. It changes only the picture, and not the analysis.",
            ),
            kinds.advanced(
                kinds.choice(
                    "SCORES",
                    "Site scores",
                    "fitted: combinations of the explanatory variables, the pattern that they explain. observed: "
                    "combinations of the responses, which keep the noise.",
                    ("fitted", "observed"),
                )
            ),
            *blocks.declare(),
            sites.declare_prefix(),
            *_outputs(),
        ]

    def compute(self, run: Run) -> Results:
        from ...models.ordination import rda, triplot_table
        from ...reports.models.ordination import rda_report

        layer, table, frames = response.read_tables(run, blocks.read_sites(run), ("EXPLANATORY", "COVARIABLES"))
        layer, where = positions.read(run, layer)
        prepared = response.prepare(run, layer, table)
        explanatory, given = (frame.loc[layer.rows] for frame in frames)
        models.warn_of_detrending(run, given)
        layer.reserve_numbered("OUTPUT", run.text("PREFIX") + "RDA")
        permutations = blocks.read(run, layer, explanatory)
        classes = variables.read_labels(run, layer, "COLOUR_FIELD")
        result = rda(
            prepared, explanatory, given, permutations, run.progress(0.45 if run.has("RIVERS") else 0.05, 1), where
        )
        run.tell(result.notes)
        kind = run.choice("SCORES")
        prefix = run.text("PREFIX")
        scores = pd.DataFrame(getattr(result.axes, kind), columns=list(result.axis_tests["axis"]))
        loadings = triplot_table(result, prepared, explanatory)
        return {
            "OUTPUT": lambda: with_scores(layer, scores, prefix),
            "AXES": lambda: table_output(result.axis_tests),
            "VARIABLES": lambda: table_output(result.variable_tests),
            "LOADINGS": lambda: table_output(loadings),
            "REPORT": lambda: rda_report(result, prepared, loadings, scores, kind, where, permutations, classes),
            "R2": result.overall.r2,
            "ADJ_R2": result.overall.adj_r2,
            "F": result.overall.f,
            "P": result.overall.p,
            "P_SPATIAL": result.spatial.p if result.spatial else np.nan,
            "CORRECTED_R2": result.spatial.corrected_r2 if result.spatial else np.nan,
        }


def _outputs() -> list[Declaration]:
    return [
        kinds.layer_output(
            "OUTPUT", "Sites with RDA axes", "Every site, with its scores RDA1, RDA2 ...", kinds.ANY_GEOMETRY, True
        ),
        kinds.layer_output(
            "AXES",
            "RDA axes",
            "A row for each: axis, eigenvalue, r2, f, p. Testing stops at the first p above 0.05, or at the tenth "
            "axis.",
            kinds.TABLE,
        ),
        kinds.layer_output(
            "VARIABLES",
            "RDA tests of variables",
            f"What each adds to all the others, if there are at most {MOST_TESTED_VARIABLES}: variable, df, r2, "
            "adj_r2, f, p, and p_spatial, which allows for spatial structure.",
            kinds.TABLE,
        ),
        kinds.layer_output(
            "LOADINGS",
            "RDA loadings",
            "name, kind and a column for each axis: the loading of a response, the correlation of a variable with the "
            "fitted scores, or the mean fitted score of a class.",
            kinds.TABLE,
        ),
        kinds.report_output(),
        kinds.number_output("R2", "R²"),
        kinds.number_output("ADJ_R2", "Adjusted R²"),
        kinds.number_output("F", "F statistic"),
        kinds.number_output("P", "p-value, if the sites are independent"),
        kinds.number_output("P_SPATIAL", "p-value that allows for spatial structure"),
        kinds.number_output("CORRECTED_R2", "R² corrected for spatial structure, of what any covariables leave"),
    ]
