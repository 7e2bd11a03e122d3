"""multiscale:crad"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from functools import partial

from ...inputs import coregionalization, grid, kinds, sites, targets, variables, variograms
from ...inputs.kinds import Declaration
from ...inputs.run import Run
from ...outputs import palette, styles
from ...outputs.files import model_output
from ...outputs.layers import extended, table_output
from ...outputs.rasters import Block, RasterOutput
from ...reports import citations
from ...runtime.choices import DRIFTS, FAMILY_NAMES
from ...runtime.progress import Progress
from ..method import Method, Results

_RASTERS = {"DRIFT_RASTER": "drift", "SPATIAL_RASTER": "spatial", "TOTAL_RASTER": "total"}


class Crad(Method):
    title = "CRAD: three scales of variation"
    is_parallel = True
    keywords = "coregionalization analysis with a drift, soil, scale, trend, components, geostatistics"
    sources = (
        citations.PELLETIER_2009,
        citations.PELLETIER_2004,
        citations.LAROCQUE_THESIS,
        citations.PELLETIER_2009_CORRELATIONS,
    )
    about = """
        How much of each variable varies at the micro, small and large scale, and how are they related at each?

        Coregionalization analysis with a drift splits every variable into three parts that add up to the data. The
        drift is the large scale: gradients and broad patches. The spatial component is the small scale: patches up to
        one common range. The nugget component is the micro scale, finer than the sampling.

        It needs 50 or more sites with all the variables, and works best with a few hundred. Two variables can be
        related in opposite ways at different scales: compare the three tables of correlations in the report. If
        the small and the large scale cannot be told apart in your data, the report says so first.
        """

    def declare(self) -> list[Declaration]:
        return [
            *variograms.declare_fields(),
            kinds.choice(
                "DRIFT",
                "Kind of drift",
                "The local kinds fit a plane, a mean or a quadratic in a moving window, and can follow patches. "
                "global-polynomial fits one surface to the whole area, which suits a simple gradient.",
                DRIFTS,
            ),
            kinds.distance(
                "WINDOW",
                "Radius of the moving window",
                "If empty, it is chosen for each variable, which may also get a plane or no drift.",
            ),
            kinds.advanced(
                kinds.integer(
                    "DEGREE",
                    "Degree of the global polynomial",
                    "From 0 to 4. If empty, it is chosen for each variable.",
                    least=0,
                )
            ),
            kinds.advanced(
                kinds.choice(
                    "STRUCTURE",
                    "Shape of the small-scale variogram",
                    "spherical suits most soil data. exponential is rougher, and gaussian smoother.",
                    FAMILY_NAMES,
                )
            ),
            *grid.declare(targets.IF_NO_REACH),
            sites.declare_prefix(),
            kinds.layer_output(
                "OUTPUT",
                "Sites with CRAD components",
                "Every site, with {field}_drift, {field}_spatial and {field}_nugget. They add up to the field, or to "
                "its transform.",
                kinds.ANY_GEOMETRY,
                by_default=True,
            ),
            kinds.raster_output(
                "DRIFT_RASTER", "Large scale (drift)", "A band {field}_drift for each variable, mean included."
            ),
            kinds.raster_output(
                "SPATIAL_RASTER",
                "Small scale (spatial component)",
                "A band {field}_spatial for each variable, around 0.",
            ),
            kinds.raster_output(
                "TOTAL_RASTER",
                "Drift plus spatial component",
                "A band {field}_total for each variable, in its own units.",
            ),
            coregionalization.declare_model_output(),
            kinds.layer_output(
                "SILLS",
                "Sills",
                "Each scale's variances, shares and correlations, for the standardized variables. A variable's shares "
                "add up to 1. The drift's r is corrected for the small-scale variation that leaks into it.",
                kinds.TABLE,
            ),
            kinds.report_output(),
            kinds.number_output("RANGE", "Range of the small scale"),
        ]

    def compute(self, run: Run) -> Results:
        from ...geostatistics.crad.analysis import crad
        from ...geostatistics.crad.drifts import DriftChoice
        from ...geostatistics.kriging.plausibility import plausibility_notes
        from ...geostatistics.model.samples import samples_of
        from ...geostatistics.model.tables import sill_table
        from ...reports.geostatistics.crad import crad_report

        layer = sites.read(run)
        table = variables.read_numbers(run, layer, "FIELDS")
        count = len(layer.rows)
        layer = variables.complete(layer, table)
        if len(layer.rows) < count:
            run.note("CRAD needs complete records. 'Fit a coregionalization model' can use all the values.")
        layer = layer.without(layer.sites.strays(), "a place so far from the rest")
        prefix = run.text("PREFIX")
        kind = run.choice("DRIFT")
        layer.reserve("OUTPUT", [f"{prefix}{name}_{part}" for name in table for part in ("drift", "spatial", "nugget")])
        is_local = DRIFTS[kind] is not None
        choice = DriftChoice(
            kind,
            run.optional_number("WINDOW") if is_local else None,
            None if is_local else run.optional_integer("DEGREE"),
        )
        samples = samples_of(layer.planar_sites, table.loc[layer.rows], run.choice("TRANSFORM"))
        result = crad(samples, choice, run.choice("STRUCTURE"), progress=run.progress(0.05, 0.8))
        run.tell(result.notes)
        asked = grid.read(run, layer, result.cokriging.survey.drift_reach)
        cells = result.mappable(asked)
        if lost := asked.wanted_count - cells.wanted_count:
            run.note(f"Cells left empty for being outside the box around the sites: {lost:,}.")

        def blocks(names: Collection[str], progress: Progress) -> Iterator[Block]:
            for window, maps in result.maps(cells, progress, run.door.executor):
                if "TOTAL_RASTER" in names:
                    run.tell(plausibility_notes(result.cokriging.survey, maps["total"][..., None]))
                yield from (Block(name, window, window.filled(maps[_RASTERS[name]])) for name in names)

        def raster(part: str) -> RasterOutput:
            style = styles.Ramp(palette.DIVERGING if part == "spatial" else palette.SEQUENTIAL)
            return RasterOutput(
                cells, layer.planar_frame.working_crs, [f"{name}_{part}" for name in table], blocks, style
            )

        columns = result.columns().add_prefix(prefix)
        return {
            "OUTPUT": lambda: extended(layer, columns, styles.diverging(columns.columns[1], result.spatial[:, 0])),
            **{name: partial(raster, part) for name, part in _RASTERS.items()},
            "MODEL": lambda: model_output(result.model, layer),
            "SILLS": lambda: table_output(sill_table(result.model)),
            "REPORT": lambda: crad_report(result, cells, run.progress(0, 0)),
            "RANGE": result.range,
        }
