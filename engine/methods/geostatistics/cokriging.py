"""multiscale:cokriging"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from functools import partial
from typing import TYPE_CHECKING

from ...inputs import coregionalization, kinds, targets
from ...inputs.kinds import Declaration
from ...inputs.run import Run
from ...inputs.site_layer import SiteLayer
from ...outputs import palette, styles
from ...outputs.estimates import shown_first
from ...outputs.layers import LayerOutput, extended
from ...outputs.rasters import Block, RasterOutput
from ...reports import citations
from ...runtime.libraries import np, pd
from ...runtime.progress import Progress
from ..method import Method, Results

if TYPE_CHECKING:
    from ...geostatistics.kriging.cokriging import Cokriging, Estimates


class CokrigingMaps(Method):
    title = "Cokriging"
    by_position = ("TARGETS",)
    is_parallel = True
    keywords = "kriging, interpolation, factorial, block, universal kriging, external drift, components, geostatistics"
    sources = (citations.WACKERNAGEL_2003, citations.LAROCQUE_THESIS)
    about = """
        What is each variable, or its part at one scale, between the samples?

        Makes the best linear estimate from all the variables at once, with the variance of its error. A variable
        measured at few sites gains from a related one measured at many. With one variable this is kriging. Covariates,
        such as height or soil type, can shape the map between the samples, and it can give means over areas.

        The total passes through the samples, unless they have errors of measurement. An estimate is smoother than the
        truth, so do not read extremes or areas above a limit from it: use 'Co-simulation' for that.
        """

    def declare(self) -> list[Declaration]:
        return [
            *coregionalization.declare_survey(),
            targets.declare_estimate("total"),
            *targets.declare(),
            kinds.raster_output("RASTER", "Cokriged estimates", "A named band for each estimate.", by_default=True),
            kinds.raster_output(
                "VARIANCE_RASTER",
                "Cokriging variances",
                "The variance of each estimate's error: the same names, with _var.",
            ),
            kinds.layer_output(
                "OUTPUT",
                "Targets with estimates",
                "With TARGETS: each target with its own columns, the estimates and their variances.",
                kinds.ANY_GEOMETRY,
            ),
            kinds.report_output(),
        ]

    def compute(self, run: Run) -> Results:
        from ...geostatistics.kriging.cokriging import Cokriging
        from ...reports.geostatistics.cokriging import cokriging_report

        layer, survey = coregionalization.read_survey(run)
        where = targets.read(run, layer, survey, ["RASTER", "VARIANCE_RASTER"], ["OUTPUT"])
        with_variance = where.layer is not None or run.wants("VARIANCE_RASTER")
        cokriging = Cokriging(survey, run.choice("ESTIMATE"), with_variance, run.progress(0.1, 0.2))
        run.tell(cokriging.notes)
        if where.layer is not None:
            names = [run.text("PREFIX") + name for name in (*cokriging.names, *cokriging.variance_names)]
            where.layer.reserve("OUTPUT", names)
            found = cokriging.at(where.places, run.progress(0.2, 1), run.door.executor, where.fields)
            run.tell(found.notes)
            return {
                "OUTPUT": partial(_with_estimates, where.layer, names, cokriging, found),
                "REPORT": lambda: cokriging_report(cokriging, where, found, run.progress(0, 0)),
            }
        band, colours = shown_first(cokriging.target, cokriging.survey.model)

        def blocks(names: Collection[str], progress: Progress) -> Iterator[Block]:
            for window, found in cokriging.on_grid(where.grid, progress, run.door.executor, where.support):
                run.tell(found.notes)
                yield from (
                    Block(name, window, window.filled(found.values if name == "RASTER" else found.variances))
                    for name in names
                )

        def raster(bands: list[str], ramp: tuple[str, ...]) -> RasterOutput:
            return RasterOutput(where.grid, layer.planar_frame.working_crs, bands, blocks, styles.Ramp(ramp, band))

        return {
            "RASTER": lambda: raster(cokriging.names, colours),
            "VARIANCE_RASTER": lambda: raster(cokriging.variance_names, palette.UNCERTAINTY),
            "REPORT": lambda: cokriging_report(cokriging, where, None, run.progress(0, 0)),
        }


def _with_estimates(layer: SiteLayer, names: list[str], cokriging: Cokriging, found: Estimates) -> LayerOutput:
    column = shown_first(cokriging.target, cokriging.survey.model)[0]
    style = styles.sequential if cokriging.target.is_total else styles.diverging
    table = pd.DataFrame(np.hstack([found.values, found.variances]), columns=names)
    return extended(layer, table, style(names[column], found.values[:, column]))
