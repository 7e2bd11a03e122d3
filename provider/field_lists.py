"""A dialog's list of fields as a line that takes ranges and patterns, with a list to choose from beside it."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsFeatureRequest, QgsProcessingContext, QgsProcessingParameters, QgsProject, QgsVectorLayer
from qgis.gui import QgsAbstractProcessingParameterWidgetWrapper, QgsProcessingParameterWidgetFactoryInterface
from qgis.PyQt.QtWidgets import (
    QAbstractItemView,
    QDialog,
    QDialogButtonBox,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QListWidget,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from ..algorithms.layers.compatibility import python_value
from ..algorithms.parameters import FIELD_LIST
from ..engine.inputs.species import likely_species
from ..engine.runtime.errors import InputError
from ..engine.text.variables import as_ranges, match_fields, split_names

_ROWS_LOOKED_AT = 200


class FieldListFactory(QgsProcessingParameterWidgetFactoryInterface):
    """What QGIS asks for the widget of a parameter that names `FIELD_LIST` as its kind."""

    def parameterType(self) -> str:
        return FIELD_LIST

    def createWidgetWrapper(self, parameter: Any, kind: Any) -> FieldList:
        return FieldList(parameter, kind)


class FieldList(QgsAbstractProcessingParameterWidgetWrapper):
    """For the responses of a community, it offers the fields that look like species."""

    def __init__(self, parameter: Any, kind: Any) -> None:
        super().__init__(parameter, kind)
        self._names: list[str] = []
        self._offered = ""
        self._line = QLineEdit()
        self._count = QLabel()

    def createWidget(self) -> QWidget:
        self._line.setPlaceholderText("first:last; MEM*; or press …")
        self._line.textChanged.connect(self._changed)
        button = QToolButton()
        button.setText("…")
        button.clicked.connect(self._choose)
        widget = QWidget()
        widget.setObjectName(self.parameterDefinition().name())
        widget.setToolTip(self.parameterDefinition().toolTip())
        row = QHBoxLayout(widget)
        row.setContentsMargins(0, 0, 0, 0)
        for part in (self._line, self._count, button):
            row.addWidget(part)
        return widget

    def postInitialize(self, wrappers: list[Any]) -> None:
        super().postInitialize(wrappers)
        parent = self.parameterDefinition().parentLayerParameterName()
        for wrapper in wrappers:
            if wrapper.parameterDefinition().name() == parent:
                wrapper.widgetValueHasChanged.connect(self._follow)
                self._follow(wrapper)

    def setWidgetValue(self, value: Any, context: QgsProcessingContext) -> None:
        value = python_value(value)
        if value:
            self._line.setText(as_ranges(value, self._names) if isinstance(value, list) else str(value))
        elif self._line.text() != self._offered:
            self._line.clear()

    def widgetValue(self) -> list[str] | None:
        typed = (part if part in self._names else part.strip() for part in split_names(self._line.text(), self._names))
        return [part for part in typed if part] or None

    def _follow(self, wrapper: Any) -> None:
        """Take the fields of the layer that is now chosen."""
        context = QgsProcessingContext()
        context.setProject(QgsProject.instance())
        value = wrapper.parameterValue()
        value = getattr(value, "source", value)  # of a selection
        layer = QgsProcessingParameters.parameterAsVectorLayer(wrapper.parameterDefinition(), value, context)
        self._names = layer.fields().names() if layer else []
        is_untouched = self._line.text() == self._offered
        offers = self.parameterDefinition().name() == "RESPONSE" and layer is not None
        self._offered = as_ranges(species_of(layer), self._names) if offers else ""
        if is_untouched:
            self._line.setText(self._offered)
        self._changed()

    def _matches(self) -> list[str] | None:
        try:
            return match_fields(self.widgetValue() or [], self._names, "")
        except InputError:
            return None

    def _changed(self) -> None:
        found = self._matches()
        count = "no such field" if found is None else f"{len(found)} field{'s' * (len(found) != 1)}"
        self._count.setText(count if self._names and self._line.text() else "")
        self.widgetValueHasChanged.emit(self)

    def _choose(self) -> None:
        dialog = QDialog(self._line.window())
        dialog.setWindowTitle(self.parameterDefinition().description())
        listing = QListWidget()
        listing.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        listing.addItems(self._names)
        chosen = set(self._matches() or ())
        for row, name in enumerate(self._names):
            listing.item(row).setSelected(name in chosen)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel)
        buttons.accepted.connect(dialog.accept)
        buttons.rejected.connect(dialog.reject)
        column = QVBoxLayout(dialog)
        for part in (QLabel("Drag over fields, or click them with Shift or Ctrl."), listing, buttons):
            column.addWidget(part)
        dialog.resize(380, 520)
        if dialog.exec():
            selected = [name for row, name in enumerate(self._names) if listing.item(row).isSelected()]
            self._line.setText(as_ranges(selected, self._names))
        dialog.deleteLater()


def species_of(layer: QgsVectorLayer) -> list[str]:
    """The fields that look like species, judged by the first rows."""
    request = QgsFeatureRequest().setFlags(QgsFeatureRequest.Flag.NoGeometry).setLimit(_ROWS_LOOKED_AT)
    rows = [list(map(python_value, feature.attributes())) for feature in layer.getFeatures(request)]
    return likely_species(dict(zip(layer.fields().names(), zip(*rows))))
