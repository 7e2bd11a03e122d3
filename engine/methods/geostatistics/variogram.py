"""multiscale:variogram"""

from __future__ import annotations

from ...inputs import kinds, river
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
            *river.declare_for_classes(),
            kinds.layer_output(
                "VARIOGRAMS",
                "Variograms",
                "A row for each pair of fields, direction and class: field1, field2, azimuth, upper (the class's upper "
                "edge), distance (its mean), pairs, gamma and codispersion. On a river, also flow.",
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

        if run.has("RIVERS"):
            return _along_the_water(run)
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


def _along_the_water(run: Run) -> Results:
    from ...networks.rivers.lags import water_variograms
    from ...reports.river_lags import water_variogram_report

    layer, fields = settings.read_fields(run)
    layer, placed, pairs = river.read_pairs(run, layer, share=0.5)
    samples = settings.samples_in(run, layer, fields)
    run.tell(samples.notes)
    table = water_variograms(pairs, samples.values, list(samples.scaling.variables), run.progress(0.55, 1))
    return {
        "VARIOGRAMS": lambda: table_output(table),
        "REPORT": lambda: water_variogram_report(table, placed.sites.surface.unit),
        "LAG": pairs.classes.width,
        "MAX_DISTANCE": pairs.classes.limit,
    }
