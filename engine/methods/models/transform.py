"""multiscale:transform"""

from __future__ import annotations

from ...inputs import blanks, kinds, response, sites, variables
from ...inputs.kinds import Declaration
from ...inputs.run import Run
from ...outputs import styles
from ...outputs.layers import LayerOutput, extended
from ...reports import citations
from ...runtime.choices import TRANSFORM_SUFFIXES
from ..method import Method, Results


class TransformFields(Method):
    title = "Transform fields"
    keywords = "hellinger, chord, chi-square, log, box-cox, normal scores, standardize, decostand"
    sources = (citations.LEGENDRE_2001, citations.LEGENDRE_2012)
    about = """
        How do I put species counts or skewed measurements on a scale that suits linear models?

        Adds a transformed copy of each field. For a table of species use hellinger: two sites then differ by their
        composition, not by their totals or by the species that both lack.

        The models have a transform of their own, so you need this only to see the values, to use them elsewhere, or
        for box-cox and normal-scores. Do not transform twice.
        """

    def declare(self) -> list[Declaration]:
        suffixes = ", ".join(f"_{suffix}" for suffix in TRANSFORM_SUFFIXES.values())
        return [
            *sites.declare(),
            variables.declare(
                "FIELDS", "Fields to transform", "For hellinger, chord and chi-square, all the species together."
            ),
            kinds.choice(
                "TRANSFORM",
                "Transform",
                f"{response.TRANSFORM_HELP} box-cox finds each field's most normal power; normal-scores goes by rank.",
                TRANSFORM_SUFFIXES,
            ),
            blanks.declare(),
            sites.declare_prefix(),
            kinds.layer_output(
                "OUTPUT",
                "Sites with transformed fields",
                f"Every site, with a new column for each field. Its name ends in that of the transform: {suffixes}.",
                kinds.ANY_GEOMETRY,
                by_default=True,
            ),
            kinds.report_output(),
            kinds.names_output("COLUMNS", "Names of the new columns, joined by ;"),
        ]

    def compute(self, run: Run) -> Results:
        from ...models.transforms import TRANSFORMS, transform
        from ...reports.models.transforms import transform_report

        layer, name = sites.read(run), run.choice("TRANSFORM")
        table = blanks.filled(run, layer.table, variables.read_numbers(run, layer, "FIELDS"), "FIELDS")
        layer = (variables.complete if TRANSFORMS[name].is_by_site else variables.measured)(layer, table)
        layer.reserve("OUTPUT", [f"{run.text('PREFIX')}{field}_{TRANSFORM_SUFFIXES[name]}" for field in table])
        table = table.loc[layer.rows]
        result = transform(table, name, layer.ids, run.progress(0.05, 1))
        run.tell(result.notes)
        if name == "none":
            run.warn("TRANSFORM is none, so the new columns are plain copies. For species, choose hellinger.")
        columns = result.table.add_prefix(run.text("PREFIX")).add_suffix(f"_{TRANSFORM_SUFFIXES[name]}")

        def output() -> LayerOutput:
            varying = columns.columns[(columns.nunique() > 1).to_numpy(bool)]
            style = (
                styles.sequential(varying[0], columns[varying[0]].to_numpy()) if len(varying) else styles.PLAIN_SITES
            )
            return extended(layer, columns, style)

        return {
            "OUTPUT": output,
            "REPORT": lambda: transform_report(table, columns, name),
            "COLUMNS": list(columns),
        }
