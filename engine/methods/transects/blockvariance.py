"""multiscale:blockvariance"""

from __future__ import annotations

from ...inputs import kinds, transect
from ...inputs.kinds import Declaration
from ...inputs.run import Run
from ...outputs.layers import table_output
from ...reports import citations
from ...runtime.libraries import np
from ..method import Method, Results


class BlockVariance(Method):
    title = "Block variances and lacunarity"
    python_name = "block_variance"
    keywords = "ttlqv, 3tlqv, local quadrat variance, gliding box, patch size, pattern analysis, transect, scale"
    sources = (citations.HILL_1973, citations.PLOTNICK_1996, citations.LAROCQUE_THESIS)
    about = """
        How long are the patches and gaps along my transect of quadrats?

        The quadrats are summed into ever longer blocks. The two-term local quadrat variance (TTLQV) compares each
        block with the next, and the three-term one (3TLQV) with both neighbours, which makes it blind to a linear
        trend. A peak suggests the mean length of patches and gaps. Lacunarity measures how unevenly the blocks are
        filled; it falls towards 1 as they outgrow the pattern.

        The sites must be evenly spaced, without gaps. The curves describe and do not test, and features of one size
        affect all block sizes: confirm a peak with 'Periodogram' or 'Wavelets'.
        """

    def declare(self) -> list[Declaration]:
        return [
            *transect.declare(),
            kinds.integer("MAX_BLOCK", "Largest block, in sites", "At most half of the sites. If empty, a quarter."),
            kinds.layer_output(
                "BLOCKS",
                "Block variances",
                "A row for each field and block: field, size (in sites), length, ttlqv, three_tlqv, lacunarity, and "
                "lacunarity_rescaled, for which the field is first put on a range from 0 to 1.",
                kinds.TABLE,
                by_default=True,
            ),
            kinds.report_output(),
            kinds.number_output("LENGTH", "Length of block at the first peak of 3TLQV, for the first field"),
        ]

    def compute(self, run: Run) -> Results:
        from ...reports.transects.blocks import block_report
        from ...transects.blocks import block_variances

        result = block_variances(transect.read(run)[1], run.optional_integer("MAX_BLOCK"), run.progress(0.1, 1))
        run.tell(result.notes)
        peak = result.first_peak(0)
        return {
            "BLOCKS": lambda: table_output(result.table()),
            "REPORT": lambda: block_report(result),
            "LENGTH": np.nan if peak is None else result.length[peak],
        }
