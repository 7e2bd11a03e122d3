"""The plugin object, which only adds and removes the provider and its menu entry."""

from __future__ import annotations

import contextlib
from typing import TYPE_CHECKING

from qgis.core import QgsApplication

from .provider import MultiscaleProvider

if TYPE_CHECKING:
    from .actions import OpenCopy


class MultiscalePlugin:
    """The desktop calls `initGui`; `qgis_process` calls only `initProcessing`."""

    def __init__(self) -> None:
        self._provider: MultiscaleProvider | None = None
        self._menu_entry: OpenCopy | None = None

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = MultiscaleProvider()
            QgsApplication.processingRegistry().addProvider(self._provider)
            self._provider.add_models()
            self._provider.algorithmsLoaded.emit()  # the toolbox lists them on this signal

    def initGui(self) -> None:
        self.initProcessing()
        # QGIS 4 is moving the model designer out of Python. Without the menu entry, all else still works.
        with contextlib.suppress(ImportError):
            from .actions import OpenCopy

            self._menu_entry = OpenCopy()
            self._menu_entry.register()

    def unload(self) -> None:
        if self._menu_entry is not None:
            self._menu_entry.deregister()
            self._menu_entry = None
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider("multiscale")
            self._provider = None
