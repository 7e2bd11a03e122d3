"""The plugin object, which only adds and removes the provider."""

from __future__ import annotations

from qgis.core import QgsApplication

from .provider import MultiscaleProvider


class MultiscalePlugin:
    """The desktop calls `initGui`; `qgis_process` calls only `initProcessing`."""

    def __init__(self) -> None:
        self._provider: MultiscaleProvider | None = None

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = MultiscaleProvider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider("multiscale")
            self._provider = None
