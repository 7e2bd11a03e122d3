"""The engine's result layers as QGIS's fields and features."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import repeat
from typing import Any, Optional

from qgis.core import QgsCoordinateReferenceSystem, QgsField, QgsFields, QgsGeometry, QgsWkbTypes

from ...engine.inputs.site_layer import SiteLayer
from ...engine.outputs.layers import ExtendedSites, LayerOutput, NewLayer
from ...engine.runtime.libraries import np, pd
from ...engine.runtime.progress import blocks
from .compatibility import new_field
from .geometries import line_geometry, point_geometry, polygon_geometry
from .tables import QgisTable

Row = tuple[Optional[QgsGeometry], list[object]]

_GEOMETRIES: dict[str, tuple[QgsWkbTypes.Type, Callable[[Any], QgsGeometry]]] = {
    "point": (QgsWkbTypes.Type.Point, point_geometry),
    "line": (QgsWkbTypes.Type.LineString, line_geometry),
    "polygon": (QgsWkbTypes.Type.MultiPolygon, polygon_geometry),
}


@dataclass(frozen=True, eq=False)
class Features:
    """`rows` yields each feature's geometry and attributes. `new_names` must not be cut short by the file's format."""

    fields: QgsFields
    rows: Callable[[], Iterable[Row]]
    count: int
    wkb_type: QgsWkbTypes.Type
    crs: QgsCoordinateReferenceSystem
    new_names: tuple[str, ...] = ()


def features_of(output: LayerOutput) -> Features:
    """A result layer, ready to be written."""
    return _new(output) if isinstance(output, NewLayer) else _extended(output)


def _new(output: NewLayer) -> Features:
    table = output.table
    fields = QgsFields()
    for field in _fields(table):
        is_id = field.name() in output.id_columns
        fields.append(_id_field(field.name(), output.sites) if is_id and output.sites else field)
    if not output.geometry:
        no_shapes = QgsWkbTypes.Type.NoGeometry, QgsCoordinateReferenceSystem()
        return Features(fields, lambda: zip(repeat(None), _rows(table)), len(table), *no_shapes)
    wkb_type, geometry_of = _GEOMETRIES[output.geometry]
    return Features(
        fields, lambda: zip(map(geometry_of, output.shapes), _rows(table)), len(table), wkb_type, output.crs
    )


def _extended(output: ExtendedSites) -> Features:
    sites = output.sites
    table = sites.table
    points = output.new_points()
    if points is None and not table.has_geometry:
        points = sites.all_xy
    own_fields, own_rows = _own_columns(sites)
    fields = QgsFields()
    for field in (*own_fields, *_fields(output.tables[0])):
        fields.append(field)

    def rows() -> Iterator[Row]:
        in_use = set(sites.rows.tolist())
        for columns in output.tables:
            new = _rows(columns)
            blank = [None] * columns.shape[1]
            for row, (geometry, values) in enumerate(own_rows()):
                shape = geometry if points is None else point_geometry(points[row])
                yield shape, values + (next(new) if row in in_use else blank)

    own_type = table.wkb_type if isinstance(table, QgisTable) else QgsWkbTypes.Type.NoGeometry
    wkb_type = own_type if points is None else QgsWkbTypes.Type.Point
    count = len(output.tables) * len(table)
    return Features(fields, rows, count, wkb_type, sites.crs, new_names=tuple(output.tables[0]))


def _own_columns(sites: SiteLayer) -> tuple[list[QgsField], Callable[[], Iterable[Row]]]:
    """The fields and rows of the sites: those of their layer, or plain values for a table that QGIS did not read."""
    table = sites.table
    if isinstance(table, QgisTable):
        return list(table.fields), lambda: ((feature.geometry(), feature.attributes()) for feature in table.features)
    columns = table.as_frame()
    return _fields(columns), lambda: zip(repeat(None), _rows(columns))


def _id_field(name: str, sites: SiteLayer) -> QgsField:
    """A field of the type of the sites' ids."""
    if sites.id_field is None:
        return new_field(name, "i")
    like = _own_columns(sites)[0][sites.table.index(sites.id_field)]
    if like.isDateOrTime():
        return new_field(name, "O")
    return QgsField(name, like.type(), like.typeName(), like.length(), like.precision())


def _fields(table: pd.DataFrame) -> list[QgsField]:
    kinds = {"f": "f", "i": "i", "u": "i"}
    return [new_field(name, kinds.get(dtype.kind, "O")) for name, dtype in table.dtypes.items()]


def _rows(table: pd.DataFrame) -> Iterator[list[object]]:
    """The rows as Python values, None where missing. QGIS silently drops a row that holds numpy's numbers."""
    for block in blocks(len(table), 200_000 // max(table.shape[1], 1)):
        part = table.iloc[block]
        values = np.array(part.astype(object), object)
        values[part.isna().to_numpy(bool)] = None
        yield from values.tolist()
