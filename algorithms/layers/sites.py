"""The layer of sites: its points, its ids, the rows in use, and the output that extends it."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from qgis.core import QgsCoordinateReferenceSystem, QgsField, QgsFields, QgsGeometry, QgsWkbTypes

from ...engine.inputs.site_rows import SiteRows
from ...engine.runtime.errors import InputError
from ...engine.runtime.libraries import np, pd
from ...engine.runtime.notes import listed
from ...engine.runtime.progress import Progress, tracked
from ...engine.text.fields import as_label, reads_as_number
from ..run import Run
from .compatibility import new_field
from .destinations import Destination
from .geodesy import QgisGeodesy
from .geometries import POINTS, POLYGONS, point_geometry, point_inside, valid_polygon
from .outputs import LayerOutput, Row, fields_of, rows_of
from .places import output_place
from .spreadsheets import filler_rows
from .styles import Style
from .tables import Table

_COORDINATE_FIELDS = (
    ("x", "y", ""),
    ("easting", "northing", ""),
    *((longitude, "lat", "EPSG:4326") for longitude in ("lon", "long", "lng")),
    ("longitude", "latitude", "EPSG:4326"),
    ("decimallongitude", "decimallatitude", "EPSG:4326"),
)


@dataclass(frozen=True, eq=False)
class SiteLayer(SiteRows):
    """The sites as they were read."""

    run: Run
    table: Table
    id_field: QgsField | None

    def lack_of_coordinates(self) -> str:
        return (
            f"{self.name} is a table without geometry, and no one pair of its fields is clearly x and y, as plain "
            f"numbers. Make a point layer of it with QGIS's 'Create points layer from table'.{self.table.hint}"
        )

    @property
    def has_polygons(self) -> bool:
        """Whether the sites are areas."""
        return QgsWkbTypes.geometryType(self.table.wkb_type) == POLYGONS

    def polygons(self) -> list[bytes] | None:
        """The shapes of the sites in use as WKB, or None if they are points."""
        if not self.has_polygons:
            return None
        features = tracked((self.table.features[row] for row in self.rows), len(self.rows), self.run.progress(0, 0))
        return [valid_polygon(feature.geometry()).asWkb().data() for feature in features]

    def reserve(self, output: str, names: Sequence[str]) -> None:
        """Before long work: stop if this output is wanted, and its new columns' names are taken or will not fit."""
        if place := output_place(self.run, output):
            Destination(place).check_fits(self.extended(pd.DataFrame(columns=list(names), dtype=float)))

    def reserve_numbered(self, output: str, *stems: str) -> None:
        """As `reserve`, for columns such as MEM1 or scale2_1, of which the work will decide how many there are."""
        if self.run.has(output):
            numbered = re.compile(rf"({'|'.join(map(re.escape, stems))})[1-9]\d*(_\d+)?", re.IGNORECASE)
            self.refuse_clashes([name for name in self.table.fields.names() if numbered.fullmatch(name)])
        self.reserve(output, [f"{stems[0]}1"])

    def id_fields(self, *names: str) -> dict[str, QgsField]:
        """Fields of these names, of the type of the ids."""
        like = self.id_field
        if like is None or like.isDateOrTime():
            return {name: new_field(name, "i" if like is None else "O") for name in names}
        return {name: QgsField(name, like.type(), like.typeName(), like.length(), like.precision()) for name in names}

    def extended(self, columns: pd.DataFrame, style: Style | None = None) -> LayerOutput:
        """Every feature, with new columns that have a row for each site in use."""
        taken = {name.lower() for name in columns}
        self.refuse_clashes([name for name in self.table.fields.names() if name.lower() in taken])
        fields = QgsFields(self.table.fields)
        for field in fields_of(columns):
            fields.append(field)
        made_points = not self.table.has_geometry and self.all_xy is not None

        def rows() -> Iterator[Row]:
            new, blank, in_use = rows_of(columns), [None] * columns.shape[1], set(self.rows.tolist())
            for row, feature in enumerate(self.table.features):
                geometry = point_geometry(self.all_xy[row]) if made_points and self.all_xy is not None else None
                yield geometry or feature.geometry(), feature.attributes() + (next(new) if row in in_use else blank)

        wkb_type = QgsWkbTypes.Type.Point if made_points else self.table.wkb_type
        return LayerOutput(fields, rows, len(self.table), wkb_type, self.crs, style, new_names=tuple(columns))

    def stacked(self, tables: Sequence[pd.DataFrame], style: Style) -> LayerOutput:
        """As `extended`, with every feature once for each table."""
        parts = [self.extended(table, style) for table in tables]
        return replace(
            parts[0], rows=lambda: (row for part in parts for row in part.rows()), count=len(parts) * len(self.table)
        )

    def moved_to(self, xy: np.ndarray, output: LayerOutput) -> LayerOutput:
        """An extended layer as points at `xy`, in the layer's CRS; the sites not in use stay where they were."""
        points = np.array(self.all_xy)
        points[self.rows] = xy

        def rows() -> Iterator[Row]:
            return ((point_geometry(point), values) for point, (_, values) in zip(points, output.rows()))

        return replace(output, rows=rows, wkb_type=QgsWkbTypes.Type.Point)


