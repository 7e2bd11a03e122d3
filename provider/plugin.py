"""The plugin object, which only adds and removes the provider and its menu entry."""

from __future__ import annotations

from qgis.core import QgsApplication

from .provider import MultiscaleProvider


class MultiscalePlugin:
    """The desktop calls `initGui`; `qgis_process` calls only `initProcessing`."""

    def __init__(self) -> None:
        self._provider: MultiscaleProvider | None = None
        self._actions: list[object] = []

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = MultiscaleProvider()
            QgsApplication.processingRegistry().addProvider(self._provider)
            self._provider.refreshAlgorithms()  # only now can the models find their steps

    def initGui(self) -> None:
        from processing.gui.ProviderActions import ProviderContextMenuActions

        from .actions import OpenCopy

        self.initProcessing()
        self._actions = [OpenCopy()]
        ProviderContextMenuActions.registerProviderContextMenuActions(self._actions)

    def unload(self) -> None:
        if self._actions:
            from processing.gui.ProviderActions import ProviderContextMenuActions

            ProviderContextMenuActions.deregisterProviderContextMenuActions(self._actions)
            self._actions = []
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider("multiscale")
            self._provider = None
