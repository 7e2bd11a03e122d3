"""QGIS's side of a run: its values and layers in plain forms, its log and its progress bar."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from qgis.core import QgsCoordinateReferenceSystem, QgsProcessingFeedback, QgsRectangle, QgsWkbTypes

from ..engine.inputs.raster_source import RasterSource
from ..engine.inputs.run import Door, Run
from ..engine.inputs.site_layer import SiteLayer
from ..engine.inputs.table import FieldChooser, Table
from ..engine.outputs.layers import extended, table_output
from ..engine.runtime.errors import CancelledError
from ..engine.runtime.libraries import pd
from ..engine.runtime.notes import Note
from ..engine.runtime.progress import Progress
from ..engine.space.crs import Geodesy
from ..engine.space.grid import Bounds
from .layers import formats
from .layers.features import features_of
from .layers.geodesy import QgisGeodesy
from .layers.given import Given
from .layers.places import output_place
from .layers.raster_layers import QgisRaster
from .layers.tables import read_table


class QgisDoor(Door):
    """The door of the toolbox, of graphical models and of qgis_process."""

    no_value = "NULL"
    how_to_get_single_points = "Use 'Multipart to singleparts' or 'Centroids' first."
    how_to_write_extent = "xmin,xmax,ymin,ymax"
    why_no_rows = "features. Check the layer, its filter, and 'Selected features only'."

    def __init__(self, given: Given, feedback: QgsProcessingFeedback) -> None:
        self._given = given
        self._feedback = feedback
        self._percent = 0

    def given(self, name: str) -> Any:
        value = self._given.value(name)
        algorithm = self._given.algorithm
        definition = algorithm.parameterDefinition(name)
        if value is None or definition is None:
            return None
        if isinstance(value, (list, tuple)):
            return list(value)
        # Text from the command line, and whatever else QGIS accepts for these.
        readers = {
            "number": algorithm.parameterAsDouble,
            "band": algorithm.parameterAsDouble,
            "boolean": algorithm.parameterAsBoolean,
            "string": algorithm.parameterAsString,
            "crs": algorithm.parameterAsCrs,
        }
        read = readers.get(definition.type())
        return value if read is None else read(self._given.parameters, name, self._given.context)

    def is_named(self, name: str) -> bool:
        return name in self._given.parameters

    def wants(self, output: str) -> bool:
        return self._given.value(output) is not None

    def geodesy(self, run: Run) -> Geodesy:
        return QgisGeodesy(run, self._given.context.transformContext())

    def table(
        self, run: Run, name: str, progress: Progress, with_attributes: bool, choose: FieldChooser | None
    ) -> Table:
        return read_table(run, self._given, name, progress, with_attributes, choose)

    def rasters(self, name: str) -> list[RasterSource]:
        return [QgisRaster(name, layer) for layer in self._given.raster_layers(name)]

    def extent(self, name: str) -> tuple[Bounds, QgsCoordinateReferenceSystem | None]:
        given = self._given
        box = given.algorithm.parameterAsExtent(given.parameters, name, given.context)
        crs = given.algorithm.parameterAsExtentCrs(given.parameters, name, given.context)
        value = given.value(name)
        # QGIS would give a bare rectangle the project's CRS.
        is_bare = type(value) is QgsRectangle or (isinstance(value, str) and re.fullmatch(r"[-+\d.,eE\s\[\]]+", value))
        bounds = box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()
        return bounds, None if is_bare or not crs.isValid() else crs

    def path(self, name: str) -> Path | None:
        if not self._given.algorithm.parameterDefinition(name).isDestination():
            return None if self._given.value(name) is None else self._given.file(name)
        place = output_place(self._given, name)
        return place.path if place else None

    def check_room(self, output: str, layer: SiteLayer, names: Sequence[str]) -> None:
        if place := output_place(self._given, output):
            empty = extended(layer, pd.DataFrame(columns=list(names), dtype=float))
            formats.check_columns(output, place.suffix, features_of(empty))

    def check_width(self, output: str, names: Sequence[str]) -> None:
        if place := output_place(self._given, output):
            empty = features_of(table_output(pd.DataFrame(columns=list(names), dtype=float)))
            layer = replace(empty, wkb_type=QgsWkbTypes.Type.Point, new_names=tuple(names))
            formats.check_columns(output, place.suffix, layer)

    def show_progress(self, fraction: float) -> None:
        if int(100 * fraction) > self._percent:
            self._percent = int(100 * fraction)
            self._feedback.setProgress(self._percent)
        if self._feedback.isCanceled():
            raise CancelledError("Cancelled. No output was kept.")

    def show_note(self, note: Note) -> None:
        (self._feedback.pushWarning if note.is_warning else self._feedback.pushInfo)(note.text)
