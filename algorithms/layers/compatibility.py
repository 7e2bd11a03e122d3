"""What differs between QGIS versions, and between Qt 5 and 6."""

from __future__ import annotations

from typing import Any

from qgis.core import Qgis, QgsField
from qgis.PyQt.QtCore import QDate, QDateTime, QMetaType, Qt, QTime, QVariant

_TYPES = {"f": ("Double", "Double"), "i": ("LongLong", "LongLong"), "O": ("String", "QString")}


def is_algorithm_dialog(widget: Any) -> bool:
    """Whether a widget is an algorithm's dialog. From QGIS 4.2 that is a panel inside a window or a dock."""
    return widget.inherits("QgsProcessingAlgorithmDialogBase") or widget.inherits("QgsProcessingAlgorithmWidgetBase")


def show_algorithm_dialog(dialog: Any) -> None:
    """From QGIS 4.2, `show` would reach only the panel, and not the window or dock that holds it."""
    getattr(dialog, "showWidget", dialog.show)()


def new_field(name: str, kind: str) -> QgsField:
    """A field of floats ("f"), integers ("i") or text ("O"), as numpy names the kinds."""
    old, new = _TYPES[kind]
    return QgsField(name, getattr(QMetaType.Type, new) if Qgis.QGIS_VERSION_INT >= 33800 else getattr(QVariant, old))


def is_integer_field(field: QgsField) -> bool:
    """Whether a field is of whole numbers."""
    return field.isNumeric() and field.type() != new_field("", "f").type()


def python_value(value: Any) -> Any:
    """An attribute as plain Python: None for NULL, ISO text for a date, and hours for a time of day."""
    if isinstance(value, (QVariant, QDate, QDateTime, QTime)):
        if value.isNull():
            return None
        if isinstance(value, QVariant):
            return value.value()
        if isinstance(value, QTime):
            return value.msecsSinceStartOfDay() / 3_600_000
        return value.toString(Qt.DateFormat.ISODateWithMs)
    return value
