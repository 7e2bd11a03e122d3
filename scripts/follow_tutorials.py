"""Run inside the QGIS desktop: follow each tutorial, and leave its pictures in the working folder."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProject
from qgis.PyQt.QtGui import QPainter
from qgis.PyQt.QtWidgets import QDockWidget, QGraphicsView
from qgis.utils import iface

import desktop


def photograph(file: str, dialog: Any, shown: str, beneath: str = "", dialog_width: int = 760) -> None:
    """The main window, with a result on the map and the dialog beside it."""
    window, canvas, result = iface.mainWindow(), iface.mapCanvas(), desktop.layer(shown)
    for dock in window.findChildren(QDockWidget):
        dock.setVisible(dock.objectName() == "Layers")
    for node in QgsProject.instance().layerTreeRoot().findLayers():
        node.setItemVisibilityChecked(node.name() in (shown, beneath))
        node.setExpanded(node.name() == shown)
    iface.messageBar().clearWidgets()
    window.showNormal()
    window.resize(1560, 900)
    dialog.resize(dialog_width, 720)
    dialog.showParameters()
    desktop.wait(0.5)
    extent = (desktop.layer(beneath) if beneath else result).extent()
    scale = 1.08 * max(extent.width() / (canvas.width() - dialog.width() - 20), extent.height() / canvas.height())
    middle = extent.center().x() + scale * (dialog.width() + 20) / 2
    extent.setXMinimum(middle - scale * canvas.width() / 2)
    extent.setXMaximum(middle + scale * canvas.width() / 2)
    canvas.setExtent(extent)
    canvas.refresh()
    desktop.wait(1.5)
    picture = window.grab()
    painter = QPainter(picture)
    left, top = picture.width() - dialog.width() - 16, picture.height() - dialog.height() - 44
    painter.drawPixmap(left, top, dialog.grab())
    painter.drawRect(left, top, dialog.width(), dialog.height())
    painter.end()
    picture.save(file)
    dialog.close()


def photograph_model(file: str, name: str) -> None:
    """A model's diagram in the designer."""
    designer = desktop.open_copy(name)
    designer.resize(1580, 980)
    desktop.wait(0.5)
    view = designer.findChild(QGraphicsView)
    area = view.scene().itemsBoundingRect().adjusted(-15, -15, 15, 15)
    view.centerOn(area.center())
    desktop.wait(0.3)
    view.viewport().grab(view.mapFromScene(area).boundingRect()).save(file)
    designer.hide()


def community() -> None:
    desktop.load_example("mites")
    fields = desktop.layer("Mites").fields().names()
    chosen = {"INPUT": desktop.layer("Mites"), "RESPONSE": fields[8:], "EXPLANATORY": fields[3:8]}
    photograph("desktop.png", desktop.run_dialog("analyse", **chosen), "Sites with spatial patterns", "", 900)
    photograph("community.png", desktop.run_dialog("communitymodel", **chosen), "Sites with scales", "", 900)
    photograph_model("community-model.png", "communitymodel")


def river() -> None:
    desktop.load_example("river")
    layers = {"INPUT": desktop.layer("Invented river sites"), "RIVERS": desktop.layer("Invented river")}
    dialog = desktop.run_dialog("rivermodel", **layers, RESPONSE=[f"sp{k}" for k in range(1, 9)])
    photograph("river.png", dialog, "Sites with AEM scales", "Invented river")
    photograph_model("river-model.png", "rivermodel")


def soil() -> None:
    desktop.load_example("jura")
    settings = {"FIELDS": ["Cd", "Ni", "Zn"], "TRANSFORM": "log", "THRESHOLDS": "Cd = 0.8"}
    dialog = desktop.run_dialog("soilmodel", INPUT=desktop.layer("Jura soils"), **settings)
    photograph("soil.png", dialog, "Simulated statistics")
    photograph_model("soil-model.png", "soilmodel")


def session() -> None:
    for tutorial in (community, river, soil):
        tutorial()


desktop.start(session)
