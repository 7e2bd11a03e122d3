"""Buttons under a result in the Layers panel, one for each scale, axis or band that it can show.

Each view is one of QGIS's own named styles, so it is saved with the project, and is there without this plugin too.
"""

from __future__ import annotations

from functools import partial

from qgis.core import QgsMapLayer, QgsProject
from qgis.gui import QgsLayerTreeEmbeddedWidgetProvider
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtWidgets import QRadioButton, QVBoxLayout, QWidget

from ..algorithms.layers.renderers import VIEW_SWITCH, VIEWS


class ViewSwitch(QgsLayerTreeEmbeddedWidgetProvider):
    """What QGIS asks for the buttons of a layer."""

    def id(self) -> str:
        return VIEW_SWITCH

    def name(self) -> str:
        return "Scales and bands"

    def supportsLayer(self, layer: QgsMapLayer) -> bool:
        return bool(layer.customProperty(VIEWS))

    def createWidget(self, layer: QgsMapLayer, index: int) -> QWidget:
        widget = QWidget()
        widget.setAutoFillBackground(True)
        column = QVBoxLayout(widget)
        column.setContentsMargins(2, 2, 2, 2)
        column.setSpacing(0)
        styles = layer.styleManager()
        for name in str(layer.customProperty(VIEWS) or "").split("\n"):
            if name in styles.styles():
                button = QRadioButton(name.replace("&", "&&"))
                button.setChecked(name == styles.currentStyle())
                button.clicked.connect(partial(_show_soon, layer.id(), name))
                column.addWidget(button)
        return widget


def _show_soon(layer_id: str, name: str, is_checked: bool = True) -> None:
    """The change rebuilds the legend, and so deletes the button: it must not happen inside the click."""
    QTimer.singleShot(0, partial(_show, layer_id, name))


def _show(layer_id: str, name: str) -> None:
    if (layer := QgsProject.instance().mapLayer(layer_id)) is not None:
        layer.styleManager().setCurrentStyle(name)
        layer.triggerRepaint()
