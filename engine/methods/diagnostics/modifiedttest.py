"""multiscale:modifiedttest"""

from __future__ import annotations

from ...inputs import kinds, sites, variables
from ...inputs.kinds import Declaration
from ...inputs.run import Run
from ...outputs.layers import table_output
from ...reports import citations
from ...runtime.choices import T_TEST_CLASS_COUNT
from ..method import Method, Results


class ModifiedTTest(Method):
    title = "Correlation test for autocorrelated variables"
    python_name = "modified_t_test"
    keywords = "modified t test, dutilleul, effective sample size, pearson"
    sources = (citations.DUTILLEUL_1993,)
    about = """
        Are two variables really correlated, or do their patches merely overlap by chance?

        Neighbouring sites partly repeat each other, so the usual test of a correlation finds too many. Dutilleul's
        modified t test works out how many independent sites yours are worth, and tests with that number.

        The correlation itself is unchanged. Only its p-value is, usually upward.
        """

    def declare(self) -> list[Declaration]:
        return [
            *sites.declare(),
            variables.declare("FIELDS", "Fields to correlate", "Two or more numeric fields. Every pair is tested."),
            kinds.advanced(
                kinds.integer(
                    "CLASS_COUNT",
                    "Number of distance classes",
                    "The autocorrelation is measured in so many equal classes, up to the largest distance.",
                    T_TEST_CLASS_COUNT,
                    least=2,
                )
            ),
            kinds.layer_output(
                "TESTS",
                "Modified t tests",
                "A row for each pair: field1, field2, r, effective_n, p, n, f, and p_classic (of the usual test).",
                kinds.TABLE,
                by_default=True,
            ),
            kinds.report_output(),
            kinds.number_output("P", "p-value of the first pair"),
            kinds.number_output("EFFECTIVE_N", "Effective number of sites of the first pair"),
        ]

    def compute(self, run: Run) -> Results:
        from ...diagnostics.modified_t import modified_t_tests
        from ...reports.diagnostics.modified_t import modified_t_report

        layer = sites.read(run)
        table = variables.read_numbers(run, layer, "FIELDS")
        layer = variables.measured(layer, table)
        found = modified_t_tests(layer.sites, table.loc[layer.rows], run.integer("CLASS_COUNT"), run.progress(0.05, 1))
        run.tell(found.notes)
        return {
            "TESTS": lambda: table_output(found.table),
            "REPORT": lambda: modified_t_report(found.table),
            "P": found.table["p"][0],
            "EFFECTIVE_N": found.table["effective_n"][0],
        }
