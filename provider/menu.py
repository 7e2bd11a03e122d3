"""The plugin's menu in the desktop: the front doors, the examples and the manual."""

from __future__ import annotations

from functools import partial
from typing import Any

from qgis.core import (
    QgsApplication,
    QgsProcessing,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QMenu

from ..algorithms.layers.compatibility import show_algorithm_dialog
from ..engine.inputs.examples import EXAMPLES
from ..engine.methods import FRONT_DOORS
from ..engine.runtime.identity import manual_url
from ..engine.text.variables import match_fields
from .field_lists import species_of


class Menu:
    """An entry of the menu bar, before Help."""

    def __init__(self, iface: Any) -> None:
        self._iface = iface
        self._dialogs: list[Any] = []
        self.menu = QMenu("M&ultiscale", iface.mainWindow().menuBar())
        self.menu.setObjectName("multiscale")
        for name in FRONT_DOORS:
            algorithm = QgsApplication.processingRegistry().algorithmById(f"multiscale:{name}")
            self._add(f"{algorithm.displayName()}…", partial(self.open_front_door, name), algorithm.icon())
        self.menu.addSeparator()
        for dataset, example in EXAMPLES.items():
            self._add(f"Try it on {example.topic}", partial(self.try_example, dataset))
        self.menu.addSeparator()
        self._add("Manual", lambda: QDesktopServices.openUrl(QUrl(manual_url("README"))))
        iface.mainWindow().menuBar().insertMenu(iface.firstRightStandardMenu().menuAction(), self.menu)

    def remove(self) -> None:
        """Take it out of the menu bar."""
        self._iface.mainWindow().menuBar().removeAction(self.menu.menuAction())
        self.menu.deleteLater()

    def open_front_door(self, name: str) -> None:
        """With the active layer as the sites, and its species chosen: an older QGIS has only its own list to tick."""
        layer = self._iface.activeLayer()
        algorithm = QgsApplication.processingRegistry().algorithmById(f"multiscale:{name}")
        has_species = isinstance(layer, QgsVectorLayer) and algorithm.parameterDefinition("RESPONSE") is not None
        species = species_of(layer) if has_species else []
        self._open(name, {"INPUT": layer, "RESPONSE": species} if species else {})

    def _open(self, name: str, values: dict[str, Any]) -> None:
        """Show an algorithm's dialog, filled in with these values."""
        import processing

        dialog = processing.createAlgorithmDialog(f"multiscale:{name}", values)
        self._dialogs = [*self._dialogs[-9:], dialog]  # nothing else keeps its Python half alive
        show_algorithm_dialog(dialog)

    def try_example(self, dataset: str) -> None:
        """Load an example, and open the dialog that suits it, ready to run."""
        import processing

        project = QgsProject.instance()
        example = EXAMPLES[dataset]
        wanted = ("OUTPUT", "RIVERS") if example.river_file else ("OUTPUT",)
        loaded = {name: QgsProcessingOutputLayerDefinition(QgsProcessing.TEMPORARY_OUTPUT, project) for name in wanted}
        results = processing.runAndLoadResults("multiscale:exampledata", {"DATASET": dataset, **loaded})
        layers: dict[str, QgsVectorLayer] = {name: project.mapLayer(results[name]) for name in wanted}
        self._iface.setActiveLayer(layers["OUTPUT"])
        self._iface.zoomToActiveLayer()
        layers["INPUT"] = layers.pop("OUTPUT")
        names = layers["INPUT"].fields().names()
        fields = {key: match_fields(typed, names, key) for key, typed in example.first_fields.items()}
        self._open(example.first_method, {**layers, **fields, **example.first_settings})

    def _add(self, text: str, act: Any, icon: Any = None) -> None:
        action = self.menu.addAction(text) if icon is None else self.menu.addAction(icon, text)
        action.triggered.connect(lambda: act())
