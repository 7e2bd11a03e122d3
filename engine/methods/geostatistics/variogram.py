"""multiscale:variogram"""

from __future__ import annotations

from ...inputs import kinds
from ...inputs import variograms as settings
from ...inputs.kinds import Declaration
from ...inputs.run import Run
from ...outputs.layers import table_output
from ...reports import citations
from ..method import Method, Results


class Variogram(Method):
    title = "Variograms and cross variograms"
    keywords = "semivariance, autocorrelation, anisotropy, codispersion, geostatistics"
    sources = (citations.WACKERNAGEL_2003,)
    about = """
        How does the difference between two samples grow with the distance between them?

        A variogram that starts high has much variation at distances finer than your sampling. The distance at which
        it levels off is the size of the patches. One that keeps rising shows a trend.

        A cross variogram shows how two variables change together. Its codispersion runs from -1 to 1 like a
        correlation, and may differ between short and long distances. Variables may be measured at different sites.
        """

    def declare(self) -> list[Declaration]:
        return [
            *settings.declare(),
            kinds.layer_output(
                "VARIOGRAMS",
                "Variograms",
                "A row for each pair of fields, direction and class: field1, field2, azimuth, upper (the class's upper "
                "edge), distance (its mean), pairs, gamma and codispersion.",
                kinds.TABLE,
                by_default=True,
            ),
            kinds.report_output(),
            kinds.number_output("LAG", "Width of the distance classes"),
            kinds.number_output("MAX_DISTANCE", "Greatest distance"),
        ]

    def compute(self, run: Run) -> Results:
        from ...geostatistics.fitting.suspects import SWAMPS, suspect_notes, suspects_of
        from ...geostatistics.fitting.variograms import variograms
        from ...reports.geostatistics.variograms import variogram_report

        _, samples, directions = settings.read(run)
        found = variograms(
            samples, run.optional_number("LAG"), run.optional_number("MAX_DISTANCE"), directions, run.progress(0.05, 1)
        )
        run.tell([*found.notes, *suspect_notes(samples, suspects_of(samples), SWAMPS)])
        return {
            "VARIOGRAMS": lambda: table_output(found.table()),
            "REPORT": lambda: variogram_report(found),
            "LAG": found.classes.width,
            "MAX_DISTANCE": found.classes.limit,
        }
