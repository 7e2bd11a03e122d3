"""Where outputs go: checking the place beforehand, writing, and clearing up after a failure."""

from __future__ import annotations

import contextlib
import os
import re
import shutil
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from qgis.core import (
    QgsFeature,
    QgsFeatureSink,
    QgsProcessing,
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterFile,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterRasterLayer,
    QgsProcessingUtils,
    QgsProperty,
    QgsProviderRegistry,
    QgsVectorFileWriter,
    QgsWkbTypes,
)

from ...engine.errors import InputError
from ...engine.libraries import Deferred
from ...engine.progress import Progress, tracked
from ..run import Run
from . import formats
from .compatibility import python_value
from .outputs import LayerOutput
from .rasters import MOST_BANDS, Block, GeoTiff, RasterOutput

_gdal = Deferred("osgeo.gdal")

_LAYER_IN_FILE = re.compile(r"ogr:dbname='(.+)' table=\"(.+?)\"")


@dataclass
class Destination:
    """The place given for the output `name`: a file, a layer in a file, or neither (memory, a database)."""

    name: str
    path: Path | None = None
    layer_name: str | None = None
    is_started: bool = False

    @property
    def suffix(self) -> str:
        """The file's extension in small letters, which decides its format."""
        return self.path.suffix.lower() if self.path else ""

    def overlaps(self, other: Destination) -> bool:
        """Whether writing here would destroy the other."""
        if self.path is None or other.path is None:
            return False
        files = (
            one.path.with_suffix(".shp") if one.suffix == ".dbf" else one.path for one in (self, other) if one.path
        )
        same_file = len({os.path.normcase(file.resolve()) for file in files}) == 1
        names = {name and name.lower() for name in (self.layer_name, other.layer_name)}
        return same_file and (None in names or len(names) == 1)

    def check_place(self) -> None:
        """Refuse a path that is sure to fail once the work is done."""
        if self.path is None:
            return
        if os.path.isdir(self.path) and self.layer_name is None:
            raise InputError(f"{self.name} is the folder {self.path}. Give the name of a file.")
        place = self.path.absolute()
        nearest = next(filter(os.path.exists, (place, *place.parents)), None)
        if nearest is None or not (nearest == place or nearest.is_dir()):
            raise self._unwritable(f"{nearest or place.anchor} is not a folder")
        if not os.access(nearest, os.W_OK):
            raise self._unwritable(f"{nearest} is read-only")

    def check_fits(self, output: object) -> None:
        """Refuse an output that the file's format would damage."""
        if isinstance(output, LayerOutput):
            formats.check_columns(self.name, self.suffix, output)
        elif isinstance(output, RasterOutput) and len(output.bands) > MOST_BANDS:
            raise InputError(
                f"{self.name} would have {len(output.bands):,} bands, but a GeoTIFF holds at most {MOST_BANDS:,}. "
                "Ask for fewer, or skip this output."
            )

    def write_layer(self, run: Run, layer: LayerOutput, progress: Progress) -> str:
        """Write the layer, and give its id."""
        flags, layer = QgsFeatureSink.SinkFlags(), formats.suited(run, self.name, self.suffix, layer)
        if self.suffix == ".gpkg" and not formats.has_usable_keys(layer):
            flags |= QgsFeatureSink.SinkFlag.RegeneratePrimaryKey
            run.warn(f"The field 'fid' of {self.name} was numbered afresh: a GeoPackage needs it to rise row by row.")
        self._make_folder()
        if run.context.defaultEncoding().lower() in ("", "system"):  # which on Windows lacks most letters
            run.context.setDefaultEncoding("UTF-8")
        try:
            sink, layer_id = run.algorithm.parameterAsSink(
                run.parameters, self.name, run.context, layer.fields, layer.wkb_type, layer.crs, flags
            )
        except QgsProcessingException as error:
            raise self._unwritable(error) from None
        self.is_started = True
        if self.path and self.suffix == ".shp":
            # GDAL writes the extension in small letters, and of a table only the .dbf file.
            self.path = self.path.with_suffix(".dbf" if layer.wkb_type == QgsWkbTypes.Type.NoGeometry else ".shp")
            layer_id = _renamed(run, layer_id, str(self.path))
        try:
            for geometry, values in tracked(layer.rows(), layer.count, progress, every=64):
                feature = QgsFeature(layer.fields)
                feature.setAttributes(values)
                if geometry:
                    feature.setGeometry(geometry)
                if not sink.addFeature(feature, QgsFeatureSink.Flag.FastInsert):
                    raise self._unwritable(sink.lastError())
            if not sink.flushBuffer():
                raise self._unwritable(sink.lastError())
        finally:
            del sink  # closes the file, which a traceback would otherwise hold open
        # QGIS gives a temporary layer without a CRS that of WGS 84, and the next step would read metres as degrees.
        if not layer.crs.isValid() and (temporary := run.context.temporaryLayerStore().mapLayer(layer_id)):
            temporary.setCrs(layer.crs)
        return layer_id

    def write_file(self, run: Run, content: bytes) -> str:
        """Write a file, and give its path."""
        self.path = Path(run.algorithm.parameterAsFileOutput(run.parameters, self.name, run.context))
        self._make_folder()
        try:
            with self.path.open("wb") as file:
                self.is_started = True
                file.write(content)
        except OSError as error:
            raise self._unwritable(error) from None
        return str(self.path)

    @contextlib.contextmanager
    def raster_writer(self, run: Run, raster: RasterOutput) -> Iterator[Callable[[Block], None]]:
        """Write a raster under another name until it is whole, so that not even a crash leaves half of one."""
        self.path = Path(run.algorithm.parameterAsOutputLayer(run.parameters, self.name, run.context))
        self._make_folder()
        partial, file = self.path.with_name(f"{self.path.name}.part"), None
        try:
            file = GeoTiff(partial, raster)
            yield file.write
            file.close()
            self.path.with_name(f"{self.path.name}.aux.xml").unlink(missing_ok=True)  # an older raster's statistics
            partial.replace(self.path)
            self.is_started = True
        except (OSError, RuntimeError) as error:
            raise self._unwritable(error) from None
        finally:
            if file is not None:
                file.close()
            with contextlib.suppress(OSError):
                partial.unlink()

    def discard(self) -> None:
        """Remove whatever was written here."""
        if not self.is_started or self.path is None or not self.path.is_file():
            return
        # The error that led here matters more than one in clearing up.
        with contextlib.suppress(OSError, RuntimeError):
            if self.layer_name is not None:
                _gdal.OpenEx(str(self.path), _gdal.OF_UPDATE).DeleteLayer(self.layer_name)
            elif self.suffix in (".shp", ".dbf"):
                QgsVectorFileWriter.deleteShapeFile(str(self.path.with_suffix(".shp")))
                self.path.with_suffix(".cpg").unlink(missing_ok=True)
            else:
                self.path.unlink()

    def _make_folder(self) -> None:
        try:
            if self.path is not None:
                self.path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise self._unwritable(error) from None

    def _unwritable(self, cause: object) -> InputError:
        return InputError(
            f"{self.name} could not be written to {self.path or 'its destination'} ({cause}). "
            "Check that the folder can be written to and has room, and that no other program has the file open."
        )


