"""multiscale:fitlmc"""

from __future__ import annotations

from ...inputs import coregionalization, covariates, kinds, variograms
from ...inputs.kinds import Declaration
from ...inputs.run import Run
from ...outputs.files import model_output
from ...outputs.layers import table_output
from ...reports import citations
from ...runtime.choices import FIT_TARGETS
from ..method import Method, Results


class FitLmc(Method):
    title = "Fit a coregionalization model"
    python_name = "fit_lmc"
    by_position = ("STRUCTURES",)
    keywords = "lmc, variogram model, sill, range, nugget, structural correlation, geostatistics"
    sources = (citations.GOULARD_1992, citations.PELLETIER_2004, citations.LAROCQUE_THESIS, citations.PATTERSON_1971)
    about = """
        How much of each variable varies at each scale, and how are the variables related there?

        Fits one set of structures to all the variograms: a nugget for variation finer than the sampling, and one or
        more with a range, the size of their patches. Each has its own sills, and so its own correlations.

        With nothing set, the structures are chosen by how well they explain and predict the samples. The model file
        is the input of 'Cokriging' and 'Co-simulation'. If the variograms keep rising, the data have a trend, and
        'CRAD' describes them better. If you only want a map, 'Interpolate measurements' does all the steps.
        """

    def declare(self) -> list[Declaration]:
        return [
            *variograms.declare(),
            kinds.text(
                "STRUCTURES",
                "Structures",
                "If empty, a model is chosen. Or write one, such as nugget + spherical(200) + gaussian; the other "
                "types are exponential and matern. A range left out is estimated. For anisotropy write "
                "spherical(range, azimuth, ratio), with ? for what to estimate; with 3 or more directions it is "
                "estimated for structures without numbers.",
            ),
            variograms.declare_method(),
            kinds.advanced(
                kinds.choice(
                    "FIT_TO",
                    "What to fit the model to",
                    "data: by restricted likelihood, which needs no distance classes and finds anisotropy. variograms: "
                    "by the fitting method. automatic: the data, unless you give structures, classes, directions or "
                    "another fitting method.",
                    FIT_TARGETS,
                )
            ),
            *covariates.declare(),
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

        layer, table = variograms.read_fields(run)
        layer, known = covariates.read(run, layer, list(table))
        fit = fit_lmc(
            variograms.samples_in(run, layer, table),
            structures=run.text("STRUCTURES"),
            method=run.choice("METHOD"),
            lag=run.optional_number("LAG"),
            max_distance=run.optional_number("MAX_DISTANCE"),
            directions=variograms.read_directions(run),
            progress=run.progress(0.05, 1),
            fit_to=run.choice("FIT_TO"),
            covariates=None if known is None else known.at_sites,
            errors=covariates.read_errors(run, layer, list(table)),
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
