"""Driving the QGIS desktop as a user would, for the scripts that `headless.in_desktop` runs inside it."""

from __future__ import annotations

import os
import time
import traceback
from collections.abc import Callable
from typing import Any

import processing
import pyplugin_installer
from processing.gui.ProviderActions import ProviderContextMenuActions
from qgis.core import QgsApplication, QgsProject
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtWidgets import QApplication, QTextEdit


def start(session: Callable[[], None]) -> None:
    """Install the zip named by PLUGIN_ZIP once the desktop is up, run the session, and end QGIS."""

    def whole() -> None:
        try:
            pyplugin_installer.instance().installFromZipFile(os.environ["PLUGIN_ZIP"])
            session()
        except BaseException:
            os.write(2, traceback.format_exc().encode())
            os._exit(1)
        os._exit(0)

    QTimer.singleShot(500, whole)


def wait(seconds: float, until: Callable[[], object] = bool) -> None:
    """Let QGIS work."""
    deadline = time.monotonic() + seconds
    while not until() and time.monotonic() < deadline:
        QgsApplication.processEvents()
        time.sleep(0.02)


def run_dialog(name: str, **values: object) -> Any:
    """Open an algorithm's dialog, fill in these values, and press Run."""
    dialog = processing.createAlgorithmDialog(f"multiscale:{name}", values)
    dialog.show()
    dialog.runAlgorithm()
    wait(200, lambda: dialog.results() or "Execution failed" in log_of(dialog))
    if not dialog.results():
        raise RuntimeError(f"{name} did not finish:\n{log_of(dialog)}")
    wait(0.2)
    return dialog


def log_of(dialog: Any) -> str:
    """The text of a dialog's log."""
    return dialog.findChild(QTextEdit, "txtLog").toPlainText()


def layer(name: str) -> Any:
    """The project's layer of this name."""
    return QgsProject.instance().mapLayersByName(name)[0]


def load_example(dataset: str) -> None:
    """Start a new project with one of the example data sets."""
    QgsProject.instance().clear()
    run_dialog("exampledata", DATASET=dataset).close()


def open_copy(name: str) -> Any:
    """Choose the toolbox's menu entry that opens a ready-made model, and give the designer's window."""
    (action,) = (one for one in ProviderContextMenuActions.actions if type(one).__module__.startswith("multiscale"))
    action.setData(QgsApplication.processingRegistry().algorithmById(f"multiscale:{name}"), None)
    if not action.isEnabled():
        raise RuntimeError(f"{name} has no entry in the menu.")
    action.execute()
    wait(0.5)
    return next(w for w in QApplication.topLevelWidgets() if w.inherits("QgsModelDesignerDialog") and w.isVisible())