def check_destinations(run: Run) -> dict[str, Destination]:
    """The outputs that were asked for, once it is sure that none would overwrite an input or another."""
    names = [definition.name() for definition in run.algorithm.destinationParameterDefinitions()]
    destinations = {name: destination_of(run, name) for name in names if _given_text(run, name)}
    taken = list(_inputs(run))
    for destination in destinations.values():
        if clash := next(filter(destination.overlaps, taken), None):
            raise InputError(
                f"{destination.name} would overwrite {clash.name}, as both are in {destination.path}. "
                f"Choose another file for {destination.name}."
            )
        destination.check_place()
        taken.append(destination)
    return destinations


def require_disk_space(sizes: Sequence[tuple[Destination, int]]) -> None:
    """Refuse outputs of so many bytes if their disks have no room for them."""
    needed: Counter[int] = Counter()
    for destination, size in sizes:
        place = (destination.path or Path(QgsProcessingUtils.tempFolder())).absolute()
        folder = next(folder for folder in (place, *place.parents) if folder.is_dir())
        disk, free = folder.stat().st_dev, shutil.disk_usage(folder).free
        needed[disk] += size
        if needed[disk] > free:
            raise InputError(
                f"With {destination.name} the rasters would take {needed[disk] / 1e9:.3g} GB, but {folder} has only "
                f"{free / 1e9:.3g} GB free. Choose another disk, a larger CELL_SIZE or fewer bands."
            )


