"""multiscale:scalogram"""

from __future__ import annotations

from ...inputs import blocks, kinds, models, response, sites
from ...inputs.kinds import Declaration
from ...inputs.run import Run
from ...outputs.layers import table_output
from ...reports import citations
from ..method import Method, Results


class EigenfunctionScalogram(Method):
    title = "Scalogram"
    keywords = "spectrum, variance by scale, mem, r2 by eigenfunction"
    sources = (citations.LEGENDRE_2012, citations.WESTFALL_1993)
    about = """
        At which scales do my responses vary most?

        Shows the share of the variation that each eigenfunction explains, from broad to fine. Peaks mark the scales
        that matter, and the gaps between them are natural breaks for 'Submodels by scale'.

        One test in twenty is significant by chance, so read p_corrected, which allows for their number. With
        hundreds of eigenfunctions, blocks give a clearer picture and stronger tests.
        """

    def declare(self) -> list[Declaration]:
        return [
            *sites.declare(),
            *response.declare(dissimilarities=True),
            models.declare_selected("EIGENFUNCTIONS", "Eigenfunctions", "From broad to fine; usually all of them."),
            kinds.integer(
                "BLOCKS",
                "Number of blocks of eigenfunctions",
                "Pools consecutive eigenfunctions into so many nearly equal blocks. If empty, each stands alone.",
            ),
            *blocks.declare(),
            kinds.layer_output(
                "SCALOGRAM",
                "Scalogram",
                "A row for each eigenfunction or block: name, df, r2, t, f, p, p_corrected and chance_r2. With several "
                "responses, t is the root of F; a block has none.",
                kinds.TABLE,
                by_default=True,
            ),
            kinds.report_output(),
            kinds.number_output("R2", "R² of all the eigenfunctions"),
        ]

    def compute(self, run: Run) -> Results:
        from ...models.scalogram import scalogram
        from ...reports.models.scalogram import scalogram_report

        layer, table, (eigenfunctions,) = response.read(run, blocks.read_sites(run), ("EIGENFUNCTIONS",))
        permutations = blocks.read(run, layer, eigenfunctions, moves_rows=True)
        result = scalogram(table, eigenfunctions, run.optional_integer("BLOCKS"), permutations, run.progress(0.05, 1))
        run.tell(result.notes)
        return {
            "SCALOGRAM": lambda: table_output(result.table),
            "REPORT": lambda: scalogram_report(result, table),
            "R2": result.r2,
        }
