"""multiscale:interpolate"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from functools import partial
from typing import TYPE_CHECKING

from ...inputs import coregionalization, interpolation, kinds, targets
from ...inputs.kinds import Declaration
from ...inputs.run import Run
from ...inputs.site_layer import SiteLayer
from ...outputs import palette, styles
from ...outputs.files import model_output
from ...outputs.layers import LayerOutput, extended, table_output
from ...outputs.rasters import Block, RasterOutput
from ...reports import citations
from ...runtime.libraries import pd
from ...runtime.progress import Progress
from ..method import Method, Results

if TYPE_CHECKING:
    from ...geostatistics.interpolation.interpolation import Interpolation


class Interpolate(Method):
    title = "Interpolate measurements"
    by_position = ("TARGETS",)
    is_parallel = True
    keywords = "automatic kriging, map, interpolation, surface, prediction interval, exceedance, soil, geostatistics"
    sources = (citations.WACKERNAGEL_2003, citations.PATTERSON_1971)
    about = """
        What is the value between my samples, and how sure is that?

        Start here for a map of measurements. For each field it chooses a transform and a model, tests them by leaving
        out each sample in turn, and maps by kriging. The report says how good the map is, and names samples that look
        like slips.

        The map gives the mean and an interval, in the data's own units, and the chance of exceeding your thresholds.
        A field that is never negative in the samples is never negative in the map. Covariates, and fields that were
        measured at more sites, are used where they help.
        """

    def declare(self) -> list[Declaration]:
        columns = "Cd_est (the mean), Cd_lower, Cd_upper, and for each threshold a chance such as Cd_above_0.8."
        return [
            *interpolation.declare(),
            kinds.raster_output("RASTER", "Interpolated map", f"Bands such as {columns}", by_default=True),
            kinds.layer_output(
                "OUTPUT",
                "Targets with estimates",
                f"With TARGETS: each target, with columns such as {columns}",
                kinds.ANY_GEOMETRY,
            ),
            coregionalization.declare_model_output(),
            kinds.layer_output(
                "SCORES",
                "Scores",
                "A row for each field, from leaving out each sample in turn: field, n, mean_error, mae, rmse, r2, "
                "coverage (the share inside their intervals), transform, structures, covariates, other_fields, and "
                "r2_between (the R² to expect between the samples, which is lower if they are clustered).",
                kinds.TABLE,
            ),
            kinds.report_output(),
            kinds.number_output("R2", "Cross-validated R² of the first field"),
            kinds.number_output("RMSE", "Cross-validated RMSE of the first field"),
            kinds.number_output("COVERAGE", "Share of the first field's samples inside their intervals"),
        ]

    def compute(self, run: Run) -> Results:
        from ...reports.geostatistics.interpolation import interpolation_report

        layer, found = interpolation.read(run)
        where = interpolation.read_targets(run, layer, found)
        scores = found.scores()
        results: Results = {
            "MODEL": lambda: model_output(found.joint_model(run.progress(1, 1)), layer),
            "SCORES": lambda: table_output(scores),
            **{name: float(scores[name.lower()][0]) for name in ("R2", "RMSE", "COVERAGE")},
        }
        at_targets = None
        if where.layer is None:
            results["RASTER"] = partial(_raster, run, layer, found, where)
        else:
            at_targets, notes = found.at(where.places, run.progress(0.5, 1), run.door.executor, where.fields)
            run.tell(notes)
            results["OUTPUT"] = partial(_with_estimates, where.layer, at_targets.add_prefix(run.text("PREFIX")))
        results["REPORT"] = lambda: interpolation_report(found, where, at_targets, run.progress(0, 0))
        return results


def _raster(run: Run, layer: SiteLayer, found: Interpolation, where: targets.Targets) -> RasterOutput:
    def blocks(_: Collection[str], progress: Progress) -> Iterator[Block]:
        for window, first_band, values, notes in found.on_grid(where.grid, progress, run.door.executor):
            run.tell(notes)
            yield Block("RASTER", window, window.filled(values), first_band)

    crs = layer.planar_frame.working_crs
    return RasterOutput(where.grid, crs, found.names, blocks, styles.Ramp(palette.SEQUENTIAL))


def _with_estimates(layer: SiteLayer, table: pd.DataFrame) -> LayerOutput:
    return extended(layer, table, styles.sequential(table.columns[0], table.iloc[:, 0].to_numpy()))
