"""multiscale:scalerelations"""

from __future__ import annotations

from ...inputs import coregionalization, kinds
from ...inputs.kinds import Declaration
from ...inputs.run import Run
from ...outputs.layers import table_output
from ...reports import citations
from ...text.variables import match_fields
from ..method import Method, Results

_GROUPS = {
    "GROUP1": ("First group: the covariables", "What drives the others and is to be held constant, such as terrain."),
    "GROUP2": ("Second group", "Variables to explain, such as soil nutrients."),
    "GROUP3": ("Third group", "Variables that may interact with the second group, such as tree species."),
}


class ScaleRelations(Method):
    title = "Relations by scale"
    python_name = "scale_relations"
    keywords = "structural correlation, partial correlation, regionalized pca, rda, path diagram, geostatistics"
    sources = (citations.LAROCQUE_THESIS, citations.WACKERNAGEL_2003, citations.PELLETIER_2009_CORRELATIONS)
    about = """
        How are the variables, and groups of them, related at each scale?

        For each structure of a model, and for CRAD's drift, it gives correlations, partial correlations and principal
        components. With groups it adds how much of one group another explains (RDA), drawn as a path diagram.

        These numbers are uncertain, above all for long ranges: see 'Uncertainty of a model'. Heed the warning about a
        low rank, which can force correlations to ±1 whatever the data.
        """

    def declare(self) -> list[Declaration]:
        naming = "Type the model's variables, separated by ; or as patterns such as Sp* and Cd:Zn."
        return [
            coregionalization.declare_model(),
            *(kinds.text(name, label, f"{meaning} {naming}") for name, (label, meaning) in _GROUPS.items()),
            kinds.layer_output(
                "CORRELATIONS",
                "Correlations by scale",
                "A row for each scale and pair: r, and partial_r given the first group, or without one given all the "
                "other variables.",
                kinds.TABLE,
                by_default=True,
            ),
            kinds.layer_output(
                "LOADINGS",
                "Loadings by scale",
                "A row for each scale, axis and field: loading, r (with the axis), and the axis's eigenvalue and "
                "share.",
                kinds.TABLE,
            ),
            kinds.layer_output(
                "REDUNDANCY",
                "Redundancy by scale",
                "A row for each scale and path: response, explanatory, given, r2, and reliable (0 if the rank is too "
                "low).",
                kinds.TABLE,
            ),
            kinds.report_output(),
        ]

    def compute(self, run: Run) -> Results:
        from ...geostatistics.model.relations import scale_relations
        from ...reports.geostatistics.relations import relations_report

        model = coregionalization.read(run)
        found = scale_relations(
            model, [match_fields(run.texts(name, model.variables), model.variables, name, "model") for name in _GROUPS]
        )
        run.tell(found.notes)
        return {
            "CORRELATIONS": lambda: table_output(found.correlation_table()),
            "LOADINGS": lambda: table_output(found.loading_table()),
            "REDUNDANCY": lambda: table_output(found.redundancy_table()),
            "REPORT": lambda: relations_report(found, model),
        }
