"""Where inputs are stored and where outputs are to go, so that no output can destroy an input."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsDataSourceUri,
    QgsProcessing,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterFile,
    QgsProcessingParameterRasterDestination,
    QgsProject,
    QgsProviderRegistry,
    QgsVectorFileWriter,
    QgsVectorLayer,
    QgsVirtualLayerDefinition,
)
from qgis.PyQt.QtCore import QUrl

from ...engine.runtime.errors import InputError
from ...engine.runtime.libraries import Deferred
from ...engine.runtime.side_files import files_of
from .compatibility import python_value
from .given import Given

_gdal = Deferred("osgeo.gdal")

_WITH_SEVERAL_LAYERS = (".gpkg", ".sqlite")
_PROVIDER_AND_ADDRESS = re.compile(r"(\w{3,}):(?://)?(.*)", re.DOTALL)  # a Windows drive has one letter


@dataclass(frozen=True)
class Place:
    """The place of the parameter `name`: a file, a layer in a file, a table on a server, or none of these (memory).

    Attributes:
        table: for a server, all that tells its table from any other.
        is_direct: whether QGIS must write here itself, as when features are appended to a layer.
    """

    name: str
    path: Path | None = None
    layer_name: str | None = None
    table: tuple[str, ...] = ()
    is_direct: bool = False
    is_folder: bool = False

    @property
    def suffix(self) -> str:
        """The file's extension in small letters, which decides its format."""
        return self.path.suffix.lower() if self.path else ""

    @property
    def is_lasting(self) -> bool:
        """Whether what is written here cannot be taken back."""
        return self.is_direct and bool(self.path or self.table)

    def overlaps(self, other: Place) -> bool:
        """Whether writing here would destroy the other."""
        if self.path is None or other.path is None:
            return bool(self.table) and self.table == other.table
        names = {name and name.lower() for name in (self.layer_name, other.layer_name)}
        is_same = any(_is_same_file(file, other.path) for file in (self.path, *files_of(self.path)))
        return is_same and (None in names or len(names) == 1)


def output_place(given: Given, name: str) -> Place | None:
    """Where an output is to go, read as QGIS reads it; None if it was not asked for."""
    value = given.parameters.get(name)
    is_appended = isinstance(value, QgsProcessingOutputLayerDefinition) and value.useRemapping()
    text = str(given.value(name) or "")
    if not text:
        return None
    if text == QgsProcessing.TEMPORARY_OUTPUT or text.startswith(("memory:", "/vsi")):
        return Place(name, is_direct=True)
    definition = given.algorithm.parameterDefinition(name)
    if isinstance(definition, QgsProcessingParameterFeatureSink):
        place = _layer_place(given, name, text)
        return Place(name, place.path, place.layer_name, place.table, place.is_direct or is_appended)
    path = Path(text)
    if definition.type() == "folderDestination":
        return Place(name, path, is_folder=True)
    if isinstance(definition, QgsProcessingParameterRasterDestination):
        if path.suffix.lower() not in ("", ".tif", ".tiff"):
            raise InputError(f"{name} is written as a GeoTIFF. Give it a file name that ends in .tif.")
        return Place(name, path.with_suffix(path.suffix or ".tif"))
    # QGIS adds the extension where there is none.
    return Place(name, Path(given.algorithm.parameterAsFileOutput(given.parameters, name, given.context)))


def input_places(given: Given) -> Iterator[Place]:
    """Where each input that is not in memory is stored."""
    for definition in given.algorithm.parameterDefinitions():
        name = definition.name()
        if isinstance(definition, QgsProcessingParameterFile) and given.value(name) is not None:
            yield Place(name, given.file(name))
        elif isinstance(definition, QgsProcessingParameterFeatureSource) and given.value(name) is not None:
            layer = given.layer(name)
            yield from [Place(name, given.stored_path(name))] if layer is None else _stored_places(given, name, layer)
        elif definition.type() in ("raster", "multilayer") and given.value(name) is not None:
            for source in (raster.source() for raster in given.raster_layers(name)):
                in_file = re.fullmatch("GPKG:(.+):(.+)", source)
                yield Place(name, Path(in_file[1]), in_file[2]) if in_file else Place(name, Path(source))
                yield from (Place(name, file) for file in _other_files(Path(source)))


