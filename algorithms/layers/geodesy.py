"""QGIS's answers to the engine's questions about a CRS."""

from __future__ import annotations

import re
from dataclasses import dataclass

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsCsException,
    QgsEllipsoidUtils,
    QgsUnitTypes,
)

from ...engine.runtime.libraries import np
from ...engine.runtime.notes import Listener
from ...engine.space.crs import CrsFacts
from ...engine.space.surfaces import Ellipsoid
from .geometries import line_string, vertices


def is_known(crs: QgsCoordinateReferenceSystem) -> bool:
    """Whether there is a real CRS. A GeoPackage saved without one gets a placeholder that claims to be in degrees."""
    return crs.isValid() and not re.match(r'\w+\["Undefined', crs.toWkt())


@dataclass(frozen=True)
class QgisGeodesy:
    """A `Geodesy` that uses the project's datum transformations."""

    log: Listener
    transformations: QgsCoordinateTransformContext
    how_to_assign = "Assign the layer its true CRS"

    def is_known(self, crs: QgsCoordinateReferenceSystem) -> bool:
        return is_known(crs)

    def facts(self, crs: QgsCoordinateReferenceSystem) -> CrsFacts:
        units = QgsUnitTypes.DistanceUnit
        # Of a plot's own coordinates PROJ knows nothing, and says so on the console.
        is_local = crs.toWkt().startswith(("LOCAL_CS", "ENGCRS"))
        shape = None if is_local else QgsEllipsoidUtils.ellipsoidParameters(crs.ellipsoidAcronym())
        ellipsoid = Ellipsoid()
        if shape is not None and shape.valid:
            ellipsoid = Ellipsoid(shape.semiMajor, 1 - shape.semiMinor / shape.semiMajor)
        unit = QgsUnitTypes.encodeUnit(crs.mapUnits()).replace("meters", "metres").replace("<unknown>", "map units")
        # QGIS does not see that a CRS with a datum shift attached is in longitude and latitude.
        is_geographic = crs.isGeographic() or (not is_local and "+proj=longlat" in crs.toProj())
        has_degrees = crs.mapUnits() == units.DistanceDegrees and '"grad"' not in crs.toWkt()
        return CrsFacts(
            label=crs.authid() or crs.description() or "a custom CRS",
            is_geographic=is_geographic,
            is_in_degrees=is_geographic and has_degrees,
            proj="" if is_local else crs.toProj(),
            # Only later versions of QGIS name each kind of foot, and a model file must work in all.
            unit="feet" if unit.startswith("feet") else unit,
            metres=QgsUnitTypes.fromUnitToUnitFactor(crs.mapUnits(), units.DistanceMeters),
            ellipsoid=ellipsoid,
        )

    def parse(self, text: str) -> QgsCoordinateReferenceSystem:
        return QgsCoordinateReferenceSystem(f"PROJ:{text}" if text.startswith("+") else text)

    def code(self, crs: QgsCoordinateReferenceSystem) -> str:
        return crs.authid()

    def wkt(self, degrees: QgsCoordinateReferenceSystem) -> str:
        return degrees.toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT1_GDAL)

    def transform(
        self, xy: np.ndarray, source: QgsCoordinateReferenceSystem, target: QgsCoordinateReferenceSystem
    ) -> np.ndarray:
        transform = QgsCoordinateTransform(source, target, self.transformations)
        line = line_string(xy)
        try:
            line.transform(transform)
        except QgsCsException:
            return np.full(xy.shape, np.nan)
        return vertices(line) if transform.isValid() else np.full(xy.shape, np.nan)
