"""The engine's parameters and outputs as QGIS's."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import Union

from qgis.core import (
    QgsProcessing,
    QgsProcessingContext,
    QgsProcessingOutputDefinition,
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
    QgsProcessingParameterBand,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterCrs,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)

from ..engine.inputs import kinds
from ..engine.inputs.kinds import Declaration, Output, Parameter

Definition = Union[QgsProcessingParameterDefinition, QgsProcessingOutputDefinition]

FIELD_LIST = "multiscale-field-list"
OWN_WIDGETS: set[str] = set()
"""The kinds of widget that the plugin has given to the desktop."""

_SOURCE = QgsProcessing.SourceType
_GEOMETRIES = {
    kinds.POINTS: _SOURCE.TypeVectorPoint,
    kinds.LINES: _SOURCE.TypeVectorLine,
    kinds.POLYGONS: _SOURCE.TypeVectorPolygon,
    kinds.ANY_GEOMETRY: _SOURCE.TypeVectorAnyGeometry,
    kinds.TABLE: _SOURCE.TypeVector,
}


def definition_of(declared: Declaration) -> Definition:
    """What QGIS builds the dialog, the modeler's step and the command line from."""
    if isinstance(declared, Output) and declared.is_value:
        kind = QgsProcessingOutputNumber if declared.kind == "number" else QgsProcessingOutputString
        return kind(declared.name, declared.label)
    definition = _destination(declared) if isinstance(declared, Output) else _PARAMETERS[declared.kind](declared)
    definition.setHelp(declared.help)
    if isinstance(declared, Parameter) and declared.is_advanced:
        definition.setFlags(definition.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
    return definition


def _destination(output: Output) -> QgsProcessingParameterDefinition:
    skippable = {"optional": True, "createByDefault": output.by_default}
    if output.kind == "layer":
        return QgsProcessingParameterFeatureSink(output.name, output.label, _GEOMETRIES[output.geometry], **skippable)
    if output.kind == "raster":
        return _GeoTiff(output.name, output.label, **skippable)
    if output.kind == "folder":
        return QgsProcessingParameterFolderDestination(output.name, output.label, **skippable)
    return QgsProcessingParameterFileDestination(output.name, output.label, output.file_filter, **skippable)


class _GeoTiff(QgsProcessingParameterRasterDestination):
    """The Save dialog offers only the format that is written."""

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return ["tif"]

    def supportedOutputRasterLayerFormatAndExtensions(self) -> list[tuple[str, str]]:
        return [("GTiff", "tif")]

    def defaultFileExtension(self) -> str:
        return "tif"


class _Layer(QgsProcessingParameterFeatureSource):
    def checkValueIsAcceptable(self, value: object, context: QgsProcessingContext | None = None) -> bool:
        # Of a file that it cannot open, QGIS says only "not found". Reading it gives the cause.
        return (isinstance(value, str) and os.path.isfile(value)) or super().checkValueIsAcceptable(value, context)


def _layer(one: Parameter) -> QgsProcessingParameterDefinition:
    return _Layer(one.name, one.label, [_GEOMETRIES[one.geometry]], optional=one.is_optional)


def _field(one: Parameter) -> QgsProcessingParameterDefinition:
    is_list = one.kind == "fields"
    definition = QgsProcessingParameterField(
        one.name, one.label, parentLayerParameterName=one.parent, allowMultiple=is_list, optional=one.is_optional
    )
    use_own_widget(definition)
    return definition


def use_own_widget(definition: QgsProcessingParameterDefinition) -> None:
    """Have a list of fields take typed ranges in the dialog, if the desktop has our widget for that."""
    if FIELD_LIST in OWN_WIDGETS and definition.type() == "field" and definition.allowMultiple():
        definition.setMetadata({"widget_wrapper": {"widget_type": FIELD_LIST}})


def _file(one: Parameter) -> QgsProcessingParameterDefinition:
    return QgsProcessingParameterFile(one.name, one.label, optional=one.is_optional, fileFilter=one.file_filter)


def _choice(one: Parameter) -> QgsProcessingParameterDefinition:
    default = list(one.default) if isinstance(one.default, tuple) else one.default
    is_list = one.kind == "choices"
    return QgsProcessingParameterEnum(one.name, one.label, list(one.options), is_list, default, usesStaticStrings=True)


def _number(one: Parameter) -> QgsProcessingParameterDefinition:
    types = QgsProcessingParameterNumber.Type
    kind = types.Integer if one.kind == "integer" else types.Double
    definition = QgsProcessingParameterNumber(one.name, one.label, kind, one.default, optional=one.is_optional)
    if one.least is not None:
        definition.setMinimum(one.least)
    return definition


def _text(one: Parameter) -> QgsProcessingParameterDefinition:
    return QgsProcessingParameterString(one.name, one.label, one.default, optional=True)


_PARAMETERS: dict[str, Callable[[Parameter], QgsProcessingParameterDefinition]] = {
    "layer": _layer,
    "raster": lambda one: QgsProcessingParameterRasterLayer(one.name, one.label, optional=one.is_optional),
    "rasters": lambda one: QgsProcessingParameterMultipleLayers(one.name, one.label, _SOURCE.TypeRaster, optional=True),
    "band": lambda one: QgsProcessingParameterBand(one.name, one.label, None, one.parent, optional=True),
    "field": _field,
    "fields": _field,
    "extent": lambda one: QgsProcessingParameterExtent(one.name, one.label, optional=True),
    "crs": lambda one: QgsProcessingParameterCrs(one.name, one.label, optional=True),
    "file": _file,
    "model": _file,
    "choice": _choice,
    "choices": _choice,
    "number": _number,
    "integer": _number,
    "flag": lambda one: QgsProcessingParameterBoolean(one.name, one.label, one.default),
    "text": _text,
    "numbers": _text,
    "thresholds": _text,
}
