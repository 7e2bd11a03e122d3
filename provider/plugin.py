"""The plugin object, which adds and removes the provider, and in the desktop all that goes with it."""

from __future__ import annotations

import contextlib
from typing import Any

from qgis.core import Qgis, QgsApplication

from ..algorithms.base import REPORT_OFFERS
from ..algorithms.parameters import FIELD_LIST, OWN_WIDGETS
from .provider import MultiscaleProvider


class MultiscalePlugin:
    """The desktop calls `initGui`; `qgis_process` calls only `initProcessing`."""

    def __init__(self, iface: Any) -> None:
        self._iface = iface
        self._provider: MultiscaleProvider | None = None
        self._undo = contextlib.ExitStack()

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = MultiscaleProvider()
            QgsApplication.processingRegistry().addProvider(self._provider)
            self._provider.add_models()
            self._provider.algorithmsLoaded.emit()  # the toolbox lists them on this signal

    def initGui(self) -> None:
        from .menu import Menu
        from .report_offer import ReportOffer

        self._add_widgets()
        self.initProcessing()
        self._undo.callback(Menu(self._iface).remove)
        offer = ReportOffer(self._iface)
        REPORT_OFFERS.append(offer)
        self._undo.callback(REPORT_OFFERS.remove, offer)
        self._undo.callback(offer.withdraw)
        # QGIS 4.4 deprecates the modules that this entry uses. Without it, all else still works.
        with contextlib.suppress(ImportError):
            from .actions import OpenCopy

            entry = OpenCopy()
            entry.register()
            self._undo.callback(entry.deregister)

    def unload(self) -> None:
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider("multiscale")
            self._provider = None
        self._undo.close()

    def _add_widgets(self) -> None:
        from qgis.gui import QgsGui

        from .field_lists import FieldListFactory
        from .view_switch import ViewSwitch

        switch = ViewSwitch()
        QgsGui.layerTreeEmbeddedWidgetRegistry().addProvider(switch)
        self._undo.callback(lambda: QgsGui.layerTreeEmbeddedWidgetRegistry().removeProvider(switch.id()))
        # QGIS 3.40 loses a Python widget as it hands it to the dialog. A fault in a widget could take QGIS down, so
        # this one serves only where it has been run. Other versions keep their own list.
        if 34400 <= Qgis.QGIS_VERSION_INT < 39900:
            factory = FieldListFactory()
            QgsGui.processingGuiRegistry().addParameterWidgetFactory(factory)
            OWN_WIDGETS.add(FIELD_LIST)
            self._undo.callback(QgsGui.processingGuiRegistry().removeParameterWidgetFactory, factory)
            self._undo.callback(OWN_WIDGETS.discard, FIELD_LIST)
