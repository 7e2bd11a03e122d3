"""multiscale:wavelets"""

from __future__ import annotations

from ...inputs import kinds, sites, transect
from ...inputs.kinds import Declaration
from ...inputs.run import Run
from ...outputs.layers import table_output
from ...outputs.transects import components_output
from ...reports import citations
from ...runtime.choices import WAVELET_FILTERS
from ..method import Method, Results


class Wavelets(Method):
    title = "Wavelets"
    keywords = "multiresolution, dwt, cwt, mexican hat, coiflet, haar, daubechies, wavelet covariance, transect, scale"
    sources = (citations.LAROCQUE_THESIS,)
    about = """
        How large are the features along my transect, and where do they occur?

        Wavelets are short waves, so they find patterns that come and go. The discrete method splits each field into
        components, each twice as broad as the last, that sum to the data. The continuous method slides a Mexican hat
        of many widths along the transect, and maps the variation by place and scale; its scales overlap, and do not
        add up. With several fields, wavelet covariances show at which scales they vary together.

        The sites must be evenly spaced, without gaps. Near the two ends the broad scales are unreliable.
        """

    def declare(self) -> list[Declaration]:
        return [
            *transect.declare(),
            kinds.choice(
                "METHOD",
                "Method",
                "discrete gives components that sum to the data. continuous gives a finer picture of place and scale.",
                ("discrete", "continuous"),
            ),
            kinds.choice(
                "WAVELET",
                "Wavelet of the discrete method",
                "coif1 is nearly symmetric. haar is a step, for patches with sharp edges. db2 and db4 are "
                "Daubechies's, of 4 and 8 terms; db4 is the smoothest. The continuous method always uses the Mexican "
                "hat.",
                WAVELET_FILTERS,
            ),
            kinds.advanced(
                kinds.integer(
                    "LEVELS",
                    "Number of levels of the discrete method",
                    "Broader variation stays in the smooth. If empty, it follows from the length: 5 for 256 sites.",
                )
            ),
            sites.declare_prefix(),
            kinds.layer_output(
                "OUTPUT",
                "Sites with wavelet components",
                "Every site. Discrete: {field}_d1 (the finest), {field}_d2 ..., {field}_smooth and {field}_mean, which "
                "sum to the field. Continuous: {field}_w1, {field}_w2, {field}_w4 ..., the coefficients at scales of "
                "so many steps.",
                kinds.ANY_GEOMETRY,
                by_default=True,
            ),
            kinds.layer_output(
                "SPECTRUM",
                "Wavelet spectrum",
                "A row for each field and scale: field, component, scale, wavelength, variance, and if discrete, "
                "share.",
                kinds.TABLE,
            ),
            kinds.layer_output(
                "COVARIANCES",
                "Wavelet covariances",
                "A row for each pair of fields and scale: field1, field2, component, scale, wavelength, covariance, "
                "r (the correlation).",
                kinds.TABLE,
            ),
            kinds.report_output(),
            kinds.number_output("WAVELENGTH", "Wavelength with the most variance, for the first field; not the smooth"),
        ]

    def compute(self, run: Run) -> Results:
        from ...reports.transects.wavelets import wavelet_report
        from ...transects.wavelets import continuous_wavelets, discrete_wavelets

        (layer, series) = transect.read(run)
        prefix = run.text("PREFIX")
        progress = run.progress(0.1, 1)
        is_discrete = run.choice("METHOD") == "discrete"
        layer.reserve("OUTPUT", [f"{prefix}{field}_{'smooth' if is_discrete else 'w1'}" for field in series.fields])
        if is_discrete:
            result = discrete_wavelets(series, run.choice("WAVELET"), run.optional_integer("LEVELS"), progress)
        else:
            result = continuous_wavelets(series, progress)
        run.tell(result.notes)
        waves = result.components.scales["wavelength"].dropna()
        return {
            "OUTPUT": lambda: components_output(layer, result.components, prefix),
            "SPECTRUM": lambda: table_output(result.components.variances()),
            "COVARIANCES": lambda: table_output(result.components.covariances()),
            "REPORT": lambda: wavelet_report(result.components),
            "WAVELENGTH": waves[result.components.variance[: len(waves), 0].argmax()],
        }