def _renamed(run: Run, old: str, new: str) -> str:
    """Have QGIS load the result `new` where it would have loaded `old`."""
    to_load = run.context.layersToLoadOnCompletion()
    run.context.setLayersToLoadOnCompletion({new if key == old else key: how for key, how in to_load.items()})
    return new


def _given_text(run: Run, name: str) -> str:
    value = run.parameters.get(name)
    value = value.sink if isinstance(value, QgsProcessingOutputLayerDefinition) else value
    value = value.valueAsString(run.context.expressionContext())[0] if isinstance(value, QgsProperty) else value
    return str(python_value(value) or "")


def destination_of(run: Run, name: str) -> Destination:
    """Where an output that was asked for is to go."""
    text = _given_text(run, name)
    if match := _LAYER_IN_FILE.match(text):
        return Destination(name, Path(match[1].replace("\\'", "'")), match[2])
    text = text.removeprefix("ogr:")
    if text == QgsProcessing.TEMPORARY_OUTPUT or re.match(r"\w{3,}:|/vsi", text):
        return Destination(name)
    path, definition = Path(text), run.algorithm.parameterDefinition(name)
    if isinstance(definition, QgsProcessingParameterFeatureSink):  # QGIS adds an extension where it knows none
        if not path.suffix:
            path = Path(f"{text}.{run.context.preferredVectorFormat()}")
        elif not QgsVectorFileWriter.driverForExtension(path.suffix):
            path = Path(f"{text}.gpkg")
    if isinstance(definition, QgsProcessingParameterRasterDestination):
        if path.suffix.lower() not in ("", ".tif", ".tiff"):
            raise InputError(f"{name} is written as a GeoTIFF. Give it a file name that ends in .tif.")
        path = path.with_suffix(path.suffix or ".tif")
    return Destination(name, path)


def _inputs(run: Run) -> Iterator[Destination]:
    for definition in run.algorithm.parameterDefinitions():
        if isinstance(definition, QgsProcessingParameterFile) and run.has(definition.name()):
            yield Destination(definition.name(), run.file(definition.name()))
        if isinstance(definition, QgsProcessingParameterFeatureSource) and (layer := run.layer(definition.name())):
            parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
            if parts.get("path"):
                yield Destination(definition.name(), Path(parts["path"]), _layer_name(parts))
        if isinstance(definition, QgsProcessingParameterRasterLayer):
            source = run.raster(definition.name()).source()
            in_file = re.fullmatch("GPKG:(.+):(.+)", source)
            yield Destination(
                definition.name(), Path(in_file[1] if in_file else source), in_file[2] if in_file else None
            )


def _layer_name(parts: dict[str, object]) -> str | None:
    """A GeoPackage opened by its path alone shows its first layer."""
    name, path = python_value(parts.get("layerName")), str(parts["path"])
    if name or not path.lower().endswith(".gpkg"):
        return name or None
    dataset = _gdal.OpenEx(path, _gdal.OF_VECTOR)
    return dataset.GetLayer(python_value(parts.get("layerId")) or 0).GetName()
