"""multiscale:spatialregression"""

from __future__ import annotations

from typing import TYPE_CHECKING

from ...inputs import grid, kinds, models, randomness, raster_variables, regression, sites, variables
from ...inputs.kinds import Declaration
from ...inputs.raster_variables import Band
from ...inputs.run import Run
from ...inputs.site_layer import SiteLayer
from ...outputs import palette, styles
from ...outputs.layers import extended, table_output
from ...outputs.rasters import RasterOutput, evaluated
from ...reports import citations
from ...runtime.errors import InputError
from ...runtime.libraries import np, pd
from ...runtime.notes import figure, listed
from ..method import Method, Results

if TYPE_CHECKING:
    from ...models.regression.result import SpatialRegression


class RegressWithSpace(Method):
    title = "Spatial regression"
    python_name = "spatial_regression"
    keywords = "glm, glmm, poisson, negative binomial, logistic, presence, abundance, richness, species distribution"
    sources = (citations.BRESLOW_1993, citations.VENABLES_2002)
    by_position = ("EXPLANATORY",)
    about = """
        How does one species, richness or measurement depend on the environment, allowing for space?

        Fits a generalized linear model for measurements, counts or presences, with a spatial term that takes up the
        patches which the variables leave. An ordinary regression takes every site as new evidence, so on patchy data
        its intervals are far too narrow. These intervals allow for that.

        Each effect is a straight line on the model's scale. For an optimum, add the square of the variable as another
        field. With rasters as the variables, it also maps the prediction. For many species at once, use 'Redundancy
        analysis (RDA)'.
        """

    def declare(self) -> list[Declaration]:
        eigenfunctions_help = (
            "If given, these stand for space in place of the model's own term, as in R's glm. The intervals are then "
            "too narrow for patchy variables, so leave this empty unless you are repeating an earlier analysis."
        )
        return [
            *sites.declare(),
            regression.declare_response(),
            *regression.declare_explanatory(),
            *regression.declare_distribution(),
            kinds.advanced(variables.declare("EIGENFUNCTIONS", "Eigenfunctions", eigenfunctions_help, optional=True)),
            *map(kinds.advanced, grid.declare()),
            *randomness.declare_permutations(),
            sites.declare_prefix(),
            *_outputs(),
        ]

    def compute(self, run: Run) -> Results:
        from ...models.regression.analysis import first_distribution, spatial_regression
        from ...models.regression.result import SITE_COLUMNS
        from ...reports.models.regression import regression_report

        layer, (response, explanatory, eigenfunctions, effort), bands = _read(run, sites.read(run))
        prefix = run.text("PREFIX")
        layer.reserve("OUTPUT", [prefix + name for name in SITE_COLUMNS])
        has_own_term = not eigenfunctions.shape[1]
        if run.has("RASTER") and not has_own_term:
            raise InputError("Eigenfunctions exist only at the sites. For RASTER, leave EIGENFUNCTIONS empty.")
        y, distribution = regression.transformed(run, layer, response.iloc[:, 0])
        offset = None
        if effort.shape[1]:
            simplest = first_distribution(distribution, y.to_numpy(), has_offset=True)
            offset = regression.as_offset(run, layer, effort.iloc[:, 0], simplest)
        result = spatial_regression(
            y,
            explanatory,
            layer.sites if has_own_term else layer.sites_if_any,
            distribution,
            offset=offset,
            eigenfunctions=None if has_own_term else eigenfunctions,
            permutations=models.read_permutations(run),
            ids=layer.ids,
            is_logged=run.choice("TRANSFORM") in ("log", "log1p"),
            progress=run.progress(0.1, 0.6 if run.has("RASTER") else 1),
        )
        run.tell(result.notes)
        columns = result.columns.add_prefix(prefix)
        fitted = f"{prefix}fitted"
        style = styles.views(
            columns, fitted, lambda name, y: (styles.sequential if name == fitted else styles.diverging)(name, y)
        )
        results: Results = {
            "COEFFICIENTS": lambda: table_output(result.coefficients),
            "OUTPUT": lambda: extended(layer, columns, style),
            "REPORT": lambda: regression_report(result),
            "CHOSEN": result.fit.distribution.name,
            "MORAN_I": result.autocorrelation.moran_i if result.autocorrelation else np.nan,
            "MORAN_P": result.autocorrelation.p if result.autocorrelation else np.nan,
        }
        return {**results, "RASTER": lambda: _raster(run, layer, result, bands)} if has_own_term else results


