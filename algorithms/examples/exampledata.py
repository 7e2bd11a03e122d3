"""multiscale:exampledata"""

from __future__ import annotations

from ..base import Algorithm, Declaration
from ..delivery import Results
from ..layers.examples import EXAMPLES
from ..parameters import kinds
from ..run import Run


class ExampleData(Algorithm):
    title = "Load example data"
    keywords = "start here, tutorial, sample, demo, mites, jura, river"
    sources = tuple(source for example in EXAMPLES.values() for source in example.sources)
    about = """
        What can I try this on?

        Loads one of three small data sets as styled layers. Each has a ready-made model, and a tutorial under the Help
        button of that model. Load each into a new project, as they lie far apart.

        For a first result, load the mites, open 'Complete spatial analysis' under Models, choose the species from
        Brachy to Trimalc2 as the response fields, and press Run.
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
            kinds.report_output(),
        ]

    def compute(self, run: Run) -> Results:
        from .report import example_report

        example = EXAMPLES[run.choice("DATASET")]
        run.note(example.credit)
        results: Results = {"OUTPUT": example.sites_output, "REPORT": lambda: example_report(example)}
        return {**results, "RIVERS": example.river_output} if example.river_file else results
