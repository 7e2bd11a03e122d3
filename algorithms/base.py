"""The one base class: identity, help, progress, errors, and delivering the results."""

from __future__ import annotations

import html
from collections.abc import Callable, Iterable
from inspect import cleandoc
from typing import Any, ClassVar, Union

import numpy as np
from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputDefinition,
    QgsProcessingParameterDefinition,
)
from qgis.PyQt.QtGui import QIcon

from ..engine.errors import MultiscaleError
from ..engine.progress import stage
from .identity import icon_path
from .layers.destinations import Destination, check_destinations
from .layers.outputs import LayerOutput
from .layers.styles import Style, style_when_loaded
from .reports.page import Report, render
from .run import Run

Declaration = Union[QgsProcessingParameterDefinition, QgsProcessingOutputDefinition]
Results = dict[str, Union[int, float, str, Callable[[], Union[LayerOutput, Report]]]]
"""Each output's value. Layers and the report are given as functions, called only if the user asked for them."""


class Algorithm(QgsProcessingAlgorithm):
    """A subclass says what it is, declares its parameters, and computes its results.

    Its module's name is its id, and its folder's name is its toolbox group.
    """

    title: ClassVar[str]
    about: ClassVar[str]
    """Paragraphs of help. The first is the question that the algorithm answers."""
    keywords: ClassVar[str] = ""
    sources: ClassVar[tuple[str, ...]] = ()

    def __init__(self) -> None:
        super().__init__()
        self._styles: dict[str, Style] = {}

    def declare(self) -> Iterable[Declaration]:
        """The parameters and outputs, in the order of the dialog."""
        raise NotImplementedError

    def compute(self, run: Run) -> Results:
        """Read the parameters, call the engine, and say what each output is."""
        raise NotImplementedError

    def name(self) -> str:
        return type(self).__module__.split(".")[-1]

    def groupId(self) -> str:
        return type(self).__module__.split(".")[-2]

    def displayName(self) -> str:
        return self.title

    def group(self) -> str:
        return self.groupId().capitalize()

    def tags(self) -> list[str]:
        return self.keywords.split(", ")

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def svgIconPath(self) -> str:
        return icon_path(self.groupId())

    def paragraphs(self) -> list[str]:
        """The help, each paragraph on one line."""
        return [" ".join(paragraph.split()) for paragraph in cleandoc(self.about).split("\n\n")]

    def shortDescription(self) -> str:
        return self.paragraphs()[0]

    def shortHelpString(self) -> str:
        # QGIS makes a paragraph of each line.
        return "\n".join(html.escape(text, quote=False) for text in (*self.paragraphs(), *self.sources))

    def createInstance(self) -> Algorithm:
        return type(self)()

    def initAlgorithm(self, configuration: dict[str, Any] | None = None) -> None:
        for declared in self.declare():
            if isinstance(declared, QgsProcessingOutputDefinition):
                self.addOutput(declared)
            else:
                self.addParameter(declared)

    def processAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback | None
    ) -> dict[str, Any]:
        run = Run(self, parameters, context, feedback or QgsProcessingFeedback())
        try:
            destinations = check_destinations(run)
            results = self.compute(run)
            run.warn_of_unused_parameters()
            return self._deliver(run, results, destinations)
        except MultiscaleError as error:
            raise QgsProcessingException(str(error)) from None
        except MemoryError:
            raise QgsProcessingException(
                "The computer ran out of memory. Close other programs, or ask for a smaller result."
            ) from None

    def postProcessAlgorithm(self, context: QgsProcessingContext, feedback: QgsProcessingFeedback) -> dict[str, Any]:
        for layer_id, style in self._styles.items():
            style_when_loaded(context, layer_id, style)
        return {}

    def _deliver(self, run: Run, results: Results, destinations: dict[str, Destination]) -> dict[str, Any]:
        """Make and check every output before the first is written, and leave none behind on failure."""
        made = {name: make() for name, make in results.items() if callable(make) and name in destinations}
        layers = {name: output for name, output in made.items() if isinstance(output, LayerOutput)}
        for name, layer in layers.items():
            destinations[name].check_fits(layer)
        pages = {
            name: render(report, self.title, run.notes, run.settings, self.sources, stage(run.total_progress, 0.8, 0.9))
            for name, report in made.items()
            if isinstance(report, Report)
        }
        # QGIS turns numpy's numbers into empty text.
        values = {name: np.asarray(value).item() for name, value in results.items() if not callable(value)}
        try:
            for index, (name, layer) in enumerate(layers.items()):
                progress = stage(stage(run.total_progress, 0.9, 1), index / len(layers), (index + 1) / len(layers))
                values[name] = destinations[name].write_layer(run, layer, progress)
                if layer.style is not None:
                    self._styles[values[name]] = layer.style
            for name, page in pages.items():
                values[name] = destinations[name].write_text(run, page)
            run.total_progress(1.0)
        except BaseException:
            for destination in destinations.values():
                destination.discard()
            raise
        return values
