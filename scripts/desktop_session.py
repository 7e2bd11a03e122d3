"""Run inside the QGIS desktop: install PLUGIN_ZIP, run dbMEM on the mites from its dialog, and record what is seen.

It writes session.json, report.html and desktop.png into the working folder, and ends QGIS.
"""

from __future__ import annotations

import json
import os
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

import processing
import pyplugin_installer
from qgis import utils
from qgis.core import QgsApplication, QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtGui import QPainter
from qgis.PyQt.QtWidgets import QDockWidget, QTextEdit

FOLDER = Path.cwd()


def wait_until(is_done: Callable[[], object], seconds: float) -> None:
    """Let QGIS work."""
    deadline = time.monotonic() + seconds
    while not is_done() and time.monotonic() < deadline:
        QgsApplication.processEvents()
        time.sleep(0.02)


def photograph(dialog: Any, result: QgsVectorLayer) -> None:
    """The main window, with the result on the map and the dialog beside it."""
    window, canvas = utils.iface.mainWindow(), utils.iface.mapCanvas()
    for dock in window.findChildren(QDockWidget):
        dock.setVisible(dock.objectName() == "Layers")
    utils.iface.messageBar().clearWidgets()
    window.showNormal()
    window.resize(1400, 860)
    dialog.resize(860, 680)
    dialog.showParameters()
    wait_until(lambda: False, 0.5)
    extent = result.extent().buffered(0.4)
    extent.setXMaximum(extent.xMinimum() + extent.height() * canvas.width() / canvas.height())
    canvas.setExtent(extent)
    canvas.refresh()
    wait_until(lambda: False, 1.5)
    picture = window.grab()
    painter = QPainter(picture)
    left, top = picture.width() - dialog.width() - 16, picture.height() - dialog.height() - 44
    painter.drawPixmap(left, top, dialog.grab())
    painter.drawRect(left, top, dialog.width(), dialog.height())
    painter.end()
    picture.save(str(FOLDER / "desktop.png"))


def session() -> dict[str, object]:
    """What a new user does first."""
    pyplugin_installer.instance().installFromZipFile(os.environ["PLUGIN_ZIP"])
    examples = Path(utils.pluginDirectory("multiscale")) / "help" / "examples"
    mites = QgsVectorLayer(f"{(examples / 'mite.csv').as_uri()}?xField=x&yField=y", "mite", "delimitedtext")
    project = QgsProject.instance()
    project.addMapLayer(mites)
    dialog = processing.createAlgorithmDialog("multiscale:dbmem", {"INPUT": mites})
    dialog.show()
    dialog.runAlgorithm()
    wait_until(lambda: len(project.mapLayers()) > 1 and dialog.results(), 120)
    made = [layer for layer in project.mapLayers().values() if layer is not mites]
    (FOLDER / "report.html").write_bytes(Path(dialog.results()["REPORT"]).read_bytes())
    project.layerTreeRoot().findLayer(mites).setItemVisibilityChecked(False)
    project.layerTreeRoot().findLayer(made[0]).setExpanded(True)
    photograph(dialog, made[0])
    layers = {
        layer.name(): {
            "features": layer.featureCount(),
            "renderer": layer.renderer().type(),
            "field": layer.renderer().classAttribute(),
        }
        for layer in made
    }
    log = dialog.findChild(QTextEdit, "txtLog").toPlainText()
    utils.unloadPlugin("multiscale")
    return {
        "layers": layers,
        "log": log,
        "unloaded": not QgsApplication.processingRegistry().providerById("multiscale"),
    }


def main() -> None:
    try:
        (FOLDER / "session.json").write_text(json.dumps(session()), encoding="utf-8")
    except BaseException:
        os.write(2, traceback.format_exc().encode())
        os._exit(1)
    os._exit(0)


QTimer.singleShot(500, main)
