"""A method of the engine as a Processing algorithm: identity, help and errors."""

from __future__ import annotations

import html
from collections.abc import Callable
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputDefinition,
)
from qgis.PyQt.QtGui import QIcon

from ..engine.inputs import figures
from ..engine.inputs.run import Run
from ..engine.methods import FRONT_DOORS
from ..engine.methods.method import Method
from ..engine.runtime.errors import MultiscaleError
from ..engine.runtime.identity import icon_path, manual_url
from ..engine.runtime.notes import nearest_name
from .delivery import deliver
from .door import QgisDoor
from .layers.destinations import check_destinations
from .layers.given import Given
from .layers.renderers import Look, style_when_loaded
from .parameters import definition_of

REPORT_OFFERS: list[Callable[[str, str], None]] = []
"""Each is called on the main thread, with the title and the path of every report that is finished."""


class Algorithm(QgsProcessingAlgorithm):
    """The one class behind every entry of the toolbox."""

    def __init__(self, method: Method) -> None:
        super().__init__()
        self._method = method
        self._looks: dict[str, Look] = {}
        self._report = ""

    def name(self) -> str:
        return self._method.id

    def groupId(self) -> str:
        return "begin" if self.name() in (*FRONT_DOORS, "exampledata") else self._method.group

    def displayName(self) -> str:
        return self._method.title

    def group(self) -> str:
        # The toolbox sorts its groups by name, and so has this one first.
        return "Begin here" if self.groupId() == "begin" else self.groupId().capitalize()

    def tags(self) -> list[str]:
        return self._method.keywords.split(", ")

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def svgIconPath(self) -> str:
        return icon_path(self._method.group)

    def shortDescription(self) -> str:
        return self._method.paragraphs[0]

    def shortHelpString(self) -> str:
        # QGIS makes a paragraph of each line.
        return "\n".join(html.escape(text, quote=False) for text in (*self._method.paragraphs, *self._method.sources))

    def helpUrl(self) -> str:
        return manual_url(f"reference/{self.name()}")

    def createInstance(self) -> Algorithm:
        return Algorithm(self._method)

    def initAlgorithm(self, configuration: dict[str, Any] | None = None) -> None:
        for definition in map(definition_of, self._method.declared):
            if isinstance(definition, QgsProcessingOutputDefinition):
                self.addOutput(definition)
                continue
            if definition.name() == "REPORT":  # the Results Viewer lists reports by this label alone
                definition.setDescription(f"Report: {self._method.title}")
            self.addParameter(definition)

    def processAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback | None
    ) -> dict[str, Any]:
        try:
            given = Given(self, parameters, context)
            run = Run(self._method.declared, QgisDoor(given, feedback or QgsProcessingFeedback()))
            self._warn_of_unknown_names(run, parameters)
            destinations = check_destinations(given)
            if "FIGURES" in destinations:
                figures.read_width(run)  # to refuse it before the work
            values, self._looks = deliver(self._method, run, self._method.compute(run), destinations)
            self._report = values.get("REPORT", "")
            return values
        except MultiscaleError as error:
            raise QgsProcessingException(str(error)) from None
        except MemoryError:
            raise QgsProcessingException(
                "The computer ran out of memory. Close other programs, or ask for a smaller result."
            ) from None

    def postProcessAlgorithm(self, context: QgsProcessingContext, feedback: QgsProcessingFeedback) -> dict[str, Any]:
        for layer_id, look in self._looks.items():
            style_when_loaded(context, layer_id, look)
        if self._report:
            for offer in REPORT_OFFERS:
                offer(self._method.title, self._report)
        return {}

    def _warn_of_unknown_names(self, run: Run, parameters: dict[str, Any]) -> None:
        """QGIS accepts a misspelt name without a word."""
        known = [definition.name() for definition in self.parameterDefinitions()]
        for name in sorted(set(parameters) - set(known)):
            run.warn(f"There is no parameter {name}, so it was ignored. {nearest_name(name.upper(), known)}".strip())
