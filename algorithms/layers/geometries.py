"""QGIS geometries to arrays of x and y, and back."""

from __future__ import annotations

from qgis.core import QgsGeometry, QgsLineString, QgsPointXY, QgsWkbTypes

from ...engine.inputs.table import NO_PLACE, Place
from ...engine.runtime.libraries import np

POINTS = QgsWkbTypes.GeometryType.PointGeometry
LINES = QgsWkbTypes.GeometryType.LineGeometry
POLYGONS = QgsWkbTypes.GeometryType.PolygonGeometry

_WKB_HEADER = 9  # bytes of byte order, type and count before a line's vertices


def line_string(xy: np.ndarray) -> QgsLineString:
    """A line through these vertices."""
    return QgsLineString(xy[:, 0].tolist(), xy[:, 1].tolist())


def line_geometry(xy: np.ndarray) -> QgsGeometry:
    """The geometry of a line through these vertices."""
    return QgsGeometry(line_string(xy))


def point_geometry(xy: np.ndarray) -> QgsGeometry:
    """The geometry of a point; an empty one where a coordinate is NaN."""
    return QgsGeometry() if np.isnan(xy).any() else QgsGeometry.fromPointXY(QgsPointXY(*xy.tolist()))


def vertices(line: QgsLineString) -> np.ndarray:
    """A line's vertices in plan."""
    numbers = np.frombuffer(line.asWkb().data(), float, offset=_WKB_HEADER)
    return numbers.reshape(-1, 2 + line.is3D() + line.isMeasure())[:, :2]


def line_parts(geometry: QgsGeometry) -> list[np.ndarray]:
    """The vertices of each part of a line geometry, with curves made straight segments."""
    if geometry.isEmpty() or geometry.type() != LINES:
        return []
    parts = geometry.constParts() if geometry.isMultipart() else [geometry.constGet()]
    lines = (part if isinstance(part, QgsLineString) else part.curveToLine() for part in parts)
    return [vertices(line) for line in lines if line.numPoints()]


def valid_polygon(geometry: QgsGeometry) -> QgsGeometry:
    """A polygon that GEOS can work with, in plan and without curves."""
    flat = QgsGeometry(geometry.constGet().segmentize())
    flat.get().dropZValue()
    flat.get().dropMValue()
    return flat if flat.isGeosValid() else flat.makeValid()


def polygon_rings(geometry: QgsGeometry) -> list[list[np.ndarray]]:
    """For each part of a polygon geometry, the vertices of its outline and of its holes."""
    if geometry.isEmpty() or geometry.type() != POLYGONS:
        return []
    return [line_parts(QgsGeometry(part.boundary())) for part in geometry.constParts() if not part.isEmpty()]


def place_of(geometry: QgsGeometry) -> Place:
    """The kind of a shape, and the point that stands for it."""
    if geometry.isEmpty():
        return NO_PLACE
    if geometry.type() == POLYGONS:
        polygon = valid_polygon(geometry)
        centroid = polygon.centroid()
        kind = "polygon"
        geometry = centroid if polygon.contains(centroid) else polygon.pointOnSurface()
    elif geometry.type() == POINTS:
        kind = "multipoint" if geometry.constGet().partCount() > 1 else "point"
    else:
        kind = "line"
    point = geometry.vertexAt(0)
    return kind, point.x(), point.y()


def polygon_geometry(wkb: bytes) -> QgsGeometry:
    """The geometry of a polygon, as a multipolygon."""
    geometry = QgsGeometry()
    geometry.fromWkb(wkb)
    geometry.convertToMultiType()
    return geometry
