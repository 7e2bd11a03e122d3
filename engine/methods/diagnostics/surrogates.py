"""multiscale:surrogates"""

from __future__ import annotations

from ...inputs import kinds, network, randomness, response, sites, variables
from ...inputs.kinds import Declaration
from ...inputs.run import Run
from ...outputs import styles
from ...outputs.layers import LayerOutput, extended, table_output
from ...reports import citations
from ...runtime.choices import SURROGATE_METHODS
from ...runtime.libraries import pd
from ..method import Method, Results


class Surrogates(Method):
    title = "Spatial surrogates (MSR)"
    keywords = "moran spectral randomization, msr, null model, replicates, constrained randomization"
    sources = (citations.WAGNER_2015,)
    about = """
        What would my fields look like by chance, if they were just as patchy as they are?

        Moran spectral randomization makes random copies of the fields that keep their means, their variances, their
        correlations with each other and their spatial autocorrelation. Compute any statistic on the copies to see
        what chance alone gives. The copies are not counts, and can be negative.

        This is the published method, for when it is asked for by name. With broad patches or clustered sites its
        tests find too many relations. The spatial test of 'Redundancy analysis (RDA)' keeps its level there.
        """

    def declare(self) -> list[Declaration]:
        return [
            *sites.declare(),
            variables.declare("FIELDS", "Fields to copy", "Numeric fields. They are randomized together."),
            network.declare("Connection network", "If empty, a Gabriel network is built.", optional=True),
            kinds.choice(
                "METHOD",
                "Method",
                "pair mixes each two neighbouring eigenfunctions, and keeps Moran's I nearly. singleton only changes "
                "their signs, and keeps it exactly; its copies resemble the data more.",
                SURROGATE_METHODS,
            ),
            kinds.integer("REALIZATIONS", "Number of copies", "Each adds a column for every field.", 99),
            randomness.declare_seed(),
            sites.declare_prefix(),
            kinds.layer_output(
                "OUTPUT",
                "Sites with surrogates",
                "Every site, with the copies {field}_1, {field}_2 ... Those with the same number belong together.",
                kinds.ANY_GEOMETRY,
                by_default=True,
            ),
            kinds.layer_output(
                "TESTS",
                "Correlations tested by MSR",
                "A row for each pair of fields: field1, field2, r, and its two-sided p among the correlations of the "
                "copies of field1 with the real field2.",
                kinds.TABLE,
            ),
            kinds.report_output(),
            kinds.number_output("MORAN_I", "Moran's I of the first field"),
        ]

    def compute(self, run: Run) -> Results:
        from ...diagnostics.surrogates import column_names, surrogates
        from ...models.response import prepare_response
        from ...reports.diagnostics.surrogates import surrogates_report

        layer, table, _ = response.read_tables(run, sites.read(run), name="FIELDS")
        fields = prepare_response(table, ids=layer.ids)
        count = run.integer("REALIZATIONS")
        method = run.choice("METHOD")
        names = [run.text("PREFIX") + name for name in column_names(fields.names, count)]
        layer.reserve("OUTPUT", names)
        links = network.read_or_gabriel(run, layer)
        result = surrogates(fields, links, method, count, run.integer("SEED"), layer.sites_if_any, run.progress(0.2, 1))
        run.tell(result.notes)

        def output() -> LayerOutput:
            columns = pd.DataFrame(result.values.transpose(1, 2, 0).reshape(len(table), -1), columns=names)
            return extended(layer, columns, styles.sequential(names[0], result.values[0, :, 0]))

        return {
            "OUTPUT": output,
            "TESTS": lambda: table_output(result.correlation_tests()),
            "REPORT": lambda: surrogates_report(result, method, layer.sites_if_any),
            "MORAN_I": result.moran[0, 0],
        }
