"""A vector layer as the engine's table."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from qgis.core import QgsFeature, QgsFeatureRequest, QgsFields, QgsProcessingFeatureSource, QgsWkbTypes

from ...engine.inputs import spreadsheets
from ...engine.inputs.run import Run
from ...engine.inputs.table import FieldChooser, Place, Table
from ...engine.runtime.errors import InputError
from ...engine.runtime.libraries import np
from ...engine.runtime.progress import Progress, tracked
from ...engine.text.fields import are_plain_numbers
from . import saved_tables
from .compatibility import python_value
from .geometries import line_parts, place_of, polygon_rings, valid_polygon
from .given import Given


class QgisTable(Table):
    """The features of a layer, read once."""

    def __init__(
        self, name: str, source: QgsProcessingFeatureSource, features: list[QgsFeature], kept: list[int]
    ) -> None:
        """`kept` has the numbers of the source's fields that the features hold."""
        self.features = features
        self.fields = QgsFields()
        for field in map(source.fields().at, kept):
            self.fields.append(field)
        self.wkb_type = source.wkbType()
        self.name = name
        self.title = source.sourceName()
        self.field_names = self.fields.names()
        self.crs = source.sourceCrs()
        self.has_geometry = self.wkb_type != QgsWkbTypes.Type.NoGeometry

    def __len__(self) -> int:
        return len(self.features)

    def column(self, index: int) -> list[object]:
        values = [feature.attribute(index) for feature in self.features]
        return values if are_plain_numbers(values) else list(map(python_value, values))

    def row(self, row: int) -> list[object]:
        return list(map(python_value, self.features[row].attributes()))

    def stored_as(self, index: int) -> str:
        return "numbers" if self.fields.at(index).isNumeric() else "text"

    def places(self, progress: Progress) -> Iterator[Place]:
        return (place_of(feature.geometry()) for feature in tracked(self.features, len(self), progress))

    def lines(self, progress: Progress) -> list[list[np.ndarray]]:
        return [line_parts(feature.geometry()) for feature in tracked(self.features, len(self), progress)]

    def rings(self) -> list[list[np.ndarray]]:
        return [rings for feature in self.features for rings in polygon_rings(feature.geometry())]

    def polygons(self, rows: Sequence[int], progress: Progress) -> list[bytes]:
        features = tracked((self.features[row] for row in rows), len(rows), progress)
        return [valid_polygon(feature.geometry()).asWkb().data() for feature in features]


def read_table(
    run: Run, given: Given, name: str, progress: Progress, with_attributes: bool, choose: FieldChooser | None
) -> Table:
    """All the features of a layer parameter, in order; or the table in its file, if QGIS has misread that."""
    layer = given.layer(name)
    saved = saved_tables.read_saved(run, given, name, progress, choose) if with_attributes else None
    if saved is None or (layer is not None and saved_tables.has_own_content(layer)):
        table = _features(given, name, progress, with_attributes, choose)
        if len(table) and not table.has_geometry:
            spreadsheets.check_header(run, table)
        return table
    if layer is not None and given.is_partial(name):
        table = _features(given, name, progress)
        if saved.is_plain:
            return table
        saved_tables.keep_chosen(saved, layer, [feature.id() for feature in table.features])
    run.tell(saved.notes)
    if layer is not None and saved.is_plain and choose is None:
        table = _features(given, name, progress)
        if saved_tables.agrees(saved, table):
            table.hint = saved.hint
            return table
    return saved


def _features(
    given: Given, name: str, progress: Progress, with_attributes: bool = True, choose: FieldChooser | None = None
) -> QgisTable:
    source = given.algorithm.parameterAsSource(given.parameters, name, given.context)
    if source is None:
        raise InputError(f"The layer given as {name} could not be opened. Check its format, and that it has data.")
    request = QgsFeatureRequest() if with_attributes else QgsFeatureRequest().setNoAttributes()
    names = source.fields().names()
    chosen = set(names if choose is None else choose(names))
    kept = [index for index, field in enumerate(names) if field in chosen]
    if len(kept) < len(names):
        request.setSubsetOfAttributes(kept)
    # QGIS would stop at, or silently skip, an invalid geometry; a skipped row would shift every row number.
    found = source.getFeatures(request, QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks)
    if len(kept) < len(names):  # even an attribute that was not read takes room
        found = (_narrowed(feature, kept) for feature in found)
    features = list(tracked(found, source.featureCount(), progress))
    if getattr(given.parameters[name], "selectedFeaturesOnly", False):
        features.sort(key=QgsFeature.id)  # a selection comes in no fixed order
    table = QgisTable(name, source, features, kept)
    table.is_partial = given.is_partial(name)
    table.hint = spreadsheets.why_fields_are_missing(names)
    if (layer := given.layer(name)) is not None and layer.isModified():
        new = [feature for feature in features if feature.id() < 0]
        keys = [names[index] for index in layer.primaryKeyAttributes() if index in kept]
        table.unsaved_keys = [key for key in keys if not all(_has_key(one, table.index(key)) for one in new)]
    return table


def _narrowed(feature: QgsFeature, kept: list[int]) -> QgsFeature:
    feature.setAttributes([feature.attribute(index) for index in kept])
    return feature


def _has_key(feature: QgsFeature, index: int) -> bool:
    """A key that is still to come is NULL, or a text such as Autogenerate."""
    return isinstance(feature.attribute(index), int)
