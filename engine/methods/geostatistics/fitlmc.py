"""multiscale:fitlmc"""

from __future__ import annotations

from ...inputs import coregionalization, kinds, variograms
from ...inputs.kinds import Declaration
from ...inputs.run import Run
from ...outputs.files import model_output
from ...outputs.layers import table_output
from ...reports import citations
from ..method import Method, Results


class FitLmc(Method):
    title = "Fit a coregionalization model"
    python_name = "fit_lmc"
    by_position = ("STRUCTURES",)
    keywords = "lmc, variogram model, sill, range, nugget, structural correlation, geostatistics"
    sources = (citations.GOULARD_1992, citations.PELLETIER_2004, citations.LAROCQUE_THESIS)
    about = """
        How much of each variable varies at each scale, and how are the variables related there?

        Fits one set of structures to all the variograms: a nugget for variation finer than the sampling, and one or
        more with a range, the size of their patches. Each has its own sills, and so its own correlations.

        Check in the report that the curves follow the points. The model file is the input of 'Cokriging' and
        'Co-simulation'. If the variograms keep rising, the data have a trend, and 'CRAD' is the better choice.
        """

    def declare(self) -> list[Declaration]:
        return [
            *variograms.declare(),
            kinds.text(
                "STRUCTURES",
                "Structures",
                "Such as nugget + spherical(200) + gaussian; the other type is exponential. A range left out is "
                "estimated. For anisotropy write spherical(range, azimuth, ratio), with ? for what to estimate; with 3 "
                "or more directions it is estimated for structures without numbers. If empty, a model is chosen.",
            ),
            variograms.declare_method(),
            coregionalization.declare_model_output(by_default=True),
            kinds.layer_output(
                "SILLS",
                "Sills",
                "A row for each structure and pair of fields: structure, type, range, field1, field2, sill, share and "
                "r.",
                kinds.TABLE,
            ),
            kinds.layer_output(
                "VARIOGRAMS", "Variograms", "The experimental variograms that the model was fitted to.", kinds.TABLE
            ),
            kinds.report_output(),
            kinds.number_output("MISFIT", "Weighted sum of squares"),
            kinds.text_output("STRUCTURES", "Fitted structures"),
        ]

    def compute(self, run: Run) -> Results:
        from ...geostatistics.fitting.fit import fit_lmc
        from ...geostatistics.model.tables import sill_table
        from ...reports.geostatistics.fits import fit_report

        layer, samples, directions = variograms.read(run)
        classes = run.optional_number("LAG"), run.optional_number("MAX_DISTANCE")
        fit = fit_lmc(
            samples, run.text("STRUCTURES"), run.choice("METHOD"), *classes, directions, run.progress(0.05, 1)
        )
        run.tell(fit.notes)
        return {
            "MODEL": lambda: model_output(fit.model, layer),
            "SILLS": lambda: table_output(sill_table(fit.model)),
            "VARIOGRAMS": lambda: table_output(fit.variograms.table()),
            "REPORT": lambda: fit_report(fit),
            "MISFIT": fit.misfit,
            "STRUCTURES": str(fit.model),
        }
