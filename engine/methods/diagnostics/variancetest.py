"""multiscale:variancetest"""

from __future__ import annotations

from ...inputs import blanks, blocks, classes, kinds, response, sites, variables
from ...inputs.kinds import Declaration
from ...inputs.run import Run
from ...outputs.layers import table_output
from ...reports import citations
from ..method import Method, Results


class VarianceTest(Method):
    title = "Variance test of species richness"
    python_name = "variance_test"
    keywords = "complementarity, co-occurrence, association, niche limitation, variance ratio, variogram, scale"
    sources = (citations.WAGNER_2003, citations.WESTFALL_1993)
    about = """
        Do species occur together, or avoid each other, and at which distances?

        If species are independent, the variogram of richness equals the sum of the species' own variograms, their
        complementarity. A ratio above 1 means that species come and go together, as where some sites suit many.
        A ratio below 1 means that they replace each other, so that richness is steadier than by chance.

        Only presence counts: any value above 0. The test cannot tell interactions from shared needs.
        """

    def declare(self) -> list[Declaration]:
        return [
            *sites.declare(),
            variables.declare("FIELDS", "Species", "Two or more fields of counts, cover or presence."),
            classes.declare_grain(),
            blanks.declare(),
            *blocks.declare(),
            kinds.layer_output(
                "CLASSES",
                "Variance test by distance",
                "A row for each class: class, distance, pairs, richness, complementarity, ratio; p, from shuffling "
                "each species, and p_patchy, which allows for patchy species and needs ten, each also corrected for "
                "the number of classes; and pooled, 1 for the class of all distant pairs.",
                kinds.TABLE,
                by_default=True,
            ),
            kinds.report_output(),
            kinds.number_output("RATIO", "Variance of richness over the sum of the species' variances"),
            kinds.number_output("P", "Its p-value, from shuffling each species"),
            kinds.number_output("P_PATCHY", "Its p-value, allowing for patchy species"),
            kinds.number_output("GRAIN", "Width of the distance classes"),
        ]

    def compute(self, run: Run) -> Results:
        from ...diagnostics.variancetest import variance_test
        from ...reports.diagnostics.variancetest import variance_test_report

        layer, table, _ = response.read_tables(run, blocks.read_sites(run), name="FIELDS")
        pairs = classes.read_grain(run, layer)
        result = variance_test(table, pairs, blocks.read(run, layer, moves_rows=True), layer.ids, run.progress(0.2, 1))
        run.tell(result.notes)
        return {
            "CLASSES": lambda: table_output(result.table()),
            "REPORT": lambda: variance_test_report(result),
            "RATIO": result.global_ratio,
            "P": result.global_p,
            "P_PATCHY": result.global_p_patchy,
            "GRAIN": pairs.width,
        }
