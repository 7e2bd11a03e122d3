"""Offering a report as soon as its run ends."""

from __future__ import annotations

import contextlib
import html
from typing import Any

from qgis.core import Qgis
from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QApplication, QPushButton

from ..algorithms.layers.compatibility import is_algorithm_dialog


class ReportOffer:
    """A button in the main window, and in any algorithm's dialog that may cover it. Only the newest offer stays."""

    def __init__(self, iface: Any) -> None:
        self._iface = iface
        self._shown: list[tuple[Any, Any]] = []

    def __call__(self, title: str, path: str) -> None:
        self.withdraw()
        dialogs = [one for one in QApplication.allWidgets() if is_algorithm_dialog(one) and one.isVisible()]
        for bar in (self._iface.messageBar(), *(dialog.messageBar() for dialog in dialogs)):
            button = QPushButton("Open the report")
            button.clicked.connect(lambda: QDesktopServices.openUrl(QUrl.fromLocalFile(path)))
            item = bar.createMessage(html.escape(title), "The report is ready.")
            item.layout().addWidget(button)
            self._shown.append((bar, bar.pushWidget(item, Qgis.MessageLevel.Success, 0)))

    def withdraw(self) -> None:
        """Take away the offer, if the user has not closed it."""
        for bar, item in self._shown:
            with contextlib.suppress(RuntimeError):  # Qt has deleted it
                bar.popWidget(item)
        self._shown = []
