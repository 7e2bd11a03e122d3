"""multiscale:multispati"""

from __future__ import annotations

from ...inputs import blocks, kinds, network, pooled, sites
from ...inputs.kinds import Declaration
from ...inputs.run import Run
from ...outputs.layers import table_output, with_scores
from ...reports import citations
from ...runtime.libraries import pd
from ..method import Method, Results


class SpatialAxes(Method):
    title = "Spatial principal components (MULTISPATI)"
    keywords = "multispati, spatial pca, spca, ordination, moran's i, unconstrained, gradient"
    sources = (citations.DRAY_2008,)
    about = """
        Which combinations of my fields form the strongest spatial patterns?

        An ordinary principal component analysis (PCA) finds the axes that hold the most variance, patchy or not. This
        one finds the axes with the largest product of variance and Moran's I, so they are strong and also make a clear
        map. No explanatory variables are needed.

        The first axes are gradients and patches. The last ones, with negative eigenvalues, are contrasts between
        neighbours. For species, set the transform to hellinger. To divide the area by its axes, pass them to 'Zones'.
        """

    def declare(self) -> list[Declaration]:
        negative_help = "How many of the last axes to write too. They are contrasts between neighbours."
        return [
            *sites.declare(),
            *pooled.declare(),
            network.declare("Connection network", "If empty, a Gabriel network is built.", optional=True),
            kinds.integer("AXIS_COUNT", "Number of axes", "How many of the first axes to write and to map.", 2),
            kinds.advanced(kinds.integer("NEGATIVE_COUNT", "Number of negative axes", negative_help, 0, least=0)),
            *blocks.declare(),
            sites.declare_prefix(),
            kinds.layer_output(
                "OUTPUT",
                "Sites with spatial axes",
                "Every site, with its scores axis1, axis2 ..., and the mean scores of its neighbours lag1, lag2 ...",
                kinds.ANY_GEOMETRY,
                by_default=True,
            ),
            kinds.layer_output(
                "EIGENVALUES",
                "Eigenvalues of the spatial axes",
                "A row for every axis: axis, eigenvalue, variance, moran_i, and its share of the total variance.",
                kinds.TABLE,
            ),
            kinds.layer_output(
                "LOADINGS", "Loadings of the spatial axes", "A row for each field: field, axis1, axis2 ...", kinds.TABLE
            ),
            kinds.report_output(),
            kinds.number_output("MORAN_I", "Moran's I of the whole table"),
            kinds.number_output("P", "Its p-value"),
        ]

    def compute(self, run: Run) -> Results:
        from ...models.multispati import multispati
        from ...reports.models.multispati import multispati_report

        layer, _, table = pooled.read(run, blocks.read_sites(run))
        prefix = run.text("PREFIX")
        layer.reserve_numbered("OUTPUT", prefix + "axis", prefix + "lag")
        links = network.read_or_gabriel(run, layer)
        result = multispati(table, links, blocks.read(run, layer, moves_rows=True), run.progress(0.2, 1))
        run.tell(result.notes)
        axes = result.chosen(run.integer("AXIS_COUNT"), run.integer("NEGATIVE_COUNT"))
        scores = {f"axis{axis + 1}": result.scores[:, axis] for axis in axes}
        scores |= {f"lag{axis + 1}": result.lagged[:, axis] for axis in axes}
        loadings = {"field": list(result.fields)} | {f"axis{axis + 1}": result.loadings[:, axis] for axis in axes}
        return {
            "OUTPUT": lambda: with_scores(layer, pd.DataFrame(scores), prefix),
            "EIGENVALUES": lambda: table_output(result.table),
            "LOADINGS": lambda: table_output(pd.DataFrame(loadings)),
            "REPORT": lambda: multispati_report(result, table, axes, layer.sites_if_any),
            "MORAN_I": result.overall.moran_i,
            "P": result.overall.p,
        }