def _outputs() -> list[Declaration]:
    return [
        kinds.layer_output(
            "COEFFICIENTS",
            "Regression coefficients",
            "A row for each: term, estimate, se, lower and upper (the 95% interval), p. For counts they are on the log "
            "scale, and for presences on the logit scale.",
            kinds.TABLE,
            by_default=True,
        ),
        kinds.layer_output(
            "OUTPUT",
            "Sites with fitted values",
            "Every site, with fitted; spatial, on the scale of the coefficients; residual, the observed less the "
            "fitted; and pearson, the residual in standard deviations.",
            kinds.ANY_GEOMETRY,
            by_default=True,
        ),
        kinds.raster_output(
            "RASTER",
            "Predicted response",
            "The bands fitted (for one unit of effort) and spatial. Variables that are fields, not rasters, are held "
            "at their mean or their commonest class.",
        ),
        kinds.report_output(),
        kinds.text_output("CHOSEN", "The distribution that was used"),
        kinds.number_output("MORAN_I", "Moran's I of the Pearson residuals"),
        kinds.number_output("MORAN_P", "Its p-value"),
    ]


def _read(run: Run, layer: SiteLayer) -> tuple[SiteLayer, list[pd.DataFrame], dict[str, Band]]:
    """The sites that have every value; their response, variables, eigenfunctions and offset; and the bands."""
    response = regression.read_field(run, layer, "RESPONSE")
    if not response.shape[1]:
        raise InputError("RESPONSE is empty. Choose one field.")
    explanatory, bands = regression.read_explanatory(run, layer)
    others = {
        "EXPLANATORY or RASTERS" if bands else "EXPLANATORY": explanatory,
        "EIGENFUNCTIONS": variables.numbers_of(run, layer, variables.names(run, layer, "EIGENFUNCTIONS")),
        "OFFSET": regression.read_field(run, layer, "OFFSET"),
    }
    if clashes := [name for name, frame in others.items() if response.columns[0] in frame]:
        raise InputError(f"'{response.columns[0]}' cannot explain itself. Take it out of {clashes[0]}.")
    frames = [response, *others.values()]
    layer = variables.complete(layer, *frames)
    return layer, [frame.loc[layer.rows] for frame in frames], bands


def _raster(run: Run, layer: SiteLayer, result: SpatialRegression, bands: dict[str, Band]) -> RasterOutput:
    cells = grid.read(run, layer)
    plane = layer.planar_frame
    held = {
        name: column.mean() if column.dtype.kind in "fiub" else column.mode().iloc[0]
        for name, column in result.explanatory.items()
        if name not in bands
    }
    if held:
        values = (f"{name} = {figure(value) if isinstance(value, float) else value}" for name, value in held.items())
        tell = run.warn if run.has("RASTER") else run.note
        tell(f"Fields have no values between the sites, so RASTER takes {listed(values)} everywhere.")

    def variables_at(xy: np.ndarray) -> pd.DataFrame:
        table = raster_variables.sampled(run, bands, plane.from_working(xy), plane.crs)
        return pd.concat([table, pd.DataFrame(held, index=table.index)], axis=1)

    def predict(xy: np.ndarray) -> np.ndarray:
        return result.predict(
            layer.frame.to_working(xy, plane.working_crs, "RASTER"), variables_at(xy), run.progress(0, 0)
        )

    if bands and len(sample := cells.preview().points()):
        run.tell(result.extrapolation_notes(variables_at(sample)))
    style = styles.Ramp(palette.SEQUENTIAL)
    return RasterOutput(cells, plane.working_crs, ["fitted", "spatial"], evaluated(cells, predict), style)