def site_layer(run: Run, table: Table, id_field: str, progress: Progress) -> SiteLayer:
    """The sites of a table, without those that have no place."""
    is_empty, is_total = filler_rows(table)
    ids = _ids(table, id_field, is_empty | is_total) if id_field else np.arange(1, len(table) + 1)
    field = table.fields.at(table.index(id_field)) if id_field else None
    xy, crs = (points_of(table, progress), table.crs) if table.has_geometry else _coordinate_columns(run, table)
    layer = SiteLayer(QgisGeodesy(run), table.name, ids, xy, crs, np.arange(len(table)), run, table, field)
    layer = layer.without(is_total, "the totals of the rows above")
    layer = layer.without(is_empty[layer.rows], "nothing in their row")
    if layer.has_polygons:
        run.note("Each polygon stands as its centroid, or as another point inside it where the centroid is outside.")
    return layer if xy is None else layer.without(~np.isfinite(layer.xy).all(axis=1), "no geometry or coordinates")


def points_of(table: Table, progress: Progress) -> np.ndarray:
    """One point for each feature; NaN for an empty one."""
    xy = np.full((len(table), 2), np.nan)
    for row, feature in enumerate(tracked(table.features, len(table), progress)):
        geometry = feature.geometry()
        if not geometry.isEmpty():
            point = _as_point(geometry, table.name, row).vertexAt(0)
            xy[row] = point.x(), point.y()
    return xy


def _as_point(geometry: QgsGeometry, name: str, row: int) -> QgsGeometry:
    if geometry.type() == POLYGONS:
        return point_inside(geometry)
    if geometry.type() != POINTS:
        raise InputError(f"{name} must hold points or polygons, but row {row + 1} is neither. Use 'Centroids' first.")
    if geometry.constGet().partCount() > 1:
        raise InputError(
            f"Row {row + 1} of {name} is a multipoint of several points, so its place is unclear. "
            "Use 'Multipart to singleparts' or 'Centroids' first."
        )
    return geometry


def _ids(table: Table, field: str, is_no_site: np.ndarray) -> np.ndarray:
    values = [f"row {row + 1}" if is_no_site[row] else value for row, value in enumerate(table.values(field))]
    labels = [as_label(value) for value in values]
    advice = "Choose an ID_FIELD with a different value in every row, or leave it empty to use row numbers."
    if None in labels:
        raise InputError(f"The id field '{field}' is empty in row {labels.index(None) + 1}. {advice}")
    if repeated := [label for label, count in Counter(labels).items() if count > 1]:
        raise InputError(f"The id field '{field}' repeats the values {listed(repeated)}. {advice}")
    return np.array(values, object)


def _coordinate_columns(run: Run, table: Table) -> tuple[np.ndarray | None, QgsCoordinateReferenceSystem]:
    found = [(x, y, crs) for a, b, crs in _COORDINATE_FIELDS if (x := table.find(a)) and (y := table.find(b))]
    if len(found) != 1:
        return None, QgsCoordinateReferenceSystem()
    x, y, crs = found[0]
    if any(not any(map(reads_as_number, table.values(field))) for field in (x, y)):
        run.note(f"The fields '{x}' and '{y}' of {table.name} are not used as coordinates, as they are not numbers.")
        return None, QgsCoordinateReferenceSystem()
    meaning = "longitude and latitude (WGS 84)" if crs else "coordinates"
    run.note(f"{table.name} has no geometry, so its fields '{x}' and '{y}' are used as {meaning}.")
    return np.column_stack([table.numbers(x), table.numbers(y)]), QgsCoordinateReferenceSystem(crs)
