"""Declaring one parameter or output. Each takes its help, so that none can be without."""

from __future__ import annotations

import os
from collections.abc import Iterable

from qgis.core import (
    QgsProcessing,
    QgsProcessingContext,
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterEnum,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterString,
)
from qgis.core import QgsProcessingParameterDefinition as Parameter

POINTS = QgsProcessing.SourceType.TypeVectorPoint
LINES = QgsProcessing.SourceType.TypeVectorLine
POLYGONS = QgsProcessing.SourceType.TypeVectorPolygon
ANY_GEOMETRY = QgsProcessing.SourceType.TypeVectorAnyGeometry
TABLE = QgsProcessing.SourceType.TypeVector

UNIT_HELP = "It is in the layer's unit of length; in metres for longitude/latitude and Web Mercator."


class _Layer(QgsProcessingParameterFeatureSource):
    def checkValueIsAcceptable(self, value: object, context: QgsProcessingContext | None = None) -> bool:
        # Of a file that it cannot open, QGIS says only "not found". Reading it gives the cause.
        return (isinstance(value, str) and os.path.isfile(value)) or super().checkValueIsAcceptable(value, context)


def advanced(parameter: Parameter) -> Parameter:
    """Tuck a rarely needed parameter away."""
    parameter.setFlags(parameter.flags() | Parameter.Flag.FlagAdvanced)
    return parameter


def layer(name: str, label: str, help_text: str, kind: QgsProcessing.SourceType, optional: bool = False) -> Parameter:
    """A vector layer. `TABLE` admits any, with geometry or without."""
    return _helped(_Layer(name, label, [kind], optional=optional), help_text)


def field(name: str, label: str, help_text: str, optional: bool = True) -> Parameter:
    """A field of the sites, of any type, since numbers often come as text."""
    return _helped(
        QgsProcessingParameterField(name, label, parentLayerParameterName="INPUT", optional=optional), help_text
    )


def fields(name: str, label: str, help_text: str, optional: bool = False) -> Parameter:
    """Several fields of the sites. Declare them through `variables`."""
    parameter = QgsProcessingParameterField(name, label, None, "INPUT", allowMultiple=True, optional=optional)
    return _helped(parameter, help_text)


def extent(name: str, label: str, help_text: str) -> Parameter:
    """A rectangle, which may be left empty."""
    return _helped(QgsProcessingParameterExtent(name, label, optional=True), help_text)


def file(name: str, label: str, help_text: str, file_filter: str) -> Parameter:
    """A file to read."""
    return _helped(QgsProcessingParameterFile(name, label, fileFilter=file_filter), help_text)


def choices(name: str, label: str, help_text: str, options: Iterable[str], default: Iterable[str]) -> Parameter:
    """Several of some words."""
    parameter = QgsProcessingParameterEnum(name, label, list(options), True, list(default), usesStaticStrings=True)
    return _helped(parameter, help_text)


def choice(name: str, label: str, help_text: str, options: Iterable[str], default: str | None = None) -> Parameter:
    """One of some words; by default the first."""
    words = list(options)
    parameter = QgsProcessingParameterEnum(name, label, words, defaultValue=default or words[0], usesStaticStrings=True)
    return _helped(parameter, help_text)


def number(name: str, label: str, help_text: str, default: float | None = None, least: float | None = 0) -> Parameter:
    """A number, which may be left empty if it has no default."""
    kind = QgsProcessingParameterNumber.Type.Double
    parameter = QgsProcessingParameterNumber(name, label, kind, default, optional=default is None)
    if least is not None:
        parameter.setMinimum(least)
    return _helped(parameter, help_text)


def distance(name: str, label: str, help_text: str) -> Parameter:
    """A length that may be left empty. QGIS's own distance widget would offer degrees, which are never meant."""
    return number(name, label, f"{help_text} {UNIT_HELP}")


def integer(name: str, label: str, help_text: str, default: int | None = None, least: int = 1) -> Parameter:
    """A whole number, which may be left empty if it has no default."""
    kind = QgsProcessingParameterNumber.Type.Integer
    return _helped(QgsProcessingParameterNumber(name, label, kind, default, default is None, least), help_text)


def flag(name: str, label: str, help_text: str, default: bool = False) -> Parameter:
    """A tick box."""
    return _helped(QgsProcessingParameterBoolean(name, label, default), help_text)


def text(name: str, label: str, help_text: str, default: str | None = None) -> Parameter:
    """A line of text, which may be left empty."""
    return _helped(QgsProcessingParameterString(name, label, default, optional=True), help_text)


def layer_output(
    name: str, label: str, help_text: str, kind: QgsProcessing.SourceType, by_default: bool = False
) -> Parameter:
    """A result layer, which may be skipped. Its label is its name in the project."""
    parameter = QgsProcessingParameterFeatureSink(name, label, kind, optional=True, createByDefault=by_default)
    return _helped(parameter, help_text)


def raster_output(name: str, label: str, help_text: str, by_default: bool = False) -> Parameter:
    """A GeoTIFF, which may be skipped."""
    parameter = QgsProcessingParameterRasterDestination(name, label, optional=True, createByDefault=by_default)
    return _helped(parameter, help_text)


def file_output(name: str, label: str, help_text: str, file_filter: str, by_default: bool = False) -> Parameter:
    """A text file, which may be skipped."""
    parameter = QgsProcessingParameterFileDestination(
        name, label, file_filter, optional=True, createByDefault=by_default
    )
    return _helped(parameter, help_text)


def text_output(name: str, label: str) -> QgsProcessingOutputString:
    """A result in words, for models and scripts."""
    return QgsProcessingOutputString(name, label)


def report_output() -> Parameter:
    """The HTML report."""
    parameter = QgsProcessingParameterFileDestination("REPORT", "Report", "HTML files (*.html)", optional=True)
    return _helped(parameter, "One web page with the result in words, charts, warnings, settings and what to cite.")


def number_output(name: str, label: str) -> QgsProcessingOutputNumber:
    """A headline figure, for models and scripts."""
    return QgsProcessingOutputNumber(name, label)


def _helped(parameter: Parameter, help_text: str) -> Parameter:
    parameter.setHelp(help_text)
    return parameter
