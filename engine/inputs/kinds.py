"""Declaring one parameter or output, for QGIS and Python alike. Each takes its help, so that none can be without."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Union

POINTS = "points"
LINES = "lines"
POLYGONS = "polygons"
ANY_GEOMETRY = "any geometry"
TABLE = "table"

UNIT_HELP = "It is in the layer's unit of length; in metres for longitude/latitude and Web Mercator."
_JSON = "JSON files (*.json)"


@dataclass(frozen=True)
class Parameter:
    """Something that the user gives. `kind` is the name of the function below that declared it.

    Attributes:
        may_be_empty: of a list that must be named, but may hold nothing, as after a selection of nothing.
        has_stand_in: of an optional one, that it is needed unless another is given in its place.
        parent: of a field or a band, the layer that it belongs to.
        least: of a number, the smallest allowed.
    """

    kind: str
    name: str
    label: str
    help: str
    default: object = None
    is_optional: bool = False
    is_advanced: bool = False
    may_be_empty: bool = False
    options: tuple[str, ...] = ()
    geometry: str = TABLE
    parent: str = "INPUT"
    least: float | None = None
    file_filter: str = ""
    has_stand_in: bool = False


@dataclass(frozen=True)
class Output:
    """Something that a method gives: a layer, raster, model, file, folder or report; a number, text or names.

    Attributes:
        by_default: whether the dialog has it switched on.
        is_large: of a table that grows faster than the sites. Python then makes it only when it is used.
    """

    kind: str
    name: str
    label: str
    help: str = ""
    by_default: bool = False
    geometry: str = TABLE
    file_filter: str = ""
    is_large: bool = False

    @property
    def is_value(self) -> bool:
        """Whether it is always given, as it needs no place to be written to."""
        return self.kind in ("number", "text", "names")


Declaration = Union[Parameter, Output]


def advanced(parameter: Parameter) -> Parameter:
    """Tuck a rarely needed parameter away."""
    return replace(parameter, is_advanced=True)


def layer(name: str, label: str, help_text: str, geometry: str, optional: bool = False) -> Parameter:
    """A vector layer. `TABLE` admits any, with geometry or without."""
    return Parameter("layer", name, label, help_text, is_optional=optional, geometry=geometry)


def raster(name: str, label: str, help_text: str, optional: bool = False) -> Parameter:
    """A raster; read it with `run.rasters`."""
    return Parameter("raster", name, label, help_text, is_optional=optional)


def rasters(name: str, label: str, help_text: str) -> Parameter:
    """Any number of rasters."""
    return Parameter("rasters", name, label, help_text, is_optional=True)


def band(name: str, label: str, help_text: str, parent: str) -> Parameter:
    """The number of a band of the raster `parent`, which may be left empty."""
    return Parameter("band", name, label, help_text, is_optional=True, parent=parent)


def field(name: str, label: str, help_text: str, optional: bool = True, parent: str = "INPUT") -> Parameter:
    """A field of the layer `parent`, of any type, since numbers often come as text."""
    return Parameter("field", name, label, help_text, is_optional=optional, parent=parent)


def fields(name: str, label: str, help_text: str, optional: bool = False, parent: str = "INPUT") -> Parameter:
    """Several fields of the layer `parent`. Declare those of the sites through `variables`."""
    return Parameter("fields", name, label, help_text, is_optional=optional, parent=parent)


def extent(name: str, label: str, help_text: str) -> Parameter:
    """A rectangle, which may be left empty."""
    return Parameter("extent", name, label, help_text, is_optional=True)


def crs(name: str, label: str, help_text: str) -> Parameter:
    """A coordinate reference system, which may be left empty."""
    return Parameter("crs", name, label, help_text, is_optional=True)


def file(name: str, label: str, help_text: str, file_filter: str) -> Parameter:
    """A file to read."""
    return Parameter("file", name, label, help_text, file_filter=file_filter)


def model(name: str, label: str, help_text: str) -> Parameter:
    """A coregionalization model: its file, or in Python the model itself."""
    return Parameter("model", name, label, help_text, file_filter=_JSON)


def choice(name: str, label: str, help_text: str, options: Iterable[str], default: str | None = None) -> Parameter:
    """One of some words; by default the first."""
    words = tuple(options)
    return Parameter("choice", name, label, help_text, default or words[0], options=words)


def choices(name: str, label: str, help_text: str, options: Iterable[str], default: Iterable[str]) -> Parameter:
    """Several of some words."""
    return Parameter("choices", name, label, help_text, tuple(default), options=tuple(options))


def number(name: str, label: str, help_text: str, default: float | None = None, least: float | None = 0) -> Parameter:
    """A number, which may be left empty if it has no default."""
    return Parameter("number", name, label, help_text, default, is_optional=default is None, least=least)


def distance(name: str, label: str, help_text: str) -> Parameter:
    """A length that may be left empty. QGIS's own distance widget would offer degrees, which are never meant."""
    return number(name, label, f"{help_text} {UNIT_HELP}")


