"""multiscale:submodels"""

from __future__ import annotations

from ...inputs import grid, kinds, models, randomness, response, sites, variables
from ...inputs.kinds import Declaration
from ...inputs.run import Run
from ...inputs.site_layer import SiteLayer
from ...outputs import palette, styles
from ...outputs.layers import table_output, with_scores
from ...outputs.rasters import RasterOutput, evaluated
from ...reports import citations
from ...runtime.choices import ALL_VARIABLES
from ...runtime.libraries import pd
from ..method import Method, Results


class ScaleSubmodels(Method):
    title = "Submodels by scale"
    keywords = "broad, medium, fine, scales, map, fitted values, mem"
    sources = (citations.BORCARD_2002, citations.LEGENDRE_2012)
    about = """
        What does the pattern look like at each scale, and which variables go with it?

        Splits the selected eigenfunctions into scales, and fits the responses on each. One response gives its fitted
        values at each scale; several give the first axes. Each is mapped, and compared with the environment.

        The raster only interpolates between the sites: it is a picture, not a prediction. A pattern that no variable
        explains may come from the organisms themselves, or from something that was not measured.
        """

    def declare(self) -> list[Declaration]:
        return [
            *sites.declare(),
            *response.declare(),
            models.declare_selected("EIGENFUNCTIONS", "Selected eigenfunctions", "As from 'Forward selection'."),
            kinds.numbers(
                "BREAKS",
                "Last rank of each scale",
                "4 11 makes three scales: up to MEM4, MEM5 to MEM11, and the rest. If empty, up to three scales are "
                "found from the gaps in the scalogram.",
            ),
            variables.declare("EXPLANATORY", "Environmental variables", "To compare with each scale.", optional=True),
            variables.declare_factors(),
            kinds.advanced(
                kinds.integer("AXIS_COUNT", "Axes for each scale", "The most to write, with several responses.", 2)
            ),
            *grid.declare("If empty, the shortest distance that joins all the sites."),
            *randomness.declare_permutations(),
            sites.declare_prefix(),
            *_outputs(),
        ]

    def compute(self, run: Run) -> Results:
        from ...models.scales import submodels
        from ...reports.models.scales import submodel_report

        layer, table, (selected, environment) = response.read(run, sites.read(run), ("EIGENFUNCTIONS", "EXPLANATORY"))
        layer.reserve_numbered("OUTPUT", run.text("PREFIX") + "scale")
        permutations = models.read_permutations(run) if environment.shape[1] else None
        progress = run.progress(0.05, 0.5 if run.has("RASTER") else 1)
        result = submodels(table, selected, run.numbers("BREAKS"), environment, permutations, None, progress)
        run.tell(result.notes)
        scores = result.scores(run.integer("AXIS_COUNT")).add_prefix(run.text("PREFIX"))
        return {
            "OUTPUT": lambda: with_scores(layer, scores),
            "RASTER": lambda: _raster(run, layer, scores),
            "SCALES": lambda: table_output(result.table),
            "RELATIONS": lambda: table_output(result.relations),
            "REPORT": lambda: submodel_report(result, table, layer.sites_if_any),
            "COUNT": len(result.scales),
            "ADJ_R2": result.fit.adj_r2,
        }


def _outputs() -> list[Declaration]:
    return [
        kinds.layer_output(
            "OUTPUT",
            "Sites with scales",
            "Every site, with scale1 (the broadest), scale2 ... for one response, as departures from its mean; for "
            "several, the axes scale1_1, scale1_2, scale2_1 ...",
            kinds.ANY_GEOMETRY,
            by_default=True,
        ),
        kinds.raster_output("RASTER", "Scales as a raster", "A band for each of those columns, interpolated."),
        kinds.layer_output(
            "SCALES",
            "Scales",
            "A row for each: scale, label, eigenfunctions, df, r2, adj_r2, and added_adj_r2 (to the broader scales).",
            kinds.TABLE,
        ),
        kinds.layer_output(
            "RELATIONS",
            "Scales and the environment",
            f"The share of each scale's pattern that each variable alone, and {ALL_VARIABLES}, explain: scale, "
            "variable, df, r2, adj_r2, f, p (too small if the variable is patchy) and r, its correlation with the "
            "first axis.",
            kinds.TABLE,
        ),
        kinds.report_output(),
        kinds.number_output("COUNT", "Number of scales"),
        kinds.number_output("ADJ_R2", "Adjusted R² of all the scales"),
    ]


def _raster(run: Run, layer: SiteLayer, scores: pd.DataFrame) -> RasterOutput:
    """A raster needs a band, so with no scale it has one of zeros."""
    from ...models.interpolation import interpolator
    from ...networks.connect import band_threshold

    places, bands = layer.planar_sites, scores if scores.shape[1] else scores.assign(no_pattern=0.0)
    places.require(2, "A raster")
    cells = grid.read(run, layer, band_threshold(places, None, run.progress(0, 0)))
    source = evaluated(cells, interpolator(places, bands.to_numpy(float)))
    return RasterOutput(cells, layer.planar_frame.working_crs, list(bands), source, styles.Ramp(palette.DIVERGING))
