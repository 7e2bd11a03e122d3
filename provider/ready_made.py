"""The ready-made graphical models."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingAlgorithm, QgsProcessingContext, QgsProcessingModelAlgorithm

from ..algorithms.parameters import use_own_widget
from ..engine.runtime.identity import manual_url

FOLDER = Path(__file__).parent / "models"
TUTORIALS = {
    "communitymodel": "tutorial-community",
    "rivermodel": "tutorial-river",
    "soilmodel": "tutorial-soil",
    "recordsmodel": "community-table",
}
"""The page of the manual for each model's id."""


class ReadyMadeModel(QgsProcessingModelAlgorithm):
    """A model file in the toolbox. QGIS would take its title for its id, and knows nothing of the manual."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self._name = name
        self.fromFile(str(FOLDER / f"{name}.model3"))
        for definition in self.parameterDefinitions():
            use_own_widget(definition)

    def name(self) -> str:
        return self._name

    def groupId(self) -> str:
        return "readymade"

    def helpUrl(self) -> str:
        return manual_url(TUTORIALS[self._name])

    def createInstance(self) -> ReadyMadeModel:
        return ReadyMadeModel(self._name)

    def asPythonCommand(self, parameters: dict[str, Any], context: QgsProcessingContext) -> str:
        # A model gives none unless it has a file of the user's.
        return QgsProcessingAlgorithm.asPythonCommand(self, parameters, context)

    def asQgisProcessCommand(self, parameters: dict[str, Any], context: QgsProcessingContext) -> tuple[str, bool]:
        # QGIS quotes values but not names, and those of a model's outputs hold spaces.
        command, is_possible = super().asQgisProcessCommand(parameters, context)
        for definition in self.destinationParameterDefinitions():
            command = command.replace(f" --{definition.name()}=", f' "--{definition.name()}"=')
        return command, is_possible

    def editable_copy(self) -> Any:
        """A plain model that knows no file, so that saving it cannot overwrite the plugin's own."""
        copy = QgsProcessingModelAlgorithm()
        copy.loadVariant(self.toVariant())
        for definition in copy.parameterDefinitions():
            if definition.type() == "field":  # the user's model should open in any QGIS
                definition.setMetadata({})
        copy.setName(f"{self.displayName()} (my copy)")
        return copy
