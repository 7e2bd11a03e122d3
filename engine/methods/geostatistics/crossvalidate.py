"""multiscale:crossvalidate"""

from __future__ import annotations

from ...inputs import coregionalization, kinds, sites
from ...inputs.kinds import Declaration
from ...inputs.run import Run
from ...outputs import styles
from ...outputs.layers import extended, table_output
from ...reports import citations
from ...runtime.choices import WITHHELD
from ..method import Method, Results


class CrossValidate(Method):
    title = "Cross-validate a model"
    python_name = "cross_validate"
    keywords = "leave-one-out, kriging error, rmse, validation, geostatistics"
    sources = (citations.WACKERNAGEL_2003,)
    about = """
        How well does cokriging with this model predict, and can its variances be believed?

        Leaves out each sample in turn, and estimates it from the rest. Use the scores to compare models: a smaller
        rmse is better, and msdr should be near 1. Above 1, the cokriging variances promise too much.

        On the map, look for patches of errors of one sign, and for single samples that disagree with their neighbours.
        """

    def declare(self) -> list[Declaration]:
        return [
            *coregionalization.declare_survey(),
            kinds.choice(
                "WITHHOLD",
                "What to leave out",
                "site: all of a site's values, as for a place never visited. value: only the one being estimated, as "
                "for a place where the other variables were measured.",
                WITHHELD,
            ),
            sites.declare_prefix(),
            kinds.layer_output(
                "OUTPUT",
                "Sites with cross-validation errors",
                "Every site, with {field}_est, {field}_err (the estimate less the measurement), {field}_var and "
                "{field}_z (the error in standard deviations).",
                kinds.ANY_GEOMETRY,
                by_default=True,
            ),
            kinds.layer_output(
                "SCORES",
                "Cross-validation scores",
                "A row for each field: n, mean_error, mae, rmse, r2, msdr and within_95.",
                kinds.TABLE,
            ),
            kinds.report_output(),
            kinds.number_output("R2", "Share of the variance predicted (mean of the fields)"),
            kinds.number_output("MSDR", "Mean squared standardized error (mean of the fields)"),
        ]

    def compute(self, run: Run) -> Results:
        from ...geostatistics.kriging.validation import cross_validate
        from ...reports.geostatistics.cokriging import validation_report

        layer, survey = coregionalization.read_survey(run)
        layer.reserve("OUTPUT", [f"{run.text('PREFIX')}{name}_est" for name in survey.model.variables])
        withhold = run.choice("WITHHOLD")
        found = cross_validate(survey, withhold, run.progress(0.1, 1))
        run.tell(found.notes)
        columns = found.columns().add_prefix(run.text("PREFIX"))
        scores = found.scores()
        return {
            "OUTPUT": lambda: extended(
                layer, columns, styles.diverging(columns.columns[1], columns.iloc[:, 1].to_numpy())
            ),
            "SCORES": lambda: table_output(scores),
            "REPORT": lambda: validation_report(found, survey, withhold),
            "R2": scores["r2"].mean(),
            "MSDR": scores["msdr"].mean(),
        }
