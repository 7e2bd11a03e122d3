"""Writing outputs to their places: all of them or none, and never at the cost of what was there before."""

from __future__ import annotations

import contextlib
import os
import shutil
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from pathlib import Path

from qgis.core import (
    QgsFeature,
    QgsFeatureSink,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsProperty,
    QgsWkbTypes,
)

from ...engine.inputs.run import Run
from ...engine.outputs.rasters import Block, RasterOutput
from ...engine.runtime.errors import InputError
from ...engine.runtime.progress import Progress, tracked
from ...engine.runtime.side_files import refuse_part_of_shapefile
from . import formats
from .features import Features
from .geotiff import MOST_BANDS, GeoTiff
from .given import Given
from .places import Place, input_places, output_place
from .staging import LayerChanges, StagedFile, StagedLayer, is_in_use

_IN_USE = "If it is loaded in QGIS, remove its layer from the project; if another program has it open, close that."


class Destination:
    """An output that was asked for. What is written stays a draft until `put_in_place`."""

    def __init__(self, given: Given, place: Place, taken: Sequence[Place]) -> None:
        """`taken` holds the places of all the inputs and outputs."""
        self._given = given
        self.place = place
        self.name = place.name
        self._staged: list[StagedFile] = []
        self._taken = taken

    def check_place(self) -> None:
        """Refuse a path that is sure to fail once the work is done."""
        path = self.place.path
        if path is None:
            return
        if self.place.is_folder:
            path /= "any file"
        if os.path.isdir(path):
            raise InputError(f"{self.name} is the folder {path}. Give the name of a file.")
        whole = path.absolute()
        nearest = next(filter(os.path.exists, (whole, *whole.parents)), None)
        if nearest is None or not (nearest == whole or nearest.is_dir()):
            raise self._unwritable(f"{nearest or whole.anchor} is not a folder")
        for needed in (nearest, *([whole.parent] if nearest == whole else [])):
            if not os.access(needed, os.W_OK):
                raise self._unwritable(f"{needed} is read-only")
        refuse_part_of_shapefile(path)
        if self.place.layer_name is None and not self.place.is_direct and is_in_use(path):
            raise InputError(f"{self.name} cannot replace {path}, which is in use. {_IN_USE} Or choose another name.")

    def check_fits(self, output: object) -> None:
        """Refuse an output that the file's format would damage."""
        if isinstance(output, Features):
            formats.check_columns(self.name, self.place.suffix, output)
        elif isinstance(output, RasterOutput) and len(output.bands) > MOST_BANDS:
            raise InputError(
                f"{self.name} would have {len(output.bands):,} bands, but a GeoTIFF holds at most {MOST_BANDS:,}. "
                "Ask for fewer, or skip this output."
            )

    def write_layer(self, run: Run, layer: Features, progress: Progress) -> str:
        """Write the layer, and give the id that it has once it is in place."""
        flags = QgsFeatureSink.SinkFlags()
        layer = formats.suited(run, self.name, self.place.suffix, layer)
        if self.place.suffix == ".gpkg" and not formats.has_usable_keys(layer):
            flags |= QgsFeatureSink.SinkFlag.RegeneratePrimaryKey
            run.warn(f"The field 'fid' of {self.name} was numbered afresh: a GeoPackage needs it to rise row by row.")
        if self._given.context.defaultEncoding().lower() in ("", "system"):  # which on Windows lacks most letters
            self._given.context.setDefaultEncoding("UTF-8")
        try:
            sink, layer_id = self._given.algorithm.parameterAsSink(
                self._sink_parameters(), self.name, self._given.context, layer.fields, layer.wkb_type, layer.crs, flags
            )
        except QgsProcessingException as error:
            raise self._unwritable(error) from None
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
        try:
            for staged in self._staged:
                staged.require_whole(layer.count)
        except OSError as error:
            raise self._unwritable(error) from None
        # QGIS gives a temporary layer without a CRS that of WGS 84, and the next step would read metres as degrees.
        if not layer.crs.isValid() and (temporary := self._given.context.temporaryLayerStore().mapLayer(layer_id)):
            temporary.setCrs(layer.crs)
        return (
            layer_id if not self._staged else _renamed(self._given.context, layer_id, self._final_id(layer, layer_id))
        )

    def write_file(self, content: bytes) -> str:
        """Write a file, and give the path that it has once it is in place."""
        path = Path(self._given.algorithm.parameterAsFileOutput(self._given.parameters, self.name, self._given.context))
        try:
            self._stage(path).write_bytes(content)
        except OSError as error:
            raise self._unwritable(error) from None
        return str(path)

    def write_folder(self, files: Mapping[str, bytes]) -> str:
        """Write files into a folder, beside whatever else is there, and give its path."""
        folder = Path(
            self._given.algorithm.parameterAsFileOutput(self._given.parameters, self.name, self._given.context)
        )
        for name, content in files.items():
            if clash := next(filter(Place(self.name, folder / name).overlaps, self._taken), None):
                raise InputError(f"{self.name} would overwrite {clash.name} with {name}. Choose another folder.")
            try:
                self._stage(folder / name).write_bytes(content)
            except OSError as error:
                raise self._unwritable(error) from None
        return str(folder)

    @contextlib.contextmanager
    def raster_writer(self, raster: RasterOutput) -> Iterator[tuple[str, Callable[[Block], None]]]:
        """The path that the raster has once it is in place, and the function that stores a block of it."""
        path = self._given.algorithm.parameterAsOutputLayer(self._given.parameters, self.name, self._given.context)
        file = None
        try:
            file = GeoTiff(self._stage(Path(path)), raster)
            yield path, file.write
            file.close()
            self._staged[-1].require_whole()
        except (OSError, RuntimeError) as error:
            raise self._unwritable(error) from None
        finally:
            if file is not None:
                file.close()

    def put_in_place(self, changes: LayerChanges) -> None:
        """Move the draft in. What was there is kept until `clear_up`."""
        try:
            for staged in self._staged:
                staged.put_in_place(changes)
        except OSError as error:
            raise self._unwritable(error) from None

    def take_back(self) -> None:
        """Restore what was there before."""
        for staged in self._staged:
            with contextlib.suppress(OSError):  # the error that led here matters more
                staged.take_back()

    def clear_up(self) -> None:
        """Remove the draft, or what it has replaced."""
        for staged in self._staged:
            staged.clear_up()

    def _stage(self, path: Path) -> Path:
        layer_name = self.place.layer_name
        try:
            self._staged.append(StagedFile(path) if layer_name is None else StagedLayer(path, layer_name))
        except OSError as error:
            raise self._unwritable(error) from None
        return self._staged[-1].draft

    def _sink_parameters(self) -> dict[str, object]:
        """The run's parameters, with the draft in place of this destination."""
        if self.place.is_direct or self.place.path is None:
            return self._given.parameters
        draft = self._stage(self.place.path)
        if self.place.suffix == ".dbf":  # QGIS writes one only as the table of a Shapefile
            draft = draft.with_suffix(".shp")
        asked = self._given.parameters[self.name]
        is_definition = isinstance(asked, QgsProcessingOutputLayerDefinition)
        definition = QgsProcessingOutputLayerDefinition(asked if is_definition else str(draft))
        definition.sink = QgsProperty.fromValue(str(draft))
        if self.place.layer_name is not None:
            definition.createOptions = {**definition.createOptions, "layerName": self.place.layer_name}
        return {**self._given.parameters, self.name: definition}

    def _final_id(self, layer: Features, draft_id: str) -> str:
        path = Path(self.place.path or "")
        if self.place.layer_name is not None:
            return f"{path}|layername={self.place.layer_name}"
        if self.place.suffix in (".shp", ".dbf"):  # GDAL writes it in small letters, and of a table only the .dbf
            return str(path.with_suffix(".dbf" if layer.wkb_type == QgsWkbTypes.Type.NoGeometry else ".shp"))
        return str(path) + "".join(draft_id.partition("|layername=")[1:])

    def _unwritable(self, cause: object) -> InputError:
        return InputError(
            f"{self.name} could not be written to {self.place.path or 'its destination'} ({cause}). "
            f"Check that the folder can be written to and has room. {_IN_USE}"
        )


