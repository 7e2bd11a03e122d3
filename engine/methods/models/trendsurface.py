"""multiscale:trendsurface"""

from __future__ import annotations

from typing import TYPE_CHECKING

from ...inputs import blocks, grid, kinds, response, sites, variables
from ...inputs.kinds import Declaration
from ...inputs.run import Run
from ...outputs import palette, styles
from ...outputs.layers import LayerOutput, extended, table_output
from ...outputs.rasters import RasterOutput, evaluated
from ...reports import citations
from ...runtime.choices import MOST_DEGREE
from ...runtime.libraries import np, pd
from ...runtime.progress import Progress
from ...space.sites import Sites
from ...space.surfaces import measured
from ..method import Method, Results

if TYPE_CHECKING:
    from ...models.permutations import Permutations
    from ...models.response import Response
    from ...models.trends import TrendSurface


class FitTrendSurface(Method):
    title = "Trend surface"
    python_name = "trend_surface"
    keywords = "detrend, polynomial, gradient, moving window, loess, residuals"
    sources = (citations.LEGENDRE_2012,)
    about = """
        Is there a gradient across the whole area, and what is left without it?

        Fits a smooth surface to each field, tests it by permutation, and gives the trend and the residuals. The
        surface is a polynomial of the coordinates; or, if you give a window, a plane fitted afresh around each point,
        which can follow broad patches.

        A significant trend may only mean that the field has patches as large as the study area. Do not trust a
        polynomial beyond the outermost sites.
        """

    def declare(self) -> list[Declaration]:
        return [
            *sites.declare(),
            variables.declare("FIELDS", "Fields to analyse", "The measurements. Each gets its own surface."),
            kinds.integer("DEGREE", "Degree", f"1 is a plane, 2 a dome or saddle, and so on up to {MOST_DEGREE}.", 1),
            kinds.distance(
                "WINDOW",
                "Or the radius of a moving window",
                "Sites within it count, the nearer the more. Cells with too few sites around them are left empty.",
            ),
            *grid.declare(),
            *blocks.declare(),
            sites.declare_prefix(),
            kinds.layer_output(
                "OUTPUT",
                "Sites with trend and residuals",
                "Every site, with {field}_trend and {field}_residual, which add up to the field.",
                kinds.ANY_GEOMETRY,
                by_default=True,
            ),
            kinds.raster_output("RASTER", "Trend surface", "A band {field}_trend for each field."),
            kinds.layer_output(
                "TESTS", "Trend tests", "A row for each field: field, df, r2, adj_r2, f, p.", kinds.TABLE
            ),
            kinds.report_output(),
            kinds.number_output("R2", "R² of all the fields together"),
            kinds.number_output("ADJ_R2", "Adjusted R² of all the fields together"),
            kinds.number_output("F", "F of all the fields together"),
            kinds.number_output("P", "p-value of all the fields together"),
        ]

    def compute(self, run: Run) -> Results:
        from ...models.response import prepare_response
        from ...reports.models.trends import trend_report

        layer, table, _ = response.read_tables(run, blocks.read_sites(run), name="FIELDS")
        fields, places = prepare_response(table, ids=layer.ids), layer.planar_sites
        places.require(2, "A trend surface")
        cells, prefix = grid.read(run, layer) if run.wants("RASTER") else None, run.text("PREFIX")
        trends, residuals = ([f"{prefix}{name}_{part}" for name in fields.names] for part in ("trend", "residual"))
        layer.reserve("OUTPUT", trends + residuals)
        coordinates = pd.DataFrame(places.xy, layer.rows, ["x", "y"])
        permutations = blocks.read(run, layer, coordinates, moves_rows=True).suited_to(places.xy)
        surface, kind = _fit(run, fields, places, permutations, run.progress(0.05, 0.5 if cells else 1))
        run.tell((*fields.notes, *surface.notes))

        def output() -> LayerOutput:
            columns = pd.DataFrame(
                np.hstack([surface.fitted, fields.values - surface.fitted]), columns=trends + residuals
            )
            return extended(layer, columns, styles.sequential(trends[0], surface.fitted[:, 0]))

        results: Results = {}
        if cells:
            source, style = evaluated(cells, surface.at), styles.Ramp(palette.SEQUENTIAL)
            results["RASTER"] = lambda: RasterOutput(cells, layer.planar_frame.working_crs, trends, source, style)
        return results | {
            "OUTPUT": output,
            "TESTS": lambda: table_output(surface.tests),
            "REPORT": lambda: trend_report(surface, fields, places, kind, cells),
            "R2": surface.overall.r2,
            "ADJ_R2": surface.overall.adj_r2,
            "F": surface.overall.f,
            "P": surface.overall.p,
        }


def _fit(
    run: Run, fields: Response, places: Sites, permutations: Permutations, progress: Progress
) -> tuple[TrendSurface, str]:
    """The surface, and its kind in words."""
    from ...models.trends import moving_trend, polynomial_trend

    if (radius := run.optional_number("WINDOW")) is None:
        degree = run.integer("DEGREE")
        return polynomial_trend(fields, places, degree, permutations, progress), f"polynomial trend of degree {degree}"
    kind = f"trend in a moving window of radius {measured(radius, places.surface)}"
    return moving_trend(fields, places, radius, permutations, progress), kind
