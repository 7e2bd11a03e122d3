"""multiscale:forwardselection"""

from __future__ import annotations

from dataclasses import replace

from ...inputs import blocks, kinds, models, network, response, sites, variables
from ...inputs.environment import declare_rasters
from ...inputs.kinds import Declaration
from ...inputs.run import Run
from ...inputs.site_layer import SiteLayer
from ...outputs.layers import table_output
from ...reports import citations
from ...runtime.choices import SELECTION_METHODS
from ...runtime.libraries import np, sparse
from ..method import Method, Results


class SelectForward(Method):
    title = "Forward selection"
    python_name = "forward_selection"
    keywords = "forward.sel, ordiR2step, double stopping, aicc, parsimonious, choose eigenfunctions"
    sources = (
        citations.BLANCHET_2008_SELECTION,
        citations.DRAY_2006,
        citations.LEGENDRE_2012,
        citations.PERES_NETO_2010,
    )
    about = """
        Which of my eigenfunctions or environmental variables explain the responses?

        First tests all the candidates together, and goes on only if they are significant. It then adds the best one
        at each step, and says which rule stopped it. Selecting nothing is a normal result.

        Report the test of all the candidates as your evidence. The p-values of the steps are too small, since each is
        that of the best of many. In a model, pass the selected fields on to 'Submodels by scale', 'Redundancy analysis
        (RDA)' or 'Variation partitioning'.
        """

    def declare(self) -> list[Declaration]:
        return [
            *sites.declare(),
            *response.declare(dissimilarities=True),
            models.declare_selected("CANDIDATES", "Candidates", "The fields to choose from. Classes enter one by one."),
            declare_rasters("the candidates"),
            models.declare_covariables(),
            kinds.choice(
                "METHOD",
                "When to stop",
                "double-stopping: when the next is not significant, or would exceed the adjusted R² of all the "
                "candidates. aicc: at the least AICc. residual-moran: when the residuals are no longer autocorrelated, "
                "which gives the fewest eigenfunctions that make a regression valid. per-response: double stopping for "
                "each response alone, keeping all that any selects.",
                SELECTION_METHODS,
            ),
            *models.declare_rules("For the test of all the candidates, and for each step.", blocks.declare()),
            kinds.advanced(
                kinds.integer(
                    "TEST_COUNT",
                    "Number of families compared",
                    "If you select from several families of eigenfunctions and keep the best, give their number. The "
                    "test of all the candidates must then pass at ALPHA divided by it.",
                    1,
                )
            ),
            kinds.advanced(
                network.declare("Network (for residual-moran)", "If empty, the network of the default dbMEM.", True)
            ),
            variables.declare_factors(),
            kinds.layer_output(
                "STEPS",
                "Selection steps",
                "A row for each selected column, in order: name, r2, r2_cum, adj_r2_cum, f, p.",
                kinds.TABLE,
                by_default=True,
            ),
            kinds.report_output(),
            kinds.names_output("SELECTED", "Selected fields, joined by ;"),
            kinds.number_output("COUNT", "Number of selected columns"),
            kinds.number_output("ADJ_R2", "Adjusted R² of the selection"),
            kinds.number_output("GLOBAL_ADJ_R2", "Adjusted R² of all the candidates"),
            kinds.number_output("GLOBAL_P", "p-value of all the candidates"),
            kinds.text_output("STOPPED_BY", "The rule that stopped the selection"),
        ]

    def compute(self, run: Run) -> Results:
        from ...models.selection import forward_selection
        from ...reports.models.selection import selection_report

        layer, table, (candidates, given) = response.read(run, blocks.read_sites(run), ("CANDIDATES", "COVARIABLES"))
        models.warn_of_detrending(run, given)
        rules = replace(
            models.read_rules(run, run.choice("METHOD")),
            permutations=blocks.read(run, layer, candidates),
            tests=run.integer("TEST_COUNT"),
        )
        weights = _weights(run, layer) if rules.method == "residual-moran" else None
        result = forward_selection(table, candidates, given, rules, weights, run.progress(0.15, 1))
        run.tell(result.notes)
        return {
            "STEPS": lambda: table_output(result.steps),
            "REPORT": lambda: selection_report(result, table, given.shape[1] > 0, rules.permutations),
            "SELECTED": list(result.variables),
            "COUNT": len(result.columns),
            "ADJ_R2": result.adj_r2,
            "GLOBAL_ADJ_R2": result.overall.adj_r2 if result.overall else np.nan,
            "GLOBAL_P": result.overall.p if result.overall else np.nan,
            "STOPPED_BY": result.rule,
        }


def _weights(run: Run, layer: SiteLayer) -> sparse.csr_matrix:
    from ...networks.connect import Rule, connect
    from ...networks.weighting import Weighting

    if run.has("NETWORK"):
        return network.read(run, layer).matrix
    band = connect(layer.sites, Rule("distance-band"), Weighting("dbmem"), run.progress(0.05, 0.15))
    run.note("No NETWORK was given, so Moran's I is measured on that of the default dbMEM.")
    run.tell(band.notes)
    return band.matrix