def check_destinations(given: Given) -> dict[str, Destination]:
    """The outputs that were asked for, once it is sure that none would overwrite an input or another."""
    names = [definition.name() for definition in given.algorithm.destinationParameterDefinitions()]
    places = [place for name in names if (place := output_place(given, name))]
    taken = list(input_places(given))
    destinations = {}
    for place in places:
        if clash := next(filter(place.overlaps, taken), None):
            raise InputError(
                f"{place.name} would overwrite {clash.name}, as both are in {place.path or place.table[-1]}. "
                f"Choose another place for {place.name}."
            )
        destinations[place.name] = Destination(given, place, taken)
        destinations[place.name].check_place()
        taken.append(place)
    return destinations


@contextlib.contextmanager
def all_or_nothing(destinations: Collection[Destination]) -> Iterator[None]:
    """Put in place all that is written within. After any failure, the earlier files are back and no new one is left."""
    changes = LayerChanges()
    try:
        yield
        for destination in destinations:
            destination.put_in_place(changes)
        try:
            changes.commit()
        except OSError as error:
            raise InputError(f"The new layers could not be saved ({error}). Check that the disk has room.") from None
    except BaseException:
        changes.roll_back()
        for destination in reversed(list(destinations)):
            destination.take_back()
        raise
    finally:
        for destination in destinations:
            destination.clear_up()


def require_disk_space(sizes: Sequence[tuple[Destination, int]]) -> None:
    """Refuse outputs of so many bytes if their disks have no room for them."""
    needed: Counter[int] = Counter()
    for destination, size in sizes:
        place = (destination.place.path or Path(QgsProcessingUtils.tempFolder())).absolute()
        folder = next(folder for folder in (place, *place.parents) if os.path.isdir(folder))
        disk = folder.stat().st_dev
        free = shutil.disk_usage(folder).free
        needed[disk] += size
        if needed[disk] > free:
            raise InputError(
                f"With {destination.name} the rasters would take {needed[disk] / 1e9:.3g} GB, but {folder} has only "
                f"{free / 1e9:.3g} GB free. Choose another disk, a larger CELL_SIZE or fewer bands."
            )


def _renamed(context: QgsProcessingContext, old: str, new: str) -> str:
    """Have QGIS load the result `new` where it would have loaded `old`."""
    to_load = context.layersToLoadOnCompletion()
    context.setLayersToLoadOnCompletion({new if key == old else key: how for key, how in to_load.items()})
    return new
