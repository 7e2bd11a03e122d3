"""A result layer that is ready to be written."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import repeat
from typing import Optional

from qgis.core import QgsCoordinateReferenceSystem, QgsField, QgsFields, QgsGeometry, QgsWkbTypes

from ...engine.runtime.libraries import np, pd
from ...engine.runtime.progress import blocks
from .compatibility import new_field
from .geometries import line_geometry, point_geometry
from .styles import Style

Row = tuple[Optional[QgsGeometry], list[object]]


@dataclass(frozen=True, eq=False)
class LayerOutput:
    """`rows` yields each feature's geometry and attributes. `new_names` must not be cut short by the file's format."""

    fields: QgsFields
    rows: Callable[[], Iterable[Row]]
    count: int
    wkb_type: QgsWkbTypes.Type = QgsWkbTypes.Type.NoGeometry
    crs: QgsCoordinateReferenceSystem = field(default_factory=QgsCoordinateReferenceSystem)
    style: Style | None = None
    new_names: tuple[str, ...] = ()


def table_output(table: pd.DataFrame, special: Mapping[str, QgsField] | None = None) -> LayerOutput:
    """A table without geometry. `special` gives the fields whose type is not that of their column."""
    return LayerOutput(fields_of(table, special), lambda: zip(repeat(None), rows_of(table)), len(table))


def line_output(
    table: pd.DataFrame,
    lines: Iterable[np.ndarray],
    crs: QgsCoordinateReferenceSystem,
    style: Style,
    special: Mapping[str, QgsField] | None = None,
) -> LayerOutput:
    """A line for each row."""
    fields, kind = fields_of(table, special), QgsWkbTypes.Type.LineString
    return LayerOutput(fields, lambda: zip(map(line_geometry, lines), rows_of(table)), len(table), kind, crs, style)


def point_output(table: pd.DataFrame, xy: np.ndarray, crs: QgsCoordinateReferenceSystem, style: Style) -> LayerOutput:
    """A point for each row."""
    fields, kind = fields_of(table), QgsWkbTypes.Type.Point
    return LayerOutput(fields, lambda: zip(map(point_geometry, xy), rows_of(table)), len(table), kind, crs, style)


def fields_of(table: pd.DataFrame, special: Mapping[str, QgsField] | None = None) -> QgsFields:
    """A field for each column."""
    fields = QgsFields()
    for name, dtype in table.dtypes.items():
        kind = {"f": "f", "i": "i", "u": "i"}.get(dtype.kind, "O")
        fields.append(special[name] if special and name in special else new_field(name, kind))
    return fields


def rows_of(table: pd.DataFrame) -> Iterator[list[object]]:
    """The rows as Python values, None where missing. QGIS silently drops a row that holds numpy's numbers."""
    for block in blocks(len(table), 200_000 // max(table.shape[1], 1)):
        part = table.iloc[block]
        values = np.array(part.astype(object), object)
        values[part.isna().to_numpy(bool)] = None
        yield from values.tolist()


@dataclass(frozen=True)
class FileOutput:
    """A file that is no layer, such as a model."""

    content: bytes
