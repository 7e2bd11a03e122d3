"""A vector layer as the engine's table."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from qgis.core import QgsFeature, QgsFeatureRequest, QgsProcessingFeatureSource, QgsWkbTypes

from ...engine.inputs import spreadsheets
from ...engine.inputs.run import Run
from ...engine.inputs.table import Place, Table
from ...engine.runtime.errors import InputError
from ...engine.runtime.libraries import np
from ...engine.runtime.progress import Progress, tracked
from ...engine.text.fields import are_plain_numbers
from .compatibility import python_value
from .geometries import line_parts, place_of, polygon_rings, valid_polygon
from .given import Given

_WORKBOOKS = (".xlsx", ".xls", ".ods")


class QgisTable(Table):
    """The features of a layer, read once."""

    def __init__(self, name: str, source: QgsProcessingFeatureSource, features: list[QgsFeature]) -> None:
        self.features = features
        self.fields = source.fields()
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


def read_table(run: Run, given: Given, name: str, progress: Progress, with_attributes: bool) -> Table:
    """All the features of a layer parameter, in order."""
    layer = given.layer(name)
    path = given.stored_path(name)
    if path is not None and layer is None:
        spreadsheets.check_text_file(run, name, path, encoding="", field_count=1)
    elif path is not None and layer is not None and layer.storageType() == "CSV":
        provider = layer.dataProvider()
        spreadsheets.check_text_file(run, name, path, provider.encoding(), provider.fields().count())
    source = given.algorithm.parameterAsSource(given.parameters, name, given.context)
    if source is None:
        raise InputError(f"The layer given as {name} could not be opened. Check its format, and that it has data.")
    request = QgsFeatureRequest() if with_attributes else QgsFeatureRequest().setNoAttributes()
    # QGIS would stop at, or silently skip, an invalid geometry; a skipped row would shift every row number.
    found = source.getFeatures(request, QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks)
    features = list(tracked(found, source.featureCount(), progress))
    if getattr(given.parameters[name], "selectedFeaturesOnly", False):
        features.sort(key=QgsFeature.id)  # a selection comes in no fixed order
    table = QgisTable(name, source, features)
    table.is_partial = given.is_partial(name)
    is_workbook = path is not None and path.suffix.lower() in _WORKBOOKS
    sheet_count = layer.dataProvider().subLayerCount() if layer is not None and is_workbook else 1
    table.hint = spreadsheets.why_fields_are_missing(table.field_names, sheet_count)
    if features and not table.has_geometry:
        spreadsheets.check_header(run, table)
    return table