def _layer_place(given: Given, name: str, text: str) -> Place:
    """A destination is a path, or a provider's key and an address such as dbname='x.gpkg' table="sites"."""
    match = _PROVIDER_AND_ADDRESS.fullmatch(text)
    if match is None:
        path = Path(text)
        if not path.suffix:
            return Place(name, Path(f"{text}.{given.context.preferredVectorFormat()}"))
        return Place(name, path if QgsVectorFileWriter.driverForExtension(path.suffix) else Path(f"{text}.gpkg"))
    provider, address = match.groups()
    parts = QgsDataSourceUri(address)
    if provider == "spatialite":
        return Place(name, Path(parts.database()), parts.table(), is_direct=True)
    if provider != "ogr":
        return Place(name, table=_table_on_server(parts), is_direct=True)
    file, _, options = (parts.database() or address).partition("|")
    path, named = Path(file), re.search(r"layername=([^|]+)", options)
    if not QgsVectorFileWriter.driverForExtension(path.suffix):
        raise InputError(f"{name} is to go into {path}, whose format is unknown. Give a file name that ends in .gpkg.")
    if path.suffix.lower() not in _WITH_SEVERAL_LAYERS:
        if os.path.isfile(path) and (earlier := _opened(path)) is not None and earlier.GetLayerCount() > 1:
            raise InputError(
                f"{name} cannot be added to {path.name} without losing its other layers or sheets. Choose a new file, "
                "or a GeoPackage."
            )
        return Place(name, path)
    return Place(name, path, parts.table() or (named[1] if named else path.stem))


def _stored_places(given: Given, name: str, layer: QgsVectorLayer) -> Iterator[Place]:
    """Of the layer itself, and of whatever it draws its data from."""
    if layer.providerType() == "virtual":
        for source in _sources_of_virtual(given, layer):
            yield from _stored_places(given, name, source)
        return
    parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
    if not parts.get("path"):
        yield Place(name, table=_table_on_server(QgsDataSourceUri(layer.source())))
        return
    path = Path(parts["path"])
    layer_name = python_value(parts.get("layerName")) or None
    if path.suffix.lower() in _WITH_SEVERAL_LAYERS and (file := _opened(path)) is not None:
        # Opened by its path alone, it shows its first layer. A view may draw on any table.
        layer_name = layer_name or file.GetLayer(python_value(parts.get("layerId")) or 0).GetName()
        yield Place(name, path, None if layer_name.lower() in _views(file) else layer_name)
        return
    yield Place(name, path, layer_name)
    # A folder of Shapefiles opens as one source.
    is_own = (lambda file: file.stem == layer_name) if path.is_dir() and layer_name else bool
    yield from (Place(name, file) for file in filter(is_own, _other_files(path)))


def _sources_of_virtual(given: Given, layer: QgsVectorLayer) -> Iterator[QgsVectorLayer]:
    ids = [dependency.layerId() for dependency in layer.dependencies()]
    for source in QgsVirtualLayerDefinition.fromUrl(QUrl.fromEncoded(layer.source().encode())).sourceLayers():
        if source.isReferenced():
            ids.append(source.reference())
        else:
            yield QgsVectorLayer(source.source(), source.name(), source.provider())
    project = given.context.project() or QgsProject.instance()
    yield from filter(None, map(project.mapLayer, ids))


def _opened(path: Path) -> Any:
    """The file in GDAL, or None."""
    _gdal.PushErrorHandler("CPLQuietErrorHandler")
    try:
        return _gdal.OpenEx(str(path))
    except RuntimeError:
        return None
    finally:
        _gdal.PopErrorHandler()


def _other_files(path: Path) -> list[Path]:
    """What else is read with this file: its side files, and the sources of a VRT."""
    file = _opened(path) if path.suffix.lower() == ".vrt" or path.is_dir() else None
    sources = map(Path, (file.GetFileList() or ()) if file is not None else ())
    return [*sources, *files_of(path)[1:], *filter(Path.is_file, [path.with_suffix(".prj")] if path.name else [])]


def _views(file: Any) -> list[str]:
    rows = file.ExecuteSQL("SELECT name FROM sqlite_master WHERE type = 'view'")
    names = [row.GetField(0).lower() for row in rows or ()]
    file.ReleaseResultSet(rows)
    return names


def _table_on_server(parts: QgsDataSourceUri) -> tuple[str, ...]:
    if not parts.table():
        return ()
    return parts.service(), parts.host(), parts.database(), parts.schema() or "public", parts.table()


def _is_same_file(first: Path, second: Path) -> bool:
    """A .dbf file is part of the Shapefile of its name."""
    first, second = (p.with_suffix(".shp") if p.suffix.lower() in (".dbf", ".shp") else p for p in (first, second))
    # This sees through links, and a disk that ignores case. Unlike Path.exists, it bears a name that is too long.
    if os.path.exists(first) and os.path.exists(second):
        return first.samefile(second)
    return os.path.normcase(first.resolve()) == os.path.normcase(second.resolve())
