"""multiscale:lmcuncertainty"""

from __future__ import annotations

from typing import TYPE_CHECKING

from ...inputs import coregionalization, kinds, randomness, sites, variograms
from ...inputs.kinds import Declaration
from ...inputs.run import Run
from ...inputs.site_layer import SiteLayer
from ...outputs.layers import table_output
from ...reports import citations
from ...runtime.libraries import np
from ...runtime.notes import listed
from ...text.fields import is_missing
from ..method import Method, Results

if TYPE_CHECKING:
    from ...geostatistics.model.lmc import Model


class LmcUncertainty(Method):
    title = "Uncertainty of a model, or of a planned survey"
    python_name = "lmc_uncertainty"
    keywords = "confidence interval, sill, structural correlation, sampling design, power, geostatistics"
    sources = (citations.LAROCQUE_2007, citations.LAROCQUE_THESIS)
    about = """
        How precisely can these sites estimate each scale's variances and correlations?

        It needs only the positions of the sites and a model, so it also tests a survey before you make it: write a
        plausible model, and see whether the design would tell its scales apart.

        Ergodic intervals show how the estimates would vary between surveys with these sites. Fluctuation intervals
        show what would remain if you measured every spot. Where the two are alike, more samples will not help; only a
        larger area will.
        """

    def declare(self) -> list[Declaration]:
        return [
            *sites.declare(),
            coregionalization.declare_model(),
            *variograms.declare_classes(),
            variograms.declare_method(),
            kinds.number(
                "LEVEL", "Confidence level", "The share of surveys that each interval covers, such as 0.9 or 0.95.", 0.9
            ),
            randomness.declare_seed(),
            kinds.layer_output(
                "INTERVALS",
                "Intervals",
                "A row for each kind (ergodic, fluctuation), structure, quantity (sill, correlation, r2), field1 and "
                "field2: the model's value, and the mean, lower and upper end of its estimates.",
                kinds.TABLE,
                by_default=True,
            ),
            kinds.report_output(),
        ]

    def compute(self, run: Run) -> Results:
        from ...geostatistics.fitting.uncertainty import lmc_uncertainty
        from ...reports.geostatistics.uncertainty import uncertainty_report

        model, layer = coregionalization.read(run), sites.read(run)
        places = layer.planar_sites
        _warn_of_gaps(run, layer, model)
        lag, max_distance = run.optional_number("LAG"), run.optional_number("MAX_DISTANCE")
        settings = run.choice("METHOD"), run.number("LEVEL"), run.integer("SEED")
        found = lmc_uncertainty(model, places, lag, max_distance, *settings, run.progress(0.05, 1))
        run.tell(found.notes)
        return {
            "INTERVALS": lambda: table_output(found.intervals()),
            "REPORT": lambda: uncertainty_report(found, places),
        }


def _warn_of_gaps(run: Run, layer: SiteLayer, model: Model) -> None:
    """Planned sites have no values at all, but a field with some is a survey that missed the others."""
    gaps = {
        name: np.array([is_missing(value) for value in layer.table.values(name)])[layer.rows]
        for name in model.variables
        if layer.table.find(name)
    }
    if partial := [f"{name} at {(~gap).sum():,}" for name, gap in gaps.items() if gap.any() and not gap.all()]:
        run.warn(
            f"The intervals are for a survey with every variable at all {len(layer.rows):,} sites, but INPUT has "
            f"{listed(partial)}. They are too narrow for those: select the sites with values to see by how much."
        )