def integer(name: str, label: str, help_text: str, default: int | None = None, least: int = 1) -> Parameter:
    """A whole number, which may be left empty if it has no default."""
    return Parameter("integer", name, label, help_text, default, is_optional=default is None, least=least)


def numbers(name: str, label: str, help_text: str) -> Parameter:
    """Numbers typed in one line, or in Python a list of them. There may be none."""
    return Parameter("numbers", name, label, help_text, is_optional=True)


def thresholds(name: str, label: str, help_text: str) -> Parameter:
    """As `numbers`, for everything or by field: Cd = 0.8; Ni = 30 50, or in Python a mapping. Read it as text."""
    return Parameter("thresholds", name, label, help_text, is_optional=True)


def flag(name: str, label: str, help_text: str, default: bool = False) -> Parameter:
    """A tick box."""
    return Parameter("flag", name, label, help_text, default)


def text(name: str, label: str, help_text: str, default: str | None = None) -> Parameter:
    """A line of text, which may be left empty."""
    return Parameter("text", name, label, help_text, default, is_optional=True)


def layer_output(
    name: str, label: str, help_text: str, geometry: str, by_default: bool = False, is_large: bool = False
) -> Output:
    """A result layer, which may be skipped. Its label is its name in the project."""
    return Output("layer", name, label, help_text, by_default, geometry, is_large=is_large)


def raster_output(name: str, label: str, help_text: str, by_default: bool = False) -> Output:
    """A GeoTIFF, which may be skipped."""
    return Output("raster", name, label, help_text, by_default)


def model_output(name: str, label: str, help_text: str, by_default: bool = False) -> Output:
    """A coregionalization model: in QGIS its file, and in Python the model itself."""
    return Output("model", name, label, help_text, by_default, file_filter=_JSON)


def file_output(name: str, label: str, help_text: str, file_filter: str, by_default: bool = False) -> Output:
    """A file for other programs, which may be skipped. In Python its path is an argument."""
    return Output("file", name, label, help_text, by_default, file_filter=file_filter)


def folder_output(name: str, label: str, help_text: str) -> Output:
    """A folder of files, which is made only on request. In Python its path is an argument."""
    return Output("folder", name, label, help_text)


def report_output() -> Output:
    """The HTML report."""
    help_text = "One web page with the result in words, charts, warnings, settings and what to cite."
    return Output("report", "REPORT", "Report", help_text, by_default=True, file_filter="HTML files (*.html)")


def number_output(name: str, label: str) -> Output:
    """A headline figure, for models and scripts."""
    return Output("number", name, label)


def text_output(name: str, label: str) -> Output:
    """A result in words, for models and scripts."""
    return Output("text", name, label)


def names_output(name: str, label: str) -> Output:
    """Names of fields: in QGIS joined by ';', and in Python a list."""
    return Output("names", name, label)
