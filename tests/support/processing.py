"""Making layers, and running algorithms by id as a user's script would."""

import numpy as np
import pandas as pd
from osgeo import gdal
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsFeature,
    QgsFeatureRequest,
    QgsGeometry,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingFeedback,
    QgsProject,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QDate, QVariant

from support.data import MITE

UTM = "EPSG:32618"
TEMPORARY = "TEMPORARY_OUTPUT"
_FIELD_TYPES = {int: "integer", float: "double", str: "string", QDate: "date"}


class Log(QgsProcessingFeedback):
    def __init__(self):
        super().__init__()
        self.notes, self.warnings = "", ""

    def pushInfo(self, text):
        self.notes += text + "\n"

    def pushWarning(self, text):
        self.warnings += text + "\n"


def algorithms():
    return QgsApplication.processingRegistry().providerById("multiscale").algorithms()


def run(name, log=None, **parameters):
    """The results, with the log under "log". Algorithms write OUTPUT to a temporary layer unless told otherwise."""
    import processing

    log = log or Log()
    definition = QgsApplication.processingRegistry().algorithmById(f"multiscale:{name}").parameterDefinition
    if definition("OUTPUT") and (not definition("TARGETS") or "TARGETS" in parameters):
        parameters.setdefault("OUTPUT", TEMPORARY)
    return {**processing.run(f"multiscale:{name}", parameters, feedback=log), "log": log}


def layer(kind, shapes, crs=UTM, **columns):
    """A memory layer of WKT shapes (None for no geometry), with a field for each keyword."""
    columns = {name: values.tolist() if hasattr(values, "tolist") else list(values) for name, values in columns.items()}
    result = QgsVectorLayer(kind, "layer", "memory")
    for name, values in columns.items():
        field_type = _FIELD_TYPES[type(next(value for value in values if value is not None))]
        field = QgsVectorLayer(f"None?field=f:{field_type}", "", "memory").fields().at(0)
        field.setName(name)
        result.dataProvider().addAttributes([field])
    result.updateFields()
    result.setCrs(QgsCoordinateReferenceSystem(crs))
    features = [QgsFeature(result.fields()) for _ in shapes]
    for row, (feature, shape) in enumerate(zip(features, shapes)):
        feature.setAttributes([values[row] for values in columns.values()])
        if shape is not None:
            feature.setGeometry(QgsGeometry.fromWkt(shape))
    assert result.dataProvider().addFeatures(features)[0]
    result.updateExtents()
    return result


def coordinates(xy):
    return ", ".join(" ".join(repr(float(value)) for value in point) for point in xy)


def points(xy, crs=UTM, **columns):
    return layer("Point", [None if point is None else f"Point({coordinates([point])})" for point in xy], crs, **columns)


def lines(vertices, crs=UTM, **columns):
    return layer("LineString", [f"LineString({coordinates(line)})" for line in vertices], crs, **columns)


def table(**columns):
    return layer("None", [None] * len(next(iter(columns.values()))), **columns)


def mites(**columns):
    data = pd.read_csv(MITE)
    return points(data[["x", "y"]].to_numpy(), **{"id": data["id"], **columns})


def reprojected(source, crs):
    result = source.materialize(QgsFeatureRequest())
    transform = QgsCoordinateTransform(source.crs(), QgsCoordinateReferenceSystem(crs), QgsProject.instance())
    changes = {}
    for feature in result.getFeatures():
        changes[feature.id()] = feature.geometry()
        changes[feature.id()].transform(transform)
    result.dataProvider().changeGeometryValues(changes)
    result.setCrs(QgsCoordinateReferenceSystem(crs))
    return result


def selection(source, rows):
    QgsProject.instance().addMapLayer(source)
    ids = [feature.id() for feature in source.getFeatures()]
    source.selectByIds([ids[row] for row in rows])
    return QgsProcessingFeatureSourceDefinition(source.id(), selectedFeaturesOnly=True)


def opened(source):
    result = source if isinstance(source, QgsVectorLayer) else QgsVectorLayer(str(source))
    assert result.isValid()
    return result


def frame(source):
    """A layer's attributes, with NaN or None for NULL."""
    source = opened(source)
    rows = [[None if isinstance(v, QVariant) else v for v in feature.attributes()] for feature in source.getFeatures()]
    return pd.DataFrame(rows, columns=source.fields().names())


def columns_like(source, prefix):
    return frame(source).filter(regex=f"^{prefix}[0-9]+$").to_numpy(float)


def vertices(source):
    return [
        np.array([[v.x(), v.y()] for v in feature.geometry().vertices()]) for feature in opened(source).getFeatures()
    ]


def from_csv(path, crs=UTM):
    """A point layer with all the columns of a file that has x and y."""
    data = pd.read_csv(path, keep_default_na=False, na_values=[""])
    columns = {name: [None if pd.isna(value) else value for value in data[name].tolist()] for name in data}
    return points(data[["x", "y"]].to_numpy(), crs, **columns)


def raster(path):
    """The bands by name, NaN for no data, and the coordinates of the cells' centres, shape (rows, columns, 2)."""
    file = gdal.Open(str(path))
    left, width, _, top, _, height = file.GetGeoTransform()
    rows, columns = np.indices((file.RasterYSize, file.RasterXSize)) + 0.5
    bands = {}
    for band in map(file.GetRasterBand, range(1, file.RasterCount + 1)):
        values = np.frombuffer(band.ReadRaster(), np.float32).reshape(rows.shape).astype(float)
        bands[band.GetDescription()] = np.where(values == band.GetNoDataValue(), np.nan, values)
    return bands, np.stack([left + columns * width, top + rows * height], axis=2)
