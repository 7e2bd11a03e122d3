"""multiscale:exampledata"""

from __future__ import annotations

from ...inputs import kinds
from ...inputs.examples import EXAMPLES, Example, example_table
from ...inputs.kinds import Declaration
from ...inputs.run import Run
from ...outputs import styles
from ...outputs.layers import LayerOutput, line_output, point_output
from ..method import Method, Results


class ExampleData(Method):
    title = "Load example data"
    python_name = "example_data"
    by_position = ("DATASET",)
    keywords = "start here, tutorial, sample, demo, mites, jura, river"
    sources = tuple(source for example in EXAMPLES.values() for source in example.sources)
    about = """
        What can I try this on?

        Loads one of three small data sets as styled layers. Each has a ready-made model, and a tutorial under the Help
        button of that model. Load each into a new project, as they lie far apart.

        For a first result it is quicker to choose one of the examples in the menu Multiscale, which also fills in a
        dialog for it.
        """

    def declare(self) -> list[Declaration]:
        meanings = " ".join(f"{name}: {example.summary}" for name, example in EXAMPLES.items())
        return [
            kinds.choice("DATASET", "Data set", meanings, EXAMPLES),
            kinds.layer_output(
                "OUTPUT", "Example sites", "The sites, with what was measured there.", kinds.POINTS, by_default=True
            ),
            kinds.layer_output(
                "RIVERS", "Example river", "The lines; only the river data have any.", kinds.LINES, by_default=True
            ),
            kinds.layer_output(
                "BARRIERS",
                "Example barriers",
                "The weir and the falls of the river data.",
                kinds.POINTS,
                by_default=True,
            ),
            kinds.report_output(),
        ]

    def compute(self, run: Run) -> Results:
        from ...reports.examples import example_report

        example = EXAMPLES[run.choice("DATASET")]
        run.note(example.credit)
        crs = run.geodesy.parse(example.crs)

        def sites() -> LayerOutput:
            table = example.table()
            style = styles.sequential(example.shown, table[example.shown].to_numpy(float))
            return point_output(table, table[["x", "y"]].to_numpy(float), crs, _credited(example, example.name, style))

        def river() -> LayerOutput:
            style = _credited(example, "Invented river", styles.PLAIN_RIVER)
            return line_output(example.river_table(), example.river_lines(), crs, style)

        def barriers() -> LayerOutput:
            table = example_table(example.barrier_file)
            style = _credited(example, "Invented barriers", styles.alerts("name", table["name"].tolist()))
            return point_output(table, table[["x", "y"]].to_numpy(float), crs, style)

        results: Results = {"OUTPUT": sites, "REPORT": lambda: example_report(example)}
        return {**results, "RIVERS": river, "BARRIERS": barriers} if example.river_file else results


def _credited(example: Example, name: str, style: styles.Style) -> styles.Style:
    return styles.Credited(style, name, example.summary, [example.credit, *example.sources])
