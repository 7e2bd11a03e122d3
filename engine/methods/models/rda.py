"""multiscale:rda"""

from __future__ import annotations

from ...inputs import kinds, models, randomness, response, sites, variables
from ...inputs.kinds import Declaration
from ...inputs.run import Run
from ...outputs.layers import table_output, with_scores
from ...reports import citations
from ...runtime.choices import MOST_TESTED_VARIABLES
from ...runtime.libraries import pd
from ..method import Method, Results


class RedundancyAnalysis(Method):
    title = "Redundancy analysis (RDA)"
    keywords = "constrained ordination, canonical, partial rda, triplot, multivariate regression, permutation test"
    sources = (citations.LEGENDRE_2012, citations.LEGENDRE_2011, citations.PERES_NETO_2006)
    about = """
        How much of the variation in my responses do these variables explain, and along which gradients?

        Regresses all the responses on the explanatory variables, and sums up the fitted values in a few axes, which
        are mapped and drawn in a triplot. With covariables it is a partial RDA. With one response it is a multiple
        regression with a permutation test.

        The test takes the sites as independent. If the responses and the variables are both patchy, its p-value is too
        small. Adding the selected eigenfunctions as covariables removes most of that error, but not all.
        """

    def declare(self) -> list[Declaration]:
        return [
            *sites.declare(),
            *response.declare(),
            models.declare_selected("EXPLANATORY", "Explanatory variables", "Numbers, classes or eigenfunctions."),
            models.declare_covariables(),
            variables.declare_factors(),
            kinds.advanced(
                kinds.choice(
                    "SCORES",
                    "Site scores",
                    "fitted: combinations of the explanatory variables, the pattern that they explain. observed: "
                    "combinations of the responses, which keep the noise.",
                    ("fitted", "observed"),
                )
            ),
            *randomness.declare_permutations(),
            sites.declare_prefix(),
            *_outputs(),
        ]

    def compute(self, run: Run) -> Results:
        from ...models.ordination import rda, triplot_table
        from ...reports.models.ordination import rda_report

        layer, table, (explanatory, given) = response.read(run, sites.read(run), ("EXPLANATORY", "COVARIABLES"))
        models.warn_of_detrending(run, given)
        layer.reserve_numbered("OUTPUT", run.text("PREFIX") + "RDA")
        result = rda(table, explanatory, given, models.read_permutations(run), run.progress(0.05, 1))
        run.tell(result.notes)
        kind, prefix = run.choice("SCORES"), run.text("PREFIX")
        scores = pd.DataFrame(getattr(result.axes, kind), columns=list(result.axis_tests["axis"]))
        loadings = triplot_table(result, table.names, explanatory)
        return {
            "OUTPUT": lambda: with_scores(layer, scores, prefix),
            "AXES": lambda: table_output(result.axis_tests),
            "VARIABLES": lambda: table_output(result.variable_tests),
            "LOADINGS": lambda: table_output(loadings),
            "REPORT": lambda: rda_report(result, table, loadings, scores, kind, layer.sites_if_any),
            "R2": result.overall.r2,
            "ADJ_R2": result.overall.adj_r2,
            "F": result.overall.f,
            "P": result.overall.p,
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
            "adj_r2, f, p.",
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
        kinds.number_output("P", "p-value"),
    ]
