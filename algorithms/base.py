"""The one base class: identity, help and errors."""

from __future__ import annotations

import html
from collections.abc import Iterable
from inspect import cleandoc
from typing import Any, ClassVar, Union

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputDefinition,
    QgsProcessingParameterDefinition,
)
from qgis.PyQt.QtGui import QIcon

from ..engine.runtime.errors import MultiscaleError
from ..engine.runtime.identity import icon_path, manual_url
from .delivery import Results, deliver
from .layers.destinations import check_destinations
from .layers.styles import Style, style_when_loaded
from .run import Run

Declaration = Union[QgsProcessingParameterDefinition, QgsProcessingOutputDefinition]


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

    def helpUrl(self) -> str:
        return manual_url(f"reference/{self.name()}")

    def createInstance(self) -> Algorithm:
        return type(self)()

    def initAlgorithm(self, configuration: dict[str, Any] | None = None) -> None:
        for declared in self.declare():
            if isinstance(declared, QgsProcessingOutputDefinition):
                self.addOutput(declared)
                continue
            if declared.name() == "REPORT":  # the Results Viewer lists reports by this label alone
                declared.setDescription(f"Report: {self.title}")
            self.addParameter(declared)

    def processAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback | None
    ) -> dict[str, Any]:
        run = Run(self, parameters, context, feedback or QgsProcessingFeedback())
        try:
            destinations = check_destinations(run)
            values, self._styles = deliver(run, self.compute(run), destinations)
            return values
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
