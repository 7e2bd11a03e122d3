"""multiscale:betadiversity"""

from __future__ import annotations

from ...inputs import blocks, kinds, response, sites
from ...inputs.kinds import Declaration
from ...inputs.run import Run
from ...outputs import styles
from ...outputs.layers import extended, table_output
from ...reports import citations
from ..method import Method, Results


class BetaDiversity(Method):
    title = "Beta diversity"
    python_name = "beta_diversity"
    keywords = "lcbd, scbd, uniqueness, local contribution, species contribution, conservation, turnover"
    sources = (citations.LEGENDRE_2013,)
    about = """
        Which sites have the most unusual communities, and which species make the sites differ?

        Beta diversity is measured as the total variance of the table of species. Each site's share in it is its
        local contribution (LCBD), and each species' share its SCBD. For counts or cover, choose the hellinger or the
        chord transform; beta diversity then runs from 0 to 1.

        With a dissimilarity, it is also split into the replacement of species and differences in richness, and each
        part is mapped. For bray-curtis, the second part is differences in total abundance.

        A high LCBD marks an unusual site, which may be a rich one, or a poor or degraded one. No coordinates are
        needed.
        """

    def declare(self) -> list[Declaration]:
        return [
            *sites.declare(),
            *response.declare(dissimilarities=True),
            *blocks.declare(),
            sites.declare_prefix(),
            kinds.layer_output(
                "OUTPUT",
                "Sites with LCBD",
                "Every site, with LCBD; LCBD_p, from shuffling each species on its own; and LCBD_p_cor, corrected for "
                "the number of sites. With a dissimilarity, LCBD_repl and LCBD_rich are its shares in the two parts.",
                kinds.ANY_GEOMETRY,
                by_default=True,
            ),
            kinds.layer_output("SPECIES", "Species contributions", "A row for each species: field, SCBD.", kinds.TABLE),
            kinds.report_output(),
            kinds.number_output("BETA", "Beta diversity: the total variance"),
            kinds.number_output("REPLACEMENT", "The part of it that is replacement of species"),
            kinds.number_output("RICHNESS_DIFFERENCE", "The part of it that is differences in richness"),
        ]

    def compute(self, run: Run) -> Results:
        from ...diagnostics.beta import PART_COLUMNS, SITE_COLUMNS, beta_diversity
        from ...reports.diagnostics.betadiversity import beta_report

        layer, table, _ = response.read_tables(run, blocks.read_sites(run))
        prepared = response.prepare(run, layer, table)
        prefix = run.text("PREFIX")
        layer.reserve("OUTPUT", [prefix + name for name in SITE_COLUMNS + (PART_COLUMNS if prepared.fields else [])])
        result = beta_diversity(table, prepared, blocks.read(run, layer, moves_rows=True), run.progress(0.1, 1))
        run.tell(result.notes)
        columns = result.sites(prefix)
        shares = columns.drop(columns=[prefix + name for name in SITE_COLUMNS[1:]])
        return {
            "OUTPUT": lambda: extended(layer, columns, styles.views(shares, f"{prefix}LCBD", styles.sequential)),
            "SPECIES": lambda: table_output(result.species()),
            "REPORT": lambda: beta_report(result, prepared, layer.ids, layer.sites_if_any),
            "BETA": result.total,
            "REPLACEMENT": result.replacement.total if result.replacement else float("nan"),
            "RICHNESS_DIFFERENCE": result.richness_difference.total if result.richness_difference else float("nan"),
        }
