"""Run inside the QGIS desktop: from a fresh install to the mites' report, by mouse. It writes clicks.json."""

import json
from pathlib import Path

from qgis.core import Qgis, QgsProject
from qgis.PyQt.QtCore import QObject, QPoint, Qt, QTimer, QUrl, pyqtSlot
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import (
    QApplication,
    QLabel,
    QLineEdit,
    QListWidget,
    QMenu,
    QPushButton,
    QRadioButton,
    QToolButton,
    QWidget,
)
from qgis.utils import iface

import desktop

CLICKS = []


class Browser(QObject):
    """Takes the place of the user's web browser."""

    opened = None

    @pyqtSlot(QUrl)
    def open(self, address):
        self.opened = address.toLocalFile()


def click(widget, name, point=None):
    assert widget.isVisible(), name
    CLICKS.append(name)
    QTest.mouseClick(widget, Qt.MouseButton.LeftButton, pos=point or QPoint(8, widget.height() // 2))
    desktop.wait(0.3)


def choose(text):
    bar = iface.mainWindow().menuBar()
    menu = bar.findChild(QMenu, "multiscale")
    click(bar, "Multiscale", bar.actionGeometry(menu.menuAction()).center())
    click(menu, text, menu.actionGeometry(next(one for one in menu.actions() if text in one.text())).center())
    windows = QApplication.topLevelWidgets()
    return next(one for one in windows if one.inherits("QgsProcessingAlgorithmDialogBase") and one.isVisible())


def buttons(parent, kind):
    return {one.text().replace("&", ""): one for one in parent.findChildren(kind) if one.isVisible()}


def field_list(dialog, name):
    widget = dialog.findChild(QWidget, name)
    return widget.findChild(QLineEdit), widget.findChild(QLabel), widget.findChild(QToolButton)


def pick_rows(rows):
    picker = QApplication.activeModalWidget()
    for row in rows:
        picker.findChild(QListWidget).item(row).setSelected(True)
    picker.accept()


def try_field_list(dialog):
    line, count, button = field_list(dialog, "EXPLANATORY")
    seen = [part.text() for part in field_list(dialog, "RESPONSE")[:2]]
    QTimer.singleShot(200, lambda: pick_rows([3, 4, 5, 7]))
    click(button, "…")
    seen += [line.text(), count.text()]
    line.setText("Sub*; Topo")
    return [*seen, count.text(), dialog.createProcessingParameters()["EXPLANATORY"]]


def switch_after_reopening(result):
    """What a saved result shows before and after one click, in the project opened afresh."""
    project = QgsProject.instance()
    name = result.name()
    project.write(str(Path.cwd() / "project.qgs"))
    project.clear()
    project.read(str(Path.cwd() / "project.qgs"))
    desktop.wait(1)
    layer = desktop.layer(name)
    before = layer.renderer().classAttribute()
    click(buttons(iface.layerTreeView(), QRadioButton)["Scale 2, axis 1"], "Scale 2")
    return [before, layer.renderer().classAttribute(), layer.attributeDisplayName(layer.fields().indexOf("scale2_1"))]


def session():
    from multiscale.engine.text.variables import match_fields

    browser, seen = Browser(), {}
    QDesktopServices.setUrlHandler("file", browser, "open")
    iface.mainWindow().resize(1500, 950)
    desktop.wait(0.5)
    seen["menu"] = [one.text() for one in iface.mainWindow().findChild(QMenu, "multiscale").actions()]
    dialog = choose("mites")
    dialog.grab().save("dialog.png")
    click(buttons(dialog, QPushButton)["Run"], "Run")
    desktop.wait(200, lambda: "Open the report" in buttons(dialog, QPushButton))
    click(buttons(dialog, QPushButton)["Open the report"], "Open the report")
    seen["clicks"] = list(CLICKS)
    seen["report"] = Path(browser.opened).read_text(encoding="utf-8")
    dialog.close()
    desktop.wait(1)
    alarming = (Qgis.MessageLevel.Warning, Qgis.MessageLevel.Critical)
    seen["alarms"] = [item.text() for item in iface.messageBar().items() if item.level() in alarming]
    iface.mainWindow().grab().save("window.png")
    result = desktop.layer("Sites with spatial patterns")
    seen["legend"] = [one.label() for one in result.renderer().ranges()]

    iface.setActiveLayer(desktop.layer("Mites"))
    dialog = choose("Complete spatial analysis")
    seen["offered"] = match_fields(dialog.createProcessingParameters()["RESPONSE"], result.fields().names(), "")
    seen["own list"] = try_field_list(dialog) if dialog.findChild(QWidget, "EXPLANATORY") else None
    seen["version"] = Qgis.QGIS_VERSION_INT
    dialog.close()
    seen["switch"] = switch_after_reopening(result)
    Path("clicks.json").write_text(json.dumps(seen), encoding="utf-8")


desktop.start(session)
