"""multiscale:mso"""

from __future__ import annotations

from typing import TYPE_CHECKING

from ...inputs import blocks, classes, kinds, models, response, sites, variables
from ...inputs.environment import declare_rasters
from ...inputs.kinds import Declaration
from ...inputs.run import Run
from ...inputs.site_layer import SiteLayer
from ...outputs.layers import table_output
from ...reports import citations
from ...runtime.errors import InputError
from ..method import Method, Results

if TYPE_CHECKING:
    from ...diagnostics.ordination import Ordination


class Mso(Method):
    title = "Multiscale ordination (MSO)"
    keywords = "mso, variogram matrix, residual autocorrelation, scale dependence, pca, rda, ca, cca"
    sources = (citations.WAGNER_2003, citations.WAGNER_2004, citations.LEGENDRE_2012, citations.WESTFALL_1993)
    about = """
        Does the environment account for the spatial pattern of my community, and in the same way at every scale?

        The variance of an ordination is split by the distance between sites. Without explanatory variables it is a
        PCA or CA, and shows how far the community is autocorrelated. With them it is an RDA or CCA, and the variogram
        is split into an explained and a residual part.

        A residual variogram that is flat means that no spatial pattern is left. If explained plus residual departs
        from the total, the relation to the environment depends on scale. Selected eigenfunctions, given as
        covariables, often mend both.
        """

    def declare(self) -> list[Declaration]:
        return [
            *sites.declare(),
            *response.declare(),
            variables.declare("EXPLANATORY", "Explanatory variables", "The environment: numbers or classes.", True),
            declare_rasters(),
            models.declare_covariables(),
            variables.declare_factors(),
            kinds.choice(
                "ORDINATION",
                "Ordination",
                "linear: PCA or RDA. chi-square: CA or CCA, for counts.",
                ("linear", "chi-square"),
            ),
            classes.declare_grain(),
            *blocks.declare(),
            kinds.layer_output(
                "CLASSES",
                "Variogram of the ordination",
                "A row for each class: class, distance, pairs, total, explained, residual, conditioned; se and the "
                "envelope (lower, upper) of total; p for autocorrelated residuals and p_scale for dependence on scale, "
                "each also corrected for the number of classes; and pooled, 1 for the class of all distant pairs.",
                kinds.TABLE,
                by_default=True,
            ),
            kinds.layer_output(
                "AXES",
                "Variograms of the axes",
                "A row for each axis and class: axis, eigenvalue, class, distance, pairs, variance.",
                kinds.TABLE,
                is_large=True,
            ),
            kinds.layer_output(
                "MATRIX",
                "Variogram matrix",
                "A row for each pair of fields and class: field1, field2, class, distance, pairs, total, explained, "
                "residual.",
                kinds.TABLE,
                is_large=True,
            ),
            kinds.report_output(),
            kinds.number_output("GRAIN", "Width of the distance classes"),
            kinds.number_output("P", "Smallest corrected p-value for autocorrelated residuals"),
        ]

    def compute(self, run: Run) -> Results:
        from ...diagnostics.mso import mso
        from ...reports.diagnostics.mso import mso_report

        layer, ordination = _ordination(run)
        pairs = classes.read_grain(run, layer)
        result = mso(ordination, pairs, blocks.read(run, layer, moves_rows=True), run.progress(0.2, 1))
        run.tell(result.notes)
        return {
            "CLASSES": lambda: table_output(result.table()),
            "AXES": lambda: table_output(result.axes(progress=run.progress(1, 1))),
            "MATRIX": lambda: table_output(result.matrices(run.progress(1, 1))),
            "REPORT": lambda: mso_report(result, run.progress(1, 1)),
            "GRAIN": pairs.width,
            "P": result.autocorrelation.corrected[~pairs.is_pooled].min(),
        }


def _ordination(run: Run) -> tuple[SiteLayer, Ordination]:
    from ...diagnostics.ordination import chi_square_ordination, linear_ordination

    layer, table, frames = response.read_tables(run, blocks.read_sites(run), ("EXPLANATORY", "COVARIABLES"))
    if run.choice("ORDINATION") == "linear":
        return layer, linear_ordination(response.prepare(run, layer, table), *frames)
    if run.choice("DETREND") != "none":
        raise InputError(
            "Counts cannot be detrended before a chi-square ordination. Set DETREND to none, and give fields that "
            "hold the coordinates as COVARIABLES."
        )
    layer = layer.without(~table.to_numpy().any(axis=1), "0 in every response field")
    counts, explanatory, covariables = (frame.loc[layer.rows] for frame in (table, *frames))
    return layer, chi_square_ordination(counts, explanatory, covariables, run.choice("TRANSFORM"), layer.ids)
