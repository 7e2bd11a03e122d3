"""Layers as plain data, to be changed freely and made layers again."""

from dataclasses import dataclass, replace

import numpy as np
from osgeo import gdal
from qgis.core import QgsCoordinateReferenceSystem, QgsFeature, QgsGeometry, QgsVectorLayer, QgsWkbTypes

from multiscale.algorithms.layers.compatibility import new_field, python_value
from support.landscapes import geotiff


@dataclass(frozen=True)
class Sheet:
    kind: str
    crs: QgsCoordinateReferenceSystem
    shapes: list
    columns: dict

    @classmethod
    def of(cls, layer):
        features = list(layer.getFeatures())
        rows = [feature.attributes() for feature in features]
        columns = {name: [python_value(row[k]) for row in rows] for k, name in enumerate(layer.fields().names())}
        kind = QgsWkbTypes.displayString(layer.wkbType()) if layer.isSpatial() else "None"
        return cls(kind, layer.crs(), [feature.geometry() for feature in features], columns)

    def __len__(self):
        return len(self.shapes)

    def layer(self):
        result = QgsVectorLayer(self.kind, "layer", "memory")
        kinds = ({type(value) for value in values if value is not None} for values in self.columns.values())
        letters = ("O" if str in kind else "i" if kind == {int} else "f" for kind in kinds)
        result.dataProvider().addAttributes([new_field(*field) for field in zip(self.columns, letters)])
        result.updateFields()
        result.setCrs(self.crs)
        features = [QgsFeature() for _ in self.shapes]
        for row, (feature, shape) in enumerate(zip(features, self.shapes)):
            feature.setAttributes([values[row] for values in self.columns.values()])
            feature.setGeometry(shape)
        assert result.dataProvider().addFeatures(features)[0]
        return result

    @property
    def xy(self):
        return np.array([[vertex.x(), vertex.y()] for shape in self.shapes for vertex in shape.vertices()])

    def take(self, rows):
        columns = {name: [values[row] for row in rows] for name, values in self.columns.items()}
        return replace(self, shapes=[self.shapes[row] for row in rows], columns=columns)

    def assign(self, columns):
        return replace(self, columns={**self.columns, **columns})

    def at(self, xy):
        """With every vertex at a new place."""
        shapes, places = [QgsGeometry(shape) for shape in self.shapes], iter(xy.tolist())
        for shape in shapes:
            for vertex in range(len(list(shape.vertices()))):
                shape.moveVertex(*next(places), vertex)
        return replace(self, shapes=shapes)


@dataclass(frozen=True)
class Image:
    """A raster, which can be moved and relabelled as a sheet can. `xy` is its bottom left and top right."""

    crs: QgsCoordinateReferenceSystem
    xy: np.ndarray
    values: np.ndarray
    kind = "Raster"

    @classmethod
    def of(cls, path):
        file = gdal.Open(path)
        (left, width, _, top, _, height), shape = file.GetGeoTransform(), (file.RasterYSize, file.RasterXSize)
        values = np.frombuffer(file.ReadRaster(buf_type=gdal.GDT_Float64)).reshape(shape)
        corners = np.array([[left, top + height * shape[0]], [left + width * shape[1], top]])
        return cls(QgsCoordinateReferenceSystem(file.GetProjection()), corners, values)

    def layer(self):
        return geotiff(self.values, self.xy[0], np.ptp(self.xy, axis=0) / self.values.shape[::-1], self.crs.toWkt())

    def at(self, xy):
        return replace(self, xy=xy)
