"""multiscale:codependence"""

from __future__ import annotations

from dataclasses import replace

from ...inputs import blocks, kinds, models, response, sites, variables
from ...inputs.environment import declare_rasters
from ...inputs.kinds import Declaration
from ...inputs.run import Run
from ...outputs.layers import table_output, with_scores
from ...reports import citations
from ...runtime.choices import CODEPENDENCE_TESTS
from ...runtime.errors import InputError
from ..method import Method, Results


class Codependence(Method):
    title = "Multiscale codependence analysis"
    keywords = "mca, codep, correlation by scale, tau, phi, eigenfunctions, scale"
    sources = (citations.GUENARD_2010, citations.LEGENDRE_2012, citations.GUENARD_2018)
    about = """
        At which scales does my response share a pattern with each environmental variable?

        A response and a variable are codependent at a scale if both follow the same eigenfunction. The eigenfunctions
        are kept from the strongest codependence down, each with its best variable, until shuffled data do as well.
        So the two may run together at one scale, and opposite at another.

        Run 'dbMEM from distances' first, and give its output as the sites. The result is a description, and no test of
        a relation: unrelated patchy variables often share the broad eigenfunctions. 'Redundancy analysis (RDA)' has a
        test that allows for that.
        """

    def declare(self) -> list[Declaration]:
        explanatory = variables.declare(
            "EXPLANATORY",
            "Explanatory variables",
            "Each class of a factor, but the first, counts as a variable. It may be empty if there are rasters.",
            optional=True,
        )
        return [
            *sites.declare(),
            *response.declare(),
            replace(explanatory, has_stand_in=True),
            declare_rasters(),
            variables.declare("EIGENFUNCTIONS", "Eigenfunctions", "All the MEM or AEM, and not a selection of them."),
            variables.declare_factors(),
            kinds.choice(
                "TEST",
                "Test that decides each step",
                "Both are reported. permutation asks that both sides follow the eigenfunction. parametric is the "
                "published test, for comparison: a patchy variable often passes it even with a response of pure noise.",
                CODEPENDENCE_TESTS,
            ),
            models.declare_alpha("For each step, after allowing for the choice of the best."),
            *blocks.declare(),
            sites.declare_prefix(),
            kinds.layer_output(
                "STEPS",
                "Codependence tests",
                "A row for each step, up to the first that fails: eigenfunction, variable, coefficient, phi, tau, df1, "
                "df2, p; p_corrected and p_permutation, which allow for the choice of the best; "
                "and significant, which is 1 for a step that was kept. All take the sites as independent.",
                kinds.TABLE,
                by_default=True,
            ),
            kinds.layer_output(
                "OUTPUT",
                "Sites with codependence components",
                "Every site, with the response's pattern at each step that was kept: COD1, COD2 ..., and for a single "
                "response their sum, COD_SUM.",
                kinds.ANY_GEOMETRY,
            ),
            kinds.layer_output(
                "COEFFICIENTS",
                "Codependence coefficients",
                "A row for each variable and eigenfunction: variable, eigenfunction, coefficient.",
                kinds.TABLE,
            ),
            kinds.report_output(),
            kinds.number_output("COUNT", "Number of steps kept"),
        ]

    def compute(self, run: Run) -> Results:
        from ...diagnostics.codependence import codependence
        from ...reports.diagnostics.codependence import codependence_report

        if not (run.has("EXPLANATORY") or run.has("RASTERS")):
            raise InputError("EXPLANATORY is empty. Choose at least one field, or give RASTERS.")
        layer, prepared, frames = response.read(run, blocks.read_sites(run), ("EXPLANATORY", "EIGENFUNCTIONS"))
        layer.reserve_numbered("OUTPUT", run.text("PREFIX") + "COD")
        test, alpha = run.choice("TEST"), run.number("ALPHA")
        permutations = blocks.read(run, layer, frames[0], moves_rows=True)
        result = codependence(prepared, frames[0], frames[1], permutations, test, alpha, run.progress(0.1, 1))
        run.tell(result.notes)
        prefix = run.text("PREFIX")
        return {
            "STEPS": lambda: table_output(result.steps),
            "OUTPUT": lambda: with_scores(layer, result.columns(), prefix),
            "COEFFICIENTS": lambda: table_output(result.coefficient_table()),
            "REPORT": lambda: codependence_report(result, alpha, layer.sites_if_any),
            "COUNT": len(result.significant),
        }
