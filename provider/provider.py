"""The Processing provider: the list of algorithms."""

from __future__ import annotations

from qgis.core import QgsApplication, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from ..algorithms.base import Algorithm
from ..engine.methods import METHODS
from ..engine.runtime.identity import PRODUCT, icon_path, version
from .ready_made import TUTORIALS, ReadyMadeModel


class MultiscaleProvider(QgsProcessingProvider):
    """The plugin's entry in the Processing toolbox."""

    def id(self) -> str:
        return "multiscale"

    def name(self) -> str:
        return PRODUCT

    def versionInfo(self) -> str:
        return version()

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def svgIconPath(self) -> str:
        return icon_path("multiscale")

    def loadAlgorithms(self) -> None:
        for method in METHODS:
            self.addAlgorithm(Algorithm(method()))
        if QgsApplication.processingRegistry().providerById(self.id()) is not None:
            self.add_models()

    def add_models(self) -> None:
        """Add the ready-made models. They can find their steps only once the provider is registered."""
        for name in TUTORIALS:
            self.addAlgorithm(ReadyMadeModel(name))
