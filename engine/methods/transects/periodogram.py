"""multiscale:periodogram"""

from __future__ import annotations

from ...inputs import kinds, sites, transect
from ...inputs.kinds import Declaration
from ...inputs.run import Run
from ...outputs.layers import table_output
from ...outputs.transects import components_output
from ...reports import citations
from ..method import Method, Results


class Periodogram(Method):
    title = "Periodogram"
    keywords = "fourier, spectral analysis, spectrum, wavelength, cross-spectrum, transect, grid, scale"
    sources = (citations.LAROCQUE_THESIS, citations.LEGENDRE_2012)
    about = """
        Does a pattern repeat along my transect or over my grid, and at what wavelength?

        Each field is split into waves, and the periodogram gives the variance of each. A peak is a pattern that
        repeats at that distance. The waves are also summed into bands, from broad to fine, as new columns. With
        several fields, cross-spectra show at which wavelengths they vary together.

        The sites must be evenly spaced, without gaps, on one transect or a complete rectangular grid. Nothing is
        detrended, so a gradient shows in the longest waves. For patterns that come and go, use 'Wavelets'.
        """

    def declare(self) -> list[Declaration]:
        return [
            *transect.declare(),
            kinds.numbers(
                "BREAKS",
                "Wavelengths that part the bands",
                "Such as 20; 100. A wave of just that length goes to the finer band. If empty, three bands are "
                f"equally wide on a log scale. {kinds.UNIT_HELP}",
            ),
            sites.declare_prefix(),
            kinds.layer_output(
                "SPECTRUM",
                "Periodogram",
                "A row for each field and wave: field, wavelength, azimuth (on a grid), variance, its share, and p "
                "against independent noise, corrected for the number of waves.",
                kinds.TABLE,
                by_default=True,
            ),
            kinds.layer_output(
                "CROSS_SPECTRUM",
                "Cross-spectra",
                "A row for each pair of fields and wave: field1, field2, wavelength, covariance, quadrature, and phase "
                "(degrees; positive where field2 peaks further on).",
                kinds.TABLE,
            ),
            kinds.layer_output(
                "OUTPUT",
                "Sites with components by band",
                "Every site, with {field}_b1 (the broadest band), {field}_b2 ... and {field}_mean, which sum to the "
                "field.",
                kinds.ANY_GEOMETRY,
            ),
            kinds.layer_output(
                "BANDS",
                "Variance by band",
                "A row for each field and band: field, component, its shortest and longest wavelength, variance, "
                "share.",
                kinds.TABLE,
            ),
            kinds.report_output(),
            kinds.number_output("WAVELENGTH", "Wavelength with the most variance, for the first field"),
        ]

    def compute(self, run: Run) -> Results:
        from ...reports.transects.periodogram import periodogram_report
        from ...transects.periodogram import periodogram

        layer, series = transect.read(run, admit_grid=True)
        layer.reserve("OUTPUT", [f"{run.text('PREFIX')}{field}_mean" for field in series.fields])
        result = periodogram(series, run.numbers("BREAKS"), run.progress(0.1, 1))
        prefix = run.text("PREFIX")
        run.tell(result.notes)
        return {
            "SPECTRUM": lambda: table_output(result.spectrum()),
            "CROSS_SPECTRUM": lambda: table_output(result.cross_spectrum()),
            "OUTPUT": lambda: components_output(layer, result.bands, prefix),
            "BANDS": lambda: table_output(result.bands.variances()),
            "REPORT": lambda: periodogram_report(result, layer.sites if series.lattice.is_grid else None),
            "WAVELENGTH": result.waves["wavelength"][result.variance[:, 0].argmax()],
        }
